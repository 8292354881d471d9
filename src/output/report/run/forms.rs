//! How the three forms of a branch and the remainder look, in every figure.

use crate::output::report::axes::Key;
use crate::output::report::palette::{Colour, INK, MUTED, Marker, SHADES, VERMILION};
use crate::output::report::svg::{Path, Point, Stroke, Svg};

/// From dark to light, so that they stay apart in grey and under any colour blindness.
pub(super) const COLOURS: [Colour; 4] = [SHADES[8], VERMILION, "#f2c14e", "#ffffff"];
pub(super) const NAMES: [&str; 4] = ["Concordant", "Alternative 1", "Alternative 2", "Remainder"];
pub(super) const FLAG: (Colour, Marker) = (INK, Marker::Triangle);
pub(super) const FRAME: Stroke = Stroke::new(MUTED, 0.5);

pub(super) fn keys() -> Vec<(Key, &'static str)> {
    COLOURS.map(Key::Framed).into_iter().zip(NAMES).collect()
}

/// Bars that are divided among the forms, from left to right.
#[derive(Default)]
pub(super) struct Bars([Path; 4]);

impl Bars {
    pub fn add(&mut self, from: Point, to: Point, shares: [f64; 3]) {
        // Each colour starts at the left and is painted over the next, which leaves no seams.
        let ends = [shares[0], shares[0] + shares[1], shares.iter().sum(), 1.0];
        for (path, end) in self.0.iter_mut().zip(ends) {
            path.rectangle(from, [from[0] + end.min(1.0) * (to[0] - from[0]), to[1]]);
        }
    }

    pub fn draw(&self, svg: &mut Svg) {
        (self.0.iter().zip(COLOURS).rev()).for_each(|(path, colour)| svg.fill(path, colour));
        svg.stroke(&self.0[3], FRAME);
    }
}
