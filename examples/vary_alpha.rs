//! Shows how the primary splits' factors and the number of distinct trees depend on the prior.
//!
//! `cargo run --release --example vary_alpha -- data/yeast`

use std::env;

use anyhow::{Result, ensure};
use conc::{GeneTable, Settings, analyse};

fn main() -> Result<()> {
    let paths: Vec<_> = env::args_os().skip(1).collect();
    ensure!(!paths.is_empty(), "name some tree files, or a folder");
    let genes = GeneTable::read(paths)?;

    let mut settings = Settings::default();
    for alpha in [0.1, 10.0, f64::INFINITY] {
        settings.alpha = alpha;
        let analysis = analyse(&genes, &settings)?;
        let converged = analysis.converged() && analysis.distinct_trees_converged();
        ensure!(converged, "no convergence at alpha {alpha}");

        let trees = analysis.distinct_trees();
        let mean_trees: f64 = trees.map(|(count, p)| count as f64 * p).sum();
        println!("alpha {alpha}: {mean_trees:.1} distinct trees");
        for split in analysis.splits().filter(|split| split.is_primary()) {
            println!("  {:.3}  {}", split.sample().mean, split.side().join(" "));
        }
    }
    Ok(())
}
