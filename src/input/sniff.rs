//! Tells from its first bytes what a file is.

use super::error::{Cause, Parsed, fault};
use super::lexer::{self, Scanner, in_word, is_blank};
use super::stream::Stream;

/// Room for a table's header and the start of its first row.
pub(super) const LOOK_AHEAD: usize = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Syntax {
    Nexus,
    Newick,
    CountTable,
    TreeColumn,
}

/// Leaves the cursor where it is.
pub(super) fn sniff(stream: &mut Stream) -> Parsed<Syntax> {
    let head = stream.look_ahead(LOOK_AHEAD);
    let is_whole = head.len() < LOOK_AHEAD;
    let body = after_filler(head);
    let word = &body[..body.iter().take_while(|&&byte| in_word(byte)).count()];
    let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
    let cause = match body.first() {
        Some(b'(') => return Ok(Syntax::Newick),
        _ if is("#nexus") || is("begin") => return Ok(Syntax::Nexus),
        _ if is("translate") => return Ok(Syntax::CountTable),
        None if is_whole && head.iter().all(|&byte| is_blank(byte)) => Cause::Empty,
        // Only the parser can see past a long or unclosed comment.
        None => return Ok(Syntax::Newick),
        _ if has_tree_column(body) => return Ok(Syntax::TreeColumn),
        _ if !body.contains(&0) && lines(body).take(2).any(ends_in_tree) => Cause::TextBeforeTrees,
        _ => Cause::NotTrees(describe(body, word)),
    };
    fault(head.len() - body.len(), cause)
}

fn after_filler(bytes: &[u8]) -> &[u8] {
    let mut scanner = Scanner::new(bytes);
    scanner.skip_filler().map_or(&[], |_| scanner.rest())
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = lexer::lines(bytes).map(|(_, line)| line);
    lines.filter(|line| !line.starts_with(b"#"))
}

/// The position of a column in a table's header, whose names may be padded or quoted.
pub(super) fn find_column(header: &[u8], name: &str) -> Option<usize> {
    header
        .split(|&byte| byte == b'\t')
        .position(|cell| unquoted(cell).eq_ignore_ascii_case(name.as_bytes()))
}

pub(super) fn unquoted(cell: &[u8]) -> &[u8] {
    match cell.trim_ascii() {
        [b'"', text @ .., b'"'] | text => text,
    }
}

/// Whether a table's first column counts the steps of a chain.
pub(super) fn is_log_header(header: &[u8]) -> bool {
    let names = ["iteration", "iter", "state", "sample", "gen"];
    names
        .iter()
        .any(|name| find_column(header, name) == Some(0))
}

fn has_tree_column(body: &[u8]) -> bool {
    let is_tree = |cell: &[u8]| {
        let cell = cell.trim_ascii_start();
        after_filler(cell.strip_prefix(b"\"").unwrap_or(cell)).starts_with(b"(")
    };
    let has_tree = |line: &[u8]| line.split(|&byte| byte == b'\t').any(is_tree);
    let mut lines = lines(body);
    let is_text = |line: &[u8]| line.iter().all(|&byte| byte >= b' ' || byte == b'\t');
    let is_header = |line: &[u8]| line.contains(&b'\t') && is_text(line) && !has_tree(line);
    lines.next().is_some_and(is_header) && lines.next().is_some_and(has_tree)
}

fn ends_in_tree(line: &[u8]) -> bool {
    line.trim_ascii().ends_with(b";") && b"(,)".iter().all(|byte| line.contains(byte))
}

fn describe(body: &[u8], word: &[u8]) -> &'static str {
    let first_line = lines(body).next().unwrap_or_default();
    let fields = || first_line.split(|&b| is_blank(b)).filter(|f| !f.is_empty());
    let is_count = |field: &[u8]| field.iter().all(u8::is_ascii_digit);
    match word {
        _ if body.contains(&0) => "binary data",
        [b'>', ..] => "a FASTA alignment",
        b"CLUSTAL" => "a Clustal alignment",
        b"Gen" => "a MrBayes parameter (.p) or diagnostics (.mcmc) file",
        [b'{', ..] => "JSON",
        [b'<', ..] => "XML or HTML",
        _ if fields().take(2).filter(|field| is_count(field)).count() == 2 => "a PHYLIP alignment",
        _ if is_log_header(first_line) => "a log of MCMC parameters",
        _ => "text in some other format than NEXUS or Newick",
    }
}
