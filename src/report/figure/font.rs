//! The bundled font: how wide a text is, and which pixels it covers.
//!
//! Plotters' own rasteriser drops each glyph's side bearing, which spaces letters unevenly, so the
//! glyphs are placed here.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, Glyph, PxScale, ScaleFont, point};

use crate::source::printable;

/// What an SVG asks its viewer for. Verdana has nearly the same widths.
pub const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";
/// Half the height of a lower-case letter, in ems.
pub const HALF_X_HEIGHT: f32 = 0.273;

pub static FILE: &[u8] = include_bytes!("../../../assets/DejaVuSans-subset.ttf");
static FONT: LazyLock<Option<FontRef<'static>>> =
    LazyLock::new(|| FontRef::try_from_slice(FILE).ok());

/// A character's glyph, and how far that advances, in ems.
pub fn glyph(c: char) -> (u16, f32) {
    let of = |font: &FontRef| {
        (
            font.glyph_id(c).0,
            font.h_advance_unscaled(font.glyph_id(c)) / font.units_per_em().unwrap_or(2048.0),
        )
    };
    FONT.as_ref().map_or((0, 0.0), of)
}

/// Whether the font can draw the character, and not just a box for it.
pub fn has(c: char) -> bool {
    // Control characters are replaced before they are drawn.
    c.is_ascii() || c.is_control() || glyph(c).0 != 0
}

/// The glyphs of `text` on a baseline from the origin, and their total width.
fn typeset(font: &FontRef, text: &str, em: f32) -> (Vec<Glyph>, f32) {
    let scale = PxScale::from(em * font.height_unscaled() / font.units_per_em().unwrap_or(2048.0));
    let font = font.as_scaled(scale);
    let (mut glyphs, mut width) = (Vec::<Glyph>::new(), 0.0);
    for id in text.chars().map(|c| font.glyph_id(c)) {
        width += glyphs.last().map_or(0.0, |before| font.kern(before.id, id));
        glyphs.push(id.with_scale_and_position(scale, point(width, 0.0)));
        width += font.h_advance(id);
    }
    (glyphs, width)
}

pub fn width(text: &str, size: i32) -> i32 {
    FONT.as_ref().map_or(0, |font| typeset(font, text, size as f32).1.ceil() as i32)
}

/// `text` with only characters that XML allows, cut short with `…` if it is wider than `room`.
pub fn fit(text: &str, size: i32, room: i32) -> String {
    let start: String = text.chars().take(300).collect();
    let mut text = printable(&start).replace(['\u{fffe}', '\u{ffff}'], "?");
    if width(&text, size) > room {
        while width(&text, size) > room - size && text.pop().is_some() {}
        text.push('…');
    }
    text
}

/// `text` and the largest size, down to three quarters of `size`, at which it fits into `room`.
pub fn shrink(text: &str, size: i32, room: i32) -> (String, i32) {
    let smallest = size * 3 / 4;
    let text = fit(text, smallest, room);
    let size = (size * room / (width(&text, size) + size).max(1)).clamp(smallest, size);
    (text, size)
}

/// Calls `cover(along, down, coverage)` for the pixels of `text`. They are counted from the point
/// halfway up its lower-case letters and `anchor` (0 to 1) of the way along it.
pub fn rasterise(text: &str, em: f32, anchor: f32, mut cover: impl FnMut(i32, i32, f32)) {
    let Some(font) = FONT.as_ref() else { return };
    let (glyphs, width) = typeset(font, text, em);
    for mut glyph in glyphs {
        glyph.position += point(-anchor * width, (HALF_X_HEIGHT * em).round());
        if let Some(outline) = font.outline_glyph(glyph) {
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, part| {
                cover(corner.x as i32 + x as i32, corner.y as i32 + y as i32, part)
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_font_has_the_letters_and_signs_of_the_field() {
        let font = FONT.as_ref().unwrap();
        for c in "Azéλγ\u{302}Γ−±×·≤∞√₁⁻⁰¹⁹…ℛℝ∈♀♂ṅ".chars() {
            assert_ne!(font.glyph_id(c).0, 0, "{c}");
        }
    }
}
