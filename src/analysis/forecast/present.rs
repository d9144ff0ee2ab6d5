//! Turns the outcome of `Forecast` into its result, warnings, table and chart.

use std::f64::consts::PI;

use super::ground::Reach;
use super::line::LineReach;
use super::refinement::{Amounts, Doubt};
use crate::analysis::fields::thinned;
use crate::report::{Bounds, Chart, Map, Section, Style, Table, Value, number};
use crate::simulation::Simulation;

/// The name of the chart of arrival times.
pub const CHART: &str = "arrival";

const ENDLESS: &str = "it has reached ground without end";
const TIME_COLOUR: usize = 0;
/// A table of the plane has at most so many cells along each axis. The map has them all.
const MOST_TABULATED_CELLS: usize = 128;

/// Sets `extent`, which exceeds every number if it is infinite.
pub fn extent(extent: f64, section: &mut Section) {
    if extent.is_finite() {
        return section.set("extent", extent);
    }
    let reason = "ground has that density however far away, so there is no end to it; give `space`";
    section.set("extent", Value::missing(reason));
    section.censor("extent", Bounds::INFINITE);
}

/// Warns that even the finest grid is too coarse.
pub fn doubt(doubt: &Doubt, section: &mut Section) {
    let percent = |share: f64| number(100.0 * share.min(1.0), 2);
    let finding = match *doubt {
        Doubt::Extent(error) => format!("the extent is uncertain by {}%", percent(error)),
        Doubt::Times(change) => format!("the times still change by {}%", percent(change)),
        Doubt::NearMiss => "it is uncertain whether any place is reached".into(),
    };
    section.warn(format!(
        "{finding} on the finest grid that was tried; the density may only just reach the level, or have finer features"
    ));
}

/// Warns that the extent is only that within the grid.
pub fn uneven_background(section: &mut Section) {
    section.warn(
        "the population goes on without end and differs from place to place, so ground beyond the \
         grid may be reached too; give `space`",
    );
}

/// Says where the reached ground lies, or how much of the habitat its `extent` is.
pub fn summary(reach: &Reach, extent: f64, simulation: &Simulation) -> String {
    let Amounts { room, highest, has_uneven_background, .. } = reach.amounts();
    let finding = match reach {
        _ if extent == 0.0 => {
            format!("no place is reached; the highest density is {}", number(highest, 4))
        }
        _ if extent.is_infinite() && has_uneven_background => ENDLESS.into(),
        Reach::Line(reach) => stretches(&reach.stretches),
        Reach::Plane(_) if room.is_finite() => {
            format!(
                "it has reached {}% of the habitat",
                number(100.0 * (extent / room).min(1.0), 3)
            )
        }
        Reach::Plane(_) if extent.is_finite() => {
            format!(
                "it has reached an area like that of a circle of radius {}",
                number((extent / PI).sqrt(), 4)
            )
        }
        Reach::Plane(_) => ENDLESS.into(),
    };
    format!("By t = {} {finding}.", number(simulation.t, 6))
}

fn stretches(stretches: &[[f64; 2]]) -> String {
    let (Some(&[from, _]), Some(&[_, to])) = (stretches.first(), stretches.last()) else {
        return String::new();
    };
    let place = |x: f64| match x {
        f64::NEG_INFINITY => "−∞".into(),
        f64::INFINITY => "∞".into(),
        _ => number(x, 4),
    };
    let gaps = match stretches.len() - 1 {
        0 => String::new(),
        1 => ", with one gap".into(),
        count => format!(", with {count} gaps"),
    };
    format!("it has reached the ground from x = {} to {}{gaps}", place(from), place(to))
}

/// What is forecast, in words.
pub struct Subject {
    title: String,
    /// The time of a place that is not reached.
    unreached: Value,
}

impl Subject {
    pub fn new(simulation: &Simulation, species: &[usize], level: f64) -> Self {
        let case = &simulation.layout.case;
        let names: Vec<&str> =
            species.iter().map(|&index| case.model.species()[index].as_str()).collect();
        let until = number(case.until.unwrap_or(simulation.t), 6);
        Self {
            title: format!("When {} first reaches {}", names.join(" + "), number(level, 4)),
            unreached: Value::missing(format!("not reached by t = {until}")),
        }
    }

    /// A row for each place from one end of the reached ground to the other. In the plane they are cells of the
    /// habitat, at even intervals if there are many.
    pub fn table(&self, reach: &Reach) -> Table {
        let time = |time: f64| if time.is_finite() { time.into() } else { self.unreached.clone() };
        let mut table = match reach {
            Reach::Line(_) => Table::new(["x", "time"]),
            Reach::Plane(_) => Table::new(["x", "y", "time"]),
        };
        match reach {
            _ if reach.amounts().extent == 0.0 => {}
            Reach::Line(reach) => {
                points(reach).into_iter().for_each(|[x, t]| table.push([x.into(), time(t)]))
            }
            Reach::Plane(reach) => {
                let shown = reach.shown();
                let [columns, rows] = shown.cells.counts.map(|count| {
                    let stride = count.div_ceil(MOST_TABULATED_CELLS);
                    (stride / 2..count).step_by(stride)
                });
                for cell in rows.flat_map(|row| columns.clone().map(move |column| [column, row])) {
                    if !shown.value(cell).is_nan() {
                        let [x, y] = [0, 1].map(|axis| shown.cells.centre(axis, cell[axis]).into());
                        table.push([x, y, time(shown.value(cell))]);
                    }
                }
            }
        }
        table
    }

    /// Draws a map of the times, or along a line a curve with a piece for each stretch that is reached.
    pub fn chart(&self, reach: &Reach) -> Chart {
        let reach = match reach {
            Reach::Plane(reach) => {
                return Chart::of_map(CHART, &self.title, Map::of_arrivals(reach.shown()));
            }
            Reach::Line(reach) => reach,
        };
        let mut chart = Chart::new(CHART, &self.title, "x", "t");
        for stretch in points(reach).split(|[_, time]| time.is_infinite()) {
            let style = if stretch.len() > 1 { Style::Line } else { Style::Dots };
            chart.add("arrival", style, TIME_COLOUR, thinned(stretch));
        }
        chart
    }
}

/// The points [x, time] that differ from the ground far away.
fn points(reach: &LineReach) -> Vec<[f64; 2]> {
    let [first, last] = reach.window();
    (first..=last).map(|index| [reach.places[index], reach.times[index]]).collect()
}
