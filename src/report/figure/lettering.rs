//! Finds the characters in a report's charts that the font of the figures cannot draw.

use std::collections::BTreeSet;

use super::font;
use crate::report::{Chart, Section};

/// The warning lists up to so many characters.
const MAX_LISTED: usize = 12;

/// The warning that these `figures`, or the charts of these `sections`, would show boxes, if any would.
pub fn lettering_warning<'a>(
    figures: &[Chart],
    sections: impl Iterator<Item = &'a Section>,
) -> Option<String> {
    let mut lacking = BTreeSet::new();
    let mut note = |text: &str| lacking.extend(text.chars().filter(|&c| !font::has(c)));
    figures.iter().for_each(|figure| visit_texts(figure, &mut note));
    for section in sections {
        section.charts.iter().for_each(|chart| visit_texts(chart, &mut note));
        section.profiles.iter().flat_map(|profiles| &profiles.species).for_each(|name| note(name));
        section.plane.iter().flat_map(|plane| &plane.species).for_each(|name| note(name));
    }
    let listed: Vec<String> =
        lacking.iter().take(MAX_LISTED).map(|&c| format!("{c} (U+{:04X})", u32::from(c))).collect();
    let more = if lacking.len() > MAX_LISTED { ", …" } else { "" };
    (!listed.is_empty()).then(|| {
        format!(
            "the font of the figures lacks {}{more}; a PNG or a PDF shows a box there, and an SVG leaves it to the viewer's fonts",
            listed.join(", ")
        )
    })
}

/// Hands each text of a chart and of its panels to `visit`.
fn visit_texts(chart: &Chart, visit: &mut impl FnMut(&str)) {
    visit(&chart.title);
    for axis in [&chart.x, &chart.y] {
        visit(&axis.label);
        axis.names.iter().for_each(|name| visit(name));
    }
    chart.series.iter().for_each(|series| visit(&series.label));
    chart.notes.iter().for_each(|(_, note)| visit(note));
    if let Some(heat) = &chart.heat {
        visit(&heat.label);
        heat.classes.iter().for_each(|class| visit(class));
    }
    chart.map.iter().for_each(|map| visit(&map.label));
    chart.panels.iter().flatten().for_each(|panel| visit_texts(panel, visit));
}
