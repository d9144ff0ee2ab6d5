//! Turns the equilibria and the portrait into a result, a table and a chart.

use std::sync::Arc;

use super::equilibria::{Equilibria, Equilibrium};
use super::field::Arrow;
use super::one_species::{Graph, unchanging_point};
use super::paths::Paths;
use super::portrait::Portrait;
use super::separatrix::{Manifold, Separatrix};
use super::window::{Point, Window};
use crate::analysis::Keep;
use crate::analysis::equilibria::describe_gap;
use crate::analysis::stability::Stability;
use crate::model::Case;
use crate::numerics::system::Clock;
use crate::report::{Chart, Section, Style, Table};
use crate::source::{Problem, Span};

/// The colour of arrows, and of the graph of one species. A nullcline has the index of its axis.
const FIELD_COLOUR: usize = 0;
/// The colour of the trajectories that the file or the analysis has chosen.
const PATH_COLOUR: usize = 2;
/// The colour of saddles and of their unstable manifolds.
const SADDLE_COLOUR: usize = 3;
/// The colour of the trajectories that the user has picked.
const PICKED_PATH_COLOUR: usize = 4;
/// The colour of the other equilibria, of stable manifolds, and of the line of no change.
const NEUTRAL_COLOUR: usize = 6;
/// The chart reaches this share of the window below each axis, so that what lies on an edge is seen.
const EDGE_ROOM: f64 = 0.025;

/// The refusal of a model whose state is a function of this coordinate.
pub fn no_phase_plane(span: Span, coordinate: &str) -> Problem {
    let message = match coordinate {
        "age" => {
            "a patch-age model has no phase plane: its state is a whole distribution of ages".into()
        }
        _ => format!(
            "this model has no phase plane: its state is a whole distribution over {coordinate}"
        ),
    };
    Problem::new(span, message, "`Attractor` draws one mean against another")
}

/// Logs any doubt about the search for equilibria, and lists them if tables are wanted.
pub fn equilibria(case: &Case, search: &Equilibria, keep: Keep, section: &mut Section) {
    let species = case.model.species();
    if let Some(gap) = &search.gap {
        section.log.push(describe_gap(case, gap));
    }
    if keep >= Keep::Tables {
        let mut table = Table::new(species.iter().map(String::as_str).chain(["type"]));
        for Equilibrium { state, stability } in &search.found {
            let kind = stability.as_ref().map_or("unknown".into(), Stability::kind);
            table.push(state.iter().map(|&density| density.into()).chain([kind.as_str().into()]));
        }
        section.table = Some(Arc::new(table));
    }
}

/// Sets the one result, which is the number of equilibria.
pub fn count(search: &Equilibria, section: &mut Section) {
    section.set("count", search.found.len());
}

/// Says why the picture of more than two species has less in it.
pub fn note_projection(section: &mut Section) {
    section.summary =
        "With more than two species this is a projection, which has no nullclines or arrows."
            .into();
}

/// The chart for two or more species.
pub fn portrait_chart(
    species: &[String],
    window: &Window,
    portrait: Portrait,
    equilibria: &[Equilibrium],
) -> Chart {
    let axis_names = window.axes.map(|index| &species[index]);
    let mut chart = Chart::new("plane", "Phase plane", axis_names[0], axis_names[1]);
    if let Some(field) = portrait.field {
        for (axis, curves) in field.nullclines.into_iter().enumerate() {
            let label = format!("{} nullcline", axis_names[axis]);
            for curve in curves {
                chart.add(&label, Style::Line, axis, curve);
            }
        }
        add_arrows(&mut chart, &field.arrows);
    }
    for separatrix in portrait.separatrices {
        add_separatrix(&mut chart, separatrix);
    }
    add_paths(&mut chart, portrait.paths, portrait.clock);
    for equilibrium in equilibria {
        add_equilibrium(&mut chart, equilibrium, window.point(&equilibrium.state));
    }
    chart.x.range = Some(axis_range(window, 0));
    chart.y.range = Some(axis_range(window, 1));
    chart.is_plane = true;
    chart.keeps_styles = true;
    chart
}

