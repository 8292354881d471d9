//! No gene counts twice, no two genes count as one, and distinct genes raise no alarm.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{AB, AC, Folder, genes};
use crate::input::Grouping;
use crate::mcmc::{Random, stream};
use crate::posterior::{ReadOptions, read_pooled};

const TREE: &str = "((a:0.0123456789,b:0.0234567891):0.1,c:0.0345678912,d:0.0456789123);";
/// On the edge to `d`, with six digits.
const REROOTED: &str = "(d:0.02,(c:0.0345679,(b:0.0234568,a:0.0123457):0.1):0.0256789);";
const OTHER: &str = "((a:0.013,b:0.027):0.1,c:0.031,d:0.042);";

fn each_tree() -> ReadOptions {
    ReadOptions {
        each_tree_a_gene: true,
        ..ReadOptions::default()
    }
}

/// The genes' names, and the warnings.
fn outcome(files: &[(impl AsRef<str>, impl AsRef<str>)], options: &ReadOptions) -> [String; 2] {
    let files = Vec::from_iter(files.iter().map(|(a, b)| (a.as_ref(), b.as_ref())));
    let folder = Folder::with(&files);
    let reading = folder.read(&[""], options).unwrap();
    let names = Vec::from_iter(genes(&reading).iter().map(|gene| gene.0));
    [names.join(" "), folder.warnings(&reading).join("\n")]
}

fn by_name(files: &[(impl AsRef<str>, impl AsRef<str>)]) -> [String; 2] {
    outcome(files, &ReadOptions::default())
}

/// Each form with each gene's number in place of `N`, and that gene's tree.
fn series(forms: &[(&str, &[String])]) -> Vec<(String, String)> {
    let files = forms.iter().flat_map(|(form, trees)| {
        let numbered = (1..).zip(*trees);
        numbered.map(|(gene, tree): (u32, _)| (form.replace('N', &gene.to_string()), tree.clone()))
    });
    files.collect()
}

fn comb(taxa: &[char], mut length: impl FnMut() -> String) -> String {
    let first = format!("{}{}", taxa[0], length());
    let join = |rest, taxon| format!("({rest},{taxon}{})", length());
    taxa[1..].iter().fold(first, join) + ";"
}

fn shuffled(taxa: usize, rng: &mut Random) -> Vec<char> {
    let mut taxa = Vec::from_iter(('a'..).take(taxa));
    taxa.shuffle(rng);
    taxa
}

#[test]
fn a_name_that_goes_on_from_a_tree_files_is_of_the_same_gene() {
    for (kept, lost) in [
        ("g.tre", "g.tre.rr"),
        ("g.treefile", "g.treefile_collapsed.tre"),
        ("g.fa.treefile", "g.fa.treels"),
        ("g.run1.t", "g.run1.t.in"),
    ] {
        let [names, warnings] = by_name(&[(kept, AB), (lost, AC)]);
        assert_eq!(names, "g");
        assert!(warnings.contains(&format!("{lost} (read {kept})")));
    }
    for pair in [
        ["RAxML_bestTree.trnL", "RAxML_bestTree.trnL-trnF"],
        ["g.tre", "g.tre.2"],
        ["g.tre", "g.intron.tre"],
    ] {
        let [names, warnings] = by_name(&pair.map(|name| (name, AB)));
        assert_eq!((names.split(' ').count(), &warnings[..]), (2, ""));
    }
}

#[test]
fn lengths_tell_a_copy_from_another_gene() {
    let collapsed = TREE.replace("((", "(").replace("):0.1", "");
    for copy in ["g.rooted.tre", "rooted_g.nwk", "g (1).tre", "backup/g.tre"] {
        for text in [TREE, REROOTED, &collapsed] {
            let [names, warnings] = by_name(&[("g.tre", TREE), (copy, text)]);
            assert!(warnings.starts_with("skipped so that"), "{copy}: {names}");
            assert_eq!(warnings.matches("(read ").count(), 1);
        }
        assert_eq!(by_name(&[("g.tre", TREE), (copy, OTHER)])[1], "");
    }
    let supported = TREE.replace("):0.1", ")90:0.1");
    let files = [("g.tre", TREE), ("g.bs.tre", &supported)];
    assert_eq!(by_name(&files)[0], "g.bs");
    let options = ReadOptions {
        grouping: Grouping::File,
        ..ReadOptions::default()
    };
    assert_eq!(outcome(&files, &options), ["g.bs g", ""]);
}

