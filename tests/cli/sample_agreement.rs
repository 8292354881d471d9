//! `conc sample` against MrBayes, and against a table that MrBayes and BUCKy made.

use std::collections::BTreeMap;
use std::fs;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{Place, assert_near, list, number, shared};

fn yeast_gene(name: &str) -> String {
    let text = fs::read_to_string(shared("alignments/yeast106.nex")).unwrap();
    let (_, sites) = text.split_once(&format!("charset {name} = ")).unwrap();
    let mut ends = sites.split(['-', ';']).map(|n| n.parse::<usize>().unwrap());
    let sites = ends.next().unwrap() - 1..ends.next().unwrap();
    let rows = text.lines().filter(|line| line.len() > 100_000);
    let cut = |(taxon, row): (&str, &str)| format!("{taxon} {}\n", &row[sites.clone()]);
    let rows: String = rows
        .filter_map(|row| row.split_once(' '))
        .map(cut)
        .collect();
    format!(
        "#NEXUS\nbegin data;\ndimensions ntax=8 nchar={};\nformat datatype=dna;\nmatrix\n{rows};\nend;\n",
        sites.len()
    )
}

const BATCHES: usize = 20;

/// Each split's probability in each of the equal stretches of a run, after a burn-in of a fifth.
fn batch_means(place: &Place, run: &str) -> BTreeMap<String, [f64; BATCHES]> {
    let text = place.read(run);
    let (head, _) = text.split_once("tree gen.").unwrap();
    let trees: Vec<&str> = text.lines().filter(|l| l.contains("tree gen.")).collect();
    let batches = trees.rchunks(trees.len() * 4 / 5 / BATCHES).take(BATCHES);
    let mut means = BTreeMap::new();
    for (at, batch) in batches.enumerate() {
        place.write("batch.t", &format!("{head}{}\nend;\n", batch.join("\n")));
        let result = place.json("run batch.t --burnin 0 --alpha inf --min-cf 0.001");
        for split in list(&result["splits"]) {
            let own = means.entry(split["side"].to_string());
            own.or_insert([0.0; BATCHES])[at] = number(&split["sample"]["mean"]);
        }
    }
    means
}

/// The mean of batch means, and its variance.
fn mean_and_variance(means: &[f64; BATCHES]) -> (f64, f64) {
    let mean = means.iter().sum::<f64>() / BATCHES as f64;
    let squares: f64 = means.iter().map(|own| (own - mean).powi(2)).sum();
    (mean, squares / (BATCHES * (BATCHES - 1)) as f64)
}

/// Samples a yeast gene with both programs, under HKY with gamma rates and whatever is added.
fn sample_with_both(gene: &str, commands: &str, flags: &str) -> Place {
    let script = format!(
        "#NEXUS
        begin mrbayes;
        set autoclose=yes nowarnings=yes seed=1 swapseed=1 usebeagle=yes beaglesse=yes
            beagleprecision=double beaglescaling=dynamic;
        execute gene.nex;
        lset nst=2 rates=gamma;
        {commands}
        mcmc ngen=400000 samplefreq=50 nruns=1 nchains=1 printfreq=500000 filename=mb;
        quit;
        end;
    "
    );
    let place = Place::new();
    place.write("gene.nex", &yeast_gene(gene));
    place.write("script.nex", &script);
    let mut mrbayes = Command::new("mb");
    mrbayes.arg("script.nex").stdin(Stdio::null());
    let outcome = mrbayes.current_dir(place.path("")).output();
    assert!(outcome.expect("MrBayes is `mb`").status.success());
    let command = format!("sample gene.nex -o out --runs 1 --cycles 3000 --seed 1 {flags}");
    place.run(&command).success();
    place
}

