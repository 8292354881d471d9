//! Tab-separated tables with a column of trees, as RevBayes, R and spreadsheets write them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::catalog::TreeId;
use super::error::{Cause, Parsed, fault};
use super::lexer::{is_blank, is_line_end};
use super::newick::Ending;
use super::numbers::parse_weight;
use super::pass::{Origin, Pass};
use super::sniff::{LOOK_AHEAD, find_column, is_log_header, unquoted};

const COUNT_COLUMNS: &[&str] = &["count", "counts"];
const SHARE_COLUMNS: &[&str] = &[
    "weight",
    "frequency",
    "freq",
    "probability",
    "prob",
    "share",
];
/// A column whose name has one of these in it is meant for trees.
const TREE_WORDS: &[&str] = &["tree", "newick", "topolog", "psi"];

struct Header {
    text: Vec<u8>,
    replicate: Option<usize>,
    count: Option<usize>,
    /// By column, up to the last that has a name.
    is_for_trees: Vec<bool>,
}

impl Header {
    fn new(text: Vec<u8>, separates_trees: bool) -> Self {
        let first_of = |names: &[&str]| names.iter().find_map(|name| find_column(&text, name));
        // Where each tree is a gene, a probability beside it is that of the gene's best tree.
        let share = first_of(SHARE_COLUMNS).filter(|_| !separates_trees);
        let is_for_trees = |cell: &[u8]| {
            let name = String::from_utf8_lossy(cell).to_lowercase();
            TREE_WORDS.iter().any(|word| name.contains(word))
        };
        let cells = text.trim_ascii_end().split(|&byte| byte == b'\t');
        Self {
            replicate: find_column(&text, "Replicate_ID"),
            count: (first_of(COUNT_COLUMNS).or(share)).filter(|_| !is_log_header(&text)),
            is_for_trees: cells.map(is_for_trees).collect(),
            text,
        }
    }

    /// How many leading cells of a row have no name. R and pandas write a row's number first, and no name
    /// above it. `None` if it matters and cannot be told.
    fn unnamed_cells(&self, cells: &[Range<usize>], tree_column: usize) -> Option<usize> {
        let named = self.is_for_trees.len();
        let matters = self.count.is_some() || self.replicate.is_some();
        if !matters || cells.len() <= named || tree_column == 0 {
            return Some(0);
        }
        let are_blank_from = |column: usize| cells[column..].iter().all(Range::is_empty);
        let is_for_trees = |column: usize| self.is_for_trees.get(column) == Some(&true);
        match [is_for_trees(tree_column - 1), is_for_trees(tree_column)] {
            [true, false] if are_blank_from(named + 1) => Some(1),
            [false, true] => Some(0),
            _ => are_blank_from(named).then_some(0),
        }
    }
}

impl Pass<'_> {
    /// Rows that differ in `Replicate_ID` belong to different runs, and so do those after a repeated header.
    /// A table that is no chain's log may have a column of counts.
    pub(super) fn tree_column(&mut self) -> Parsed<()> {
        while self.stream.skip_filler()? == Some(b'#') {
            self.stream.skip_while(|byte| !is_line_end(byte));
        }
        let start = self.stream.offset();
        self.stream.skip_while(|byte| !is_line_end(byte));
        let header = Header::new(
            self.stream.since(start).into(),
            self.tally.separates_trees(),
        );
        self.origin = is_log_header(&header.text).then_some(Origin::Chain);
        self.has_counts = header.count.is_some();
        self.stream.skip_while(is_line_end);
        let may_be_quoted = !has_bare_tree(self.stream.look_ahead(LOOK_AHEAD));
        let mut runs: FxHashMap<Vec<u8>, usize> = FxHashMap::default();
        let (mut replicate, mut cells) = (Vec::new(), Vec::new());
        loop {
            self.stream.release();
            if self.stream.skip_while(is_line_end).is_none() {
                return Ok(());
            }
            let row = self.stream.offset();
            let Some((column, tree)) = self.row(&mut cells, may_be_quoted)? else {
                match self.stream.since(row) {
                    text if text.trim_ascii() == header.text.trim_ascii() => runs.clear(),
                    text if text.iter().all(|&byte| is_blank(byte)) => {}
                    _ => return self.stream.unexpected("a tree in this row"),
                }
                continue;
            };
            let Some(unnamed) = header.unnamed_cells(&cells, column) else {
                return fault(row, Cause::UnnamedColumn);
            };
            let cell = |named: Option<usize>| {
                let at = Some(named? + unnamed).filter(|&at| at != column)?;
                let Range { start, end } = *cells.get(at)?;
                let text = &self.stream.since(start)[..end - start];
                Some((start, unquoted(text)))
            };
            if let Some((_, text)) = cell(header.replicate) {
                text.clone_into(&mut replicate);
            }
            let count = match cell(header.count) {
                Some((start, text)) => Some(parse_weight(text, start)?),
                None if self.has_counts => return fault(row, Cause::MissingCount),
                None => None,
            };
            let next = self.tally.run_count();
            let run = *runs.entry(replicate.clone()).or_insert(next);
            self.count(row, run, tree, count)?;
        }
    }

    /// Finds where the cells of a row lie, and gives its tree with its column.
    fn row(
        &mut self,
        cells: &mut Vec<Range<usize>>,
        may_be_quoted: bool,
    ) -> Parsed<Option<(usize, TreeId)>> {
        let mut found = None;
        cells.clear();
        loop {
            self.stream.skip_while(|byte| byte == b' ');
            let (start, ahead) = (self.stream.offset(), self.stream.look_ahead(3));
            let inside = ahead.strip_prefix(b"\"").filter(|_| may_be_quoted);
            if starts_tree(inside.unwrap_or(ahead)) {
                if found.is_some() {
                    return fault(start, Cause::SeveralTreeColumns);
                }
                let is_quoted = self.stream.eat(b'"');
                self.stream.skip_filler()?;
                let tree = self.tree(Ending::Semicolon)?;
                found = Some((cells.len(), tree));
                if is_quoted {
                    self.stream.eat(b'"');
                }
                let next = self.stream.skip_while(|byte| byte == b' ');
                if next.is_some_and(|byte| byte != b'\t' && !is_line_end(byte)) {
                    return self.stream.unexpected("a tab or the end of the line");
                }
            }
            self.stream.skip_while(|b| b != b'\t' && !is_line_end(b));
            cells.push(start..self.stream.offset());
            if !self.stream.eat(b'\t') {
                return Ok(found);
            }
        }
    }
}

fn starts_tree(text: &[u8]) -> bool {
    text.starts_with(b"(") || text.starts_with(b"[&")
}

/// Whether the first row has a tree without quotes. A quoted cell is then text, whatever it starts with.
fn has_bare_tree(rows: &[u8]) -> bool {
    let row = rows.split(|&byte| is_line_end(byte)).next().unwrap_or(rows);
    let mut cells = row.split(|&byte| byte == b'\t');
    cells.any(|cell| starts_tree(cell.trim_ascii_start()))
}
