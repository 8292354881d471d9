//! Charsets, partitions and partition files.

use super::{EVERYTHING, assert_has, error, loci, nexus, read_bytes, rows, summary, warnings};
use crate::input::alignment::{Options, Ploidy};

const CODONS: &str = r"charset p1 = 1-.\3; charset p2 = 2-.\3; charset p3 = 3 - . \ 3;";
const GENES: &str = "charset coi = 1-6; charset uce-1 = 7-12;";
const BOTH: &str = "coi=AACCGG uce-1=TTACGT";

fn with(commands: &str) -> String {
    let data = nexus(12, "datatype=dna", "a AACCGGTTACGT\nb ??--NNTTACGA");
    format!("{data}begin mrbayes;\n{commands}\nend;")
}

#[track_caller]
fn check(commands: &str, expected: &str, warning: &str) {
    let loci = loci(&with(commands));
    assert_eq!(summary(&loci), expected, "{commands}");
    assert_has(&warnings(&loci), warning);
}

#[test]
fn a_taxon_without_data_is_left_out() {
    let loci = loci(&with(GENES));
    assert_eq!(rows(&loci.genes[0]), "a=AACCGG");
    assert_eq!(rows(&loci.genes[1]), "a=TTACGT b=TTACGA");
    assert_has(&warnings(&loci), "no data: 1 from 'coi'");
}

#[test]
fn genes_are_picked_from_other_charsets() {
    check(
        &format!("{GENES}{GENES} charset all = COI uce-1;"),
        BOTH,
        "sites: 'all'",
    );
    check(&format!("{CODONS}{GENES}"), BOTH, "'p1' in x, 'p2'");
    let by_codon = "partition c = 3: p1, p2, p3; set partition = c;";
    check(&format!("{CODONS}{GENES}{by_codon}"), BOTH, "'p1'");
    check(
        &format!("{CODONS}{by_codon}"),
        "x=AACCGGTTACGT",
        "3 charsets",
    );
    check(r"charset third = 3-.\3;", "x=AACCGGTTACGT", "");
    let within = r"charset coi_pos12 = 1-6\3 2-6\3; charset coi_pos3 = 3-6\3; charset n = 7-.;";
    check(within, "coi=AACCGG n=TTACGT", "2 charsets as 'coi'");
    check(
        "charset g = 2 4 - 4 9-10;",
        "g=ACAC",
        "no gene: 8 of 12 (first: site 1)",
    );
    check(
        &format!("{GENES} charset bad = 2-3; exclude bad;"),
        "coi=ACGG uce-1=TTACGT",
        "excludes: 2",
    );
    check("exset * e = 1-8; exset f = 9;", "x=ACGT", "excludes: 8");
}

#[test]
fn a_partition_picks_the_genes() {
    let sets = format!("{GENES} charset stem = 3-8; partition s = 2: stem, 1 2 9-12;");
    let active = "partition two = 2: coi, uce-1; set partition=two;";
    check(
        &format!("{sets}{active}"),
        BOTH,
        "took this for the genes: 'two'",
    );
    let named = "charpartition loci = coi: 1-6, 'uce-1': 7-12; set partition=s;";
    check(&format!("{sets}{named}"), BOTH, "'loci'");
    let lumped =
        "charset p = 1-3; charset q = 4-6; charset r = 7-.; charpartition m = u: p q, v: r;";
    check(lumped, "u=AACCGG r=TTACGT", "for the genes: 'm'");
    let unclear = error(&with(&format!("{sets} partition t = 2: coi, uce-1;")));
    assert_has(&unclear, "either of the partitions 's' and 't'");
}

#[test]
fn faulty_sets_are_refused_unless_the_file_is_one_gene() {
    for (commands, cause) in [
        (
            "charset p = 1-7; charset q = 7-12;",
            "'p' and 'q' share site 7",
        ),
        (
            "charset p = 1-12; charset q = 7-8;",
            "'p' and 'q' share site 7",
        ),
        ("charpartition c = p: 1-7, q: 7-12;", "share site 7"),
        ("charset p = 1-99999999999;", "no site 99999999999"),
        ("charset p = 0-5;", "no site 0"),
        ("charset p = 5-2;", "runs backwards"),
        (r"charset p = 1-9\0;", "a step such as 3"),
        ("charset p = p;", "'p' is not a site"),
        ("charset p = 1; charset p = 2;", "defined twice"),
        ("partition p = 3: 1-6, 7-12;", "lists 2 parts"),
        ("set partition = none_such;", "no partition is named"),
    ] {
        let text = with(commands);
        assert_has(&error(&text), cause);
        assert_has(&error(&text), "x: line 9,");
        let options = Options {
            one_gene: true,
            ..EVERYTHING
        };
        let whole = read_bytes(text.as_bytes(), None, options).unwrap();
        assert_eq!(summary(&whole), "x=AACCGGTTACGT");
    }
}

