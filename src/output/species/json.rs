//! The result of `conc species` as JSON.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::comparisons::{curve_json, marginals_json};
use super::report::interval;
use super::{Report, Row, Setup, choices, traces, trees};
use crate::mcmc::StopCause;
use crate::output::VERSION;
use crate::output::json::{FORMAT, write};
use crate::output::newick::Writer;
use crate::output::run::stop_key;
use crate::species_tree::Quantity;

impl Setup<'_> {
    /// The keys that a run has even before its first sample.
    fn document(&self, stopped_by: Option<StopCause>) -> Value {
        let settings = BTreeMap::from_iter(self.flags.iter().map(|(flag, value)| (flag, value)));
        json!({
            "format": FORMAT,
            "version": VERSION,
            "command": self.command,
            "seed": self.seed,
            "settings": settings,
            "mutation_rate": self.calibration.map(|own| own.mutation_rate),
            "generation_time": self.calibration.map(|own| own.generation_time),
            "clock": self.clock_json(),
            "theta_prior": self.theta_json(),
            "taxa": self.species.names(),
            "skipped": self.skipped,
            "stopped_by": stopped_by.map(stop_key),
            "converged": false,
            "tree": null,
            "clades": [],
        })
    }

    /// For a run that was stopped in its warm-up.
    pub fn write_empty_json(&self, cause: StopCause, out: &mut dyn Write) -> io::Result<()> {
        write(out, &self.document(Some(cause)))
    }
}

impl Report<'_> {
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let (setup, estimates) = (self.setup, self.estimates);
        let (species, clades): (Vec<_>, Vec<_>) = self.rows.iter().partition(|r| r.is_species());
        let mut writer = Writer::with_names(setup.species);
        let topology = writer.rooted(&self.posterior.summary.tree, &[]).to_owned();
        let credible_set = self.credible_set().map(|(tree, probability, _)| {
            json!({ "newick": writer.rooted(tree, &[]), "probability": probability })
        });
        let general = (estimates.traces.iter()).filter(|own| own.quantity.species().is_none());
        let parameters =
            general.map(|own| (traces::heading(self, &own.quantity), interval(own.interval)));
        let heights = match estimates.has_ancestor_heights {
            true => "common_ancestor",
            false => "clade",
        };
        let loci = (0..setup.loci.len()).map(|index| self.locus(index));
        let roots = (self.roots.iter())
            .map(|(side, own)| json!({ "outgroup": setup.names(side), "probability": own }));
        let mut document = setup.document(self.stopped_by);
        for (key, value) in [
            ("converged", self.posterior.converged.into()),
            ("tree", trees::newick(self).into()),
            ("topology", topology.into()),
            ("tree_heights", heights.into()),
            ("clades", clades.iter().map(|row| self.row(row)).collect()),
            ("species", species.iter().map(|row| self.row(row)).collect()),
            ("credible_set", credible_set.collect()),
            ("roots", roots.collect()),
            (
                "concatenation",
                self.joined.as_ref().map(|own| self.joined_json(own)).into(),
            ),
            ("bayes_factors", self.marginals.map(marginals_json).into()),
            ("loci_curve", self.curve.map(curve_json).into()),
            ("parameters", parameters.collect()),
            ("loci", loci.collect()),
            ("diagnostics", self.diagnostics()),
            ("warnings", Value::from(self.warnings())),
        ] {
            document[key] = value;
        }
        write(out, &document)
    }

    fn row(&self, row: &Row) -> Value {
        let (clade, names) = (row.clade, self.setup.names(&row.clade.species));
        let mut entry = match names[..] {
            [name] => json!({ "name": name }),
            _ => json!({
                "taxa": names,
                "probability": clade.probability,
                "split_probability": row.split_probability,
                "mcse": clade.precision.map(|own| own.mcse),
                "in_tree": row.is_in_tree,
                "height": interval(clade.height),
                "years": row.years.map(interval),
            }),
        };
        entry["theta"] = clade.theta.map(interval).into();
        entry["population_size"] = row.population_size.map(interval).into();
        entry["rate"] = clade.rate.map(interval).into();
        entry
    }

    fn locus(&self, index: usize) -> Value {
        let (alignment, locus) = (&self.setup.alignments[index], &self.setup.loci[index]);
        let estimates = &self.estimates.loci[index];
        let (best, probability) = &estimates.credible_set[0];
        let parameters = (estimates.parameters.iter()).map(|&(name, own)| (name, interval(own)));
        json!({
            "name": alignment.name,
            "sequences": alignment.taxa.len(),
            "sites": alignment.sites(),
            "ploidy": locus.ploidy,
            "clock_test": choices::test_json(self.setup.evidence.clock.loci[index]),
            "best_tree": Writer::with_names(&alignment.taxa).with_edges(best, &mut |_, _| {}),
            "best_probability": probability,
            "credible_set": estimates.credible_set.len(),
            "parameters": Value::from_iter(parameters),
        })
    }

    fn diagnostics(&self) -> Value {
        let (posterior, mcse) = (self.posterior, self.setup.settings.mcse);
        let verdict = posterior.summary.verdict(mcse);
        let [error, rhat, ess] = (self.estimates.worst.each_ref())
            .map(|own| own.as_ref().map(|(own, _)| traces::heading(self, own)));
        let traces = posterior.summary.traced.iter().map(|(traced, precision)| {
            let quantity = Quantity::Traced(traced.clone());
            json!({
                "name": traces::heading(self, &quantity),
                "taxa": quantity.species().map(|own| self.setup.names(own)),
                "rhat": precision.rhat,
                "ess": precision.ess,
            })
        });
        json!({
            "runs": posterior.runs.len(),
            "warm_up": posterior.warm_up,
            "cycles": posterior.cycles,
            "samples": posterior.summary.samples,
            "burnin": posterior.burnin(),
            "mcse": verdict.error_ratio * mcse,
            "rhat": verdict.rhat,
            "ess": verdict.ess,
            "worst": { "mcse": error, "rhat": rhat, "ess": ess },
            "traces": Value::from_iter(traces),
        })
    }
}
