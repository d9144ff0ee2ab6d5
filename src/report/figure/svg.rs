//! A scene as SVG, with its text left as text so that it can be edited.

use std::io;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::prelude::{Color, DrawingBackend, FontTransform, IntoFont, SVGBackend};
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::colours::INK;
use super::scene::{Anchor, HEIGHT, PIXEL, Raster, Scene, Shape, WIDTH};
use super::{font, png};

/// Plotters divides a font's size by this to get the height of an em.
const SIZE_PER_EM: f64 = 1.24;

impl Scene {
    pub fn svg(&self) -> io::Result<String> {
        let mut drawn = String::new();
        let mut backend = SVGBackend::with_string(&mut drawn, (WIDTH as u32, HEIGHT as u32));
        for shape in &self.shapes {
            match shape {
                Shape::Path { points, width, colour } => {
                    backend.draw_path(points.iter().copied(), &colour.stroke_width(*width))
                }
                Shape::Polygon { points, colour } => {
                    backend.fill_polygon(points.iter().copied(), &colour.filled())
                }
                Shape::Disc { at, radius, colour } => {
                    backend.draw_circle(*at, *radius, &colour.filled(), true)
                }
                Shape::Text(label) => {
                    let (along, turn) = match label.anchor {
                        Anchor::Start => (HPos::Left, FontTransform::None),
                        Anchor::Middle => (HPos::Center, FontTransform::None),
                        Anchor::End => (HPos::Right, FontTransform::None),
                        Anchor::Upwards => (HPos::Center, FontTransform::Rotate270),
                    };
                    let font = (font::FAMILY, f64::from(label.size) * SIZE_PER_EM).into_font();
                    let style = font.transform(turn).color(&INK).pos(Pos::new(along, VPos::Center));
                    backend.draw_text(&label.text, &style, label.at)
                }
            }
            .map_err(io::Error::other)?;
        }
        backend.present().map_err(io::Error::other)?;
        drop(backend);

        // Plotters' opening tag gives way to one with a smaller display size and round joins.
        let shapes = drawn.split_once('\n').map_or("", |(_, shapes)| shapes);
        let (width, height) = (WIDTH / 4, HEIGHT / 4);
        let raster = self.raster.as_ref().map(image).transpose()?.unwrap_or_default();
        Ok(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" \
             stroke-linejoin=\"round\">\n\
             <rect width=\"{WIDTH}\" height=\"{HEIGHT}\" fill=\"#FFFFFF\"/>\n{raster}{shapes}"
        ))
    }
}

fn image(raster: &Raster) -> io::Result<String> {
    let data = BASE64_STANDARD.encode(png::encode(raster)?);
    let (x, y) = raster.corner;
    let (width, height) = (raster.columns as i32 * PIXEL, raster.rows as i32 * PIXEL);
    Ok(format!(
        "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
         xlink:href=\"data:image/png;base64,{data}\"/>\n"
    ))
}
