//! Concatenation, the Bayes factors and the support against the number of loci.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::report::{Joined, Report, interval};
use super::trees;
use crate::output::newick::{Quoting, Writer};
use crate::output::text::{clipped, compact, counted};
use crate::output::tsv::Table;
use crate::species_tree::{Contrast, ENOUGH, Genes, LociCurve, Marginal};

const COLUMNS: usize = 100;
const TABLE_ROWS: usize = 30;
/// A Bayes factor within so many standard errors of 1 decides nothing.
const UNDECIDED: f64 = 2.0;
/// The two models of the curve, in its order.
pub(in crate::output) const CURVE_MODELS: [Genes; 2] = [Genes::Coalescent, Genes::Concatenation];

impl Report<'_> {
    fn tip_names(&self, joined: &Joined) -> Vec<String> {
        let (species, tips) = (self.setup.species.names(), &joined.tips.tips);
        let is_a_tip = |name: &String| {
            tips.iter()
                .any(|tip| tip.1.is_none() && species[tip.0] == *name)
        };
        let name = |(own, allele): &(usize, Option<String>)| match allele {
            None => species[*own].clone(),
            Some(allele) if is_a_tip(allele) => format!("{}^{allele}", species[*own]),
            Some(allele) => allele.clone(),
        };
        tips.iter().map(name).collect()
    }

    pub(in crate::output) fn joined_topology(&self, joined: &Joined) -> String {
        let mut writer = Writer::quoting(&self.tip_names(joined));
        writer
            .rooted(&joined.posterior.summary.tree, &[])
            .to_owned()
    }

    fn joined_newick(&self, joined: &Joined) -> String {
        let mut writer = Writer::quoting(&self.tip_names(joined));
        trees::with_support(&mut writer, &joined.posterior.summary, &joined.estimates)
    }

    /// What the Bayes factors say, in a sentence.
    pub(in crate::output) fn verdict_on_models(&self, marginals: &[Marginal]) -> String {
        let name = |own: &Marginal| {
            format!(
                "{} with a {} clock",
                own.hypothesis.genes.name(),
                own.hypothesis.clock()
            )
        };
        let [best, next, ..] = marginals else {
            return "One model gives no Bayes factor.".into();
        };
        let (factor, error) = next.ln_factor;
        match factor > UNDECIDED * error {
            true => format!(
                "The data favour {}, by {factor:.1} ± {error:.1} in the log over the next.",
                name(best)
            ),
            false => format!(
                "The two best models are within their errors of each other: {factor:.1} ± {error:.1} in the log."
            ),
        }
    }

    /// A sentence for each model.
    pub(in crate::output) fn verdict_on_loci(&self, curve: &LociCurve) -> Vec<String> {
        let most = curve.sizes[curve.sizes.len() - 1];
        let loci = |count: usize| {
            if count == 1 {
                "1 locus".into()
            } else {
                format!("{count} loci")
            }
        };
        let sentence = |(genes, enough): (Genes, Option<usize>)| {
            let (name, level) = (genes.name(), compact(ENOUGH));
            match enough {
                Some(size) => format!(
                    "{name}: the mean support is {level} or more from {} on.",
                    loci(size)
                ),
                None => format!(
                    "{name}: the mean support is still below {level} with {}.",
                    loci(most)
                ),
            }
        };
        CURVE_MODELS
            .into_iter()
            .zip(curve.enough())
            .map(sentence)
            .collect()
    }

    /// For the comparisons that did not reach their precision, or were not reached at all.
    pub(in crate::output) fn comparison_warnings(&self) -> Vec<String> {
        let (mut warnings, remedy) = (Vec::new(), self.remedy());
        let missing = [
            ("concatenation", self.joined.is_none()),
            ("loci-curve", self.curve.is_none()),
            ("bayes-factors", self.marginals.is_none()),
        ];
        for (flag, _) in missing
            .iter()
            .filter(|own| own.1 && !self.setup.flag(own.0).is_empty())
        {
            warnings.push(format!("--{flag} has no result yet."));
        }
        if self
            .joined
            .as_ref()
            .is_some_and(|own| !own.posterior.converged)
        {
            warnings.push(format!(
                "NOT CONVERGED: concatenation. {remedy} before you rely on its numbers."
            ));
        }
        let rough = self
            .marginals
            .into_iter()
            .flatten()
            .filter(|own| !own.is_precise);
        let rough = Vec::from_iter(rough.map(|own| own.hypothesis.name()));
        if !rough.is_empty() {
            let (names, target) = (rough.join(", "), self.setup.flag("marginal-error"));
            warnings.push(format!("NOT CONVERGED: the log marginal likelihood has an error above {target} for {names}. {remedy} before you rely on them."));
        }
        let support = self.curve.iter().flat_map(|own| own.support.as_flattened());
        if let unsettled @ 1.. = support.map(|own| own.unsettled).sum() {
            let count = counted(unsettled, "subset");
            warnings.push(format!("In {count} of the loci the chains did not agree on the support, which adds to the curve's error."));
        }
        warnings
    }

    pub(super) fn write_comparisons(&self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(joined) = &self.joined {
            writeln!(out, "\nConcatenation gives")?;
            writeln!(
                out,
                "  {}",
                clipped(&self.joined_topology(joined), COLUMNS - 2)
            )?;
            writeln!(out, "  coalescent  concatenation  clade")?;
            for Contrast {
                species,
                clade: [one, other],
                ..
            } in joined.contrasts.iter().take(TABLE_ROWS)
            {
                writeln!(
                    out,
                    "  {one:<10.3}  {other:<13.3}  {}",
                    self.setup.label(species, COLUMNS - 29)
                )?;
            }
            if joined.contrasts.len() > TABLE_ROWS {
                writeln!(out, "  and {} more", joined.contrasts.len() - TABLE_ROWS)?;
            }
        }
        if let Some(marginals) = self.marginals {
            writeln!(out, "\nModels, by stepping stones, with standard errors")?;
            writeln!(
                out,
                "  {:15}{:9}{:25}log Bayes factor of the best",
                "model", "clock", "log marginal likelihood"
            )?;
            for (rank, own) in marginals.iter().enumerate() {
                let (genes, clock) = (own.hypothesis.genes.name(), own.hypothesis.clock());
                let marginal = format!("{:.2} ± {:.2}", own.ln_likelihood, own.error);
                let factor = if rank == 0 {
                    "–".into()
                } else {
                    format!("{:.2} ± {:.2}", own.ln_factor.0, own.ln_factor.1)
                };
                writeln!(out, "  {genes:15}{clock:9}{marginal:25}{factor}")?;
            }
            writeln!(out, "  {}", self.verdict_on_models(marginals))?;
        }
        if let Some(curve) = self.curve {
            let kind = if curve.is_rooted {
                "rooted"
            } else {
                "unrooted"
            };
            let draws = counted(curve.support[0][0].draws.len(), "random subset");
            writeln!(
                out,
                "\nSupport for the {kind} tree: means of {draws} of the loci, with standard errors"
            )?;
            writeln!(out, "  {:7}{:16}concatenation", "loci", "coalescent")?;
            for (size, both) in curve.sizes.iter().zip(&curve.support) {
                let [one, other] = both.each_ref().map(|own| with_error(own.mean, own.error));
                writeln!(out, "  {size:<7}{one:16}{other}")?;
            }
            (self.verdict_on_loci(curve).iter()).try_for_each(|own| writeln!(out, "  {own}"))?;
        }
        Ok(())
    }

    pub(super) fn joined_json(&self, joined: &Joined) -> Value {
        let (summary, mcse) = (&joined.posterior.summary, self.setup.settings.mcse);
        let clade = |own: &Contrast| {
            json!({
                "taxa": self.setup.names(&own.species),
                "probability": own.clade[1],
                "split_probability": own.split[1],
                "height": own.height.map(interval),
                "coalescent_probability": own.clade[0],
                "coalescent_split_probability": own.split[0],
            })
        };
        let verdict = summary.verdict(mcse);
        json!({
            "tips": self.tip_names(joined),
            "tree": self.joined_newick(joined),
            "topology": self.joined_topology(joined),
            "clades": Value::from_iter(joined.contrasts.iter().map(clade)),
            "converged": joined.posterior.converged,
            "diagnostics": {
                "cycles": joined.posterior.cycles,
                "mcse": verdict.error_ratio * mcse,
                "rhat": verdict.rhat,
                "ess": verdict.ess,
            },
        })
    }
}

