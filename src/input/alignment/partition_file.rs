//! Files that name the genes of a concatenated alignment, in RAxML's style or in NEXUS.

use super::commands::Commands;
use super::error::{Parsed, unexpected};
use super::nexus;
use crate::input::decode::text;
use crate::input::lexer::{Scanner, Token, lines};

pub(super) struct PartitionFile {
    pub commands: Commands,
    /// Each charset is meant as a gene, as in RAxML's style.
    pub is_list: bool,
}

pub(super) fn parse(bytes: &[u8]) -> Parsed<PartitionFile> {
    let first = Scanner::new(bytes).token()?;
    let is_list = !first.is_some_and(|word| word.is_any(&["#nexus", "begin", "charset"]));
    let commands = if is_list {
        raxml_lines(bytes)?
    } else {
        let mut nexus = nexus::parse(bytes)?;
        (nexus.matrices.pop()).map_or(nexus.commands, |matrix| matrix.commands)
    };
    Ok(PartitionFile { commands, is_list })
}

/// Lines such as `DNA, coi = 1-90, 120-150\3`. The model and its comma may be left out.
fn raxml_lines(bytes: &[u8]) -> Parsed<Commands> {
    const FORM: &str = "a line such as 'DNA, gene = 1-500'";
    let mut commands = Commands::default();
    for (offset, line) in lines(bytes) {
        if line.trim_ascii_start().starts_with(b"#") {
            continue;
        }
        let Some(equals) = memchr::memrchr(b'=', line) else {
            return unexpected(offset, FORM, &text(line));
        };
        let head = text(&line[..equals]);
        let name = head.rsplit(',').next().unwrap_or_default();
        let name = name.trim().trim_matches(['\'', '"']);
        let token = |text: &str| Token {
            text: text.to_owned(),
            offset,
            is_quoted: false,
        };
        let mut arguments = vec![token(name), token("=")];
        let mut scanner = Scanner::at(&bytes[..offset + line.len()], offset + equals + 1);
        while let Some(word) = scanner.token()?.filter(|w| !w.text.starts_with('#')) {
            arguments.extend(Some(word).filter(|word| !word.is(";")));
        }
        if name.is_empty() || arguments.len() == 2 || head.contains(';') {
            return unexpected(offset, FORM, &text(line));
        }
        commands.add(&token("charset"), arguments);
    }
    Ok(commands)
}
