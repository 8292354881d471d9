//! Taxa across genes, and what is reported about each gene.

use rand::seq::SliceRandom;

use super::{AB, AC, Folder, chain, genes};
use crate::input::Burnin;
use crate::mcmc::stream;
use crate::posterior::{GeneTable, ReadOptions, TaxonChoice};

fn each_tree(taxa: TaxonChoice) -> ReadOptions {
    ReadOptions {
        each_tree_a_gene: true,
        taxa,
        ..ReadOptions::default()
    }
}

#[test]
fn taxa_match_by_name_whatever_their_numbers() {
    let folder = Folder::with(&[
        ("x.in", "translate 1 a, 2 b, 3 c, 4 d; ((1,2),3,4); 1"),
        ("y.in", "translate 1 a, 2 c, 3 b, 4 d; ((1,2),3,4); 1"),
        (
            "z.in",
            "translate 9 unused, 1 d, 2 b, 3 c, 4 a; ((1,3),2,4); 1",
        ),
    ]);
    let table = GeneTable::read([folder.path("")]).unwrap();
    assert_eq!(table.taxon_names(), ["a", "b", "c", "d"]);
    let top = |gene: usize| table.genes()[gene].shares[0].0;
    assert!(top(0) == top(2) && top(0) != top(1));
}

#[test]
fn each_tree_can_be_a_gene_and_small_ones_are_left_out() {
    let folder = Folder::with(&[("g.tre", "((a,b),c,d);(a,b,z);((a,b),c,(d,e));")]);
    let reading = folder.read(&[""], &each_tree(TaxonChoice::All)).unwrap();
    assert_eq!(genes(&reading), [("g:1", 1.0), ("g:3", 1.0)]);
    assert_eq!(reading.table.taxon_names(), ["a", "b", "c", "d", "e"]);
    assert_eq!(
        folder.warnings(&reading),
        ["genes left out for having fewer than four taxa: 'g:2'"]
    );

    let common = folder.read(&[""], &each_tree(TaxonChoice::Common)).unwrap();
    assert_eq!(common.table.taxon_names(), ["a", "b", "c", "d"]);
    assert_eq!(
        (common.table.gene_count(), common.table.topology_count()),
        (2, 1)
    );
}

#[test]
fn pruning_adds_up_the_trees_that_become_equal() {
    let table = "((a,b),(c,d),'e f'); 1\n((a,b),c,(d,'e f')); 2\n((a,d),b,(c,'e f')); 1";
    let folder = Folder::with(&[("x.in", table)]);
    let listed = |names: &[&str]| {
        let taxa = TaxonChoice::Listed(names.iter().map(|&name| name.into()).collect());
        folder.read(
            &[""],
            &ReadOptions {
                taxa,
                ..ReadOptions::default()
            },
        )
    };
    let reading = listed(&["e_f", "b", "a", "d", "q"]).unwrap();
    assert_eq!(reading.table.taxon_names(), ["a", "b", "d", "e f"]);
    let shares = reading.table.genes()[0].shares.iter().map(|row| row.1);
    assert_eq!(shares.collect::<Vec<_>>(), [0.75, 0.25]);
    assert_eq!(
        folder.warnings(&reading),
        ["in the list of taxa, but in no gene: 'q'"]
    );
    assert!(
        listed(&["a", "b", "c", "q"])
            .unwrap_err()
            .starts_with("only 3 taxa")
    );
    let one_line = listed(&["a", "b c d"]).unwrap_err();
    assert!(one_line.starts_with("only 1 taxon is") && one_line.contains("no gene has 'b c d'"));
}

