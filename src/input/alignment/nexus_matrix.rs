//! The `dimensions`, `format` and `matrix` commands of NEXUS (Maddison et al. 1997).

use super::bases::{Alphabet, MATCH, UNKNOWN, bad_symbol, starts_with_name};
use super::commands::setting;
use super::error::{Cause, Parsed, fault, unexpected};
use super::matrix::{Matrix, Row, add_row, check_lengths};
use crate::input::error::Cause as General;
use crate::input::lexer::{Scanner, Token, is_blank};
use crate::input::names::{Index, loosen};

/// What a block says about its matrix.
#[derive(Clone)]
pub(super) struct Format {
    alphabet: Alphabet,
    /// Those of the `format` command.
    tokens: Vec<Token>,
    is_interleaved: bool,
    taxa: Option<usize>,
    sites: Option<usize>,
    /// The data type, if it is neither DNA nor protein.
    pub foreign_type: Option<Token>,
}

impl Default for Format {
    fn default() -> Self {
        Self {
            alphabet: Alphabet::dna(),
            tokens: Vec::new(),
            is_interleaved: false,
            taxa: None,
            sites: None,
            foreign_type: None,
        }
    }
}

impl Format {
    pub fn set_dimensions(&mut self, tokens: &[Token]) -> Parsed<()> {
        for (key, count) in [("ntax", &mut self.taxa), ("nchar", &mut self.sites)] {
            if let Some(value) = setting(tokens, key) {
                if value.number().is_none() {
                    return unexpected(value.offset, "a whole number", &value.text);
                }
                *count = value.number();
            }
        }
        Ok(())
    }

    pub fn set_format(&mut self, tokens: &[Token]) -> Parsed<()> {
        self.foreign_type = foreign_type(tokens).cloned();
        if self.foreign_type.is_some() {
            return Ok(());
        }
        if setting(tokens, "datatype").is_some_and(|kind| kind.is("protein")) {
            self.alphabet = Alphabet::protein();
        }
        self.tokens = tokens.to_vec();
        let switch = |key: &str| {
            let is_off = setting(tokens, key).is_some_and(|v| v.is_any(&["no", "false"]));
            tokens.iter().find(|token| token.is(key) && !is_off)
        };
        self.is_interleaved = switch("interleave").or(switch("interleaved")).is_some();
        let no_labels = setting(tokens, "labels").filter(|value| value.is("no"));
        if let Some(token) = switch("transpose").or(switch("nolabels")).or(no_labels) {
            let what = "a matrix that is transposed or has no names";
            return fault(token.offset, Cause::Unsupported(what));
        }
        if let Some(list) = setting(tokens, "equate") {
            self.equate(list)?;
        }
        let symbols = [("gap", UNKNOWN), ("missing", UNKNOWN), ("matchchar", MATCH)];
        for (key, bases) in symbols.into_iter().chain([("match", MATCH)]) {
            if let Some(value) = setting(tokens, key) {
                let &[symbol] = value.text.as_bytes() else {
                    return unexpected(value.offset, "one symbol", &value.text);
                };
                self.alphabet.define(symbol, bases);
            }
        }
        Ok(())
    }

    /// Reads a list such as `Z={AG} J=C`.
    fn equate(&mut self, list: &Token) -> Parsed<()> {
        let text: Vec<u8> = list.text.bytes().filter(|&byte| !is_blank(byte)).collect();
        let mut scanner = Scanner::new(&text[..]);
        while let &[symbol, b'=', _, ..] = scanner.rest() {
            scanner.advance(2);
            let Ok(bases) = self.site(&mut scanner) else {
                scanner.rewind(0);
                break;
            };
            self.alphabet.define(symbol, bases);
        }
        match scanner.peek() {
            Some(_) => unexpected(list.offset, "symbols such as \"Z={AG}\"", &list.text),
            None => Ok(()),
        }
    }

