//! Distributions run by run: the `.cluster` file, and the end of the `.concordance` file.

use std::io::{self, Write};

use super::report::Report;
use crate::concordance::RunRecord;
use crate::mcmc::CountDistribution;

const LEVELS: [u32; 3] = [99, 95, 90];

/// A distribution, over all runs and in each.
struct Counts<'a> {
    pooled: &'a CountDistribution,
    /// With the number of records. An exact distribution stands for every run.
    runs: Vec<(&'a CountDistribution, u64)>,
}

impl<'a> Counts<'a> {
    fn new(
        report: &'a Report,
        pooled: &'a CountDistribution,
        own: impl Fn(&'a RunRecord) -> &'a CountDistribution,
    ) -> Self {
        let runs = match &report.analysis().runs[..] {
            [] => vec![(pooled, report.cycles); report.runs],
            runs => runs.iter().map(|run| (own(run), run.records)).collect(),
        };
        Self { pooled, runs }
    }

    /// The central interval of this many per cent.
    fn interval(&self, level: u32) -> String {
        let tail = f64::from(100 - level) / 200.0;
        let [low, high] = [tail, 1.0 - tail].map(|share| self.pooled.quantile(share));
        format!("({low},{high})")
    }
}

/// An exact distribution has long tails, whose rows would show nothing but zeros.
fn visible(distribution: &CountDistribution, records: u64) -> impl Iterator<Item = usize> {
    let least = 0.5 / (records as f64).max(1e6);
    let counts = || {
        distribution
            .iter()
            .filter(|&(_, p)| p >= least)
            .map(|row| row.0)
    };
    counts().next().unwrap_or(0)..=counts().last().unwrap_or(0)
}

fn times(probability: f64, records: u64) -> u64 {
    (probability * records as f64).round() as u64
}

pub(super) fn clusters(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let pooled = &report.analysis().distinct_trees.distribution;
    let counts = Counts::new(report, pooled, |run| &run.distinct_trees);
    writeln!(out, "mean #groups = {:.3}", pooled.mean())?;
    if report.runs > 1 {
        let deviation = report.analysis().deviation(|run| &run.distinct_trees);
        writeln!(out, "SD across runs = {deviation:.3}")?;
    }
    let rule = "-".repeat(18);
    writeln!(out, "\ncredible regions for # of groups")?;
    writeln!(out, "probability region\n{rule}")?;
    for level in LEVELS {
        writeln!(out, "  0.{level}      {}", counts.interval(level))?;
    }
    writeln!(out, "{rule}\n")?;

    let rule = "-".repeat(26);
    for (run, &(own, records)) in (1..).zip(&counts.runs) {
        writeln!(out, "Distribution of cluster number in run {run}:")?;
        writeln!(out, " # of    raw    posterior")?;
        writeln!(out, "groups  counts probability\n{rule}")?;
        for trees in visible(own, records) {
            let probability = own.probability(trees);
            let times = times(probability, records);
            writeln!(out, "{trees:>3} {times:>10} {probability:>11.8}")?;
        }
        writeln!(out, "{rule}\n")?;
    }
    Ok(())
}

/// One split's entry under "All Splits".
pub(super) fn split(report: &Report, split: usize, out: &mut dyn Write) -> io::Result<()> {
    let pooled = &report.analysis().splits[split].factors.gene_count;
    let counts = Counts::new(report, pooled, |run| &run.splits[split]);
    let side = &report.analysis().splits[split].side;
    writeln!(out, "{}", report.numbering.split(side))?;
    write!(out, "#Genes      count in run(s) 1")?;
    if report.runs > 1 {
        write!(out, " through {}", report.runs)?;
    }
    writeln!(out, ", Overall probability, Overall cumulative probability")?;
    let mut rows = visible(counts.pooled, counts.runs.iter().map(|run| run.1).sum()).peekable();
    let mut cumulative = 0.0;
    for genes in counts.pooled.range() {
        let probability = counts.pooled.probability(genes);
        cumulative += probability;
        if rows.next_if_eq(&genes).is_some() {
            write!(out, "{genes:>6}")?;
            for &(own, records) in &counts.runs {
                write!(out, " {:>10}", times(own.probability(genes), records))?;
            }
            writeln!(out, "{probability:>13.6}{cumulative:>12.6}")?;
        }
    }
    let mean = counts.pooled.mean();
    let share = mean / report.table.gene_count() as f64;
    writeln!(out, "\nmean CF = {share:>7.3} (proportion of loci)")?;
    writeln!(out, "        = {mean:>7.3} (number of loci)")?;
    for level in LEVELS {
        writeln!(out, "{level}% CI for CF = {}", counts.interval(level))?;
    }
    writeln!(out)
}
