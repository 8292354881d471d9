//! A table of facts about the genes, as spreadsheets, R and scripts write it.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::cells::{Header, cells};
use super::columns::GENE_COLUMNS;
use super::error::{Cause, InputError, InputErrors};
use super::lists::read_text;
use super::names::{Index, loosen};

/// What the name of a gene's alignment or tree may end with.
const EXTENSIONS: &str = "aln contree fa faa fas fasta fna gz in newick nex nexus nwk nxs phy \
                          phylip t tre tree treefile trees txt ufboot";

/// A row with the number of its line.
type Row = (u64, Vec<String>);

/// A table as it was written, which has not yet met the genes.
#[derive(Clone, Debug)]
pub(crate) struct GeneInfo {
    pub path: PathBuf,
    pub header: Vec<String>,
    header_line: u64,
    pub rows: Vec<Row>,
}

impl GeneInfo {
    pub fn read(path: &Path) -> Result<Self, InputErrors> {
        let (mut rows, width) = divided(&read_text(path)?);
        let is_title = |(_, cells): &Row| {
            cells.len() + 1 < width || width > 1 && cells[1..].iter().all(String::is_empty)
        };
        let first = rows.iter().position(|row| !is_title(row));
        let Some(first) = first.filter(|first| first + 1 < rows.len()) else {
            return Err(InputError::in_file(path, Cause::NoColumns).into());
        };
        let (header_line, mut header) = rows.drain(..=first).next_back().expect("it was found");
        rows.retain(|(_, cells)| *cells != header);
        // R writes a row's name first, and no name above it.
        let is_longer = |(_, cells): &Row| cells.iter().skip(header.len()).any(|c| !c.is_empty());
        if 2 * rows.iter().filter(|row| is_longer(row)).count() > rows.len() {
            header.insert(0, String::new());
        }
        let is_longer = |(_, cells): &&Row| cells.iter().skip(header.len()).any(|c| !c.is_empty());
        let error = |(line, cells): &Row| {
            InputError::on_line(path, *line, Cause::TooManyCells(cells.len(), header.len()))
        };
        InputErrors::check(rows.iter().filter(is_longer).map(error).collect())?;
        (rows.iter_mut()).for_each(|row| row.1.resize(header.len(), String::new()));
        Ok(Self {
            path: path.to_owned(),
            header,
            header_line,
            rows,
        })
    }

    /// For each row, the position of its gene among the `names`, if it has one. `numbers` is set if the
    /// genes are known only by their numbers in one file.
    pub fn genes_of_rows(
        &self,
        names: &[&str],
        numbers: Option<&[u64]>,
    ) -> Result<Vec<Option<usize>>, InputErrors> {
        let finder = Finder::new(names);
        let by_number = numbers.into_iter().flatten().copied().zip(0..);
        let by_number: FxHashMap<u64, usize> = by_number.collect();
        let column = |column: usize| self.rows.iter().map(move |row| &row.1[column][..]);
        let by_name = |at: usize| Vec::from_iter(column(at).map(|cell| finder.find(cell)));
        let distinct = |genes: &Vec<Option<usize>>| {
            let mut genes = Vec::from_iter(genes.iter().flatten());
            genes.sort_unstable();
            genes.dedup();
            genes.len()
        };
        let titled = Header::of_names(self.header.clone()).find(GENE_COLUMNS);
        // The last of equals wins, and an unnamed column may only count the rows.
        let columns = (0..self.header.len()).rev().map(|at| (at, by_name(at)));
        let best = columns.max_by_key(|(at, genes)| {
            let found = distinct(genes);
            (
                found > 0 && titled == Some(*at),
                found,
                !self.header[*at].is_empty(),
            )
        });
        let (key, mut genes) = best.expect("a table has columns");
        let unmatched = || {
            let cell = column(titled.unwrap_or(0)).next().unwrap_or_default();
            let cause = Cause::UnrelatedInfo(cell.into(), names[0].into());
            InputErrors::from(InputError::in_file(&self.path, cause))
        };
        if distinct(&genes) == 0 {
            let own_numbers = match titled {
                Some(at) => column(at).map(|cell| cell.parse().ok()).collect(),
                None => Some(Vec::from_iter(1..=self.rows.len() as u64))
                    .filter(|own| own.last() == numbers.and_then(<[u64]>::last)),
            };
            let own_numbers: Vec<u64> = own_numbers.ok_or_else(unmatched)?;
            genes = Vec::from_iter(own_numbers.iter().map(|own| by_number.get(own).copied()));
            // Numbers that start at 0 would give each gene its neighbour's facts.
            if distinct(&genes) == 0 || own_numbers.contains(&0) {
                return Err(unmatched());
            }
        } else if finder.find(&self.header[key]).is_some() {
            return Err(InputError::on_line(&self.path, self.header_line, Cause::NoColumns).into());
        }
        self.check_repeats(&genes, names).map(|()| genes)
    }

