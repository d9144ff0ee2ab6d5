//! A scene as a page of PDF at its true size, with the font embedded.

use std::collections::BTreeMap;

use miniz_oxide::deflate::compress_to_vec_zlib;
use pdf_writer::types::{
    CidFontType, FontFlags, LineCapStyle, LineJoinStyle, SystemInfo, UnicodeCmap,
};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};
use plotters::style::RGBColor;

use super::colours::INK;
use super::font;
use super::scene::{Anchor, Label, MILLIMETRE, PIXEL, Point, SHEER, Scene, Shape};

const POINTS_PER_UNIT: f32 = 72.0 / 25.4 / MILLIMETRE as f32;
const FONT: Name = Name(b"DejaVuSans");
const WASH: Name = Name(b"Wash");
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// Each glyph that is used, with its character and its advance.
type Glyphs = BTreeMap<u16, (char, f32)>;

fn deflated(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec_zlib(bytes, 6)
}

fn trace(content: &mut Content, points: &[Point], RGBColor(red, green, blue): RGBColor) {
    let [red, green, blue] = [red, green, blue].map(|own| f32::from(own) / 255.0);
    content.set_stroke_rgb(red, green, blue).set_fill_rgb(red, green, blue);
    for (index, &(x, y)) in points.iter().enumerate() {
        if index == 0 {
            content.move_to(x as f32, y as f32)
        } else {
            content.line_to(x as f32, y as f32)
        };
    }
}

fn write(content: &mut Content, label: &Label, glyphs: &mut Glyphs) {
    let (mut codes, mut width, size) = (Vec::new(), 0.0, label.size as f32);
    for c in label.text.chars() {
        let (glyph, advance) = font::glyph(c);
        glyphs.insert(glyph, (c, advance));
        codes.extend(glyph.to_be_bytes());
        width += advance * size;
    }
    let (back, down) = (width * label.anchor.share(), font::HALF_X_HEIGHT * size);
    let (x, y) = (label.at.0 as f32, label.at.1 as f32);
    let matrix = match label.anchor {
        Anchor::Upwards => [0.0, -1.0, -1.0, 0.0, x + down, y + back],
        _ => [1.0, 0.0, 0.0, -1.0, x - back, y + down],
    };
    trace(content, &[], INK);
    content.begin_text().set_font(FONT, size).set_text_matrix(matrix).show(Str(&codes)).end_text();
}

fn embed_font(pdf: &mut Pdf, [whole, part, descriptor, file, map]: [Ref; 5], glyphs: &Glyphs) {
    pdf.type0_font(whole)
        .base_font(FONT)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(part)
        .to_unicode(map);
    let (mut font, mut characters) =
        (pdf.cid_font(part), UnicodeCmap::<u16>::new(Name(b"Custom"), IDENTITY));
    font.subtype(CidFontType::Type2)
        .base_font(FONT)
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"));
    let mut widths = font.widths();
    for (&glyph, &(c, advance)) in glyphs {
        widths.same(glyph, glyph, 1000.0 * advance);
        characters.pair(glyph, c);
    }
    widths.finish();
    font.finish();
    pdf.cmap(map, &characters.finish());
    // The metrics are in thousandths of an em.
    pdf.font_descriptor(descriptor)
        .name(FONT)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(-1021.0, -463.0, 1793.0, 1232.0))
        .italic_angle(0.0)
        .ascent(928.0)
        .descent(-236.0)
        .cap_height(729.0)
        .stem_v(87.0)
        .font_file2(file);
    pdf.stream(file, &deflated(font::FILE))
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), font::FILE.len() as i32);
}

impl Scene {
    pub fn pdf(&self) -> Vec<u8> {
        let (mut pdf, mut content, mut glyphs, mut next) =
            (Pdf::new(), Content::new(), Glyphs::new(), Ref::new(1));
        let ([catalog, tree, page, stream, wash], fonts) =
            ([(); 5].map(|()| next.bump()), [(); 5].map(|()| next.bump()));
        let [width, height] = [self.width, self.height].map(|own| own as f32 * POINTS_PER_UNIT);
        content
            .transform([POINTS_PER_UNIT, 0.0, 0.0, -POINTS_PER_UNIT, 0.0, height])
            .set_line_join(LineJoinStyle::RoundJoin);
        let mut images = Vec::new();
        for raster in &self.rasters {
            let (name, id, pixels) =
                (format!("R{}", images.len()), next.bump(), deflated(raster.pixels.as_flattened()));
            let mut image = pdf.image_xobject(id, &pixels);
            image
                .width(raster.columns as i32)
                .height(raster.rows as i32)
                .bits_per_component(8)
                .filter(Filter::FlateDecode);
            image.color_space().device_rgb();
            let [across, down] = [raster.columns, raster.rows].map(|own| own as f32 * PIXEL as f32);
            let place =
                [across, 0.0, 0.0, -down, raster.corner.0 as f32, raster.corner.1 as f32 + down];
            content.save_state().transform(place).x_object(Name(name.as_bytes())).restore_state();
            images.push((name, id));
        }
        for shape in &self.shapes {
            match shape {
                Shape::Path { points, width, colour } => {
                    trace(
                        content.set_line_cap(LineCapStyle::ButtCap).set_line_width(*width as f32),
                        points,
                        *colour,
                    );
                    content.stroke();
                }
                Shape::Polygon { points, colour } => {
                    trace(&mut content, points, *colour);
                    content.fill_nonzero();
                }
                Shape::Wash { points, colour } => {
                    trace(content.save_state().set_parameters(WASH), points, *colour);
                    content.fill_even_odd().restore_state();
                }
                // A line without length, with round ends.
                Shape::Disc { at, radius, colour } => {
                    trace(
                        content
                            .set_line_cap(LineCapStyle::RoundCap)
                            .set_line_width(2.0 * *radius as f32),
                        &[*at; 2],
                        *colour,
                    );
                    content.stroke();
                }
                Shape::Text(label) => write(&mut content, label, &mut glyphs),
            }
        }
        pdf.ext_graphics(wash).non_stroking_alpha(SHEER as f32);
        pdf.catalog(catalog).pages(tree);
        pdf.pages(tree).kids([page]).count(1);
        let mut sheet = pdf.page(page);
        let mut resources = sheet
            .media_box(Rect::new(0.0, 0.0, width, height))
            .parent(tree)
            .contents(stream)
            .resources();
        resources.fonts().pair(FONT, fonts[0]);
        resources.ext_g_states().pair(WASH, wash);
        resources.x_objects().pairs(images.iter().map(|(name, id)| (Name(name.as_bytes()), *id)));
        resources.finish();
        sheet.finish();
        pdf.stream(stream, &deflated(&content.finish())).filter(Filter::FlateDecode);
        embed_font(&mut pdf, fonts, &glyphs);
        pdf.finish()
    }
}
