//! What was read, in words.

use std::path::Path;

use super::text::{clipped, counted, grouped, name_list};
use crate::posterior::{FileSource, GeneSource, Reading, TipChoice};
use crate::tree::TopologyPrior;

/// How files became genes, with the first gene of several files as an example.
pub(super) fn grouping(reading: &Reading) -> String {
    let names = reading.table.genes().iter().map(|gene| &*gene.name);
    grouping_of(&names.zip(&reading.sources).collect::<Vec<_>>())
}

/// As [`grouping`], from each gene's name and source.
pub(super) fn grouping_of(genes: &[(&str, &GeneSource)]) -> String {
    let files = genes.iter().flat_map(|(_, source)| &source.files);
    let mut paths: Vec<_> = files.map(|file| file.path.as_os_str()).collect();
    // Genes that share a file are neighbours.
    paths.dedup();
    let files = counted(paths.len(), "file");
    let sizes = || genes.iter().map(|(_, source)| source.files.len() as u64);
    match genes.iter().find(|(_, source)| source.files.len() > 1) {
        Some((gene, source)) => {
            let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
            let names: Vec<String> = source.files.iter().map(|file| name(&file.path)).collect();
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            let (gene, names) = (clipped(gene, 18), name_list(&names, 40));
            format!(
                "{files}, {} for each gene ({gene}: {names})",
                range(sizes())
            )
        }
        None if paths.len() < sizes().len() => {
            let has_one_tree = |own: &(_, &GeneSource)| own.1.files[0].trees == 1.0;
            match genes.iter().all(has_one_tree) {
                true => format!("{files}, each tree a gene"),
                false => format!("{files}, divided into genes"),
            }
        }
        None => format!("{files}, each file a gene"),
    }
}

/// How many trees were dropped.
pub(super) fn burnin<'a>(files: impl IntoIterator<Item = &'a FileSource>) -> String {
    let mut files = Vec::from_iter(files);
    let total = files.len();
    files.retain(|file| file.dropped > 0);
    let from = match files.len() {
        0 => return "none".into(),
        all if all == total => "each file".into(),
        some => format!("{} of the files", grouped(some as u64)),
    };
    let dropped = range(files.iter().map(|file| file.dropped));
    let trees = range(files.iter().map(|file| file.trees as u64));
    format!("{dropped} of {trees} trees dropped from {from}")
}

/// A sentence on the topology priors that were divided out, if any were.
pub(crate) fn division<'a>(genes: impl IntoIterator<Item = &'a GeneSource>) -> Option<String> {
    let divided = (genes.into_iter()).filter_map(|gene| gene.prior.zip(gene.division_error));
    let divided = Vec::from_iter(divided);
    let &(first, _) = divided.first()?;
    let priors = match divided.iter().all(|own| own.0 == first) {
        true if first == TopologyPrior::Histories => "A clock's prior on topologies was".into(),
        true => format!("The topology prior {first} was"),
        false => "Topology priors were".into(),
    };
    let precision = match divided.iter().map(|own| own.1).fold(0.0, f64::max) {
        0.0 => "exactly".into(),
        error => format!("to within {:.4}", (error * 1e4).ceil() / 1e4),
    };
    let genes = counted(divided.len(), "gene");
    Some(format!("{priors} divided out of {genes}, {precision}."))
}

/// Two lines on the genes that have several tips of a species, if any have.
pub(crate) fn tips(genes: &[GeneSource]) -> Option<String> {
    let choices = Vec::from_iter(genes.iter().filter_map(|gene| gene.tips));
    let treatment = match choices.first()? {
        TipChoice::Drawn => {
            "Each was pruned to one random tip of each species; genome-wide intervals include that draw."
        }
        _ if choices.contains(&TipChoice::SampledChoices) => {
            "Each is its mixture over a balanced sample of the choices of one tip of each species."
        }
        _ => "Each is its mixture over all choices of one tip of each species.",
    };
    let genes = counted(choices.len(), "gene");
    Some(format!(
        "A species has several tips in {genes}.\n{treatment}"
    ))
}

/// What was done to the genes' trees as they were read.
pub(crate) fn treatments(genes: &[GeneSource]) -> impl Iterator<Item = String> {
    division(genes).into_iter().chain(tips(genes))
}

fn range(counts: impl Iterator<Item = u64> + Clone) -> String {
    let [least, most] = [counts.clone().min(), counts.max()].map(|end| grouped(end.unwrap_or(0)));
    if least == most {
        least
    } else {
        format!("{least}-{most}")
    }
}