    fn check_repeats(&self, genes: &[Option<usize>], names: &[&str]) -> Result<(), InputErrors> {
        let (mut first_rows, mut errors) = (vec![None::<&Row>; names.len()], Vec::new());
        for (row, gene) in self.rows.iter().zip(genes) {
            if let Some(gene) = *gene
                && let first = first_rows[gene].get_or_insert(row)
                && first.1 != row.1
            {
                let cause = Cause::GeneDescribedTwice(names[gene].into(), first.0);
                errors.push(InputError::on_line(&self.path, row.0, cause));
            }
        }
        InputErrors::check(errors)
    }
}

/// The rows and their usual width, by the separator that gives most of them one width.
fn divided(text: &str) -> (Vec<Row>, usize) {
    let with = |separator: u8| {
        let rows = rows(text, separator);
        let mut widths = FxHashMap::<usize, usize>::default();
        (rows.iter().filter(|row| row.1.len() > 1))
            .for_each(|row| *widths.entry(row.1.len()).or_default() += 1);
        let usual = widths.into_iter().map(|(width, rows)| (rows, width)).max();
        (usual.unwrap_or((0, 1)), rows)
    };
    let marks = b"|,;\t"
        .iter()
        .filter(|&&mark| text.contains(char::from(mark)));
    let best = marks.map(|&mark| with(mark)).max_by_key(|own| own.0.0);
    let best = best.filter(|((fitting, _), rows)| 2 * fitting >= rows.len());
    let ((_, width), rows) = best.unwrap_or_else(|| with(b' '));
    (rows, width)
}

/// Those that are neither empty nor comments. As in BED files, the header may start with `#`.
fn rows(text: &str, separator: u8) -> Vec<Row> {
    let mut rows: Vec<Row> = if separator == b' ' {
        let row = |(number, line): (u64, &str)| (number, cells(&line.replace('\t', " "), b' '));
        (1..).zip(text.lines()).map(row).collect()
    } else {
        let mut reader = csv::ReaderBuilder::new();
        reader
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All);
        let row = |record: csv::StringRecord| {
            let line = record.position().map_or(0, csv::Position::line);
            (line, record.iter().map(String::from).collect())
        };
        let records = reader.from_reader(text.as_bytes()).into_records();
        records.flatten().map(row).collect()
    };
    rows.retain(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()));
    let is_comment = |row: &Row| row.1[0].starts_with('#') && !row.1[0].starts_with("#N/A");
    let comments = rows.iter().take_while(|row| is_comment(row)).count();
    if let Some([(_, last), (_, next), ..]) = rows.get_mut(comments.wrapping_sub(1)..)
        && last.len() == next.len()
        && last[1..].iter().all(|cell| !cell.is_empty())
        && (separator == b'\t' || !last[0].starts_with("# ") && last[0] != "#")
    {
        last[0] = last[0].trim_start_matches(['#', ' ']).to_owned();
    }
    rows.retain(|row| !is_comment(row) && !row.1[0].starts_with("sep="));
    rows
}

/// Finds a gene by its name, or by that of one of its files.
struct Finder {
    names: Index,
    stems: FxHashMap<String, Option<usize>>,
}

impl Finder {
    fn new(names: &[&str]) -> Self {
        let mut stems = FxHashMap::default();
        for (gene, name) in names.iter().enumerate() {
            (stems.entry(stem(name)).and_modify(|own| *own = None)).or_insert(Some(gene));
        }
        Self {
            names: Index::new(names.iter().copied()),
            stems,
        }
    }

    fn find(&self, cell: &str) -> Option<usize> {
        (self.names.find(cell)).or_else(|| *self.stems.get(&stem(cell))?)
    }
}

fn stem(name: &str) -> String {
    let file = loosen(name.rsplit(['/', '\\']).next().unwrap_or(name));
    let mut name = &file[..];
    while let Some((rest, extension)) = name.rsplit_once('.')
        && EXTENSIONS.split_whitespace().any(|own| own == extension)
    {
        name = rest;
    }
    name.to_owned()
}
