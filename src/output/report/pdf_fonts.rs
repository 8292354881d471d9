//! The fonts that a PDF carries, so that it needs none where it is made or shown.

use std::collections::BTreeMap;

use dejavu::sans_condensed;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Filter, Finish, Name, Pdf, Rect, Ref, Str};
use subsetter::GlyphRemapper;
use ttf_parser::{Face, GlyphId};

use super::filters::shown;
use super::svg::Style;

const IDENTITY: SystemInfo = SystemInfo {
    registry: Str(b"Adobe"),
    ordering: Str(b"Identity"),
    supplement: 0,
};
/// Every font's first glyph is a box.
const BOX: GlyphId = GlyphId(0);

#[derive(Default)]
pub(super) struct Fonts {
    used: BTreeMap<Style, Subset>,
    /// Whether some character became a box.
    pub has_gaps: bool,
}

/// A line of text as a PDF shows it.
pub(super) struct Line {
    pub font: Name<'static>,
    pub codes: Vec<u8>,
    pub ems: f64,
}

/// The glyphs of one font that have been used.
struct Subset {
    name: &'static str,
    file: &'static [u8],
    face: Face<'static>,
    glyphs: GlyphRemapper,
    /// The code and the width in ems of each character.
    characters: BTreeMap<char, (u16, f32)>,
}

/// The font has Hebrew and Arabic letters, but set one by one from the left they would spell
/// something else.
fn needs_shaping(c: char) -> bool {
    matches!(c, '\u{590}'..='\u{109f}' | '\u{fb1d}'..='\u{fdff}' | '\u{fe70}'..='\u{fefc}')
}

impl Fonts {
    pub fn set(&mut self, text: &str, style: Style) -> Line {
        let subset = self.used.entry(style).or_insert_with(|| Subset::new(style));
        let mut line = Line {
            font: Name(subset.name.as_bytes()),
            codes: Vec::new(),
            ems: 0.0,
        };
        for c in shown(text).chars() {
            let (code, width) = subset.character(c);
            self.has_gaps |= code == BOX.0;
            line.codes.extend(code.to_be_bytes());
            line.ems += f64::from(width);
        }
        line
    }

    /// Gives each font's name and object.
    pub fn embed(&self, pdf: &mut Pdf, next: &mut Ref) -> Vec<(Name<'static>, Ref)> {
        let embed = |own: &Subset| (Name(own.name.as_bytes()), own.embed(pdf, next));
        self.used.values().map(embed).collect()
    }
}

impl Subset {
    /// The condensed faces are about as wide as Helvetica, which the SVG asks for.
    fn new(style: Style) -> Self {
        let (name, file) = match style {
            Style::Plain => ("DejaVuSansCondensed", sans_condensed::regular()),
            Style::Bold => ("DejaVuSansCondensed-Bold", sans_condensed::bold()),
            Style::Italic => ("DejaVuSansCondensed-Oblique", sans_condensed::oblique()),
        };
        Self {
            name,
            file,
            face: Face::parse(file, 0).expect("the font is sound"),
            glyphs: GlyphRemapper::new(),
            characters: BTreeMap::new(),
        }
    }

    fn character(&mut self, c: char) -> (u16, f32) {
        *self.characters.entry(c).or_insert_with(|| {
            let glyph = self.face.glyph_index(c).filter(|_| !needs_shaping(c));
            let glyph = glyph.unwrap_or(BOX);
            let width = f32::from(self.face.glyph_hor_advance(glyph).unwrap_or(0));
            let ems = width / f32::from(self.face.units_per_em());
            (self.glyphs.remap(glyph.0), ems)
        })
    }

    fn embed(&self, pdf: &mut Pdf, next: &mut Ref) -> Ref {
        let [font, glyphs, descriptor, file, unicode] = [(); 5].map(|()| next.bump());
        let subset = subsetter::subset(self.file, 0, &self.glyphs).expect("the font is sound");
        // Six capitals tell subsets apart when figures meet in one manuscript.
        let hash = xxhash_rust::xxh3::xxh3_64(&subset).to_le_bytes();
        let tag = String::from_iter(hash[..6].iter().map(|own| char::from(b'A' + own % 26)));
        let name = format!("{tag}+{}", self.name);
        let name = Name(name.as_bytes());

        (pdf.type0_font(font).base_font(name))
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(unicode);
        let mut cid_font = pdf.cid_font(glyphs);
        (cid_font.subtype(CidFontType::Type2).base_font(name))
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_predefined(Name(b"Identity"));
        let (mut widths, mut texts) =
            (cid_font.widths(), UnicodeCmap::new(Name(b"Text"), IDENTITY));
        let by_code = self
            .characters
            .iter()
            .map(|(&c, &(code, ems))| (code, (c, ems)));
        for (code, (c, ems)) in BTreeMap::from_iter(by_code) {
            widths.consecutive(code, [1000.0 * ems]);
            texts.pair(code, if code == BOX.0 { '\u{fffd}' } else { c });
        }
        widths.finish();
        cid_font.finish();
        pdf.cmap(unicode, &texts.finish());

        let (face, frame) = (&self.face, self.face.global_bounding_box());
        let scaled =
            |units: i16| (1000.0 * f32::from(units) / f32::from(face.units_per_em())).round();
        let [left, bottom, right, top] =
            [frame.x_min, frame.y_min, frame.x_max, frame.y_max].map(scaled);
        (pdf.font_descriptor(descriptor).name(name))
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(left, bottom, right, top))
            .italic_angle(face.italic_angle())
            .ascent(scaled(face.ascender()))
            .descent(scaled(face.descender()))
            .cap_height(scaled(face.ascender()))
            .stem_v(80.0)
            .font_file2(file);
        (pdf.stream(file, &hexadecimal(&subset)))
            .filter(Filter::AsciiHexDecode)
            .pair(Name(b"Length1"), subset.len() as i32);
        font
    }
}

/// With the mark of its end.
fn hexadecimal(bytes: &[u8]) -> Vec<u8> {
    let digits = |byte: &u8| [byte >> 4, byte & 15].map(|own| b"0123456789abcdef"[own as usize]);
    bytes.iter().flat_map(digits).chain([b'>']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_cannot_be_set_becomes_a_box() {
        for (text, has_gaps) in [
            ("Œnanthe × Müller’s 5–7 … −1", false),
            ("Ζύμη дрожжи Đặng", false),
            ("tab\there", false),
            ("酵母", true),
            ("שמרים", true),
            ("خميرة", true),
        ] {
            for style in [Style::Plain, Style::Bold, Style::Italic] {
                let mut fonts = Fonts::default();
                fonts.set(text, style);
                assert_eq!(fonts.has_gaps, has_gaps, "{text}");
            }
        }
    }
}