#[test]
#[ignore = "reads ../shared and needs MrBayes"]
fn the_parameters_of_codon_positions_match_those_of_mrbayes() {
    const PARTS: &str = r"charset p1 = 1-.\3; charset p2 = 2-.\3; charset p3 = 3-.\3;
        partition codons = 3: p1, p2, p3; set partition=codons;
        lset applyto=(all) nst=2 rates=gamma; prset applyto=(all) ratepr=variable;
        unlink tratio=(all) statefreq=(all) shape=(all);";
    let place = sample_with_both("YDL166C", PARTS, "--codon-positions all");
    let of_parts = ["m", "kappa", "alpha", "pi(A)"]
        .map(|name| [1, 2, 3].map(|part| format!("{name}{{{part}}}")));
    for name in of_parts
        .as_flattened()
        .iter()
        .map(String::as_str)
        .chain(["TL"])
    {
        let [(theirs, first), (ours, second)] = ["mb.p", "out/gene.run1.p"].map(|file| {
            let text = place.read(file);
            let mut rows = text.lines().filter(|line| !line.starts_with('['));
            let mut titles = rows.next().unwrap().split('\t');
            let column = titles
                .position(|own| own.trim_end_matches("{all}") == name)
                .unwrap();
            let value = |row: &str| row.split('\t').nth(column).unwrap().parse::<f64>().unwrap();
            let logs = Vec::from_iter(rows.map(|row| value(row).ln()));
            let size = logs.len() * 4 / 5 / BATCHES;
            let mut batches = logs
                .rchunks(size)
                .map(|own| own.iter().sum::<f64>() / size as f64);
            mean_and_variance(&std::array::from_fn(|_| batches.next().unwrap()))
        });
        let tolerance = (4.5 * f64::sqrt(first + second)).min(0.2);
        assert_near(ours, theirs, tolerance, &format!("the logarithm of {name}"));
    }
}

#[test]
#[ignore = "reads ../shared and needs MrBayes"]
fn split_probabilities_match_those_of_mrbayes() {
    for gene in ["YDL166C", "YJL100W"] {
        let place = sample_with_both(gene, "", "");
        let both = ["mb.t", "out/gene.run1.t"].map(|run| batch_means(&place, run));
        let mut uncertain = 0;
        for side in both.iter().flat_map(BTreeMap::keys) {
            let [(theirs, first), (ours, second)] = (both.each_ref())
                .map(|means| mean_and_variance(means.get(side).unwrap_or(&[0.0; BATCHES])));
            // Batch means understate the error of a split that a run visits only a few times.
            let tolerance = (4.5 * f64::sqrt(first + second)).max(0.02);
            assert_near(ours, theirs, tolerance, &format!("{gene} {side}"));
            uncertain += usize::from((0.1..0.9).contains(&theirs) && tolerance < 0.15);
        }
        assert!(uncertain >= 4, "{gene} tests too little");
    }
}

/// The table's makers used HKY with equal rates, and alpha 1. Their prior on edge lengths was
/// MrBayes' default, as conc's is.
#[test]
#[ignore = "reads ../shared"]
fn quartet_factors_from_alignments_are_near_the_published_table() {
    let place = Place::new();
    let flags = "--gamma-categories 1 --runs 1 --cycles 1500 --seed 1";
    let mut sample = place.command(&format!("sample -o out {flags}"));
    sample
        .arg(shared("ticr-30-genes/alignments"))
        .assert()
        .success();
    let result = place.json("quartets out --alpha 1");

    let pairings = |[a, b, c, d]: [&str; 4]| {
        [[a, b, c, d], [a, c, b, d], [a, d, b, c]].map(|order| {
            let mut pairs =
                [0, 2].map(|at| [order[at].min(order[at + 1]), order[at].max(order[at + 1])]);
            pairs.sort_unstable();
            format!("{pairs:?}")
        })
    };
    let mut ours = BTreeMap::new();
    for row in list(&result["quartets"]) {
        let taxa = std::array::from_fn(|at| row["taxa"][at].as_str().unwrap());
        let means = list(&row["factors"])
            .iter()
            .map(|own: &Value| number(&own["mean"]));
        ours.extend(pairings(taxa).into_iter().zip(means));
    }
    let table = fs::read_to_string(shared("ticr-30-genes/published.CFs.csv")).unwrap();
    for row in table.lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        for (pairing, column) in pairings(std::array::from_fn(|at| cells[at]))
            .iter()
            .zip([4, 7, 10])
        {
            let (found, published) = (ours.remove(pairing).unwrap(), cells[column].parse());
            assert_near(found, published.unwrap(), 0.005, pairing);
        }
    }
    assert!(ours.is_empty());
}
