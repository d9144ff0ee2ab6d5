//! The picture for one species: its rate against its density, or the cobweb of a map.

use super::window::{Rest, Starts, Window, change, mark};
use crate::dynamics::trajectory::Trajectory;
use crate::model::Case;
use crate::numerics::system::{Clock, System};
use crate::report::{Chart, Style};

const POINTS: usize = 400;
const ARROWS: usize = 18;
const STEPS: f64 = 60.0;

pub fn chart(
    case: &Case,
    system: &mut dyn System,
    window: &Window,
    rests: &[Rest],
    starts: &Starts,
) -> Chart {
    let (name, is_map) = (&case.model.species()[0], system.info().clock == Clock::Steps);
    let label = format!("{} {name}", if is_map { "next" } else { "rate of" });
    let mut chart =
        Chart::new("plane", if is_map { "Cobweb" } else { "Rate against density" }, name, &label);
    // The height at which nothing changes.
    let level = |density: f64| if is_map { density } else { 0.0 };
    if !case.model.is_forced {
        chart.add(
            &label,
            Style::Line,
            0,
            window
                .lines(0, POINTS)
                .into_iter()
                .map(|own| [own, level(own) + change(system, &[own])[0]]),
        );
    }
    chart.add("no change", Style::Dashed, 6, window.ranges[0].map(|own| [own, level(own)]));
    for (label, colour, all) in [("path", 2, &starts.given), ("your path", 4, &starts.picked)]
        .into_iter()
        .filter(|_| is_map)
    {
        for start in all {
            let (mut path, mut points) = (Trajectory::new(system, start, 0.0), vec![[start[0]; 2]]);
            while path.time() < case.until.unwrap_or(STEPS).min(10.0 * STEPS)
                && path.step(system, f64::INFINITY).is_ok()
            {
                points
                    .extend([[points[points.len() - 1][0], path.state()[0]], [path.state()[0]; 2]]);
            }
            chart.add(label, Style::Thin, colour, points);
        }
    }
    if !is_map && !case.model.is_forced {
        let places = (0..ARROWS).map(|own| window.at([(own as f64 + 0.5) / ARROWS as f64; 2])[0]);
        let arrow = |own: f64| {
            Some(change(system, &[own])[0])
                .filter(|rate| rate.abs() > 0.0)
                .map(|rate| [[own, 0.0], [own + 1e-3 * window.size(0).copysign(rate), 0.0]])
        };
        chart.add("", Style::Arrows, 0, places.filter_map(arrow).flatten());
    }
    mark(&mut chart, rests, |state| [state[0], level(state[0])]);
    window.frame(&mut chart);
    (chart.is_plane, chart.y.range) = (is_map, None);
    chart
}
