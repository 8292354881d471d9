//! Tips that do not match across genes, and several tips of one species.

use serde_json::{Value, json};

use super::everyday::{case, run};
use crate::support::{Place, assert_near, list, number, shared};

const EACH: &str = "--each-tree-a-gene";

#[track_caller]
fn assert_factors(result: &Value, expected: [f64; 3], tolerance: f64) {
    let factors = list(&result["quartets"][0]["factors"]);
    for (factor, expected) in factors.iter().zip(expected) {
        assert_near(number(&factor["mean"]), expected, tolerance, "factor");
    }
}

#[test]
fn genes_with_no_taxon_in_common_need_a_map() {
    let trees = "tips-with-gene-suffix/trees";
    let map = format!("--map {}", case("tips-with-gene-suffix/map.txt"));
    for command in ["run", "quartets", "mdc"] {
        let (place, command) = (Place::new(), format!("{command} {}", case(trees)));
        place.fails(&command, 1, &["4 groups", "'ant_gene", "--map"]);
        assert_eq!(
            list(&place.json(&format!("{command} {map}"))["taxa"]).len(),
            5
        );
    }
    run(trees, &map, 0.75);
}

#[test]
fn a_second_spelling_is_refused_with_the_map_that_mends_it() {
    for (file, odd) in [("hybpiper.tre", "ant.main"), ("mafft.tre", "_R_ant")] {
        let (place, file) = (Place::new(), format!("renamed-in-few-genes/{file}"));
        let line = format!("\n  {odd} ant\n");
        for command in ["run", "quartets", "mdc"] {
            place.fails(
                &format!("{command} {} {EACH}", case(&file)),
                1,
                &[&line, "--map"],
            );
        }
        place.write("join", &line);
        run(
            &file,
            &format!("{EACH} --map '{}'", place.path("join").display()),
            0.8,
        );

        place.write("part", &format!("{odd} {odd}\nant ant\n"));
        let parted = place.json(&format!(
            "run {} {EACH} --alpha inf --map part",
            case(&file)
        ));
        assert_eq!(list(&parted["taxa"]).len(), 6);
        assert!(!parted["warnings"].to_string().contains("spelled alike"));
    }
}

#[test]
fn names_that_chance_may_have_kept_apart_are_read() {
    let place = Place::new();
    let genes = |tips: &str, count| format!("((a,b),c,({tips}));\n").repeat(count);
    for trees in [
        genes("d,sp1", 30) + &genes("d,sp10", 30),
        genes("d,e", 2) + &genes("d,e_2", 2) + &genes("d,f", 30),
        genes("d,e", 30) + &genes("d,e_2", 30) + &genes("e,e_2", 1),
        // 1 in 45 would be plain if this pair were the only one tested.
        genes("d,d_1,d_2,e", 8) + &genes("d,d_1,d_2,e_2", 2),
    ] {
        place.write("g.tre", &trees);
        place.stdout(&format!("quartets g.tre {EACH} --alpha inf"));
    }
}

#[test]
fn a_map_that_may_be_mistyped_is_never_silent() {
    let place = Place::new();
    let [genes, map] =
        ["genes.tre", "map.csv"].map(|own| case(&format!("species-map-near-spelling/{own}")));
    let warnings = |command: &str, map: &str| {
        place.json(&format!("{command} {genes} {EACH} --map {map}"))["warnings"].to_string()
    };
    for command in ["run --alpha inf", "mdc"] {
        assert!(warnings(command, &map).contains("'ALPHA' and 'Alpha'"));
    }
    place.write("slip", "ant A\nbea B\ncod C\ndoe D\neel E\n");
    assert!(warnings("run --alpha inf", "slip").contains("lacks 'bee', while it lists 'bea'"));
    place.write("other", "x X\n");
    place.fails(
        &format!("run {genes} {EACH} --map other"),
        1,
        &["no gene has 'x'"],
    );
}

