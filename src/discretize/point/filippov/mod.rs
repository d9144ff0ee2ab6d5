//! A Filippov system: a flow whose rates jump at thresholds g(t, u) = 0, as one smooth piece at a time.
//!
//! Where the rates on both sides lead to a threshold, the state slides along it, with the mixture of
//! the two that keeps it there (Filippov 1988). Elsewhere it crosses, and the rates jump from f⁻ to
//! f⁺. That multiplies a perturbation by the saltation matrix (Aizerman & Gantmakher 1958)
//!
//! ```text
//! I + (f⁺ − f⁻)·∇gᵀ / (dg/dt)⁻.
//! ```
//!
//! A `point` in this module is the inputs of the tapes: the unknowns, and then the coordinates.

mod chatter;
mod layout;
mod sliding;

use self::layout::OutputLayout;
use self::sliding::{SlidingMode, SlidingThreshold};
use super::machines::{MachinePair, Wanted};
use crate::model::features::Thresholds;
use crate::numerics::linalg::dot;
use crate::numerics::system::{EventFunction, Saltation, Side};

/// A state lies on a threshold if its event function is below this share of its terms.
const ON_THRESHOLD: f64 = 1e-9;
/// The number of Newton steps that project a state on a threshold.
const PROJECTION_STEPS: usize = 8;
/// The sign of the event function on the lower side of a threshold.
const BELOW: f64 = -1.0;
/// The sign of the event function on the upper side of a threshold.
const ABOVE: f64 = 1.0;
/// The sign for a state that is exactly on a threshold.
const ON: f64 = 0.0;

/// How it is known whether a state lies on a threshold.
#[derive(Clone, Copy, PartialEq)]
enum Contact {
    /// A trajectory has brought it there.
    Known,
    /// The size of the event function has to tell.
    Unknown,
}

/// What the saltation matrix needs from the side that a trajectory leaves.
struct Arrival {
    /// The rates f⁻.
    rates: Vec<f64>,
    /// ∇g / (dg/dt)⁻, which is how much sooner a perturbation of each unknown makes it arrive.
    delay: Vec<f64>,
}

/// The rates of a flow with thresholds, and the side of each on which they are read.
pub struct FilippovSystem<'a> {
    /// The compiled rates and event functions.
    tapes: &'a Thresholds,
    /// Where the results of those tapes lie.
    layout: OutputLayout,
    /// The tapes, with values for their parameters.
    machines: MachinePair,
    /// The present side of each threshold.
    sides: Vec<Side>,
    /// Whether a trajectory holds those sides. If not, each state is read on its own sides.
    is_held: bool,
    /// Room for the signs that the tapes read.
    signs: Vec<f64>,
    /// What `update_results` last gave.
    results: Vec<f64>,
    /// For each threshold along which the state slides, the lesser speed at which its sides approach it.
    approach_speeds: Vec<f64>,
}

impl<'a> FilippovSystem<'a> {
    pub fn new(tapes: &'a Thresholds, params: &[f64]) -> Self {
        Self {
            tapes,
            layout: OutputLayout::new(tapes),
            machines: MachinePair::new(&tapes.values, &tapes.with_jacobian, params),
            sides: Vec::new(),
            is_held: false,
            signs: Vec::new(),
            results: Vec::new(),
            approach_speeds: vec![0.0; tapes.count],
        }
    }

