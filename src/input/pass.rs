//! What the readers of all the dialects share while they go through one file.

use super::catalog::TreeId;
use super::error::{Parsed, fault};
use super::format::Format;
use super::labels::Declaration;
use super::lexer::is_line_end;
use super::newick::{Ending, Parser};
use super::sketch::Sketch;
use super::sniff::Syntax;
use super::stream::Stream;
use super::tally::Tally;
use crate::tree::MeasuredTree;

/// What the name of a file's first tree says about its origin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Chain,
    NotChain,
    Unknown,
}

impl Origin {
    pub fn of_tree(name: &[u8]) -> Self {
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

/// One pass over one file. Each dialect adds its method to this.
pub(super) struct Pass<'a> {
    pub stream: Stream<'a>,
    pub parser: &'a mut Parser,
    pub declaration: &'a mut Declaration,
    pub tally: Tally<'a>,
    pub has_counts: bool,
    pub origin: Option<Origin>,
    pub has_chain_name: bool,
    pub sketch: Sketch,
    /// Whether all the trees that were sketched are.
    pub is_ultrametric: bool,
}

impl Pass<'_> {
    /// Puts the declaration in force; a fault in it is reported at `offset`.
    pub fn declare(&mut self, offset: usize) -> Parsed<()> {
        let declared = self.parser.declare(self.declaration);
        declared.or_else(|cause| fault(offset, cause))
    }

    /// Moves past a line that starts with `#`. If that hides a tree, its row is a missing one.
    pub fn take_comment_line(&mut self) -> Parsed<bool> {
        let start = self.stream.offset();
        if !self.stream.eat(b'#') {
            return Ok(false);
        }
        let line = self.stream.take_while(|byte| !is_line_end(byte));
        if b"(,);".iter().all(|mark| line.contains(mark)) {
            self.tally.add_gap().or_else(|cause| fault(start, cause))?;
        }
        Ok(true)
    }

    /// Reads the tree at the cursor, through its end.
    #[inline]
    pub fn tree(&mut self, ending: Ending) -> Parsed<TreeId> {
        self.parser.is_estimate = self.tally.separates_trees() || !self.is_chain();
        self.parser.measures = self.tally.wants_measures() || self.wants_sketch();
        self.parser.tree(&mut self.stream, ending)
    }

    /// A sample's sketch is of its second tree, since chains on different genes may start alike.
    #[inline]
    fn wants_sketch(&self) -> bool {
        match self.tally.trees() {
            0 => !self.has_counts,
            1 => !self.sketch.tips.is_empty() && !self.tally.separates_trees(),
            _ => false,
        }
    }

    /// Counts the tree that starts at `offset`.
    #[inline]
    pub fn count(
        &mut self,
        offset: usize,
        run: usize,
        tree: TreeId,
        weight: Option<f64>,
    ) -> Parsed<()> {
        let run = self.tally.next_run(run);
        let is_kept = self.tally.wants_measures();
        if self.parser.measures && self.wants_sketch() {
            let measured = self.parser.measured.as_ref();
            self.is_ultrametric &= measured.is_some_and(MeasuredTree::is_ultrametric);
            measured.inspect(|tree| self.sketch.note_tree(tree, &self.parser.catalog));
        }
        let added = self.tally.add(run, tree, weight, &self.parser.catalog);
        let added = added.and_then(|()| self.stream.source.prior.add_tree());
        added.or_else(|cause| fault(offset, cause))?;
        if is_kept {
            self.tally.add_measures(run, self.parser.measured.take());
        }
        Ok(())
    }

    fn is_chain(&self) -> bool {
        match self.origin {
            None | Some(Origin::Unknown) => self.has_chain_name,
            Some(known) => known == Origin::Chain,
        }
    }

    pub fn format(&self, syntax: Syntax) -> Format {
        let origin = self.origin.unwrap_or(Origin::Unknown);
        let tally = &self.tally;
        match syntax {
            _ if self.has_counts => Format::CountTable,
            _ if tally.is_uneven() || tally.is_weighted() && origin != Origin::Chain => {
                Format::WeightedTrees
            }
            Syntax::Table(_) if origin == Origin::Chain => Format::TableMcmc,
            Syntax::Nexus if self.is_chain() => Format::NexusMcmc,
            Syntax::Nexus => Format::NexusTrees,
            _ if self.is_chain() => Format::NewickMcmc,
            _ => Format::NewickTrees,
        }
    }
}
