//! Columns of facts about the genes, and what their names and cells mean.

use std::path::{Path, PathBuf};

use super::cells::{Header, is_missing};
use super::error::{Cause, InputError};

const CHROMOSOME_COLUMNS: &[&str] = &[
    "chromosome",
    "chrom",
    "chr",
    "chromosomename",
    "scaffold",
    "contig",
    "seqid",
    "linkagegroup",
];
const POSITION_COLUMNS: &[&str] = &[
    "position",
    "pos",
    "mid",
    "midpoint",
    "start",
    "begin",
    "chromstart",
    "windowstart",
    "startposition",
    "window",
    "bp",
];
/// The marks that may group a number's thousands, each with the decimal mark that goes with it.
const NUMBER_STYLES: [(&[char], char); 3] = [
    (&[' ', '\u{a0}', '\u{202f}', '\''], '.'),
    (&[','], '.'),
    (&['.', ' ', '\u{a0}', '\u{202f}'], ','),
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub path: PathBuf,
    /// By gene, with its line if it comes from a table of facts.
    pub cells: Vec<Option<(String, Option<u64>)>>,
}

impl Facts {
    /// The position of the column of this name, which is added if it is new.
    pub fn column_for(&mut self, name: &str, path: &Path, genes: usize) -> usize {
        let position = self.position(name).unwrap_or(self.columns.len());
        if position == self.columns.len() {
            self.columns.push(Column {
                name: name.to_owned(),
                path: PathBuf::new(),
                cells: vec![None; genes],
            });
        }
        path.clone_into(&mut self.columns[position].path);
        position
    }

    /// Letter case, spaces and punctuation do not count.
    pub fn find(&self, name: &str) -> Option<&Column> {
        Some(&self.columns[self.position(name)?])
    }

    fn position(&self, name: &str) -> Option<usize> {
        let plain = Header::plain(name);
        (self.columns.iter()).position(|own| Header::plain(&own.name) == plain)
    }

    /// Any columns for the chromosome and the position. The second must be mostly numbers.
    pub fn place_columns(&self) -> [Option<&Column>; 2] {
        let is_numeric = |column: &&Column| {
            let is_number = |text: &&str| text.starts_with(|c: char| c.is_ascii_digit());
            2 * column.texts().flatten().filter(is_number).count()
                > column.texts().flatten().count()
        };
        // A unit may follow the name.
        let named = |&name: &&'static str| {
            let units = ["", "(bp)", "bp", "(kb)", "kb", "(mb)", "mb", "(cm)", "cm"].into_iter();
            units.filter_map(move |unit| self.find(&format!("{name}{unit}")))
        };
        [
            CHROMOSOME_COLUMNS.iter().find_map(|name| self.find(name)),
            POSITION_COLUMNS.iter().flat_map(named).find(is_numeric),
        ]
    }
}

impl Column {
    /// A cell that is empty or `NA` leaves the gene without a value. A dash or `None` may be one.
    pub fn set(&mut self, gene: usize, text: &str, line: Option<u64>) {
        if !["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan"].contains(&text) {
            self.cells[gene] = Some((text.to_owned(), line));
        }
    }

    /// Whether it is from a table of facts, and not one of trees.
    pub fn is_given(&self) -> bool {
        self.cells.iter().flatten().any(|cell| cell.1.is_some())
    }

    pub fn texts(&self) -> impl Iterator<Item = Option<&str>> + Clone {
        self.cells.iter().map(|cell| Some(&cell.as_ref()?.0[..]))
    }

    /// The cells as numbers, all in the first style that fits them all.
    pub fn numbers(&self) -> Result<Vec<Option<f64>>, InputError> {
        let in_style = |&(groupers, point): &(&[char], char)| {
            let number = |(gene, text): (usize, Option<&str>)| {
                let text = text.filter(|text| *text != "." && !is_missing(text.as_bytes()));
                text.map(|text| number(text, groupers, point).ok_or(gene))
                    .transpose()
            };
            self.texts()
                .enumerate()
                .map(number)
                .collect::<Result<Vec<_>, _>>()
        };
        let mut furthest = 0;
        for style in &NUMBER_STYLES {
            match in_style(style) {
                Ok(numbers) => return Ok(numbers),
                Err(gene) => furthest = furthest.max(gene),
            }
        }
        let (text, line) = self.cells[furthest].clone().expect("it has a value");
        let cause = Cause::NotNumber(text, self.name.clone());
        Err(match line {
            Some(line) => InputError::on_line(&self.path, line, cause),
            None => InputError::in_file(&self.path, cause),
        })
    }
}

fn number(text: &str, groupers: &[char], point: char) -> Option<f64> {
    // A range stands for its start.
    let is_range = |(start, _): &(&str, &str)| start.ends_with(|c: char| c.is_ascii_digit());
    let text = text
        .split_once('-')
        .filter(is_range)
        .map_or(text, |range| range.0);
    let (whole, fraction) = text.split_once(point).unwrap_or((text, ""));
    let mut groups = whole.split(groupers);
    let first = groups.next()?;
    let is_grouped = !first.trim_start_matches(['-', '0']).is_empty()
        && groups.all(|own| own.len() == 3 && own.bytes().all(|b| b.is_ascii_digit()));
    let plain = match (whole == first, text == whole) {
        (false, _) if !is_grouped => return None,
        (_, true) => whole.replace(groupers, ""),
        (_, false) => format!("{}.{fraction}", whole.replace(groupers, "")),
    };
    plain.parse().ok().filter(|own: &f64| own.is_finite())
}

/// A key that puts `chr2` before `chr10`.
pub(crate) fn natural_order(name: &str) -> Vec<(bool, usize, String)> {
    let characters = Vec::from_iter(name.chars());
    let runs = characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let key = |run: &[char]| {
        let (text, is_number) = (String::from_iter(run), run[0].is_ascii_digit());
        let digits = text.trim_start_matches('0').len() * usize::from(is_number);
        (!is_number, digits, text)
    };
    runs.map(key).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(cells: &[&str]) -> Option<Vec<f64>> {
        let mut facts = Facts::default();
        facts.column_for("position", "info.tsv".as_ref(), cells.len());
        let column = &mut facts.columns[0];
        (cells.iter().enumerate()).for_each(|(gene, text)| column.set(gene, text, None));
        Some(column.numbers().ok()?.into_iter().flatten().collect())
    }

    #[test]
    fn a_column_has_one_style_of_numbers() {
        for cells in [
            ["900", "1e+05", "1200000.5"],
            ["900", "100,000", "1,200,000.5"],
            ["900", "100.000", "1.200.000,5"],
            ["900", "100 000", "1 200 000,5"],
            ["900", "100'000", "1'200'000.5"],
        ] {
            assert_eq!(numbers(&cells), Some(vec![900.0, 1e5, 1_200_000.5]));
        }
        assert_eq!(
            numbers(&["0,125", "1,250", "-", "NA"]),
            Some(vec![0.125, 1.25])
        );
        assert_eq!(numbers(&["1.5", "1,5"]), None);
        assert_eq!(numbers(&["1", "inf"]), None);
    }

    #[test]
    fn names_are_ordered_by_their_numbers() {
        let mut names = ["chrX", "chr10", "chr2", "2b", "10"];
        names.sort_by_key(|name| natural_order(name));
        assert_eq!(names, ["2b", "10", "chr2", "chr10", "chrX"]);
    }
}
