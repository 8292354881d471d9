//! What is reported of a gene. It is stored too, so that a restart need not sample the gene again.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::gene_tree::{Parameter, Posterior, Settings, parameters};
use crate::input::alignment::Alignment;
use crate::output::checkpoint::{Header, Identity};
use crate::output::newick::Writer;
use crate::output::text::{compact, significant};

/// A gene with little signal has a new split in nearly every sample.
const LEAST_LISTED: f64 = 0.001;
/// A compact sample is too small to tell how rare a rarer split is.
const LEAST_LISTED_IF_COMPACT: f64 = 0.05;

pub(crate) const CODON_POSITIONS: &str = "codon-positions";

/// The settings, and the flags that give them.
pub(crate) struct Setup {
    pub settings: Settings,
    pub flags: Vec<(&'static str, String)>,
}

impl Setup {
    /// The caller sets the seed.
    pub(super) fn identity(&self, gene: &Alignment) -> Identity {
        let mut flags = self.flags.clone();
        let has_parts =
            |own: &&mut (&str, String)| own.0 == CODON_POSITIONS && !gene.parts.is_empty();
        for (_, value) in flags.iter_mut().filter(has_parts) {
            let _ = write!(value, " (digest {:08x})", xxh3_64(&gene.parts) as u32);
        }
        Identity::of_gene(gene, &flags)
    }

    pub(super) fn flag(&self, name: &str) -> &str {
        let found = self.flags.iter().find(|(flag, _)| *flag == name);
        found.map_or("", |(_, value)| value)
    }
}

/// A gene that has just been sampled.
pub(crate) struct GeneReport<'a> {
    pub setup: &'a Setup,
    pub alignment: &'a Alignment,
    /// What the names of its files start with.
    pub stem: &'a str,
    /// The number of distinct columns.
    pub patterns: usize,
    /// As `--seed` takes it.
    pub seed: u64,
    /// The gene's own, which stamps its files as those of one analysis.
    pub own_seed: u64,
    pub posterior: &'a Posterior,
}

/// A gene's `.sample.json`. Keys may be added, with defaults.
#[derive(Serialize, Deserialize)]
pub(crate) struct Record {
    #[serde(flatten)]
    pub header: Header,
    pub gene: GeneResult,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct GeneResult {
    pub(super) name: String,
    /// What the names of its files start with.
    pub(super) files: String,
    pub(super) seed: u64,
    pub(super) taxa: Vec<String>,
    pub(super) sites: usize,
    pub(super) patterns: usize,
    #[serde(default)]
    pub(super) protein: bool,
    /// How many sets of its sites have a model of their own.
    #[serde(default = "one")]
    pub(super) parts: usize,
    pub(super) converged: bool,
    pub(super) thin: bool,
    pub(super) runs: usize,
    pub(super) chains: usize,
    warm_up: u64,
    pub(super) cycles: u64,
    pub(super) trees: usize,
    pub(super) topologies: usize,
    pub(super) credible_set: usize,
    pub(super) best_probability: f64,
    pub(super) unsampled_mass: f64,
    pub(super) mcse: Option<f64>,
    pub(super) rhat: Option<f64>,
    pub(super) ess: Option<f64>,
    pub(super) consensus: String,
    pub(super) parameters: BTreeMap<String, Interval>,
    pub(super) splits: Vec<Split>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Interval {
    pub mean: f64,
    low: f64,
    high: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Split {
    pub side: Vec<String>,
    pub probability: f64,
    pub mcse: Option<f64>,
    pub mean_length: f64,
}

impl GeneResult {
    /// The splits are most of a result, and only the JSON needs them once the files are written.
    pub fn trimmed(mut self, with_splits: bool) -> Self {
        if !with_splits {
            self.splits = Vec::new();
        }
        self
    }
}

fn one() -> usize {
    1
}

/// With few enough digits to be read back exactly.
fn stored(value: f64) -> f64 {
    significant(value, 10)
}

fn if_known(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite()).map(stored)
}

impl GeneReport<'_> {
    /// The majority-rule tree, with probabilities as the labels of nodes, and mean lengths.
    pub(super) fn consensus(&self, mut writer: Writer) -> String {
        let (topology, edges) = self.posterior.summary.consensus();
        let tree = writer.with_edges(topology.as_ref().code(), &mut |position, text| {
            let (probability, length) = edges[position];
            text.extend(probability.map(|probability| format!("{probability:.3}")));
            let _ = write!(text, ":{}", compact(significant(length, 6)));
        });
        tree.into()
    }

    pub(super) fn parameters(&self) -> Vec<Parameter> {
        let any = &self.posterior.runs[0][0];
        parameters(&self.setup.settings, self.alignment.is_protein, any)
    }

    pub fn result(&self) -> GeneResult {
        let (posterior, settings) = (self.posterior, &self.setup.settings);
        let (summary, taxa) = (&posterior.summary, &self.alignment.taxa);
        let verdict = summary.verdict(settings.mcse);
        let interval = |parameter: &Parameter| {
            let [mean, low, high] = posterior.mean_and_interval(parameter).map(stored);
            (parameter.name.clone(), Interval { mean, low, high })
        };
        let least = match settings.is_compact() {
            true => LEAST_LISTED_IF_COMPACT,
            false => LEAST_LISTED,
        };
        let listed = (summary.splits.iter()).take_while(|own| own.probability >= least);
        let splits = listed.map(|split| Split {
            side: split.side.iter().map(|own| taxa.name(own).into()).collect(),
            probability: stored(split.probability),
            mcse: if_known(split.precision.map(|precision| precision.mcse)),
            mean_length: stored(split.mean_length),
        });
        GeneResult {
            name: self.alignment.name.clone(),
            files: self.stem.into(),
            seed: self.seed,
            taxa: taxa.names().into(),
            sites: self.alignment.sites(),
            patterns: self.patterns,
            protein: self.alignment.is_protein,
            parts: posterior.runs[0][0].parts.len(),
            converged: posterior.converged,
            thin: posterior.is_thin,
            runs: posterior.runs.len(),
            chains: posterior.chains,
            warm_up: posterior.warm_up,
            cycles: posterior.cycles,
            trees: summary.samples,
            topologies: summary.topologies.len(),
            credible_set: summary.credible_set().len(),
            best_probability: stored(summary.topologies[0].samples as f64 / summary.samples as f64),
            unsampled_mass: stored(summary.unsampled_mass),
            mcse: if_known(Some(verdict.error_ratio * settings.mcse)),
            rhat: if_known(verdict.rhat),
            ess: if_known(verdict.ess),
            consensus: self.consensus(Writer::with_names(taxa)),
            parameters: self.parameters().iter().map(interval).collect(),
            splits: splits.collect(),
        }
    }
}
