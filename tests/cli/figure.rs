//! The findings in words, the figure of the branches, and the annotated tree.

use predicates::str::contains;
use serde_json::{Value, json};

use crate::names::awkward_genes;
use crate::report::texts;
use crate::results::assert_fits_a_screen;
use crate::support::{Place, assert_near, list, repeated, shared};

pub const RUN: &str = "run genes.tre --each-tree-a-gene --seed 1";
const SPECIES: &str = "(a,(b,(c,(d,(e,f)))))";

/// Around def, 50 genes have the branch, 40 pair c with ef, 4 pair c with d, and 6 have none of those.
pub fn lopsided() -> Place {
    let place = Place::new();
    let trees = [
        (SPECIES, 50),
        ("(a,b,(d,(c,(e,f))))", 40),
        ("(a,b,((c,d),(e,f)))", 4),
        ("(a,b,(e,(c,(d,f))))", 6),
    ];
    place.write("genes.tre", &repeated(&trees));
    place.write("species.tre", &format!("{SPECIES};"));
    place
}

/// `genes.tsv` has trees that halve their taxa unevenly, on three chromosomes. Many taxa have changed
/// places with a neighbour: some in every third gene, and others all along the X.
pub fn genome(taxa: usize, genes: usize) -> Place {
    fn tree(names: &[String]) -> String {
        match names.split_at((2 * names.len()).div_ceil(5)) {
            ([name], []) => name.clone(),
            (first, second) => format!("({},{})", tree(first), tree(second)),
        }
    }
    let row = |gene: usize| {
        let mut names = Vec::from_iter((0..taxa).map(|n| format!("Genus{n:03}_species{n}")));
        let chromosome = ["1", "2", "X"][3 * gene / genes];
        for (first, is_swapped) in [(1, chromosome == "X"), (5, gene.is_multiple_of(3))] {
            let places = (first..taxa - 1).step_by(7).filter(|_| is_swapped);
            places.for_each(|at| names.swap(at, at + 1));
        }
        format!(
            "g{gene}\t{chromosome}\t{}\t{};\n",
            1000 * gene,
            tree(&names)
        )
    };
    let (place, rows) = (Place::new(), String::from_iter((0..genes).map(row)));
    place.write(
        "genes.tsv",
        &format!("gene\tchromosome\tposition\ttree\n{rows}"),
    );
    place
}

