//! `conc bucky`: BUCKy's command line and files.

mod analysis;
mod flags;
mod genes;

use std::ffi::OsString;
use std::num::NonZero;
use std::time::Instant;

use anyhow::Result;

use self::flags::{Config, Request};
use super::flags::start_threads;
use super::streams;
use crate::output::bucky::{self, Report};
use crate::output::{SingleFile, run};

pub(super) fn run(arguments: &[OsString], command: &str) -> Result<()> {
    match flags::parse(arguments)? {
        Request::Help => streams::print(|out| write!(out, "{}", flags::help())),
        Request::Version => streams::print(|out| writeln!(out, "{}", bucky::version("BUCKy"))),
        Request::Analyse(config) => analyse(&config, command),
    }
}

fn analyse(config: &Config, command: &str) -> Result<()> {
    let started = Instant::now();
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    start_threads(cores.min(config.runs))?;
    let genes = genes::read(config)?;
    genes.warnings.iter().for_each(streams::warn);
    let steering = config.list.iter().chain(&config.prune_file);
    let inputs = genes.paths.iter().chain(steering);
    let paths = bucky::paths(&config.root, config.extras, config.runs);
    let files = paths.iter().map(|path| SingleFile::claim_any(path));
    let files = files.collect::<Result<Vec<_>, _>>()?;
    SingleFile::check_not_among(&files, inputs)?;

    let table = &genes.reading.table;
    let results = analysis::results(table, config)?;
    let cautions = run::Report {
        unused_flags: None,
        command,
        reading: &genes.reading,
        analysis: &results.analysis,
        population: None,
        branches: None,
        groups: None,
    };
    let mut cautions = cautions.cautions();
    cautions.extend(bucky::convergence_warning(&results.analysis));

    let report = Report {
        command,
        parameters: &config.parameters,
        root: &config.root,
        extras: config.extras,
        cutoff: config.cutoff,
        runs: config.runs,
        cycles: config.cycles,
        paths: &genes.paths,
        table,
        numbering: &genes.numbering,
        topologies: bucky::Topologies::new(table, &genes.numbering),
        results: &results,
        warnings: genes.warnings.iter().chain(&cautions).collect(),
        elapsed: started.elapsed(),
    };
    report.save(&files)?;
    streams::print(|out| report.write_screen(out))?;
    cautions.iter().for_each(streams::warn);
    Ok(())
}
