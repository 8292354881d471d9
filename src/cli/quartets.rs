//! `conc quartets`.

use std::hint::black_box;
use std::num::NonZero;
use std::path::{self, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, anyhow, bail, ensure};
use clap::Args;

use super::flags::{Genes, Process, parse_alpha};
use super::{UsageError, progress, streams};
use crate::concordance::Settings;
use crate::input::read_text_lines;
use crate::output::quartets::{
    Report, claim_table, claim_tree, left_out_warning, long_job_note, newick, too_many_sets,
    write_table,
};
use crate::output::quartets_names::Names;
use crate::output::quartets_parts::RecordFile;
use crate::output::{SingleFile, inputs};
use crate::posterior::{SeveralTips, read_genes};
use crate::quartet::population::PopulationTree;
use crate::quartet::{LEAST_POSITIVE_ALPHA, Row, Sets, Shard, Table, fingerprint};
use crate::tree::Taxa;

const EXAMPLES: &str = "\
Examples:
  conc quartets genes/ --alpha 1 -o quartets.csv --tree population.tre
  conc quartets genes/ --shard 3/10 -o parts/3.csv
  conc quartets genes/ --sample 100000 --seed 1";

/// Compute the concordance factors of every four taxa exactly, as the table that SNaQ reads
///
/// Each set of four taxa is analysed on its own, from the genes that have all four.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Flags {
    #[command(flatten)]
    genes: Genes,

    /// Prior discordance: 0 puts all genes on one tree, inf makes them independent
    #[arg(long, value_name = "A", default_value_t = Settings::default().alpha)]
    #[arg(value_parser = parse_quartet_alpha, allow_hyphen_values = true, help_heading = "Model")]
    alpha: f64,

    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    process: Process,
}

#[derive(Args)]
#[command(next_help_heading = "Four-taxon sets")]
struct Choice {
    /// Compute only the sets in FILE: four names a line, between commas, semicolons, tabs or spaces
    #[arg(long, value_name = "FILE", conflicts_with = "sample")]
    quartets: Option<PathBuf>,

    /// Compute only N sets, drawn at random without repeats
    #[arg(long, value_name = "N")]
    sample: Option<NonZero<usize>>,

    /// The seed of --sample; nothing else is random [default: drawn and reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Compute only part I of N, counting from 1, for `conc join`
    ///
    /// With -o, a record FILE.shard is written beside the part.
    #[arg(long, value_name = "I/N", conflicts_with = "tree")]
    shard: Option<Shard>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
struct Output {
    /// Write the table to FILE instead of standard output
    ///
    /// conc replaces only a table that it wrote.
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// Write the population tree to FILE, with lengths in coalescent units
    #[arg(long, value_name = "FILE")]
    tree: Option<PathBuf>,

    /// Print JSON; the table is then written only if -o is given
    #[arg(long)]
    json: bool,
}

fn parse_quartet_alpha(text: &str) -> Result<f64, String> {
    let alpha = parse_alpha(text)?;
    let is_allowed = alpha == 0.0 || alpha >= LEAST_POSITIVE_ALPHA;
    let expected = || format!("expected 0, or from {LEAST_POSITIVE_ALPHA:e} to inf");
    is_allowed.then_some(alpha).ok_or_else(expected)
}

impl Choice {
    /// The seed of the sample, if there is one.
    fn seed(&self) -> Result<Option<u64>> {
        if self.sample.is_none() || self.seed.is_some() {
            return Ok(self.sample.and(self.seed));
        }
        let need = "--sample with --shard needs --seed, so that all parts draw the same sets";
        ensure!(self.shard.is_none(), UsageError(need.into()));
        let seed = u64::from(rand::random::<u32>());
        streams::tell("", &format!("Drawing the sets with --seed {seed}."));
        Ok(Some(seed))
    }

