//! The words, quotes, comments and numbers that NEXUS and Newick share.

use super::decode::text;
use super::stated_prior::StatedPrior;
use super::stream::{Parsed, Stream, fault};
use super::{Cause, limits};

/// Files that were joined end to end can have this between their trees.
pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Bytes that end an unquoted word. Programs write `-`, `/`, `|` and more inside names, whatever
/// the NEXUS standard says.
const ENDS_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < table.len() {
        table[byte] = matches!(
            byte as u8,
            0..=b' ' | 0x7f | b'(' | b')' | b'[' | b']' | b',' | b':' | b';'
        );
        byte += 1;
    }
    table
};

#[inline]
pub(super) fn in_word(byte: u8) -> bool {
    !ENDS_WORD[usize::from(byte)]
}

/// 0x1A is the mark that DOS editors leave at the end of a file.
#[inline]
pub(super) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | 0x1a)
}

#[inline]
pub(super) fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl Stream<'_> {
    /// Moves past blanks and comments, and peeks.
    #[inline(always)]
    pub fn skip_filler(&mut self) -> Parsed<Option<u8>> {
        match self.window().first() {
            Some(&byte) if byte > b' ' && byte != b'[' => Ok(Some(byte)),
            _ => self.skip_some_filler(),
        }
    }

    fn skip_some_filler(&mut self) -> Parsed<Option<u8>> {
        loop {
            match self.skip_while(is_blank) {
                Some(b'[') => self.comment()?,
                next => return Ok(next),
            };
        }
    }

    /// Like [`Self::skip_filler`], but notes a tree's weight, as in `[&W 0.5]` or `[&W 1/3]`.
    pub fn skip_to_tree(&mut self, weight: &mut Option<f64>) -> Parsed<Option<u8>> {
        loop {
            match self.skip_while(is_blank) {
                Some(b'[') => {}
                Some(0xef) if self.look_ahead(3).starts_with(BYTE_ORDER_MARK) => {
                    self.advance(BYTE_ORDER_MARK.len());
                    continue;
                }
                next => return Ok(next),
            }
            let start = self.offset();
            if let Some(value) = weight_in(self.comment()?) {
                *weight = Some(parse_weight(value, start)?);
            }
        }
    }

    /// The inside of the comment at the cursor. Comments nest. One that states a prior is noted.
    pub fn comment(&mut self) -> Parsed<&[u8]> {
        let start = self.offset();
        let mut depth = 0_usize;
        loop {
            match self.seek(|bytes| memchr::memchr2(b'[', b']', bytes)) {
                Some(b'[') => depth += 1,
                Some(_) => depth -= 1,
                None => return fault(start, unfinished(self.since(start), Cause::UnclosedComment)),
            }
            if depth > limits::NESTING {
                return fault(self.offset(), Cause::TooDeep);
            }
            self.advance(1);
            if depth == 0 {
                let whole = self.since(start);
                if let Some(prior) = StatedPrior::read(&whole[1..whole.len() - 1]) {
                    let stated = prior.and_then(|prior| self.prior.state(prior));
                    stated.or_else(|cause| fault(start, cause))?;
                }
                let whole = self.since(start);
                return Ok(&whole[1..whole.len() - 1]);
            }
        }
    }

    /// The unquoted word at the cursor, which may be empty.
    #[inline(always)]
    pub fn bare_word(&mut self) -> &[u8] {
        let start = self.offset();
        self.skip_while(in_word);
        self.since(start)
    }

    /// The quoted or unquoted word at the cursor, which may be empty.
    #[inline(always)]
    pub fn word<'s>(&'s mut self, unquoted: &'s mut Vec<u8>) -> Parsed<&'s [u8]> {
        match self.peek() {
            Some(quote @ (b'\'' | b'"')) => {
                self.unquote(quote, unquoted)?;
                Ok(unquoted)
            }
            _ => Ok(self.bare_word()),
        }
    }

    /// A doubled quote stands for one.
    fn unquote(&mut self, quote: u8, unquoted: &mut Vec<u8>) -> Parsed<()> {
        let start = self.offset();
        unquoted.clear();
        self.advance(1);
        loop {
            let piece = self.offset();
            match self.seek(|bytes| memchr::memchr3(quote, b'\n', b'\r', bytes)) {
                Some(byte) if byte == quote => unquoted.extend(self.since(piece)),
                Some(_) => return fault(start, Cause::UnclosedQuote),
                None => return fault(start, unfinished(self.since(start), Cause::UnclosedQuote)),
            }
            self.advance(1);
            if !self.eat(quote) {
                return Ok(());
            }
            unquoted.push(quote);
        }
    }

    /// Fails, naming what is at the cursor.
    #[cold]
    pub fn unexpected<T>(&mut self, expected: &'static str) -> Parsed<T> {
        let start = self.offset();
        if self.peek().is_none() {
            return fault(start, Cause::UnexpectedEnd(expected));
        }
        if self.bare_word().is_empty() {
            self.advance(1);
        }
        let found = text(self.since(start)).into_owned();
        fault(start, Cause::Unexpected { expected, found })
    }
}