#[test]
fn rounded_copies_and_copies_in_each_genes_folder_are_skipped() {
    let trees = |digits: usize| {
        let tree = |gene: u32| {
            let length = |tip: u32| format!("{:.digits$}", 0.012_34 * f64::from(gene + 5 * tip));
            let [a, b, c, d] = [1, 2, 3, 4].map(length);
            format!("((a:{a},b:{b}):0.1,c:{c},d:{d});")
        };
        Vec::from_iter((0..4).map(tree))
    };
    let (full, rounded) = (trees(5), trees(3));
    for forms in [
        [("gN.tre", &full[..]), ("gN_rr.tre", &rounded[..])],
        [("gN/input.tree", &full[..]), ("gN/output.tree", &full[..])],
    ] {
        let [names, warnings] = by_name(&series(&forms));
        assert_eq!(names.split(' ').count(), 4, "{names}");
        assert!(warnings.starts_with("skipped so that"), "{warnings}");
    }
}

#[test]
fn without_lengths_only_a_whole_varied_series_is_a_copy() {
    let varied = [AB, AB, AB, AC].map(String::from);
    let rerooted = varied.clone().map(|tree| tree.replace("c,d", "(c,d)"));
    let (constant, shifted) = (
        [AB; 4].map(String::from),
        [AB, AB, AC, AC].map(String::from),
    );
    for form in ["x/gN.rooted.tre", "y/gN.tre"] {
        let genes = |first: &[String], second: &[String]| {
            let [names, warnings] = by_name(&series(&[("x/gN.tre", first), (form, second)]));
            (names.split(' ').count(), warnings.is_empty())
        };
        assert_eq!(genes(&varied, &rerooted), (4, false));
        assert_eq!(genes(&varied, &shifted), (8, true));
        assert_eq!(genes(&constant, &constant), (8, true));
        assert_eq!(genes(&varied[2..], &varied[2..]), (4, true));
    }
}

#[test]
fn two_estimates_of_each_gene_are_questioned() {
    let mut rng = stream(1, 0);
    let genes = Vec::from_iter((0..30).map(|_| shuffled(9, &mut rng)));
    let [first, second] = [(); 2].map(|()| {
        let estimate = |taxa: &Vec<char>| {
            let (mut taxa, at) = (taxa.clone(), rng.random_range(0..8));
            taxa.swap(at, at + 1);
            comb(&taxa, || format!(":{:.6}", rng.random::<f64>()))
        };
        Vec::from_iter(genes.iter().map(estimate))
    });
    for [a, b] in [["x/gN.tre", "y/gN.nwk"], ["gN.ml.tre", "gN.nj.tre"]] {
        let [names, warnings] = by_name(&series(&[(a, &first), (b, &second)]));
        assert_eq!(names.split(' ').count(), 60);
        assert!(warnings.contains("two estimates of each gene"), "{a}");
    }
}

/// Windows with few taxa and few mutations often have the same topology, and even the same lengths.
#[test]
fn windows_of_two_chromosomes_raise_no_alarm() {
    let mut rng = stream(2, 0);
    for round in 0..12 {
        let mut window = |_| {
            let is_usual = rng.random_bool(0.8);
            let taxa = if is_usual {
                vec!['a', 'b', 'c', 'd']
            } else {
                shuffled(4, &mut rng)
            };
            comb(&taxa, || match round % 2 {
                0 => String::new(),
                _ => format!(":0.00{}", rng.random_range(1..4)),
            })
        };
        let [first, second] = [(); 2].map(|()| Vec::from_iter((0..100).map(&mut window)));
        let files = series(&[("chr1/wN.tre", &first), ("chr2/wN.tre", &second)]);
        assert_eq!(by_name(&files)[1], "");
        let files = [("x.tre", first.concat()), ("x.more.tre", second.concat())];
        assert_eq!(outcome(&files, &each_tree())[1], "");
    }
}

#[test]
fn the_same_trees_under_unrelated_names_are_questioned() {
    let mut rng = stream(3, 0);
    let tree = comb(&shuffled(8, &mut rng), || {
        format!(":{}", rng.random::<f32>())
    });
    let sample = String::from_iter((0..40).map(|_| comb(&shuffled(8, &mut rng), String::new)));
    for text in [tree, sample] {
        let [names, warnings] = by_name(&[("adh.tre", &text), ("locus7.tre", &text)]);
        assert_eq!(names, "adh locus7");
        assert!(warnings.ends_with("the same: adh.tre and locus7.tre"));
    }
}

