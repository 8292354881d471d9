//! Files that name the genes of a concatenated alignment, in RAxML's style or in NEXUS.

use super::commands::Commands;
use super::division::Scheme;
use super::document::{Document, Text};
use super::error::{AlignmentError, Cause, Parsed, in_file, unexpected};
use super::nexus;
use super::warning::Notes;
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

/// Whether a text that is no alignment names sets of sites.
pub(super) fn has_charsets(bytes: &[u8]) -> bool {
    parse(bytes).is_ok_and(|file| divides(&file.commands))
}

fn divides(commands: &Commands) -> bool {
    let mut divisions = commands.named(&["charset", "charpartition", "partition"]);
    divisions.next().is_some()
}

/// The position of the candidate that divides a lone matrix with no charsets of its own. It must
/// put most of the sites in several genes, which a file of settings such as `seed = 12` does not.
pub(super) fn choose(
    candidates: &[Text],
    documents: &[Document],
) -> Result<Option<usize>, AlignmentError> {
    let [document] = documents else {
        return Ok(None);
    };
    let sites = match &document.matrices[..] {
        [matrix] if !divides(&matrix.commands) => matrix.sites(),
        _ => return Ok(None),
    };
    let mut chosen: Option<(usize, Vec<Vec<usize>>)> = None;
    for (position, text) in candidates.iter().enumerate() {
        let file = parse(&text.bytes).map_err(|fault| text.locate(fault))?;
        let scheme = Scheme::new(&file.commands, sites, &document.text.path);
        let genes = scheme.and_then(|scheme| match file.is_list {
            true => scheme.every_charset(&mut Notes::default()),
            false => scheme.genes(&vec![false; sites], &mut Notes::default()),
        });
        let genes = match genes {
            Err(fault) if !file.is_list => return Err(text.locate(fault)),
            genes => Vec::from_iter(genes.into_iter().flatten().map(|gene| gene.members)),
        };
        if genes.len() < 2 || 2 * genes.iter().map(Vec::len).sum::<usize>() <= sites {
            continue;
        }
        match &chosen {
            None => chosen = Some((position, genes)),
            Some((_, earlier)) if *earlier == genes => {}
            Some((other, _)) => {
                let cause = Cause::TwoPartitionFiles(candidates[*other].path.clone());
                return Err(in_file(&text.path, cause));
            }
        }
    }
    Ok(chosen.map(|(position, _)| position))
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
