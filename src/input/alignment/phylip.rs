//! PHYLIP files. Nothing in one says how its names end or how its rows are laid out, so each
//! reading is tried against the counts in the header.

use super::bases::{Alphabet, MATCH, starts_with_name};
use super::error::{Cause, Fault, Parsed, fault};
use super::matrix::{Matrix, Row, add_matrix, add_row, check_lengths};
use crate::input::decode::text;
use crate::input::lexer::{Scanner, is_blank, lines};

const STRICT_NAME_WIDTH: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Names {
    /// A name ends at a blank.
    Relaxed,
    /// A name fills ten columns.
    Strict,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Sequential,
    Interleaved,
    /// Interleaved, with the names in every block.
    NamedBlocks,
}

fn describe(names: Names, layout: Layout) -> String {
    let names = match names {
        Names::Relaxed => "relaxed",
        Names::Strict => "strict",
    };
    match layout {
        Layout::Sequential => format!("{names} sequential"),
        _ => format!("{names} interleaved"),
    }
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    taxa: usize,
    sites: usize,
    /// Some programs add the letter I or S.
    is_interleaved: Option<bool>,
}

impl Header {
    pub fn parse(line: &[u8]) -> Option<Self> {
        let mut fields = str::from_utf8(line).ok()?.split_whitespace();
        let (taxa, sites) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
        let mut is_interleaved = None;
        for field in fields {
            match field {
                "I" | "i" => is_interleaved = Some(true),
                "S" | "s" => is_interleaved = Some(false),
                _ if field.len() <= 2 => {}
                _ => return None,
            }
        }
        Some(Self {
            taxa,
            sites,
            is_interleaved,
        })
    }
}

type Line<'a> = (usize, &'a [u8]);

/// One way to read the lines.
struct Reading<'a> {
    header: Header,
    names: Names,
    alphabet: &'a Alphabet,
    lines: std::slice::Iter<'a, Line<'a>>,
    end: usize,
    rows: Vec<Row>,
    /// How far the text made sense. If no reading works, the one that got furthest names the fault.
    reached: usize,
}

/// Each header starts a matrix, as in the files of many loci that BPP reads.
pub(super) fn parse(bytes: &[u8]) -> Parsed<Vec<Matrix>> {
    let lines = Vec::from_iter(lines(bytes));
    let mut matrices = Vec::new();
    for part in lines.chunk_by(|_, line| Header::parse(line.1).is_none()) {
        if let Some(header) = Header::parse(part[0].1) {
            let read = |alphabet| matrix(&part[1..], header, part[0].0, alphabet);
            add_matrix(&mut matrices, Matrix::by_content(read)?)?;
        }
    }
    Ok(matrices)
}

/// `start` is the offset of the header.
fn matrix(body: &[Line], header: Header, start: usize, mut alphabet: Alphabet) -> Parsed<Matrix> {
    if header.taxa == 0 || header.sites == 0 {
        return fault(start, Cause::NoSites);
    }
    alphabet.define(b'.', MATCH);
    let layouts: &[Layout] = match header.is_interleaved {
        None => &[Layout::Sequential, Layout::Interleaved, Layout::NamedBlocks],
        Some(true) => &[Layout::Interleaved, Layout::NamedBlocks],
        Some(false) => &[Layout::Sequential],
    };
    let mut valid: Option<(String, Matrix)> = None;
    let mut furthest = (0, Fault::new(start, Cause::NoSites));
    for names in [Names::Relaxed, Names::Strict] {
        for &layout in layouts {
            let mut reading = Reading {
                header,
                names,
                alphabet: &alphabet,
                lines: body.iter(),
                end: body.last().map_or(start, |line| line.0),
                rows: Vec::new(),
                reached: 1,
            };
            match (reading.read(layout, start), &valid) {
                (Ok(matrix), None) => valid = Some((describe(names, layout), matrix)),
                (Ok(matrix), Some((other, first))) if differ(&matrix, first) => {
                    let cause = Cause::AmbiguousPhylip(other.clone(), describe(names, layout));
                    return fault(start, cause);
                }
                (Err(fault), _) if reading.reached > furthest.0 && reading.is_plausible() => {
                    furthest = (reading.reached, fault);
                }
                _ => {}
            }
        }
    }
    valid.map(|(_, matrix)| matrix).ok_or(furthest.1)
}

fn differ(a: &Matrix, b: &Matrix) -> bool {
    (a.rows.iter().zip(&b.rows)).any(|(a, b)| a.sites != b.sites)
}

impl<'a> Reading<'a> {
    fn read(&mut self, layout: Layout, start: usize) -> Parsed<Matrix> {
        match layout {
            Layout::Sequential => self.sequential()?,
            _ => self.interleaved(layout == Layout::NamedBlocks)?,
        }
        if self.names == Names::Strict && self.has_bases_in_names() {
            self.reached = 0;
            return fault(start, Cause::NoSites);
        }
        check_lengths(&self.rows, self.header.sites)?;
        if let Some((offset, _)) = self.next_line() {
            let Header { taxa, sites, .. } = self.header;
            return fault(offset, Cause::Surplus(taxa, sites));
        }
        self.reached = usize::MAX;
        Matrix::new(std::mem::take(&mut self.rows), start, self.alphabet)
    }

