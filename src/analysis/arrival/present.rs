//! Turns the outcome of `Arrival` into its result, warnings and chart.

use super::gauge::{Direction, Gauge, Target};
use super::refinement::{ArrivalTime, Outcome};
use crate::analysis::fields::thinned;
use crate::analysis::wording;
use crate::report::{Bounds, Chart, Section, Style, Value, number};
use crate::simulation::{Coverage, Layout};

const DENSITY_COLOUR: usize = 0;
const LEVEL_COLOUR: usize = 1;

/// Warns that even the finest grid is too coarse.
pub fn grid_dependence(section: &mut Section) {
    section.warn(
        "the arrival still depends on the grid, on the finest that was tried; the density only \
         just reaches the level, or has finer features",
    );
}

/// Sets `time`, and warns of what may make it other than the user meant.
pub fn outcome(outcome: &Outcome, direction: Direction, section: &mut Section) {
    if let Some(density) = outcome.starts_beyond {
        let (side, opposite_field) = match direction {
            Direction::Rise => ("above", "falls_to"),
            Direction::Fall => ("below", "reaches"),
        };
        section.warn(format!(
            "the density starts at {}, {side} the level, so the time is 0; for the time at which \
             it gets back there, give `{opposite_field}`",
            number(density, 4)
        ));
    }
    if let Some(diagnostic) = &outcome.unseen_forcing {
        section.warnings.push(wording::describe(diagnostic));
    }
    let time = match outcome.time {
        ArrivalTime::At(time) => time.into(),
        ArrivalTime::Unchecked(time) => {
            section.warn(
                "the arrival could not be checked on a finer grid, which would take too long",
            );
            time.into()
        }
        ArrivalTime::Asymptotic => {
            Value::missing("the density only tends to 0; give a level above that")
        }
        ArrivalTime::NotReached { end_time, extreme_density } => {
            let extreme = match direction {
                Direction::Rise => "highest",
                Direction::Fall => "lowest",
            };
            Value::missing(format!(
                "not reached by t = {}; the {extreme} density there was {}",
                number(end_time, 6),
                number(extreme_density, 4)
            ))
        }
    };
    section.set("time", time);
    match outcome.time {
        ArrivalTime::At(_) | ArrivalTime::Unchecked(_) => {}
        ArrivalTime::Asymptotic => section.censor("time", Bounds::INFINITE),
        ArrivalTime::NotReached { end_time, .. } => section.censor("time", Bounds::above(end_time)),
    }
}

/// Draws the density against time, together with the level, if any density has been recorded.
pub fn chart(gauge: &Gauge, layout: &Layout) -> Option<Chart> {
    let &[end_time, _] = gauge.series.last()?;
    let Target { species, place, level, .. } = gauge.target;
    let names: Vec<&str> =
        species.iter().map(|&index| layout.case.model.species()[index].as_str()).collect();
    let title = if layout.coverage == Coverage::WellMixed {
        "Density".to_owned()
    } else if layout.plane().is_some() {
        format!("Density at {}", crate::source::place(place))
    } else {
        format!("Density at x = {}", number(place[0], 5))
    };
    let mut chart = Chart::new("series", title, "t", "density");
    chart.add(names.join(" + "), Style::Line, DENSITY_COLOUR, thinned(&gauge.series));
    chart.add("level", Style::Dashed, LEVEL_COLOUR, [[0.0, level], [end_time, level]]);
    Some(chart)
}
