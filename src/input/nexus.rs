//! NEXUS files (Maddison et al. 1997): the taxa and trees blocks. Other blocks are passed over.

use super::Cause;
use super::decode::text;
use super::newick::Ending;
use super::reader::Pass;
use super::stream::{Parsed, Stream, fault};
use super::words::{BYTE_ORDER_MARK, in_word, is_line_end};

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
        const NAMES: [(&[u8], Command); 9] = [
            (b"tree", Command::Tree),
            (b"utree", Command::Tree),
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

/// What the name of a file's first tree says about its origin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Chain,
    NotChain,
    Unknown,
}

impl Origin {
    fn of_tree(name: &[u8]) -> Self {
        let letters = name.iter().take_while(|b| b.is_ascii_alphabetic()).count();
        let is_numbered = name[letters..].iter().any(u8::is_ascii_digit);
        match &name[..letters].to_ascii_lowercase()[..] {
            b"gen" | b"rep" | b"state" | b"sample" | b"iter" | b"iteration" if is_numbered => {
                Self::Chain
            }
            b"b" | b"bs" | b"boot" | b"bootrep" | b"bootstrap" | b"paup" | b"con" => Self::NotChain,
            _ => Self::Unknown,
        }
    }
}

impl Pass<'_> {
    /// Each trees block is a run of its own, so files that were joined end to end lose each
    /// one's burn-in.
    pub(super) fn nexus(&mut self) -> Parsed<()> {
        // The run of the trees block that the cursor is in.
        let mut run = None;
        let (mut has_matrix, mut is_declared) = (false, false);
        // Only analyses that ask for detail read PhyloNet's dialect.
        let is_phylonet = self.parser.detail.is_some();
        loop {
            self.stream.release();
            match self.stream.skip_filler()? {
                None => break,
                Some(b'(') => return self.stream.unexpected("'tree NAME =' before a tree"),
                Some(_) => {}
            }
            let start = self.stream.offset();
            let word = self.stream.bare_word();
            let command = match word.strip_prefix(BYTE_ORDER_MARK).unwrap_or(word) {
                word if is_phylonet && word.eq_ignore_ascii_case(b"network") && run.is_some() => {
                    Command::Tree
                }
                b"===" if is_phylonet && run.is_none() => {
                    skip_transcript(&mut self.stream);
                    continue;
                }
                word => Command::named(word),
            };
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
                    self.stream.prior.start_part();
                    run = None;
                }
                (Command::Begin, _) => {
                    self.stream.skip_filler()?;
                    let name = self.stream.bare_word().to_ascii_lowercase();
                    let is_trees = name == b"trees" || is_phylonet && name == b"networks";
                    self.parser.evidence.has_phylonet_commands |= name == b"phylonet";
                    if self.stream.skip_filler()? != Some(b';') {
                        return self.stream.unexpected("';' after the block's name");
                    }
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
                (_, None) => skip_command(&mut self.stream)?,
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
            // A block may lack its end.
            let ahead = self.stream.look_ahead(16);
            let length = ahead.iter().take_while(|&&byte| in_word(byte)).count();
            let command = Command::named(&ahead[..length]);
            match command {
                Command::Begin | Command::End | Command::Header => return Ok(has_matrix),
                Command::Taxlabels => {
                    self.stream.advance(length);
                    self.declaration.read_taxa(&mut self.stream)?;
                }
                Command::Matrix => {
                    self.stream.advance(length);
                    let first = self.stream.skip_filler()?;
                    self.declaration.has_named_rows |=
                        first.is_some_and(|b| b.is_ascii_alphabetic());
                    skip_command(&mut self.stream)?;
                }
                _ => skip_command(&mut self.stream)?,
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
            let next = stream.skip_to_tree(&mut weight)?;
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
        stream.skip_to_tree(&mut weight)?;
        let start = stream.offset();
        let tree = self.tree(Ending::Semicolon)?;
        self.count(start, run, tree, weight)
    }
}

/// Passes over PhyloNet's answer, which its examples have between two lines of `===`.
fn skip_transcript(stream: &mut Stream) {
    loop {
        stream.skip_while(|byte| !is_line_end(byte));
        stream.release();
        if stream.skip_while(is_line_end).is_none() || stream.bare_word() == b"===" {
            return;
        }
    }
}

/// Passes over a command such as `title`. One that holds a tree is a damaged tree command, and
/// skipping it would lose the tree.
fn skip_in_trees_block(stream: &mut Stream, start: u64) -> Parsed<()> {
    let name = text(stream.since(start)).into_owned();
    let is_known = ["title", "link", "id", "blockid", "properties"]
        .iter()
        .any(|known| name.eq_ignore_ascii_case(known));
    loop {
        match stream.skip_filler()? {
            Some(b';') => break stream.advance(1),
            Some(b'\'' | b'"') => _ = stream.word(&mut Vec::new())?,
            Some(byte @ (b'(' | b')' | b',')) if !is_known || byte == b',' => {
                let found = if name.is_empty() {
                    char::from(byte).into()
                } else {
                    name
                };
                let expected = "'tree', 'translate' or 'end'";
                return fault(start, Cause::Unexpected { expected, found });
            }
            Some(_) => {
                stream.advance(1);
                stream.skip_while(in_word);
            }
            None if name.eq_ignore_ascii_case("en") || name.eq_ignore_ascii_case("e") => break,
            None => return stream.unexpected("';'"),
        }
    }
    Ok(())
}

/// Moves past the next `;` outside comments and quotes, keeping nothing: a matrix can be huge.
fn skip_command(stream: &mut Stream) -> Parsed<()> {
    loop {
        stream.release();
        match stream.peek() {
            None => return Ok(()),
            Some(b';') => {
                stream.advance(1);
                return Ok(());
            }
            Some(b'[') => _ = stream.comment()?,
            // Free text has stray quotes, so one that its line does not close is passed over.
            Some(quote @ (b'\'' | b'"')) => {
                stream.advance(1);
                let ahead = stream.look_ahead(1024);
                let stop = memchr::memchr3(quote, b'\n', b'\r', ahead);
                let closed = stop.filter(|&index| ahead[index] == quote);
                stream.advance(closed.map_or(0, |index| index + 1));
            }
            Some(byte) if !in_word(byte) => stream.advance(1),
            Some(_) => {
                let word = stream
                    .window()
                    .iter()
                    .take_while(|&&b| in_word(b) && b != b'=');
                stream.advance(word.count().max(1));
            }
        }
    }
}
