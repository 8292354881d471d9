//! The tables of clades, topologies and loci.

use std::io::{self, Write};

use super::choices::p_value;
use super::{Report, precise};
use crate::output::newick::{Quoting, Writer};
use crate::output::text::compact;
use crate::output::tsv::Table;
use crate::species_tree::Interval;

/// The plain columns, three for each interval, and one more.
fn open<'a>(
    out: &'a mut dyn Write,
    plain: &str,
    intervals: &[&str],
    last: &str,
) -> io::Result<Table<'a>> {
    let three = |name: &&str| ["", "_low", "_high"].map(|end| format!("{name}{end}"));
    let more = Vec::from_iter(intervals.iter().flat_map(three));
    Table::new(
        out,
        plain
            .split(' ')
            .chain(more.iter().map(String::as_str))
            .chain([last]),
    )
}

fn add_interval(table: &mut Table, interval: Option<Interval>) {
    match interval {
        Some(own) => [own.mean, own.low, own.high].map(|value| _ = table.text(&precise(value))),
        None => [None; 3].map(|none| _ = table.optional(none)),
    };
}

pub(super) fn write_clades(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let intervals = ["height", "theta", "rate", "years", "population_size"];
    let mut table = open(
        out,
        "number clade species in_tree probability mcse",
        &intervals,
        "split_probability",
    )?;
    for (number, row) in (1..).zip(&report.rows) {
        let clade = row.clade;
        let names = report.setup.names(&clade.species).into_iter();
        let names = Vec::from_iter(names.map(|name| Quoting::Minimal.apply(name)));
        table
            .count(number)
            .text(&names.join(","))
            .count(names.len());
        table.flag(row.is_in_tree);
        let error = clade.precision.map(|precision| precision.mcse);
        table.number(clade.probability);
        table.optional(error.filter(|error| error.is_finite()));
        let height = row.height();
        for interval in [
            height,
            clade.theta,
            clade.rate,
            row.years,
            row.population_size,
        ] {
            add_interval(&mut table, interval);
        }
        table.optional(row.split_probability);
        table.end_row()?;
    }
    Ok(())
}

pub(super) fn write_credible_set(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["rank", "probability", "cumulative", "newick"])?;
    let mut writer = Writer::with_names(report.setup.species);
    for (rank, (tree, probability, so_far)) in (1..).zip(report.credible_set()) {
        table.count(rank).number(probability).number(so_far);
        table.text(writer.rooted(tree, &[])).end_row()?;
    }
    Ok(())
}

pub(super) fn write_loci(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let (setup, all) = (report.setup, &report.estimates.loci);
    let plain = "locus sequences sites ploidy credible_set best_probability best_tree";
    let names = Vec::from_iter(all[0].parameters.iter().map(|own| own.0));
    let mut table = open(out, plain, &names, "clock_p_value")?;
    let loci = setup.alignments.iter().zip(setup.loci).zip(all);
    for (((alignment, locus), estimates), test) in loci.zip(&setup.evidence.clock.loci) {
        let (best, probability) = &estimates.credible_set[0];
        table.text(&alignment.name).count(alignment.taxa.len());
        table.count(alignment.sites()).number(locus.ploidy);
        table
            .count(estimates.credible_set.len())
            .number(*probability);
        table.text(Writer::with_names(&alignment.taxa).with_edges(best, &mut |_, _| {}));
        for &(_, interval) in &estimates.parameters {
            add_interval(&mut table, Some(interval));
        }
        table.text(&test.map_or("NA".into(), |own| compact(p_value(own.p_value))));
        table.end_row()?;
    }
    Ok(())
}

pub(super) fn write_gene_topologies(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut table = Table::new(out, ["locus", "rank", "probability", "newick"])?;
    for (alignment, estimates) in report.setup.alignments.iter().zip(&report.estimates.loci) {
        let mut writer = Writer::with_names(&alignment.taxa);
        for (rank, (code, probability)) in (1..).zip(&estimates.credible_set) {
            table.text(&alignment.name).count(rank).number(*probability);
            table
                .text(writer.with_edges(code, &mut |_, _| {}))
                .end_row()?;
        }
    }
    Ok(())
}