pub fn on_one_line(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// What the page's script is given.
pub fn branch_data(place: &Place) -> Value {
    let page = place.read("conc-out/report.html");
    let data = page.split_once("id=\"branch-data\" hidden>").unwrap().1;
    serde_json::from_str(data.split_once("</div>").unwrap().0).unwrap()
}

#[test]
fn a_finding_comes_first_and_names_the_pair_away_from_the_root() {
    let place = lopsided();
    let summary = place.stdout(&format!("{RUN} --species-tree species.tre"));
    assert!(summary.find("share too many") < summary.find("Given tree (rooted as given)"));
    // Half the quartets of the last 6 genes pair c with d. With the prior's one gene, the shares are
    // (40 + 1/3) / 101 and (4 + 3 + 1/3) / 101.
    let finding = "c and (e, f) share too many genes for lineage sorting alone. At branch 2, 0.399 of \
                   the quartets pair them and 0.073 have the other alternative: a difference of 0.327 (";
    assert!(on_one_line(&summary).contains(finding), "{summary}");
    assert!(on_one_line(&place.read("conc-out/report.html")).contains(finding));
    assert!(
        summary.contains("0.400  0.040    2  d, e, f\n"),
        "{summary}"
    );
    assert!(summary.contains("The root decides which of two pairs is named."));
    assert!(!summary.contains("may be wrong") && !summary.contains("Primary splits"));

    // Seen from f, the same genes pair d with a and b.
    place.write("species.tre", "(f,(e,(d,(c,(a,b)))));");
    let summary = place.stdout(&format!("{RUN} --species-tree species.tre"));
    assert!(
        summary.contains("  d and (a, b) share too many"),
        "{summary}"
    );
}

#[test]
fn an_alternative_that_outnumbers_its_branch_is_said_to() {
    let place = lopsided();
    place.write("species.tre", "(a,(b,((c,d),(e,f))));");
    let summary = on_one_line(&place.stdout(&format!("{RUN} --species-tree species.tre")));
    assert!(summary.contains("No branch is flagged"), "{summary}");
    assert!(
        summary.contains("given tree The tree may be wrong at branch 1: an alternative has more")
    );
    assert!(
        summary.contains("The given tree lacks 1 split of the primary tree, and lacks 1 split")
    );

    place.write("genes.tre", &repeated(&[(SPECIES, 30)]));
    let summary = on_one_line(&place.stdout(&format!("{RUN} --species-tree species.tre")));
    // With the prior's one gene, the shares are (30 + 1/3) / 31 and (1/3) / 31.
    let finding = "given tree The tree may be wrong at branch 1: 0.978 of the quartets pair d and \
                   (e, f), and only 0.011 have the branch. If it is right, they share too many";
    assert!(summary.contains(finding), "{summary}");
}

#[test]
fn a_star_is_said_to_have_no_branch() {
    let place = lopsided();
    place.write("species.tre", "(a,b,c,d,e,f);");
    let summary = place.stdout(&format!("{RUN} --species-tree species.tre"));
    assert!(summary.contains("The given tree has no inner branch to test."));
    assert!(summary.contains("Primary splits") && !summary.contains("alt 1"));
}

#[test]
fn groups_that_are_alike_have_no_difference_listed() {
    let place = lopsided();
    let genes = place.read("genes.tre");
    let rows = genes
        .lines()
        .zip(0..)
        .map(|(tree, n)| format!("g{n}\t{}\t{tree}\n", n % 2));
    place.write(
        "genes.tsv",
        &format!("gene\thalf\ttree\n{}", String::from_iter(rows)),
    );
    let summary = place.stdout("run genes.tsv --each-tree-a-gene --by half --seed 1 --no-report");
    assert!(
        summary.contains("By half, no group clearly differs"),
        "{summary}"
    );
    assert!(summary.contains("With no root the smaller is named"));
    assert_eq!(summary.matches("a difference of +").count(), 0);
}

#[test]
fn the_first_figure_has_a_bar_for_each_branch_and_says_where_its_root_is_from() {
    let place = lopsided();
    for (flags, root) in [
        ("", "The root is arbitrary."),
        ("--species-tree species.tre", "Tree rooted as given."),
        (
            "--species-tree species.tre --outgroup f",
            "Tree rooted on the outgroup.",
        ),
    ] {
        place.stdout(&format!("{RUN} {flags}"));
        let shown = texts(&place, "branches");
        assert!(shown.iter().any(|text| text.ends_with(root)), "{shown:?}");
        for label in [
            "50 / 40 / 4",
            "94 / 6 / 0",
            "100 / 0 / 0",
            "Flagged asymmetry",
            "33%",
        ] {
            assert!(shown.contains(&label.into()), "{label} in {shown:?}");
        }
    }
    assert_eq!(texts(&place, "branches")[..3], ["f", "e", "d"]);
    let (page, svg) = (
        place.read("conc-out/report.html"),
        place.read("conc-out/figure-branches.svg"),
    );
    assert_eq!(
        page.find("<svg"),
        page.find(svg.split_once('\n').unwrap().1)
    );
    assert!(svg.contains("font-style=\"italic\">f</text>"));

    // The whole bars come first, and then those that end with each form, the last form first.
    let lengths = |line: &str| {
        let length = |rest: &str| rest.split('v').next().unwrap().parse::<f64>().unwrap();
        Vec::from_iter(
            line.split('"')
                .nth(1)
                .unwrap()
                .split('h')
                .skip(1)
                .map(length),
        )
    };
    let bars = svg.lines().filter(|line| line.matches("z").count() == 3);
    let bars = Vec::from_iter(bars.take(4).map(lengths));
    for (layer, share) in bars.iter().zip([1.0, 0.94, 0.9, 0.5]) {
        assert_near(layer[1] / bars[0][1], share, 0.002, "the middle branch");
    }
}

#[test]
fn the_annotated_tree_has_the_root_and_the_polytomies_of_the_figure() {
    let place = lopsided();
    place.write("species.tre", "(a,b,(c,(d,e,f)));");
    let shape = |flags: &str| {
        place.stdout(&format!("{RUN} --species-tree species.tre {flags}"));
        let file = place.read("conc-out/branches.nex");
        let tree = file.split_once("branches = ").unwrap().1.replace(":1", "");
        let parts = tree.split("[&branch_id=");
        let bare = parts.map(|part| part.split_once(']').unwrap().1.trim());
        tree[2..3].to_owned() + &Vec::from_iter(bare).join("*").replace("\nEND;", "")
    };
    assert_eq!(shape("--outgroup a,b"), "R((1,2),(3,(4,5,6)*)*);");
    assert_eq!(shape("--outgroup e"), "R(5,(4,6,(3,(1,2)*)*));");
    assert_eq!(shape(""), "U(3,(1,2)*,(4,5,6)*);");
}

#[test]
fn the_outgroup_roots_the_summary_and_the_tree_file_without_a_report() {
    let place = lopsided();
    let summary = place.stdout(&format!("{RUN} --outgroup f --no-report"));
    let title =
        "Primary concordance tree (rooted on the outgroup), with sample-wide factors\n  ┌─ f\n";
    for part in [title, "  d and (a, b) share too many", "  d to b, 4 taxa\n"] {
        assert!(summary.contains(part), "{part} in {summary}");
    }
    assert!(place.read("conc-out/branches.nex").contains("[&R] (6:1,("));
    assert!(!summary.contains("two pairs"), "{summary}");
    let scattered = place.run(&format!("{RUN} --species-tree species.tre --outgroup a,f"));
    (scattered.success()).stderr(contains("no edge of the given tree parts the outgroup"));
}

#[test]
fn groups_and_positions_are_in_the_summary_and_have_figures() {
    let place = genome(8, 90);
    let summary = place.stdout("run genes.tsv --each-tree-a-gene --by chromosome --seed 1");
    assert_fits_a_screen(&summary);
    assert!(
        summary.contains("(chance gives some):\n    X: "),
        "{summary}"
    );
    assert!(summary.contains("allow for linkage between neighbouring genes on 3 chromosomes."));
    for figure in ["genome", "groups"] {
        assert!(texts(&place, figure).contains(&"X".into()), "{figure}");
    }
    // Three chromosomes of 29,000 share 597.5 pixels, and the bar takes at least 30.
    let track = texts(&place, "genome");
    for label in [
        "Remainder",
        "5,000 in position",
        "3 chromosomes, to one scale; a step is up to 3 genes",
    ] {
        assert!(track.contains(&label.into()), "{label} in {track:?}");
    }
    assert!(texts(&place, "branches").contains(&"Genus000 species0".into()));
    assert!(texts(&place, "alternatives").contains(&"Share of the quartets".into()));
    let page = on_one_line(&place.read("conc-out/report.html"));
    assert!(page.contains("divided by chromosome into 3 groups") && page.contains("Holm"));

    // No gene of the X has the first two taxa as a pair.
    let data = branch_data(&place);
    let is_lost = |own: &&Value| own["title"].to_string().ends_with("0, Genus001_species1\"");
    let track = list(&list(&data["branches"]).iter().find(is_lost).unwrap()["track"]);
    assert_eq!(track.len(), list(&data["track"]["steps"]).len());
    assert_eq!(
        (&track[1][0], &track[track.len() - 1][0]),
        (&json!(100), &json!(0))
    );
}

#[test]
fn long_names_many_flags_and_groups_keep_to_one_screen() {
    let place = genome(60, 150);
    let genes = (place.read("genes.tsv")).replace("Genus", &"long_genus".repeat(7));
    place.write("genes.tsv", &genes);
    let second_tree = genes.lines().nth(2).unwrap().rsplit('\t').next();
    place.write("species.tre", second_tree.unwrap());
    for flags in ["", "--species-tree species.tre"] {
        let run = "run genes.tsv --each-tree-a-gene --alpha inf --by chromosome --no-report";
        let summary = place.stdout(&format!("{run} {flags}"));
        assert!(summary.contains("Also flagged: branches "), "{summary}");
        assert!(summary.contains("largest sample-wide differences"));
        assert_fits_a_screen(&summary);
    }
}

#[test]
fn every_figure_is_a_pdf_too_with_its_fonts_and_pages() {
    let pages = |pdf: &str| pdf.matches("/MediaBox").count();
    let place = awkward_genes();
    place.stdout("run genes --alpha 1,inf --cycles 20");
    for folder in ["conc-out", "conc-out/alpha-1"] {
        let names = std::fs::read_dir(place.path(folder)).unwrap();
        let names = names.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let figures =
            Vec::from_iter(names.filter_map(|own| Some(own.strip_suffix(".svg")?.to_owned())));
        assert!(!figures.is_empty());
        for figure in figures {
            let pdf = place.read(&format!("{folder}/{figure}.pdf"));
            assert!(pdf.starts_with("%PDF-") && pdf.ends_with("%%EOF") && pages(&pdf) == 1);
            assert_eq!(
                pdf.matches("/FontFile2").count(),
                pdf.matches("/Type0").count()
            );
        }
    }
    for (taxa, expected) in [(103, 1), (300, 4)] {
        let place = genome(taxa, 6);
        place.stdout("run genes.tsv --each-tree-a-gene --alpha inf");
        assert_eq!(pages(&place.read("conc-out/figure-branches.pdf")), expected);
    }
}

#[test]
fn the_lists_of_genes_are_cut_to_keep_a_large_page_under_five_megabytes() {
    let place = genome(300, 2000);
    place.stdout("run genes.tsv --each-tree-a-gene --alpha inf");
    assert!(place.read("conc-out/report.html").len() < 5_000_000);
    let data = branch_data(&place);
    let forms = list(&data["branches"])
        .iter()
        .flat_map(|own| list(&own["forms"]));
    let (whole, cut): (Vec<_>, Vec<_>) =
        forms.partition(|own| own["count"] == list(&own["genes"]).len());
    assert!(!cut.is_empty() && cut.iter().all(|own| list(&own["genes"]).len() > 100));
    assert!(whole.iter().any(|own| own["count"] != 0));
}

#[test]
#[ignore = "reads ../shared"]
fn the_first_finding_on_heliconius_names_rosina_and_chioneus() {
    let [trees, map] = ["heliconius.tre.gz", "heliconius-species.tsv"]
        .map(|name| shared("gene-trees").join(name).display().to_string());
    let summary = Place::new().stdout(&format!("run '{trees}' --each-tree-a-gene --map '{map}'"));
    let mut findings = summary
        .lines()
        .skip_while(|line| !line.starts_with("Findings"));
    let first = findings.nth(1).unwrap();
    assert!(
        first.starts_with("  chioneus and rosina share too many"),
        "{summary}"
    );
    assert_fits_a_screen(&summary);
}
