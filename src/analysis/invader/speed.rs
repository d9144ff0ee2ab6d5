//! The linear spreading speed (Weinberger 1982).
//!
//! A rare invader in the shape e^(−sx) grows at a rate λ(s), so that shape travels at the speed
//! c(s) = λ(s)/s. An invader that starts in a bounded region spreads at
//!
//! ```text
//! c* = min c(s) over s > 0,
//! ```
//!
//! and its tail falls at the decay rate s* at which that minimum is reached.
//!
//! Each irreducible block of the invader's stages has its own λ(s). A block that gives rise to
//! another lends it its tail if that is the flatter one, and the second block then spreads where
//! their two curves c(s) cross (Weinberger, Lewis & Li 2007). Pairs of blocks suffice for longer
//! chains (Biggins 2012). The invader's speed is the greatest of all these.

use std::convert::Infallible;

use super::parties::Direction;
use crate::diagnostic::{Diagnostic, Halt};
use crate::invasion::growth::RareInvader;
use crate::numerics::fit::Estimate;
use crate::numerics::roots;

/// If c(s) is infinite down to this multiple of the first guess at s*, no moment generating
/// function exists.
const SMALLEST_DECAY: f64 = 1e-14;
/// If c(s) still falls at this multiple of the first guess at s*, it only tends to a limit.
const LARGEST_DECAY: f64 = 1e9;
/// Such a limit is 0 if it is below this share of the last speed that was computed.
const VANISHING_LIMIT: f64 = 1e-3;
/// The most doublings or halvings of s in the search for a bracket of the minimum.
const MOST_BRACKET_STEPS: usize = 200;
/// The relative error of s* that is sought. A minimum can be located only to about √ε.
const DECAY_TOLERANCE: f64 = 2e-8;
/// The relative error of s* that is sought where λ(s) is the mean of a sample, or a rough speed will do.
const SAMPLED_DECAY_TOLERANCE: f64 = 2e-3;
/// A growth rate above this would overflow in the search.
const LARGEST_GROWTH: f64 = 1e300;

/// A front of the linearized equations.
#[derive(Clone, Copy)]
pub struct LinearFront {
    /// The speed c*.
    pub speed: f64,
    /// The decay rate s*. It is infinite if c(s) has no minimum and only tends to `speed`.
    pub decay: f64,
}

/// Why linear theory gives no front.
pub enum NoFront {
    /// A rare invader does not grow.
    InvaderDeclines,
    /// The state ahead of a displacement is stable.
    StableStateAhead,
    /// Growth per head has no bound as the invader becomes rare.
    UnboundedGrowth,
    /// A kernel has no moment generating function, so that c(s) is infinite for every s.
    NoMomentGeneratingFunction,
    /// The growth rate is finite, but too large to compute with.
    GrowthOverflows,
    /// Linear theory does not apply to the model.
    NotApplicable(Diagnostic),
    /// A method broke down.
    Failed(Diagnostic),
}

/// The curves c(s) of the invader's irreducible blocks.
pub struct SpeedCurves<'r, 'a> {
    /// The linearization that gives λ(s).
    rare: &'r mut RareInvader<'a>,
    /// The direction in which the tails fall.
    direction: Direction,
    /// The first failure to compute λ(s). It is kept until the search has ended.
    pub first_halt: Option<Halt>,
    /// Each speed that has been computed, with its error.
    computed: Vec<Estimate>,
}

impl<'r, 'a> SpeedCurves<'r, 'a> {
    pub fn new(rare: &'r mut RareInvader<'a>, direction: Direction) -> Self {
        Self { rare, direction, first_halt: None, computed: Vec::new() }
    }

    /// The speed c(s) = λ(s)/s of a block at the decay rate s. It is +∞ where λ(s) cannot be found.
    fn speed(&mut self, block: usize, decay: f64) -> f64 {
        match (self.rare.exponent)(block, self.direction.sign() * decay) {
            Ok(growth) if growth.value.is_nan() => f64::INFINITY,
            Ok(growth) => {
                let speed = Estimate { value: growth.value / decay, error: growth.error / decay };
                self.computed.push(speed);
                speed.value
            }
            Err(halt) => {
                self.first_halt.get_or_insert(halt);
                f64::INFINITY
            }
        }
    }