/// The chart for the single species `name`.
pub fn one_species_chart(
    name: &str,
    window: &Window,
    graph: Graph,
    equilibria: &[Equilibrium],
) -> Chart {
    let clock = graph.clock;
    let (title, label) = match clock {
        Clock::Steps => ("Cobweb", format!("next {name}")),
        Clock::Flow => ("Rate against density", format!("rate of {name}")),
    };
    let mut chart = Chart::new("plane", title, name, &label);
    if let Some(curve) = graph.curve {
        chart.add(&label, Style::Line, FIELD_COLOUR, curve);
    }
    let no_change = window.ranges[0].map(|density| unchanging_point(clock, density));
    chart.add("no change", Style::Dashed, NEUTRAL_COLOUR, no_change);
    add_paths(&mut chart, graph.cobwebs, clock);
    if let Some(arrows) = &graph.arrows {
        add_arrows(&mut chart, arrows);
    }
    for equilibrium in equilibria {
        add_equilibrium(&mut chart, equilibrium, unchanging_point(clock, equilibrium.state[0]));
    }
    chart.x.range = Some(axis_range(window, 0));
    chart.is_plane = clock == Clock::Steps;
    chart.keeps_styles = true;
    chart
}

/// The limits of an axis of the chart.
fn axis_range(window: &Window, axis: usize) -> [f64; 2] {
    let [from, to] = window.ranges[axis];
    [from - EDGE_ROOM * window.size(axis), to]
}

fn add_arrows(chart: &mut Chart, arrows: &[Arrow]) {
    let ends = arrows.iter().flat_map(|arrow| [arrow.tail, arrow.head]);
    chart.add("", Style::Arrows, FIELD_COLOUR, ends);
}

/// Draws a separatrix, unless it runs along an axis, where it would only hide the nullcline.
fn add_separatrix(chart: &mut Chart, Separatrix { manifold, points }: Separatrix) {
    let is_on_axis = (0..2).any(|axis| points.iter().all(|point| point[axis] == 0.0));
    if is_on_axis {
        return;
    }
    match manifold {
        Manifold::Stable => chart.add("into a saddle", Style::Dashed, NEUTRAL_COLOUR, points),
        Manifold::Unstable => chart.add("out of a saddle", Style::Dotted, SADDLE_COLOUR, points),
    }
}

/// Draws trajectories. Those that the user has picked in a flow stand out by a thicker line.
fn add_paths(chart: &mut Chart, paths: Paths, clock: Clock) {
    for path in paths.automatic {
        chart.add("path", Style::Thin, PATH_COLOUR, path);
    }
    let picked_style = match clock {
        Clock::Steps => Style::Thin,
        Clock::Flow => Style::Line,
    };
    for path in paths.picked {
        chart.add("your path", picked_style, PICKED_PATH_COLOUR, path);
    }
}

/// Marks an equilibrium: with a dot if it is stable, with a mark of its own if it is a saddle, and
/// with a ring otherwise. A focus has the colour after that of a node.
fn add_equilibrium(chart: &mut Chart, equilibrium: &Equilibrium, point: Point) {
    let Some(stability) = &equilibrium.stability else {
        return chart.add("no Jacobian", Style::Rings, NEUTRAL_COLOUR, [point]);
    };
    let (style, node_colour) = if stability.is_stable() {
        (Style::Dots, NEUTRAL_COLOUR)
    } else if stability.is_saddle() {
        (Style::Marks, SADDLE_COLOUR)
    } else {
        (Style::Rings, NEUTRAL_COLOUR)
    };
    let is_focus = stability.eigenvalues[0].im != 0.0;
    let colour = if is_focus { node_colour + 1 } else { node_colour };
    chart.add(stability.kind(), style, colour, [point]);
}
