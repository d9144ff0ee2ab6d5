//! A scene as SVG, with its text left as text so that it can be edited.

use std::io;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::prelude::{Color, DrawingBackend, FontTransform, IntoFont, SVGBackend};
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::colours::INK;
use super::scene::{Anchor, MILLIMETRE, PIXEL, Raster, SHEER, Scene, Shape};
use super::{font, png};

/// Plotters divides a font's size by this to get the height of an em.
const SIZE_PER_EM: f64 = 1.24;

impl Scene {
    pub fn svg(&self) -> io::Result<String> {
        let mut drawn = String::new();
        let mut backend =
            SVGBackend::with_string(&mut drawn, (self.width as u32, self.height as u32));
        for shape in &self.shapes {
            match shape {
                Shape::Path { points, width, colour } => {
                    backend.draw_path(points.iter().copied(), &colour.stroke_width(*width))
                }
                Shape::Polygon { points, colour } => {
                    backend.fill_polygon(points.iter().copied(), &colour.filled())
                }
                Shape::Wash { points, colour } => {
                    backend.fill_polygon(points.iter().copied(), &colour.mix(SHEER).filled())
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

        // Plotters' opening tag gives way to one with the size on paper and round joins.
        let shapes = drawn.split_once('\n').map_or("", |(_, shapes)| shapes);
        let (across, down) = (self.width, self.height);
        let [width, height] = [across, down].map(|side| f64::from(side) / MILLIMETRE);
        let raster: String = self.rasters.iter().map(image).collect::<io::Result<_>>()?;
        Ok(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width}mm\" height=\"{height}mm\" viewBox=\"0 0 {across} {down}\" \
             stroke-linejoin=\"round\">\n\
             <rect width=\"{across}\" height=\"{down}\" fill=\"#FFFFFF\"/>\n{raster}{shapes}"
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