    /// The greatest speed c(s) of any block at the decay rate s.
    pub fn speed_of_tail(&mut self, decay: f64) -> f64 {
        (0..self.rare.blocks.members.len())
            .map(|block| self.speed(block, decay))
            .fold(f64::MIN, f64::max)
    }

    /// The rate at which the invader grows at a place that moves at this `speed`, which is the least of
    /// λ(s) − speed·s. There is none if no tail keeps up with it.
    pub fn growth_at_speed(&mut self, speed: f64) -> Option<f64> {
        let (first_guess, tolerance) = (self.rare.length_scale.recip(), self.decay_tolerance());
        let growth = |decay: f64| decay * (self.speed_of_tail(decay) - speed);
        match minimize_speed(growth, first_guess, tolerance) {
            Spread::Finite(least) if least.decay.is_finite() => Some(least.speed),
            _ => None,
        }
    }

    /// The front behind another that has the speed `lead`, at which the invader has this rate of `growth`.
    /// `unaided` is its front if the ground were everywhere as it is behind that one.
    ///
    /// Those who got ahead are overtaken, and leave a tail that solves λ(s) − lead·s = growth. It pulls the
    /// front from beyond if it is flatter than the front's own (Holzer & Scheel 2014; Girardin & Lam 2019).
    pub fn pulled_from_beyond(
        &mut self,
        unaided: LinearFront,
        lead: f64,
        growth: f64,
    ) -> LinearFront {
        let tolerance = self.decay_tolerance() * unaided.decay;
        let mut excess = |decay: f64| decay * (self.speed_of_tail(decay) - lead) - growth;
        let [flattest, steepest] = [tolerance, unaided.decay].map(|decay| [decay, excess(decay)]);
        if !(unaided.decay.is_finite() && flattest[1] > 0.0 && steepest[1] < 0.0) {
            return unaided;
        }
        let Ok(decay) =
            roots::zero(flattest, steepest, tolerance, |decay| Ok::<_, Infallible>(excess(decay)));
        LinearFront { speed: self.speed_of_tail(decay), decay }
    }

    /// The error of a speed that has been computed. That of any other is taken to be 0.
    pub fn error_of(&self, speed: f64) -> f64 {
        let found = self.computed.iter().find(|computed| computed.value == speed);
        found.map_or(0.0, |computed| computed.error)
    }

    /// The relative error to which s* is worth locating.
    fn decay_tolerance(&self) -> f64 {
        if self.rare.is_sampled || self.rare.is_rough {
            SAMPLED_DECAY_TOLERANCE
        } else {
            DECAY_TOLERANCE
        }
    }
}

/// The outcome of minimizing one curve c(s).
#[derive(Clone, Copy)]
enum Spread {
    /// The curve gives no front of its own.
    None,
    /// The curve gives this front.
    Finite(LinearFront),
    /// The curve is infinite everywhere.
    Unbounded,
}

/// The front of the fastest block, alone or fed by another. `block_rates` holds each block's λ(0).
pub fn fastest_front(
    curves: &mut SpeedCurves,
    block_rates: &[f64],
) -> Result<LinearFront, NoFront> {
    if block_rates.contains(&f64::INFINITY) {
        return Err(NoFront::UnboundedGrowth);
    }
    if block_rates.iter().any(|&rate| rate > LARGEST_GROWTH) {
        return Err(NoFront::GrowthOverflows);
    }
    // The blocks alone come first, so that a block's index finds its own spread.
    let mut spreads = Vec::with_capacity(block_rates.len());
    for (block, &rate) in block_rates.iter().enumerate() {
        spreads.push(spread_alone(curves, block, rate));
    }
    for link in curves.rare.blocks.links.clone() {
        spreads.push(spread_when_fed(curves, link, &spreads));
    }

    let mut fastest: Option<LinearFront> = None;
    for spread in spreads {
        match spread {
            Spread::Unbounded => return Err(NoFront::NoMomentGeneratingFunction),
            Spread::Finite(front) if fastest.is_none_or(|fastest| front.speed > fastest.speed) => {
                fastest = Some(front);
            }
            Spread::Finite(_) | Spread::None => {}
        }
    }
    fastest.ok_or(NoFront::InvaderDeclines)
}

