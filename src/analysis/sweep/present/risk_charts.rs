//! Draws the arrivals of each `Forecast` over the runs of `Replicates`.

use crate::analysis::sweep::risk::{Arrivals, Risk, previewed};
use crate::analysis::sweep::tally::Tally;
use crate::data::raster::{Cells, Crs, Raster};
use crate::report::{Chart, EqualCells, Heat, Map, Status, Style, Table, number};

/// The names of the maps of the probability by the end, and by three, two and one quarter of that time.
const MAPS_OF_RISK: [&str; 4] = ["risk", "risk_late", "risk_halfway", "risk_early"];
/// The names and the titles of the maps of the quantiles.
const MAPS_OF_TIMES: [[&str; 2]; 3] = [
    ["earliest", "Time by which 2.5% of runs have arrived"],
    ["arrival", "Median time of arrival"],
    ["latest", "Time by which 97.5% of runs have arrived"],
];
/// The probabilities at which a map has contours.
const CONTOURS: [f64; 3] = [0.05, 0.5, 0.95];

const PROBABILITY: &str = "probability";
const BAND_COLOUR: usize = 0;
/// The probability along the line is drawn at so many times.
const CURVES: usize = 4;

/// The charts of each forecast that the runs hold, for a section that has this `status`.
pub fn risk_charts(tally: &Tally<Table>, status: &Status) -> Vec<Chart> {
    let all_runs = tally.records.rows().len();
    let mut charts = Vec::new();
    for (rank, (name, maps)) in tally.arrivals.iter().enumerate() {
        let maps = if *status == Status::Done { maps } else { previewed(maps) };
        let Some(risk) = Risk::of(maps) else { continue };
        let runs = match maps.len() {
            runs if runs == all_runs => format!("{name}, {runs} runs"),
            runs => format!("{name}, {runs} of {all_runs} runs"),
        };
        let drawn = match risk.axes[..] {
            [columns, rows] => in_plane(&risk, [columns, rows], &maps[0].crs),
            _ => vec![in_space_and_time(&risk), at_some_times(&risk), band(&risk)],
        };
        for chart in drawn {
            let title = format!("{} ({runs})", chart.title);
            charts.push(Chart { name: Chart::numbered(&chart.name, rank), title, ..chart });
        }
    }
    charts
}

/// Maps of the probability by a few times, the latest first, and of the quantiles.
fn in_plane(risk: &Risk, axes: [EqualCells; 2], crs: &Option<Crs>) -> Vec<Chart> {
    let cells = Cells {
        from: axes.map(|axis| axis.span[0]),
        size: axes.map(|axis| axis.width()),
        counts: axes.map(|axis| axis.count),
        crs: crs.clone(),
    };
    let raster = |value: &dyn Fn(&Arrivals) -> f64| Raster {
        cells: cells.clone(),
        values: risk.cells.iter().map(value).collect(),
    };
    let mut charts = Vec::new();
    for (name, time) in MAPS_OF_RISK.into_iter().zip((1..risk.times.len()).rev()) {
        let map = Map::new(PROBABILITY, raster(&|cell| cell.probabilities[time]));
        let title = format!("Probability of arrival by t = {}", number(risk.times[time], 4));
        charts.push(Chart::of_map(name, title, Map { levels: CONTOURS.into(), ..map }));
    }
    for (rank, [name, title]) in MAPS_OF_TIMES.into_iter().enumerate() {
        charts.push(Chart::of_map(
            name,
            title,
            Map::of_arrivals(raster(&|cell| cell.quantiles[rank])),
        ));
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
    Chart {
        heat: Some(heat),
        ..Chart::new("risk", "Probability of arrival by each time", "x", "t")
    }
}

fn at_some_times(risk: &Risk) -> Chart {
    let mut chart =
        Chart::new("reached", "Probability that a place has been reached", "x", PROBABILITY);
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
    let mut chart = Chart::new("arrival", "Time of arrival", "x", "t");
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
