//! The continuation loop: predict, correct, and then either lengthen the step or shorten it and retry.
//!
//! It knows the points of a curve only through a [`ContinuationProblem`]. The caller owns the loop over
//! steps, and so decides what to record and when to stop.

use crate::execution::task;

/// A coordinate x of a point on a curve.
#[derive(Clone, Copy, Debug)]
pub struct Coordinate {
    pub value: f64,
    /// dx/ds, where s is the arclength in the direction of travel.
    pub rate: f64,
}

/// The value of a coordinate on which a step ends exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Landing {
    pub coordinate: usize,
    pub value: f64,
}

/// A step that is being tried.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The length that the step control allows.
    pub allowed_length: f64,
    /// How far to predict along the tangent. It is less than the allowed length only for a landing.
    pub length: f64,
    /// If there is one, the corrector holds this coordinate in place of the arclength.
    pub landing: Option<Landing>,
}

/// What a problem has learnt from an accepted step about the length of the next.
#[derive(Clone, Copy, Debug)]
pub struct StepAdvice {
    /// Whether the corrector needed many iterations, so that the step should grow only slowly.
    pub was_hard: bool,
    /// A limit on the next step, such as one that keeps it from passing over two bifurcations.
    pub max_length: f64,
}

impl StepAdvice {
    /// Leaves the length to the policy.
    pub const NONE: Self = Self { was_hard: false, max_length: f64::INFINITY };
}

/// A curve that a [`Stepper`] can follow.
pub trait ContinuationProblem {
    /// A solution, with its tangent and whatever else is to be known of it.
    type Point;
    /// A guess at a solution.
    type Prediction;

    /// The coordinate of `point` that has this index. The problem numbers its own coordinates.
    fn coordinate(&self, point: &Self::Point, index: usize) -> Coordinate;

    /// The guess that lies `length` along the tangent at `from`.
    fn predict(&mut self, from: &Self::Point, length: f64) -> Self::Prediction;

    /// The solution near `prediction`, with its tangent in the direction of travel. `None` rejects the
    /// step: the corrector failed, or it may have jumped to another curve.
    fn correct(
        &mut self,
        from: &Self::Point,
        prediction: Self::Prediction,
        step: &Step,
    ) -> Option<Self::Point>;

    /// Advice on the step that follows the accepted one between these points.
    fn advise(&self, from: &Self::Point, to: &Self::Point) -> StepAdvice;
}

/// How the length of a step is controlled. Lengths are in the problem's own norm.
#[derive(Clone, Copy, Debug)]
pub struct StepPolicy {
    /// The continuation stalls when a step would have to be this short.
    pub min_length: f64,
    pub max_length: f64,
    /// The factor on the length after a rejected step.
    pub shrinkage: f64,
    /// The factor on the length after an accepted step.
    pub growth: f64,
    /// The factor on the length after an accepted step that was hard to correct.
    pub cautious_growth: f64,
    /// The most steps that are accepted.
    pub max_steps: usize,
}

/// The range within which a coordinate is kept.
#[derive(Clone, Debug)]
pub struct CoordinateRange {
    pub coordinate: usize,
    /// The least and the greatest value. The curve ends exactly on the one that it reaches.
    pub bounds: [f64; 2],
    /// Values between the bounds, on each of which a step ends whenever the curve passes it.
    pub landings: Vec<f64>,
    /// The most that the coordinate may change in the prediction of one step.
    pub max_change: f64,
}

impl CoordinateRange {
    /// The range from 0 to 1, without landings in between.
    pub fn unit(coordinate: usize, max_change: f64) -> Self {
        Self { coordinate, bounds: [0.0, 1.0], landings: Vec::new(), max_change }
    }

    /// The bound towards which the coordinate moves, unless it stands still.
    fn bound_ahead(&self, at: Coordinate) -> Option<f64> {
        let [least, greatest] = self.bounds;
        (at.rate != 0.0).then_some(if at.rate > 0.0 { greatest } else { least })
    }

    /// The values ahead on which a step has to end. A landing within `margin` counts as reached.
    fn targets_ahead(&self, at: Coordinate, margin: f64) -> impl Iterator<Item = f64> {
        let is_ahead = move |value: &f64| {
            (value - at.value) * at.rate > 0.0 && (value - at.value).abs() > margin
        };
        self.landings.iter().copied().filter(is_ahead).chain(self.bound_ahead(at))
    }

    /// Whether a step between two values stays in bounds, and passes no landing by more than `margin`.
    fn permits(&self, from: f64, to: f64, margin: f64) -> bool {
        let passed = from.min(to) + margin..from.max(to) - margin;
        (self.bounds[0]..=self.bounds[1]).contains(&to)
            && !self.landings.iter().any(|&value| passed.start < value && value < passed.end)
    }
}

