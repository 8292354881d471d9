//! Which genes are left for this process, given its shard and the earlier work in the folder.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use rayon::prelude::*;

use super::folder::{GeneFiles, file_stem};
use super::report::Skipped;
use super::result::{GeneResult, Setup};
use crate::gene_tree::SAMPLER_REVISION;
use crate::input::alignment::Alignment;
use crate::output::OutputError;
use crate::output::checkpoint::{Checkpoint, Fit, Header, Identity, ResumeError};
use crate::quartet::Shard;

/// With fewer taxa there is only one unrooted tree.
pub(crate) const LEAST_TAXA: usize = 4;

#[derive(Debug, thiserror::Error)]
pub(crate) enum PlanError {
    #[error("the files of two genes would be called {stem}; rename {name}")]
    SameFiles { stem: String, name: String },
    #[error("a tree needs {LEAST_TAXA} taxa with data, and no gene has that many")]
    NoGene,
    #[error(transparent)]
    Output(#[from] OutputError),
    #[error(transparent)]
    Resume(#[from] ResumeError),
}

/// How the flags say to treat what is in the folder.
#[derive(Clone, Copy)]
pub(crate) struct Restart {
    /// If none was given, work from any seed will do.
    pub seed: Option<u64>,
    pub refuses_damage: bool,
    pub with_splits: bool,
}

pub(crate) struct Gene {
    pub alignment: Alignment,
    pub stem: String,
    /// Its seed is settled by [`Plan::waiting`].
    pub identity: Identity,
    /// `None` when the run writes no files.
    pub files: Option<GeneFiles>,
    is_in_shard: bool,
    pub result: Option<GeneResult>,
    /// Of the latest work on it in the folder.
    pub earlier: Option<Fit>,
    /// Whether the folder has its samples from other data or settings.
    pub is_outdated: bool,
}

impl Gene {
    pub fn is_unfinished(&self) -> bool {
        self.is_in_shard && self.result.is_none()
    }

    pub fn has_checkpoint(&self) -> bool {
        self.is_unfinished() && self.earlier == Some(Fit::Usable)
    }

    /// Read afresh, since it would take much memory to hold all the genes' states.
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        let files = self.files.as_ref().filter(|_| self.has_checkpoint())?;
        let kept = files.checkpoint().read().ok()??;
        (self.fit(&kept.header, Some(self.identity.seed)) == Fit::Usable).then_some(kept)
    }

    fn fit(&self, earlier: &Header, seed: Option<u64>) -> Fit {
        fit(&self.identity, earlier, seed)
    }

    fn take_up_earlier_work(&mut self, restart: Restart) -> Result<(), PlanError> {
        let Some(files) = self.files.as_ref().filter(|_| self.is_in_shard) else {
            return Ok(());
        };
        let (header, result) = files.claim()?.map(|own| (own.header, own.gene)).unzip();
        let checkpoint = match files.checkpoint().read() {
            Err(error) if restart.refuses_damage => return Err(error.into()),
            read => read.ok().flatten().map(|kept| kept.header),
        };
        files.checkpoint().claim()?;
        let is_finished =
            (header.as_ref()).is_some_and(|own| is_same_analysis(&self.fit(own, restart.seed)));
        self.is_outdated = header.is_some() && !is_finished;
        self.result = (result.filter(|_| is_finished)).map(|own| own.trimmed(restart.with_splits));
        // A checkpoint is later than any finished samples, which it was to replace.
        if let Some(latest) = checkpoint.filter(|_| !is_finished).or(header) {
            self.earlier = Some(self.fit(&latest, restart.seed));
            self.identity.seed = latest.identity.seed;
        }
        Ok(())
    }
}

pub(crate) struct Plan {
    /// Those that can be sampled, in the order of the input.
    pub genes: Vec<Gene>,
    pub skipped: Vec<Skipped>,
    pub restart: Restart,
}

impl Plan {
    /// Whether the folder has work on any of these genes with just these settings.
    pub fn was_begun(alignments: &[Alignment], setup: &Setup, folder: &Path) -> bool {
        alignments.par_iter().any(|gene| {
            let files = GeneFiles::new(folder, &file_stem(&gene.name), setup.settings.runs);
            let begun = files
                .checkpoint()
                .read()
                .ok()
                .flatten()
                .map(|own| own.header);
            let earlier = begun.or_else(|| Some(files.record()?.header));
            earlier.is_some_and(|own| is_same_analysis(&fit(&setup.identity(gene), &own, None)))
        })
    }

