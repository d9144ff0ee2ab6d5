//! A figure as plain shapes on a page, with y running downwards.

use plotters::style::RGBColor;

/// The units in a millimetre. Plotters takes whole coordinates, so they are finer than any output's
/// pixels.
pub const MILLIMETRE: f64 = 20.0;
/// The side of a pixel, in a PNG and in a raster.
pub const PIXEL: i32 = 2;

/// The opacity of a wash.
pub const SHEER: f64 = 0.16;

pub type Point = (i32, i32);

pub struct Scene {
    pub(super) width: i32,
    pub(super) height: i32,
    /// They lie beneath all shapes.
    pub(super) rasters: Vec<Raster>,
    pub(super) shapes: Vec<Shape>,
}

pub enum Shape {
    Path {
        points: Vec<Point>,
        width: u32,
        colour: RGBColor,
    },
    Polygon {
        points: Vec<Point>,
        colour: RGBColor,
    },
    /// A polygon through which what lies behind still shows.
    Wash {
        points: Vec<Point>,
        colour: RGBColor,
    },
    Disc {
        at: Point,
        radius: u32,
        colour: RGBColor,
    },
    Text(Label),
}

pub struct Label {
    pub text: String,
    /// Halfway up the lower-case letters.
    pub at: Point,
    /// The height of an em.
    pub size: i32,
    pub anchor: Anchor,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// By its middle, reading upwards.
    Upwards,
}

impl Anchor {
    /// How far along the text it lies.
    pub fn share(self) -> f32 {
        match self {
            Self::Start => 0.0,
            Self::Middle | Self::Upwards => 0.5,
            Self::End => 1.0,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Frame {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

/// Pixels that fill a frame.
pub struct Raster {
    pub corner: Point,
    pub columns: usize,
    pub rows: usize,
    pub pixels: Vec<[u8; 3]>,
}

impl Raster {
    pub fn blank(frame: Frame) -> Self {
        let columns = ((frame.right - frame.left) / PIXEL) as usize;
        let rows = ((frame.bottom - frame.top) / PIXEL) as usize;
        let pixels = vec![[255; 3]; columns * rows];
        Self { corner: (frame.left, frame.top), columns, rows, pixels }
    }

    /// Colours the pixel in this column and row, if there is one.
    pub fn set(&mut self, column: i32, row: i32, colour: RGBColor) {
        if (0..self.columns as i32).contains(&column) && (0..self.rows as i32).contains(&row) {
            self.pixels[row as usize * self.columns + column as usize] =
                [colour.0, colour.1, colour.2];
        }
    }
}

impl Scene {
    /// Of this size in millimetres.
    pub(super) fn blank(size: [f64; 2]) -> Self {
        let [width, height] = size.map(|own| (own * MILLIMETRE).round() as i32 / PIXEL * PIXEL);
        Self { width, height, rasters: Vec::new(), shapes: Vec::new() }
    }

    /// Puts `panel` on it, with its top left at `corner`.
    pub(super) fn insert(&mut self, mut panel: Self, corner: Point) {
        let shift = |at: &mut Point| *at = (at.0 + corner.0, at.1 + corner.1);
        panel.rasters.iter_mut().for_each(|raster| shift(&mut raster.corner));
        for shape in &mut panel.shapes {
            match shape {
                Shape::Path { points, .. }
                | Shape::Polygon { points, .. }
                | Shape::Wash { points, .. } => points.iter_mut().for_each(shift),
                Shape::Disc { at, .. } | Shape::Text(Label { at, .. }) => shift(at),
            }
        }
        self.rasters.append(&mut panel.rasters);
        self.shapes.append(&mut panel.shapes);
    }

    pub(super) fn path(&mut self, points: impl Into<Vec<Point>>, width: u32, colour: RGBColor) {
        self.shapes.push(Shape::Path { points: points.into(), width, colour });
    }

    pub(super) fn block(&mut self, Frame { left, top, right, bottom }: Frame, colour: RGBColor) {
        let points = vec![(left, top), (right, top), (right, bottom), (left, bottom)];
        self.shapes.push(Shape::Polygon { points, colour });
    }

    pub(super) fn text(&mut self, text: String, at: Point, size: i32, anchor: Anchor) {
        if !text.is_empty() {
            self.shapes.push(Shape::Text(Label { text, at, size, anchor }));
        }
    }
}