/// An accepted step. It ends at the stepper's current point.
pub struct Advance<Point> {
    /// Where it began.
    pub previous: Point,
    pub landing: Option<Landing>,
}

/// Why no further step is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// The current point lies on a bound, and the curve leaves the range there.
    AtBound,
    /// The policy allows no more steps.
    StepLimit,
    /// Even the shortest step is rejected.
    Stalled,
}

/// The state of a continuation between its steps.
pub struct Stepper<Point> {
    current: Point,
    /// The length with which the next step is first tried.
    length: f64,
    /// The number of steps so far.
    steps: usize,
    policy: StepPolicy,
    ranges: Vec<CoordinateRange>,
}

impl<Point> Stepper<Point> {
    /// Starts along the tangent of `start`, with a first step of at most `length`.
    pub fn new(
        start: Point,
        length: f64,
        policy: StepPolicy,
        ranges: Vec<CoordinateRange>,
    ) -> Self {
        Self { current: start, length, steps: 0, policy, ranges }
    }

    /// The last point that was accepted.
    pub fn current(&self) -> &Point {
        &self.current
    }

    /// Why no step can be taken from the current point, if that is known without trying one.
    pub fn termination(
        &self,
        problem: &impl ContinuationProblem<Point = Point>,
    ) -> Option<Termination> {
        for range in &self.ranges {
            let at = problem.coordinate(&self.current, range.coordinate);
            if range.bound_ahead(at) == Some(at.value) {
                return Some(Termination::AtBound);
            }
        }
        (self.steps >= self.policy.max_steps).then_some(Termination::StepLimit)
    }

    /// Takes one step, which is shortened until it is accepted.
    pub fn step(
        &mut self,
        problem: &mut impl ContinuationProblem<Point = Point>,
    ) -> Result<Advance<Point>, Termination> {
        if let Some(termination) = self.termination(problem) {
            return Err(termination);
        }
        self.length = self.length.min(self.max_length(problem));
        while self.length > self.policy.min_length {
            task::checkpoint();
            let step = self.plan(problem);
            let prediction = problem.predict(&self.current, step.length);
            if let Some(next) = problem.correct(&self.current, prediction, &step)
                && self.respects_ranges(problem, &next)
            {
                let advice = problem.advise(&self.current, &next);
                let growth =
                    if advice.was_hard { self.policy.cautious_growth } else { self.policy.growth };
                let previous = self.move_to(next, (growth * self.length).min(advice.max_length));
                return Ok(Advance { previous, landing: step.landing });
            }
            self.length *= self.policy.shrinkage;
        }
        Err(Termination::Stalled)
    }

    /// Goes on from `next` with a step of this `length`, and returns the point that it leaves. A caller
    /// uses it to pass a place where the curve is not smooth. It counts as a step.
    pub fn move_to(&mut self, next: Point, length: f64) -> Point {
        self.length = length;
        self.steps += 1;
        std::mem::replace(&mut self.current, next)
    }

    /// The longest step that the policy and the ranges allow from the current point.
    fn max_length(&self, problem: &impl ContinuationProblem<Point = Point>) -> f64 {
        let mut length = self.policy.max_length;
        for range in &self.ranges {
            let rate = problem.coordinate(&self.current, range.coordinate).rate;
            length = length.min(range.max_change / rate.abs());
        }
        length
    }

    /// The step to try: one of the present length, cut short at the first bound or landing on its way.
    fn plan(&self, problem: &impl ContinuationProblem<Point = Point>) -> Step {
        let mut step = Step { allowed_length: self.length, length: self.length, landing: None };
        for range in &self.ranges {
            let at = problem.coordinate(&self.current, range.coordinate);
            for value in range.targets_ahead(at, self.policy.min_length) {
                let distance = (value - at.value) / at.rate;
                if distance <= step.length {
                    step.length = distance.max(0.0);
                    step.landing = Some(Landing { coordinate: range.coordinate, value });
                }
            }
        }
        step
    }

    /// Whether the corrector has kept within the bounds, and has not passed over a landing.
    fn respects_ranges(
        &self,
        problem: &impl ContinuationProblem<Point = Point>,
        next: &Point,
    ) -> bool {
        self.ranges.iter().all(|range| {
            let from = problem.coordinate(&self.current, range.coordinate).value;
            let to = problem.coordinate(next, range.coordinate).value;
            range.permits(from, to, self.policy.min_length)
        })
    }
}
