//! `conc mdc`: support values, roots and maps of alleles.

use serde_json::json;

use crate::mdc::{MDC, column, with_genes};

#[test]
fn support_is_read_in_every_dialect() {
    // The clade (a,c) conflicts with the species tree until it is contracted.
    for (node, kept, contracted) in [
        ("60:0.1", "60", "61"),
        ("0.6", "0.6", "0.7"),
        ("'60'", "60", "61"),
        ("99.5/60:0.1", "60", "61"),
        (":0.1[60]", "60", "61"),
        (
            "[&height=2,posterior=0.6,height_95%_HPD={1,3}]:0.1",
            "0.6",
            "0.7",
        ),
        (
            "[&prob=6.0e-01,prob_stddev=0,prob(percent)=\"60\"]:1[&length_mean=1]",
            "0.6",
            "0.7",
        ),
        (":0.1[&&NHX:B=60]", "60", "61"),
        ("::0.6", "0.6", "0.7"),
        ("n1:0.1:0.6:1", "0.6", "0.7"),
    ] {
        let place = with_genes(&format!("(((a,c){node},b),d);\n"));
        for rooting in ["", "--rooted", "--outgroup d"] {
            for (threshold, score) in [(kept, 1.0), (contracted, 0.0)] {
                let flags = format!("{rooting} --collapse {threshold} --score '(((a,b),c),d);'");
                let result = place.json(&format!("{MDC} {flags}"));
                assert_eq!(result["extra_lineages"], score, "{node} {flags}");
            }
        }
    }
}

#[test]
fn the_two_edges_at_an_arbitrary_root_are_one() {
    let place = with_genes("((a,c)40,(b,d));\n((a,c),(b,d)40);\n((a,c)90,(b,d));\n");
    let result = place.json(&format!("{MDC} --collapse 50 --score '(((a,b),c),d);'"));
    assert_eq!(
        column(&result["genes"], "extra_lineages"),
        json!([0.0, 0.0, 1.0])
    );
    let counts = json!({"threshold": 50.0, "edges": 3, "with_support": 3, "contracted": 2});
    assert_eq!(result["collapse"], counts);
}

#[test]
fn a_threshold_that_does_not_fit_the_files_is_never_silent() {
    let warnings = |trees, threshold| {
        let result = with_genes(trees).json(&format!("{MDC} --collapse {threshold}"));
        result["warnings"].to_string()
    };
    assert!(warnings("((a,b)95,c,d);", "0.7").contains("looks like a share"));
    assert!(warnings("((a,b),c,d);", "70").contains("1 of 1 internal edges have no support"));
    let mixed = "((a,b)0.95,c,d);\n((a,b)95,c,(d,e)0.5);\n((a,c)1.0,b,d);\n((a,c)0,b,d);";
    assert!(warnings(mixed, "70").contains("no value above 1: 2 in g.tre"));
    assert!(!warnings("((a,b)95,c,(d,e)0.5);", "70").contains("no value above 1"));
    let place = with_genes("((a,b)0.95,c,d);");
    place.fails(
        &format!("{MDC} --collapse 70"),
        1,
        &["g.tre", "such as 0.7"],
    );
    for bad in ["-1", "nan", "inf", "high"] {
        place.fails(&format!("{MDC} --collapse {bad}"), 2, &["support value"]);
    }
}

#[test]
fn networks_blocks_are_read_but_networks_are_not() {
    let block = |tree| format!("#NEXUS\nBEGIN NETWORKS;\nNetwork g = {tree};\nEND;\n");
    assert_eq!(
        with_genes(&block("((a,c),b)")).json("mdc g.tre --rooted")["tree"],
        "((a,c),b);"
    );
    for network in ["((a,(b)#H1),(#H1,c))", "((a,(b,d)#H1),(#H1,c))"] {
        with_genes(&block(network)).fails("mdc g.tre", 1, &["line 3", "reticulation"]);
    }
}

/// In the second gene the alleles of A do not coalesce within A.
const ALLELES: &str = "(((a1,a2),b1),c1);\n(((a1,b1),a2),c1);\n(a2,c1);\n";

