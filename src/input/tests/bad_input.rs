//! Input that must be refused, with its place and cause.

use std::io::{self, Read};
use std::path::Path;

use super::{AB, chain, read, read_with};
use crate::input::Reader;

#[track_caller]
fn assert_refused(text: impl AsRef<[u8]>, (line, column): (u64, u64), cause: &str) {
    let message = read(text)
        .err()
        .map(|error| error.to_string())
        .unwrap_or_default();
    let place = format!("x: line {line}, column {column}: ");
    assert!(
        message.starts_with(&place) && message.contains(cause),
        "{cause}: {message}"
    );
}

#[test]
fn other_files_are_named_for_what_they_look_like() {
    for (text, cause) in [
        ("", "is empty"),
        (" \r\n", "is empty"),
        (">a\nACGT\n", "a FASTA alignment"),
        (" 4 100\na ACGT\n", "a PHYLIP alignment"),
        (
            "#NEXUS\nbegin data; matrix a AC(GT) b ACG; end;",
            "a NEXUS alignment",
        ),
        ("[ID: 1]\nGen\tLnL\n0\t-5\n", "parameter (.p)"),
        (
            "# BEAST\nstate\tposterior\n0\t-5\n",
            "a log of MCMC parameters",
        ),
        ("900\t((a,b),c,d);", "may be its count"),
        ("g1\ta,b),c,d);\ng2\t((a,b),c,d);", "some other format"),
        ("A\nlog\nof\n((a,b),c,d);", "some other format"),
        ("{\"a\": 1}", "JSON"),
        ("\0\x01\x02", "binary data"),
    ] {
        assert_refused(text, (1, 1), cause);
    }
    assert_refused("#NEXUS\nbegin trees;\nend;", (3, 5), "holds no trees");
}

#[test]
fn broken_trees_are_located() {
    for (tree, column, cause) in [
        ("((a,b),c,d;", 11, "unbalanced brackets"),
        ("((a,b),c,d));", 12, "unbalanced brackets"),
        ("(a,b),c,d);", 6, "unbalanced brackets"),
        ("((a,b),c[,d);", 9, "never closed"),
        ("((a,b),'c,d);", 8, "quote is not closed"),
        ("((a,b),c,a);", 10, "taxon 'a' appears twice"),
        ("((a,b),,c,d);", 8, "expected a taxon"),
        ("((a,b)(c,d));", 7, "expected ',' or ')'"),
        ("((a,b),c d);", 10, "found 'd'"),
        ("((a,b),c,é:x);", 12, "'x' is not a branch length"),
        ("((a,b),c,d:1#x);", 12, "'1#x' is not a branch length"),
        ("((a,#x),((b)#x,c),d);", 13, "reticulation"),
        ("((a:0,25,b:0,5):1,c:0,7,d:1);", 5, "'0,25' looks like"),
        ("((a,b):1,5E-3,c,d);", 8, "decimal comma"),
        ("((a,b)0,95,c,d);", 7, "decimal comma"),
        ("g7", 1, "expected '(' to start a tree"),
        ("((a,b),c,d:1:2:3:4);", 17, "found ':'"),
        ("((a,(b)#H1),(#H1,c),d);", 8, "reticulation"),
        ("((a,#H1),((b)x#H1,c),d);", 5, "reticulation"),
        ("((a,b),c,e);", 1, "--each-tree-a-gene"),
        ("((a,b),c,d); 3", 1, "has a count"),
        ("[&W -1] ((a,b),c,d);", 1, "'-1' is not a valid weight"),
        ("[&W 1/0] ((a,b),c,d);", 1, "not a valid weight"),
        ("[&W nan] ((a,b),c,d);", 1, "not a valid weight"),
    ] {
        for line_end in ["\n", "\r\n", "\r"] {
            // Enough good trees to warm the cache and to slide the buffer.
            let good = format!("{AB}{line_end}").repeat(12_000);
            assert_refused(
                format!("{good}{tree}{line_end}{AB}"),
                (12_001, column),
                cause,
            );
        }
    }
}

#[test]
fn broken_tables_are_located() {
    let table = |rows: &str| format!("translate 1 a, 2 b, 3 c, 4 d;\n((1,2),3,4); 5\n{rows}");
    for (rows, column, cause) in [
        ("((1,2),3,5); 1", 10, "the translate table lacks '5'"),
        ("((1,2),3,4); -1", 14, "not a valid weight"),
        ("((1,2),3,4); inf", 14, "not a valid weight"),
        ("((1,2),3,4); 1e999", 14, "not a valid weight"),
        ("((1,2),3,4); 1,000", 15, "found ','"),
        ("((1,2),3,4);\n7", 13, "has no count"),
        ("((1,2),3", 9, "ends inside a tree"),
    ] {
        assert_refused(table(rows), (3, column), cause);
    }
    assert_refused("((a,b),c,d) 7\n((a,c),b,d) 2\n", (2, 1), "expected ';'");
    assert_refused(
        format!("\x1b[1mIteration\tpsi\n0\t{AB}"),
        (1, 1),
        "some other format",
    );
    assert_refused(format!("tree\tcount\n{AB}\t-1"), (2, 14), "valid weight");
    assert_refused(format!("tree\tcount\n{AB}\n"), (2, 1), "has no count");
    for unclear in ["count\tshape\n1\t9\t", "count\ttree\n1\tx\t9\t"] {
        assert_refused(format!("{unclear}{AB}"), (2, 1), "name every column");
    }
    assert_refused("translate 1 a, 1 b;", (1, 1), "lists '1' twice");
    assert_refused("translate 1 a 2 b;", (1, 15), "expected ',' or ';'");
    assert_refused(
        format!("Iteration\ta\tb\n0\t{AB}\t{AB}"),
        (2, 16),
        "more than one column",
    );
    for counts in ["0", "1e308"] {
        let message = read(format!("{AB} {counts}")).err().unwrap().to_string();
        assert!(message.contains("their sum must be positive"), "{message}");
    }
}

