//! The cells of a line in a table, and what a header's names mean.

use super::decode::text;
use super::lexer::is_blank;
use super::names::unquote;

/// The trimmed pieces between the separators that are outside quotes. A quote inside a word, as in
/// `5'UTR`, opens nothing.
pub(super) fn pieces<'a>(line: &'a str, separators: &[char]) -> Vec<&'a str> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    let (mut quote, mut previous) = (None, ' ');
    for (index, c) in line.char_indices() {
        let may_open = previous == c || previous.is_whitespace() || ",;:".contains(previous);
        match quote {
            Some(open) => quote = quote.filter(|_| c != open),
            None if matches!(c, '\'' | '"') && may_open => quote = Some(c),
            None if separators.contains(&c) => {
                pieces.push(line[start..index].trim());
                start = index + c.len_utf8();
            }
            None => {}
        }
        previous = c;
    }
    pieces.push(line[start..].trim());
    pieces
}

/// The text of each cell. A space as the separator stands for any number of them.
pub(super) fn cells(line: &str, separator: u8) -> Vec<String> {
    let pieces = pieces(line, &[separator.into()]).into_iter();
    let cells = pieces.filter(|piece| separator != b' ' || !piece.is_empty());
    cells.map(unquote).collect()
}

pub(super) fn unquoted(cell: &[u8]) -> &[u8] {
    match cell.trim_ascii() {
        [b'"', text @ .., b'"'] | text => text,
    }
}

/// Whether this is what R, Python or a spreadsheet writes for a tree or number that it lacks.
pub(super) fn is_missing(cell: &[u8]) -> bool {
    const WORDS: [&str; 10] = [
        "NA", "N/A", "#N/A", "<NA>", "NaN", "None", "null", "NoTree", "-", "?",
    ];
    let cell = unquoted(cell);
    let cell = cell.strip_suffix(b";").unwrap_or(cell);
    WORDS
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether a line has nothing but whole numbers.
pub(super) fn is_numbers(line: &[u8]) -> bool {
    line.iter().all(|&b| b.is_ascii_digit() || is_blank(b))
}

/// The names of a table's columns, up to the last that has one.
#[derive(PartialEq)]
pub(super) struct Header(Vec<String>);

impl Header {
    pub fn new(line: &[u8], separator: u8) -> Self {
        Self::of_names(cells(&text(line), separator))
    }

    pub fn of_names(names: Vec<String>) -> Self {
        let mut names = Vec::from_iter(names.iter().map(|name| Self::plain(name)));
        while names.pop_if(|name| name.is_empty()).is_some() {}
        Self(names)
    }

    /// What is compared of a name.
    pub fn plain(name: &str) -> String {
        name.to_lowercase().replace([' ', '_', '-', '.'], "")
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The column of the first of these names that the table has. They are in lower case, and
    /// without punctuation.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        let column = |name: &&str| self.0.iter().position(|own| own == name);
        names.iter().find_map(column)
    }

    pub fn is_for_trees(&self, column: usize) -> bool {
        const WORDS: [&str; 4] = ["tree", "newick", "topolog", "psi"];
        let name = self.0.get(column);
        name.is_some_and(|name| WORDS.iter().any(|word| name.contains(word)))
    }

    /// Whether the first column counts the steps of a chain.
    pub fn is_log(&self) -> bool {
        let names = ["iteration", "iter", "state", "sample", "gen"];
        self.0.first().is_some_and(|own| names.contains(&&own[..]))
    }
}