    /// A symbol, or several in brackets. The text must not be at its end.
    fn site(&self, scanner: &mut Scanner) -> Parsed<u8> {
        let (start, rest) = (scanner.offset(), scanner.rest());
        scanner.advance(1);
        let close = match rest[0] {
            b'{' => b'}',
            b'(' => b')',
            symbol => {
                return (self.alphabet.get(symbol))
                    .ok_or_else(|| bad_symbol(rest, start, &self.alphabet));
            }
        };
        let mut union = 0;
        while let Some(symbol) = scanner.peek() {
            match self.alphabet.get(symbol) {
                _ if symbol == close && union != 0 => {
                    scanner.advance(1);
                    return Ok(union);
                }
                Some(bases) if bases != MATCH => union = self.alphabet.either(union, bases),
                _ if matches!(symbol, b',' | b'/') || is_blank(symbol) => {}
                _ => return Err(bad_symbol(scanner.rest(), scanner.offset(), &self.alphabet)),
            }
            scanner.advance(1);
        }
        fault(start, General::UnexpectedEnd("a closing bracket"))
    }

    /// Reads sites to the end of the line or matrix, or to a blank once there are `enough`.
    fn line(&self, scanner: &mut Scanner, sites: &mut Vec<u8>, enough: usize) -> Parsed<()> {
        loop {
            match scanner.peek() {
                None | Some(b';' | b'\n' | b'\r') => return Ok(()),
                Some(b'[') => _ = scanner.comment()?,
                Some(byte) if is_blank(byte) && sites.len() >= enough => return Ok(()),
                Some(byte) if is_blank(byte) => scanner.advance(1),
                Some(_) => sites.push(self.site(scanner)?),
            }
        }
    }

    /// Reads what follows the word `matrix`, at `offset`. With no data type, the content tells it.
    pub fn matrix(
        &self,
        scanner: &mut Scanner,
        offset: usize,
        name_rows: impl Fn(&mut [Row]) -> Parsed<()>,
    ) -> Parsed<Matrix> {
        let start = scanner.clone();
        let mut read = |format: &Self| {
            *scanner = start.clone();
            let mut rows = format.rows(scanner)?;
            name_rows(&mut rows)?;
            Matrix::new(rows, offset, &format.alphabet)
        };
        if setting(&self.tokens, "datatype").is_some() {
            return read(self);
        }
        Matrix::by_content(|alphabet| {
            let mut format = Self {
                alphabet,
                ..self.clone()
            };
            format.set_format(&self.tokens)?;
            read(&format)
        })
    }

    fn rows(&self, scanner: &mut Scanner) -> Parsed<Vec<Row>> {
        let Some(sites) = self.sites.filter(|_| !self.is_interleaved) else {
            return self.interleaved(scanner);
        };
        let mut retry = scanner.clone();
        // Files often fail to say that they are interleaved.
        self.sequential(scanner, sites).or_else(|fault| {
            let rows = self.interleaved(&mut retry).map_err(|_| fault)?;
            *scanner = retry;
            Ok(rows)
        })
    }

    fn sequential(&self, scanner: &mut Scanner, expected: usize) -> Parsed<Vec<Row>> {
        let mut rows = Vec::new();
        // The next row may start on the same line. If reading fails then, this row was too long.
        let mut long_row = None;
        let outcome = (|| {
            while let Some(name) = next_name(scanner)? {
                let mut row = Row::new(name.text, name.offset);
                let if_short = self.whole_row(scanner, &mut row, expected)?;
                let mut more = Vec::new();
                if long_row.is_none()
                    && (self.line(&mut scanner.clone(), &mut more, usize::MAX)).is_ok()
                    && !more.is_empty()
                {
                    let found = if_short.unwrap_or(expected + more.len());
                    long_row = Some(row.wrong_length(found, expected));
                }
                add_row(&mut rows, row)?;
            }
            self.check_taxa(&rows, scanner.offset() - 1)
        })();
        outcome.map_err(|fault| long_row.unwrap_or(fault))?;
        Ok(rows)
    }

