//! Tables with a column of trees, as RevBayes, R, scripts and spreadsheets write them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::catalog::TreeId;
use super::cells::{self, Header, is_missing, unquoted};
use super::decode::text;
use super::error::{Cause, Parsed, fault};
use super::lexer::is_line_end;
use super::limits;
use super::newick::Ending;
use super::numbers::{is_number, parse_weight, skip_to_tree};
use super::pass::{Origin, Pass};
use super::sniff::{Layout, is_filler, starts_tree};
use super::stream::Stream;

const COUNT_COLUMNS: &[&str] = &["count", "counts"];
const SHARE_COLUMNS: &[&str] = &[
    "weight",
    "frequency",
    "freq",
    "probability",
    "prob",
    "share",
];
pub(super) const GENE_COLUMNS: &[&str] = &[
    "gene",
    "genename",
    "geneid",
    "locus",
    "locusname",
    "locusid",
    "name",
    "id",
];

/// The columns that mean something.
struct Columns {
    header: Header,
    replicate: Option<usize>,
    count: Option<usize>,
    gene: Option<usize>,
}

impl Columns {
    fn new(header: Header, separates_trees: bool) -> Self {
        // Where each tree is a gene, a probability beside it is that of the gene's best tree.
        let share = header.find(SHARE_COLUMNS).filter(|_| !separates_trees);
        let replicate = header.find(&["replicateid"]);
        Self {
            replicate,
            count: (header.find(COUNT_COLUMNS).or(share)).filter(|_| !header.is_log()),
            gene: header.find(GENE_COLUMNS).filter(|_| replicate.is_none()),
            header,
        }
    }

    /// How many leading cells of a row have no name. R and pandas write a row's number first, and
    /// no name above it. `None` if it matters and cannot be told.
    fn unnamed_cells(&self, cells: &[Range<usize>], tree_column: usize) -> Option<usize> {
        let named = self.header.len();
        if cells.len() <= named || tree_column == 0 {
            return Some(0);
        }
        let are_blank_from = |column: usize| cells[column..].iter().all(Range::is_empty);
        let matters = self.count.is_some() || self.replicate.is_some();
        match [tree_column - 1, tree_column].map(|column| self.header.is_for_trees(column)) {
            [true, false] if are_blank_from(named + 1) => Some(1),
            [false, true] => Some(0),
            _ => (are_blank_from(named) || !matters).then_some(0),
        }
    }
}

struct RowTree {
    column: usize,
    tree: TreeId,
    weight: Option<f64>,
}

