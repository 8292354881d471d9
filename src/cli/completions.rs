//! `conc completions`.

use anyhow::Result;
use clap::{Args, Command};
use clap_complete::Shell;

use super::streams;

const EXAMPLES: &str = "\
Examples:
  conc completions bash > ~/.local/share/bash-completion/completions/conc
  conc completions fish > ~/.config/fish/completions/conc.fish";

/// Print a script with which a shell completes conc's commands and flags
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Flags {
    /// The shell that will read the script
    shell: Shell,
}

pub(super) fn run(flags: Flags, mut program: Command) -> Result<()> {
    // The generator panics when it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    let name = program.get_name().to_owned();
    clap_complete::generate(flags.shell, &mut program, name, &mut script);
    streams::print(|out| out.write_all(&script))
}
