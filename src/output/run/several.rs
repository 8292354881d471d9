//! The results of `conc run` for a list of alphas, side by side.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::factors::estimate_cells;
use super::report::Report;
use super::{alpha, convergence, json, outliers, summary};
use crate::concordance::{Analysis, Sensitivity, Settings, SplitFactors};
use crate::output::json::FORMAT;
use crate::output::text::{compact, counted, grouped, name_list};
use crate::output::tsv::Table;
use crate::output::{VERSION, inputs};

pub(super) const TABLE_FILE: &str = "sensitivity.tsv";
const SUMMARY_ROWS: usize = 24;
const SIDE_COLUMNS: usize = 45;

/// Where the results of one alpha go.
pub(crate) fn subfolder(folder: &Path, settings: &Settings) -> PathBuf {
    folder.join(format!("alpha-{}", alpha::label(settings)))
}

pub(crate) struct Comparison<'a> {
    /// One for each alpha; there is at least one.
    pub reports: &'a [Report<'a>],
    pub splits: &'a [Sensitivity<'a>],
}

#[derive(Serialize)]
struct Document<'a, Result> {
    format: u32,
    version: &'a str,
    command: &'a str,
    seed: u64,
    alphas: Vec<serde_json::Value>,
    converged: bool,
    stopped_by: Option<&'static str>,
    sensitivity: Vec<Row<'a>>,
    results: Vec<Result>,
}

#[derive(Serialize)]
struct Row<'a> {
    side: Vec<&'a str>,
    primary: Vec<bool>,
    sample_mean: Vec<Option<f64>>,
    genome_mean: Vec<Option<f64>>,
}

