//! Awkward names stay text in every output.

use serde_json::json;

use crate::results::ladder;
use crate::support::{Place, count_table};

/// In sorted order, with a number that is not the taxon's own position.
pub const TAXA: [&str; 12] = [
    "\u{1b}[31m",
    "\"q\" \\",
    "1",
    "</svg><script>&",
    "=1+1",
    "Homo sapiens",
    "Mus_musculus",
    "a,(b):[c];",
    "it's",
    "tab\there",
    "two  gaps",
    "é-酵母",
];
const TREE: &str = "(1,(2,4),((3,(5,6)),((7,8),((9,10),(11,12)))))";
const RIVAL: &str = "(1,(2,3),((4,(5,6)),((7,8),((9,11),(10,12)))))";

pub fn awkward_genes() -> Place {
    let place = Place::new();
    for gene in ["=cmd", "a\tb\nc\"d"] {
        let table = count_table(&TAXA, &[(TREE, 3), (RIVAL, 1)]);
        place.write(&format!("genes/{gene}.in"), &table);
    }
    place
}

#[test]
fn json_keeps_names_exactly() {
    let result = awkward_genes().json("run genes --alpha inf");
    assert_eq!(result["taxa"], json!(TAXA));
    assert_eq!(result["genes"][0]["name"], "=cmd");
    assert_eq!(result["genes"][1]["name"], "a\tb\nc\"d");
}

#[test]
fn no_control_character_reaches_the_terminal() {
    let place = awkward_genes();
    let summary = place.stdout("run genes --alpha inf");
    assert!(!summary.replace('\n', "").contains(char::is_control));
    for name in [
        r"\u{1b}[31m",
        r"tab\there",
        "two  gaps",
        "Homo sapiens",
        "é-酵母",
    ] {
        assert!(
            summary.contains(&format!("─ {name}\n")),
            "{name} in {summary}"
        );
    }
    place.fails("run \u{1b}absent", 1, &[r"\u{1b}absent"]);
}

#[test]
fn tables_keep_their_shape_and_hold_no_formula() {
    let place = awkward_genes();
    place.stdout("run genes --alpha inf");
    for (name, text) in place.contents("conc-out") {
        if name.ends_with(".tsv") {
            let rows = place.table(&format!("conc-out/{name}"));
            assert_eq!(rows.len() + 1, text.lines().count(), "{name}");
            let mut cells = rows
                .iter()
                .flatten()
                .flat_map(|(column, cell)| [column, cell]);
            assert!(
                cells.all(|c| !c.starts_with('=') && !c.contains(char::is_control)),
                "{name}"
            );
        }
    }
    let genes = place.table("conc-out/genes.tsv");
    assert_eq!(
        [&genes[0]["gene"], &genes[1]["gene"]],
        ["'=cmd", r#"a\tb\nc"d"#]
    );
}

#[test]
fn conc_reads_back_the_names_in_its_own_trees() {
    let marks = (' '..='~').filter(|c| !c.is_alphanumeric());
    let marks = marks.chain(['×', '\u{a0}', '\u{202e}']);
    let forms = |c| [format!("a{c}1"), format!("{c}b{c}"), format!("c{c}H1")];
    let mut names = Vec::from_iter(marks.flat_map(forms));
    names.extend(["7", "1e5", "NA", "S_cer", "S_cer x"].map(String::from));
    // Spellings of one name, which only a tree that has both keeps apart.
    names.retain(|name| !["a 1", " b ", "c H1"].contains(&name.as_str()));
    names.sort();
    let place = Place::new();
    for names in names.chunks(26) {
        let table = count_table(names, &[(&ladder(names.len(), 0), 1)]);
        place.write("g.in", &table);
        let result = place.json("run g.in --alpha inf --no-report -o out");
        assert_eq!(result["taxa"], json!(names));
        for file in ["primary.tre", "primary.nex", "population.tre"] {
            place.write("copy.tre", &place.read(&format!("out/{file}")));
            let read = place.json("sum copy.tre");
            assert_eq!(read["taxa"], result["taxa"], "{file}");
            assert_eq!(read["topologies"][0]["newick"], result["primary_tree"]);
        }
    }
}
