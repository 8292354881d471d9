//! Chooses how to compute what the old flags ask for.

use anyhow::{Result, bail};

use super::flags::{Config, in_terms_of_flags};
use crate::cli::{UsageError, progress};
use crate::concordance::{
    Analysis, Draw, Edges, Settings, Trace, analyse_four_taxa, analyse_supervised, independent_maps,
};
use crate::output::bucky::Results;
use crate::posterior::GeneTable;
use crate::quartet::SingleQuartet;

/// When the factors are exact, the sampler serves only one column of the `.gene` file.
const MOST_CYCLES_FOR_GENES: u64 = 20_000;
/// Sampled maps wait in memory until their files are written.
const MOST_SAMPLE_BYTES: f64 = 4e9;

pub(super) fn results(table: &GeneTable, config: &Config) -> Result<Results> {
    let (settings, extras) = (&config.settings, config.extras);
    (settings.validate(table.gene_count())).map_err(in_terms_of_flags)?;
    let needs_maps = extras.samples || extras.joint || extras.pairs;
    let exact = (!needs_maps).then(|| SingleQuartet::of(table, settings.alpha));
    if let Some(exact) = exact.flatten() {
        let settings = Settings {
            cycles: Some(config.cycles.min(MOST_CYCLES_FOR_GENES)),
            trace: None,
            ..settings.clone()
        };
        return Ok(Results {
            analysis: analyse_four_taxa(table, &settings, &exact.sides, &exact.counts),
            population_tree: (exact.population_tree).filter(|_| config.builds_population_tree),
            draws: Vec::new(),
        });
    }
    let draws = match extras.samples {
        true => draws(table, config)?,
        false => Vec::new(),
    };
    let analysis = sample(table, settings)?;
    let population_tree =
        (config.builds_population_tree).then(|| Edges::new(&analysis, table).population_tree());
    Ok(Results {
        population_tree: population_tree.flatten(),
        analysis,
        draws,
    })
}

fn sample(table: &GeneTable, settings: &Settings) -> Result<Analysis> {
    let bar = progress::SamplingBar::new(false, None, None);
    Ok(analyse_supervised(table, settings, &bar)?)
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
