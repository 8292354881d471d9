//! `conc quartets` and `conc join`.

use std::fs;
use std::process::{Command, Stdio};

use predicates::prelude::*;
use predicates::str::contains;
use serde_json::Value;

use crate::results::ladder;
use crate::support::{Place, Row, assert_near, count_table, list, number};

const COLUMNS: [&str; 3] = ["CF12_34", "CF13_24", "CF14_23"];

fn rows(table: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

fn assert_means(row: &Row, expected: [f64; 3]) {
    for (column, expected) in COLUMNS.into_iter().zip(expected) {
        assert_near(row[column].parse().unwrap(), expected, 1e-7, column);
    }
}

/// Has the yeast genes in `genes/`: 8 taxa, so 70 sets.
fn yeast() -> Place {
    let place = Place::new();
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/data/yeast");
    for path in crate::support::files_in(folder.as_ref(), "in") {
        let name = format!("genes/{}", path.file_name().unwrap().display());
        place.write(&name, &fs::read_to_string(path).unwrap());
    }
    place
}

#[test]
fn finch_has_the_exact_means_intervals_and_branch_length() {
    let place = Place::with_case("finch");
    let table = place.stdout("quartets genes --alpha 1 --tree tree");
    assert!(table.starts_with(
        "taxon1,taxon2,taxon3,taxon4,CF12_34,CF12_34_lo,CF12_34_hi,CF13_24,CF13_24_lo,CF13_24_hi,\
         CF14_23,CF14_23_lo,CF14_23_hi,ngenes\noutgroup,sp1,sp2,sp3,"
    ));
    let [row] = &rows(&table)[..] else {
        panic!("not one row: {table}")
    };
    assert_eq!(row["ngenes"], "30");
    let result = place.json("quartets genes");
    let expected = fs::read(crate::support::exact_case("finch").join("expected.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    for (k, side) in [["sp2", "sp3"], ["sp1", "sp3"], ["sp1", "sp2"]]
        .iter()
        .enumerate()
    {
        let mut splits = list(&expected["splits"]).iter();
        let split = splits.find(|split| list(&split["side"]) == side).unwrap();
        let chances: Vec<f64> = list(&split["p_gene_count"]).iter().map(number).collect();
        let quantile = |level| (0..).find(|&j| chances[..=j].iter().sum::<f64>() >= level);
        let [low, high] = [0.025, 0.975].map(|level| quantile(level).unwrap() as f64 / 30.0);
        let mean = number(&split["mean_cf"]);
        for (suffix, key, expected) in [
            ("", "mean", mean),
            ("_lo", "low", low),
            ("_hi", "high", high),
        ] {
            let column = format!("{}{suffix}", COLUMNS[k]);
            assert_near(row[&column].parse().unwrap(), expected, 1e-7, &column);
            let found = number(&result["quartets"][0]["factors"][k][key]);
            assert_near(found, expected, 1e-7, key);
        }
    }
    assert_eq!(
        place.read("tree"),
        "(outgroup:0,(sp1:0,sp2:0):0.397,sp3:0);\n"
    );
}

#[test]
fn each_set_uses_the_genes_that_have_it_and_polytomies_are_spread() {
    let place = Place::new();
    let trees = [("((1,2),3,4)", 1), ("(1,2,3,4)", 3)];
    place.write("genes/1.in", &count_table(&["a", "b,\"", "c", "d"], &trees));
    let trees = [("((1,3),2,4)", 1)];
    place.write("genes/2.in", &count_table(&["a", "b,\"", "c", "d"], &trees));
    place.write("genes/3.in", &count_table(&["a", "c", "d", "e"], &trees));
    let found = rows(&place.stdout("quartets genes --alpha inf"));
    assert_eq!(found.len(), 2);
    assert_eq!([&found[0]["taxon2"], &found[0]["ngenes"]], ["b,\"", "2"]);
    assert_means(&found[0], [0.25, 0.625, 0.125]);
    assert_eq!([&found[1]["taxon4"], &found[1]["ngenes"]], ["e", "1"]);
    let outcome = place.run("quartets genes").success();
    outcome.stderr(contains("left out 3 four-taxon sets"));

    let found = rows(&place.stdout("quartets genes --alpha 0"));
    assert_means(&found[0], [0.0, 1.0, 0.0]);
    let trees = [("((1,2),3,4)", 1)];
    place.write("genes/4.in", &count_table(&["a", "c", "d", "e"], &trees));
    place.fails("quartets genes --alpha 0", 1, &["a, c, d, e"]);
}

#[test]
fn parts_make_the_whole_by_cat_and_by_join() {
    let place = yeast();
    for (flags, count) in [("", 3), ("--sample 2 --seed 5", 4)] {
        let whole = place.stdout(&format!("quartets genes {flags} --threads 3"));
        let mut joined = String::new();
        for i in 1..=count {
            place.stdout(&format!(
                "quartets genes {flags} --shard {i}/{count} -o {i}.csv"
            ));
            joined += &place.read(&format!("{i}.csv"));
        }
        assert_eq!(joined, whole);
        let parts = format!("{count}.csv 2.csv 1.csv 3.csv 2.csv 1.csv.shard");
        assert_eq!(place.stdout(&format!("join {parts}")), whole);
        place.stdout(&format!("join {parts} -o whole.csv"));
        assert_eq!(place.read("whole.csv"), whole);
    }
}

#[test]
fn join_refuses_parts_that_are_not_one_whole_table() {
    let place = yeast();
    let refused = |cause| place.fails("join 1.csv 2.csv -o whole.csv", 1, &["2.csv", cause]);
    place.stdout("quartets genes --shard 1/2 -o 1.csv");
    place.fails("join 1.csv 1.csv", 1, &["missing: 2/2"]);
    refused("cannot read");
    place.write("2.csv", &place.stdout("quartets genes --shard 2/2"));
    refused("no record");
    for flags in ["--alpha 2", "--sample 9 --seed 1"] {
        place.stdout(&format!("quartets genes --shard 2/2 -o 2.csv {flags}"));
        refused("different genes or settings");
    }
    place.stdout("quartets genes --shard 2/3 -o 2.csv");
    refused("different numbers of shards");

    place.stdout("quartets genes --shard 2/2 -o 2.csv");
    place.fails("join 1.csv 2.csv -o 2.csv", 1, &["is an input"]);
    let part = place.read("2.csv");
    place.write("2.csv", part.split_inclusive('\n').next().unwrap());
    refused("cut short");
    fs::remove_file(place.path("genes/YAL053W.in")).unwrap();
    place.stdout("quartets genes --shard 2/2 -o 2.csv");
    refused("different genes or settings");
    assert!(!place.path("whole.csv").exists());
}

#[test]
fn a_sample_or_a_list_gives_rows_of_the_whole_table() {
    let place = yeast();
    let whole = rows(&place.stdout("quartets genes"));
    assert_eq!(whole.len(), 70);
    let table = place.stdout("quartets genes --sample 9 --seed 1");
    let sample = rows(&table);
    assert!(sample.len() == 9 && sample.iter().all(|row| whole.contains(row)));
    assert_ne!(table, place.stdout("quartets genes --sample 9 --seed 2"));
    let drawn = place.json("quartets genes --sample 9");
    let again = place.json(&format!(
        "quartets genes --sample 9 --seed {}",
        drawn["seed"]
    ));
    assert_eq!(drawn["quartets"], again["quartets"]);

    place.write("list", &table);
    assert_eq!(place.stdout("quartets genes --quartets list"), table);
    place.write(
        "list",
        "# two ways\nScer  Scas Sbay Calb\nCalb, Sbay, Scas, Scer\n",
    );
    assert_eq!(
        rows(&place.stdout("quartets genes --quartets list")),
        whole[..1]
    );
    for (line, cause) in [
        ("Scer Scas Sbay", "found 3"),
        ("Scer Scas Sbay Calb Spar", "found 5"),
        ("Scer Scas Sbay Scer", "twice"),
        ("Scer Scas Sbay x", "'x'"),
    ] {
        place.write("list", &format!("\n{line}\n"));
        place.fails("quartets genes --quartets list", 1, &["list:2", cause]);
    }
}

#[test]
fn a_list_is_read_as_spreadsheets_and_r_save_it() {
    let place = Place::new();
    let names = ["1", "2", "3", "Bär x", "d,e"];
    place.write("g.in", &count_table(&names, &[("((1,2),3,(4,5))", 1)]));
    let whole = place.stdout("quartets g.in");
    let listed = |bytes: &[u8]| {
        fs::write(place.path("list"), bytes).unwrap();
        place.stdout("quartets g.in --quartets list")
    };
    // The number of genes is also the name of a taxon.
    assert_eq!(listed(whole.as_bytes()), whole);
    assert_eq!(listed(whole.split_once('\n').unwrap().1.as_bytes()), whole);

    let utf16 = "\u{feff}2\t3\tBär x\td,e\r\n".encode_utf16();
    let utf16: Vec<u8> = utf16.flat_map(u16::to_le_bytes).collect();
    for bytes in [
        &utf16[..],
        b"# Latin-1\r2 3 B\xe4r_x \"d,e\"\r",
        "2 3 'Bär x' 'd,e'".as_bytes(),
        "taxon4,n,taxon3,,taxon2,taxon1\n2,1,3,,Bär x,\"d,e\"".as_bytes(),
        "Taxon1;Taxon2;Taxon3;Taxon4;CF\n2;3;Bär x;d,e;0,5\n;;;;\n".as_bytes(),
        "\"\",t1,t2,t3,t4,CF12_34\n1,2,3,Bär x,\"d,e\",NA\n".as_bytes(),
    ] {
        assert_eq!(rows(&listed(bytes)), rows(&whole)[4..]);
    }
    // R can number the rows and give that column no title.
    place.write("list", "t1 t2 t3 t4 CF12_34\n1 2 3 Bär_x d,e 0.5\n");
    place.fails("quartets g.in --quartets list", 1, &["list:2", "found 6"]);
}

#[test]
fn only_its_own_files_are_replaced_and_bad_flags_are_refused() {
    let place = Place::with_case("finch");
    for alpha in [1, 2] {
        place.json(&format!(
            "quartets genes --alpha {alpha} -o table --tree tree"
        ));
    }
    let table = place.read("table");
    assert_eq!(table, place.stdout("quartets genes --alpha 2"));
    let header = table.lines().next().unwrap();
    place.write(
        "table",
        &format!("{header}\na,b,c,d,1,1,1,0,0,0,0,0,0,30\n"),
    );
    place.fails("quartets genes -o table", 1, &["in the way"]);
    // As earlier releases wrote it.
    place.write("tree", "(a,b,(c,d):0.397);\n");
    place.stdout("quartets genes --tree tree");
    for foreign in ["(a,b,(c,d));\n", "(a:1,b:1,(c:1,d:1):0.397);\n"] {
        place.write("tree", foreign);
        place.fails("quartets genes --tree tree", 1, &["in the way"]);
    }
    for flags in [
        "--shard 0/2",
        "--shard 3/2",
        "--shard 1/2 --sample 1",
        "--shard 1/2 --tree new",
        "--tree new -o ./new",
        "--tree new -o genes/../new",
        "--tree -",
        "--sample 0",
        "--alpha -1",
        "--alpha nan",
    ] {
        place.fails(&format!("quartets genes {flags}"), 2, &[]);
    }
}

fn one_gene(names: [&str; 4]) -> Place {
    let place = Place::new();
    place.write("g.in", &count_table(&names, &[("((1,2),3,4)", 1)]));
    place
}

#[test]
fn the_table_and_its_tree_spell_names_alike_and_without_quotes() {
    let place = one_gene(["007", "S_cer x", "b|1", "c_2"]);
    place.fails("quartets g.in --tree tree", 1, &["'007'", "as a number"]);
    let place = one_gene(["7", "S_cer x", "b|1", "c_2"]);
    let table = place.stdout("quartets g.in --tree tree");
    assert!(table.contains("\n7,S_cer_x,b|1,c_2,"), "{table}");
    assert_eq!(
        place.read("tree"),
        "(7:0,S_cer_x:0,(b|1:0,c_2:0):10.000);\n"
    );
    place.write("list", &table);
    assert_eq!(place.stdout("quartets g.in --quartets list"), table);
    assert_eq!(place.json("quartets g.in")["taxa"][1], "S_cer x");
}

#[test]
fn a_name_that_cannot_be_text_and_match_the_tree_is_refused() {
    for (name, cause) in [
        ("=SUM(A1)", "formula"),
        ("+1", "formula"),
        ("-x", "formula"),
        ("@x", "formula"),
        ("x\ty", "control"),
        ("\u{1b}[31m", "control"),
    ] {
        let place = one_gene([name, "a", "b", "c"]);
        for flags in ["", "--json -o table"] {
            place.fails(&format!("quartets g.in {flags}"), 1, &[cause, "--map"]);
        }
        assert!(list(&place.json("quartets g.in")["taxa"]).contains(&name.into()));
    }
    for name in ["it's", "x:1", "x#1", "a b"] {
        let place = one_gene([name, "a_b", "c", "d"]);
        place.fails("quartets g.in --tree tree", 1, &["SNaQ cannot read"]);
        let outcome = place.run("quartets g.in").success();
        outcome
            .stdout(contains(name))
            .stderr(contains("SNaQ cannot read"));
    }
}

#[test]
fn the_outputs_are_checked_before_the_genes_are_read() {
    let place = Place::new();
    for command in [
        "quartets absent -o",
        "quartets absent --tree",
        "join absent -o",
    ] {
        place.fails(&format!("{command} no/file"), 1, &["cannot write no/file"]);
        place.fails(&format!("{command} new/"), 1, &["new/ is a folder"]);
    }
    assert!(place.contents("").is_empty());
}

fn many_taxa(count: usize) -> Place {
    let place = Place::new();
    place.write("g.tre", &format!("{};\n", ladder(count, 0)));
    place
}

#[test]
#[cfg(target_os = "linux")]
fn what_cannot_fit_in_4_gb_is_refused() {
    for (taxa, flags, message) in [
        (1000, "--tree tree", "--tree must hold 41,417,124,750 "),
        (200, "--tree tree", "--tree must hold 64,684,950 "),
        (200, "--json -o table", "-o must hold 64,684,950 "),
        (1000, "--sample 1000000000", "--sample must hold"),
    ] {
        let place = many_taxa(taxa);
        let script = format!("ulimit -v 4000000 && exec \"$0\" quartets g.tre --threads 2 {flags}");
        let mut shell = assert_cmd::Command::new("sh");
        shell.args(["-c", &script, crate::support::CONC]);
        shell.timeout(std::time::Duration::from_secs(60));
        let outcome = shell.current_dir(place.path("")).assert();
        outcome.code(1).stdout("").stderr(contains(message));
    }
}

#[test]
fn a_long_job_states_its_rows_first() {
    let place = many_taxa(1000);
    let mut command = Command::new(crate::support::CONC);
    command.args(["quartets", "g.tre", "--threads", "1"]);
    let command = command.current_dir(place.path("")).stdout(Stdio::piped());
    let mut job = command.stderr(Stdio::piped()).spawn().unwrap();
    // With no reader, the job ends at its first rows.
    drop(job.stdout.take());
    let message = String::from_utf8(job.wait_with_output().unwrap().stderr).unwrap();
    assert!(message.contains("41,417,124,750 rows"), "{message}");
    let short = place.run("quartets g.tre --sample 9 --seed 1").success();
    short.stderr(contains("rows").not());
}
