//! The `.loci` files of ipyrad and pyRAD: rows of a name and a sequence, and after each locus a
//! line such as `//    *  -  |7|`.

use super::bases::Alphabet;
use super::error::{Parsed, fault};
use super::matrix::{Matrix, Row, add_matrix, add_row};
use crate::input::decode::text;
use crate::input::error::Cause as General;
use crate::input::lexer::{Scanner, is_blank, lines};
use crate::input::limits;

fn ends_locus(line: &[u8]) -> bool {
    line.starts_with(b"//") && line.contains(&b'|')
}

pub(super) fn has_loci(bytes: &[u8]) -> bool {
    let is_row = |line: &&[u8]| line.trim_ascii().iter().any(|&byte| is_blank(byte));
    let lines = lines(bytes).map(|(_, line)| line).take(limits::TAXA + 1);
    lines
        .take_while(|line| is_row(line) || ends_locus(line))
        .any(ends_locus)
}

/// A locus is titled by the file's `name` and the number that the file gives it.
pub(super) fn parse(bytes: &[u8], name: &str) -> Parsed<Vec<Matrix>> {
    let alphabet = Alphabet::dna();
    let (mut matrices, mut rows) = (Vec::new(), Vec::new());
    for (offset, line) in lines(bytes) {
        if line.starts_with(b"//") {
            let mut matrix = Matrix::new(std::mem::take(&mut rows), offset, &alphabet)?;
            let mut label = line.split(|&byte| byte == b'|').nth(1).unwrap_or_default();
            label = &label[..label.iter().take_while(|b| b.is_ascii_digit()).count()];
            matrix.title = (!label.is_empty()).then(|| format!("{name}_{}", text(label)));
            add_matrix(&mut matrices, matrix)?;
            continue;
        }
        let mut scanner = Scanner::new(line);
        scanner.eat(b'>');
        let mut row = Row::new(text(scanner.take_while(|b| !is_blank(b))).into(), offset);
        alphabet.extend(&mut row.sites, scanner.rest(), offset + scanner.offset())?;
        add_row(&mut rows, row)?;
    }
    match rows.is_empty() {
        true => Ok(matrices),
        false => fault(
            bytes.len(),
            General::UnexpectedEnd("the line // that ends a locus"),
        ),
    }
}
