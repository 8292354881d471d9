//! `conc mdc`.

mod flags;

use std::time::Instant;

use anyhow::{Result, anyhow};

use super::flags::Genes;
use super::long_run::Stop;
use super::{UsageError, outgroup, progress, streams};
use crate::input::{Detail, GivenTree};
use crate::mdc::{
    self, Gene, MdcError, Problem, Progress, Rooting, Search, Settings, Solution, Watch,
};
use crate::output::mdc::{Report, cautions, claim_folder, quoted};
use crate::posterior::GeneTrees;
use crate::tree::Taxa;
pub(super) use flags::Flags;
use flags::Trees;

pub(super) fn run(flags: Flags, command: &str) -> Result<()> {
    let (output, quiet) = (&flags.output, flags.process.quiet);
    let (start, limits) = (Instant::now(), flags.goal.limits());
    let settings = flags.goal.settings();
    flags.process.start_threads()?;
    let folder = output.out.as_deref().map(claim_folder).transpose()?;
    let read_tree = |tree| GivenTree::read(tree, "--score");
    let given = flags.goal.score.as_deref().map(read_tree).transpose()?;
    let given_taxa = given.as_ref().map(|given| &given.taxa);
    let problem =
        limits.while_reading(start, || read(flags.genes, &flags.trees, given_taxa, quiet))?;
    let stop = Stop::new(limits, start);
    let mut warnings: Vec<String> = problem
        .input
        .warnings
        .iter()
        .map(ToString::to_string)
        .collect();
    warnings.iter().for_each(streams::warn);

    let species = problem.assignment.species.len();
    Search::choose(settings.search, species).map_err(with_alternatives)?;
    let genes = problem.genes()?;
    let (tree, score, solution) = match &given {
        Some(given) => {
            let tree = problem.species_tree(&given.tree)?;
            let score = mdc::score(&genes, &tree)?;
            (tree, score, None)
        }
        None => {
            let found = search(&genes, species, &settings, &stop, quiet)?;
            (found.trees[0].clone(), found.score.clone(), Some(found))
        }
    };
    let cautions = cautions(&problem, &tree);
    cautions.iter().for_each(streams::warn);
    warnings.extend(cautions);
    let rootings = output.rootings.then(|| Rooting::of_genes(&genes, &tree));
    let rootings = rootings.transpose()?;

    let report = Report {
        command,
        problem: &problem,
        collapse: flags.trees.collapse,
        settings: &settings,
        tree: &tree,
        score: &score,
        solution: solution.as_ref(),
        rootings: rootings.as_deref(),
        warnings: &warnings,
    };
    report.stop_notice().iter().for_each(streams::warn);
    if let Some(folder) = &folder {
        report.save(folder)?;
    }
    streams::print(|out| match output.json {
        true => report.write_json(out),
        false => report.write_summary(output.out.as_deref(), out),
    })
}

fn read(genes: Genes, flags: &Trees, given: Option<&Taxa>, quiet: bool) -> Result<Problem> {
    let (paths, options) = genes.resolve()?;
    let detail = Detail {
        keep_roots: flags.rooted,
        collapse: flags.collapse,
    };
    let read =
        |show: &(dyn Fn(usize, usize) + Sync)| GeneTrees::read(&paths, options, detail, show);
    let input = progress::while_reading(quiet, read)?;
    let assignment = input.assignment.clone();
    let mut problem = Problem::new(input, assignment, given).map_err(|error| match error {
        MdcError::NotInGivenTree(names) => anyhow!(
            "--score: the tree lacks {}, which the genes have; add them, assign alleles to \
             species with --map, or prune the genes with --taxa",
            quoted(names.iter().map(String::as_str))
        ),
        other => other.into(),
    })?;
    if !flags.outgroup.is_empty() {
        problem.root_on(outgroup::find(
            &flags.outgroup,
            &problem.assignment.species,
        )?);
    }
    Ok(problem)
}

fn with_alternatives(error: MdcError) -> UsageError {
    UsageError(format!(
        "{error}; use --search thorough, which is the default for so many, or keep fewer with --taxa"
    ))
}

fn search(
    genes: &[Gene],
    species: usize,
    settings: &Settings,
    stop: &Stop,
    quiet: bool,
) -> Result<Solution> {
    const STEPS: u64 = 1000;
    let bar = progress::bar(quiet, "{prefix} [{bar:30}] {msg}");
    let show = |progress| {
        let (phase, done, total, message) = match progress {
            Progress::Exact(share) => {
                let done = (share * STEPS as f64) as u64;
                ("Searching", done, STEPS, format!("{:.0}%", 100.0 * share))
            }
            // The number of rounds is not known, so the bar only nears its end.
            Progress::Round { round, score } => {
                let message = format!("{score:.0} extra lineages after round {round}");
                ("Searching", round as u64, round as u64 + 2, message)
            }
            Progress::Replicates(done) => {
                let total = settings.replicates;
                (
                    "Resampling",
                    done as u64,
                    total as u64,
                    format!("{done}/{total}"),
                )
            }
        };
        progress::advance(&bar, done, total);
        bar.set_prefix(phase);
        bar.set_message(message);
    };
    let watch = Watch {
        progress: &show,
        stop_request: &|| stop.request(),
    };
    Ok(mdc::infer(genes, species, settings, watch)?)
}
