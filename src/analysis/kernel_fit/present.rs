//! Turns the fitted kernels into results, a table ranked by AIC, and charts of the tail and of the
//! density.

use std::sync::Arc;

use super::distribution::{Bin, DistanceSample, fitted_survival};
use super::selection::{Candidate, ModelSelection, TailVerdict};
use crate::analysis::fields::names;
use crate::analysis::wording;
use crate::data::{Family, Fit};
use crate::diagnostic::Halt;
use crate::numerics::evenly_spaced;
use crate::report::{Chart, Section, Style, Table, Value, number};

/// The number of points on the curve of a fit.
const CURVE_POINTS: usize = 160;
/// The curves end at this multiple of the largest distance.
const CURVE_EXTENT: f64 = 1.25;
/// Each family has its index as its colour, and the data have the next one.
const DATA_COLOUR: usize = Family::ALL.len();
/// The chart of the tail reaches down to the share of this many observations.
const TAIL_FLOOR: f64 = 0.1;
/// It reaches up to this share, which leaves a margin above 1.
const TAIL_CEILING: f64 = 1.2;
/// Along a flat stretch of the tail, there are about so many dots over the width of the data.
const DOTS_ACROSS: f64 = 60.0;
/// Along a steep stretch, there is a dot whenever the share has fallen by this factor.
const DOT_DESCENT: f64 = 0.85;
/// The chart of the density reaches up to this multiple of the tallest bar.
const DENSITY_HEADROOM: f64 = 1.4;

/// The name of a family in results and messages.
fn family_name(family: Family) -> &'static str {
    Family::WORDS[family as usize]
}

/// The names of all results.
pub fn result_names() -> Vec<String> {
    let mut results = names(&["count", "best"]);
    results.extend(Family::WORDS.iter().map(|name| format!("aic.{name}")));
    for family in Family::ALL {
        let name = family_name(family);
        results.extend(family.fields().iter().map(|param| format!("{name}.{param}")));
    }
    results
}

/// Sets the number of distances.
pub fn sample_size(sample: &DistanceSample, section: &mut Section) {
    section.set("count", sample.size);
}

/// The halt for a sample to which no family can be fitted.
pub fn no_fit() -> Halt {
    Halt::missing("there is no distance above 0")
}

/// What the report says of one family.
struct Entry {
    family: Family,
    aic: Value,
    delta_aic: Value,
    /// The value of each of the family's parameters.
    estimates: Vec<Value>,
    /// Whether the kernel gives a finite speed.
    speed: Value,
    /// The parameters as a file would give them.
    written: Value,
}

impl Entry {
    fn new(candidate: &Candidate, sample: &DistanceSample, selection: &ModelSelection) -> Self {
        let family = candidate.family;
        let fit = match &candidate.fit {
            Ok(fit) => fit,
            Err(diagnostic) => return Self::missing(family, &wording::describe(diagnostic)),
        };
        let aic = if sample.is_planar && sample.has_zeros() {
            Value::missing(
                "in the plane a distance of 0 has no likelihood; differences of AIC do not depend \
                 on that",
            )
        } else {
            fit.aic().into()
        };
        let delta_aic = selection.delta_aic(fit).into();
        let estimates = match &fit.fields {
            Ok(estimates) => estimates,
            Err(reason) => return Self { aic, delta_aic, ..Self::missing(family, reason) },
        };
        let mut assignments = Vec::new();
        for (param, &estimate) in family.fields().iter().zip(estimates) {
            assignments.push(format!("{param}: {}", number(estimate, 7)));
        }
        Self {
            family,
            aic,
            delta_aic,
            estimates: estimates.iter().copied().map(Value::from).collect(),
            speed: if fit.is_fat() { "infinite" } else { "finite" }.into(),
            written: assignments.join(", ").as_str().into(),
        }
    }

    /// An entry in which everything is missing for the same reason.
    fn missing(family: Family, reason: &str) -> Self {
        let missing = Value::missing(reason);
        Self {
            family,
            aic: missing.clone(),
            delta_aic: missing.clone(),
            estimates: vec![missing.clone(); family.fields().len()],
            speed: missing.clone(),
            written: missing,
        }
    }
}