    /// Takes other values for the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        self.machines.set_params(params);
    }

    /// Whether the rates jump at any threshold. If they only bend, the plain equations give them.
    pub fn has_jumps(&self) -> bool {
        self.tapes.has_jumps
    }

    /// Evaluates on these sides from now on, or with `None` on those on which each state lies.
    /// Returns the sides so far.
    pub fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.is_held = sides.is_some();
        std::mem::replace(&mut self.sides, sides.unwrap_or_default())
    }

    /// Writes the rates to `out`, and if asked their Jacobian, row after row. Returns false where the
    /// plain equations are to be read instead: for a state that neither is on a trajectory nor
    /// slides, and where a side has no value beyond its threshold.
    pub fn try_evaluate(
        &mut self,
        point: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> bool {
        if !self.is_held && self.take_sides_of(point) == 0 {
            return false;
        }
        let wanted = if jacobian.is_some() { Wanted::Jacobian } else { Wanted::Values };
        self.update_results(point, wanted);
        out.copy_from_slice(&self.results[..out.len()]);
        if let Some(jacobian) = jacobian {
            jacobian.copy_from_slice(&self.results[self.layout.values..][..jacobian.len()]);
        }
        self.results[..self.layout.rates].iter().all(|rate| rate.is_finite())
    }

    /// For each threshold, a function that is positive for as long as its present side holds.
    pub fn event_functions(&mut self, point: &[f64]) -> Vec<EventFunction> {
        self.update_results(point, Wanted::Values);
        let mut functions = Vec::with_capacity(self.sides.len());
        for (threshold, side) in self.sides.iter().enumerate() {
            let EventFunction { value, rate, size } =
                self.layout.event(threshold).read(&self.results);
            functions.push(if side.slides {
                let speed = self.approach_speeds[threshold];
                EventFunction { value: speed, rate: 0.0, size: speed.abs() }
            } else if side.sign == ON {
                EventFunction { value: -value.abs(), rate: 0.0, size }
            } else {
                EventFunction { value: side.sign * value, rate: side.sign * rate, size }
            });
        }
        functions
    }

    /// Takes the sides of a state that is on no trajectory. Returns the number of thresholds along
    /// which it slides.
    pub fn take_sides_of(&mut self, point: &[f64]) -> usize {
        if !self.take_signs_of(point) {
            return 0;
        }
        for threshold in 0..self.layout.thresholds {
            self.choose_side(point, threshold, Contact::Unknown);
        }
        self.sides.iter().filter(|side| side.slides).count()
    }

    /// Takes the sign of each event function for its side, and answers whether the state lies on any threshold. The
    /// rates beside one threshold can only be judged once the sides of all the others are known.
    fn take_signs_of(&mut self, point: &[f64]) -> bool {
        self.sides = vec![Side::default(); self.layout.thresholds];
        // An event function may read the sides of others, so each pass settles one more level of such nesting.
        let mut is_on_any = false;
        for _ in 0..self.layout.thresholds {
            self.update_results(point, Wanted::Values);
            let mut has_changed = false;
            is_on_any = false;
            for (threshold, side) in self.sides.iter_mut().enumerate() {
                let EventFunction { value, size, .. } =
                    self.layout.event(threshold).read(&self.results);
                let sign = if value == 0.0 { ON } else { value.signum() };
                has_changed |= sign.total_cmp(&side.sign).is_ne();
                is_on_any |= value.abs() <= ON_THRESHOLD * size;
                side.sign = sign;
            }
            if !has_changed {
                break;
            }
        }
        is_on_any
    }

    /// For each threshold, the state on it that is nearest to `point`, if that state slides.
    pub fn nearest_sliding(&mut self, point: &[f64]) -> Vec<Vec<f64>> {
        let mut states = Vec::new();
        if !self.has_jumps() {
            return states;
        }
        for threshold in 0..self.layout.thresholds {
            let mut projected = self.project(point, threshold);
            if self.take_sides_of(&projected) > 0 {
                projected.truncate(self.layout.rates);
                states.push(projected);
            }
        }
        states
    }

    /// Takes the sides that hold from here on. If the trajectory has `reached` a threshold at which
    /// the rates may jump, it returns the saltation matrix.
    pub fn switch(&mut self, point: &[f64], mut reached: Option<usize>) -> Option<Saltation> {
        let is_first_point = self.sides.is_empty();
        if is_first_point {
            self.take_signs_of(point);
        }

        let mut arrival = None;
        if let Some(threshold) = reached
            && !self.sides[threshold].slides
            && self.has_jumps()
        {
            arrival = Some(self.arrival(point, threshold));
            let side = &mut self.sides[threshold];
            if chatter::record_crossing(self.layout, side, point, &self.results) {
                // The lead time has moved the threshold away from the state.
                reached = None;
            }
        }
        self.choose_sides(point, reached);
        if is_first_point && let Some(threshold) = self.sides.iter().position(|side| side.slides) {
            // A trajectory that starts on a threshold has as good as just reached it.
            self.event_on_side(point, threshold, BELOW);
            return self.switch(point, Some(threshold));
        }

        let Arrival { rates, delay } = arrival?;
        if !delay.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        self.update_results(point, Wanted::Values);
        let change = self.results.iter().zip(rates).map(|(after, before)| after - before).collect();
        Some(Saltation { change, delay })
    }

    /// How the trajectory arrives at a threshold, on its present sides. It updates `results`.
    fn arrival(&mut self, point: &[f64], threshold: usize) -> Arrival {
        self.update_results(point, Wanted::Jacobian);
        let event = self.layout.event(threshold);
        let gradient = &self.results[self.layout.gradient(event.value)];
        let speed = self.results[event.rate];
        Arrival {
            rates: self.results[..self.layout.rates].to_vec(),
            delay: gradient.iter().map(|derivative| derivative / speed).collect(),
        }
    }

    /// Chooses the side of every threshold for a trajectory, which may have `reached` one of them.
    fn choose_sides(&mut self, point: &[f64], reached: Option<usize>) {
        // A threshold that it leaves goes first, so that the others are judged without its mixture.
        if let Some(threshold) = reached {
            self.choose_side(point, threshold, Contact::Known);
        }
        for threshold in 0..self.layout.thresholds {
            let is_on =
                reached.is_some_and(|reached| reached == threshold || self.sides[threshold].slides);
            let contact = if is_on { Contact::Known } else { Contact::Unknown };
            self.choose_side(point, threshold, contact);
        }
    }

    /// Takes the side of a threshold on which the state lies. A state on the threshold takes the side
    /// for which it is bound, or slides if both sides lead back.
    fn choose_side(&mut self, point: &[f64], threshold: usize, contact: Contact) {
        let EventFunction { value, rate, size } = self.event_on_side(point, threshold, ON);
        let sign_of_value = if value == 0.0 { ON } else { value.signum() };
        self.sides[threshold].sign = sign_of_value;
        let is_on = contact == Contact::Known || value.abs() <= ON_THRESHOLD * size;
        let rests = value == 0.0 && rate == 0.0;
        if !is_on || (rests && self.is_held) {
            return;
        }
        let rate_below = self.event_on_side(point, threshold, BELOW).rate;
        let rate_above = self.event_on_side(point, threshold, ABOVE).rate;
        let side = &mut self.sides[threshold];
        side.slides = (rate_below > 0.0 || (rests && rate_below == 0.0)) && rate_above < 0.0;
        side.sign = if rate_below > 0.0 {
            ABOVE
        } else if rate_above < 0.0 {
            BELOW
        } else if value == 0.0 {
            rate.signum()
        } else {
            sign_of_value
        };
    }

    /// Takes the side of a threshold that has this `sign`, and returns its event function there.
    fn event_on_side(&mut self, point: &[f64], threshold: usize, sign: f64) -> EventFunction {
        self.sides[threshold].sign = sign;
        self.sides[threshold].slides = false;
        self.update_results(point, Wanted::Values);
        self.layout.event(threshold).read(&self.results)
    }

    /// Moves `point` on to a threshold by Newton's method, with the least relative change in the
    /// unknowns: each step is along uᵢ²·∂g/∂uᵢ.
    fn project(&mut self, point: &[f64], threshold: usize) -> Vec<f64> {
        let event = self.layout.event(threshold);
        let mut point = point.to_vec();
        for _ in 0..PROJECTION_STEPS {
            self.take_sides_of(&point);
            self.update_results(&point, Wanted::Jacobian);
            let gradient = &self.results[self.layout.gradient(event.value)][..self.layout.rates];
            let direction: Vec<f64> =
                gradient.iter().zip(&point).map(|(derivative, u)| derivative * u * u).collect();
            let length = self.results[event.value] / dot(gradient, &direction);
            for (u, component) in point.iter_mut().zip(direction) {
                *u -= length * component;
            }
        }
        point
    }

    /// Fills in `results` for the present sides, with the mixture wherever the state slides.
    fn update_results(&mut self, point: &[f64], wanted: Wanted) {
        let mut results = std::mem::take(&mut self.results);
        self.run_piece(point, wanted, None, &mut results);
        if self.sides.iter().any(|side| side.slides) {
            self.slide(point, wanted, &mut results);
        }
        self.results = results;
    }

    /// Runs the tapes on one side of each threshold. Where the state slides, that is the lower side,
    /// except for the threshold that is `raised`.
    fn run_piece(
        &mut self,
        point: &[f64],
        wanted: Wanted,
        raised: Option<usize>,
        results: &mut Vec<f64>,
    ) {
        self.signs.clear();
        self.signs
            .extend(self.sides.iter().map(|side| if side.slides { BELOW } else { side.sign }));
        if let Some(threshold) = raised {
            self.signs[threshold] = ABOVE;
        }
        let needs_gradients =
            wanted == Wanted::Jacobian || self.sides.iter().any(|side| side.lead > 0.0);
        let (machine, outputs) = if needs_gradients {
            (&mut self.machines.with_jacobian, self.layout.values_and_gradients)
        } else {
            (&mut self.machines.values, self.layout.values)
        };
        machine.run_at(point, &self.signs);
        results.resize(outputs, 0.0);
        machine.read(0, results);
        for (threshold, side) in self.sides.iter().enumerate() {
            if side.lead > 0.0 {
                chatter::read_ahead(self.layout, threshold, side.lead, results);
            }
        }
    }

    /// Turns the `results` on the lower sides into those of the sliding motion.
    fn slide(&mut self, point: &[f64], wanted: Wanted, results: &mut [f64]) {
        let mut thresholds = Vec::new();
        for index in 0..self.sides.len() {
            if !self.sides[index].slides {
                continue;
            }
            let mut jumps = Vec::new();
            self.run_piece(point, wanted, Some(index), &mut jumps);
            for (jump, lower) in jumps.iter_mut().zip(&*results) {
                *jump -= lower;
            }
            thresholds.push(SlidingThreshold { index, event: self.layout.event(index), jumps });
        }

        let mode = SlidingMode::new(self.layout, &thresholds);
        let attraction = if self.is_held { 0.0 } else { mode.attraction_rate(results) };
        let fading = mode.fading_rate(results);
        let shares = mode.mix(attraction, results);
        for (threshold, share) in thresholds.iter().zip(shares) {
            self.approach_speeds[threshold.index] = threshold.approach_speed(share);
        }
        if wanted == Wanted::Jacobian {
            mode.add_share_derivatives(attraction.max(fading), results);
        }
    }
}
