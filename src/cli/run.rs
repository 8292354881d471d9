//! `conc run`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{ArgAction, Args};

use super::branch_flags::{BranchFiles, BranchFlags};
use super::flags::{Genes, Process, draw_seed, parse_alpha};
use super::long_run::Limits;
use super::model_flags::with_protein;
use super::run_alignments::{AlignmentFlags, Sampled, Stage};
use super::run_job::{Job, in_terms_of_flags};
use super::typed::Typed;
use super::{UsageError, pooling_flag, progress, report, stale_alphas, streams};
use crate::concordance::{DENSE_GENES, Sensitivity, Settings};
use crate::output::checkpoint::CheckpointFile;
use crate::output::run::{Report, alpha, claim_folder, claim_overview, several};
use crate::output::{Folder, Replacement};
use crate::posterior::{Pooling, Purpose, ReadOptions, Reading, SeveralTips, read_genes};

const DEFAULT_FOLDER: &str = "conc-out";

const GENES: &str =
    "Tree samples (such as MrBayes .t files), count tables or alignments, or folders of them";

const EXAMPLES: &str = "\
Examples:
  conc run alignments/ -o results
  conc run genes/*.t --alpha 1
  conc run genes/ --alpha 0.1 --genome-size 6000 -o results
  conc run ml.trees --each-tree-a-gene --species-tree astral.tre --outgroup Calb
  conc run genes/ --gene-info genes.tsv --by chromosome
  conc run genes/ --alpha 0.1,1,10
  conc run genes/ --max-time 2h --resume
  find . -name '*.t' | conc run --list - --json";

/// Estimate concordance factors, the primary tree and the population tree from trees or alignments
///
/// Samples until the factors are precise and several runs agree. Prints a summary, and writes
/// a report with figures, JSON, tables, trees and a network to a folder. From alignments, it first
/// samples each gene's trees into that folder, as `conc sample` does.
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(mut_arg("model", with_protein), mut_arg("paths", |own| own.help(GENES)))]
pub(super) struct Flags {
    #[command(flatten)]
    genes: Genes,
    #[command(flatten)]
    branches: BranchFlags,
    #[command(flatten)]
    model: Model,
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    alignments: Typed<AlignmentFlags>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    report: report::ReportFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    process: Process,
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
struct Model {
    /// How genes help one another [default: chosen from the genes]
    ///
    /// `trees` is the 2007 model, in which they share whole topologies; it suits few taxa. With
    /// `splits` they share single splits, which works at any number of taxa.
    #[arg(long, value_name = "BY", value_parser = pooling_flag::parser())]
    pooling: Option<Pooling>,

    /// Prior discordance: 0 puts all genes on one tree, inf makes them independent [default: 1]
    ///
    /// `auto` estimates it from the genes. A list such as 0.1,1,10 compares the results. It is not
    /// used where genes are pooled by splits.
    #[arg(long, value_name = "A", value_delimiter = ',')]
    #[arg(value_parser = parse_choice, allow_hyphen_values = true, action = ArgAction::Set)]
    alpha: Vec<Alpha>,

    /// Genes in the whole genome, for the genome-wide factors [default: infinite]
    #[arg(long, value_name = "N")]
    genome_size: Option<u64>,
}

#[derive(Clone, Copy)]
enum Alpha {
    Given(f64),
    Auto,
}

fn parse_choice(text: &str) -> Result<Alpha, &'static str> {
    match text.trim() {
        "auto" => Ok(Alpha::Auto),
        word if word.parse::<f64>().is_err() => Err("expected a number, inf or auto"),
        number => parse_alpha(number).map(Alpha::Given),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Sampling")]
struct Sampling {
    /// Largest Monte Carlo error allowed for a mean factor [default: 0.002]
    ///
    /// Halving the error takes four times as long. Without this flag, pooling by splits also allows
    /// a tenth of the factor's posterior standard deviation.
    #[arg(long, value_name = "X")]
    mcse: Option<f64>,

    /// Also wait until each probability of the number of distinct trees has at most this error
    ///
    /// That number settles far more slowly than the factors. Without this flag its target is twice
    /// --mcse, and the run waits for it only while that costs little.
    #[arg(long, value_name = "X")]
    trees_mcse: Option<f64>,

    /// Runs to compare, started far apart [default: chosen by the sampler]
    #[arg(long, value_name = "N")]
    runs: Option<usize>,

    /// Coupled chains in each run [default: chosen by the sampler]
    #[arg(long, value_name = "N")]
    chains: Option<usize>,

    /// Keep just N cycles of each run, after a warm-up [default: go on until converged]
    ///
    /// A cycle updates each gene once in each chain.
    #[arg(long, value_name = "N")]
    cycles: Option<u64>,

    /// Give up on convergence after N cycles [default: set from the size of the problem]
    #[arg(long, value_name = "N", conflicts_with = "cycles")]
    max_cycles: Option<u64>,

    /// One seed gives one result at any number of threads [default: drawn and recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
struct Output {
    /// Folder for the results [default: conc-out]
    ///
    /// conc replaces only files that it wrote.
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,

    /// Print JSON instead of the summary, and write no files unless -o is given
    #[arg(long)]
    json: bool,

    /// Report splits down to this mean factor; those of the primary tree always are
    #[arg(long, value_name = "X", default_value_t = Settings::default().min_cf)]
    min_cf: f64,

    #[arg(long, help = format!(
        "Write the gene-pair matrix even above {DENSE_GENES} genes; this changes a seed's digits"
    ))]
    pairs: bool,
}

/// The flags, checked as far as they can be without reading a file.
struct Config {
    genes: Genes,
    alignments: Typed<AlignmentFlags>,
    branches: BranchFlags,
    /// One for each alpha.
    settings: Vec<Settings>,
    is_seed_drawn: bool,
    /// Those that were given, and that only pooling by trees has a use for.
    flags_for_trees: Vec<&'static str>,
    limits: Limits,
    folder: Option<PathBuf>,
    json: bool,
    report: report::ReportFlags,
    process: Process,
}

impl Config {
    fn new(flags: Flags) -> Result<Self> {
        let (model, sampling, output) = (flags.model, flags.sampling, flags.output);
        let shared = Settings {
            genome_size: model.genome_size,
            pooling: model.pooling,
            is_alpha_listed: model.alpha.len() > 1,
            mcse: sampling.mcse.unwrap_or(Settings::default().mcse),
            is_mcse_given: sampling.mcse.is_some(),
            trees_mcse: sampling.trees_mcse,
            runs: sampling.runs,
            chains: sampling.chains,
            cycles: sampling.cycles,
            max_cycles: sampling.max_cycles,
            seed: sampling.seed.unwrap_or_else(draw_seed),
            min_cf: output.min_cf,
            pairs: output.pairs,
            ..Settings::default()
        };
        let flags_for_trees = [
            (!model.alpha.is_empty()).then_some("--alpha"),
            sampling.chains.map(|_| "--chains"),
            sampling.trees_mcse.map(|_| "--trees-mcse"),
        ];
        let mut settings: Vec<Settings> = Vec::new();
        let by_default = model.alpha.is_empty().then_some(Alpha::Given(shared.alpha));
        for choice in model.alpha.into_iter().chain(by_default) {
            let mut own = shared.clone();
            match choice {
                Alpha::Given(alpha) => own.alpha = alpha,
                Alpha::Auto => own.is_alpha_sampled = true,
            }
            own.validate(0).map_err(in_terms_of_flags)?;
            if settings.contains(&own) {
                Err(UsageError(format!(
                    "--alpha has {} twice",
                    alpha::label(&own)
                )))?;
            }
            settings.push(own);
        }
        Ok(Self {
            genes: flags.genes,
            alignments: flags.alignments,
            branches: flags.branches,
            settings,
            is_seed_drawn: sampling.seed.is_none(),
            flags_for_trees: flags_for_trees.into_iter().flatten().collect(),
            limits: flags.limits,
            folder: output.out.or((!output.json).then(|| DEFAULT_FOLDER.into())),
            json: output.json,
            report: flags.report,
            process: flags.process,
        })
    }

    /// The folder that compares several alphas.
    fn claim_overview(&self) -> Result<Option<Folder>> {
        let path = self.folder.as_deref().filter(|_| self.settings.len() > 1);
        let claim = |path| claim_overview(path, self.report.is_wanted());
        Ok(path.map(claim).transpose()?)
    }

    fn unused_flags(&self, pooling: Pooling) -> Option<String> {
        let flags = self.flags_for_trees.join(" and ");
        let verb = if self.flags_for_trees.len() > 1 {
            "were"
        } else {
            "was"
        };
        (pooling == Pooling::Splits && !flags.is_empty())
            .then(|| format!("{flags} {verb} not used: that is for pooling by whole trees."))
    }

    /// Samples the genes' trees, once all that could go wrong afterwards has been tried. One seed
    /// serves both stages. `None` if it was stopped.
    fn sample(
        &mut self,
        input: (&[PathBuf], &ReadOptions),
        branch_files: &BranchFiles,
        command: &str,
        start: Instant,
    ) -> Result<Option<Sampled>> {
        if let (None, Some(folder)) = (self.claim_overview()?, &self.folder) {
            claim_folder(folder, self.report.is_wanted())?;
        }
        let check = |reading: &mut Reading| {
            let genes = reading.table.genes().len();
            self.settings[0]
                .validate(genes)
                .map_err(in_terms_of_flags)?;
            branch_files.questions(reading, input.1.map.as_ref())?;
            self.report.outgroup(reading.table.taxa()).map(drop)
        };
        let stage = Stage {
            flags: &self.alignments.flags,
            request: self.settings[0].request(),
            seed: (!self.is_seed_drawn).then_some(self.settings[0].seed),
            folder: self.folder.as_deref(),
            json: self.json,
            limits: self.limits,
            quiet: self.process.quiet,
        };
        let sampled = stage.run(input, check, command, start)?;
        if let Some(sampled) = &sampled {
            (self.settings.iter_mut()).for_each(|own| own.seed = sampled.seed);
        }
        Ok(sampled)
    }

    fn open_jobs(&self, start: Instant) -> Result<Vec<Job>> {
        let is_list = self.settings.len() > 1;
        let open = |settings: &Settings| {
            let folder = self.folder.as_ref().map(|folder| match is_list {
                true => several::subfolder(folder, settings),
                false => folder.clone(),
            });
            let with_page = self.report.is_wanted();
            Job::open(
                settings.clone(),
                folder.as_deref(),
                with_page,
                self.limits,
                start,
            )
        };
        let mut jobs = self.settings.iter().map(open).collect::<Result<Vec<_>>>()?;
        // An unfinished run is later than any finished one.
        let long_runs = || jobs.iter().map(|job| &job.long_run);
        let unfinished = long_runs().filter(|run| run.has_checkpoint());
        let kept_seed = unfinished
            .chain(long_runs())
            .find_map(|run| run.kept_seed());
        for job in &mut jobs {
            if let Some(seed) = kept_seed.filter(|_| self.is_seed_drawn) {
                job.settings.seed = seed;
            }
            let name = || format!("alpha {}", alpha::label(&job.settings));
            job.long_run.name_among_several = is_list.then(name);
        }
        Ok(jobs)
    }
}

pub(super) fn run(flags: Flags, command: &str, start: Instant) -> Result<()> {
    let mut config = Config::new(flags)?;
    let quiet = config.process.quiet;
    config.process.start_threads()?;
    let (branch_files, (mut paths, mut options)) =
        config.limits.while_reading(start, || -> Result<_> {
            Ok((config.branches.read()?, config.genes.resolve()?))
        })?;
    let (mut sampled, own_files) = (None, config.folder.iter().chain(config.branches.paths()));
    if (config.alignments).apply_to(
        &paths,
        &options,
        &Vec::from_iter(own_files.map(PathBuf::as_path)),
    ) {
        let Some(own) = config.sample((&paths, &options), &branch_files, command, start)? else {
            return Ok(());
        };
        (paths, options.grouping) = (Vec::new(), own.grouping.clone());
        sampled = Some(own);
    }
    // Folders are claimed before the genes are read, so that a fault there wastes no reading.
    let mut overview = config.claim_overview()?;
    let mut jobs = config.open_jobs(start)?;

    let request = config.settings[0].request();
    let (reading, questions) = config.limits.while_reading(start, || -> Result<_> {
        options.purpose = Purpose::Analysis(request);
        if config.settings.iter().all(|own| own.alpha.is_infinite()) {
            options.several_tips = SeveralTips::Mixed;
        }
        let mut reading =
            progress::while_reading(quiet, |show| read_genes(&paths, &options, show))?;
        sampled.iter_mut().for_each(|own| own.tidy(&mut reading));
        let questions = branch_files.questions(&mut reading, options.map.as_ref())?;
        Ok((reading, questions))
    })?;
    reading.warnings.iter().for_each(streams::warn);
    let pooling = reading.table.choose_pooling(request).pooling();
    if pooling == Pooling::Splits && jobs.len() > 1 {
        config.settings.truncate(1);
        (overview, jobs) = (None, config.open_jobs(start)?);
    }
    let (is_list, unused_flags) = (jobs.len() > 1, config.unused_flags(pooling));
    let superseded = overview
        .as_ref()
        .map(|folder| CheckpointFile::in_folder(folder.path()));
    if let Some(file) = &superseded {
        config
            .limits
            .supersede(file, "It has one alpha, and this has a list.")?;
    }

    let outgroup = config.report.outgroup(reading.table.taxa())?;
    let with_page = config.report.is_wanted();
    let analyse = |job: &mut Job| job.analyse(&reading.table, &questions, quiet);
    let results = jobs.iter_mut().map(analyse).collect::<Result<Vec<_>>>()?;
    let reports = results.iter().map(|own| Report {
        command,
        reading: &reading,
        analysis: &own.analysis,
        population: own.population.as_ref(),
        branches: own.branches.as_ref(),
        groups: own.groups.as_ref(),
        unused_flags: unused_flags.as_deref(),
    });
    let reports: Vec<Report> = reports.collect();

    let analyses: Vec<_> = results.iter().map(|own| &own.analysis).collect();
    let comparison = several::Comparison {
        reports: &reports,
        splits: &Sensitivity::of_all(if is_list { &analyses } else { &[] }),
    };

    // Files come first, so that they are whole even if nobody reads the rest.
    let of_alphas = jobs.iter().zip(&reports).filter_map(|(job, report)| {
        let folder = job.folder.as_ref()?;
        Some(report.stage(folder, &outgroup, with_page, job.long_run.durability()))
    });
    let of_list = (overview.iter())
        .map(|folder| comparison.stage(folder, with_page, jobs[0].long_run.durability()));
    if let Some(folder) = Replacement::publish(of_alphas.chain(of_list))?.first() {
        streams::warn(format!(
            "another run wrote its results to {} while this one ran, and they have been replaced; \
             give each run its own folder with -o",
            folder.display()
        ));
    }
    superseded.iter().try_for_each(CheckpointFile::discard)?;
    if let Some(folder) = &config.folder {
        let in_use = jobs.iter().filter_map(|job| job.folder.as_ref());
        let in_use = Vec::from_iter(in_use.map(Folder::path));
        stale_alphas::remove(folder, &in_use, config.limits.resume);
    }
    let is_finished = !reports.iter().any(Report::is_stopped);
    if is_finished {
        jobs.iter().try_for_each(Job::finish)?;
    }

    let folder = overview
        .as_ref()
        .or(jobs[0].folder.as_ref())
        .map(Folder::path);
    if let Some(sampled) = sampled.filter(|_| !config.json) {
        streams::print(|out| out.write_all(&sampled.preface))?;
    }
    streams::print(|out| match (folder.filter(|_| !config.json), is_list) {
        (Some(folder), false) => reports[0].write_summary(folder, &outgroup, with_page, out),
        (Some(folder), true) => comparison.write_summary(folder, with_page, out),
        (None, false) => reports[0].write_json(out),
        (None, true) => comparison.write_json(out),
    })?;
    unused_flags
        .iter()
        .filter(|_| config.json)
        .for_each(streams::note);
    let rooting = folder.and_then(|_| {
        reports
            .iter()
            .find_map(|own| own.rooting_warning(&outgroup))
    });
    rooting.iter().for_each(streams::warn);
    comparison.warnings().iter().for_each(streams::warn);
    if !is_finished && folder.is_some() {
        streams::note("to go on, give the same command with --resume");
    }
    Ok(())
}
