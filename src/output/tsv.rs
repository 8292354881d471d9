//! Tab-separated tables with one line a row, whatever the cells hold.

use std::borrow::Cow;
use std::io::{self, Write};

use super::text::{is_control, printable};

/// Builds each row in a buffer. Numbers are formatted by hand because the largest tables have
/// millions of them, and the standard formatter would take most of a short run's time.
pub(super) struct Table<'a> {
    out: &'a mut dyn Write,
    /// The cells so far, each followed by a tab.
    row: Vec<u8>,
}

impl<'a> Table<'a> {
    pub fn new<'h>(
        out: &'a mut dyn Write,
        header: impl IntoIterator<Item = &'h str>,
    ) -> io::Result<Self> {
        let row = Vec::new();
        let mut table = Self { out, row };
        for column in header {
            table.text(column);
        }
        table.end_row()?;
        Ok(table)
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.cell(&Cell::new(text))
    }

    pub fn cell(&mut self, cell: &Cell) -> &mut Self {
        self.row.extend_from_slice(cell.0.as_bytes());
        self.end_cell()
    }

    pub fn count(&mut self, count: usize) -> &mut Self {
        self.push_whole(count as u64);
        self.end_cell()
    }

    /// In capitals, which R and pandas both read as logical.
    pub fn flag(&mut self, flag: bool) -> &mut Self {
        self.text(if flag { "TRUE" } else { "FALSE" })
    }

    /// A number to six decimal places.
    pub fn number(&mut self, value: f64) -> &mut Self {
        self.rounded::<6>(value)
    }

    pub fn optional(&mut self, value: Option<f64>) -> &mut Self {
        match value {
            Some(value) => self.number(value),
            None => self.text("NA"),
        }
    }

    /// A number to `PLACES` decimal places, without trailing zeros.
    pub fn rounded<const PLACES: usize>(&mut self, value: f64) -> &mut Self {
        /// Below this, scaling keeps every digit that is shown.
        const LIMIT: f64 = 1e9;
        if !value.is_finite() || value.abs() >= LIMIT {
            self.row.extend(value.to_string().bytes());
            return self.end_cell();
        }
        let unit = 10u64.pow(PLACES as u32);
        let scaled = (value.abs() * unit as f64 + 0.5) as i64 as u64;
        if value < 0.0 && scaled > 0 {
            self.row.push(b'-');
        }
        self.push_whole(scaled / unit);
        let mut fraction = scaled % unit;
        if fraction > 0 {
            let mut digits = [b'0'; PLACES];
            for digit in digits.iter_mut().rev() {
                *digit += (fraction % 10) as u8;
                fraction /= 10;
            }
            self.row.push(b'.');
            self.row.extend_from_slice(&digits);
            while self.row.last() == Some(&b'0') {
                self.row.pop();
            }
        }
        self.end_cell()
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        self.row.pop();
        self.row.push(b'\n');
        self.out.write_all(&self.row)?;
        self.row.clear();
        Ok(())
    }

    fn push_whole(&mut self, number: u64) {
        if number >= 10 {
            self.push_whole(number / 10);
        }
        self.row.push(b'0' + (number % 10) as u8);
    }

    fn end_cell(&mut self) -> &mut Self {
        self.row.push(b'\t');
        self
    }
}

/// Whether a spreadsheet would run a cell that holds this text.
pub(super) fn is_formula(text: &str) -> bool {
    (text.trim_start_matches(' ')).starts_with(['=', '+', '-', '@'])
}

/// Text that neither a table reader nor a spreadsheet will take for anything else.
pub(super) struct Cell<'a>(Cow<'a, str>);

impl<'a> Cell<'a> {
    pub fn new(text: &'a str) -> Self {
        let is_formula = is_formula(text);
        let is_plain = |byte: u8| matches!(byte, b' '..=b'~') & (byte != b'"') & (byte != b'\\');
        // No early exit, so that the test is vectorised.
        if !is_formula && text.bytes().fold(true, |all, byte| all & is_plain(byte)) {
            return Self(text.into());
        }
        let mut cell = text.replace('\\', r"\\");
        if cell.contains(is_control) {
            cell = printable(&cell).into_owned();
        }
        if is_formula {
            cell.insert(0, '\'');
        }
        if cell.contains('"') {
            cell = format!("\"{}\"", cell.replace('"', "\"\""));
        }
        Self(cell.into())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::mcmc::stream;

    fn written(fill: impl FnOnce(&mut Table)) -> String {
        let mut bytes = Vec::new();
        let mut table = Table::new(&mut bytes, ["h"]).unwrap();
        fill(&mut table);
        table.end_row().unwrap();
        String::from_utf8(bytes[2..bytes.len() - 1].to_vec()).unwrap()
    }

    #[test]
    fn text_stays_text() {
        for (text, cell) in [
            ("S. cer é", "S. cer é"),
            ("a\tb\r\n\\n", r"a\tb\r\n\\n"),
            ("=1+1", "'=1+1"),
            (" @x", "' @x"),
            ("=\"a\"", r#""'=""a""""#),
        ] {
            assert_eq!(written(|table| _ = table.text(text)), cell);
        }
    }

    #[test]
    fn numbers_are_rounded_and_trimmed() {
        let values = [0.0, -1e-9, 0.9999996, 0.05, -0.0000126, 120.0, 1e12];
        assert_eq!(
            written(|table| values.iter().for_each(|&v| _ = table.number(v))),
            "0\t0\t1\t0.05\t-0.000013\t120\t1000000000000"
        );
    }

    #[test]
    fn numbers_agree_with_the_standard_formatter() {
        let mut rng = stream(1, 0);
        for _ in 0..10_000 {
            let value = rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-7..4));
            let ours: f64 = written(|table| _ = table.number(value)).parse().unwrap();
            assert_eq!(ours, format!("{value:.6}").parse::<f64>().unwrap());
        }
    }
}