#[test]
fn a_file_of_all_the_genes_trees_is_not_more_genes() {
    let all = [AB, AB, AC].concat();
    let files = [
        ("all.tre", &all[..]),
        ("x.tre", AC),
        ("y.tre", AB),
        ("z.tre", AB),
    ];
    assert_eq!(by_name(&files)[0], "x y z");
    assert_eq!(outcome(&files, &each_tree())[0], "x:1 y:1 z:1");
    let files = [("all.tre", &all), ("all.rooted.tre", &all)];
    assert_eq!(outcome(&files, &each_tree())[0], "all:1 all:2 all:3");
}

#[test]
fn bootstraps_of_many_loci_are_divided_by_their_best_trees() {
    const WIDER: &str = "((a,b),c,(d,e));";
    let (best, sample) = (
        [AB, WIDER].concat(),
        [AB, AC, AB, WIDER, WIDER, WIDER].concat(),
    );
    let folder = Folder::with(&[("s.treefile", &best), ("s.ufboot", &sample)]);
    for (name, options) in [("", ReadOptions::default()), ("s.ufboot", each_tree())] {
        let reading = folder.read(&[name], &options).unwrap();
        assert_eq!(genes(&reading), [("s:1", 3.0), ("s:2", 3.0)]);
        assert_eq!(reading.table.genes()[0].shares[0].1, 2.0 / 3.0);
    }
    for misfit in [
        [AB, AB, WIDER].concat(),
        [AB, AB, AB, WIDER].concat(),
        [WIDER, AB].concat(),
    ] {
        let folder = Folder::with(&[("s.treefile", &best), ("s.ufboot", &misfit)]);
        let error = folder.read(&[""], &ReadOptions::default()).unwrap_err();
        assert!(error.contains("best trees of 2 loci"), "{error}");
    }
    let sample = [AB; 4].concat();
    let mixture = [
        ("s.treefile", &[TREE, OTHER].concat()),
        ("s.ufboot", &sample),
    ];
    assert_eq!(by_name(&mixture)[0], "s");
    let folder = Folder::with(&[("s.treefile", &[AB, AC].concat()), ("s.ufboot", &sample)]);
    let pooled = read_pooled(
        &[folder.path("s.ufboot")],
        &ReadOptions::default(),
        &|_, _| {},
    );
    assert!(
        pooled.unwrap().warnings[0]
            .to_string()
            .starts_with("read as one gene")
    );
}

#[test]
fn a_sample_read_as_many_genes_is_questioned() {
    let repeated = format!("g {AB}\ng {AC}\n");
    for file in [("g.ufboot", &[AB, AC].concat()), ("g.txt", &repeated)] {
        let [names, warnings] = outcome(&[file], &each_tree());
        assert_eq!(names, "g:1 g:2");
        assert!(warnings.contains("many trees of a gene"), "{warnings}");
    }
}

#[test]
fn names_that_two_files_share_keep_their_files() {
    let files = [
        ("x.txt", format!("w1 {AB}")),
        ("y.txt", format!("w1 {AC}\nw2 {AC}")),
    ];
    assert_eq!(outcome(&files, &each_tree()), ["x:w1 y:w1 y:w2", ""]);
}

#[test]
fn a_note_that_quotes_a_tree_is_no_gene() {
    let [names, warnings] = by_name(&[
        ("g.tre", AB),
        ("notes", "I got ((a,b),c,d); twice.\nOdd.\n"),
    ]);
    assert_eq!(
        [names, warnings],
        ["g", "skipped what is not a tree sample: notes"]
    );
}

#[test]
fn an_unfinished_folder_of_samples_is_read_only_on_request() {
    let folder = Folder::with(&[
        ("out/.conc-genes/x/files", ""),
        ("out/.conc-genes/y/checkpoint", ""),
        ("out/x.run1.t", AB),
        ("out/x.sample.json", ""),
    ]);
    let request = ReadOptions {
        finished_genes: true,
        ..ReadOptions::default()
    };
    for name in ["", "out", "out/x.run1.t"] {
        let error = folder.read(&[name], &ReadOptions::default()).unwrap_err();
        assert!(
            error.contains("1 of its genes are done, but not 'y'"),
            "{error}"
        );
        let reading = folder.read(&[name], &request).unwrap();
        assert!(folder.warnings(&reading)[0].contains("but not 'y'"));
    }
    std::fs::write(folder.path("out/sample-genes.tsv"), "").unwrap();
    assert_eq!(folder.warnings(&folder.read_all()), [""; 0]);
}