#[test]
fn every_form_of_map_gives_one_result() {
    let place = with_genes(ALLELES);
    for map in [
        "A:a1,a2; B:b1; C:c1",
        "<A:a1,a2;\n B:b1;\n C:c1>;\n",
        "#NEXUS\nbegin phylonet;\nInfer_ST_MDC (all) -a <A:a1,a2; B:b1; C:c1>;\nend;\n",
        "A:a1, a2\r\nB:b1\r\nC:c1\r\n",
        "A 2 a1 a2\nB 1 b1\nC 1 c1\n",
        "a1 A\na2 A\nb1 B\nc1 C\n",
        "A\ta1\nA\ta2\nB\tb1\nC\tc1\n",
        "\u{feff}Species,Allele\nA,a1\nA,a2\n,\n\"B\",\"b1\"\nC,c1\n",
        "sample,pop,species\na1,p1,A\na2,p2,A\nb1,p3,B\nc1,p3,C\n",
        "sep=;\nallele;species\na1;A\na2;A\nb1;B\nc1;C\n",
    ] {
        place.write("map", map);
        let result = place.json(&format!("{MDC} --map map --outgroup C"));
        assert_eq!(result["tree"], "((A,B),C);", "{map}");
        assert_eq!(
            column(&result["genes"], "extra_lineages"),
            json!([0.0, 1.0, 0.0])
        );
        assert_eq!(
            result["edges"][0],
            json!({"taxa": ["A"], "extra_lineages": 1.0, "support": null})
        );
    }
}

#[test]
fn an_underscore_for_a_space_does_not_split_a_species() {
    let place = with_genes(ALLELES);
    place.write("map", "a1\tA x\na2\tA_x\nb1\tB\nc1\tC\n");
    let result = place.json(&format!("{MDC} --map map --outgroup C"));
    assert_eq!(result["taxa"], json!(["A x", "B", "C"]));
    assert_eq!(result["extra_lineages"], 1.0);
}

#[test]
fn a_faulty_map_names_the_fault() {
    let place = with_genes(ALLELES);
    for (map, parts) in [
        ("A:a1,,a2\nB:b1\nC:c1", ["line 1", "'A' is blank"]),
        ("A:a1,a2\n:b1\nC:c1", ["line 2", "'b1' is blank"]),
        ("a1\tA\na2\t\nb1\tB\nc1\tC", ["line 2", "'a2' is blank"]),
        ("A:a1,a2\nB:b1\nC:c1\nD:", ["line 4", "'D' is blank"]),
        ("X:x1,x2", ["map", "no gene has 'x1'"]),
        ("A:a1\nB:b1\nC:c1", ["no species to allele 'a2'", "g.tre"]),
        ("A:a1,a2\nB:b1\nC:c1,a1", ["line 3", "'a1' is mapped twice"]),
        ("A 2 a1 a2\nB 2 b1\nC 1 c1", ["line 2", "that many alleles"]),
        ("A:a1,a2,b1,c1", ["at least 2", "species"]),
    ] {
        place.write("map", map);
        place.fails(&format!("{MDC} --map map"), 1, &parts);
    }
}

#[test]
fn pruning_keeps_the_root_and_lets_the_map_list_more() {
    let place = with_genes("(((a2,c1),b1),(a1,d1));\n");
    place.write("map", "A:a1,a2\nB:b1\nC:c1\nD:d1\n");
    place.write("keep", "a1\nb1\nc1\n");
    let result = place.json(&format!("{MDC} --rooted --map map --taxa keep"));
    assert_eq!(result["tree"], "(A,(B,C));");
}

#[test]
fn odd_names_stay_names() {
    let place = with_genes("(('it''s',Homo_sapiens),'=a,b');\n");
    let result = place.json(&format!("{MDC} --outgroup =a,b -o out"));
    assert_eq!(result["tree"], "('=a,b',(Homo_sapiens,'it''s'));");
    assert_eq!(
        place.json(&format!("{MDC} --score out/mdc.tre"))["tree"],
        result["tree"]
    );
}
