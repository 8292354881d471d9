//! Files with no blocks: lists of Newick trees, and count tables.

use super::cells::{is_missing, is_numbers, unquoted};
use super::decode::text;
use super::error::{Cause, Parsed, fault};
use super::lexer::{BYTE_ORDER_MARK, is_line_end};
use super::newick::Ending;
use super::numbers::{is_number, parse_weight, skip_to_tree};
use super::pass::Pass;
use super::stream::Stream;

impl Pass<'_> {
    /// Reads what mbsum writes: a translate table, then trees with counts.
    pub(super) fn count_table(&mut self) -> Parsed<()> {
        self.has_counts = true;
        self.stream.skip_filler()?;
        let start = self.stream.offset();
        self.stream.bare_word();
        self.declaration.read_translation(&mut self.stream)?;
        self.declare(start)?;
        self.tree_list(false)
    }

    /// Reads trees. If the first has a number after it, all must, and the file is a count table.
    pub(super) fn tree_list(&mut self, has_titles: bool) -> Parsed<()> {
        let mut ending = Ending::Any;
        loop {
            self.stream.release();
            let mut weight = None;
            let Some(first) = skip_to_tree(&mut self.stream, &mut weight)? else {
                // Weights written after their trees would each go to the wrong one.
                return match weight {
                    Some(_) => fault(self.stream.offset(), Cause::StrayWeight),
                    None => Ok(()),
                };
            };
            if first != b'(' && weight.is_none() && self.take_text_line(has_titles)? {
                continue;
            }
            let start = self.stream.offset();
            self.parser.closing_weight = None;
            let tree = self.tree(ending)?;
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

    /// Moves past a line that has no tree, if it may stand here.
    #[cold]
    fn take_text_line(&mut self, has_titles: bool) -> Parsed<bool> {
        let start = self.stream.offset();
        let line = self.stream.take_while(|b| !is_line_end(b)).trim_ascii();
        let is_first = self.tally.trees() == 0;
        if is_missing(line) && !self.has_counts {
            self.tally.add_gap().or_else(|cause| fault(start, cause))?;
            return Ok(true);
        }
        if line.starts_with(b"#") {
            self.stream.rewind(start);
            return self.take_comment_line();
        }
        // A lone number between trees may be a count, and a bracket the rest of a damaged tree.
        let is_doubtful = is_number(line) && !self.tally.separates_trees()
            || line.iter().any(|byte| b"();".contains(byte));
        if !has_titles || is_doubtful && !is_first {
            self.stream.rewind(start);
            return Ok(false);
        }
        if !is_numbers(line) {
            let name = line.strip_prefix(b">").unwrap_or(line);
            self.tally.name_next(&text(unquoted(name)));
        }
        Ok(true)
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
