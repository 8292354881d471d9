//! The blocks of a NEXUS file that bear on its sequences. Others are passed over.

use rustc_hash::FxHashMap;

use super::commands::{Commands, setting};
use super::error::{Cause, Parsed, fault};
use super::matrix::{Matrix, Row, add_matrix};
use super::nexus_matrix::Format;
use crate::input::error::Cause as General;
use crate::input::lexer::{Scanner, Token, is_blank};
use crate::input::names::{Index, loosen};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    Taxa,
    Data,
    Characters,
    /// Any block in which charsets and partitions may stand.
    Sets,
    Trees,
    Other,
}

impl Block {
    fn named(name: &str) -> Self {
        match name {
            "taxa" => Self::Taxa,
            "data" => Self::Data,
            "characters" => Self::Characters,
            "sets" | "assumptions" | "mrbayes" | "paup" | "best" => Self::Sets,
            "trees" => Self::Trees,
            _ => Self::Other,
        }
    }
}

#[derive(Default)]
pub(super) struct Nexus {
    pub matrices: Vec<Matrix>,
    /// The data types of the matrices that are neither DNA nor protein.
    pub foreign_types: Vec<Token>,
    /// Those that came before any matrix. A partition file has no others.
    pub commands: Commands,
    pub has_trees: bool,
    /// The title and labels of each taxa block.
    taxa_blocks: Vec<(Option<String>, Vec<String>)>,
    /// The position in `matrices` of the matrix with each title, and of the latest one, if it is read.
    titles: FxHashMap<String, Option<usize>>,
    latest: Option<usize>,
}

/// What has been said in the block at the cursor.
#[derive(Default)]
struct Scope {
    title: Option<String>,
    links: Vec<Token>,
    format: Format,
    has_new_taxa: bool,
}

pub(super) fn parse(text: &[u8]) -> Parsed<Nexus> {
    let mut nexus = Nexus::default();
    let mut scanner = Scanner::new(text);
    let (mut block, mut scope) = (None, Scope::default());
    while let Some(word) = scanner.token()? {
        match (loosen(&word.text).trim_start_matches('\u{feff}'), block) {
            ("#nexus" | ";", _) => {}
            ("begin", _) => {
                block = Some(Block::named(&scanner.block_name()?));
                nexus.has_trees |= block == Some(Block::Trees);
                scope = Scope::default();
            }
            ("end" | "endblock", _) => block = None,
            (_, Some(Block::Trees | Block::Other)) => {
                scanner.rewind(word.offset);
                scanner.skip_command()?;
            }
            (name, Some(block)) => nexus.command(name, &word, block, &mut scope, &mut scanner)?,
            // Partition files often have no block. Other text between blocks is passed over word
            // by word, since it need not end in `;`.
            (name @ ("charset" | "charpartition" | "partition" | "taxpartition"), None) => {
                nexus.command(name, &word, Block::Sets, &mut scope, &mut scanner)?;
            }
            (_, None) => {}
        }
    }
    if !matches!(block, None | Some(Block::Trees | Block::Other)) {
        return fault(text.len(), General::UnexpectedEnd("'end;'"));
    }
    Ok(nexus)
}

/// Whether a block of trees begins anywhere, even after a fault.
pub(super) fn has_trees(text: &[u8]) -> bool {
    let words = text.split(|&byte| is_blank(byte) || b";[]".contains(&byte));
    let words = words.filter(|word| !word.is_empty());
    let mut pairs = words.clone().zip(words.skip(1));
    pairs.any(|(one, next)| {
        one.eq_ignore_ascii_case(b"begin") && next.eq_ignore_ascii_case(b"trees")
    })
}