    fn sets(&self, taxa: &Taxa, seed: Option<u64>) -> Result<Sets> {
        Ok(match (&self.quartets, self.sample.zip(seed)) {
            (Some(list), _) => read_sets(list, taxa)?,
            (None, Some((count, seed))) => {
                if count.get() < Sets::All(taxa.len()).len() {
                    check_memory("--sample", count.get(), Sets::BYTES_A_DRAW, "take fewer")?;
                }
                Sets::sample(taxa.len(), count.get(), seed)
            }
            (None, None) => Sets::All(taxa.len()),
        })
    }
}

fn read_sets(list: &Path, taxa: &Taxa) -> Result<Sets> {
    let place = list.display();
    let sets = Sets::parse(&read_text_lines(list)?, taxa);
    let sets = sets.map_err(|(line, error)| anyhow!("{place}:{line}: {error}"))?;
    ensure!(sets.len() > 0, "{place}: the list has no four-taxon set");
    Ok(sets)
}

/// Asks for the memory once and gives it back, to refuse now what would abort after hours.
fn check_memory(holder: &str, sets: usize, bytes: usize, remedy: &str) -> Result<()> {
    let mut trial = Vec::<u8>::new();
    // The tree's search numbers its rows in 32 bits.
    let fits = u32::try_from(sets).is_ok() && trial.try_reserve_exact(sets * bytes).is_ok();
    // An allocation that nothing uses may be optimised away.
    black_box(&trial);
    ensure!(fits, too_many_sets(holder, sets, bytes, remedy));
    Ok(())
}

impl Output {
    fn names(&self, taxa: &Taxa, has_table: bool) -> Result<Names> {
        if !has_table {
            return Ok(Names::exact(taxa));
        }
        let names = Names::for_table(taxa)?;
        match names.check_match_in_tree() {
            // The table alone serves other programs too.
            Err(unfit) if self.tree.is_none() => streams::warn(unfit),
            checked => checked?,
        }
        Ok(names)
    }

