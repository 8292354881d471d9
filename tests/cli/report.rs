//! The HTML report and its figures, as files.

use predicates::str::contains;

use crate::checkpoints::AT_ONCE;
use crate::names::awkward_genes;
use crate::outliers::swapped_labels;
use crate::results::certain_genes;
use crate::support::{Place, count_table, number, primary_splits};

const PAGE: &str = "conc-out/report.html";

/// `genes.tre` has one tree a line: a ladder, with two neighbours swapped in two genes of three.
pub fn many_genes(taxa: usize, genes: usize) -> Place {
    let tree = |gene: usize| {
        let mut order = Vec::from_iter(0..taxa);
        let swapped = gene * gene % (taxa - 1);
        order.swap(swapped, swapped + usize::from(!gene.is_multiple_of(3)));
        let names = order.iter().map(|taxon| format!("Genus_species{taxon:03}"));
        names
            .reduce(|tree, name| format!("({tree},{name})"))
            .unwrap()
            + ";\n"
    };
    let place = Place::new();
    place.write("genes.tre", &String::from_iter((0..genes).map(tree)));
    place
}

fn figures(place: &Place) -> Vec<String> {
    let names = place.contents("conc-out").into_keys();
    names.filter(|name| name.ends_with(".svg")).collect()
}

/// The texts of a figure, in the order in which they were drawn.
pub fn texts(place: &Place, figure: &str) -> Vec<String> {
    let svg = place.read(&format!("conc-out/figure-{figure}.svg"));
    let text = |line: &str| Some(line.strip_suffix("</text>")?.rsplit_once('>')?.1.to_owned());
    svg.lines().filter_map(text).collect()
}

#[test]
fn the_figures_are_in_the_page_and_have_the_factors_of_the_json() {
    let place = Place::with_case("worked");
    let result = place.json("run genes --seed 1 -o conc-out");
    let page = place.read(PAGE);
    assert!(page.contains("The run converged") && page.contains("(seed 1)"));
    assert_eq!(figures(&place).len(), 10);
    for name in figures(&place) {
        let file = place.read(&format!("conc-out/{name}"));
        assert!(page.contains(file.split_once('\n').unwrap().1), "{name}");
    }
    for split in primary_splits(&result) {
        for kind in ["sample", "genome"] {
            let [mean, low, high] = ["mean", "low", "high"].map(|part| number(&split[kind][part]));
            let label = format!("{mean:.3} ({low:.3}–{high:.3})");
            assert!(texts(&place, "primary-tree").contains(&label), "{label}");
        }
    }
}

#[test]
fn every_kind_of_run_gets_a_report_with_all_its_warnings() {
    let (agreeing, star) = ("(a,b,(c,(d,e)));\n".repeat(3), "(a,b,c,d,e);\n".repeat(3));
    let partial = "(a,b,(c,(d,e)));\n(a,b,(c,d));\n(a,b,c,(d,e));\n(a,b,c);\n";
    for (trees, flags, expected) in [
        (&agreeing[..], "--alpha 0", "The results are exact"),
        (&agreeing, "--alpha inf", "keeps its prior"),
        (&agreeing, "--cycles 1", "too short to trace"),
        (&agreeing, "--cycles 50", "was at most 0.0001 (Geyer"),
        (&agreeing, "--runs 1 --cycles 50", "Use --runs 2"),
        (&agreeing, "--runs 20 --cycles 50", "The first 16 runs"),
        (&agreeing, AT_ONCE, "only a rough guess"),
        (
            &agreeing,
            "--genome-size 3 --min-cf 0",
            "a genome of 3 genes",
        ),
        (&star, "--cycles 20", "There is no population tree"),
        (partial, "--cycles 50", "fewer than four taxa"),
        (partial, "--cycles 50 --alpha 0 --outgroup e", "α = 0"),
        (partial, "--cycles 50 --alpha inf --outgroup e", "α = ∞"),
        ("(a,b,(c,d));\n", "", "Its one split"),
        ("(a,b,(c,d));\n(a,c,(b,d));\n", "--alpha 1e300", "α = 1e300"),
    ] {
        let place = Place::new();
        place.write("genes.tre", trees);
        let outcome = place.run(&format!(
            "run genes.tre --each-tree-a-gene --seed 1 {flags}"
        ));
        let stderr = String::from_utf8(outcome.success().get_output().stderr.clone()).unwrap();
        let page = place.read(PAGE);
        let (content, _script) = page.split_once("<script>").unwrap();
        let content = Vec::from_iter(content.split_whitespace()).join(" ");
        assert!(content.contains(expected), "{flags}: {expected}");
        // An infinite coordinate would print as the largest whole number.
        assert!(
            !content.contains("NaN") && !content.contains("18446744"),
            "{flags}"
        );
        for line in stderr.lines().filter(|line| !line.starts_with("note: ")) {
            let line = line.trim_start_matches("warning: ").trim();
            assert!(
                content.contains(&line.replace('"', "&#34;").replace('\'', "&#39;")),
                "{line}"
            );
        }
        let says_so = content.contains("class=\"bad\"");
        assert_eq!(says_so, stderr.contains("not converged"), "{flags}");
    }
}

