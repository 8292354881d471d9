//! How `conc species` finds each allele's species and each locus's ploidy, and what it refuses.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::species::{CHEAP, with_ladders};
use crate::support::{Place, assert_near, list, number};

fn nexus(commands: &str) -> String {
    format!(
        "#NEXUS\nbegin data; dimensions ntax=4 nchar=8; format datatype=dna missing=?; matrix\n\
         a1 ACGTACGT\na2 ACGTACG?\nb1 ACCTAC??\nc1 ????????\n; end;\n\
         begin mrbayes; charset p = 1-2; charset q = 3-4; charset r = 5-7; charset lone = 8;\n\
         partition loci = 4: p, q, r, lone; set partition = loci;\n{commands}\nend;\n"
    )
}

fn ploidies(result: &Value) -> Value {
    let loci = list(&result["loci"]).iter();
    loci.map(|locus| locus["ploidy"].clone()).collect()
}

#[test]
fn flags_come_before_the_nexus_commands() {
    let place = Place::new();
    let commands = "speciespartition s = A: 1 2, B: 3 4; lset applyto=(1) ploidy=haploid;\n\
                    lset applyto=(2) ploidy=zlinked;";
    place.write("x.nex", &nexus(commands));
    let run = format!("species x.nex {CHEAP} --runs 1 --cycles 1");
    let outcome = place.run(&format!("{run} --json")).success();
    let outcome = outcome.stderr(contains("fewer than two sequences: lone"));
    let result: Value = serde_json::from_slice(&outcome.get_output().stdout).unwrap();
    assert_eq!(result["taxa"], json!(["A", "B"]));
    assert_eq!(result["skipped"], json!(["lone"]));
    assert_eq!(ploidies(&result), json!([0.25, 0.75, 1.0]));
    let has_theta = |species: usize| result["species"][species]["theta"].is_object();
    assert!(has_theta(0) && !has_theta(1));

    place.write("map.txt", "X: a1, c1\nY: a2\nZ: b1\n");
    place.write("sex.txt", "r\r\n");
    let flags = "--map map.txt --ploidy 0.5 --ploidy X:@sex.txt --ploidy 'y:q*,lone'";
    let result = place.json(&format!("{run} {flags}"));
    assert_eq!(result["taxa"], json!(["X", "Y", "Z"]));
    assert_eq!(ploidies(&result), json!([0.5, 0.25, 0.75]));
}

/// With one θ everywhere, two alleles of a species coalesce after a mean time of ploidy × θ / 2.
/// One site changes that by a thousandth.
#[test]
fn ploidy_scales_the_time_to_coalescence() {
    let place = Place::new();
    place.write("loci/auto.fa", ">a1\nA\n>a2\nA\n");
    place.write("loci/mito.fa", ">a1\nC\n>a2\nC\n");
    place.write("loci/link.fa", ">a1\nG\n>b\nG\n");
    place.write("map.txt", "A: a1, a2\nB: b\n");
    let flags = "--map map.txt --ploidy mitochondrial:mito --theta-prior fixed:0.001";
    let result = place.json(&format!(
        "species loci {CHEAP} --runs 1 --cycles 2000 {flags}"
    ));
    for (locus, mean) in [(0, 0.0005), (2, 0.000_125)] {
        let found = number(&result["loci"][locus]["parameters"]["height"]["mean"]);
        // Four standard errors of 375 exponential draws.
        assert_near(found, mean, 4.0 * mean / 375_f64.sqrt(), "height");
    }
}

#[test]
fn a_second_spelling_of_a_species_is_refused() {
    let place = Place::new();
    for locus in 0..12 {
        let (name, tail) = (["ant", "_R_ant"][locus % 2], "T".repeat(locus));
        let rows = [name, "bee", "cod"].map(|own| format!(">{own}\nACG{tail}\n"));
        place.write(&format!("loci/{locus}.fa"), &rows.concat());
    }
    place.fails("species loci --cycles 1", 1, &["_R_ant", "--map"]);
}

#[test]
fn results_that_rest_on_the_prior_alone_are_warned_of() {
    let place = Place::new();
    place.write("loci/1.fa", ">a\nACGT\n>b\nACGA\n");
    place.write("loci/2.fa", ">c\nACGT\n>d\nACGA\n");
    let warnings = |flags: &str| {
        let outcome = place.run(&format!("species loci --runs 1 --cycles 1 --json {flags}"));
        String::from_utf8_lossy(&outcome.success().get_output().stderr).into_owned()
    };
    place.fails("species loci", 1, &["2 groups that share no locus"]);
    place.write("loci/3.fa", ">a\nACGT\n>d\nACGA\n");
    let linked = warnings("--theta-prior invgamma:1,0.01");
    assert!(!linked.contains("share no locus") && linked.contains("has no mean"));
    assert!(warnings("--clock relaxed").contains("--outgroup fixes it"));
    assert!(!warnings("--clock relaxed --outgroup a").contains("--outgroup fixes it"));
}

#[test]
fn species_without_data_and_alleles_without_species_are_errors() {
    let place = Place::new();
    for (commands, parts) in [
        ("", ["no data", ": c1;"]),
        (
            "speciespartition s = A: 1 2, B: 3, C: 4;",
            ["no data", ": C;"],
        ),
        (
            "speciespartition s = A: 1 2, B: 4;",
            ["no species for b1", "--map"],
        ),
        ("speciespartition s = A: 1-4;", ["two species", "of one"]),
    ] {
        place.write("x.nex", &nexus(commands));
        place.fails("species x.nex", 1, &parts);
    }
    place.write("map.txt", "A: a1, a2\nB: b1\nC: c1\n");
    place.fails("species x.nex --map map.txt", 1, &["no data", ": C;"]);
    place.write("map.txt", "A: a1, a3\nB: b1, c1\n");
    place.fails(
        "species x.nex --map map.txt",
        1,
        &["map.txt", "'a3'", "'a2'"],
    );
    place.write("one.fa", ">a\nACGT\n");
    place.fails("species one.fa", 1, &["no locus has two sequences"]);
    assert!(!place.path("conc-species").exists());
}

#[test]
fn doubtful_flags_are_refused() {
    let place = with_ladders(["a", "b", "c", "d"]);
    for (flags, part) in [
        (
            "--ploidy mt:one,tow",
            "no locus is called 'tow'; the nearest name is 'two'",
        ),
        ("--ploidy 'z:chr*'", "no locus is called 'chr*'"),
        ("--ploidy mt:", "no locus is called ''"),
        (
            "--ploidy 'x:*o*' --ploidy y:two",
            "'two' both 0.75 and 0.25",
        ),
        ("--ploidy haploid:one", "0.5 for a haploid organism"),
        ("--ploidy one:mt", "mitochondrial:cytb"),
        ("--ploidy nan", "a number"),
        ("--outgroup e", "'e' is not among"),
        ("--outgroup a,b,c,d", "no ingroup"),
        ("--theta-prior lognormal:0,1", "invgamma:SHAPE,SCALE"),
        ("--theta-prior gamma:0,1", "SHAPE must be"),
        ("--turnover-prior fixed:1", "below 1"),
        (
            "--gene-spread-prior exp:1",
            "--gene-spread-prior needs --clock relaxed",
        ),
        ("--generation-time 2", "--mutation-rate"),
        ("--mutation-rate 0", "3.6e-9"),
        ("--runs 0", "--runs"),
    ] {
        place.fails(&format!("species loci {flags}"), 2, &[part]);
    }
    place.fails("species loci --ploidy x:@absent", 1, &["no file absent"]);
}
