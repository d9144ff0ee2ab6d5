//! What is asked about a travelling wave, and the answer.

use std::cell::Cell;

use crate::discretize::line::scales::Scales;
use crate::discretize::line::typical_movement::{movements_at, with_typical_movement};
use crate::model::Case;
use crate::model::features::Probe;
use crate::numerics::fit::Estimate;
use crate::numerics::system::Clock;

/// The most work on finding a wave, in evaluations of one species in one cell.
const MOST_WORK: f64 = 2.5e7;
/// The further work on refining one that has been found.
const WORK_ON_REFINING: f64 = 8e7;

/// What linear theory says of the front.
#[derive(Clone, Copy)]
pub struct LinearTail {
    /// The linear spreading speed. No wave is slower.
    pub speed: f64,
    /// The rate at which its tail falls. It is infinite if the invader does not spread while it is rare.
    pub decay: f64,
}

/// Which wave is sought.
pub struct WaveProblem<'a> {
    pub case: &'a Case<'a>,
    /// The species that the wave carries into the resident.
    pub invader: &'a [usize],
    /// The resident, which is an equilibrium.
    pub ahead: &'a [f64],
    /// A guess at the densities just behind the front. The wave finds its own state further back.
    pub behind: &'a [f64],
    /// Whether the resident lies to the right.
    pub faces_right: bool,
    /// It is present if a rare invader grows.
    pub linear: Option<LinearTail>,
}

/// A wave that keeps its shape.
pub struct Wave {
    /// Its speed into the resident, with a bound on the error.
    pub speed: Estimate,
    /// The speed against which that error is small or large.
    pub speed_scale: f64,
    /// Ascending distances ahead of the place where the invader is at half of its height.
    pub places: Vec<f64>,
    /// Each species' density at those places.
    pub profiles: Vec<Vec<f64>>,
}

/// Why there is no speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoWave {
    /// The front moves at the linear spreading speed.
    Pulled,
    /// The guess leads to no steady wave with densities that are possible.
    DoesNotSettle,
    /// The wave needs more work than is allowed.
    TooCostly,
}

/// How smooth a wave is, which decides its differences and how fast its speed converges.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Smoothness {
    Smooth,
    /// The equations bend at some density.
    Kinked,
    /// They jump at some density.
    Jumping,
    /// The invader does not diffuse where it is absent, so the wave may end at an edge.
    Sharp,
}

/// A problem with its scales, and the work that has been spent on it.
pub struct Study<'a> {
    pub problem: &'a WaveProblem<'a>,
    /// The case on the whole line, without a drift that all species share.
    pub case: Case<'a>,
    /// The speed into the resident that such a drift adds.
    pub drift: f64,
    pub scales: Scales,
    pub smoothness: Smoothness,
    work: Cell<f64>,
}

impl<'a> Study<'a> {
    pub fn new(problem: &'a WaveProblem<'a>) -> Self {
        let mut case = problem.case.clone();
        (case.domain, case.until) = (None, None);
        let shared = case.mobility().shared_displacement_per_cycle().unwrap_or(0.0);
        if shared != 0.0 {
            for stage in 0..case.model.stages.len() {
                if !case.movements.in_stage(stage).is_empty() {
                    case.movements
                        .in_stage_mut(stage)
                        .iter_mut()
                        .for_each(|own| own.drift = [0.0; 2]);
                }
            }
        }
        // A pushed front is as steep as the fastest growth within it makes it.
        let between = |share: f64| {
            problem.ahead.iter().zip(problem.behind).map(|(a, b)| a + share * (b - a)).collect()
        };
        let states: [Vec<f64>; 4] = [0.0, 1.0, 0.3, 0.6].map(between);
        let places = [Probe::featureless(0.0)];
        let typical = with_typical_movement(&case, &states, &places);
        let [of_ends, of_all] =
            [2, 4].map(|count| Scales::of(&typical, &states[..count], &places, problem.invader));
        let is_faster = of_all.intrinsic_time <= of_ends.intrinsic_time;
        Self {
            problem,
            drift: if problem.faces_right { shared } else { -shared },
            scales: if is_faster { of_all } else { of_ends },
            smoothness: smoothness(problem),
            case,
            work: Cell::new(0.0),
        }
    }

    /// The decay rate of the linear front, if it has a tail.
    pub fn decay(&self) -> Option<f64> {
        self.problem.linear.map(|tail| tail.decay).filter(|decay| decay.is_finite())
    }

    /// How far a map may carry the profile in one step. So much of a window's end is no part of the tail.
    pub fn margin(&self) -> f64 {
        let linear = self.problem.linear.filter(|_| self.case.model.clock() == Clock::Steps);
        linear.map_or(0.0, |linear| (linear.speed - self.drift).abs())
    }

    /// Whether the invader is another state of species that the resident has too.
    pub fn is_displacement(&self) -> bool {
        self.problem.invader.iter().any(|&species| self.problem.ahead[species] != 0.0)
    }

    /// The speed against which the error of this `speed` is measured.
    pub fn speed_scale(&self, speed: f64) -> f64 {
        speed.abs().max(0.1 * self.scales.lengths[0] / self.scales.intrinsic_time)
    }

    /// Counts some work, and fails once there has been too much.
    pub fn spend(&self, work: f64) -> Result<(), NoWave> {
        self.work.set(self.work.get() + work);
        if self.is_exhausted() { Err(NoWave::TooCostly) } else { Ok(()) }
    }

    /// Allows the work of refining a wave.
    pub fn allow_refining(&self) {
        self.work.set(MOST_WORK - WORK_ON_REFINING);
    }

    pub fn is_exhausted(&self) -> bool {
        self.work.get() > MOST_WORK
    }
}

fn smoothness(problem: &WaveProblem) -> Smoothness {
    let model = problem.case.model;
    let stands_when_absent = |stage: usize| {
        let movements = movements_at(problem.case, stage, problem.ahead, [0.0; 2]);
        let mut invaders = problem.invader.iter().filter_map(|&species| movements.get(species));
        let varies =
            problem.invader.iter().any(|&own| problem.case.movements.in_stage(stage)[own].varies);
        varies && invaders.all(|movement| !movement.diffuses())
    };
    let mut varying = (0..model.stages.len()).filter(|&stage| model.stages[stage].fluxes.is_some());
    if varying.any(stands_when_absent) {
        Smoothness::Sharp
    } else if model.has_jumps() {
        Smoothness::Jumping
    } else if model.has_kinks() {
        Smoothness::Kinked
    } else {
        Smoothness::Smooth
    }
}