#[test]
fn no_tree_in_a_nexus_file_is_passed_over() {
    let text = chain(&[AB; 3]);
    assert_refused(
        text.replace("tree gen.1", "tre gen.1"),
        (4, 3),
        "found 'tre'",
    );
    assert_refused(text.replace("tree gen.1 =", ""), (4, 9), "'tree NAME ='");
    assert_refused(text.replace("gen.1 =", "gen.1"), (4, 19), "expected '='");
    assert_refused(text.replacen(AB, "((a,b),c,d)", 1), (4, 8), "expected ';'");
    assert_refused(format!("{text}tree t = {AB}"), (7, 1), "'begin trees;'");
}

#[test]
fn places_in_a_matrix_are_not_taken_for_names() {
    let file =
        |rows| format!("#NEXUS begin data; matrix {rows}; end; begin trees;\ntree t=((1,2),3,4);");
    assert_refused(file("d A c A b A a A"), (2, 10), "places in the matrix");
    assert_eq!(
        read(file("4 A 3 A 2 A 1 A")).unwrap().rows(),
        [("3 4", 1.0)]
    );
}

#[test]
fn limits_are_enforced() {
    assert_refused("(".repeat(3_000_000), (1, 100_001), "nested more than");
    assert_refused("[".repeat(3_000_000), (1, 100_001), "nested more than");
    assert_refused(
        format!("({},b);", "a".repeat(5000)),
        (1, 2),
        "name is longer",
    );
    let star = |taxa: usize| {
        let names: Vec<String> = (0..taxa).map(|taxon| format!("{taxon:05}")).collect();
        format!("({});", names.join(","))
    };
    assert_eq!(read(star(32_767)).unwrap().rows(), [("", 1.0)]);
    assert_refused(star(32_768), (1, 2 + 6 * 32_767), "distinct taxon names");
    let deep = format!("{}(a,b),c,d{};", "(".repeat(99_999), ")".repeat(99_999));
    assert_eq!(read(deep).unwrap().rows(), [("c d", 1.0)]);

    let endless = || Ok(b"(a,b".chain(io::repeat(b'b')));
    let error = Reader::new(None, false)
        .read(Path::new("x"), false, endless)
        .unwrap_err();
    assert!(error.to_string().contains("limit of 64 MiB"), "{error}");
}

#[test]
fn messages_cannot_steer_a_terminal() {
    assert_refused("('\x1b[2J',b,'\x1b[2J');", (1, 11), "'\\u{1b}[2J'");
}

#[test]
fn misplaced_weights_and_unquoted_spaces_are_explained() {
    let late_weights = format!("{AB} [&W 0.3]\n{AB} [&W 0.7]");
    assert_refused(late_weights, (2, 22), "goes before its tree");
    assert_refused("((Homo sapiens,b),c,d);", (1, 8), "needs quotes");
}

#[test]
fn text_among_trees_hides_no_count_and_no_tree() {
    assert_refused(format!("900\n{AB}\n100\n{AB}"), (3, 1), "found '100'");
    assert_refused(format!("4 2\n{AB}\na,b),c,d);\n"), (3, 1), "found 'a'");
    assert_refused(format!("g1 {AB}\ng2 failed\n"), (2, 1), "has no tree");
    assert_refused(format!("{AB} 9\nNA\n"), (2, 1), "found 'NA'");
    let log = format!("Iteration\tpsi\n0\t{AB}\n1\tNA\n");
    assert_refused(log, (3, 1), "has no tree");
    let translated = "translate 1 a, 2 b, 3 c, 4 d;\n((1:0,25,2),3,4); 1";
    assert_refused(translated, (2, 5), "decimal comma");
}

#[test]
fn a_small_packed_file_cannot_fill_the_memory() {
    let message = |each_tree_a_gene, start: &str, line: &str, times: usize| {
        let text = start.to_owned() + &line.repeat(times);
        let packed = zstd::encode_all(text.as_bytes(), 1).unwrap();
        let outcome = read_with(Reader::new(None, each_tree_a_gene), "x", &packed);
        outcome
            .err()
            .map(|error| error.to_string())
            .unwrap_or_default()
    };
    let padded = format!("{AB}{:1000}\n", "");
    for (message, cause) in [
        (message(true, "", AB, 2_000_001), "2000000 genes"),
        (message(true, AB, "\nNA", 2_000_001), "rows with no tree"),
        (message(true, "", &padded, 40_000), "200 times its size"),
        (message(false, "", &chain(&[AB]), 100_001), "100000 runs"),
        (
            message(false, &format!("g\t{AB}"), "\t", 100_000),
            "100000 columns",
        ),
    ] {
        assert!(message.contains(cause), "{cause}: {message}");
    }
    // A sample takes no more memory for being long.
    assert_eq!(message(false, "", &padded, 40_000), "");
}
