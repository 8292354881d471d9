//! Factors and other estimates, as the JSON and the tables have them.

use serde::{Serialize, Serializer};

use crate::concordance::{Estimate, Factors};
use crate::mcmc::CountDistribution;
use crate::output::tsv::Table;

/// Each field's name is a key that users rely on.
#[derive(Serialize)]
pub(super) struct BothFactors<'a> {
    sample: SampleFactor<'a>,
    genome: GenomeFactor,
}

#[derive(Serialize)]
struct SampleFactor<'a> {
    mean: f64,
    mode: f64,
    low: f64,
    high: f64,
    mcse: f64,
    p_gene_count: Distribution<'a>,
}

#[derive(Serialize)]
struct GenomeFactor {
    #[serde(flatten)]
    interval: Interval,
    #[serde(skip_serializing_if = "Option::is_none")]
    design_effect: Option<f64>,
}

#[derive(Serialize)]
pub(super) struct Interval {
    mean: f64,
    low: f64,
    high: f64,
}

pub(super) struct Distribution<'a>(pub &'a CountDistribution);

impl<'a> BothFactors<'a> {
    pub fn of(factors: &'a Factors) -> Self {
        Self {
            sample: SampleFactor {
                mean: factors.sample.mean,
                mode: factors.sample_mode,
                low: factors.sample.low,
                high: factors.sample.high,
                mcse: factors.sample_mcse,
                p_gene_count: Distribution(&factors.gene_count),
            },
            genome: GenomeFactor {
                interval: factors.genome.into(),
                design_effect: factors.design_effect,
            },
        }
    }
}

impl From<Estimate> for Interval {
    fn from(Estimate { mean, low, high }: Estimate) -> Self {
        Self { mean, low, high }
    }
}

impl Serialize for Distribution<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter())
    }
}

pub(super) fn estimate_columns(name: &str) -> Vec<String> {
    (["mean", "low", "high"].map(|part| format!("{name}_{part}"))).into()
}

/// Three cells for each.
pub(super) fn estimate_cells(
    table: &mut Table,
    estimates: impl IntoIterator<Item = Option<Estimate>>,
) {
    for estimate in estimates {
        table
            .optional(estimate.map(|own| own.mean))
            .optional(estimate.map(|own| own.low))
            .optional(estimate.map(|own| own.high));
    }
}
