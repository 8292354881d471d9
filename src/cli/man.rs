//! `conc man`.

use std::io::{self, Write};

use anyhow::Result;
use clap::{Args, Command};
use clap_mangen::Man;

use super::streams;

const EXAMPLES: &str = "\
Example:
  conc man > ~/.local/share/man/man1/conc.1";

/// Print the manual page, which covers every command
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Flags {}

pub(super) fn run(program: Command) -> Result<()> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    streams::print(|out| {
        let page = Man::new(program.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_options_section(out)?;
        let mut commands = program.get_subcommands();
        commands.try_for_each(|command| write_command(command, out))
    })
}

/// What would be the command's own page, as one section.
fn write_command(command: &Command, out: &mut dyn Write) -> io::Result<()> {
    let page = Man::new(command.clone());
    let mut text = Vec::new();
    page.render_synopsis_section(&mut text)?;
    page.render_description_section(&mut text)?;
    page.render_options_section(&mut text)?;
    if command.get_after_help().is_some() {
        page.render_extra_section(&mut text)?;
    }
    // Examples keep their lines, and the heading that they bring.
    let text = String::from_utf8_lossy(&text)
        .replace("\n.SH EXTRA\n", "\n.PP\n.nf\n")
        .replace("\n.SH ", "\n.SS ");
    let name = command.get_name().to_uppercase();
    writeln!(out, ".SH \"CONC {name}\"\n{text}.fi")
}