/// How a block with this growth rate λ(0) spreads by itself.
fn spread_alone(curves: &mut SpeedCurves, block: usize, growth_rate: f64) -> Spread {
    if !(growth_rate > 0.0) {
        return Spread::None;
    }
    // With diffusion, s* = √(λ(0)/D).
    let first_guess =
        (growth_rate / curves.rare.rate_scale).sqrt().min(1.0) / curves.rare.length_scale;
    let tolerance = curves.decay_tolerance();
    minimize_speed(|decay| curves.speed(block, decay), first_guess, tolerance)
}

/// How the block `fed` spreads with the tail of the block `feeder`, which gives rise to it, if that
/// is faster than by itself. `alone` tells how each block spreads by itself.
fn spread_when_fed(
    curves: &mut SpeedCurves,
    [feeder, fed]: [usize; 2],
    alone: &[Spread],
) -> Spread {
    let feeder_decay = match alone[feeder] {
        Spread::Finite(front) => front.decay,
        Spread::None | Spread::Unbounded => 0.0,
    };
    let Spread::Finite(unfed) = alone[fed] else { return Spread::None };
    let is_sped_up = feeder_decay < unfed.decay
        && (unfed.decay.is_infinite() || curves.speed(feeder, unfed.decay) > unfed.speed);
    if !is_sped_up {
        return Spread::None;
    }
    let first_guess = if unfed.decay.is_finite() {
        unfed.decay
    } else {
        feeder_decay.max(curves.rare.length_scale.recip())
    };
    let tolerance = curves.decay_tolerance();
    let envelope =
        |decay: f64| curves.speed(fed, decay).max(curves.speed(feeder, decay.max(feeder_decay)));
    minimize_speed(envelope, first_guess, tolerance)
}

/// Minimizes a curve c(s) from a first guess at s*, to a relative `tolerance` in s.
///
/// Since λ(s) is convex, c(s) has at most one minimum. Doubling or halving s brackets it, and Brent's
/// method then locates it.
fn minimize_speed(
    mut speed_at: impl FnMut(f64) -> f64,
    first_guess: f64,
    tolerance: f64,
) -> Spread {
    let mut decay = first_guess;
    let mut speed = speed_at(decay);
    while !speed.is_finite() {
        decay *= 0.5;
        if !(decay > SMALLEST_DECAY * first_guess) {
            return Spread::Unbounded;
        }
        speed = speed_at(decay);
    }

    let downhill = if speed_at(2.0 * decay) < speed { 2.0 } else { 0.5 };
    for _ in 0..MOST_BRACKET_STEPS {
        let next_decay = downhill * decay;
        let next_speed = speed_at(next_decay);
        if !(next_speed < speed) {
            break;
        }
        if next_decay > LARGEST_DECAY * first_guess {
            // For large s, c(s) ≈ c(∞) + a/s, so c(∞) ≈ 2·c(2s) − c(s).
            let limit = 2.0 * next_speed - speed;
            let vanishes = limit.abs() < VANISHING_LIMIT * next_speed.abs();
            let speed = if vanishes { 0.0 } else { limit };
            return Spread::Finite(LinearFront { speed, decay: f64::INFINITY });
        }
        decay = next_decay;
        speed = next_speed;
    }

    let bracket = [0.5 * decay, 2.0 * decay];
    let [decay, speed] = roots::minimum(bracket, [decay, speed], tolerance * decay, speed_at);
    Spread::Finite(LinearFront { speed, decay })
}