impl Nexus {
    fn command(
        &mut self,
        name: &str,
        word: &Token,
        block: Block,
        scope: &mut Scope,
        scanner: &mut Scanner,
    ) -> Parsed<()> {
        let has_matrix = matches!(block, Block::Data | Block::Characters);
        match name {
            "title" => scope.title = scanner.arguments()?.pop().map(|title| title.text),
            "link" => scope.links.extend(scanner.arguments()?),
            "taxlabels" if block == Block::Taxa => {
                let labels = scanner.arguments()?.into_iter().filter(|t| !t.is(","));
                let labels = labels.map(|label| label.text).collect();
                self.taxa_blocks.push((scope.title.clone(), labels));
            }
            "dimensions" if has_matrix => {
                let arguments = scanner.arguments()?;
                scope.has_new_taxa = arguments.iter().any(|token| token.is("newtaxa"));
                scope.format.set_dimensions(&arguments)?;
            }
            "format" if has_matrix => scope.format.set_format(&scanner.arguments()?)?,
            "matrix" if has_matrix => self.matrix(word.offset, block, scope, scanner)?,
            "eliminate" => {
                let what = "the command 'eliminate'; use 'exset *' in an assumptions block";
                return fault(word.offset, Cause::Unsupported(what));
            }
            _ if Commands::is_wanted(name) => {
                let arguments = scanner.arguments()?;
                let title = setting(&arguments, "characters");
                let title = title.or(setting(&scope.links, "characters"));
                let titled = title.and_then(|title| self.titles.get(&loosen(&title.text)));
                let is_about_taxa = name.starts_with("tax") || name == "speciespartition";
                let commands = match *titled.unwrap_or(&self.latest) {
                    Some(index) => &mut self.matrices[index].commands,
                    None if is_about_taxa => match self.matrices.last_mut() {
                        Some(matrix) => &mut matrix.commands,
                        None => &mut self.commands,
                    },
                    None if self.foreign_types.is_empty() => &mut self.commands,
                    None => return Ok(()),
                };
                commands.add(word, arguments);
            }
            _ => scanner.skip_command()?,
        }
        Ok(())
    }

    fn matrix(
        &mut self,
        offset: usize,
        block: Block,
        scope: &Scope,
        scanner: &mut Scanner,
    ) -> Parsed<()> {
        if let Some(kind) = &scope.format.foreign_type {
            self.foreign_types.push(kind.clone());
            self.latest = None;
            scanner.skip_command()?;
        } else {
            let labels = self.labels(scope);
            let labels = labels.filter(|_| block == Block::Characters && !scope.has_new_taxa);
            let spell =
                |rows: &mut [Row]| labels.map_or(Ok(()), |own| spell_as_declared(rows, own));
            let mut matrix = scope.format.matrix(scanner, offset, spell)?;
            if let Some(labels) = labels {
                matrix.numbered_taxa = labels.to_vec();
            }
            matrix.title = scope.title.clone();
            matrix.commands = std::mem::take(&mut self.commands);
            self.latest = Some(self.matrices.len());
            add_matrix(&mut self.matrices, matrix)?;
        }
        if let Some(title) = &scope.title {
            self.titles.insert(loosen(title), self.latest);
        }
        Ok(())
    }

    /// The labels of the linked taxa block, or else of the latest.
    fn labels(&self, scope: &Scope) -> Option<&[String]> {
        let link = setting(&scope.links, "taxa").map(|title| loosen(&title.text));
        let mut blocks = self.taxa_blocks.iter();
        let linked =
            blocks.rfind(|(title, _)| link.is_some() && title.as_deref().map(loosen) == link);
        Some(&linked.or(self.taxa_blocks.last())?.1)
    }
}

/// As in a tree, a row's label is a declared name, a looser spelling of one, or its number.
fn spell_as_declared(rows: &mut [Row], labels: &[String]) -> Parsed<()> {
    let index = Index::new(labels.iter().map(String::as_str));
    for row in rows {
        let numbered = || labels.get(row.name.parse::<usize>().ok()?.checked_sub(1)?);
        let Some(label) = index.find(&row.name).map(|i| &labels[i]).or_else(numbered) else {
            return fault(row.offset, General::NotDeclared(row.name.clone()));
        };
        row.name.clone_from(label);
    }
    Ok(())
}
