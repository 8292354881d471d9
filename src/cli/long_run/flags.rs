//! The flags that `conc sample` and `conc species` share for their runs and their results.

use std::path::PathBuf;

use clap::{Arg, Args, value_parser};

use crate::cli::flags::{MOST_CYCLES, MOST_RUNS, parse_mcse};
use crate::mcmc::{DEFAULT_MCSE, DEFAULT_RUNS};

/// The command must complete it with [`with_max_cycles`].
#[derive(Args)]
#[command(next_help_heading = "Sampling")]
pub(in crate::cli) struct Sampling {
    /// Largest Monte Carlo error allowed for the probability of a split or clade
    ///
    /// Halving the error takes four times as long.
    #[arg(long, value_name = "X", default_value_t = DEFAULT_MCSE, value_parser = parse_mcse)]
    pub mcse: f64,

    /// Independent runs
    #[arg(long, value_name = "N", default_value_t = DEFAULT_RUNS as u16)]
    #[arg(value_parser = value_parser!(u16).range(1..=MOST_RUNS))]
    pub runs: u16,

    /// Keep just N cycles of each run, after a warm-up [default: go on until converged]
    ///
    /// A cycle updates every edge and every parameter.
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=MOST_CYCLES))]
    pub cycles: Option<u64>,

    /// Give up on convergence after N cycles
    #[arg(long, value_name = "N", required = false, conflicts_with = "cycles")]
    #[arg(value_parser = value_parser!(u64).range(1..=MOST_CYCLES))]
    pub max_cycles: u64,

    /// One seed gives one result at any number of threads [default: that of the work that is taken
    /// up, or else drawn and recorded]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

/// Sets the default of `--max-cycles`, whose text clap keeps for as long as the process lasts.
pub(in crate::cli) fn with_max_cycles(flag: Arg, default: u64) -> Arg {
    flag.default_value(&*default.to_string().leak())
}

impl Sampling {
    /// Those that affect the samples, with their values. The seed is recorded apart.
    pub fn as_flags(&self) -> [(&'static str, String); 3] {
        let length = match self.cycles {
            Some(cycles) => ("cycles", cycles.to_string()),
            None => ("max-cycles", self.max_cycles.to_string()),
        };
        [
            ("runs", self.runs.to_string()),
            ("mcse", self.mcse.to_string()),
            length,
        ]
    }
}

/// The command must complete it with [`Self::with_folder`].
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(in crate::cli) struct Destination {
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,

    /// Print JSON instead of the summary, and write no files unless -o is given
    #[arg(long)]
    pub json: bool,
}

impl Destination {
    /// Gives `--out` its help.
    pub fn with_folder(flag: Arg, default: &str) -> Arg {
        let help = format!("Folder for the results [default: {default}]");
        (flag.long_help(format!("{help}\n\nconc replaces only files that it wrote."))).help(help)
    }

    pub fn folder(&self, default: &str) -> Option<PathBuf> {
        (self.out.clone()).or((!self.json).then(|| default.into()))
    }
}
