//! Follows a curve of bifurcations both ways from a crossing, for as long as it bounds a stable region.

use super::corner::{distance_to_corner, has_passed_corner};
use super::corrector::{Constraint, Gradient, correct};
use super::defining_system::DefiningSystem;
use super::path::{
    Position, chord, distance, distance_to_frame, distance_to_path, distance_to_segment, dot,
    normalized,
};
use super::plane::ParameterPlane;
use super::point::{CriticalPoint, moved};
use super::start::{Crossing, on_another_mesh};
use crate::dynamics::branch::Bifurcation;
use crate::execution::simd::peak;
use crate::numerics::continuation::{
    Advance, ContinuationProblem, Coordinate, CoordinateRange, Landing, Step, StepAdvice,
    StepPolicy, Stepper, Termination,
};
use crate::numerics::system::Variable;

/// The policy for steps. The shortest is also the distance within which a point counts as on a line,
/// and is lowered to the tolerance of the corrector. Each line that is given allows further steps.
const POLICY: StepPolicy = StepPolicy {
    min_length: 1e-6,
    max_length: 0.25,
    shrinkage: 0.4,
    growth: 1.8,
    cautious_growth: 1.8,
    max_steps: 3000,
};
const STEPS_PER_LINE: usize = 10;
/// The length of the first step, which has no estimate yet of how near a corner is.
const FIRST_STEP: f64 = 0.02;
/// The corrector may move a prediction by this share of the step,
const MAX_CORRECTION: f64 = 0.15;
/// and by this multiple of its tolerance besides.
const CORRECTION_PER_TOLERANCE: f64 = 10.0;
/// The least cosine of the angle between two tangents that point much the same way.
const LEAST_COSINE: f64 = 0.96;

/// A step goes at most this share of the way to a corner.
const CORNER_APPROACH: f64 = 0.9;
/// A corner is extrapolated once it is within this multiple of the step of the differences, or of the
/// corrector's tolerance if that is larger.
const CORNER_REACH: f64 = 10.0;

/// A position within this distance of a curve lies on it. That covers the error of a crossing.
const SAME_PLACE: f64 = 2e-3;
/// A point that has been corrected lies on a curve if it is within this distance, whichever side of it is
/// stable. That covers the error of a path.
const SAME_CURVE: f64 = 1e-4;
/// A curve is nearly parallel to a line if the sine of the angle between them is below this.
const NEARLY_PARALLEL: f64 = 0.05;
/// The number of straight segments that stand for a step in the path of a curve.
const SEGMENTS_PER_STEP: usize = 4;

/// A point at which a step ended.
#[derive(Clone)]
pub struct Vertex {
    pub point: CriticalPoint,
    /// The axis whose parameter it has exactly on one of the lines, if it landed on one.
    pub line_axis: Option<usize>,
}

/// A curve of one kind of bifurcation, with the stable equilibria on its left.
pub struct BifurcationCurve {
    system: DefiningSystem,
    /// There are at least two. The last one of a closed curve lies where the first does.
    pub vertices: Vec<Vertex>,
    /// A polygonal line that keeps close to the curve between the vertices too.
    pub path: Vec<Position>,
    pub is_closed: bool,
}

/// What became of an attempt to follow a curve from a crossing.
pub enum Followed {
    New(BifurcationCurve),
    /// The crossing lies on a curve that is known.
    Known,
    /// No step along the curve succeeded.
    Failed,
}

impl BifurcationCurve {
    /// Follows the curve through `crossing`, unless it is among the `known` curves.
    ///
    /// A step lands on each of the `lines` of either axis that the curve meets, and changes neither
    /// parameter by more than `max_change`. The curve ends on the frame of the unit square, at a corner,
    /// where it runs into one of the `known` curves, or where it cannot be followed.
    pub fn through(
        plane: &mut ParameterPlane,
        crossing: &Crossing,
        lines: &[Vec<f64>; 2],
        max_change: f64,
        known: &[Self],
    ) -> Followed {
        if known.iter().any(|curve| curve.passes_through(crossing)) {
            return Followed::Known;
        }
        let Some((system, start)) = crossing.start(plane) else { return Followed::Failed };
        let mut first_points = vec![start.clone()];
        let mut last_points = Vec::new();
        for curve in known.iter().filter(|curve| curve.kind() == system.kind()) {
            if distance_to_path(start.position(), &curve.path) < SAME_CURVE {
                return Followed::Known;
            }
            if !curve.is_closed {
                first_points.push(curve.vertices[0].point.clone());
                last_points.push(reversed(&curve.vertices[curve.vertices.len() - 1].point));
            }
        }
        let keeps_reachable = !plane.is_unreachable(start.state(), start.position());
        let mut problem = CurveProblem { plane, system: &system, keeps_reachable };

        let onward = problem.follow(&start, lines, max_change, &first_points);
        let end = onward.last().map(|last| &last.point);
        let is_closed = end.is_some_and(|end| end.position() == start.position());
        let mut vertices = Vec::new();
        if !is_closed {
            last_points.extend(end.map(reversed));
            vertices = problem.follow(&reversed(&start), lines, max_change, &last_points);
            vertices.reverse();
            for vertex in &mut vertices {
                vertex.point.reverse();
            }
        }
        vertices.push(Vertex { point: start, line_axis: None });
        vertices.extend(onward);

        if vertices.len() < 2 {
            return Followed::Failed;
        }
        Followed::New(Self { system, path: path_through(&vertices), vertices, is_closed })
    }

