//! Scales, axes, legends and grids of panels.

use super::palette::{Colour, INK, MUTED, Marker};
use super::svg::{FULL_WIDTH, Font, MARGIN, Path, Point, Stroke, Svg};
use crate::concordance::Estimate;
use crate::output::text::grouped;

const AXIS: Stroke = Stroke::new(INK, 0.8);
const TICK_LENGTH: f64 = 3.5;
const TICK_FONT: Font = Font::SMALL.coloured(MUTED);
pub(super) const LEGEND_ROW: f64 = 17.0;

/// A linear map from values to pixels.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    values: [f64; 2],
    pub pixels: [f64; 2],
    /// Ticks are no closer than this.
    least_step: f64,
}

impl Scale {
    /// `values` must increase.
    pub fn new(values: [f64; 2], pixels: [f64; 2]) -> Self {
        debug_assert!(values[0] < values[1], "{values:?}");
        Self {
            values,
            pixels,
            least_step: 0.0,
        }
    }

    /// With ticks at whole numbers only.
    pub fn of_counts(self) -> Self {
        Self {
            least_step: 1.0,
            ..self
        }
    }

    pub fn at(&self, value: f64) -> f64 {
        let share = (value - self.values[0]) / (self.values[1] - self.values[0]);
        self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
    }

    /// Round values at least `spacing` pixels apart, as their positions and labels.
    fn ticks(&self, spacing: f64) -> Vec<(f64, String)> {
        const ROUNDING: f64 = 1e-9;
        let [low, high] = self.values;
        let length = (self.pixels[1] - self.pixels[0]).abs();
        let step = round_step(((high - low) * spacing / length).max(self.least_step));
        let places = (-step.log10() - ROUNDING).ceil().max(0.0) as usize;
        let first = (low / step - ROUNDING).ceil() as i64;
        let last = (high / step + ROUNDING).floor() as i64;
        let tick = |index: i64| {
            let value = index as f64 * step;
            let sign = if index < 0 { "−" } else { "" };
            let digits = match places {
                0 => grouped(value.abs().round() as u64),
                _ => format!("{:.places$}", value.abs()),
            };
            (self.at(value), format!("{sign}{digits}"))
        };
        (first..=last).map(tick).collect()
    }
}

/// The smallest of 1, 2 and 5 times a power of ten that reaches `least`.
pub(super) fn round_step(least: f64) -> f64 {
    let power = 10_f64.powf(least.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    steps.find(|&step| step >= least).unwrap_or(10.0 * power)
}

/// The least and the greatest value, moved apart by a twentieth and to a span of at least `least`.
pub(super) fn padded_range(values: impl IntoIterator<Item = f64>, least: f64) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
    let [low, high] = (values.into_iter()).fold([f64::INFINITY, f64::NEG_INFINITY], widen);
    let reach = (0.55 * (high - low)).max(least / 2.0);
    [low.midpoint(high) - reach, low.midpoint(high) + reach]
}

/// What stands for a series in a legend.
#[derive(Clone, Copy)]
pub(super) enum Key {
    Area(Colour),
    /// An area with a line around it.
    Framed(Colour),
    Line(Stroke),
    Whisker,
    Marker((Colour, Marker)),
}

impl Svg {
    /// Takes 20 pixels below `y`, or 38 with a title.
    pub fn x_axis(&mut self, scale: &Scale, y: f64, title: &str) {
        let [left, right] = scale.pixels;
        let ticks = scale.ticks(26.0);
        let widths = ticks.iter().map(|(_, label)| TICK_FONT.width(label));
        let spacing = widths.fold(0.0, f64::max) + 6.0;
        let ticks = scale.ticks(spacing.max((right - left).abs() / 12.0));
        self.labelled_x_axis(scale.pixels, ticks, y, title);
    }

    /// The same with ticks of the caller's choice, as positions and labels.
    pub fn labelled_x_axis(
        &mut self,
        [left, right]: [f64; 2],
        ticks: Vec<(f64, String)>,
        y: f64,
        title: &str,
    ) {
        let mut path = Path::through([[left, y], [right, y]]);
        for (x, label) in ticks {
            path.move_to([x, y]).down_to(y + TICK_LENGTH);
            self.text([x, y + 12.0], &label, TICK_FONT.centred());
        }
        self.stroke(&path, AXIS);
        if !title.is_empty() {
            let middle = [left.midpoint(right), y + 30.0];
            self.text(middle, title, Font::NORMAL.centred());
        }
    }