impl Comparison<'_> {
    fn analyses(&self) -> impl Iterator<Item = &Analysis> {
        self.reports.iter().map(|report| report.analysis)
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let first = &self.reports[0];
        let row = |row: &Sensitivity| {
            let means = |pick: fn(&SplitFactors) -> f64| {
                let splits = row.splits.iter();
                splits.map(|split| split.map(pick)).collect()
            };
            Row {
                side: first.names(row.side),
                primary: row.splits.iter().copied().map(is_primary).collect(),
                sample_mean: means(|split| split.factors.sample.mean),
                genome_mean: means(|split| split.factors.genome.mean),
            }
        };
        let alpha = |Analysis { settings, .. }: &Analysis| match settings.is_alpha_sampled
            || settings.alpha.is_infinite()
        {
            true => alpha::label(settings).into(),
            false => settings.alpha.into(),
        };
        let stop = self.analyses().find_map(|a| a.diagnostics.stopped_by);
        let document = Document {
            format: FORMAT,
            version: VERSION,
            command: first.command,
            seed: first.analysis.settings.seed,
            alphas: self.analyses().map(alpha).collect(),
            converged: self.reports.iter().all(Report::converged),
            stopped_by: stop.map(convergence::stop_key),
            sensitivity: self.splits.iter().map(row).collect(),
            results: self.reports.iter().map(json::document).collect(),
        };
        crate::output::json::write(out, &document)
    }

    pub(super) fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let header = "side alpha primary sample_mean sample_low sample_high \
                      genome_mean genome_low genome_high";
        let mut table = Table::new(out, header.split(' '))?;
        for row in self.splits {
            let side = self.reports[0].side_cell(row.side);
            for (analysis, &split) in self.analyses().zip(&row.splits) {
                table
                    .text(&side)
                    .text(&alpha::label(&analysis.settings))
                    .flag(is_primary(split));
                let factors = split.map(|split| &split.factors);
                estimate_cells(
                    &mut table,
                    [factors.map(|f| f.sample), factors.map(|f| f.genome)],
                );
                table.end_row()?;
            }
        }
        Ok(())
    }

    pub fn write_summary(
        &self,
        folder: &Path,
        with_page: bool,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let first = &self.reports[0];
        let (table, settings) = (first.table(), &first.analysis.settings);
        writeln!(
            out,
            "conc {VERSION}: {}, {} taxa, {}; seed {}",
            counted(table.gene_count(), "gene"),
            grouped(table.taxa().len() as u64),
            counted(table.topology_count(), "topology"),
            settings.seed,
        )?;
        writeln!(out, "Read {}.", inputs::grouping(first.reading))?;
        let files = first.reading.sources.iter().flat_map(|gene| &gene.files);
        writeln!(out, "Burn-in: {}.", inputs::burnin(files))?;
        writeln!(out, "{}", self.reports[0].model_lines().join("\n"))?;
        for line in inputs::treatments(&first.reading.sources) {
            writeln!(out, "{line}")?;
        }
        writeln!(out)?;
        self.write_factors(out)?;
        writeln!(out)?;
        self.conclusions()
            .iter()
            .try_for_each(|line| writeln!(out, "{line}"))?;
        // Alpha has no say in these.
        outliers::summarise(first, summary::COLUMNS, out)?;
        writeln!(out, "{}", summary::pointer(folder, with_page))
    }

    fn write_factors(&self, out: &mut dyn Write) -> io::Result<()> {
        let min_cf = compact(self.reports[0].analysis.settings.min_cf);
        let labels = || self.analyses().map(|a| alpha::label(&a.settings));
        let width = labels().map(|label| label.len()).max().unwrap_or(0);
        let width = width.max(min_cf.len() + 1).max(6) + 2;
        let mut write_row = |cells: Vec<String>, label: &str| {
            let cells: String = cells
                .iter()
                .map(|cell| format!("  {cell:width$}"))
                .collect();
            writeln!(out, "{cells}{label}")
        };
        write_row(labels().collect(), "alpha")?;
        for row in self.splits.iter().take(SUMMARY_ROWS) {
            let cell = |split: &Option<&SplitFactors>| match split {
                Some(split) if split.primary => format!("{:.3}*", split.factors.sample.mean),
                Some(split) => format!("{:.3}", split.factors.sample.mean),
                None => format!("<{min_cf}"),
            };
            let side = name_list(&self.reports[0].smaller_side(row.side), SIDE_COLUMNS);
            write_row(row.splits.iter().map(cell).collect(), &side)?;
        }
        let trees = |own: &Analysis| match own.distinct_trees_converged() {
            true => format!("{:.1}", own.distinct_trees.distribution.mean()),
            false => "unknown".into(),
        };
        write_row(self.analyses().map(trees).collect(), "(distinct trees)")?;
        let verdict = |own: &Analysis| if own.converged() { "yes" } else { "NO" }.into();
        write_row(self.analyses().map(verdict).collect(), "(converged)")?;
        writeln!(
            out,
            "Mean sample-wide factors, by the smaller side of each split; * marks primary splits."
        )?;
        if self.splits.len() > SUMMARY_ROWS {
            let all = grouped(self.splits.len() as u64);
            writeln!(out, "{TABLE_FILE} has all {all} splits.")?;
        }
        Ok(())
    }

    /// What the comparison shows, in plain words.
    pub(crate) fn conclusions(&self) -> Vec<String> {
        let first = &self.reports[0];
        let stop = |analysis: &Analysis| convergence::stop_notice(&analysis.diagnostics);
        let mut lines = Vec::from_iter(self.analyses().find_map(stop));
        let tree = &first.analysis.primary_tree;
        lines.push(match self.analyses().all(|a| a.primary_tree == *tree) {
            true => "The primary tree is the same at every alpha.".into(),
            false => "The primary tree depends on alpha.".into(),
        });
        let min_cf = first.analysis.settings.min_cf;
        lines.extend(self.largest_move("sample-wide", &|row| row.range(min_cf)));
        lines.extend(self.largest_move("genome-wide", &|row| row.genome_range()));
        let has_flags = |own: &&Report| own.branches.is_some_and(|own| !own.flagged().is_empty());
        let flagged = self.reports.iter().filter(has_flags);
        let flagged = Vec::from_iter(flagged.map(|own| alpha::label(&own.analysis.settings)));
        if !flagged.is_empty() {
            let alphas = flagged.join(", ");
            lines.push(format!(
                "Branches are flagged for asymmetry at alpha {alphas}; see each one's folder."
            ));
        }
        let sampled = self.analyses().find_map(alpha::posterior);
        lines.extend(sampled.map(|posterior| format!("Under auto, alpha has {posterior}.")));
        lines
    }

    fn largest_move(&self, kind: &str, range: &dyn Fn(&Sensitivity) -> f64) -> Option<String> {
        let primary = self.splits.iter().filter(|row| row.is_primary());
        let row = primary.max_by(|a, b| range(a).total_cmp(&range(b)))?;
        let side = name_list(&self.reports[0].smaller_side(row.side), SIDE_COLUMNS - 10);
        let or_more = match row.splits.iter().any(Option::is_none) {
            true => " or more",
            false => "",
        };
        Some(format!(
            "Primary {kind} factors move by up to {:.3}{or_more}, for {side}.",
            range(row)
        ))
    }

    /// Those of all the alphas. One that only some have names them.
    pub fn warnings(&self) -> Vec<String> {
        let mut found: Vec<(String, Vec<String>)> = Vec::new();
        for report in self.reports {
            let label = alpha::label(&report.analysis.settings);
            for warning in report
                .cautions()
                .into_iter()
                .chain(report.convergence_warning())
            {
                match found.iter_mut().find(|(known, _)| *known == warning) {
                    Some((_, labels)) => labels.push(label.clone()),
                    None => found.push((warning, vec![label.clone()])),
                }
            }
        }
        let with_labels = |(warning, labels): (String, Vec<String>)| match labels.len() {
            all if all == self.reports.len() => warning,
            _ => format!("at alpha {}, {warning}", labels.join(" and ")),
        };
        found.into_iter().map(with_labels).collect()
    }
}

fn is_primary(split: Option<&SplitFactors>) -> bool {
    split.is_some_and(|split| split.primary)
}