    /// The index of the step that passes nearest to `position`. It begins at the vertex of that index.
    pub fn step_near(&self, position: Position) -> usize {
        let segments =
            self.path.array_windows().map(|&segment| distance_to_segment(position, segment));
        let nearest = segments.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        nearest.map_or(0, |(segment, _)| segment / SEGMENTS_PER_STEP)
    }

    /// Moves its first (0) or its last (1) `end` to a `position` that it passes, and drops what lies beyond.
    pub fn cut(&mut self, end: usize, position: Position) {
        let step = self.step_near(position);
        let cut = &mut self.vertices[step + end];
        cut.point.set_position(position);
        cut.line_axis = None;
        if end == 0 {
            self.vertices.drain(..step);
        } else {
            self.vertices.truncate(step + 2);
        }
        self.path = path_through(&self.vertices);
    }

    pub fn kind(&self) -> Bifurcation {
        self.system.kind()
    }

    /// The positions of its first and its last point.
    pub fn ends(&self) -> [Position; 2] {
        [self.path[0], self.path[self.path.len() - 1]]
    }

    /// Whether it passes this position, as far as a crossing can be told from it.
    pub fn is_near(&self, position: Position) -> bool {
        distance_to_path(position, &self.path) < SAME_PLACE
    }

    /// Whether `crossing` is one of its points. Only the plane counts, so that the curves of two
    /// equilibria which are mirror images are one. The two sides of a thin strip differ in their stable
    /// side.
    pub fn passes_through(&self, crossing: &Crossing) -> bool {
        self.kind() == crossing.kind
            && self.path.array_windows().any(|&[from, to]| {
                distance_to_segment(crossing.position, [from, to]) < SAME_PLACE
                    && crossing.leftness(normalized(chord(from, to))) > -NEARLY_PARALLEL
            })
    }

    /// Takes one of its points to another mesh, and keeps the parameter of the `held` axis.
    ///
    /// `plane` has the system of that mesh, and `transfer` takes a state to it. The iteration ends with
    /// the first correction that is below `tolerance`.
    pub fn on_another_mesh(
        &self,
        plane: &mut ParameterPlane,
        point: &CriticalPoint,
        transfer: &dyn Fn(&[f64]) -> Vec<f64>,
        held: usize,
        tolerance: f64,
    ) -> Option<CriticalPoint> {
        on_another_mesh(plane, &self.system, point, transfer, held, tolerance)
    }
}

fn reversed(point: &CriticalPoint) -> CriticalPoint {
    let mut point = point.clone();
    point.reverse();
    point
}

/// The polygonal line that stands for the steps between these vertices.
fn path_through(vertices: &[Vertex]) -> Vec<Position> {
    let mut path = vec![vertices[0].point.position()];
    for [from, to] in vertices.array_windows() {
        path.extend(&path_of_step(&from.point, &to.point)[1..]);
    }
    path
}

/// The polygonal line that stands for a step, from its first point to its last.
fn path_of_step(from: &CriticalPoint, to: &CriticalPoint) -> [Position; SEGMENTS_PER_STEP + 1] {
    let mut path =
        std::array::from_fn(|k| from.interpolate(to, k as f64 / SEGMENTS_PER_STEP as f64));
    path[SEGMENTS_PER_STEP] = to.position();
    path
}

/// Whether the step between two points passes `target` in the plane, in the direction of its tangent.
fn passes(from: &CriticalPoint, to: &CriticalPoint, target: &CriticalPoint) -> bool {
    let position = target.position();
    let direction = normalized(target.direction());
    let step = chord(from.position(), to.position());
    let reach = SAME_PLACE.min(MAX_CORRECTION * distance(from.position(), to.position()));
    dot(chord(from.position(), position), direction) > 0.0
        && dot(chord(position, to.position()), direction) >= 0.0
        && dot(normalized(step), direction) > LEAST_COSINE
        && distance_to_frame(position) > 0.0
        && distance_to_path(position, &path_of_step(from, to)) < reach
}

