//! Files with no blocks: lists of Newick trees, count tables, and tables with a column of trees.

use rustc_hash::FxHashMap;

use super::Cause;
use super::newick::Ending;
use super::nexus::Origin;
use super::reader::Pass;
use super::sniff::{find_column, is_log_header};
use super::stream::{Parsed, Stream, fault};
use super::words::{BYTE_ORDER_MARK, is_blank, is_line_end, parse_weight};

const COUNT_COLUMNS: &[&str] = &["count", "counts"];
const SHARE_COLUMNS: &[&str] = &[
    "weight",
    "frequency",
    "freq",
    "probability",
    "prob",
    "share",
];

impl Pass<'_> {
    /// Reads what mbsum writes: a translate table, then trees with counts.
    pub(super) fn count_table(&mut self) -> Parsed<()> {
        self.has_counts = true;
        self.stream.skip_filler()?;
        let start = self.stream.offset();
        self.stream.bare_word();
        self.declaration.read_translation(&mut self.stream)?;
        self.declare(start)?;
        self.tree_list()
    }

    /// Reads trees. If the first has a number after it, all must, and the file is a count table.
    pub(super) fn tree_list(&mut self) -> Parsed<()> {
        let mut ending = Ending::Any;
        loop {
            self.stream.release();
            let mut weight = None;
            if self.stream.skip_to_tree(&mut weight)?.is_none() {
                // Weights written after their trees would each go to the wrong one.
                return match weight {
                    Some(_) => fault(self.stream.offset(), Cause::StrayWeight),
                    None => Ok(()),
                };
            }
            let start = self.stream.offset();
            self.parser.closing_weight = None;
            let tree = self.parser.tree(&mut self.stream, ending)?;
            let weight = weight.or(self.parser.closing_weight);
            let count = count_on_line(&mut self.stream)?;
            self.has_counts |= count.is_some() && ending == Ending::Any;
            match (count, self.has_counts) {
                (None, true) => return fault(self.stream.offset(), Cause::MissingCount),
                (Some(_), false) => return fault(start, Cause::StrayCount),
                _ => self.count(start, 0, tree, count.or(weight))?,
            }
            ending = Ending::SemicolonOrLine;
        }
    }

    /// Reads what RevBayes writes: tab-separated columns, one of them trees. Rows that differ in
    /// `Replicate_ID` belong to different runs, and so do those after a repeated header. A table that is
    /// no chain's log may have a column of counts.
    pub(super) fn tree_column(&mut self) -> Parsed<()> {
        while self.stream.skip_filler()? == Some(b'#') {
            self.stream.skip_while(|byte| !is_line_end(byte));
        }
        let start = self.stream.offset();
        self.stream.skip_while(|byte| !is_line_end(byte));
        let header = self.stream.since(start).to_owned();
        self.origin = is_log_header(&header).then_some(Origin::Chain);
        let replicate_column = find_column(&header, "Replicate_ID");
        let first_of = |names: &[&str]| names.iter().find_map(|name| find_column(&header, name));
        // Where each tree is a gene, a probability beside it is that of the gene's best tree.
        let share_column = first_of(SHARE_COLUMNS).filter(|_| !self.tally.separates_trees());
        let count_column = first_of(COUNT_COLUMNS).or(share_column);
        let count_column = count_column.filter(|_| self.origin.is_none());
        self.has_counts = count_column.is_some();
        let mut runs: FxHashMap<Vec<u8>, usize> = FxHashMap::default();
        let mut replicate = Vec::new();
        loop {
            self.stream.release();
            if self.stream.skip_while(is_line_end).is_none() {
                return Ok(());
            }
            let row = self.stream.offset();
            let (mut found, mut count) = (None, None);
            for column in 0.. {
                let next = self.stream.skip_while(|byte| byte == b' ');
                let ahead = self.stream.look_ahead(2);
                let start = if next == Some(b'(') || ahead.starts_with(b"[&") {
                    if found.is_some() {
                        return fault(self.stream.offset(), Cause::SeveralTreeColumns);
                    }
                    self.stream.skip_filler()?;
                    found = Some(self.parser.tree(&mut self.stream, Ending::Semicolon)?);
                    None
                } else {
                    Some(self.stream.offset())
                };
                let next = self.stream.skip_while(|b| b == b' ');
                if start.is_none() && next.is_some_and(|b| b != b'\t' && !is_line_end(b)) {
                    return self.stream.unexpected("a tab or the end of the line");
                }
                self.stream.skip_while(|b| b != b'\t' && !is_line_end(b));
                if let Some(start) = start.filter(|_| Some(column) == replicate_column) {
                    self.stream
                        .since(start)
                        .trim_ascii()
                        .clone_into(&mut replicate);
                }
                if Some(column) == count_column {
                    count = start.map(|start| (start, self.stream.since(start).to_owned()));
                }
                if !self.stream.eat(b'\t') {
                    break;
                }
            }
            let Some(tree) = found else {
                match self.stream.since(row) {
                    text if text.trim_ascii() == header.trim_ascii() => runs.clear(),
                    text if text.iter().all(|&byte| is_blank(byte)) => {}
                    _ => return self.stream.unexpected("a tree in this row"),
                }
                continue;
            };
            let count = match count {
                Some((start, cell)) => Some(parse_weight(&cell, start)?),
                None if self.has_counts => return fault(row, Cause::MissingCount),
                None => None,
            };
            let next = self.tally.run_count();
            let run = *runs.entry(replicate.clone()).or_insert(next);
            self.count(row, run, tree, count)?;
        }
    }
}

/// The number that follows a tree on its line, if any.
#[inline]
fn count_on_line(stream: &mut Stream) -> Parsed<Option<f64>> {
    stream.skip_while(|byte| matches!(byte, b' ' | b'\t'));
    let start = stream.offset();
    match stream.bare_word() {
        [] | BYTE_ORDER_MARK => Ok(None),
        digits if digits.len() < 16 && digits.iter().all(u8::is_ascii_digit) => {
            let push = |sum: u64, digit: &u8| sum * 10 + u64::from(digit - b'0');
            Ok(Some(digits.iter().fold(0, push) as f64))
        }
        other => parse_weight(other, start).map(Some),
    }
}
