//! Which clock and which prior on θ were used and why, and where the root is.

use serde_json::{Value, json};

use super::{Report, Setup, rough};
use crate::output::text::{compact, counted, grouped, significant};
use crate::species_tree::{Clock, ENOUGH, GENE_LEVEL, RatioTest, ThetaSource};

const NAME_COLUMNS: usize = 40;
/// Of the other places of the root, so many are named, if they are this likely.
const OTHER_ROOTS: (usize, f64) = (3, 0.005);

/// The library that gives p-values differs among processors in its last digits.
pub(super) fn p_value(value: f64) -> f64 {
    significant(value, 4)
}

fn p_text(value: f64) -> String {
    match value {
        ..1e-10 => "p < 1e-10".into(),
        _ => format!("p = {}", compact(significant(value, 2))),
    }
}

pub(super) fn test_json(test: Option<RatioTest>) -> Value {
    json!(test.map(|own| json!({
        "statistic": own.statistic,
        "df": own.freedom,
        "p_value": p_value(own.p_value),
    })))
}

impl Setup<'_> {
    fn is_strict(&self) -> bool {
        self.settings.priors.clock == Clock::Strict
    }

    /// What the tests found.
    pub(super) fn clock_evidence(&self) -> String {
        let test = &self.evidence.clock;
        let mut parts = vec![match test.total {
            None => "No locus has the three different sequences that a test needs".into(),
            Some(total) => format!(
                "Loci consistent with a clock at {}%: {} of {} (together, chi-square {:.1} on {} df, {})",
                compact(100.0 * GENE_LEVEL),
                grouped(test.consistent() as u64),
                grouped(test.tested() as u64),
                total.statistic,
                grouped(total.freedom as u64),
                p_text(total.p_value)
            ),
        }];
        if let Some(rates) = test
            .relative_rates
            .filter(|_| test.is_rejected() && !test.is_rejected_by_loci())
        {
            let names = self.label(&rates.species(), NAME_COLUMNS);
            parts.push(format!(
                "But the mean distances among {names} fit no clock ({})",
                p_text(rates.p_value)
            ));
        }
        parts.join(".\n  ") + "."
    }

    /// On several lines.
    pub fn clock_choice(&self) -> String {
        let why = match (self.is_clock_given, self.is_strict()) {
            (true, _) => "as --clock asked",
            (false, true) => "because the data do not reject that",
            (false, false) => "because the data reject a strict one",
        };
        format!(
            "The clock is {}, {why}.\n  {}",
            self.flag("clock"),
            self.clock_evidence()
        )
    }

    pub(in crate::output) fn is_theta_scaled(&self) -> bool {
        !self.is_theta_given && self.evidence.theta.is_some_and(|own| own.prior().is_some())
    }

    /// On several lines.
    pub fn theta_choice(&self) -> String {
        let why = match (self.is_theta_given, self.is_theta_scaled()) {
            (true, _) => "as --theta-prior asked",
            (false, true) => "scaled to the data",
            (false, false) => "that of Liu and Pearl for birds",
        };
        let mean = self
            .settings
            .priors
            .theta
            .map(|own| own.mean())
            .filter(|own| own.is_finite());
        let mean = mean.map_or_else(String::new, |own| format!(" (mean {})", rough(own)));
        let mut text = format!(
            "The prior on theta is {}{mean}, {why}.",
            self.flag("theta-prior")
        );
        if let Some(scale) = self.evidence.theta.filter(|_| !self.is_theta_given) {
            let source = match scale.source {
                ThetaSource::Alleles => "The diversity within species puts theta near",
                ThetaSource::ClosestSpecies => "Half the distance between the closest species is",
                ThetaSource::Spread => "The spread of distances among loci puts theta near",
            };
            let remark = match self.is_theta_scaled() {
                true => "gamma:1,139 is the papers' prior",
                false => "that is no plain reason to change it",
            };
            text += &format!("\n  {source} {}; {remark}.", rough(scale.estimate));
        }
        text
    }

    /// The choices in which the data overruled the papers' model.
    pub fn departures_from_papers(&self) -> Vec<String> {
        let clock = (!self.is_clock_given && !self.is_strict()).then(|| self.clock_choice());
        let theta = self.is_theta_scaled().then(|| self.theta_choice());
        clock.into_iter().chain(theta).collect()
    }

    pub(super) fn clock_json(&self) -> Value {
        let test = &self.evidence.clock;
        let rates = test.relative_rates.map(
            |own| json!({ "taxa": self.names(&own.species()), "p_value": p_value(own.p_value) }),
        );
        json!({
            "used": self.flag("clock"),
            "chosen_by": if self.is_clock_given { "flag" } else { "data" },
            "rejected": test.is_rejected(),
            "tested": test.tested(),
            "consistent": test.consistent(),
            "total": test_json(test.total),
            "relative_rates": rates,
        })
    }

    pub(super) fn theta_json(&self) -> Value {
        let source = |own: ThetaSource| match own {
            ThetaSource::Alleles => "alleles",
            ThetaSource::ClosestSpecies => "closest_species",
            ThetaSource::Spread => "spread",
        };
        json!({
            "used": self.flag("theta-prior"),
            "mean": self.settings.priors.theta.map(|own| own.mean()),
            "chosen_by": if self.is_theta_given { "flag" } else { "data" },
            "scaled": self.is_theta_scaled(),
            "estimate": self.evidence.theta.map(|own| own.estimate),
            "source": self.evidence.theta.map(|own| source(own.source)),
        })
    }
}

impl Report<'_> {
    pub(in crate::output) fn is_root_uncertain(&self) -> bool {
        self.roots[0].1 < ENOUGH
    }

    /// On several lines.
    pub(in crate::output) fn root_verdict(&self) -> String {
        let place = |(side, probability): &(_, f64)| {
            format!(
                "between ({}) and the rest, with probability {probability:.3}",
                self.setup.label(side, NAME_COLUMNS)
            )
        };
        if self.setup.settings.priors.outgroup.is_some() {
            return "The root is where --outgroup put it.".into();
        }
        if !self.is_root_uncertain() {
            return format!("The root is {}.", place(&self.roots[0]));
        }
        let others = self.roots[1..]
            .iter()
            .take(OTHER_ROOTS.0)
            .filter(|own| own.1 >= OTHER_ROOTS.1);
        let places = Vec::from_iter([&self.roots[0]].into_iter().chain(others).map(place));
        format!(
            "The data do not fix the root, which has {} in the sample. It is\n  {}.\n  \
             Clades near it share that doubt. Give --outgroup if you know the root.",
            counted(self.roots.len(), "place"),
            places.join(", or\n  ")
        )
    }
}
