//! The legend, in rows above the plot, where it can hide no data.

use plotters::style::RGBColor;

use super::axes::TICK_SIZE;
use super::scene::{Anchor, Frame, Point, Scene};
use super::{colours, font, series};
use crate::report::{Chart, Style};

const ROW: i32 = 88;
const MOST_ROWS: i32 = 6;
const SAMPLE: i32 = 130;
const GAP: i32 = 70;

struct Entry<'a> {
    label: &'a str,
    samples: Vec<Sample>,
}

#[derive(PartialEq)]
enum Sample {
    Series(Style, RGBColor),
    Area(RGBColor),
}

fn entries(chart: &Chart) -> Vec<Entry<'_>> {
    let mut entries: Vec<Entry> = Vec::new();
    for series in chart.series.iter().filter(|series| !series.label.is_empty()) {
        let sample = match series.style {
            Style::Area => Sample::Area(colours::wash(series.colour)),
            style => Sample::Series(style, colours::of(chart, series)),
        };
        match entries.iter_mut().find(|entry| entry.label == series.label) {
            Some(entry) if entry.samples.contains(&sample) => {}
            Some(entry) => entry.samples.push(sample),
            None => entries.push(Entry { label: &series.label, samples: vec![sample] }),
        }
    }
    if matches!(&entries[..], [only] if only.label == chart.y.label) {
        entries.clear();
    }
    if let Some(heat) = &chart.heat {
        let area = |label, colour| Entry { label, samples: vec![Sample::Area(colour)] };
        for (index, class) in heat.classes.iter().enumerate() {
            if heat.values.contains(&Some(index as f64)) {
                entries.push(area(class, colours::tint(index)));
            }
        }
        if heat.values.contains(&None) {
            entries.push(area("missing", colours::MISSING));
        }
    }
    if let Some(map) = chart.map.as_ref().filter(|map| map.lacks_values()) {
        entries.push(Entry { label: &map.lacking, samples: vec![Sample::Area(colours::MISSING)] });
    }
    entries
}

/// Draws the legend from `corner` as far as `right`, and returns the height that it takes.
pub fn draw(scene: &mut Scene, chart: &Chart, corner: Point, right: i32) -> i32 {
    let entries = entries(chart);
    let room = right - corner.0;
    let label = |entry: &Entry| font::fit(entry.label, TICK_SIZE, room - SAMPLE - 24);
    let width = |entry: &Entry| SAMPLE + 24 + font::width(&label(entry), TICK_SIZE) + GAP;
    let Some(widest) = entries.iter().map(width).max() else { return 0 };
    // One row is packed; several are set in columns.
    let packed = entries.iter().map(width).sum::<i32>() <= room + GAP;
    let columns = if packed { entries.len() } else { ((room + GAP) / widest).max(1) as usize };
    let places = columns * MOST_ROWS.min(scene.height / 3 / ROW).max(1) as usize;
    let (mut x, mut y) = (corner.0, corner.1 + ROW / 2);
    for (index, entry) in entries.iter().enumerate().take(places) {
        if index > 0 && index % columns == 0 {
            (x, y) = (corner.0, y + ROW);
        }
        if index + 1 == places && entries.len() > places {
            let rest = format!("and {} more", entries.len() - index);
            scene.text(rest, (x, y), TICK_SIZE, Anchor::Start);
            break;
        }
        for sample in &entry.samples {
            match *sample {
                Sample::Series(style, colour) => {
                    series::sample(scene, style, colour, [(x, y), (x + SAMPLE, y)]);
                }
                Sample::Area(colour) => {
                    let (left, right) = (x + SAMPLE / 3, x + SAMPLE);
                    scene.block(Frame { left, top: y - 28, right, bottom: y + 28 }, colour);
                }
            }
        }
        scene.text(label(entry), (x + SAMPLE + 24, y), TICK_SIZE, Anchor::Start);
        x += if packed { width(entry) } else { widest };
    }
    y + ROW / 2 - corner.1
}
