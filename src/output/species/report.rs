//! The result of `conc species` as its writers see it.

use serde_json::{Value, json};

use crate::input::alignment::Alignment;
use crate::mcmc::StopCause;
use crate::output::text::{compact, grouped, model_name, name_list, significant};
use crate::species_tree::{
    Calibration, Clade, Concatenation, Contrast, Estimates, Evidence, Interval, LociCurve, Locus,
    Marginal, Posterior, Settings,
};
use crate::tree::{RootedTree, Taxa, TaxonSet};

pub(in crate::output) const PAGE_FILE: &str = "species-report.html";
/// With little signal, nearly every sample has a new clade.
const LEAST_LISTED: f64 = 0.001;

/// What was asked for.
pub(crate) struct Setup<'a> {
    pub command: &'a str,
    pub seed: u64,
    pub settings: &'a Settings,
    /// The flags that give those settings.
    pub flags: Vec<(&'static str, String)>,
    pub evidence: &'a Evidence,
    /// Whether a flag chose each, and not the evidence.
    pub is_clock_given: bool,
    pub is_theta_given: bool,
    pub calibration: Option<Calibration>,
    pub species: &'a Taxa,
    /// In the order of `loci`.
    pub alignments: &'a [Alignment],
    pub loci: &'a [Locus],
    /// Loci with too few sequences.
    pub skipped: &'a [String],
}

impl Setup<'_> {
    pub(in crate::output) fn flag(&self, name: &str) -> &str {
        let found = self.flags.iter().find(|(flag, _)| *flag == name);
        found.map_or("", |(_, value)| value)
    }

    pub(super) fn names(&self, clade: &TaxonSet) -> Vec<&str> {
        clade.iter().map(|own| self.species.name(own)).collect()
    }

    /// A clade's species, as far as they fit.
    pub(in crate::output) fn label(&self, clade: &TaxonSet, columns: usize) -> String {
        match clade.len() == self.species.len() {
            true => "(the root)".into(),
            false => name_list(&self.names(clade), columns),
        }
    }

    /// Such as "HKY+G4".
    pub(in crate::output) fn model(&self) -> String {
        model_name(&self.settings.priors.model)
    }
}

pub(crate) struct Report<'a> {
    pub(in crate::output) setup: &'a Setup<'a>,
    pub(in crate::output) posterior: &'a Posterior,
    pub(in crate::output) estimates: &'a Estimates,
    pub(super) stopped_by: Option<StopCause>,
    /// The clades that are listed, the likeliest first, and then the single species.
    pub(in crate::output) rows: Vec<Row<'a>>,
    /// The smaller side of each root, the likeliest first.
    pub(in crate::output) roots: Vec<(TaxonSet, f64)>,
    pub joined: Option<Joined<'a>>,
    /// The best first.
    pub marginals: Option<&'a [Marginal]>,
    pub curve: Option<&'a LociCurve>,
}

/// The result under concatenation.
pub(crate) struct Joined<'a> {
    pub tips: &'a Concatenation,
    pub posterior: &'a Posterior,
    pub estimates: Estimates,
    pub contrasts: Vec<Contrast>,
}

pub(in crate::output) struct Row<'a> {
    pub clade: &'a Clade,
    pub is_in_tree: bool,
    /// Wherever the root is. `None` for the root itself.
    pub split_probability: Option<f64>,
    pub years: Option<Interval>,
    pub population_size: Option<Interval>,
}

impl Row<'_> {
    pub fn is_species(&self) -> bool {
        self.clade.species.len() == 1
    }

    pub fn height(&self) -> Option<Interval> {
        (!self.is_species()).then_some(self.clade.height)
    }
}

impl<'a> Report<'a> {
    /// Without the comparisons.
    pub fn new(
        setup: &'a Setup,
        posterior: &'a Posterior,
        estimates: &'a Estimates,
        stopped_by: Option<StopCause>,
    ) -> Self {
        let clades = &posterior.summary.clades;
        let mut in_tree = vec![false; clades.len()];
        (estimates.nodes.iter()).for_each(|node| in_tree[node.clade] = true);
        let (summary, roots) = (&posterior.summary, posterior.summary.roots());
        let row = |(clade, is_in_tree): (&'a Clade, bool)| Row {
            clade,
            is_in_tree,
            split_probability: (clade.species.len() < setup.species.len())
                .then(|| summary.split_probability(&clade.species, &roots)),
            years: (setup.calibration.filter(|_| clade.species.len() > 1))
                .map(|own| own.years(clade.height)),
            population_size: (setup.calibration.zip(clade.theta))
                .map(|(own, theta)| own.population_size(theta)),
        };
        let listed = clades
            .iter()
            .zip(in_tree)
            .filter(|own| own.1 || own.0.probability >= LEAST_LISTED);
        let mut rows = Vec::from_iter(listed.map(row));
        rows.sort_by_key(Row::is_species);
        Self {
            setup,
            posterior,
            estimates,
            stopped_by,
            rows,
            roots,
            joined: None,
            marginals: None,
            curve: None,
        }
    }

    /// Each topology of the 95% credible set, with its probability and the sum so far.
    pub(in crate::output) fn credible_set(&self) -> impl Iterator<Item = (&RootedTree, f64, f64)> {
        let summary = &self.posterior.summary;
        let share = |count: usize| count as f64 / summary.samples as f64;
        (summary.credible_set().iter()).scan(0, move |held, (tree, count)| {
            *held += count;
            Some((tree, share(*count), share(*held)))
        })
    }

    /// The clade at a place in the code of the summary tree.
    pub(in crate::output) fn clade_at(&self, place: usize) -> &Clade {
        &self.posterior.summary.clades[self.estimates.nodes[place].clade]
    }
}

pub(super) fn interval(Interval { mean, low, high }: Interval) -> Value {
    json!({ "mean": mean, "low": low, "high": high })
}

/// A positive number for a file.
pub(super) fn precise(value: f64) -> String {
    compact(significant(value, 6))
}

/// A positive number for a reader, to three digits: "0.00210", "583,000".
pub(in crate::output) fn rough(value: f64) -> String {
    let value = significant(value, 3);
    match value {
        0.0 => "0".into(),
        100.0..1e15 => grouped(value as u64),
        1e-6..100.0 => format!("{value:.*}", (2.0 - value.log10().floor()) as usize),
        _ => format!("{value:.2e}"),
    }
}

/// "0.00210 (0.00102, 0.00311)", or a dash.
pub(in crate::output) fn with_interval(interval: Option<Interval>) -> String {
    interval.map_or("–".into(), |Interval { mean, low, high }| {
        format!("{} ({}, {})", rough(mean), rough(low), rough(high))
    })
}
