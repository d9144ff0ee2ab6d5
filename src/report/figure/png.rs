//! A scene as PNG. Plotters paints it with a pixel per unit of the page, and averaging those down
//! smooths the edges.

use std::io;

use plotters::prelude::{BitMapBackend, Color, DrawingBackend, RGBColor};

use super::colours::INK;
use super::font;
use super::scene::{Anchor, Frame, Label, MILLIMETRE, PIXEL, Point, Raster, SHEER, Scene, Shape};

const FINE: usize = PIXEL as usize;
/// The resolution that gives a PNG its size on paper. It is 254 dots per inch.
const PIXELS_PER_METRE: u32 = 1000 * MILLIMETRE as u32 / PIXEL as u32;

impl Scene {
    pub fn png(&self) -> io::Result<Vec<u8>> {
        let mut fine = vec![[255; 3]; (self.width * self.height) as usize];
        self.rasters.iter().for_each(|raster| enlarge(raster, &mut fine, self.width as usize));
        let size = (self.width as u32, self.height as u32);
        let mut backend = BitMapBackend::with_buffer(fine.as_flattened_mut(), size);
        for shape in &self.shapes {
            match shape {
                Shape::Path { points, width, colour } => {
                    stroke(&mut backend, points, *width, *colour)?
                }
                Shape::Polygon { points, colour } => {
                    backend
                        .fill_polygon(points.iter().copied(), &colour.filled())
                        .map_err(failed)?;
                }
                Shape::Wash { points, colour } => backend
                    .fill_polygon(points.iter().copied(), &colour.mix(SHEER).filled())
                    .map_err(failed)?,
                Shape::Disc { at, radius, colour } => disc(&mut backend, *at, *radius, *colour)?,
                Shape::Text(_) => {}
            }
        }
        drop(backend);
        let mut page = average(&fine, self.width as usize);
        for shape in &self.shapes {
            if let Shape::Text(label) = shape {
                letter(&mut page, label);
            }
        }
        encode(&page)
    }
}

fn failed(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(cause.to_string())
}

fn disc(backend: &mut BitMapBackend, at: Point, radius: u32, colour: RGBColor) -> io::Result<()> {
    backend.draw_circle(at, radius, &colour.filled(), true).map_err(failed)
}

/// Segment by segment with round joins, since plotters' mitred joins spike at sharp turns.
fn stroke(
    backend: &mut BitMapBackend,
    points: &[Point],
    width: u32,
    colour: RGBColor,
) -> io::Result<()> {
    // Plotters fills a segment's outline too, which adds one unit to its width.
    let style = colour.stroke_width(width - 1);
    for (index, pair) in points.windows(2).enumerate() {
        backend.draw_line(pair[0], pair[1], &style).map_err(failed)?;
        if index > 0 {
            disc(backend, pair[0], (width - 1) / 2, colour)?;
        }
    }
    Ok(())
}

fn enlarge(raster: &Raster, fine: &mut [[u8; 3]], width: usize) {
    let (left, top) = (raster.corner.0 as usize, raster.corner.1 as usize);
    let lines = fine.chunks_exact_mut(width).skip(top).take(raster.rows * FINE);
    for (y, line) in lines.enumerate() {
        let row = &raster.pixels[y / FINE * raster.columns..][..raster.columns];
        line[left..].chunks_exact_mut(FINE).zip(row).for_each(|(units, pixel)| units.fill(*pixel));
    }
}

fn average(fine: &[[u8; 3]], width: usize) -> Raster {
    let mut page = Raster::blank(Frame {
        left: 0,
        top: 0,
        right: width as i32,
        bottom: (fine.len() / width) as i32,
    });
    let bands = fine.chunks_exact(width * FINE);
    for (row, band) in page.pixels.chunks_exact_mut(page.columns).zip(bands) {
        for (column, pixel) in row.iter_mut().enumerate() {
            let mut sum = [0u16; 3];
            for line in 0..FINE {
                for unit in &band[line * width + column * FINE..][..FINE] {
                    sum = [0, 1, 2].map(|channel| sum[channel] + u16::from(unit[channel]));
                }
            }
            *pixel = sum.map(|total| (total / (FINE * FINE) as u16) as u8);
        }
    }
    page
}

/// Text always lies on white, so its coverage alone gives a pixel's shade.
fn letter(page: &mut Raster, label: &Label) {
    let (x, y) = (label.at.0 / PIXEL, label.at.1 / PIXEL);
    font::rasterise(
        &label.text,
        label.size as f32 / PIXEL as f32,
        label.anchor.share(),
        |along, down, part| {
            // Sixteen shades look as smooth as more, and compress better.
            let part = (part.min(1.0) * 15.0).round() / 15.0;
            let shade = (255.0 - part * f32::from(255 - INK.0)) as u8;
            let (column, row) = if label.anchor == Anchor::Upwards {
                (x + down, y - along)
            } else {
                (x + along, y + down)
            };
            if part > 0.0 {
                page.set(column, row, RGBColor(shade, shade, shade));
            }
        },
    );
}

pub fn encode(raster: &Raster) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = ::png::Encoder::new(&mut bytes, raster.columns as u32, raster.rows as u32);
    encoder.set_color(::png::ColorType::Rgb);
    encoder.set_filter(::png::Filter::Up);
    let (xppu, yppu) = (PIXELS_PER_METRE, PIXELS_PER_METRE);
    encoder.set_pixel_dims(Some(::png::PixelDimensions { xppu, yppu, unit: ::png::Unit::Meter }));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(raster.pixels.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}