/// Adds the results and the table of all fits, and says what they mean for the speed of a front.
pub fn selection(sample: &DistanceSample, selection: &ModelSelection, section: &mut Section) {
    let best = family_name(selection.best().family);
    section.set("best", best);
    let mut entries = Vec::new();
    for candidate in &selection.candidates {
        let entry = Entry::new(candidate, sample, selection);
        let name = family_name(entry.family);
        section.set(format!("aic.{name}"), entry.aic.clone());
        for (param, estimate) in entry.family.fields().iter().zip(&entry.estimates) {
            section.set(format!("{name}.{param}"), estimate.clone());
        }
        entries.push(entry);
    }
    section.table = Some(Arc::new(ranked_table(entries)));

    match selection.tail_verdict() {
        TailVerdict::Thin => {}
        TailVerdict::Ambiguous(rival) => {
            section.summary =
                format!("`{}` fits about as well, and gives no finite speed.", family_name(rival));
        }
        TailVerdict::Fat => section.warn(format!(
            "the best fit, `{best}`, has no moment generating function: with it a front \
             accelerates, and no finite speed exists"
        )),
    }
    if sample.has_zeros() {
        section.log.push("with distances of 0, the fits that have a shape are local maxima".into());
    }
}

/// The table of the families, with the best first and those without a fit last.
fn ranked_table(mut entries: Vec<Entry>) -> Table {
    let rank = |entry: &Entry| entry.delta_aic.as_number().unwrap_or(f64::INFINITY);
    entries.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let mut table = Table::new(["family", "aic", "behind", "speed", "parameters"]);
    for Entry { family, aic, delta_aic, speed, written, .. } in entries {
        table.push([family_name(family).into(), aic, delta_aic, speed, written]);
    }
    table
}

/// Draws the sample and the fits, as survival functions and as densities. `label` names the distances.
pub fn charts(label: &str, sample: &DistanceSample, selection: &ModelSelection) -> Vec<Chart> {
    let mut tail = tail_chart(label, sample);
    let mut density = density_chart(label, sample);
    // The points crowd towards 0, where a density may be steep.
    let distance_at = |index: usize| {
        CURVE_EXTENT * sample.largest() * evenly_spaced(0.0, 1.0, index, CURVE_POINTS).powi(2)
    };
    let distances: Vec<f64> = (0..CURVE_POINTS).map(distance_at).collect();
    for (rank, fit) in selection.ranked.iter().enumerate() {
        if fit.fields.is_ok() {
            let style = if rank == 0 { Style::Line } else { Style::Dashed };
            add_fit(fit, style, &distances, &mut tail, &mut density);
        }
    }
    vec![tail, density]
}

/// Adds the curves of one fit to both charts. The density is left out at 0, where it may be singular.
fn add_fit(fit: &Fit, style: Style, distances: &[f64], tail: &mut Chart, density: &mut Chart) {
    let name = family_name(fit.family);
    let colour = fit.family as usize;
    let survival = distances.iter().zip(fitted_survival(fit, distances));
    tail.add(name, style, colour, survival.map(|(&r, share)| [r, share]));
    density.add(name, style, colour, distances[1..].iter().map(|&r| [r, fit.density(r)]));
}

/// Draws the empirical survival function on a logarithmic scale, with no more dots than can be told
/// apart.
fn tail_chart(label: &str, sample: &DistanceSample) -> Chart {
    let spacing = sample.largest() / DOTS_ACROSS;
    let mut dots: Vec<[f64; 2]> = Vec::new();
    for [distance, share] in sample.survival() {
        let is_apart = dots.last().is_none_or(|&[last_distance, last_share]| {
            distance > last_distance + spacing || share < DOT_DESCENT * last_share
        });
        if is_apart {
            dots.push([distance, share]);
        }
    }
    let title = "The tail of the distances, and of each fit";
    let mut chart = Chart::new("tail", title, label, "share that goes further");
    chart.y.log = true;
    chart.y.range = Some([TAIL_FLOOR / sample.size, TAIL_CEILING]);
    chart.add("data", Style::Dots, DATA_COLOUR, dots);
    chart
}

/// Draws the histogram of the sample.
fn density_chart(label: &str, sample: &DistanceSample) -> Chart {
    let mut outline = Vec::new();
    let mut tallest: f64 = 0.0;
    for Bin { edges: [left, right], density } in sample.histogram() {
        outline.extend([[left, 0.0], [left, density], [right, density], [right, 0.0]]);
        tallest = tallest.max(density);
    }
    let mut chart = Chart::new("density", "The distances, and each fit", label, "density");
    chart.y.range = Some([0.0, DENSITY_HEADROOM * tallest]);
    chart.add("data", Style::Line, DATA_COLOUR, outline);
    chart
}