    /// Takes about 44 pixels to the left of `x`, or 58 with a title.
    pub fn y_axis(&mut self, scale: &Scale, x: f64, title: &str) {
        let [bottom, top] = scale.pixels;
        let mut path = Path::through([[x, bottom], [x, top]]);
        for (y, label) in scale.ticks(((bottom - top) / 9.0).max(16.0)) {
            path.move_to([x, y]).across_to(x - TICK_LENGTH);
            self.text([x - 6.0, y], &label, TICK_FONT.flush_right());
        }
        self.stroke(&path, AXIS);
        if !title.is_empty() {
            let middle = [x - 50.0, bottom.midpoint(top)];
            self.upright_text(middle, title, Font::NORMAL.centred());
        }
    }

    /// An interval, as a line with a tick at each end. A white rim lets it lie on a dark bar.
    pub fn whisker(&mut self, scale: &Scale, estimate: Estimate, y: f64) {
        self.whisker_between([estimate.low, estimate.high].map(|end| scale.at(end)), y);
    }

    fn whisker_between(&mut self, ends: [f64; 2], y: f64) {
        let mut path = Path::through(ends.map(|x| [x, y]));
        for x in ends {
            path.move_to([x, y - 2.0]).down_to(y + 2.0);
        }
        self.stroke(&path, Stroke::new("#ffffff", 2.2));
        self.stroke(&path, AXIS);
    }

    /// Takes 18 pixels to the right.
    pub fn key(&mut self, [x, y]: Point, key: Key) {
        let [from, to] = [[x + 2.0, y - 5.0], [x + 16.0, y + 5.0]];
        match key {
            Key::Area(colour) => self.rectangle(from, to, colour),
            Key::Framed(colour) => {
                self.rectangle(from, to, colour);
                self.stroke(Path::default().rectangle(from, to), Stroke::new(MUTED, 0.5));
            }
            Key::Line(stroke) => self.line([x, y], [x + 18.0, y], stroke),
            Key::Whisker => self.whisker_between([from[0], to[0]], y),
            Key::Marker(series) => self.markers(series, 4.0, [([x + 9.0, y], "")]),
        }
    }

    /// One entry of a legend. Returns where the next one on its line would start.
    pub fn legend_entry(&mut self, [x, y]: Point, key: Key, label: &str) -> f64 {
        self.key([x, y], key);
        self.text([x + 23.0, y], label, Font::NORMAL);
        x + 23.0 + Font::NORMAL.width(label) + 14.0
    }

    /// A legend on one line.
    pub fn legend(&mut self, [mut x, y]: Point, entries: &[(Key, &str)]) {
        for &(key, label) in entries {
            x = self.legend_entry([x, y], key, label);
        }
    }
}

/// Equal panels in rows, across the full width.
pub(super) struct Grid {
    pub columns: usize,
    pub top: f64,
    pub panel_height: f64,
}

impl Grid {
    pub fn panel_width(&self) -> f64 {
        (FULL_WIDTH - 2.0 * MARGIN) / self.columns as f64
    }

    /// A panel's top left corner.
    pub fn corner(&self, panel: usize) -> Point {
        [
            MARGIN + (panel % self.columns) as f64 * self.panel_width(),
            self.top + (panel / self.columns) as f64 * self.panel_height,
        ]
    }

    pub fn bottom(&self, panels: usize) -> f64 {
        self.top + panels.div_ceil(self.columns) as f64 * self.panel_height
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale) -> Vec<String> {
        scale.ticks(25.0).into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_and_distinct() {
        let scale = |low, high| Scale::new([low, high], [0.0, 100.0]);
        assert_eq!(labels(scale(0.0, 1.0)), ["0.0", "0.5", "1.0"]);
        assert_eq!(labels(scale(-0.12, 0.2)), ["−0.1", "0.0", "0.1", "0.2"]);
        assert_eq!(labels(scale(0.9895, 0.9925)), ["0.990", "0.991", "0.992"]);
        assert_eq!(labels(scale(0.5, 2.5).of_counts()), ["1", "2"]);
        assert_eq!(labels(scale(0.0, 20_480.0)), ["0", "10,000", "20,000"]);
    }
}
