//! Numbers in files of trees, and the ways of writing a tree's weight.

use super::cells::is_missing;
use super::decode::text;
use super::error::{Cause, Parsed, fault};
use super::lexer::{BYTE_ORDER_MARK, is_blank};
use super::stream::Stream;

/// Moves past blanks and comments, and peeks. Notes a weight such as `[&W 0.5]` or `[&W 1/3]`.
pub(super) fn skip_to_tree(stream: &mut Stream, weight: &mut Option<f64>) -> Parsed<Option<u8>> {
    loop {
        match stream.skip_while(is_blank) {
            Some(b'[') => {}
            Some(0xef) if stream.look_ahead(3).starts_with(BYTE_ORDER_MARK) => {
                stream.advance(BYTE_ORDER_MARK.len());
                continue;
            }
            next => return Ok(next),
        }
        let start = stream.offset();
        if let Some(value) = weight_in(stream.comment()?) {
            *weight = Some(parse_weight(value, start)?);
        }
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
pub(super) fn parse_weight(bytes: &[u8], offset: usize) -> Parsed<f64> {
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

/// Whether this is how some program prints a number that it could not compute.
pub(super) fn is_no_number(word: &[u8]) -> bool {
    const WORDS: [&[u8]; 5] = [b"inf", b"infinity", b"1.#inf", b"1.#ind", b"1.#qnan"];
    let word = word
        .strip_prefix(b"-")
        .or(word.strip_prefix(b"+"))
        .unwrap_or(word);
    // Microsoft's C library pads them with zeros.
    let unpadded = &word[..word.len() - word.iter().rev().take_while(|&&b| b == b'0').count()];
    let is_word = WORDS.iter().any(|own| unpadded.eq_ignore_ascii_case(own));
    is_word || is_missing(word) && word != b"-"
}

/// Whether a word marks a branch, as PAML's `#1` and `$1`, BPP's `#0.002` and jplace's `{7}` do.
pub(super) fn is_branch_mark(word: &[u8]) -> bool {
    matches!(word, [b'#' | b'$', number @ ..] | [b'{', number @ .., b'}'] if is_number(number))
}

/// The number that a word starts with, if the rest is a mark.
pub(super) fn before_mark(word: &[u8]) -> Option<&[u8]> {
    let (number, mark) = word.split_at(memchr::memchr3(b'#', b'$', b'{', word)?);
    (is_number(number) && is_branch_mark(mark)).then_some(number)
}

/// The number with a decimal comma that a tree's text ends in, if its last tip is only the digits
/// after such a comma. Tips that are numbered have lengths if the tip before them has.
pub(super) fn decimal_comma(tree: &[u8], has_numbered_tips: impl Fn() -> bool) -> Option<&[u8]> {
    let comma = memchr::memrchr(b',', tree)?;
    let start = tree[..comma]
        .iter()
        .rposition(|b| !b.is_ascii_digit() && *b != b'-')?
        + 1;
    let (whole, fraction) = (&tree[start..comma], &tree[comma + 1..]);
    let is_of_tip = || tree[..start].iter().rfind(|b| b"(),".contains(b)) != Some(&b')');
    let fits = match tree[start - 1] {
        b':' => !has_numbered_tips() || is_of_tip(),
        b')' => whole == b"0" && !has_numbered_tips(),
        _ => false,
    };
    let is_fraction = fraction.first()?.is_ascii_digit() && !fraction.contains(&b'.');
    (fits && is_fraction && is_number(whole) && is_number(fraction)).then(|| &tree[start..])
}