#[test]
fn a_factor_is_the_chance_that_random_tips_show_the_split() {
    let place = Place::new();
    let file = |name| case(&format!("individuals-per-species/{name}"));
    let mapped = |map| format!("{} --map {}", file("genes.tre"), file(map));
    for input in [
        mapped("map.txt"),
        mapped("map-extra.txt"),
        file("copies.tre"),
    ] {
        // The trees are certain, so alpha changes nothing.
        for alpha in ["inf", "1"] {
            let result = place.json(&format!("quartets {input} {EACH} --alpha {alpha}"));
            assert_eq!(result["taxa"], json!(["A", "B", "C", "D"]));
            assert_eq!(result["quartets"][0]["genes"], 2);
            assert_eq!(result["genes"][1]["tip_choice"], "all");
            assert_factors(&result, [0.75, 0.25, 0.0], 1e-9);
        }
        let run = |flags| place.json(&format!("run {input} {EACH} --alpha inf {flags}"));
        assert_near(
            number(&run("")["splits"][0]["sample"]["mean"]),
            0.75,
            1e-9,
            "run",
        );
        let pooled = run("--pooling splits --cycles 10");
        assert_eq!(pooled["genes"][1]["tip_choice"], "drawn");
        let sum = place.json(&format!("sum {input}"));
        assert_eq!(sum["trees"], 2);
        assert_eq!(sum["topologies"][0]["share"], 0.75);
        let mdc = place.json(&format!("mdc {input} {EACH} --score '((A,B),(C,D));'"));
        // In the second gene, the edges above A, above A and B, and above C and D have two lineages.
        assert_eq!(mdc["extra_lineages"], 3.0);
    }
}

/// Two of the three tips of A are beside B. Pooling their mixture would give that a factor near 1.
const TWO_IN_THREE: &str = "(((a1:1,a2:2):1,B:1):1,(a3:1,C:1):1,D:1);\n";

#[test]
fn pooling_does_not_inflate_the_commonest_choice() {
    let place = Place::new();
    place.write("map", "A:a1,a2,a3");
    place.write("g.tre", &TWO_IN_THREE.repeat(30));
    for pooling in ["trees", "splits"] {
        let command =
            format!("run g.tre {EACH} --map map --pooling {pooling} --cycles 50 --seed 1");
        let result = place.json(&command);
        assert_eq!(result["splits"][0]["side"], json!(["C", "D"]));
        assert_near(
            number(&result["splits"][0]["sample"]["mean"]),
            2.0 / 3.0,
            0.01,
            pooling,
        );
        assert_eq!(result["genes"][0]["tip_choice"], "drawn");
        assert!(place.stdout(&command).contains("include that draw"));
    }
    place.write("open.tre", "(a1,B,C,D);");
    let result = place.json(&format!("quartets g.tre open.tre {EACH} --map map"));
    assert_eq!(result["genes"][0]["tip_choice"], "drawn");
    assert_factors(&result, [2.0 / 3.0, 1.0 / 3.0, 0.0], 0.01);
}

#[test]
fn a_sample_stands_for_very_many_choices() {
    let place = Place::new();
    let tips = |name: &str, count| vec![name; count].join(",");
    let [b, c, d] = ["B", "C", "D"].map(|name| tips(name, 20));
    place.write(
        "g.tre",
        &format!("(({},({b})),(A,({c})),({d}));", tips("A", 3)),
    );
    let result = place.json("quartets g.tre --alpha inf");
    assert_eq!(result["genes"][0]["tip_choice"], "sampled");
    assert_factors(&result, [0.75, 0.25, 0.0], 1e-9);
}

#[test]
fn shards_and_checkpoints_notice_another_map() {
    let place = Place::new();
    place.write("g.tre", &TWO_IN_THREE.repeat(6));
    place.write("one", "A:a1\nX:a2\nY:a3");
    // Only the lengths tell this from the first.
    place.write("swapped", "A:a2\nX:a1\nY:a3");
    place.write("other", "A:a3\nX:a2\nY:a1");
    for (part, map) in [(1, "one"), (2, "other")] {
        place.stdout(&format!(
            "quartets g.tre {EACH} --map {map} --shard {part}/2 -o {part}.csv"
        ));
    }
    place.fails("join 1.csv 2.csv", 1, &["2.csv"]);

    let run =
        format!("run g.tre {EACH} --pooling splits --cycles 1000000000 --max-time 1s --resume");
    place.stdout(&format!("{run} --map one"));
    for map in ["swapped", "other"] {
        place.fails(&format!("{run} --map {map}"), 1, &["changed"]);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn heliconius_has_the_shares_of_its_individuals() {
    let place = Place::new();
    place.write("set", "rosina melpomeneFG chioneus hecale\n");
    let [trees, map] =
        ["heliconius.tre.gz", "heliconius-species.tsv"].map(|own| shared("gene-trees").join(own));
    let input = format!("'{}' --map '{}'", trees.display(), map.display());
    for (alpha, tolerance) in [("--alpha inf", 0.01), ("", 0.02)] {
        let result = place.json(&format!("quartets {input} {EACH} --quartets set {alpha}"));
        let taxa = json!(["chioneus", "hecale", "melpomeneFG", "rosina"]);
        assert_eq!(result["quartets"][0]["taxa"], taxa);
        assert_factors(&result, [0.551, 0.015, 0.434], tolerance);
    }
}
