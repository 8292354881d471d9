//! The list of four-taxon sets that `conc quartets --quartets` takes.

use std::collections::{HashMap, HashSet};

use super::sets::{Set, Sets};
use crate::input::Quoted;
use crate::tree::{Taxa, TaxonId};

#[derive(Debug, thiserror::Error)]
pub(crate) enum ListError {
    #[error("{} is not among the genes' taxa", Quoted(.0))]
    Unknown(String),
    #[error("a taxon is named twice")]
    Repeated,
    #[error("expected four taxa but found {0}")]
    NotFour(usize),
}

impl Sets {
    /// The sets on these numbered lines, each once, in the order given. An error has its line.
    pub fn parse(lines: &[(u64, String)], taxa: &Taxa) -> Result<Self, (u64, ListError)> {
        let spell = |(number, name): (_, &String)| (name.replace(' ', "_"), TaxonId::new(number));
        let underscored = taxa.names().iter().enumerate().map(spell).collect();
        let mut parser = Parser {
            taxa,
            underscored,
            header: None,
        };
        let (mut sets, mut seen) = (Vec::new(), HashSet::new());
        for (number, line) in lines {
            let set = parser.parse(line).map_err(|error| (*number, error))?;
            sets.extend(set.filter(|&set| seen.insert(set)));
        }
        Ok(Self::Listed(sets))
    }
}

#[derive(Clone, Copy)]
struct Header {
    /// The columns of the four taxa.
    names: [usize; 4],
    columns: usize,
}

struct Parser<'a> {
    taxa: &'a Taxa,
    underscored: HashMap<String, TaxonId>,
    header: Option<Header>,
}

impl Parser<'_> {
    /// Any space may be an underscore, as in conc's own table.
    fn find(&self, name: &str) -> Option<TaxonId> {
        let loosely = || self.underscored.get(&name.replace(' ', "_")).copied();
        self.taxa.find(name).or_else(loosely)
    }

    /// `None` for a header, a comment or an empty row.
    fn parse(&mut self, line: &str) -> Result<Option<Set>, ListError> {
        let starts_with_taxon = || self.taxa.names().iter().any(|name| line.starts_with(name));
        let is_empty = line.chars().all(|c| c.is_whitespace() || ",;".contains(c));
        if is_empty || line.starts_with('#') && !starts_with_taxon() {
            return Ok(None);
        }
        let cells = self.cells(line);
        if let Some(header) = self.as_header(&cells) {
            self.header = Some(header);
            return Ok(None);
        }
        let unknown = |name: &str| ListError::Unknown(name.into());
        let find = |name| self.find(name).ok_or_else(|| unknown(name));
        let [a, b, c, d] = self.names(&cells)?.map(find);
        let mut set = [a?, b?, c?, d?];
        set.sort_unstable();
        match set.is_sorted_by(|a, b| a < b) {
            true => Ok(Some(set)),
            false => Err(ListError::Repeated),
        }
    }

    /// Names and numbers can hold separators too, so the taxa decide how a line is split.
    fn cells(&self, line: &str) -> Vec<String> {
        let mut best = (0, 0, vec![line.to_owned()]);
        let is_used = |mark: &&u8| line.as_bytes().contains(mark);
        for &separator in b"\t,; ".iter().filter(is_used) {
            for quote in [b'"', b'\''] {
                let cells = split(line, separator, quote);
                let known = cells.iter().filter_map(|cell| self.find(cell)).count();
                if known >= 4 || self.as_header(&cells).is_some() {
                    return cells;
                } else if (known, cells.len()) > (best.0, best.1) {
                    best = (known, cells.len(), cells);
                }
            }
        }
        best.2
    }

    fn as_header(&self, cells: &[String]) -> Option<Header> {
        let column = |title: &str| {
            let is_title =
                |cell: &String| cell.eq_ignore_ascii_case(title) && self.find(cell).is_none();
            cells.iter().position(is_title)
        };
        let names = match ["taxon1", "taxon2", "taxon3", "taxon4"].map(column) {
            [Some(a), Some(b), Some(c), Some(d)] => [a, b, c, d],
            _ => {
                let first = column("CF12_34")?.checked_sub(4)?;
                std::array::from_fn(|i| first + i)
            }
        };
        let columns = cells.len();
        Some(Header { names, columns })
    }

    /// A table of factors serves as a list. Its header says where the names are; with no header,
    /// numbers may follow them.
    fn names<'c>(&self, cells: &'c [String]) -> Result<[&'c str; 4], ListError> {
        if let Some(header) = self.header.filter(|header| header.columns == cells.len()) {
            return Ok(header.names.map(|column| &*cells[column]));
        }
        let filled = cells.iter().map(String::as_str).filter(|c| !c.is_empty());
        let filled: Vec<&str> = filled.collect();
        let are_factors = |rest: &[&str]| {
            self.header.is_none()
                && self.find(rest[0]).is_none()
                && rest.iter().all(|cell| cell.parse::<f64>().is_ok())
        };
        match filled.split_first_chunk::<4>() {
            Some((names, rest)) if rest.is_empty() || are_factors(rest) => Ok(*names),
            _ => Err(ListError::NotFour(filled.len())),
        }
    }
}

fn split(line: &str, separator: u8, quote: u8) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .quote(quote)
        .trim(csv::Trim::All)
        .from_reader(line.as_bytes());
    let cells = reader.headers().into_iter().flatten();
    let is_padding = |cell: &&str| separator == b' ' && cell.is_empty();
    cells.filter(|c| !is_padding(c)).map(Into::into).collect()
}