    /// Whether the rows are needed twice, in which case they must fit in memory.
    fn keeps_rows(&self, sets: usize, has_table: bool) -> Result<bool> {
        let row = size_of::<Row>();
        if self.tree.is_some() {
            let remedy = "take fewer with --sample N, or get the population tree from `conc run`";
            check_memory("--tree", sets, row + PopulationTree::BYTES_A_ROW, remedy)?;
        } else if self.json && has_table {
            let remedy = "leave out one of the two, or take fewer with --sample N";
            check_memory("--json with -o", sets, row, remedy)?;
        }
        Ok(self.tree.is_some() || self.json && has_table)
    }
}

/// One path for each place, whether or not the file exists.
fn resolved(file: &Path) -> Result<PathBuf> {
    let file = path::absolute(file)?;
    Ok(match file.parent().zip(file.file_name()) {
        Some((folder, name)) => folder.canonicalize()?.join(name),
        None => file,
    })
}

fn population_tree(rows: &[Row], taxa: &Taxa, names: &Names) -> Result<String> {
    let Some(tree) = PopulationTree::from_rows(rows) else {
        bail!("there is no population tree, because no gene has any of the four-taxon sets");
    };
    let (lacking, arbitrary) = (tree.lacking_taxa(taxa.len()), tree.arbitrary_edges());
    if lacking + arbitrary > 0 {
        streams::warn(format!(
            "the table does not settle the population tree. Taxa in no row, which it lacks: \
             {lacking}. Edges in no row, which are arbitrary and have length 0: {arbitrary}."
        ));
    }
    Ok(newick(&tree, names))
}

pub(super) fn run(flags: Flags, command: &str) -> Result<()> {
    let Flags {
        genes,
        alpha,
        choice,
        output,
        process,
    } = flags;
    let seed = choice.seed()?;
    process.start_threads()?;
    let out = output.out.as_deref().filter(|&path| path != Path::new("-"));
    let needs_file = UsageError("--tree needs a file; it cannot go to standard output".into());
    ensure!(output.tree.as_deref() != Some(Path::new("-")), needs_file);
    let table_file = out.map(claim_table).transpose()?;
    let tree_file = output.tree.as_deref().map(claim_tree).transpose()?;
    if let Some((out, tree)) = out.zip(output.tree.as_deref()) {
        let same = UsageError("-o and --tree name the same file".into());
        ensure!(resolved(out)? != resolved(tree)?, same);
    }
    let is_stored = table_file.as_ref().is_some_and(|file| !file.is_stream());
    let part = out.filter(|_| is_stored && choice.shard.is_some());
    let record_file = part.map(RecordFile::claim).transpose()?;

    let (paths, mut options) = genes.resolve()?;
    options.several_tips = match alpha {
        f64::INFINITY => SeveralTips::Mixed,
        0.0 => SeveralTips::Drawn,
        _ => SeveralTips::MixedIfCertain,
    };
    let quiet = process.quiet;
    let reading = progress::while_reading(quiet, |show| read_genes(&paths, &options, show))?;
    reading.warnings.iter().for_each(streams::warn);
    let lines = inputs::treatments(&reading.sources);
    lines.for_each(|line| streams::tell("", &line));
    let inputs = reading.sources.iter().flat_map(|source| &source.files);
    let inputs = inputs.map(|input| &input.path).chain(&choice.quartets);
    SingleFile::check_not_among(table_file.iter().chain(&tree_file), inputs)?;

    let taxa = reading.table.taxa();
    let has_table = out.is_some() || !output.json;
    let names = output.names(taxa, has_table)?;
    let sets = choice.sets(taxa, seed)?;
    let shard = choice.shard.unwrap_or(Shard::WHOLE);
    let ranks = shard.range(sets.len());
    let keeps_rows = output.keeps_rows(ranks.len(), has_table)?;
    if let Some(note) = long_job_note(ranks.len(), reading.table.gene_count()) {
        streams::note(note);
    }
    // Certain trees have the same posterior at any alpha above 0, whichever tips are chosen.
    let pooled_alpha = if reading.mixes_tips() {
        f64::INFINITY
    } else {
        alpha
    };
    let table = Table::new(&reading.table, pooled_alpha, &sets);
    if let Some(set) = table.first_impossible(ranks.clone()) {
        bail!(
            "--alpha 0 puts all genes on one tree, but no tree of {} is in every gene's sample; \
             use an alpha above 0",
            set.map(|taxon| taxa.name(taxon)).join(", ")
        );
    }

    let bar = progress::quartet_bar(quiet, ranks.len());
    let advance = |sets: usize| bar.inc(sets as u64);
    let row_count = AtomicUsize::new(0);
    let compute = || {
        table.rows(ranks.clone(), &advance).inspect(|_| {
            row_count.fetch_add(1, Relaxed);
        })
    };
    let kept = keeps_rows.then(|| {
        let mut rows = Vec::with_capacity(ranks.len());
        rows.extend(compute());
        rows
    });
    let rows = || -> Box<dyn Iterator<Item = Row>> {
        match &kept {
            Some(rows) => Box::new(rows.iter().copied()),
            None => Box::new(compute()),
        }
    };

    if let Some(file) = &table_file {
        file.replace(&|out| write_table(&names, shard, rows(), out))?;
    }
    if let Some(file) = &record_file {
        // Earlier releases kept the spaces in names, and such parts must not mix with these.
        let spelling = u64::from(names.are_respelled(taxa));
        file.replace(shard, fingerprint(&reading.table, alpha, &sets) ^ spelling)?;
    }
    let mut tree = None;
    if let Some((file, rows)) = tree_file.zip(kept.as_deref()) {
        bar.finish_and_clear();
        let newick = tree.insert(population_tree(rows, taxa, &names)?);
        file.replace(&|out| writeln!(out, "{newick}"))?;
    }
    let report = Report {
        command,
        reading: &reading,
        alpha,
        seed,
        shard: choice.shard,
        population_tree: tree.as_deref(),
    };
    let mut is_whole = false;
    streams::print(|out| {
        if output.json {
            report.write_json(rows, out)?;
        } else if table_file.is_none() {
            write_table(&names, shard, rows(), out)?;
        }
        is_whole = true;
        Ok(())
    })?;
    bar.finish_and_clear();
    if is_whole {
        let left_out = ranks.len() - row_count.load(Relaxed);
        left_out_warning(left_out).iter().for_each(streams::warn);
    }
    Ok(())
}
