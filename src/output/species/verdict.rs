//! Whether the runs converged, and what else a reader should know, in words.

use super::{Report, rough};
use crate::mcmc::{LEAST_ESS, MOST_RHAT, StopCause};
use crate::output::run::stop_name;
use crate::output::text::{compact, counted, grouped};
use crate::species_tree::{Clock, Quantity, Traced};

/// From this height of the root, sequences differ at about one site in ten.
const DEEP: f64 = 0.05;
/// An exponential prior gives a θ above so many times its mean a chance of one in 1,000.
const FAR_IN_TAIL: f64 = 7.0;
const NAME_COLUMNS: usize = 40;

pub(crate) fn no_sample_notice(cause: StopCause) -> String {
    format!(
        "STOPPED EARLY by {}, in the warm-up: there are no results yet, and none were written.",
        stop_name(cause)
    )
}

impl Report<'_> {
    pub(in crate::output) fn describe(&self, quantity: &Quantity) -> String {
        let kind = match quantity {
            Quantity::Traced(Traced::LnLikelihood) => "the log-likelihood",
            Quantity::Traced(Traced::LnCoalescent) => "the log coalescent density",
            Quantity::Traced(Traced::Diversification) => "the diversification rate",
            Quantity::Traced(Traced::Turnover) => "the turnover",
            Quantity::Traced(Traced::SpeciesSpread) => "the spread of the species' rates",
            Quantity::Traced(Traced::GeneSpread) => "the spread of the genes' rates",
            Quantity::Traced(Traced::SpreadGrowth) => "the growth of the genes' spread",
            Quantity::Traced(Traced::Height(_)) => "the height",
            Quantity::Traced(Traced::Theta(_)) => "theta",
            Quantity::LnPrior => "the log prior",
            Quantity::Presence(_) => "the probability",
            Quantity::Rate(_) => "the rate",
        };
        let Some(species) = quantity.species() else {
            return kind.into();
        };
        match (species.len(), self.setup.label(species, NAME_COLUMNS)) {
            (all, _) if all == self.setup.species.len() => format!("{kind} of the root"),
            (1, name) => format!("{kind} of {name}"),
            (_, names) => format!("{kind} of ({names})"),
        }
    }

    /// A line for each check, with the quantity that did worst in it, and whether it passed.
    fn checks(&self) -> Vec<(String, bool)> {
        let (summary, target) = (&self.posterior.summary, self.setup.settings.mcse);
        let verdict = summary.verdict(target);
        if !verdict.error_ratio.is_finite() {
            return vec![("too few samples to estimate any error".into(), false)];
        }
        let [error, rhat, ess] = &self.estimates.worst;
        let mut checks = Vec::new();
        let mut add = |found: String, quantity: &Quantity, is_met: bool| {
            checks.push((format!("{found}, for {}", self.describe(quantity)), is_met));
        };
        if let Some((quantity, error)) = error {
            let found = format!(
                "largest error {} (target {})",
                rough(*error),
                compact(target)
            );
            add(found, quantity, verdict.error_ratio <= 1.0);
        }
        if let Some((quantity, rhat)) = rhat {
            let found = format!("largest R-hat {rhat:.3} (at most {MOST_RHAT})");
            add(found, quantity, verdict.runs_agree());
        }
        if let Some((quantity, ess)) = ess {
            let found = format!(
                "smallest ESS {} (at least {LEAST_ESS})",
                grouped(*ess as u64)
            );
            add(found, quantity, *ess >= LEAST_ESS);
        }
        if (summary.samples as f64) < LEAST_ESS {
            let samples = counted(summary.samples, "sample");
            checks.push((format!("only {samples} (at least {LEAST_ESS})"), false));
        }
        checks
    }

    fn stop_notice(&self) -> Option<String> {
        let cause = stop_name(self.stopped_by?);
        Some(format!(
            "STOPPED EARLY by {cause}: these are the results so far."
        ))
    }

    pub(super) fn remedy(&self) -> &'static str {
        match (self.stopped_by, self.setup.settings.cycles) {
            (Some(_), _) => "Let the runs go on",
            (None, Some(_)) => "Raise --cycles, or leave it out,",
            (None, None) => "Raise --max-cycles",
        }
    }

    /// The verdict, on several lines.
    pub(in crate::output) fn status(&self) -> String {
        let posterior = self.posterior;
        let mut lines = Vec::from_iter(self.stop_notice());
        lines.push(format!(
            "{}: {} of {} after a warm-up of {}.",
            if posterior.converged {
                "Converged"
            } else {
                "NOT CONVERGED"
            },
            counted(posterior.runs.len(), "run"),
            counted(posterior.cycles as usize, "cycle"),
            grouped(posterior.warm_up),
        ));
        for (check, is_met) in self.checks() {
            lines.push(format!("  {}{check}", if is_met { "" } else { "FAILED: " }));
        }
        if !posterior.converged {
            lines.push(format!(
                "{} before you rely on these numbers.",
                self.remedy()
            ));
        }
        lines.join("\n")
    }

    /// Doubts about the model, and about the comparisons.
    pub(in crate::output) fn cautions(&self) -> Vec<String> {
        let (setup, mut cautions) = (self.setup, Vec::new());
        let root = self.clade_at(self.estimates.nodes.len() - 1).height.mean;
        if setup.settings.priors.clock == Clock::Strict {
            if setup.evidence.clock.is_rejected() {
                cautions.push(format!(
                    "The data reject the strict clock that --clock asked for, and under it they can \
                     be sure of a wrong tree: compare --clock relaxed.\n  {}",
                    setup.clock_evidence()
                ));
            } else if root > DEEP {
                cautions.push(format!(
                    "The root is {} substitutions a site deep. The data do not reject a strict clock, \
                     but at such depths rates often differ among species: compare --clock relaxed.",
                    rough(root)
                ));
            }
        }
        let limit =
            (setup.settings.priors.theta).map_or(f64::INFINITY, |own| FAR_IN_TAIL * own.mean());
        let thetas = self.rows.iter().filter(|row| row.is_in_tree);
        let thetas = thetas.filter_map(|row| Some((row.clade.theta?, &row.clade.species)));
        if let Some((theta, species)) = thetas
            .max_by(|a, b| a.0.low.total_cmp(&b.0.low))
            .filter(|own| own.0.low > limit)
        {
            cautions.push(format!(
                "At {}, {} is far above its prior. It may stand for rates that differ among loci, \
                 rather than for a population's size, and then its node's height is too low.",
                rough(theta.mean),
                self.describe(&Quantity::Traced(Traced::Theta(species.clone())))
            ));
        }
        cautions.extend(self.comparison_warnings());
        cautions
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.stop_notice());
        if !self.posterior.converged {
            let failed = self.checks().into_iter().filter(|check| !check.1);
            let failed = Vec::from_iter(failed.map(|check| check.0));
            warnings.push(format!("NOT CONVERGED: {}.", failed.join("; ")));
        }
        warnings.extend(self.cautions());
        warnings
    }
}
