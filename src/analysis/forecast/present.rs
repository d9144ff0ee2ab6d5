//! Turns the outcome of `Forecast` into its result, warnings, table and chart.

use super::line::LineReach;
use super::refinement::Doubt;
use crate::analysis::fields::thinned;
use crate::report::{Bounds, Chart, Section, Style, Table, Value, number};
use crate::simulation::Simulation;

/// The name of the chart of arrival times.
pub const CHART: &str = "arrival";

const TIME_COLOUR: usize = 0;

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

/// Says where the reached ground lies.
pub fn summary(reach: &LineReach, simulation: &Simulation) -> String {
    let by = format!("By t = {}", number(simulation.t, 6));
    let (Some(&[from, _]), Some(&[_, to])) = (reach.stretches.first(), reach.stretches.last())
    else {
        return format!(
            "{by} no place is reached; the highest density is {}.",
            number(reach.highest, 4)
        );
    };
    let place = |x: f64| match x {
        f64::NEG_INFINITY => "−∞".into(),
        f64::INFINITY => "∞".into(),
        _ => number(x, 4),
    };
    let gaps = match reach.stretches.len() - 1 {
        0 => String::new(),
        1 => ", with one gap".into(),
        count => format!(", with {count} gaps"),
    };
    format!("{by} it has reached the ground from x = {} to {}{gaps}.", place(from), place(to))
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

    /// A row for each place from one end of the reached ground to the other.
    pub fn table(&self, reach: &LineReach) -> Table {
        let mut table = Table::new(["x", "time"]);
        if !reach.stretches.is_empty() {
            for [x, time] in points(reach) {
                table.push([
                    x.into(),
                    if time.is_finite() { time.into() } else { self.unreached.clone() },
                ]);
            }
        }
        table
    }

    /// Draws the time against the place, with a piece of the curve for each stretch that is reached.
    pub fn chart(&self, reach: &LineReach) -> Chart {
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
