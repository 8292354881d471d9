//! The command line: flags in, library calls, exit code out.

mod alignment_flags;
mod branch_flags;
mod bucky;
mod completions;
mod density;
mod duration;
mod flags;
mod join;
mod long_run;
mod man;
mod mbsum;
mod mdc;
mod model_flags;
mod outgroup;
mod pooling_flag;
mod prior;
mod progress;
mod quartets;
mod report;
mod run;
mod run_alignments;
mod run_job;
mod sample;
mod signals;
mod species;
mod stale_alphas;
mod streams;
mod sum;
mod typed;
mod usage;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, CommandFactory, Parser, Subcommand};

use self::usage::UsageError;

/// Bayesian concordance analysis: what share of the genome has each clade, and how sure that is
#[derive(Parser)]
#[command(name = "conc", version, propagate_version = true, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Flags),
    Sum(sum::Flags),
    Prior(prior::Flags),
    Quartets(quartets::Flags),
    Join(join::Flags),
    Mdc(mdc::Flags),
    Sample(sample::Flags),
    Species(species::Flags),
    /// Run an analysis with BUCKy's flags and files
    Bucky(OldFlags),
    /// Summarise one gene's tree samples with mbsum's flags and file
    Mbsum(OldFlags),
    Completions(completions::Flags),
    Man(man::Flags),
}

// The old commands parse their own flags.
#[derive(Args)]
#[command(disable_help_flag = true, disable_version_flag = true)]
struct OldFlags {
    /// Flags and input files; the command's --help lists the flags
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

const BAD_USAGE: u8 = 2;

/// The whole of the `conc` program.
pub fn main() -> ExitCode {
    let start = Instant::now();
    if let Err(error) = signals::listen() {
        streams::warn(format!("cannot listen for signals: {error}"));
    }
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    // Under the name of an old program, conc is that command.
    let name = arguments.first().and_then(|own| Path::new(own).file_stem());
    if let Some(old) = name.filter(|&name| name == "bucky" || name == "mbsum") {
        arguments.insert(1, old.to_owned());
    }
    let command = flags::recorded_command(&arguments);
    let outcome = match Cli::parse_from(&arguments).command {
        Command::Run(flags) => run::run(flags, &command, start),
        Command::Sum(flags) => sum::run(flags, &command),
        Command::Prior(flags) => prior::run(flags),
        Command::Quartets(flags) => quartets::run(flags, &command),
        Command::Join(flags) => join::run(flags),
        Command::Mdc(flags) => mdc::run(flags, &command),
        Command::Sample(flags) => sample::run(flags, &command, start),
        Command::Species(flags) => species::run(flags, &command, start),
        Command::Bucky(flags) => bucky::run(&flags.arguments, &command),
        Command::Mbsum(flags) => mbsum::run(&flags.arguments),
        Command::Completions(flags) => completions::run(flags, Cli::command()),
        Command::Man(_) => man::run(Cli::command()),
    };
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    streams::tell("error: ", &error.to_string());
    if error.is::<UsageError>() {
        ExitCode::from(BAD_USAGE)
    } else {
        ExitCode::FAILURE
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn flags_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
