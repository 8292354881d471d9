//! Tells from its first bytes what a file is.

use super::cells::{Header, cells, is_missing, is_numbers, unquoted};
use super::decode::text;
use super::error::{Cause, Parsed, fault};
use super::lexer::{self, Scanner, in_word, is_blank};
use super::stream::Stream;

/// Room for a table's header and the start of its first tree.
const LOOK_AHEAD: usize = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Syntax {
    Nexus,
    Newick,
    /// Newick trees under a title, a count line, or a line with each one's name.
    TitledNewick,
    CountTable,
    Table(Layout),
}

impl Syntax {
    /// Whether a note or a script that quotes a tree could pass for this.
    pub fn may_be_prose(self) -> bool {
        match self {
            Self::Table(layout) => !layout.has_header || layout.separator != b'\t',
            other => other == Self::TitledNewick,
        }
    }
}

/// How a table is laid out, going by its first tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    /// A space stands for any number of them.
    pub separator: u8,
    pub tree_column: usize,
    /// If not, a quoted cell is text, whatever it starts with.
    pub quotes_trees: bool,
    /// Lines above the header or the first row.
    pub titles: usize,
    pub has_header: bool,
}

/// Leaves the cursor where it is.
pub(super) fn sniff(stream: &mut Stream) -> Parsed<Syntax> {
    let head = stream.look_ahead(LOOK_AHEAD);
    let head = &head[..head.len().min(LOOK_AHEAD)];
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
        _ => match trees_among_text(body, is_whole) {
            Some(syntax) => return Ok(syntax),
            None => Cause::NotTrees(describe(body, word)),
        },
    };
    fault(head.len() - body.len(), cause)
}

fn after_filler(bytes: &[u8]) -> &[u8] {
    let mut scanner = Scanner::new(bytes);
    scanner.skip_filler().map_or(&[], |_| scanner.rest())
}

/// Whether a line is a `#` comment, or a spreadsheet's empty row.
pub(super) fn is_filler(line: &[u8]) -> bool {
    line.trim_ascii_start().starts_with(b"#")
        || line.iter().all(|&b| is_blank(b) || b",;".contains(&b))
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = lexer::lines(bytes).map(|(_, line)| line);
    lines.filter(|line| !is_filler(line))
}

pub(super) fn starts_tree(text: &[u8]) -> bool {
    text.starts_with(b"(") || text.starts_with(b"[&")
}

/// Above the first tree there may be a title, a header, and rows that lack their tree.
fn trees_among_text(body: &[u8], is_whole: bool) -> Option<Syntax> {
    if body.contains(&0) || matches!(body[0], b'{' | b'<') {
        return None;
    }
    let lines = Vec::from_iter(lines(body));
    let found = lines.iter().enumerate().find_map(|(index, line)| {
        let is_cut = !is_whole && index + 1 == lines.len();
        Some((index, before_tree(line, is_cut)?))
    });
    let Some((index, before)) = found else {
        // The last line may be cut short.
        let (_, seen) = lines.split_last()?;
        let are_missing = !seen.is_empty() && seen.iter().all(|line| is_missing(line));
        return are_missing.then_some(Syntax::Newick);
    };
    let quotes_trees = before.ends_with(b"\"");
    let before = &before[..before.len() - usize::from(quotes_trees)];
    let separator = match before.trim_ascii_end().last() {
        _ if before.contains(&b'\t') => b'\t',
        Some(&mark) if b",;|:=".contains(&mark) => mark,
        Some(_) => b' ',
        None => {
            let above = lines[..index].concat();
            let marks = b"\t,;| ".iter().copied();
            { marks }.find(|mark| above.contains(mark)).unwrap_or(b',')
        }
    };
    let split = |line: &[u8]| cells(&text(line), separator);
    let tree_column = split(&[before, b"tree"].concat()).len() - 1;
    let lacks_tree = |line: usize| match split(lines[line]).get(tree_column) {
        Some(cell) => is_missing(cell.as_bytes()) || cell.is_empty() && line > 0,
        None => false,
    };
    let titles = (0..index).take_while(|&line| !lacks_tree(line)).count();
    let is_title = |line: &&[u8]| {
        let is_ended = matches!(unquoted(line), [.., last, b';'] if *last != b';');
        let is_damaged_tree = is_ended && line.iter().any(|byte| b",)".contains(byte));
        !is_damaged_tree && line.iter().all(|&byte| byte >= b' ' || byte == b'\t')
    };
    if titles > 2 || !lines[..titles].iter().all(is_title) {
        return None;
    }
    let is_header = |line: &&&[u8]| {
        let header = Header::new(line, separator);
        let fits = separator == b'\t' || tree_column > 0 || header.is_for_trees(0);
        fits && line.contains(&separator) && !is_numbers(line)
    };
    let has_header = lines[..titles].last().filter(is_header).is_some();
    let is_table = has_header || quotes_trees || !before.trim_ascii().is_empty();
    Some(match titles {
        _ if is_table => Syntax::Table(Layout {
            separator,
            tree_column,
            quotes_trees,
            titles: titles - usize::from(has_header),
            has_header,
        }),
        0 => Syntax::Newick,
        _ => Syntax::TitledNewick,
    })
}

/// What stands before the tree in a line that has one. A bracket that starts a line or follows a
/// tab is sign enough. Elsewhere, as in prose, the whole of a tree must be there.
fn before_tree(line: &[u8], is_cut: bool) -> Option<&[u8]> {
    if after_filler(line).starts_with(b"(") {
        return Some(&[]);
    }
    let starts = || (1..line.len()).filter(|&start| starts_tree(&line[start..]));
    let follows_tab = |before: &[u8]| before.iter().rfind(|&&byte| byte != b' ') == Some(&b'\t');
    let bare = || starts().find(|&start| follows_tab(&line[..start]));
    let quoted = || starts().find(|&s| line[s - 1] == b'"' && follows_tab(&line[..s - 1]));
    let other = || {
        let start = starts().find(|&start| b" ,;|:=\"".contains(&line[start - 1]))?;
        let has = |marks: &[u8]| marks.iter().all(|mark| line[start..].contains(mark));
        (has(b",") && (is_cut || has(b");")) && !line.starts_with(b">")).then_some(start)
    };
    Some(&line[..bare().or_else(quoted).or_else(other)?])
}

fn describe(body: &[u8], word: &[u8]) -> &'static str {
    let first_line = lines(body).next().unwrap_or_default();
    let fields = || first_line.split(|&b| is_blank(b)).filter(|f| !f.is_empty());
    match word {
        _ if body.contains(&0) => "binary data",
        [b'>', ..] => "a FASTA alignment",
        b"CLUSTAL" => "a Clustal alignment",
        b"Gen" => "a MrBayes parameter (.p) or diagnostics (.mcmc) file",
        [b'{', ..] => "JSON",
        [b'<', ..] => "XML or HTML",
        _ if fields().take(2).filter(|field| is_numbers(field)).count() == 2 => {
            "a PHYLIP alignment"
        }
        _ if Header::new(first_line, b'\t').is_log() => "a log of MCMC parameters",
        _ => "text in some other format than NEXUS or Newick",
    }
}