impl Pass<'_> {
    /// Rows that differ in `Replicate_ID` belong to different runs, and so do those after a
    /// repeated header. A table that is no chain's log may have a column of counts.
    pub(super) fn table(&mut self, layout: Layout) -> Parsed<()> {
        self.tally.rows.titles = read_titles(&mut self.stream, layout)?;
        let header = Header::of_names(self.tally.rows.titles.clone());
        let columns = Columns::new(header, self.tally.separates_trees());
        self.origin = columns.header.is_log().then_some(Origin::Chain);
        self.has_counts = columns.count.is_some();
        let mut runs: FxHashMap<Vec<u8>, usize> = FxHashMap::default();
        let (mut replicate, mut cells) = (Vec::new(), Vec::new());
        loop {
            self.stream.release();
            if self.stream.skip_while(is_line_end).is_none() {
                return Ok(());
            }
            let row = self.stream.offset();
            if self.take_comment_line()? {
                continue;
            }
            let Some(found) = self.row(&mut cells, layout)? else {
                let line = self.stream.since(row);
                if is_filler(line) {
                    continue;
                }
                if layout.has_header && Header::new(line, layout.separator) == columns.header {
                    runs.clear();
                } else if self.lacks_tree(&cells, layout) {
                    self.tally.add_gap().or_else(|cause| fault(row, cause))?;
                } else if self.stream.peek().is_some() {
                    return fault(row, Cause::RowWithoutTree);
                } else {
                    return self.stream.unexpected("a tree in this row");
                }
                continue;
            };
            let Some(unnamed) = columns.unnamed_cells(&cells, found.column) else {
                return fault(row, Cause::UnnamedColumn);
            };
            let cell = |named: Option<usize>| {
                let at = Some(named? + unnamed).filter(|&at| at != found.column)?;
                Some((cells.get(at)?.start, cell_text(&self.stream, &cells[at])))
            };
            if let Some((_, text)) = cell(columns.replicate) {
                text.clone_into(&mut replicate);
            }
            let count = match cell(columns.count) {
                Some((start, text)) => Some(parse_weight(text, start)?),
                None if self.has_counts => return fault(row, Cause::MissingCount),
                None => found.weight,
            };
            let mut texts = cells.iter().map(|cell| cell_text(&self.stream, cell));
            if !self.tally.separates_trees() {
                if !layout.has_header && texts.any(is_number) {
                    return fault(row, Cause::UnnamedNumber);
                }
            } else if layout.has_header {
                let name = cell(columns.gene).map(|(_, name)| text(name));
                name.inspect(|name| self.tally.name_next(name));
                // With cells to spare, the others may not be under their names.
                let named = columns.header.len();
                let is_aligned = cells.iter().skip(unnamed + named).all(Range::is_empty);
                let fact = |column| cell(Some(column)).map_or("".into(), |own| text(own.1).into());
                let facts = (0..named).filter(|_| is_aligned).map(fact);
                self.tally.describe_next(facts.collect());
            } else {
                let words = Vec::from_iter(texts.take(found.column).map(text));
                self.tally.name_next(&words.join(":"));
            }
            let next = self.tally.run_count();
            let run = *runs.entry(replicate.clone()).or_insert(next);
            self.count(row, run, found.tree, count)?;
        }
    }

    /// Whether the row just read says that it has no tree. A chain or a summary never does, and an
    /// empty cell at the end of the file may be a row cut short.
    fn lacks_tree(&mut self, cells: &[Range<usize>], layout: Layout) -> bool {
        let is_whole = self.stream.peek().is_some();
        let cell = cells.get(layout.tree_column);
        let cell = cell.map(|cell| cell_text(&self.stream, cell));
        cell.is_some_and(|text| is_missing(text) || text.is_empty() && is_whole)
            && self.origin.is_none()
            && !self.has_counts
    }

    /// Finds where the cells of a row lie, and reads its tree.
    fn row(&mut self, cells: &mut Vec<Range<usize>>, layout: Layout) -> Parsed<Option<RowTree>> {
        let ends_cell = |byte| byte == layout.separator || is_line_end(byte);
        let mut found = None;
        cells.clear();
        loop {
            self.stream.skip_while(|byte| byte == b' ');
            let (start, ahead) = (self.stream.offset(), self.stream.look_ahead(8));
            let inside = ahead.strip_prefix(b"\"").filter(|_| layout.quotes_trees);
            if starts_tree(inside.map_or(ahead, after_spaces)) {
                if found.is_some() {
                    return fault(start, Cause::SeveralTreeColumns);
                }
                let (is_quoted, mut weight) = (self.stream.eat(b'"'), None);
                skip_to_tree(&mut self.stream, &mut weight)?;
                let (column, tree) = (cells.len(), self.tree(Ending::Semicolon)?);
                found = Some(RowTree {
                    column,
                    tree,
                    weight,
                });
                if is_quoted {
                    self.stream.skip_while(|byte| byte == b' ');
                    self.stream.eat(b'"');
                }
                let next = self.stream.skip_while(|b| b == b' ' && !ends_cell(b));
                if next.is_some_and(|byte| !ends_cell(byte)) {
                    return self.stream.unexpected("the end of the tree's cell");
                }
            } else if layout.separator != b'\t' {
                while self.stream.eat(b'"') {
                    self.stream.skip_while(|b| b != b'"' && !is_line_end(b));
                    self.stream.eat(b'"');
                }
            }
            self.stream.skip_while(|byte| !ends_cell(byte));
            cells.push(start..self.stream.offset());
            if cells.len() > limits::COLUMNS {
                return fault(start, Cause::OverLimit(limits::COLUMNS, "columns"));
            }
            if !self.stream.eat(layout.separator) {
                return Ok(found);
            }
        }
    }
}

/// Moves to the first row, and gives the names of the columns, if there are any.
fn read_titles(stream: &mut Stream, layout: Layout) -> Parsed<Vec<String>> {
    let mut header = Vec::new();
    for line in 0..layout.titles + usize::from(layout.has_header) {
        if line == 0 {
            stream.skip_filler()?;
        }
        loop {
            let bytes = stream.take_while(|byte| !is_line_end(byte));
            let is_filler = is_filler(bytes);
            if line == layout.titles && !is_filler {
                header = cells::cells(&text(bytes), layout.separator);
            }
            if stream.skip_while(is_line_end).is_none() || !is_filler {
                break;
            }
        }
    }
    Ok(header)
}

fn after_spaces(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| byte == b' ').count()..]
}

fn cell_text<'a>(stream: &'a Stream, cell: &Range<usize>) -> &'a [u8] {
    unquoted(&stream.since(cell.start)[..cell.len()])
}
