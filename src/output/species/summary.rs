//! The summary of `conc species` for a terminal.

use std::io::{self, Write};
use std::path::Path;

use unicode_width::UnicodeWidthStr;

use super::{PAGE_FILE, Report, Row, with_interval};
use crate::output::newick::Writer;
use crate::output::text::{clipped, compact, counted, grouped};
use crate::output::{VERSION, drawing, printable};
use crate::species_tree::Interval;

const COLUMNS: usize = 100;
const TREE_ROWS: usize = 40;
const TABLE_ROWS: usize = 30;
const MOST_TOPOLOGIES: usize = 3;
/// A clade outside the tree is shown from this probability.
const LEAST_SHOWN: f64 = 0.05;

impl Report<'_> {
    pub fn write_summary(
        &self,
        folder: &Path,
        with_page: bool,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let setup = self.setup;
        writeln!(out, "conc {VERSION}: {}\n", self.headline())?;
        writeln!(out, "{}\n{}\n", setup.clock_choice(), setup.theta_choice())?;
        writeln!(out, "Species tree, with the probabilities of its clades")?;
        let inner = (0..self.estimates.nodes.len() - 1).map(|place| self.clade_at(place));
        let inner = inner.filter(|clade| clade.species.len() > 1);
        let labels = Vec::from_iter(inner.map(|clade| format!("{:.3}", clade.probability)));
        let code = self.posterior.summary.tree.code();
        for line in
            drawing::draw_labelled(code, setup.species, &labels, TREE_ROWS, COLUMNS - 2).lines
        {
            writeln!(out, "  {line}")?;
        }
        writeln!(out, "{}", self.root_verdict())?;
        writeln!(
            out,
            "\nIn substitutions a site, with 95% intervals (theta = 4 N mu)"
        )?;
        self.write_table(
            ["height", "theta"],
            |row| [row.height(), row.clade.theta],
            out,
        )?;
        if let Some(calibration) = setup.calibration {
            writeln!(
                out,
                "At a mutation rate of {} and a generation time in years of {}",
                compact(calibration.mutation_rate),
                compact(calibration.generation_time)
            )?;
            self.write_table(
                ["years", "population size"],
                |row| [row.years, row.population_size],
                out,
            )?;
        }
        let size = counted(self.credible_set().count(), "topology");
        writeln!(out, "The 95% credible set has {size}")?;
        let mut writer = Writer::with_names(setup.species);
        for (tree, probability, _) in self.credible_set().take(MOST_TOPOLOGIES) {
            let tree = clipped(writer.rooted(tree, &[]), COLUMNS - 9);
            writeln!(out, "  {probability:.3}  {tree}")?;
        }
        self.write_comparisons(out)?;
        writeln!(out, "\n{}", self.status())?;
        let first = if with_page {
            PAGE_FILE
        } else {
            "species-clades.tsv"
        };
        let folder = folder.join("");
        let folder = folder.to_string_lossy();
        writeln!(
            out,
            "Full results are in {} (start with {first})",
            printable(&folder)
        )
    }

    pub(in crate::output) fn headline(&self) -> String {
        let setup = self.setup;
        format!(
            "{}, {} species; {}, {} clock, theta prior {}, seed {}",
            self.counted_loci(),
            grouped(setup.species.len() as u64),
            setup.model(),
            setup.flag("clock"),
            setup.flag("theta-prior"),
            setup.seed
        )
    }

    pub(in crate::output) fn counted_loci(&self) -> String {
        match self.setup.loci.len() {
            1 => "1 locus".into(),
            count => format!("{} loci", grouped(count as u64)),
        }
    }

    fn write_table(
        &self,
        [time, size]: [&str; 2],
        values: fn(&Row) -> [Option<Interval>; 2],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let is_shown = |row: &&Row| match row.is_species() {
            true => row.clade.theta.is_some(),
            false => row.is_in_tree || row.clade.probability >= LEAST_SHOWN,
        };
        let rows = Vec::from_iter(self.rows.iter().filter(is_shown));
        let cells = |row: &Row| {
            let [time, size] = values(row);
            let probability = match row.is_species() {
                true => String::new(),
                false => format!("{:.3}", row.clade.probability),
            };
            [probability, with_interval(time), with_interval(size)]
        };
        let mut lines = vec![["prob.", time, size].map(String::from)];
        lines.extend(rows.iter().take(TABLE_ROWS).map(|row| cells(row)));
        let width = |column: usize| lines.iter().map(|l| l[column].width()).max().unwrap_or(0);
        let [a, b, c] = [0, 1, 2].map(width);
        let room = COLUMNS.saturating_sub(a + b + c + 8).max(16);
        let labels = rows
            .iter()
            .map(|row| self.setup.label(&row.clade.species, room));
        for ([probability, time, size], label) in
            lines.iter().zip(["clade".into()].into_iter().chain(labels))
        {
            writeln!(out, "  {probability:a$}  {time:b$}  {size:c$}  {label}")?;
        }
        if rows.len() > TABLE_ROWS {
            writeln!(out, "  and {} more", rows.len() - TABLE_ROWS)?;
        }
        writeln!(out)
    }
}
