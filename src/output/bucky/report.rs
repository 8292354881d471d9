//! What one analysis of `conc bucky` writes, and under which names.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::numbering::{Numbering, Topologies};
use crate::concordance::{Analysis, Draw};
use crate::output::{VERSION, printable};
use crate::posterior::GeneTable;
use crate::quartet::population::PopulationTree;

/// One row of the table of flags.
pub(crate) struct Parameter {
    pub label: &'static str,
    pub usage: String,
    pub default: &'static str,
    pub used: String,
}

/// TICR looks for "BUCKy version" and a number of at least 1.4.4.
pub(crate) fn version(program: &str) -> String {
    format!("conc {VERSION}, with the flags and files of {program} version 1.4.4")
}

/// The files that are written only on request.
#[derive(Clone, Copy)]
pub(crate) struct Extras {
    pub single: bool,
    pub joint: bool,
    pub pairs: bool,
    pub samples: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Input,
    Single,
    Sample(usize),
    Joint,
    Cluster,
    Pairs,
    Gene,
    Out,
    Concordance,
}

/// Scripts take the `.concordance` file as the sign of a finished run, so it comes last.
pub(super) fn kinds(extras: Extras, runs: usize) -> Vec<Kind> {
    let mut kinds = vec![Kind::Input];
    kinds.extend(extras.single.then_some(Kind::Single));
    kinds.extend((0..runs).filter(|_| extras.samples).map(Kind::Sample));
    kinds.extend(extras.joint.then_some(Kind::Joint));
    kinds.extend(extras.pairs.then_some(Kind::Pairs));
    kinds.extend([Kind::Cluster, Kind::Gene, Kind::Out, Kind::Concordance]);
    kinds
}

/// The files of one analysis.
pub(crate) fn paths(root: &Path, extras: Extras, runs: usize) -> Vec<PathBuf> {
    let path = |kind| {
        let mut path = root.as_os_str().to_owned();
        path.push(match kind {
            Kind::Input => ".input".into(),
            Kind::Single => ".single".into(),
            Kind::Sample(run) => format!(".sample.run{}", run + 1),
            Kind::Joint => ".joint".into(),
            Kind::Cluster => ".cluster".into(),
            Kind::Pairs => ".pairs".into(),
            Kind::Gene => ".gene".into(),
            Kind::Out => ".out".into(),
            Kind::Concordance => ".concordance".into(),
        });
        path.into()
    };
    kinds(extras, runs).into_iter().map(path).collect()
}

/// All that was computed.
pub(crate) struct Results {
    /// It has no runs of its own when its factors are exact.
    pub analysis: Analysis,
    pub population_tree: Option<PopulationTree>,
    /// By run, if they were asked for.
    pub draws: Vec<Vec<Draw>>,
}

/// One analysis with the record of where it came from.
pub(crate) struct Report<'a> {
    pub command: &'a str,
    pub parameters: &'a [Parameter],
    pub root: &'a Path,
    pub extras: Extras,
    pub cutoff: f64,
    pub runs: usize,
    pub cycles: u64,
    /// One for each gene.
    pub paths: &'a [PathBuf],
    pub table: &'a GeneTable,
    pub numbering: &'a Numbering,
    pub topologies: Topologies,
    pub results: &'a Results,
    pub warnings: Vec<&'a String>,
    pub elapsed: Duration,
}

impl Report<'_> {
    pub(super) fn analysis(&self) -> &Analysis {
        &self.results.analysis
    }
}

pub(super) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).to_string()
}
