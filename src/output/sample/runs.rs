//! One run's trees and parameters, as MrBayes lays them out.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::result::GeneReport;
use crate::output::newick::{Quoting, Writer};
use crate::tree::Taxa;

/// MrBayes stamps all the files of one analysis with the same ten digits.
fn write_stamp(report: &GeneReport, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "[ID: {:010}]", report.own_seed % 10_000_000_000)
}

pub(super) fn write_trees(report: &GeneReport, run: usize, out: &mut dyn Write) -> io::Result<()> {
    let taxa = &report.alignment.taxa;
    writeln!(out, "#NEXUS")?;
    write_stamp(report, out)?;
    let prior = report.setup.settings.topology_prior.comment();
    writeln!(out, "[Param: tree]\n{prior}")?;
    writeln!(out, "begin trees;\n   translate")?;
    for (number, name) in (1..).zip(taxa.names()) {
        let end = if number < taxa.len() { ',' } else { ';' };
        writeln!(out, "{number:8} {}{end}", Quoting::Nexus.apply(name))?;
    }
    let mut writer = Writer::with_numbers(taxa);
    let (mut code, mut lengths): (Vec<_>, Vec<_>) = Default::default();
    for sample in &report.posterior.runs[run] {
        code.clear();
        lengths.clear();
        for branch in sample.branches() {
            code.push(branch.token);
            lengths.push(branch.length as f32);
        }
        let tree = writer.with_edges(&code, &mut |position, text| {
            let _ = write!(text, ":{:e}", lengths[position]);
        });
        writeln!(out, "   tree gen.{} = [&U] {tree}", sample.cycle)?;
    }
    writeln!(out, "end;")
}

pub(super) fn write_parameters(
    report: &GeneReport,
    run: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let parameters = report.parameters();
    write_stamp(report, out)?;
    let names: Vec<&str> = parameters.iter().map(|own| &*own.name).collect();
    writeln!(out, "Gen\t{}", names.join("\t"))?;
    for sample in &report.posterior.runs[run] {
        write!(out, "{}", sample.cycle)?;
        for parameter in &parameters {
            // Log-likelihoods are large, and are compared by their differences.
            let digits = if parameter.name == "LnL" { 12 } else { 8 };
            write!(out, "\t{:.digits$e}", (parameter.value)(sample))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Some binary tree of two taxa or more in Newick, with the names as a sample would give them.
pub(crate) fn ladder(taxa: &Taxa) -> String {
    let names = Vec::from_iter(taxa.names().iter().map(|own| Quoting::Nexus.apply(own)));
    let (opening, rest) = ("(".repeat(names.len() - 1), names[1..].join("),"));
    format!("{opening}{},{rest});\n", names[0])
}
