//! How the templates print text and numbers.

use std::borrow::{Borrow, Cow};
use std::fmt::{self, Display, Write};

use askama::filters::{Escaper, Html};
use askama::{Result, Values, filter_fn};

use crate::concordance::Estimate;
use crate::output::{run, text};

/// The escaper of every template. It spells out what XML forbids, as `\u{1b}`, and escapes the rest.
#[derive(Clone, Copy)]
pub(super) struct Printable;

impl Escaper for Printable {
    fn write_escaped_str<W: Write>(&self, out: W, string: &str) -> fmt::Result {
        Html.write_escaped_str(out, &shown(string))
    }
}

/// The text as a reader sees it.
pub(super) fn shown(string: &str) -> Cow<'_, str> {
    let is_forbidden = |c| text::is_control(c) || matches!(c, '\u{fffe}' | '\u{ffff}');
    text::spelled(string, is_forbidden)
}

/// A number with just so many decimal places, or a dash, which sorts last. A page can have very
/// many, and this takes little more than half the time of the standard formatter of floats.
pub(super) struct Fixed(Option<f64>, u32);

impl Display for Fixed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (Some(value), places) = (self.0, self.1) else {
            return out.write_str("–");
        };
        let unit = 10_u64.pow(places);
        let scaled = (value.abs() * unit as f64).round_ties_even() as u64;
        if value < 0.0 && scaled > 0 {
            out.write_char('-')?;
        }
        let (whole, fraction, width) = (scaled / unit, scaled % unit, places as usize);
        match places {
            0 => write!(out, "{whole}"),
            _ => write!(out, "{whole}.{fraction:0width$}"),
        }
    }
}

/// A position or a size, to a tenth of a pixel, in as few characters as that takes.
#[derive(Clone, Copy)]
pub(super) struct Pixels(pub f64);

impl Pixels {
    /// The distance between the two as they are printed, so that neighbouring shapes meet.
    pub fn less(self, other: f64) -> Self {
        let [to, from] = [self.0, other].map(|own| (10.0 * own).round_ties_even());
        Self((to - from) / 10.0)
    }
}

impl Display for Pixels {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let is_whole = (10.0 * self.0).round_ties_even() as i64 % 10 == 0;
        Fixed(Some(self.0), u32::from(!is_whole)).fmt(out)
    }
}

/// "0.919 (0.877–0.953)".
pub(super) fn with_interval(Estimate { mean, low, high }: Estimate) -> String {
    format!("{mean:.3} ({low:.3}–{high:.3})")
}

/// "0.019 (-0.012 to 0.053)": a dash would look like a sign.
pub(super) fn with_signed_interval(difference: Estimate) -> String {
    let (Estimate { mean, low, high }, places) = (difference, run::findings::places(difference));
    let [mean, low, high] = [mean, low, high].map(|own| Fixed(Some(own), places as u32));
    format!("{mean} ({low} to {high})")
}

#[filter_fn]
pub(super) fn signed_interval(value: impl Borrow<Estimate>, _: &dyn Values) -> Result<String> {
    Ok(with_signed_interval(*value.borrow()))
}

#[filter_fn]
pub(super) fn interval(value: impl Borrow<Estimate>, _: &dyn Values) -> Result<String> {
    Ok(with_interval(*value.borrow()))
}

#[filter_fn]
pub(super) fn pixels(value: impl Borrow<f64>, _: &dyn Values) -> Result<Pixels> {
    Ok(Pixels(*value.borrow()))
}

#[filter_fn]
pub(super) fn fixed(value: impl Borrow<f64>, _: &dyn Values, places: u32) -> Result<Fixed> {
    Ok(Fixed(Some(*value.borrow()), places))
}

#[filter_fn]
pub(super) fn optional(value: &Option<f64>, _: &dyn Values, places: u32) -> Result<Fixed> {
    Ok(Fixed(*value, places))
}

/// The number that the tables give to a position.
#[filter_fn]
pub(super) fn number(position: impl Borrow<usize>, _: &dyn Values) -> Result<usize> {
    Ok(run::number(*position.borrow()))
}

#[filter_fn]
pub(super) fn optional_number(position: &Option<usize>, _: &dyn Values) -> Result<Fixed> {
    Ok(Fixed(position.map(|own| run::number(own) as f64), 0))
}

#[filter_fn]
pub(super) fn grouped(count: impl Borrow<usize>, _: &dyn Values) -> Result<String> {
    Ok(text::grouped(*count.borrow() as u64))
}

#[filter_fn]
pub(super) fn counted(count: impl Borrow<usize>, _: &dyn Values, noun: &str) -> Result<String> {
    Ok(text::counted(*count.borrow(), noun))
}

#[filter_fn]
pub(super) fn compact(value: &f64, _: &dyn Values) -> Result<String> {
    Ok(text::compact(*value))
}

#[filter_fn]
pub(super) fn significant(value: &f64, _: &dyn Values, digits: usize) -> Result<String> {
    Ok(text::compact(text::significant(*value, digits)))
}

#[filter_fn]
pub(super) fn percent(share: &f64, _: &dyn Values) -> Result<String> {
    Ok(text::percent(*share))
}

#[filter_fn]
pub(super) fn clipped(whole: impl AsRef<str>, _: &dyn Values, columns: usize) -> Result<String> {
    Ok(text::clipped(whole.as_ref(), columns))
}

#[cfg(test)]
mod tests {
    use askama::Template;

    use super::*;

    #[test]
    fn text_cannot_become_markup() {
        #[derive(Template)]
        #[template(source = "{{ self.0 }}", ext = "svg")]
        struct Shown(&'static str);
        assert_eq!(
            Shown("\"><b>&lt;\t\0\u{ffff}\u{202e}é").to_string(),
            r"&#34;&#62;&#60;b&#62;&#38;lt;\t\u{0}\u{ffff}\u{202e}é"
        );
    }

    #[test]
    fn numbers_match_the_standard_formatter() {
        for value in [0.0, 0.0004, 0.0625, 0.9996, 1.0, -12.3456, 98_765.432_1] {
            for places in [0, 1, 3] {
                let expected = format!("{value:.*}", places as usize);
                assert_eq!(Fixed(Some(value), places).to_string(), expected);
            }
        }
        let shown = [-0.01, 99.97, -2.54].map(|value| Pixels(value).to_string());
        assert_eq!(shown, ["0", "100", "-2.5"]);
    }
}