    /// Ten columns of a relaxed file with short names are like `t1 ACGTACG`. That reading must not
    /// make up for a header that states too few sites.
    fn has_bases_in_names(&self) -> bool {
        let is_bases = |word: &str| word.bytes().all(|byte| self.alphabet.get(byte).is_some());
        self.rows.iter().all(|row| {
            let last_word = row.name.rsplit([' ', '\t']).next().unwrap_or_default();
            let is_full = row.name.chars().count() == STRICT_NAME_WIDTH;
            is_full && last_word.len() < row.name.len() && is_bases(last_word)
        })
    }

    /// Whether a failed reading may name the fault. A strict one whose first name is like
    /// `t1 ACGT` may get far in a relaxed file, but only by chance.
    fn is_plausible(&self) -> bool {
        let first = self.rows.first().filter(|_| self.names == Names::Strict);
        let last_word = first.and_then(|row| row.name.rsplit_once(' '));
        let is_data = |byte: u8| byte.is_ascii_uppercase() || self.alphabet.get(byte).is_some();
        !last_word.is_some_and(|(_, word)| word.bytes().all(is_data))
    }

    fn next_line(&mut self) -> Option<Line<'a>> {
        let line = *self.lines.next()?;
        self.reached = line.0;
        Some(line)
    }

    /// The name on a line, and what follows it.
    fn split(&self, (offset, line): Line<'a>) -> Parsed<(String, Line<'a>)> {
        let (name, width) = if self.names == Names::Relaxed {
            let mut scanner = Scanner::new(line);
            let name = match scanner.skip_while(is_blank) {
                Some(b'\'' | b'"') => scanner.word(&mut Vec::new()).map(<[u8]>::to_vec),
                _ => Ok(scanner.take_while(|byte| !is_blank(byte)).to_vec()),
            };
            let name = name.map_err(|fault| Fault::new(offset + fault.offset, *fault.cause))?;
            (text(&name).into_owned(), scanner.offset())
        } else {
            let width = match str::from_utf8(line) {
                Ok(line) => (line.chars().take(STRICT_NAME_WIDTH).map(char::len_utf8)).sum(),
                Err(_) => line.len().min(STRICT_NAME_WIDTH),
            };
            // A tab is no padding: it ends the name.
            let width = memchr::memchr(b'\t', &line[..width]).unwrap_or(width);
            (text(&line[..width]).trim().to_owned(), width)
        };
        Ok((name, (offset + width, &line[width..])))
    }

    fn extend(&mut self, row: usize, (offset, piece): Line) -> Parsed<()> {
        let outcome = (self.alphabet).extend(&mut self.rows[row].sites, piece, offset);
        outcome.inspect_err(|fault| self.reached = fault.offset)
    }

    fn start_row(&mut self) -> Parsed<()> {
        let Some(line) = self.next_line() else {
            self.reached += 1;
            let (found, expected) = (self.rows.len(), self.header.taxa);
            return fault(self.end, Cause::WrongTaxonCount { found, expected });
        };
        let (name, rest) = self.split(line)?;
        add_row(&mut self.rows, Row::new(name, line.0))?;
        self.extend(self.rows.len() - 1, rest)
    }

    fn sequential(&mut self) -> Parsed<()> {
        let expected = self.header.sites;
        for row in 0..self.header.taxa {
            self.start_row()?;
            let on_first_line = self.rows[row].sites.len();
            while let found = self.rows[row].sites.len()
                && found < expected
                && let Some(line) = self.next_line()
            {
                let outcome = self.extend(row, line);
                let overflows = self.rows[row].sites.len() > expected;
                let is_next_row = match outcome {
                    Ok(()) => overflows && found == on_first_line && found > 0,
                    Err(_) => starts_with_name(line.1),
                };
                if is_next_row {
                    self.reached = line.0;
                    return Err(self.rows[row].wrong_length(found, expected));
                }
                outcome?;
            }
            check_lengths(&self.rows[row..], expected)?;
        }
        Ok(())
    }

    fn interleaved(&mut self, has_names: bool) -> Parsed<()> {
        for row in 0..self.header.taxa {
            self.start_row()?;
            self.check_block(row)?;
        }
        while self.rows[0].sites.len() < self.header.sites {
            for row in 0..self.header.taxa {
                let Some(mut line) = self.next_line() else {
                    return Ok(());
                };
                if has_names {
                    let (name, rest) = self.split(line)?;
                    if name != self.rows[row].name {
                        return check_lengths(&self.rows[row..], self.header.sites)
                            .and(fault(line.0, Cause::NoName));
                    }
                    line = rest;
                }
                self.extend(row, line)?;
                self.check_block(row)?;
            }
        }
        Ok(())
    }

    /// The lines of one block hold the same sites.
    fn check_block(&self, row: usize) -> Parsed<()> {
        let (first, row) = (&self.rows[0], &self.rows[row]);
        if row.sites.len() == first.sites.len() {
            return Ok(());
        }
        fault(self.reached, row.uneven(first, first.sites.len(), true))
    }
}