    /// Changes nothing in the folder.
    pub fn new(
        alignments: Vec<Alignment>,
        setup: &Setup,
        folder: Option<&Path>,
        shard: Shard,
        restart: Restart,
    ) -> Result<Self, PlanError> {
        let (mut genes, mut skipped, mut stems) = (Vec::new(), Vec::new(), BTreeSet::new());
        for alignment in alignments {
            let (name, taxa) = (alignment.name.clone(), alignment.taxa.len());
            if taxa < LEAST_TAXA {
                skipped.push(Skipped { name, taxa });
                continue;
            }
            let stem = file_stem(&name);
            if !stems.insert(stem.to_lowercase()) {
                return Err(PlanError::SameFiles { stem, name });
            }
            genes.push(Gene {
                identity: setup.identity(&alignment),
                files: folder.map(|folder| GeneFiles::new(folder, &stem, setup.settings.runs)),
                alignment,
                stem,
                is_in_shard: false,
                result: None,
                earlier: None,
                is_outdated: false,
            });
        }
        if genes.is_empty() {
            return Err(PlanError::NoGene);
        }
        // Dealing them out by size gives the shards about equal work.
        let dealt = largest_first(&mut genes).into_iter();
        for gene in (dealt.skip(shard.index as usize - 1)).step_by(shard.count as usize) {
            gene.is_in_shard = true;
        }
        let examined = (genes.par_iter_mut()).map(|gene| gene.take_up_earlier_work(restart));
        // In order, so that the first gene's error is the one reported.
        (examined.collect::<Vec<_>>().into_iter()).collect::<Result<(), _>>()?;
        Ok(Self {
            genes,
            skipped,
            restart,
        })
    }

    pub fn names(&self, test: impl Fn(&Gene) -> bool) -> Vec<&str> {
        let chosen = self.genes.iter().filter(|gene| test(gene));
        chosen.map(|gene| &*gene.alignment.name).collect()
    }

    /// The given seed, or else that of earlier work with the same data and settings.
    pub fn seed(&self) -> Option<u64> {
        let is_same = |gene: &&Gene| gene.earlier.as_ref().is_some_and(is_same_analysis);
        let earlier = self.genes.iter().find(is_same);
        (self.restart.seed).or(earlier.map(|gene| gene.identity.seed))
    }

    /// The genes to sample, in order. Those without a checkpoint get the seed.
    pub fn waiting(&mut self, seed: u64) -> Vec<&mut Gene> {
        let mut waiting = largest_first(&mut self.genes);
        waiting.retain(|gene| gene.is_unfinished());
        for gene in waiting.iter_mut().filter(|gene| !gene.has_checkpoint()) {
            gene.identity.seed = seed;
        }
        waiting
    }

    /// Every shard's results, if all are finished. The last shard to finish finds them so.
    pub fn all_results(&self) -> Option<Vec<GeneResult>> {
        let result = |gene: &Gene| {
            if gene.is_in_shard {
                return gene.result.as_ref().map(|own| own.clone().trimmed(false));
            }
            let record = gene.files.as_ref()?.record()?;
            let is_usable = is_same_analysis(&gene.fit(&record.header, self.restart.seed));
            is_usable.then(|| record.gene.trimmed(false))
        };
        self.genes.iter().map(result).collect()
    }
}

/// With no `seed`, any will do.
fn fit(present: &Identity, earlier: &Header, seed: Option<u64>) -> Fit {
    let mut present = present.clone();
    present.seed = seed.unwrap_or(earlier.identity.seed);
    earlier.fit(&present, SAMPLER_REVISION)
}

/// Finished samples are of the same posterior, whichever revision of the sampler drew them.
fn is_same_analysis(fit: &Fit) -> bool {
    !matches!(fit, Fit::Changed(_))
}

/// An order that does not depend on that of the input.
fn largest_first(genes: &mut [Gene]) -> Vec<&mut Gene> {
    let mut genes: Vec<&mut Gene> = genes.iter_mut().collect();
    genes.sort_by_cached_key(|Gene { alignment, .. }| {
        let size = alignment.taxa.len().pow(2) * alignment.sites();
        (Reverse(size), alignment.name.clone())
    });
    genes
}