#[test]
fn spellings_are_joined_or_questioned() {
    for (first, second, taxa, warning) in [
        ("'H sap'", "H_sap", 4, Some("read as one taxon")),
        ("Hsap", "hsap", 5, Some("'Hsap' and 'hsap'")),
        ("H.sap", "H-sap", 5, Some("'H-sap' and 'H.sap'")),
        ("sapiens", "sapeins", 5, Some("'sapeins' and 'sapiens'")),
        ("sapiens", "sapien", 5, Some("'sapien' and 'sapiens'")),
        ("taxon1", "taxon2", 5, None),
        ("'H sap',H_sap", "H_sap", 5, None),
        ("Hsap,hsap", "hsap", 5, None),
    ] {
        let folder = Folder::with(&[("g", &format!("(a,b,c,{first});(a,b,c,{second});"))]);
        let reading = folder.read(&[""], &each_tree(TaxonChoice::All)).unwrap();
        assert_eq!(reading.table.taxon_names().len(), taxa, "{first}");
        let warnings = folder.warnings(&reading);
        assert_eq!(
            warnings.len(),
            warning.iter().len(),
            "{first}: {warnings:?}"
        );
        assert!(
            warning.is_none_or(|text| warnings[0].contains(text)),
            "{warnings:?}"
        );
    }
}

#[test]
fn runs_that_disagree_are_named() {
    let (mostly_ab, mostly_ac) = (chain(&[AB, AB, AB, AC]), chain(&[AC, AC, AC, AB]));
    let folder = Folder::with(&[
        ("bad.run1.t", &mostly_ab),
        ("bad.run2.t", &mostly_ac),
        ("good.run1.t", &mostly_ab),
        ("good.run2.t", &mostly_ab),
        ("lone.t", &mostly_ab),
    ]);
    let options = ReadOptions {
        burnin: Some(Burnin::NONE),
        ..ReadOptions::default()
    };
    let reading = folder.read(&[""], &options).unwrap();
    let deviations: Vec<_> = reading
        .sources
        .iter()
        .map(|gene| gene.split_deviation)
        .collect();
    // Both splits have the frequencies 1/4 and 3/4.
    assert_eq!(deviations, [Some(0.125_f64.sqrt()), Some(0.0), None]);
    assert!(folder.warnings(&reading)[0].contains(": 'bad' (0.354);"));
}

#[test]
fn unsampled_mass_needs_counts() {
    let folder = Folder::with(&[
        ("a.in", &format!("{AB} 8\n{AC} 1\n((a,d),b,c); 1")),
        ("b.in", &format!("{AB} 0.9\n{AC} 0.1")),
        ("c.tre", AB),
        ("d.tre", &format!("[&W 1] {AB} [&W 3] {AC}")),
        ("e.run1.tre", &format!("{AB}{AC}")),
        ("e.run2.tre", &format!("{AB}{AB}")),
    ]);
    let masses: Vec<_> = folder
        .read_all()
        .sources
        .iter()
        .map(|gene| gene.unsampled_mass)
        .collect();
    assert_eq!(masses, [Some(0.2), None, None, None, Some(0.25)]);
}

#[test]
fn burnin_never_takes_the_best_rows_of_a_count_table() {
    let folder = Folder::with(&[("x.in", &format!("{AB} 9\n{AC} 1"))]);
    let options = ReadOptions {
        burnin: Some(Burnin::Count(1)),
        ..ReadOptions::default()
    };
    let reading = folder.read(&[""], &options).unwrap();
    assert_eq!(genes(&reading), [("x", 10.0)]);
    assert!(folder.warnings(&reading)[0].starts_with("no burn-in was taken"));
}

#[test]
fn the_table_is_the_same_at_any_thread_count() {
    let mut rng = stream(3, 0);
    let folder = Folder::with(&[]);
    for gene in 0..300 {
        let mut taxa: Vec<char> = ('a'..='i').collect();
        let taxa = taxa.partial_shuffle(&mut rng, 6).0;
        for run in 1..=2 {
            let row = |weight| {
                taxa.shuffle(&mut rng);
                let [a, b, c, d, e, f] = *taxa.first_chunk().unwrap();
                format!("((({a},{b}),{c}),{d},({e},{f})); 0.{weight}\n")
            };
            let table: String = (1..9).map(row).collect();
            std::fs::write(folder.path(&format!("g{gene}.run{run}.in")), table).unwrap();
        }
    }
    let with_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        format!("{:?}", pool.unwrap().install(|| folder.read_all()))
    };
    let alone = with_threads(1);
    assert!(alone == with_threads(2) && alone == with_threads(7));
}
