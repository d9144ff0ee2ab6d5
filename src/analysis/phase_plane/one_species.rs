//! The picture for one species, which is the graph of its equation.
//!
//! For a flow that is the rate against the density, with arrows along the axis. For a map it is the
//! next density against the present one, with cobwebs: trajectories drawn as staircases between the
//! graph and the diagonal.

use super::field::{ARROW_LENGTH, Arrow, cell_middle, field_at};
use super::paths::{DEFAULT_MAP_STEPS, InitialStates, Paths};
use super::window::{Point, Window};
use crate::dynamics::trajectory::Trajectory;
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// The number of points on the graph.
const GRAPH_POINTS: usize = 400;
/// The number of arrows along the axis of a flow.
const ARROW_COUNT: usize = 18;
/// The most steps of a cobweb, whatever `until` says. More would only fill the picture.
const MAX_COBWEB_STEPS: f64 = 600.0;

/// All that is drawn for one species, apart from the equilibria.
pub struct Graph {
    pub clock: Clock,
    /// The graph of the equation, unless that depends on time.
    pub curve: Option<Vec<Point>>,
    /// The cobwebs of a map. A flow has none.
    pub cobwebs: Paths,
    /// The direction in which the density moves, for a flow that does not depend on time.
    pub arrows: Option<Vec<Arrow>>,
}

impl Graph {
    pub fn of(
        case: &Case,
        system: &mut dyn System,
        window: &Window,
        starts: &InitialStates,
    ) -> Self {
        let clock = system.info().clock;
        let is_autonomous = !case.model.is_forced;
        let curve = is_autonomous.then(|| graph_of_equation(system, window));
        let mut graph = Self { clock, curve, cobwebs: Paths::default(), arrows: None };
        match clock {
            Clock::Steps => {
                let end = case.until.unwrap_or(DEFAULT_MAP_STEPS).min(MAX_COBWEB_STEPS);
                let mut follow = |initial: &Vec<f64>| cobweb(system, initial, end);
                graph.cobwebs.automatic = starts.given.iter().map(&mut follow).collect();
                graph.cobwebs.picked = starts.picked.iter().map(&mut follow).collect();
            }
            Clock::Flow if is_autonomous => graph.arrows = Some(arrows(system, window)),
            Clock::Flow => {}
        }
        graph
    }
}

/// The point that the graph would have at this density if the density did not change. It lies on
/// the diagonal for a map, and on the axis for a flow.
pub fn unchanging_point(clock: Clock, density: f64) -> Point {
    match clock {
        Clock::Steps => [density, density],
        Clock::Flow => [density, 0.0],
    }
}

/// The points (u, F(u)) across the window.
fn graph_of_equation(system: &mut dyn System, window: &Window) -> Vec<Point> {
    let clock = system.info().clock;
    let mut points = Vec::with_capacity(GRAPH_POINTS);
    for density in window.grid(0, GRAPH_POINTS) {
        let [_, baseline] = unchanging_point(clock, density);
        points.push([density, baseline + field_at(system, &[density])[0]]);
    }
    points
}

/// The cobweb of a map up to the step `end`. Each step goes from the diagonal up or down to the
/// graph, and then across to the diagonal.
fn cobweb(map: &mut dyn System, initial: &[f64], end: f64) -> Vec<Point> {
    let mut trajectory = Trajectory::new(map, initial, 0.0);
    let mut density = initial[0];
    let mut points = vec![[density, density]];
    while trajectory.time() < end && trajectory.step(map, f64::INFINITY).is_ok() {
        let next = trajectory.state()[0];
        points.extend([[density, next], [next, next]]);
        density = next;
    }
    points
}

/// Evenly spaced arrows along the axis, wherever the rate of a flow has a sign.
fn arrows(flow: &mut dyn System, window: &Window) -> Vec<Arrow> {
    let mut arrows = Vec::new();
    for index in 0..ARROW_COUNT {
        let [density, _] = window.at([cell_middle(index, ARROW_COUNT); 2]);
        let rate = field_at(flow, &[density])[0];
        if rate.abs() > 0.0 {
            let length = ARROW_LENGTH * window.size(0).copysign(rate);
            arrows.push(Arrow { tail: [density, 0.0], head: [density + length, 0.0] });
        }
    }
    arrows
}
