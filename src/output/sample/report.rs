//! The summary, the JSON and the warnings of one process.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::result::{GeneResult, Setup};
use crate::gene_tree::Standard;
use crate::input::sample_folder::TABLE;
use crate::mcmc::StopCause;
use crate::output::run::{stop_key, stop_name};
use crate::output::text::{clipped, counted, grouped, model_name, name_list, percent};
use crate::output::{VERSION, json, printable};
use crate::quartet::Shard;

const LIST_COLUMNS: usize = 400;
const NAME_COLUMNS: usize = 24;
/// With more genes than this, the summary shows those that need attention first.
const MOST_ROWS: usize = 20;

/// The names, or as many as fit in a few lines.
pub(crate) fn names(names: &[&str]) -> String {
    name_list(names, LIST_COLUMNS)
}

/// A gene with too few taxa for a tree.
#[derive(Serialize)]
pub(crate) struct Skipped {
    pub name: String,
    pub taxa: usize,
}

/// Its genes are those of one shard, in the order of the input.
pub(crate) struct Report<'a> {
    pub command: &'a str,
    pub setup: &'a Setup,
    pub seed: u64,
    pub shard: Option<Shard>,
    pub stopped_by: Option<StopCause>,
    pub genes: Vec<&'a GeneResult>,
    /// How many of the genes an earlier run finished.
    pub kept: usize,
    pub unfinished: Vec<&'a str>,
    /// The unfinished genes whose files are from another analysis.
    pub outdated: Vec<&'a str>,
    pub skipped: &'a [Skipped],
    pub has_table: bool,
    /// Tree samples in the folder that belong to no gene of the input.
    pub strays: Vec<String>,
    /// Whether `conc run` goes on to pool these genes, and only these.
    pub is_part_of_run: bool,
}

#[derive(Serialize)]
struct Document<'a> {
    format: u32,
    version: &'a str,
    command: &'a str,
    seed: u64,
    settings: BTreeMap<&'a str, &'a str>,
    shard: Option<Shard>,
    converged: bool,
    stopped_by: Option<&'a str>,
    unfinished: &'a [&'a str],
    skipped: &'a [Skipped],
    genes: &'a [&'a GeneResult],
}