    /// If a second line completed the row, that may have been the next row's name, and the length
    /// of the first line is returned.
    fn whole_row(
        &self,
        scanner: &mut Scanner,
        row: &mut Row,
        expected: usize,
    ) -> Parsed<Option<usize>> {
        self.line(scanner, &mut row.sites, expected)?;
        let (on_first_line, mut if_short) = (row.sites.len(), None);
        while row.sites.len() < expected && !matches!(scanner.skip_filler()?, None | Some(b';')) {
            let (found, rest) = (row.sites.len(), scanner.rest());
            let outcome = self.line(scanner, &mut row.sites, expected);
            if_short = (found == on_first_line && found > 0).then_some(found);
            let is_next_row = match outcome {
                Ok(()) => row.sites.len() > expected && if_short.is_some(),
                Err(_) => starts_with_name(rest),
            };
            if is_next_row {
                return Err(row.wrong_length(found, expected));
            }
            outcome?;
        }
        if scanner.peek().is_none() {
            return fault(scanner.offset(), EARLY_END);
        }
        check_lengths(std::slice::from_ref(row), expected).map(|()| if_short)
    }

    fn interleaved(&self, scanner: &mut Scanner) -> Parsed<Vec<Row>> {
        let mut rows: Vec<Row> = Vec::new();
        let mut indices = Index::default();
        // How many lines each row has had, and the first row's length after each of its own.
        let (mut line_counts, mut block_ends) = (Vec::new(), Vec::new());
        while let Some(name) = next_name(scanner)? {
            let is_full = self.taxa.is_some_and(|taxa| rows.len() >= taxa);
            let known = match is_full {
                true => indices.find(&name.text),
                false => indices.find_exact(&name.text),
            };
            let index = known.unwrap_or(rows.len());
            if known.is_none() {
                indices.add(&name.text, index);
                add_row(&mut rows, Row::new(name.text, name.offset))?;
                line_counts.push(0);
            } else if self.taxa.is_some() && !is_full || self.sites.is_none() {
                return fault(name.offset, Cause::RepeatedTaxon(name.text));
            }
            self.line(scanner, &mut rows[index].sites, usize::MAX)?;
            let (length, block) = (rows[index].sites.len(), line_counts[index]);
            line_counts[index] += 1;
            match block_ends.get(block) {
                _ if scanner.peek().is_none() => return fault(scanner.offset(), EARLY_END),
                None if index == 0 => block_ends.push(length),
                Some(&end) if end != length => {
                    return fault(name.offset, rows[index].uneven(&rows[0], end, true));
                }
                _ => {}
            }
        }
        self.check_taxa(&rows, scanner.offset() - 1)?;
        (self.sites).map_or(Ok(()), |expected| check_lengths(&rows, expected))?;
        Ok(rows)
    }

    fn check_taxa(&self, rows: &[Row], offset: usize) -> Parsed<()> {
        match (rows.len(), self.taxa) {
            (found, Some(expected)) if found != expected => {
                fault(offset, Cause::WrongTaxonCount { found, expected })
            }
            _ => Ok(()),
        }
    }
}

const EARLY_END: General = General::UnexpectedEnd("the rest of the matrix, and ';',");

/// `None` at the end of the matrix.
fn next_name(scanner: &mut Scanner) -> Parsed<Option<Token>> {
    let in_name = |byte| !is_blank(byte) && !matches!(byte, b'[' | b';');
    match scanner.token_of(in_name)? {
        None => fault(scanner.offset(), EARLY_END),
        name => Ok(name.filter(|name| !name.is(";"))),
    }
}

/// MrBayes also has `datatype=mixed(dna:1-90,standard:91-99)`.
fn foreign_type(tokens: &[Token]) -> Option<&Token> {
    let is_foreign = |kind: &&Token| {
        !["dna", "rna", "nucleotide", "nucleotides"].contains(&loosen(&kind.text).as_str())
    };
    let kind = setting(tokens, "datatype")?;
    if !kind.is("mixed") {
        return Some(kind).filter(|kind| is_foreign(kind) && !kind.is("protein"));
    }
    let after = tokens
        .iter()
        .skip_while(|token| token.offset <= kind.offset);
    let parts = after.take_while(|token| !token.is(")"));
    let mut kinds = parts.filter(|token| token.text.starts_with(char::is_alphabetic));
    kinds.find(is_foreign)
}