#[test]
fn partition_files() {
    let alignment = with("charset other = 1-3;");
    let read = |parts: &str| read_bytes(alignment.as_bytes(), Some(parts.as_bytes()), EVERYTHING);
    for parts in [
        "DNA, coi = 1-6\r\n\r\nDNA, uce-1 = 7-9, 10-12\r\n",
        "# genes\nGTR{1/2}+G,coi=1-6\nuce-1 = 7 - 12;",
        "DNA, coi_1 = 1-6\\3\nDNA, coi_2 = 2-6\\3\nDNA, coi_3 = 3-6/3\nDNA, uce-1 = 7-12",
        GENES,
        "#nexus\nbegin sets; charset coi = x: 1-6; charset uce-1 = DNA, 7-12;\n\
         charpartition mine = GTR{1,2}+G:coi, GTR{1,2}+G:uce-1{0.5}; end;",
    ] {
        assert_eq!(summary(&read(parts).unwrap()), BOTH, "{parts}");
    }
    for (parts, cause) in [
        (
            "DNA, p = 1-12\nDNA, q = 1-6",
            "parts: line 2, column 1: 'p' and 'q' share site 1",
        ),
        (
            "DNA, p = 1-6\nDNA, q 7-12",
            "parts: line 2, column 1: expected a line such as",
        ),
        ("charset p = y.phy: 1-6;", "of the file 'y.phy'"),
        ("#nexus", "defines no genes"),
    ] {
        assert_has(&read(parts).unwrap_err().to_string(), cause);
    }
}

#[test]
fn species_partitions() {
    let expected = [("a", "P"), ("b", "Q")].map(|(t, s)| (t.to_owned(), s.to_owned()));
    for commands in [
        "speciespartition s = P: 1, Q: 2;",
        "taxset t = B; taxpartition area = all: 1-.; taxpartition species = P: a, Q: t,;",
        "taxpartition s (vector) = P Q;",
        "speciespartition species = R: a-b; speciespartition t = P:1, Q:2; set speciespartition=t;",
    ] {
        assert_eq!(loci(&with(commands)).species_partition.unwrap(), expected);
    }
    let twice = with("taxpartition s = P: 1-2, Q: b;");
    assert_has(&error(&twice), "'b' is given to two species");
    let unasked = read_bytes(twice.as_bytes(), None, Options::default());
    assert_eq!(unasked.unwrap().species_partition, None);

    let numbered = nexus(1, "", "2 A\n1 C") + "begin sets; taxpartition s = P: 1, Q: 2; end;";
    let species = loci(&numbered).species_partition.unwrap();
    assert_eq!(species[0], ("1".to_owned(), "P".to_owned()));
}

#[test]
fn ploidy_follows_the_partition_in_force() {
    let commands = "partition p = 2: uce-1, coi; set partition=p; lset applyto=(2) ploidy=haploid;";
    let loci = loci(&with(&format!("{GENES}{commands}")));
    let ploidies: Vec<_> = loci.genes.iter().map(|g| (&g.name[..], g.ploidy)).collect();
    assert_eq!(ploidies, [("coi", Some(Ploidy::Haploid)), ("uce-1", None)]);
}

#[test]
fn commands_that_would_change_the_data_are_named_once() {
    let commands = "begin assumptions; wtset * w = 2: 1-2; wtset v = 3: 1; end;\n\
                    begin paup; delete a; end;";
    let loci = loci(&(nexus(3, "datatype=dna", "a ACG\nb ACT") + commands));
    assert_eq!(rows(&loci.genes[0]), "a=ACG b=ACT");
    let warnings = warnings(&loci);
    assert_has(&warnings, "did not apply these commands: 'delete' in");
    assert_eq!(warnings.matches("'wtset' in").count(), 1, "{warnings}");
}

#[test]
fn codon_positions_are_the_parts_of_their_genes() {
    let parts = |sets: &str| {
        let matrix = nexus(12, "", "a ACGTACGTACGT\nb ACGTACGTACGA");
        let genes = loci(&format!("{matrix}begin sets; {sets} end;")).genes;
        let digits = |parts: &[u8]| String::from_iter(parts.iter().map(u8::to_string));
        Vec::from_iter(genes.iter().map(|gene| digits(&gene.parts)))
    };
    let positions = r"charset p1 = 1-.\3; charset p2 = 2-.\3; charset p3 = 3-.\3;";
    assert_eq!(parts(positions), ["012012012012"]);
    assert_eq!(parts(r"charset third = 3-.\3;"), ["001001001001"]);
    assert_eq!(
        parts(&format!("charset x = 1-6; charset y = 7-12; {positions}")),
        ["012012"; 2]
    );
    assert_eq!(
        parts(r"charset x = 1-6; charset y12 = 7-12\3 8-12\3; charset y3 = 9-12\3;"),
        ["", "001001"]
    );
}