impl Report<'_> {
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let flags = self.setup.flags.iter();
        let document = Document {
            format: json::FORMAT,
            version: VERSION,
            command: self.command,
            seed: self.seed,
            settings: flags.map(|(flag, value)| (*flag, &**value)).collect(),
            shard: self.shard,
            converged: self.unfinished.is_empty() && self.genes.iter().all(|own| own.converged),
            stopped_by: self.stopped_by.map(stop_key),
            unfinished: &self.unfinished,
            skipped: self.skipped,
            genes: &self.genes,
        };
        json::write(out, &document)
    }

    pub fn write_summary(&self, folder: &Path, out: &mut dyn Write) -> io::Result<()> {
        self.write_heading(out)?;
        self.write_rows(out)?;
        if let [gene] = self.genes[..] {
            let tree = printable(&gene.consensus);
            writeln!(out, "Majority-rule consensus:\n  {tree}")?;
        }
        self.write_verdict(folder, out)
    }

    /// What stands above the summary of `conc run`.
    pub fn write_briefly(&self, folder: &Path, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "Gene trees: ")?;
        self.write_settings(out)?;
        self.write_verdict(folder, out)?;
        writeln!(out)
    }

    fn write_verdict(&self, folder: &Path, out: &mut dyn Write) -> io::Result<()> {
        let converged = self.genes.iter().filter(|gene| gene.converged).count();
        writeln!(
            out,
            "Converged: {} of {}, each with {} and a target error of {}.",
            grouped(converged as u64),
            counted(self.genes.len() + self.unfinished.len(), "gene"),
            counted(self.setup.settings.runs, "run"),
            self.setup.flag("mcse")
        )?;
        for shortfall in self.shortfalls() {
            writeln!(out, "{shortfall}")?;
        }
        let folder = folder.join("");
        let folder = printable(&folder.to_string_lossy()).into_owned();
        match self.has_table {
            true => writeln!(out, "The samples are in {folder} (start with {TABLE})"),
            false => writeln!(out, "{folder} gets {TABLE} when all genes are finished."),
        }
    }

    fn write_heading(&self, out: &mut dyn Write) -> io::Result<()> {
        let genes = counted(self.genes.len() + self.unfinished.len(), "gene");
        write!(out, "conc {VERSION}: {genes}")?;
        if let Some(Shard { index, count }) = self.shard {
            write!(out, " in shard {index}/{count}")?;
        }
        write!(out, "; ")?;
        self.write_settings(out)?;
        writeln!(out)
    }

    fn write_settings(&self, out: &mut dyn Write) -> io::Result<()> {
        let (setup, name) = (self.setup, model_name(&self.setup.settings.model));
        let rates = name.find('+').map_or("", |at| &name[at..]);
        let models = setup.flag("model").split(',');
        let models = Vec::from_iter(models.map(|own| own.to_uppercase() + rates));
        write!(out, "{}", models.join(" and "))?;
        if let divided @ 1.. = self.genes.iter().filter(|gene| gene.parts > 1).count() {
            write!(out, " by codon position in {}", counted(divided, "gene"))?;
        }
        let [topologies, edges] = ["topology-prior", "edge-prior"].map(|flag| setup.flag(flag));
        write!(out, ", topology prior {topologies}, edge prior {edges}, ")?;
        let seeds: BTreeSet<u64> = self.genes.iter().map(|gene| gene.seed).collect();
        match seeds.len() {
            0 | 1 => writeln!(out, "seed {}", self.seed)?,
            several => writeln!(out, "{several} seeds")?,
        }
        if self.kept > 0 {
            let kept = counted(self.kept, "finished gene");
            writeln!(out, "Kept {kept} from an earlier run.")?;
        }
        Ok(())
    }

    fn write_rows(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut shown = self.genes.clone();
        if shown.len() > MOST_ROWS {
            shown.sort_by_key(|gene| (gene.converged, !self.is_too_thin(gene)));
            shown.truncate(MOST_ROWS);
        }
        let name = |gene: &GeneResult| clipped(&gene.name, NAME_COLUMNS);
        let Some(width) = shown.iter().map(|gene| name(gene).width().max(4)).max() else {
            return Ok(());
        };
        let columns = "taxa      sites     cycles  best tree  95% set   error";
        writeln!(out, "  {:width$}  {columns}", "gene")?;
        for gene in &shown {
            let name = name(gene);
            writeln!(
                out,
                "  {name}{}  {:4} {:>10} {:>10} {:10.3} {:>8} {:>7}{}{}",
                " ".repeat(width - name.width()),
                gene.taxa.len(),
                grouped(gene.sites as u64),
                grouped(gene.cycles),
                gene.best_probability,
                grouped(gene.credible_set as u64),
                gene.mcse.map_or("NA".into(), |mcse| format!("{mcse:.4}")),
                if gene.converged { "" } else { "  unconverged" },
                if self.is_too_thin(gene) { "  thin" } else { "" },
            )?;
        }
        if shown.len() < self.genes.len() {
            let more = grouped((self.genes.len() - shown.len()) as u64);
            writeln!(out, "  and {more} more")?;
        }
        writeln!(out)
    }

    /// Pooling by splits needs no list of a gene's topologies.
    fn is_too_thin(&self, gene: &GeneResult) -> bool {
        gene.thin && self.setup.settings.standard == Standard::Full
    }

    /// What both the summary and standard error say.
    fn shortfalls(&self) -> Vec<String> {
        let those = |test: &dyn Fn(&GeneResult) -> bool| -> Vec<&str> {
            let chosen = self.genes.iter().filter(|gene| test(gene));
            chosen.map(|gene| &*gene.name).collect()
        };
        let settings = &self.setup.settings;
        let stop = self.stopped_by.map_or("", stop_name);
        let remedy = match settings.cycles {
            Some(_) if self.is_part_of_run => " Raise --gene-cycles, or leave it out.",
            Some(_) => " Raise --cycles, or leave it out.",
            None if self.is_part_of_run => {
                " Each is used as it stands, and is only one gene's share of a factor. `conc sample` \
                 can give them more cycles."
            }
            None => " Raise --max-cycles, or try --chains.",
        };
        let thin = format!(
            " Over {} of the posterior is in topologies that were never sampled, which `conc run` \
             takes for impossible; `conc quartets` suffers far less.",
            percent(settings.unsampled_mass)
        );
        let skipped = self.skipped.iter().map(|gene| &*gene.name).collect();
        let stopped = format!("STOPPED EARLY by {stop}; unfinished");
        let topics = [
            (&*stopped, self.unfinished.clone(), ""),
            ("NOT CONVERGED", those(&|gene| !gene.converged), remedy),
            ("Thin samples", those(&|gene| self.is_too_thin(gene)), &thin),
            ("Left out, with fewer than 4 taxa", skipped, ""),
        ];
        let topics = topics.iter().filter(|(_, genes, _)| !genes.is_empty());
        (topics.map(|(lead, genes, advice)| format!("{lead}: {}.{advice}", names(genes)))).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.shortfalls();
        if !self.outdated.is_empty() {
            warnings.push(format!(
                "the folder still has samples from another analysis of {}",
                names(&self.outdated)
            ));
        }
        if !self.strays.is_empty() && !self.is_part_of_run {
            let strays: Vec<&str> = self.strays.iter().map(String::as_str).collect();
            warnings.push(format!(
                "the folder has other tree samples too, which `conc run` would read: {}",
                names(&strays)
            ));
        }
        warnings
    }
}