/// A defining system as a problem for the continuation loop. Its coordinates are the two parameters.
struct CurveProblem<'c, 'a> {
    plane: &'c mut ParameterPlane<'a>,
    system: &'c DefiningSystem,
    /// Whether the curve ends where its states turn negative, as a curve of folds does where it meets a
    /// curve of extinctions. No eigenvalue crosses there.
    keeps_reachable: bool,
}

impl CurveProblem<'_, '_> {
    /// The vertices that follow `start` in its direction of travel. If they pass one of the `junctions`,
    /// they end there.
    fn follow(
        &mut self,
        start: &CriticalPoint,
        lines: &[Vec<f64>; 2],
        max_change: f64,
        junctions: &[CriticalPoint],
    ) -> Vec<Vertex> {
        let max_steps = POLICY.max_steps + STEPS_PER_LINE * (lines[0].len() + lines[1].len());
        let policy = StepPolicy { min_length: self.resolution(), max_steps, ..POLICY };
        let ranges = [0, 1].map(|axis| CoordinateRange {
            landings: lines[axis].clone(),
            ..CoordinateRange::unit(axis, max_change)
        });
        let mut stepper = Stepper::new(start.clone(), FIRST_STEP, policy, ranges.into());
        let mut vertices: Vec<Vertex> = Vec::new();
        while let Some(advance) = self.step(&mut stepper) {
            let previous = &advance.previous;
            let mut point = stepper.current().clone();
            if let Some(junction) = junctions.iter().find(|end| passes(previous, &point, end)) {
                point.set_position(junction.position());
                vertices.push(Vertex { point, line_axis: None });
                break;
            }
            let vertex = self.vertex(&advance, point, lines);
            if let Some(turn) = self.turn_before(&vertex, &vertices) {
                vertices.truncate(turn + 1);
                break;
            }
            let to_corner = distance_to_corner(previous, &vertex.point);
            let corner = (to_corner < self.corner_reach() && stepper.termination(self).is_none())
                .then(|| extrapolated(&vertex.point, to_corner));
            vertices.push(vertex);
            if let Some(point) = corner {
                vertices.push(Vertex { point, line_axis: None });
                break;
            }
        }
        vertices
    }

    /// Takes one step, unless the curve ends. A point has the tangent of its prediction, so if no step
    /// from it succeeds, it is corrected once more, which gives it its own.
    fn step(&mut self, stepper: &mut Stepper<CriticalPoint>) -> Option<Advance<CriticalPoint>> {
        match stepper.step(self) {
            Err(Termination::Stalled) => {}
            outcome => return outcome.ok(),
        }
        let stalled = stepper.current();
        let tolerance = self.plane.tolerance();
        let solution = correct(
            self.plane,
            self.system,
            stalled,
            &stalled.coordinates,
            Constraint::Arclength,
            Gradient::Computed,
            tolerance,
        )?;
        let basis = solution.point.basis;
        let turn = stalled.metric.distance(&basis[0], stalled.tangent());
        if !(turn > 0.5 * MAX_CORRECTION) {
            return None;
        }
        stepper.move_to(CriticalPoint { basis, ..stalled.clone() }, FIRST_STEP);
        stepper.step(self).ok()
    }

    /// The vertex at the `point` where a step ended. If the step has come to one of the `lines`, by
    /// landing or by chance, the vertex lies exactly on it.
    fn vertex(
        &self,
        advance: &Advance<CriticalPoint>,
        mut point: CriticalPoint,
        lines: &[Vec<f64>; 2],
    ) -> Vertex {
        let mut position = point.position();
        let mut line_axis = None;

        for axis in 0..2 {
            let index =
                lines[axis].partition_point(|line| *line < position[axis] - self.resolution());
            let Some(&line) = lines[axis].get(index) else { continue };
            if line <= position[axis] + self.resolution() {
                position[axis] = line;
                let has_come = (line - advance.previous.position()[axis]).abs() > self.resolution();
                let was_aimed_at =
                    advance.landing == Some(Landing { coordinate: axis, value: line });
                if was_aimed_at || (has_come && line_axis.is_none()) {
                    line_axis = Some(axis);
                }
            }
        }
        point.set_position(position);
        Vertex { point, line_axis }
    }

    /// The index of the vertex at which the curve has turned back onto itself, if `new` lands where an
    /// earlier vertex did. A curve of folds does so where it passes from one equilibrium to its mirror
    /// image.
    fn turn_before(&self, new: &Vertex, vertices: &[Vertex]) -> Option<usize> {
        let axis = new.line_axis?;
        let away = |k: &usize| distance(vertices[*k].point.position(), new.point.position());
        let mut landings =
            (0..vertices.len()).rev().filter(|&k| vertices[k].line_axis == Some(axis));
        let twin = landings.by_ref().take(2).find(|k| away(k) < self.resolution())?;
        let turn = (twin..vertices.len()).max_by(|a, b| away(a).total_cmp(&away(b)))?;
        (away(&turn) > SAME_PLACE).then_some(turn)
    }

