//! Draws the arrivals of each `Forecast` over the runs of `Replicates`.

use crate::analysis::sweep::risk::Risk;
use crate::analysis::sweep::tally::Tally;
use crate::report::{Chart, Heat, Style, Table, number};

/// The names of the charts: the probability at each place and time, the same at a few times, and the quantiles.
pub const RISK_CHARTS: [&str; 3] = ["risk", "reached", "arrival"];

const PROBABILITY: &str = "probability";
const BAND_COLOUR: usize = 0;
/// The probability along the line is drawn at so many times.
const CURVES: usize = 4;

/// The charts of each forecast that the runs hold.
pub fn risk_charts(tally: &Tally<Table>) -> Vec<Chart> {
    let all_runs = tally.records.rows().len();
    let mut charts = Vec::new();
    for (rank, (name, maps)) in tally.arrivals.iter().enumerate() {
        let Some(risk) = Risk::of(maps) else { continue };
        let runs = match maps.len() {
            runs if runs == all_runs => format!("{name}, {runs} runs"),
            runs => format!("{name}, {runs} of {all_runs} runs"),
        };
        let drawn = [in_space_and_time(&risk), at_some_times(&risk), band(&risk)];
        for (stem, chart) in RISK_CHARTS.into_iter().zip(drawn) {
            let title = format!("{} ({runs})", chart.title);
            charts.push(Chart { name: Chart::numbered(stem, rank), title, ..chart });
        }
    }
    charts
}

fn in_space_and_time(risk: &Risk) -> Chart {
    let at_time = |time: usize| risk.cells.iter().map(move |cell| Some(cell.probabilities[time]));
    let heat = Heat {
        label: PROBABILITY.into(),
        xs: risk.axes[0].centres().collect(),
        ys: risk.times.clone(),
        values: (0..risk.times.len()).flat_map(at_time).collect(),
        classes: Vec::new(),
    };
    Chart { heat: Some(heat), ..Chart::new("", "Probability of arrival by each time", "x", "t") }
}

fn at_some_times(risk: &Risk) -> Chart {
    let mut chart = Chart::new("", "Probability that a place has been reached", "x", PROBABILITY);
    let mut shown: Vec<usize> = (1..=CURVES).map(|k| k * (risk.times.len() - 1) / CURVES).collect();
    shown.dedup();
    chart.ramp = Some(shown.len());
    for (colour, time) in shown.into_iter().enumerate() {
        let points = risk.axes[0].centres().zip(&risk.cells);
        let label = format!("by t = {}", number(risk.times[time], 4));
        chart.add(
            label,
            Style::Line,
            colour,
            points.map(|(x, cell)| [x, cell.probabilities[time]]),
        );
    }
    chart
}

/// Draws the median time within the band of 95% of the runs. The band is cut off at the end of the runs.
fn band(risk: &Risk) -> Chart {
    let mut chart = Chart::new("", "Time of arrival", "x", "t");
    let until = risk.times[risk.times.len() - 1];
    let quantiles = risk.cells.iter().map(|cell| cell.quantiles);
    let places: Vec<(f64, [f64; 3])> = risk.axes[0].centres().zip(quantiles).collect();
    for stretch in places.split(|(_, [low, ..])| low.is_infinite()) {
        let lower = stretch.iter().map(|&(x, [low, ..])| [x, low]);
        let upper = stretch.iter().rev().map(|&(x, [.., high])| [x, high.min(until)]);
        chart.add("95% of runs", Style::Area, BAND_COLOUR, lower.chain(upper));
    }
    for (rank, label, style) in
        [(0, "2.5%", Style::Dotted), (1, "median", Style::Line), (2, "97.5%", Style::Dashed)]
    {
        for stretch in places.split(|(_, quantiles)| quantiles[rank].is_infinite()) {
            chart.add(
                label,
                style,
                BAND_COLOUR,
                stretch.iter().map(|&(x, times)| [x, times[rank]]),
            );
        }
    }
    chart
}