pub(in crate::output) fn with_error(support: f64, error: Option<f64>) -> String {
    format!(
        "{support:.3}{}",
        error.map_or_else(String::new, |own| format!(" ± {own:.3}"))
    )
}

pub(super) fn marginals_json(marginals: &[Marginal]) -> Value {
    let model = |own: &Marginal| {
        json!({
            "model": own.hypothesis.genes.name(),
            "clock": own.hypothesis.clock(),
            "ln_marginal_likelihood": own.ln_likelihood,
            "se": own.error,
            "ln_bayes_factor": own.ln_factor.0,
            "ln_bayes_factor_se": own.ln_factor.1,
            "converged": own.is_precise,
            "stones": own.stones,
            "cycles": own.cycles,
        })
    };
    marginals.iter().map(model).collect()
}

pub(super) fn curve_json(curve: &LociCurve) -> Value {
    let mut document = json!({ "rooted": curve.is_rooted });
    for (model, (genes, enough)) in CURVE_MODELS.into_iter().zip(curve.enough()).enumerate() {
        let points = curve.sizes.iter().zip(&curve.support).map(|(size, both)| {
            let own = &both[model];
            json!({ "loci": size, "support": own.mean, "se": own.error, "draws": own.draws, "unsettled": own.unsettled })
        });
        document[genes.name()] = json!({ "enough": enough, "points": Value::from_iter(points) });
    }
    document
}