#[test]
fn a_hint_is_in_the_opening_the_table_and_the_mds() {
    let place = swapped_labels();
    let summary = place.stdout("run genes --alpha inf");
    let hint = summary.split_once("Check the labels of ").unwrap().1;
    let gene = hint.split_once(':').unwrap().0;
    let page = place.read(PAGE);
    assert!(page.contains(&format!("Check the labels of {gene}:")));
    assert_eq!(page.matches(">check labels</td>").count(), 1);
    assert!(texts(&place, "mds").contains(&format!("{gene} (check labels)")));
}

#[test]
fn the_outgroup_roots_the_drawings_and_nothing_else() {
    let place = certain_genes();
    place.stdout("run genes --alpha inf");
    let unrooted = place.read("conc-out/primary.tre");
    let run = "run genes --alpha inf --outgroup";
    place.run(&format!("{run} Eel,Dog")).success().stderr("");
    for figure in ["primary-tree", "population-tree"] {
        assert_eq!(texts(&place, figure)[..3], ["Dog", "Eel", "Cow"]);
    }
    assert_eq!(place.read("conc-out/primary.tre"), unrooted);

    let scattered = place.run(&format!("{run} Ant --outgroup Eel")).success();
    scattered.stderr(contains("parts the outgroup"));
    assert!(place.read(PAGE).contains("parts the outgroup"));

    let endless = "run genes --cycles 100000000000 --outgroup";
    place.fails(&format!("{endless} Ant,Eal"), 2, &["'Eal'", "'Eel'"]);
    place.fails(
        &format!("{endless} Ant,Bee,Cow,Dog,Eel"),
        2,
        &["every taxon"],
    );

    let place = awkward_genes();
    place.stdout(&format!("{run} 'a,(b):[c];'"));
    assert_eq!(texts(&place, "primary-tree")[0], "a,(b):[c];");
    place.stdout(&format!("{run} Homo_sapiens"));
    assert_eq!(texts(&place, "primary-tree")[0], "Homo sapiens");
}

#[test]
fn no_report_removes_an_earlier_one_and_spares_the_users_own() {
    let place = certain_genes();
    place.stdout("run genes --alpha inf");
    place.stdout("run genes --alpha inf --no-report");
    assert!(!place.path(PAGE).exists() && figures(&place).is_empty());
    assert!(!place.path("conc-out/figure-branches.pdf").exists());

    place.write(PAGE, "mine");
    place.fails("run genes --alpha inf", 1, &["report.html is in the way"]);
    place.stdout("run genes --alpha inf --no-report");
    assert_eq!(place.read(PAGE), "mine");
}

#[test]
fn a_report_among_the_genes_is_not_read() {
    let place = certain_genes();
    let tree = count_table(&["(a,b,(c,d));", "b", "c", "d"], &[("(1,2,(3,4))", 1)]);
    place.write("other/g.in", &tree);
    place.stdout("run other --alpha inf -o genes/results");
    place.stdout("run genes --alpha inf");
    assert_eq!(place.table("conc-out/genes.tsv").len(), 3);
}

#[test]
fn the_page_stays_under_five_megabytes() {
    for (taxa, genes, is_whole) in [(100, 10_000, true), (12, 40_000, false)] {
        let place = many_genes(taxa, genes);
        place.stdout("run genes.tre --each-tree-a-gene --alpha inf --seed 1");
        let page = place.read(PAGE);
        assert!(page.len() < 5_000_000, "{}", page.len());
        assert!(page.contains("a subsample of 200"));
        assert_eq!(page.matches("<tr data-p").count() == genes, is_whole);
        assert_eq!(page.contains("genes.tsv has all"), !is_whole);
    }
}
