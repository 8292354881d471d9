//! Users' text and plain numbers, made fit for a terminal.

use std::borrow::Cow;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::likelihood::ModelPrior;

/// What helps when samples are thin or genes share no topology.
pub(super) const REMEDIES: &str = "It helps to sample more trees for each gene, to keep fewer \
                                   taxa (--taxa FILE), or to use --pooling splits.";

/// Whether a character moves the cursor, breaks the line or reorders the text around it.
pub(super) fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with control characters spelled out (`\t`, `\u{1b}`).
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    spelled(text, is_control)
}

/// The text with the unfit characters spelled out.
pub(super) fn spelled(text: &str, is_unfit: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&is_unfit) {
        return text.into();
    }
    let mut spelled = String::new();
    for c in text.chars() {
        if is_unfit(c) {
            spelled.extend(c.escape_default());
        } else {
            spelled.push(c);
        }
    }
    spelled.into()
}

/// The printable text in at most `columns` columns. The middle gives way, since long names and
/// paths tend to differ at their ends.
pub(super) fn clipped(text: &str, columns: usize) -> String {
    fn fitting(chars: impl Iterator<Item = char>, mut room: usize) -> Vec<char> {
        let fits = |c: &char| {
            let left = room.checked_sub(c.width().unwrap_or(0));
            left.inspect(|&left| room = left).is_some()
        };
        chars.take_while(fits).collect()
    }
    let text = printable(text);
    if text.width() <= columns {
        return text.into_owned();
    }
    let head = fitting(text.chars(), columns / 2);
    let tail = fitting(text.chars().rev(), columns.saturating_sub(columns / 2 + 1));
    head.iter().chain(&['…']).chain(tail.iter().rev()).collect()
}

/// As many of the names as fit in `columns` columns, then how many were left out.
pub(super) fn name_list(names: &[&str], columns: usize) -> String {
    let whole = printable(&names.join(", ")).into_owned();
    let Some((first, others)) = names.split_first().filter(|_| whole.width() > columns) else {
        return whole;
    };
    if others.is_empty() {
        return clipped(first, columns);
    }
    let room = columns.saturating_sub(format!(" +{} more", others.len()).len());
    let mut list = clipped(first, room);
    let mut left = others.len();
    for name in others {
        let longer = format!("{list}, {}", printable(name));
        if longer.width() > room {
            break;
        }
        (list, left) = (longer, left - 1);
    }
    format!("{list} +{left} more")
}

/// A count with thousands separators.
pub(super) fn grouped(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// "1 gene", "2 genes", "2 topologies".
pub(super) fn counted(count: usize, noun: &str) -> String {
    let number = grouped(count as u64);
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("{number} {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None => format!("{number} {noun}s"),
    }
}

/// Such as "HKY+I+G4".
pub(super) fn model_name(model: &ModelPrior) -> String {
    let mut name = format!("{:?}", model.family).to_uppercase();
    name.extend(model.invariant_odds.map(|_| "+I"));
    if model.gamma_categories > 1 {
        name += &format!("+G{}", model.gamma_categories);
    }
    name
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A setting as someone would type it: 0.5, but 1e-300.
pub(super) fn compact(value: f64) -> String {
    if value == 0.0 || (1e-6..1e9).contains(&value) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// The value rounded to this many significant digits.
pub(super) fn significant(value: f64, digits: usize) -> f64 {
    let rounded = format!("{value:.*e}", digits - 1);
    rounded.parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(printable("a\tb\n\u{1b}[0mé'"), r"a\tb\n\u{1b}[0mé'");
    }

    #[test]
    fn clipping_counts_columns_and_keeps_both_ends() {
        assert_eq!(clipped("Saccharomyces_12", 9), "Sacc…s_12");
        assert_eq!(clipped("酵母酵母酵母", 8), "酵母…母");
        assert_eq!(clipped("short", 5), "short");
    }

    #[test]
    fn a_long_list_says_how_many_are_left_out() {
        let names = ["Scer", "Spar", "Smik", "Skud", "Sbay"];
        assert_eq!(name_list(&names, 28), "Scer, Spar, Smik, Skud, Sbay");
        assert_eq!(name_list(&names, 20), "Scer, Spar +3 more");
    }

    #[test]
    fn numbers_read_naturally() {
        assert_eq!(counted(1, "topology"), "1 topology");
        assert_eq!(counted(1_002_030, "topology"), "1,002,030 topologies");
        assert_eq!(
            [0.0, 0.5, 1e-300, f64::INFINITY].map(compact),
            ["0", "0.5", "1e-300", "inf"]
        );
    }
}
