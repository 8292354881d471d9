//! Each run's trace, as Tracer reads it: tabs, one header, and evenly spaced states.

use std::io::{self, Write};

use super::Report;
use crate::species_tree::{Quantity, Sample, Traced};

/// Of the species in a heading.
const MOST_CHARACTERS: usize = 40;

/// A column's name. A clade has its number in the table of clades, and then its species in
/// characters that no reader minds.
pub(super) fn heading(report: &Report, quantity: &Quantity) -> String {
    let kind = match quantity {
        Quantity::Traced(Traced::LnLikelihood) => "ln_likelihood",
        Quantity::Traced(Traced::LnCoalescent) => "ln_coalescent",
        Quantity::Traced(Traced::Diversification) => "diversification",
        Quantity::Traced(Traced::Turnover) => "turnover",
        Quantity::Traced(Traced::SpeciesSpread) => "species_spread",
        Quantity::Traced(Traced::GeneSpread) => "gene_spread",
        Quantity::Traced(Traced::SpreadGrowth) => "spread_growth",
        Quantity::Traced(Traced::Height(_)) => "height",
        Quantity::Traced(Traced::Theta(_)) => "theta",
        Quantity::LnPrior => "ln_prior",
        Quantity::Presence(_) => "clade",
        Quantity::Rate(_) => "rate",
    };
    let Some(species) = quantity.species() else {
        return kind.into();
    };
    if species.len() == report.setup.species.len() {
        return format!("{kind}.root");
    }
    let row = (report.rows.iter()).position(|row| row.clade.species == *species);
    let names = report.setup.names(species).join(".");
    let mut names = names.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
    names.truncate(MOST_CHARACTERS);
    format!("{kind}.{}.{names}", row.map_or(0, |row| row + 1))
}

/// Counted from the first sample, as some versions of Tracer refuse the states 1, 2, 3.
pub(super) fn states(run: &[Sample]) -> impl Iterator<Item = u64> {
    run.iter().map(|sample| sample.cycle - run[0].cycle)
}

pub(super) fn write(report: &Report, run: usize, out: &mut dyn Write) -> io::Result<()> {
    let traces = &report.estimates.traces;
    write!(out, "state")?;
    for trace in traces {
        write!(out, "\t{}", heading(report, &trace.quantity))?;
    }
    for (index, state) in states(&report.posterior.runs[run]).enumerate() {
        write!(out, "\n{state}")?;
        for trace in traces {
            match (&trace.quantity, trace.runs[run][index]) {
                (Quantity::Presence(_), value) => write!(out, "\t{value}")?,
                (_, value) => write!(out, "\t{value:.8e}")?,
            }
        }
    }
    writeln!(out)
}
