//! NEXUS files (Maddison et al. 1997): the taxa and trees blocks. Other blocks are passed over.

use super::decode::text;
use super::error::{Cause, Parsed, fault};
use super::lexer::{in_word, is_line_end};
use super::newick::Ending;
use super::numbers::skip_to_tree;
use super::pass::{Origin, Pass};
use super::stream::Stream;

/// PhyloNet's examples have its answer between two such lines.
const TRANSCRIPT_RULE: &[u8] = b"===";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Command {
    Header,
    Begin,
    End,
    Taxlabels,
    Translate,
    Tree,
    Matrix,
    Other,
}

impl Command {
    fn named(word: &[u8]) -> Self {
        const NAMES: [(&[u8], Command); 10] = [
            (b"tree", Command::Tree),
            (b"utree", Command::Tree),
            (b"network", Command::Tree),
            (b"#nexus", Command::Header),
            (b"begin", Command::Begin),
            (b"end", Command::End),
            (b"endblock", Command::End),
            (b"taxlabels", Command::Taxlabels),
            (b"translate", Command::Translate),
            (b"matrix", Command::Matrix),
        ];
        let known = NAMES
            .iter()
            .find(|(name, _)| word.eq_ignore_ascii_case(name));
        known.map_or(Self::Other, |&(_, command)| command)
    }
}

impl Pass<'_> {
    /// Each trees block is a run of its own, so files that were joined end to end lose each
    /// one's burn-in.
    pub(super) fn nexus(&mut self) -> Parsed<()> {
        // The run of the trees block that the cursor is in.
        let mut run = None;
        let (mut has_matrix, mut is_declared) = (false, false);
        loop {
            self.stream.release();
            match self.stream.skip_filler()? {
                None => break,
                Some(b'(') => return self.stream.unexpected("'tree NAME =' before a tree"),
                Some(_) => {}
            }
            let start = self.stream.offset();
            if run.is_none() && self.stream.bare_word() == TRANSCRIPT_RULE {
                skip_transcript(&mut self.stream);
                continue;
            }
            self.stream.rewind(start);
            let command = Command::named(self.stream.keyword());
            match (command, run) {
                (Command::Tree, Some(run)) => {
                    if !std::mem::replace(&mut is_declared, true) {
                        self.declare(start)?;
                    }
                    self.tree_command(run)?;
                }
                (Command::Translate, Some(_)) => {
                    self.declaration.read_translation(&mut self.stream)?;
                    self.declare(start)?;
                    is_declared = true;
                }
                (Command::Tree, None) => {
                    let (expected, found) = ("'begin trees;' before a tree", "tree".to_owned());
                    return fault(start, Cause::Unexpected { expected, found });
                }
                (Command::Header, _) => {
                    self.declaration.clear();
                    self.stream.source.prior.start_part();
                    run = None;
                }
                (Command::Begin, _) => {
                    let name = self.stream.block_name()?;
                    let is_trees = name == "trees" || name == "networks";
                    self.parser.evidence.has_phylonet_commands |= name == "phylonet";
                    run = is_trees.then_some(self.tally.run_count());
                    is_declared = false;
                    self.declaration.forget_translation();
                    if !is_trees {
                        has_matrix |= self.other_block()?;
                    }
                }
                (Command::End, _) => {
                    run = None;
                    self.stream.skip_filler()?;
                    self.stream.eat(b';');
                }
                (_, Some(_)) => skip_in_trees_block(&mut self.stream, start)?,
                (_, None) => self.stream.skip_command()?,
            }
        }
        if has_matrix && self.tally.run_count() == 0 {
            return fault(self.stream.offset(), Cause::NotTrees("a NEXUS alignment"));
        }
        Ok(())
    }

    /// Reads through the end of a block that holds no trees, and says whether it has a matrix.
    fn other_block(&mut self) -> Parsed<bool> {
        let mut has_matrix = false;
        loop {
            self.stream.release();
            if self.stream.skip_filler()?.is_none() {
                return Ok(has_matrix);
            }
            let start = self.stream.offset();
            let command = Command::named(self.stream.keyword());
            match command {
                // A block may lack its end.
                Command::Begin | Command::End | Command::Header => {
                    self.stream.rewind(start);
                    return Ok(has_matrix);
                }
                Command::Taxlabels => self.declaration.read_taxa(&mut self.stream)?,
                Command::Matrix => {
                    let first = self.stream.skip_filler()?;
                    self.declaration.has_named_rows |=
                        first.is_some_and(|b| b.is_ascii_alphabetic());
                    self.stream.skip_command()?;
                }
                _ => self.stream.skip_command()?,
            }
            has_matrix |= command == Command::Matrix;
        }
    }

    /// Reads what follows the word `tree`.
    #[inline]
    fn tree_command(&mut self, run: usize) -> Parsed<()> {
        let stream = &mut self.stream;
        let mut weight = None;
        loop {
            let next = skip_to_tree(stream, &mut weight)?;
            let start = stream.offset();
            match next {
                Some(b'=') => break stream.advance(1),
                Some(b'\'' | b'"') => _ = stream.word(&mut Vec::new())?,
                Some(b'(' | b';') | None => return stream.unexpected("'=' after the tree's name"),
                Some(_) => {
                    stream.advance(1);
                    stream.skip_while(|byte| in_word(byte) && byte != b'=');
                }
            }
            if self.origin.is_none() && stream.since(start) != b"*" {
                let name = stream.since(start);
                self.origin = Some(Origin::of_tree(name.strip_prefix(b"'").unwrap_or(name)));
            }
        }
        skip_to_tree(stream, &mut weight)?;
        let start = stream.offset();
        let tree = self.tree(Ending::Semicolon)?;
        self.count(start, run, tree, weight)
    }
}

fn skip_transcript(stream: &mut Stream) {
    loop {
        stream.skip_while(|byte| !is_line_end(byte));
        stream.release();
        if stream.skip_while(is_line_end).is_none() || stream.bare_word() == TRANSCRIPT_RULE {
            return;
        }
    }
}

/// Passes over a command such as `title`. One that holds a tree is a damaged tree command, and
/// skipping it would lose the tree.
fn skip_in_trees_block(stream: &mut Stream, start: usize) -> Parsed<()> {
    let name = text(stream.since(start)).into_owned();
    let is_known = ["title", "link", "id", "blockid", "properties"]
        .iter()
        .any(|known| name.eq_ignore_ascii_case(known));
    loop {
        match stream.token()? {
            Some(token) if token.is(";") => return Ok(()),
            Some(token) if token.is(",") || !is_known && token.is_any(&["(", ")"]) => {
                let found = if name.is_empty() { token.text } else { name };
                let expected = "'tree', 'translate' or 'end'";
                return fault(start, Cause::Unexpected { expected, found });
            }
            Some(_) => {}
            // A file that is cut off in its last `end` has lost no tree.
            None if ["e", "en"].contains(&&name.to_ascii_lowercase()[..]) => return Ok(()),
            None => return stream.unexpected("';'"),
        }
    }
}
