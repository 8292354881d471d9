//! Errors, exit codes and closed streams.

use std::process::{Command, Stdio};

use crate::results::certain_genes;
use crate::support::{CONC, Place};

#[test]
fn bad_flags_are_named_before_anything_is_read() {
    let place = Place::new();
    for (flag, values) in [
        ("--alpha", "-1 -inf -1e-3 nan one 1e999 1e-999"),
        ("--burnin", "-1 1.5 nan half"),
        ("--mcse", "0 -0.1 nan"),
        ("--min-cf", "-0.1 1.1"),
        ("--runs", "0 -1"),
        ("--chains", "0 99999999"),
        ("--cycles", "0 1.5"),
        ("--max-cycles", "0"),
        ("--genome-size", "0 -5"),
        ("--threads", "0 -1 99999999"),
        ("--seed", "-1 x"),
    ] {
        for value in values.split(' ') {
            place.fails(&format!("run absent.t {flag} {value}"), 2, &[flag]);
        }
    }
    place.fails(
        "run absent.t --cycles 5 --max-cycles 9",
        2,
        &["--max-cycles"],
    );
    place.fails("run", 2, &["GENES"]);
    place.fails("sum", 2, &["FILES"]);
    place.fails("", 2, &["Usage"]);
    assert!(place.contents("").is_empty());
}

#[test]
fn bad_input_leaves_earlier_results_untouched() {
    let place = certain_genes();
    place.stdout("run genes --alpha inf");
    let before = place.contents("conc-out");
    place.write(
        "broken.in",
        &place.read("genes/g1.in").replace(")));", "));"),
    );
    place.write("nothing.txt", "");
    std::fs::create_dir(place.path("bare")).unwrap();
    for (arguments, code, parts) in [
        ("genes absent.t", 1, &["absent.t"][..]),
        (
            "genes broken.in absent.t",
            1,
            &["broken.in", "line 7", "absent.t"],
        ),
        ("bare", 1, &["bare"]),
        ("--list nothing.txt", 1, &["nothing.txt"]),
        ("--list absent.txt", 1, &["absent.txt"]),
        ("genes --taxa Ant,Bee", 1, &["Ant,Bee", "one taxon a line"]),
        (
            "genes --alpha -1",
            2,
            &["--alpha must be 0 or more, not -1"],
        ),
        (
            "genes --alpha 0",
            1,
            &["no topology is common to all genes"],
        ),
        (
            "genes --genome-size 2",
            2,
            &["--genome-size", "number of genes (3)"],
        ),
    ] {
        place.fails(&format!("run {arguments}"), code, parts);
        assert_eq!(place.contents("conc-out"), before, "{arguments}");
        place.fails(&format!("run {arguments} -o new"), code, parts);
        assert!(!place.path("new").exists());
    }
}

#[test]
fn every_bad_file_is_listed_in_one_pass_with_its_place_and_cause() {
    let place = certain_genes();
    place.stdout("run genes");
    place.stdout("sum genes/g1.in -o g1.in");
    let before = (place.contents("conc-out"), place.read("g1.in"));
    let deep = "(".repeat(3_000_000);
    let untranslated = "#NEXUS\nbegin trees; translate 1 a, 2 b, 3 c, 4 d;\ntree t = (1,2,(3,5));";
    let files = [
        ("empty.t", "", "line 1, column 1: the file is empty"),
        (
            "genes.fa",
            ">a\nACGT\n",
            "line 1, column 1: this looks like a FASTA alignment",
        ),
        (
            "x.p",
            "[ID: 1]\nGen\tLnL\n0\t-1\n",
            "line 1, column 1: this looks like a MrBayes parameter",
        ),
        (
            "open.tre",
            "((a,b),c,d;",
            "line 1, column 11: unbalanced brackets",
        ),
        (
            "twice.tre",
            "((1,2),1,4);",
            "line 1, column 8: taxon '1' appears twice",
        ),
        (
            "five.nex",
            untranslated,
            "line 3, column 18: the translate table lacks '5'",
        ),
        (
            "minus.tre",
            "[&W -1] (a,b,(c,d));",
            "line 1, column 1: '-1' is not a valid weight",
        ),
        (
            "nan.in",
            "(a,b,(c,d)); nan",
            "line 1, column 14: 'nan' is not a valid weight",
        ),
        ("short.t", "(a,b,(c,d));", "a burn-in of 2 leaves none"),
        (
            "deep.tre",
            &deep,
            "line 1, column 100001: brackets are nested",
        ),
    ];
    let mut names = String::from("none*.t cut.t.gz");
    let mut faults = vec![
        "12 problems".to_owned(),
        "none*.t: no file matches".to_owned(),
        "cut.t.gz: damaged gzip".to_owned(),
    ];
    std::fs::write(place.path("cut.t.gz"), b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xd3").unwrap();
    for (name, text, fault) in files {
        place.write(name, text);
        names += &format!(" {name}");
        faults.push(format!("{name}: {fault}"));
    }
    let faults: Vec<&str> = faults.iter().map(String::as_str).collect();
    for command in ["run genes", "sum -o g1.in"] {
        place.fails(&format!("{command} --burnin 2 {names}"), 1, &faults);
    }
    assert_eq!((place.contents("conc-out"), place.read("g1.in")), before);
}

fn exit_code(place: &Place, arguments: &str, stream: impl Fn() -> Stdio) -> Option<i32> {
    let mut command = Command::new(CONC);
    command
        .current_dir(place.path(""))
        .args(arguments.split(' '));
    command
        .stdout(stream())
        .stderr(stream())
        .status()
        .unwrap()
        .code()
}

#[test]
fn a_closed_pipe_is_no_failure_and_the_files_are_still_written() {
    let place = Place::with_case("diffuse");
    let closed = || std::io::pipe().unwrap().1.into();
    for arguments in [
        "run genes --cycles 9",
        "run genes --json",
        "sum genes/g00.in",
        "--help",
    ] {
        assert_eq!(exit_code(&place, arguments, closed), Some(0), "{arguments}");
    }
    assert!(place.path("conc-out/result.json").exists());
    assert_eq!(exit_code(&place, "run absent.t", closed), Some(1));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_standard_output_is_a_failure() {
    let full = || {
        std::fs::File::options()
            .write(true)
            .open("/dev/full")
            .unwrap()
            .into()
    };
    assert_eq!(
        exit_code(&certain_genes(), "run genes --json", full),
        Some(1)
    );
}