    /// Whether a step along a curve of folds takes a species to within the reach of a corner from 0.
    /// The test function is 0 on the curve of extinctions too, and any nearer a step could fall onto that.
    fn has_lost_a_species(&self, from: &CriticalPoint, to: &CriticalPoint) -> bool {
        let has_collapsed = |variable: &Variable| {
            let [before, after] =
                [from, to].map(|point| peak(&point.state()[variable.unknowns.clone()]));
            let least = self.corner_reach() * peak(&from.metric.units[variable.unknowns.clone()]);
            !variable.is_signed && before > 0.5 * least && after < least.min(before)
        };
        self.system.kind() == Bifurcation::Fold
            && self.plane.info().variables.iter().any(has_collapsed)
    }

    /// The distance within which two positions are the same.
    fn resolution(&self) -> f64 {
        self.plane.tolerance().min(POLICY.min_length)
    }

    /// The distance from which a corner is extrapolated.
    fn corner_reach(&self) -> f64 {
        CORNER_REACH * self.plane.difference_step().max(self.plane.tolerance())
    }

    /// The point near `guess` under this constraint, if it continues the curve from `from` after a step
    /// of this `length`.
    fn accepted(
        &mut self,
        from: &CriticalPoint,
        guess: &[f64],
        constraint: Constraint,
        length: f64,
    ) -> Option<CriticalPoint> {
        let tolerance = self.plane.tolerance();
        let solution = correct(
            self.plane,
            self.system,
            from,
            guess,
            constraint,
            Gradient::Computed,
            tolerance,
        )?;
        let (metric, point) = (&from.metric, &solution.point);
        let is_smooth = metric.distance(&point.coordinates, guess)
            <= MAX_CORRECTION * length + CORRECTION_PER_TOLERANCE * tolerance
            && metric.inner_product(from.tangent(), point.tangent())
                > LEAST_COSINE * metric.norm(point.tangent());
        if !is_smooth
            || self.has_lost_a_species(from, point)
            || self.plane.has_flaw(point.state(), point.position())
            || (self.keeps_reachable && self.plane.is_unreachable(point.state(), point.position()))
        {
            return None;
        }
        let mut point = solution.with_corner_tests(self.plane, self.system)?;
        // A curve through a corner of the frame reaches both of its sides at once.
        point.set_position(point.position().map(|p| {
            let side = p.round().clamp(0.0, 1.0).abs();
            if (p - side).abs() < self.resolution() { side } else { p }
        }));
        (!has_passed_corner(from, &point)).then_some(point)
    }
}

/// The point `length` along the tangent, but within the unit square.
fn extrapolated(point: &CriticalPoint, length: f64) -> CriticalPoint {
    let coordinates = moved(&point.coordinates, length, point.tangent());
    let mut ahead = CriticalPoint { coordinates, ..point.clone() };
    ahead.set_position(ahead.position().map(|p| p.clamp(0.0, 1.0)));
    ahead
}

impl ContinuationProblem for CurveProblem<'_, '_> {
    type Point = CriticalPoint;
    type Prediction = Vec<f64>;

    fn coordinate(&self, point: &CriticalPoint, axis: usize) -> Coordinate {
        Coordinate { value: point.position()[axis], rate: point.direction()[axis] }
    }

    fn predict(&mut self, from: &CriticalPoint, length: f64) -> Vec<f64> {
        moved(&from.coordinates, length, from.tangent())
    }

    fn correct(
        &mut self,
        from: &CriticalPoint,
        mut guess: Vec<f64>,
        step: &Step,
    ) -> Option<CriticalPoint> {
        if let Some(landing) = step.landing {
            guess[from.size() + landing.coordinate] = landing.value;
            let constraint = Constraint::Parameter(landing.coordinate);
            if let Some(point) = self.accepted(from, &guess, constraint, step.length) {
                return Some(point);
            }
            // The curve may bend away before it reaches the line.
        }
        self.accepted(from, &guess, Constraint::Arclength, step.length)
    }

    /// Keeps the next step short of a corner, and so far from it that differences still mean something.
    fn advise(&self, from: &CriticalPoint, to: &CriticalPoint) -> StepAdvice {
        let to_corner = distance_to_corner(from, to);
        let max_length = (CORNER_APPROACH * to_corner).min(to_corner - 0.5 * self.corner_reach());
        StepAdvice { max_length, ..StepAdvice::NONE }
    }
}
