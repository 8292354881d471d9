//! Colours that stay apart under the common kinds of colour blindness: those of Okabe and Ito.

pub(super) type Colour = &'static str;

pub(super) const INK: Colour = "#1a1a1a";
pub(super) const MUTED: Colour = "#5c5c5c";
pub(super) const GREY: Colour = "#a3a3a3";
pub(super) const BLUE: Colour = "#0072b2";
pub(super) const SKY: Colour = "#56b4e9";
pub(super) const VERMILION: Colour = "#d55e00";

#[derive(Clone, Copy)]
pub(super) enum Marker {
    Circle,
    Triangle,
    Square,
    Diamond,
    Wedge,
    Cross,
}

impl Marker {
    /// The corners of a polygon of about the area of the unit circle.
    pub fn corners(self) -> &'static [[f64; 2]] {
        match self {
            Self::Circle => &[],
            Self::Triangle => &[[0.0, -1.4], [1.25, 0.9], [-1.25, 0.9]],
            Self::Square => &[[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
            Self::Diamond => &[[0.0, -1.3], [1.2, 0.0], [0.0, 1.3], [-1.2, 0.0]],
            Self::Wedge => &[[0.0, 1.4], [1.25, -0.9], [-1.25, -0.9]],
            Self::Cross => &[[-1.1, -1.1], [1.1, -1.1], [-1.1, 1.1], [1.1, 1.1]],
        }
    }
}

/// Each series has a shape too, so that it survives printing in grey.
pub(super) const SERIES: [(Colour, Marker); 6] = [
    (BLUE, Marker::Circle),
    (VERMILION, Marker::Triangle),
    ("#009e73", Marker::Square),
    ("#e69f00", Marker::Diamond),
    ("#cc79a7", Marker::Wedge),
    (SKY, Marker::Cross),
];
/// For whatever has no series of its own.
pub(super) const OTHERS: (Colour, Marker) = (GREY, Marker::Circle);

/// One hue from light to dark, for the tenths of a probability.
pub(super) const SHADES: [Colour; 10] = [
    "#f5f9fc", "#dbe9f4", "#bfd8eb", "#9fc5e0", "#7cafd4", "#5897c6", "#397db4", "#22639d",
    "#114a80", "#08305c",
];
