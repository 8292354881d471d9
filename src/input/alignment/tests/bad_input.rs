//! Each fault is named, with its line.

use super::{assert_has, error, nexus};

#[track_caller]
fn check(text: &str, line: usize, cause: &str) {
    let message = error(text);
    assert_has(&message, &format!("x: line {line},"));
    assert_has(&message, cause);
}

#[test]
fn uneven_lengths() {
    check(
        ">a\nACG\n>b\nACGT\n>c\nACGT",
        1,
        "'a' has 3 sites, but 'b' has 4",
    );
    check("3 4\nx1 ACGT\nx2 ACG\nx3 ACGT", 3, "'x2' has 3 sites");
    check("3 4\nx1 ACG\nx2 ACGT\nx3 ACGT", 2, "'x1' has 3 sites");
    check("2 4\na ACG\nb ACGT", 2, "'a' has 3 sites");
    check("2 4\nx1 ACGT\nx2 ACGTA", 3, "'x2' has 5 sites");
    check(
        "2 4\nx1 AC\nx2 AC\n\nGT\nG",
        6,
        "'x2' has 3 sites up to here",
    );
    check(&nexus(4, "", "x1 ACG\nx2 ACGT"), 4, "'x1' has 3 sites");
    check(&nexus(4, "", "a ACG\nb ACGT"), 4, "'a' has 3 sites");
    check(&nexus(4, "", "a ACGT AC\nb ACGT"), 4, "'a' has 6 sites");
    check(&nexus(4, "", "a ACGT\nb ACGTA"), 5, "'b' has 5 sites");
    // The totals are right, but the sites are shifted.
    check(
        &nexus(4, "interleave", "a AC\nb A\na GT\nb CGT"),
        5,
        "'b' has 1 sites up to here",
    );
}

#[test]
fn a_name_twice() {
    let twice = "taxon 'x1' appears twice";
    check(">x1\nAC\n>x1\nAC", 3, twice);
    check("2 2\nx1 AC\nx1 AC", 3, twice);
    check(&nexus(2, "", "x1 AC\nx1 AC"), 5, twice);
    check(&nexus(2, "interleave", "x1 A\nx1 A\nx1 C\nx1 C"), 5, twice);
}

#[test]
fn protein() {
    check(">a\nACGTACGT\n>b\nACGTACET", 4, "DNA, not protein");
    check(">a\nRYRYRYRY\n>b\nRYRYRYRE", 4, "DNA, not protein");
    check(
        &nexus(6, "datatype=dna", "a MKVLAT\nb MKVLAT"),
        4,
        "not protein",
    );
    check(">a\nMKVLAT\n>b\nMKV1AT", 4, "not an amino acid");
    check(">a\nMKVLAT\n>b\nMKVLA\n>c\nMKVLAT", 3, "uneven");
    check(
        &nexus(2, "datatype=mixed(dna:1,standard:2)", "a A0\nb A1"),
        3,
        "'standard'",
    );
    check(
        &nexus(13, "datatype=dna", "a MKVSDAGHRTYWS\nb MKVSDAGHKTYWS"),
        4,
        "looks like protein",
    );
}

#[test]
fn other_symbols_and_files() {
    check(">a\nACGT\n>b\nAC.T", 4, "'.' may be a gap");
    check(">a\nACé", 2, "'é' is not a base");
    check(">\nAC", 1, "no name");
    check(
        &nexus(2, "matchchar=.", "a A.\nb AC"),
        4,
        "the first sequence has",
    );
    check(&nexus(2, "transpose", "a AC\nb AC"), 3, "transposed");
    check("((a,b),c,d);", 1, "a file of trees");
    check(
        "#NEXUS\nbegin trees; tree t = (a,b,c); end;",
        1,
        "a file of trees",
    );
    check("1 2\nx1 AC\n1 2\nx1 A", 4, "'x1' has 1 sites");
    check("a AC\n// |0|\na AG", 3, "the line // that ends a locus");
    assert_eq!(error(" \n"), "x: the file is empty");
}

#[test]
fn wrong_counts_in_the_header() {
    check(
        "3 4\nx1 ACGT\nx2 ACGT",
        3,
        "found 2 taxa, but the header says 3",
    );
    check("1 4\nx1 ACGT\nx2 ACGT", 3, "the file goes on");
    check("999999999999 999999999999\nx1 ACGT", 2, "999999999999");
    check(
        &nexus(usize::MAX, "", "x1 AC\nx2 AC"),
        4,
        "'x1' has 2 sites",
    );
    check(&nexus(2, "", "x1 AC"), 5, "found 1 taxa");
    // Ten columns of name would leave just the stated number of sites.
    check("2 3\nx1 ACGTACGTAC\nx2 ACGTACGTAA", 2, "'x1' has 10 sites");
}

#[test]
fn phylip_with_two_readings_is_refused() {
    let body = "\na\nc\ng\nt\n";
    check(
        &format!("2 1{body}"),
        1,
        "relaxed sequential and as relaxed interleaved",
    );
    assert_eq!(
        super::rows(&super::loci(&format!("2 1 S{body}")).genes[0]),
        "a=C g=T"
    );
}

#[test]
fn a_cut_off_nexus_file_is_refused() {
    let data = nexus(4, "interleave", "'a' A{CT}\nb AC [2]\na GT\nb GT");
    let text = data.clone() + "begin sets; charset p = 1-2; charset q = 3-4; end;";
    // Between blocks, nothing shows that more was to come.
    let between = data.len() - 2..data.len() + "begin".len();
    for end in (0..text.len() - 1).filter(|end| !between.contains(end)) {
        error(&text[..end]);
    }
}

#[test]
fn a_small_packed_file_cannot_fill_the_memory() {
    let refusal = |text: String| {
        let packed = zstd::encode_all(text.as_bytes(), 1).unwrap();
        let outcome = super::read_bytes(&packed, None, super::EVERYTHING);
        outcome.unwrap_err().to_string()
    };
    assert_has(&refusal(format!(">{}", "a".repeat(40 << 20))), "200 times");
    assert_has(
        &refusal(">a\nA\n".repeat(40_000)),
        "32767 distinct taxon names",
    );
}
