//! FASTA files.

use rustc_hash::FxHashSet;

use super::bases::Alphabet;
use super::error::{Parsed, unexpected};
use super::matrix::{Matrix, Row, add_row};
use super::warning::{Notes, Topic};
use crate::input::decode::text;
use crate::input::error::Quoted;
use crate::input::lexer::lines;
use crate::input::names::unquote;

/// Rows are named by their whole headers, until [`settle_names`].
pub(super) fn parse(bytes: &[u8]) -> Parsed<Matrix> {
    Matrix::by_content(|alphabet| parse_in(bytes, &alphabet))
}

fn parse_in(bytes: &[u8], alphabet: &Alphabet) -> Parsed<Matrix> {
    let mut rows: Vec<Row> = Vec::new();
    for (offset, line) in lines(bytes) {
        match (line.trim_ascii(), rows.last_mut()) {
            ([b'>', header @ ..], _) => {
                add_row(&mut rows, Row::new(unquote(text(header).trim()), offset))?
            }
            ([b';' | b'#', ..], _) => {}
            (_, Some(row)) => alphabet.extend(&mut row.sites, line, offset)?,
            (_, None) => return unexpected(offset, "'>' and a name", &text(line)),
        }
    }
    Matrix::new(rows, 0, alphabet)
}

fn first_word(header: &str) -> &str {
    header.split_whitespace().next().unwrap_or(header)
}

/// A header that shows the words after the first to be part of the name: its first word is
/// another's too, or the headers are like `Homo sapiens` and `Pan paniscus`.
fn needs_whole_header(matrix: &Matrix) -> Option<&str> {
    let headers = || matrix.rows.iter().map(|row| row.name.as_str());
    let mut seen = FxHashSet::default();
    if let Some(header) = headers().find(|header| !seen.insert(first_word(header))) {
        return Some(header);
    }
    let is_binomial = |&(genus, epithet): &(&str, &str)| {
        genus.starts_with(char::is_uppercase)
            && !genus.contains(|c: char| c.is_ascii_digit())
            && epithet.chars().all(|c| c.is_lowercase() || c == '.')
    };
    let pairs: Vec<_> = headers().filter_map(|h| h.split_once(' ')).collect();
    let is_one_description = pairs.len() > 1 && pairs.iter().all(|pair| pair.1 == pairs[0].1);
    let are_binomials = pairs.iter().all(is_binomial) && !is_one_description;
    headers().find(|header| are_binomials && header.contains(' '))
}

/// By custom the first word of a header is the name. One rule holds for all the files, so that a
/// header means the same taxon in each.
pub(super) fn settle_names(mut matrices: Vec<&mut Matrix>, notes: &mut Notes) {
    if let Some(header) = matrices.iter().find_map(|m| needs_whole_header(m)) {
        return notes.add(Topic::WholeNames, Quoted(header).to_string());
    }
    for matrix in &mut matrices {
        let mut example = None;
        for row in &mut matrix.rows {
            let name = first_word(&row.name).to_owned();
            if name != row.name {
                example
                    .get_or_insert_with(|| format!("{} of {}", Quoted(&name), Quoted(&row.name)));
                row.name = name;
            }
        }
        if let Some(example) = example {
            notes.add(Topic::ShortenedNames, example);
        }
    }
}
