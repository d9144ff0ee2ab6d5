//! The picture for two species, or the projection of more.

use super::paths::{forwards, separatrices};
use super::window::{Rest, Starts, Window, change, mark};
use crate::model::Case;
use crate::numerics::contour::zero_contours;
use crate::numerics::system::{Clock, System};
use crate::report::{Chart, Style};

/// For plain equations and for costly ones: the lines of the grid for the nullclines, and the
/// halvings that place them between those.
const GRID: [(usize, usize); 2] = [(90, 5), (30, 2)];
/// Across and up.
const ARROWS: [usize; 2] = [22, 13];
/// Where further paths start, as shares of the window.
const STARTS: [[f64; 2]; 4] = [[0.93, 0.9], [0.95, 0.2], [0.15, 0.94], [0.3, 0.04]];

fn add_field(chart: &mut Chart, case: &Case, system: &mut dyn System, window: &Window) {
    let (count, halvings) = GRID[usize::from(system.info().cost > 3)];
    let mut at = |point: [f64; 2]| window.point(&change(system, &window.state(&[0.0; 2], point)));
    let lines = [0, 1].map(|axis| window.lines(axis, count));
    let known: Vec<[f64; 2]> =
        lines[0].iter().flat_map(|&x| lines[1].iter().map(move |&y| [x, y])).map(&mut at).collect();
    for axis in 0..2 {
        let (label, own) = (
            format!("{} nullcline", case.model.species()[window.axes[axis]]),
            Vec::from_iter(known.iter().map(|own| own[axis])),
        );
        let mut curves = zero_contours(&lines, &own, |point| at(point)[axis], halvings);
        // Where a species is absent it stays so, which no change of sign shows.
        let edge = [0.0, 0.37, 1.0]
            .map(|along| window.at(if axis == 0 { [0.0, along] } else { [along, 0.0] }));
        curves.extend(edge[1..].iter().all(|point| at(*point)[axis] == 0.0).then(|| edge.into()));
        curves.into_iter().for_each(|curve| chart.add(&label, Style::Line, axis, curve));
    }
    let places = (0..ARROWS[0] * ARROWS[1]).map(|own| [own / ARROWS[1], own % ARROWS[1]]);
    let arrow = |place: [usize; 2]| {
        let from = window.at([0, 1].map(|axis| (place[axis] as f64 + 0.5) / ARROWS[axis] as f64));
        let way = at(from);
        let share = 1e-3 / window.distance(way, [0.0; 2]);
        share.is_normal().then(|| [from, [0, 1].map(|axis| from[axis] + share * way[axis])])
    };
    chart.add("", Style::Arrows, 0, places.filter_map(arrow).flatten());
}

pub fn chart(
    case: &Case,
    system: &mut dyn System,
    window: &Window,
    rests: &[Rest],
    starts: &Starts,
) -> Chart {
    let [x, y] = window.axes.map(|own| &case.model.species()[own]);
    let (mut chart, is_map) =
        (Chart::new("plane", "Phase plane", x, y), system.info().clock == Clock::Steps);
    if system.info().size == 2 && !case.model.is_forced {
        add_field(&mut chart, case, system, window);
        let saddles = rests.iter().filter_map(|(stability, state)| {
            Some((stability.as_ref().filter(|own| own.is_saddle())?, state))
        });
        for (is_inward, points) in
            saddles.flat_map(|(own, state)| separatrices(system, window, state, own))
        {
            // One along an edge would only hide the nullcline there.
            if (0..2).all(|axis| points.iter().any(|own| own[axis] != 0.0)) {
                let (label, style) = if is_inward {
                    ("into a saddle", Style::Dashed)
                } else {
                    ("out of a saddle", Style::Dotted)
                };
                chart.add(label, style, if is_inward { 6 } else { 3 }, points);
            }
        }
    }
    let more = STARTS
        .iter()
        .filter(|_| starts.wants_more && !is_map)
        .map(|own| window.state(&starts.given[0], window.at(*own)));
    let usual: Vec<_> = starts.given.iter().cloned().chain(more).collect();
    for (label, colour, all) in [("path", 2, &usual), ("your path", 4, &starts.picked)] {
        for start in all {
            let points = forwards(system, window, start, case.until);
            chart.add(
                label,
                if colour == 2 || is_map { Style::Thin } else { Style::Line },
                colour,
                points,
            );
        }
    }
    mark(&mut chart, rests, |state| window.point(state));
    window.frame(&mut chart);
    chart
}
