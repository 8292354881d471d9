//! The flags that compare the coalescent with other models, and all the loci with fewer.

use clap::{Args, value_parser};

use crate::cli::UsageError;
use crate::cli::density::positive;
use crate::species_tree::{Clock, Comparisons, CurveSettings, Genes, Hypothesis, MarginalSettings};

/// Those below the number of loci are the default.
const SIZES: [usize; 8] = [1, 2, 3, 5, 8, 12, 20, 30];

#[derive(Args)]
#[command(next_help_heading = "Comparisons")]
pub(super) struct ComparisonFlags {
    /// Also estimate the tree by concatenation, and set its support beside the coalescent's
    #[arg(long)]
    concatenation: bool,

    /// Compare models by their marginal likelihoods, from stepping stones [default: all six]
    ///
    /// MODELS are coalescent, concatenation or independent, separated by commas. Each is tried under
    /// both clocks, unless :strict or :relaxed follows it.
    #[arg(long, value_name = "MODELS", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "coalescent,concatenation,independent", value_parser = parse_models)]
    bayes_factors: Option<Models>,

    /// Largest standard error allowed for a log marginal likelihood that is near another's
    #[arg(
        long,
        value_name = "X",
        default_value_t = 1.0,
        requires = "bayes_factors"
    )]
    #[arg(value_parser = parse_error)]
    marginal_error: f64,

    /// Show how many loci are enough: the tree's support in random subsets of these sizes
    /// [default: 1,2,3,5,8,12,20,30]
    #[arg(long, value_name = "SIZES", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    loci_curve: Option<Vec<u32>>,

    /// Random subsets of each size
    #[arg(long, value_name = "N", default_value_t = 10, requires = "loci_curve")]
    #[arg(value_parser = value_parser!(u16).range(1..=1000))]
    loci_draws: u16,
}

/// Sorted, without repeats.
#[derive(Clone)]
struct Models(Vec<Hypothesis>);

fn parse_models(text: &str) -> Result<Models, &'static str> {
    const FORMS: &str = "expected coalescent, concatenation or independent, each with :strict or \
                         :relaxed or neither, as in coalescent,concatenation:strict";
    let both = |genes| [false, true].map(|is_relaxed| Hypothesis { genes, is_relaxed });
    let mut models = Vec::new();
    for name in text.split(',').map(|own| own.trim().to_lowercase()) {
        let (all, before) = (Genes::ALL.into_iter().flat_map(both), models.len());
        models.extend(all.filter(|own| name == own.genes.name() || name == own.name()));
        (models.len() > before).then_some(()).ok_or(FORMS)?;
    }
    models.sort_unstable();
    models.dedup();
    Ok(Models(models))
}

fn parse_error(text: &str) -> Result<f64, String> {
    positive(text.parse().map_err(|_| "expected a number")?, "X")
}

impl ComparisonFlags {
    pub fn has_relaxed_model(&self) -> bool {
        (self.bayes_factors.iter().flat_map(|own| &own.0)).any(|own| own.is_relaxed)
    }

    /// For so many loci. `relaxed` is the clock of the models that relax it.
    pub fn wanted(&self, loci: usize, relaxed: Clock) -> Result<Comparisons, UsageError> {
        let curve = |given: &Vec<u32>| {
            let mut sizes = Vec::from_iter(given.iter().map(|&own| own as usize));
            if sizes.is_empty() {
                sizes.extend(SIZES.into_iter().filter(|&own| own < loci.max(2)));
            }
            sizes.sort_unstable();
            sizes.dedup();
            if let Some(size) = sizes.last().filter(|&&own| own > loci) {
                return Err(UsageError(format!(
                    "--loci-curve asks for {size} loci, and there are {loci}"
                )));
            }
            let draws = self.loci_draws.into();
            Ok(CurveSettings { sizes, draws })
        };
        Ok(Comparisons {
            concatenation: self.concatenation,
            curve: self.loci_curve.as_ref().map(curve).transpose()?,
            marginals: (self.bayes_factors.clone()).map(|Models(hypotheses)| MarginalSettings {
                hypotheses,
                relaxed,
                error: self.marginal_error,
            }),
        })
    }
}

/// Nothing for what is not wanted, so that an analysis without them is known as it always was.
pub(super) fn as_flags(wanted: &Comparisons) -> Vec<(&'static str, String)> {
    let mut flags = Vec::from_iter(wanted.concatenation.then(|| ("concatenation", "on".into())));
    if let Some(own) = &wanted.marginals {
        let names = Vec::from_iter(own.hypotheses.iter().map(|own| own.name()));
        flags.extend([
            ("bayes-factors", names.join(",")),
            ("marginal-error", own.error.to_string()),
        ]);
    }
    if let Some(own) = &wanted.curve {
        let sizes = Vec::from_iter(own.sizes.iter().map(usize::to_string));
        flags.extend([
            ("loci-curve", sizes.join(",")),
            ("loci-draws", own.draws.to_string()),
        ]);
    }
    flags
}
