//! Genes as BUCKy takes them: one for each path given, all on the same taxa.

use std::path::PathBuf;

use anyhow::{Result, bail};
use rustc_hash::FxHashSet;

use super::flags::Config;
use crate::cli::progress;
use crate::input::{Grouping, Warning, find_translation, read_list, read_translation};
use crate::output::bucky::Numbering;
use crate::output::inputs;
use crate::posterior::{ReadOptions, Reading, TaxonChoice, read_genes, read_pooled};

pub(super) struct Genes {
    pub reading: Reading,
    /// One for each gene.
    pub paths: Vec<PathBuf>,
    pub numbering: Numbering,
    pub warnings: Vec<String>,
}

pub(super) fn read(config: &Config) -> Result<Genes> {
    let mut paths = config.paths.clone();
    if let Some(list) = &config.list {
        paths.extend(read_list(list)?);
    }
    if let Some(folder) = paths.iter().find(|path| path.is_dir()) {
        bail!(
            "{} is a folder; give a file for each gene",
            folder.display()
        );
    }
    let order = match &config.prune_file {
        Some(file) => read_translation(file)?,
        None => find_translation(&paths[0]),
    };
    let taxa = if config.prune_file.is_some() {
        TaxonChoice::Listed(order.iter().map(|entry| entry.name.clone()).collect())
    } else if config.skips_genes {
        let first = read_pooled(&paths[..1], &ReadOptions::default(), &|_, _| {})?;
        TaxonChoice::Listed(first.taxa.names().to_vec())
    } else {
        TaxonChoice::Common
    };
    let options = ReadOptions {
        taxa,
        grouping: Grouping::File,
        ..ReadOptions::default()
    };
    let read = progress::while_reading(false, |show| read_genes(&paths, &options, show))?;
    if let Some(unknown) = (read.warnings.iter()).find(|w| matches!(w, Warning::UnknownTaxa(_))) {
        bail!("{unknown}");
    }

    let wanted = match &options.taxa {
        TaxonChoice::Listed(names) => names.iter().collect::<FxHashSet<_>>().len(),
        _ => read.table.taxa().len(),
    };
    let (kept, lacking) = read.complete_genes(paths, wanted);
    if let Some(first) = lacking.first()
        && config.prune_file.is_some()
        && !config.skips_genes
    {
        bail!(
            "{} lacks a taxon of the prune file, as {} of {} genes do; -sg skips such genes",
            first.display(),
            lacking.len(),
            lacking.len() + kept.len(),
        );
    }
    if kept.is_empty() {
        bail!("no gene has all the wanted taxa");
    }
    let (paths, genes): (Vec<_>, Vec<_>) = kept.into_iter().unzip();
    Ok(Genes {
        numbering: Numbering::by_position(read.table.taxa(), &order),
        warnings: warnings(&read, &genes, &lacking),
        reading: read.select(&genes),
        paths,
    })
}

fn warnings(read: &Reading, rows: &[usize], skipped: &[PathBuf]) -> Vec<String> {
    let reworded = read.warnings.iter().filter_map(|warning| match warning {
        Warning::SmallGenes(_, _) | Warning::OnlyOneGene(_) => None,
        Warning::RepeatedFiles(files) => Some(format!(
            "a file counts as a gene each time that it is given, and {} is given more than once",
            files[0].display()
        )),
        other => Some(other.to_string()),
    });
    let skipped =
        (skipped.iter()).map(|path| format!("Skipping gene {}, which lacks taxa", path.display()));
    let trimmed = (rows.iter().map(|&row| &read.sources[row].files[0]))
        .find(|file| file.dropped > 0)
        .map(|file| {
            format!(
                "{} is an MCMC sample and not a count table; such files lose their first quarter \
                 as burn-in",
                file.path.display()
            )
        });
    let divided = inputs::division(rows.iter().map(|&row| &read.sources[row]));
    reworded
        .chain(skipped)
        .chain(trimmed)
        .chain(divided)
        .collect()
}
