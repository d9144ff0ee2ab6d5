//! Colours that readers with any common colour blindness can tell apart.

use plotters::style::RGBColor;

use crate::report::{Chart, Series, Style};

pub const INK: RGBColor = RGBColor(34, 34, 34);
pub const GRID: RGBColor = RGBColor(232, 232, 232);
pub const MISSING: RGBColor = RGBColor(204, 204, 204);

/// The palette of Okabe and Ito without its yellow, which is too pale for a line, and then three
/// of Paul Tol's muted colours.
const SERIES: [u32; 10] = [
    0x0072B2, 0xD55E00, 0x009E73, 0xE69F00, 0xCC79A7, 0x56B4E9, 0x222222, 0x882255, 0x999933,
    0x332288,
];

/// Viridis, at nine even steps.
pub const SEQUENTIAL: &[u32] =
    &[0x440154, 0x472D7B, 0x3B528B, 0x2C728E, 0x21918C, 0x28AE80, 0x5EC962, 0xADDC30, 0xFDE725];

/// Blue through white to vermilion, for values of both signs.
pub const DIVERGING: &[u32] = &[0x004A77, 0x56A0D3, 0xFAFAFA, 0xF0995A, 0x9A3B00];

fn rgb(code: u32) -> RGBColor {
    let [_, red, green, blue] = code.to_be_bytes();
    RGBColor(red, green, blue)
}

fn mix(from: RGBColor, to: RGBColor, weight: f64) -> RGBColor {
    let channel =
        |a: u8, b: u8| (f64::from(a) * (1.0 - weight) + f64::from(b) * weight).round() as u8;
    RGBColor(channel(from.0, to.0), channel(from.1, to.1), channel(from.2, to.2))
}

pub fn series(index: usize) -> RGBColor {
    rgb(SERIES[index % SERIES.len()])
}

pub fn of(chart: &Chart, own: &Series) -> RGBColor {
    match (chart.ramp, own.style) {
        // The later, the darker. The yellow end is too pale for a line.
        (Some(count), _) => {
            along(SEQUENTIAL, 0.85 * (1.0 - own.colour as f64 / (count.max(2) - 1) as f64))
        }
        (_, Style::Arrows) => RGBColor(165, 165, 165),
        _ => series(own.colour),
    }
}

/// As a wash looks on white.
pub fn wash(index: usize) -> RGBColor {
    mix(series(index), RGBColor(255, 255, 255), 1.0 - super::scene::SHEER)
}

/// A tint for an area or a guide, beside which lines and dots still stand out.
pub fn tint(index: usize) -> RGBColor {
    mix(series(index), RGBColor(255, 255, 255), 0.4)
}

/// The colour at `fraction`, from 0 to 1, of the way along a ramp.
pub fn along(ramp: &[u32], fraction: f64) -> RGBColor {
    let place = fraction.clamp(0.0, 1.0) * (ramp.len() - 1) as f64;
    let below = (place as usize).min(ramp.len() - 2);
    mix(rgb(ramp[below]), rgb(ramp[below + 1]), place - below as f64)
}
