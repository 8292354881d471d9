//! Chooses how to compute what the old flags ask for.

use anyhow::{Result, bail};

use super::flags::{Config, in_terms_of_flags};
use crate::cli::{UsageError, progress};
use crate::concordance::{
    Analysis, Draw, Settings, Trace, analyse_four_taxa, analyse_supervised, independent_maps,
};
use crate::output::bucky::Results;
use crate::posterior::GeneTable;
use crate::quartet::population::{PopulationTree, QuartetFactors};
use crate::quartet::{LEAST_POSITIVE_ALPHA, Prior};
use crate::tree::{TaxonId, TaxonSet};

/// When the factors are exact, the sampler serves only one column of the `.gene` file.
const MOST_CYCLES_FOR_GENES: u64 = 20_000;
/// Sampled maps wait in memory until their files are written.
const MOST_SAMPLE_BYTES: f64 = 4e9;

pub(super) fn results(table: &GeneTable, config: &Config) -> Result<Results> {
    let (settings, extras) = (&config.settings, config.extras);
    (settings.validate(table.gene_count())).map_err(in_terms_of_flags)?;
    let mut results = if table.taxa().len() == 4
        && !table.has_partial_trees()
        && (LEAST_POSITIVE_ALPHA..f64::INFINITY).contains(&settings.alpha)
        && !(extras.samples || extras.joint || extras.pairs)
    {
        four_taxa(table, config)
    } else {
        let draws = match extras.samples {
            true => draws(table, config)?,
            false => Vec::new(),
        };
        let analysis = sample(table, settings)?;
        let population_tree =
            (config.builds_population_tree).then(|| analysis.population_tree(table));
        Results {
            population_tree: population_tree.flatten(),
            analysis,
            draws,
        }
    };
    (results.population_tree).take_if(|_| !config.builds_population_tree);
    Ok(results)
}

fn sample(table: &GeneTable, settings: &Settings) -> Result<Analysis> {
    let bar = progress::SamplingBar::new(false, None, None);
    Ok(analyse_supervised(table, settings, &bar)?)
}

fn four_taxa(table: &GeneTable, config: &Config) -> Results {
    // Of 12|34, 13|24 and 14|23.
    let sides: [TaxonSet; 3] =
        [[2, 3], [1, 3], [1, 2]].map(|side| side.into_iter().map(TaxonId::new).collect());
    let shares = table.genes().iter().map(|gene| {
        sides.each_ref().map(|side| {
            let has_side = |id| table.splits()[table.splits_of(id)[0].index()] == *side;
            let entry = gene.shares.iter().find(|entry| has_side(entry.0));
            entry.map_or(0.0, |entry| entry.1)
        })
    });
    let prior = Prior::new(config.settings.alpha, table.gene_count());
    let counts = (prior.posterior(&shares.collect::<Vec<_>>())).expect("alpha is above 0");
    let settings = Settings {
        cycles: Some(config.cycles.min(MOST_CYCLES_FOR_GENES)),
        trace: None,
        ..config.settings.clone()
    };
    let quartet = QuartetFactors {
        taxa: [0, 1, 2, 3].map(TaxonId::new),
        factors: (counts.each_ref()).map(|count| count.mean() / table.gene_count() as f64),
    };
    Results {
        analysis: analyse_four_taxa(table, &settings, &sides, &counts),
        population_tree: PopulationTree::from_quartets(&[quartet]),
        draws: Vec::new(),
    }
}

/// The maps come from a pass of their own, so that thinning them leaves the other files whole.
fn draws(table: &GeneTable, config: &Config) -> Result<Vec<Vec<Draw>>> {
    if table.has_partial_trees() {
        bail!("--create-sample-file needs binary trees, and some gene's trees have polytomies");
    }
    let count = config.cycles.div_ceil(config.sample_spacing);
    let map_bytes = size_of::<Draw>() + table.gene_count() * size_of::<u32>();
    if count as f64 * (config.runs * map_bytes) as f64 > MOST_SAMPLE_BYTES {
        let message = "the sampled maps would take more than 4 GB of memory; raise -s";
        bail!(UsageError(message.into()));
    }
    let settings = Settings {
        trace: Some(Trace {
            spacing: config.sample_spacing,
            keep_maps: true,
        }),
        pairs: false,
        ..config.settings.clone()
    };
    let maps: Vec<_> = if settings.alpha.is_infinite() {
        let maps = |run| independent_maps(table, count, settings.seed, run);
        (0..config.runs as u64).map(maps).collect()
    } else {
        let runs = sample(table, &settings)?.runs.into_iter();
        runs.map(|run| run.maps).collect()
    };
    let series = |maps| Draw::series(table, settings.alpha, maps);
    Ok(maps.into_iter().map(series).collect())
}