/// An open comment or quote that swallows a `;` hides whole trees, so it is no mere cut-off.
fn unfinished(swallowed: &[u8], unclosed: Cause) -> Cause {
    if swallowed.contains(&b';') {
        unclosed
    } else {
        Cause::UnexpectedEnd("the end of a comment or quote")
    }
}

/// The weight may follow a mark of rooting, as in `[&U,W=0.5]`.
fn weight_in(comment: &[u8]) -> Option<&[u8]> {
    let command = match comment.trim_ascii().strip_prefix(b"&")? {
        [b'U' | b'u' | b'R' | b'r', b',' | b' ', rest @ ..] => rest.trim_ascii(),
        command => command,
    };
    match command.strip_prefix(b"&").unwrap_or(command) {
        [b'W' | b'w', value @ ..] if !value.first().is_some_and(u8::is_ascii_alphabetic) => {
            let value = value.trim_ascii();
            Some(value.strip_prefix(b"=").unwrap_or(value))
        }
        _ => None,
    }
}

/// PHYLIP ends each of several equally good trees with its share, to four places: `[0.5000]`.
pub(super) fn phylip_weight(tree_end: &[u8]) -> Option<f64> {
    match tree_end.last_chunk::<8>()? {
        [b'[', share @ .., b']']
            if matches!(share, [b'0' | b'1', b'.', ..]) && is_number(share) =>
        {
            text(share).parse().ok()
        }
        _ => None,
    }
}

/// A number or a fraction, finite and not negative.
pub(super) fn parse_weight(bytes: &[u8], offset: u64) -> Parsed<f64> {
    let written = text(bytes);
    let number = |text: &str| {
        let value = text.trim().parse::<f64>().ok();
        value.filter(|value| value.is_finite() && *value >= 0.0)
    };
    let value = match written.split_once('/') {
        Some((above, below)) => number(above).zip(number(below)).map(|(a, b)| a / b),
        None => number(&written),
    };
    match value {
        Some(value) if value.is_finite() => Ok(value),
        _ => fault(offset, Cause::BadWeight(written.into_owned())),
    }
}

/// Whether the bytes are one decimal number, such as `-1.5e-3`.
pub(super) fn is_number(bytes: &[u8]) -> bool {
    fn unsigned(bytes: &[u8]) -> &[u8] {
        match bytes {
            [b'+' | b'-', rest @ ..] => rest,
            _ => bytes,
        }
    }
    fn digits(bytes: &[u8]) -> (usize, &[u8]) {
        let count = bytes.iter().take_while(|b| b.is_ascii_digit()).count();
        (count, &bytes[count..])
    }
    let (whole, rest) = digits(unsigned(bytes));
    let (fraction, rest) = rest.strip_prefix(b".").map_or((0, rest), digits);
    whole + fraction > 0
        && match rest {
            [] => true,
            [b'e' | b'E', exponent @ ..] => matches!(digits(unsigned(exponent)), (1.., [])),
            _ => false,
        }
}