pub(super) fn write_joined_tree(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    (report.joined.iter()).try_for_each(|own| writeln!(out, "{}", report.joined_newick(own)))
}

pub(super) fn write_contrasts(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let columns = "clade coalescent concatenation coalescent_split concatenation_split";
    let mut table = Table::new(out, columns.split(' '))?;
    for own in report.joined.iter().flat_map(|own| &own.contrasts) {
        let names = report.setup.names(&own.species).into_iter();
        table.text(&Vec::from_iter(names.map(|name| Quoting::Minimal.apply(name))).join(","));
        (own.clade.iter().chain(&own.split)).for_each(|&share| _ = table.number(share));
        table.end_row()?;
    }
    Ok(())
}

pub(super) fn write_marginals(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let columns =
        "model clock ln_marginal_likelihood se ln_bayes_factor ln_bayes_factor_se converged";
    let mut table = Table::new(out, columns.split(' '))?;
    for own in report.marginals.into_iter().flatten() {
        table
            .text(own.hypothesis.genes.name())
            .text(own.hypothesis.clock());
        for value in [
            own.ln_likelihood,
            own.error,
            own.ln_factor.0,
            own.ln_factor.1,
        ] {
            table.rounded::<3>(value);
        }
        table.flag(own.is_precise).end_row()?;
    }
    Ok(())
}

pub(super) fn write_curve(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["loci", "model", "rooted", "support", "se", "draws"])?;
    let Some(curve) = report.curve else {
        return Ok(());
    };
    for (&size, both) in curve.sizes.iter().zip(&curve.support) {
        for (genes, own) in CURVE_MODELS.into_iter().zip(both) {
            table.count(size).text(genes.name()).flag(curve.is_rooted);
            table
                .number(own.mean)
                .optional(own.error)
                .count(own.draws.len())
                .end_row()?;
        }
    }
    Ok(())
}
