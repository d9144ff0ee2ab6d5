//! Chooses the scheme and the length of each time step.
//!
//! The error of a step from u₀ to u₁ is judged by the defect of the trapezoidal rule, u₁ − u₀ − h·(F₀ + F₁)/2, which
//! serves every scheme and costs nothing, since F₁ begins the next step. For a mode that changes at the rate λ it is
//! z³/12 with z = λ·h. Each scheme allows the z at which its own error over one e-fold change is the tolerance.

use super::rates::{Ground, Rates};
use super::schemes::{Scheme, Step};
use crate::diagnostic::Halt;
use crate::diagnostic::line::Symptom;
use crate::diagnostic::plane::PlaneDiagnostic;
use crate::discretize::plane::dispersal::Setback;
use crate::discretize::plane::evaluator::sized;
use crate::discretize::plane::grid::{Grid, Lattice, Tiles};
use crate::execution::simd::{larger, least, peak, reduce, smaller, sum, wide};
use crate::model::Case;
use crate::model::plane::PlaneStage;
use crate::numerics::TINY;

/// An Euler step takes at most this share of the individuals from a cell by movement.
const EULER_SHARE: f64 = 0.9;
/// Errors count as relative down to this share of a species's peak, and as absolute below.
const ERROR_FLOOR: f64 = 1e-2;
/// They are absolute below this in any case, where values are about to be flushed to 0.
const LEAST_ERROR_FLOOR: f64 = 1e20 * TINY;
/// The next step aims at this share of the allowed length, and is at most and at least these multiples of the last.
const SAFETY: f64 = 0.85;
const MOST_GROWTH: f64 = 3.0;
const MOST_SHRINKING: f64 = 0.2;
/// The first step is this share of the time scale.
const FIRST_STEP: f64 = 1e-2;
/// A step that is shorter than this share of the time, or of the time scale, has failed.
const SHORTEST_STEP: f64 = 1e-12;
/// A state has tails if some positive density is below this share of its species's peak.
const TAIL: f64 = 1e-7;
/// More stages than this would let round-off grow within a step.
const MOST_CHEBYSHEV_STAGES: f64 = 200.0;
/// A step that makes a density negative is tried again with Euler steps half as long, down to this share of them.
/// They then recover by the second factor with each step.
const MOST_CAUTION: f64 = 1.0 / 16.0;
const RECOVERY: f64 = 1.03;
/// A density that is still negative is set to 0 if it is below this share of the peak. Otherwise the equations
/// themselves have made it so.
const NEGLIGIBLE_DEFICIT: f64 = 1e-5;
/// A density beyond this that no step can follow has blown up. So has one that has grown by this factor.
const HUGE: f64 = 1e100;
const BLOWN_UP: f64 = 1e6;

/// What a pass over one state variable has found.
#[derive(Clone, Copy)]
pub struct Extremes {
    pub peak: f64,
    pub least: f64,
    least_positive: f64,
    /// The largest relative defect of the step that led there. It is NaN if anything is not finite.
    defect: f64,
}

/// Takes the time steps of one stage.
pub struct Stepper<'a> {
    pub rates: Rates<'a>,
    case: Case<'a>,
    /// The relative error that is aimed at over one e-fold change.
    tolerance: f64,
    time_scale: f64,
    /// The rates in the present state, and two rooms for the stages of a step.
    first_rates: Vec<Vec<f64>>,
    rooms: [Vec<Vec<f64>>; 2],
    /// The cells for which `first_rates` are up to date, if they are.
    known_on: Option<(Lattice, Tiles)>,
    /// The extremes of each variable in the present state, and the highest peak that it has had and its first.
    pub extremes: Vec<Extremes>,
    highest: Vec<f64>,
    first_peak: f64,
    /// The rate λ that the latest defect has shown, and the longest step that may follow the latest.
    pace: f64,
    longest: f64,
    /// The share of the usual Euler step that has kept densities from becoming negative.
    caution: f64,
    /// A bound on how fast the reactions relax, as Chebyshev steps have found it.
    reaction_stiffness: f64,
    /// For each variable, whether it may be negative: by the file, or since its equations have made it so.
    may_be_negative: Vec<bool>,
    /// Whether some density reaches 0 in finite time, so that no step is short enough to keep it from overshooting.
    dies_out: bool,
}

impl<'a> Stepper<'a> {
    pub fn new(case: &Case<'a>, stage: &'a PlaneStage, tolerance: f64, time_scale: f64) -> Self {
        let count = stage.movements.len();
        let setup = &case.model.setup;
        Self {
            rates: Rates::new(case, stage),
            case: case.clone(),
            tolerance,
            time_scale,
            first_rates: vec![Vec::new(); count],
            rooms: [vec![Vec::new(); count], vec![Vec::new(); count]],
            known_on: None,
            extremes: Vec::new(),
            highest: vec![0.0; count],
            first_peak: 0.0,
            pace: 0.0,
            longest: FIRST_STEP * time_scale,
            caution: 1.0,
            dies_out: false,
            reaction_stiffness: time_scale.recip(),
            // The totals of a season may have either sign.
            may_be_negative: (0..count)
                .map(|variable| variable >= setup.observed || setup.signed[variable])
                .collect(),
        }
    }

    /// Notes that the state or the equations have jumped since the last step.
    pub fn restart(&mut self) {
        self.known_on = None;
    }

    /// Advances `u` from the time `t` by one step that ends at `limit` at the latest, and returns the new time.
    pub fn step(
        &mut self,
        ground: &mut Ground,
        t: f64,
        limit: f64,
        u: &mut Vec<Vec<f64>>,
    ) -> Result<f64, Setback> {
        self.begin(ground, t, u)?;
        loop {
            let (scheme, length) = self.choose(ground, limit - t);
            let end = if length < limit - t { t + length } else { limit };
            scheme.take(
                &mut self.rates,
                ground,
                &Step { t, length, u, rates: &self.first_rates },
                &mut self.rooms,
            )?;
            let [next, last_rates] = &mut self.rooms;
            self.rates.combine(ground, (end, next), last_rates, |_, _, rates, out| {
                out.copy_from_slice(rates)
            })?;
            let extremes = self.survey(ground.tiles, u, Some(length));

            // A variable that has only just appeared has no size yet beside which to judge its error.
            let counts = |variable: &usize| {
                self.extremes[*variable].peak > 0.0 || extremes[*variable].defect.is_nan()
            };
            let worst = (0..u.len())
                .filter(counts)
                .max_by(|&a, &b| extremes[a].defect.abs().total_cmp(&extremes[b].defect.abs()));
            let change = (12.0 * worst.map_or(0.0, |variable| extremes[variable].defect)).cbrt();
            let is_accurate = change <= self.allowed_change(scheme);
            let is_negative = |variable: usize| {
                let allowed =
                    if self.dies_out { NEGLIGIBLE_DEFICIT * self.highest[variable] } else { 0.0 };
                extremes[variable].least < -allowed && !self.may_be_negative[variable]
            };
            let may_retry = self.caution > MOST_CAUTION || matches!(scheme, Scheme::Chebyshev(_));
            let must_retry = is_accurate && may_retry && (0..u.len()).any(is_negative);
            self.pace = if change.is_nan() { 0.0 } else { change / length };
            if is_accurate && !must_retry {
                self.longest = self
                    .longest
                    .max(MOST_GROWTH * length)
                    .min(self.time_scale.max(MOST_GROWTH * length));
                self.accept(ground, u, extremes);
                return Ok(end);
            }

            match scheme {
                Scheme::Chebyshev(_) => {
                    self.reaction_stiffness = 2.0 * self.reaction_stiffness.max(length.recip())
                }
                Scheme::Positive(_) if must_retry => self.caution *= 0.5,
                Scheme::Positive(_) => {}
            }
            self.pace = self.pace.min(self.allowed_change(scheme) / (MOST_SHRINKING * length));
            self.longest = length
                * if change.is_nan() {
                    MOST_SHRINKING
                } else if must_retry {
                    0.5
                } else {
                    SAFETY
                };
            if self.longest < SHORTEST_STEP * t.abs().max(self.time_scale) {
                return Err(self.failure(ground.grid, t, u, worst.unwrap_or(0)).into());
            }
        }
    }

    /// Makes sure of the rates and the extremes of the state `u`.
    fn begin(&mut self, ground: &mut Ground, t: f64, u: &[Vec<f64>]) -> Result<(), Setback> {
        let grid = ground.grid;
        if self
            .known_on
            .as_ref()
            .is_some_and(|(lattice, tiles)| *lattice == grid.lattice && tiles == ground.tiles)
        {
            return Ok(());
        }
        for values in self.rooms.iter_mut().flatten().chain(&mut self.first_rates) {
            *values = sized(std::mem::take(values), grid);
        }
        self.rates.combine(ground, (t, u), &mut self.first_rates, |_, _, rates, out| {
            out.copy_from_slice(rates)
        })?;
        self.known_on = Some((grid.lattice, ground.tiles.clone()));
        self.extremes = self.survey(ground.tiles, u, None);
        for (variable, extremes) in self.extremes.iter().enumerate() {
            // Equations that go on taking from an empty cell are not to be held at 0.
            let least_rate = -NEGLIGIBLE_DEFICIT * extremes.peak / self.time_scale;
            let mut cells = u[variable].iter().zip(&self.first_rates[variable]);
            let is_overdrawn =
                self.dies_out && cells.any(|(&density, &rate)| density == 0.0 && rate < least_rate);
            self.may_be_negative[variable] |= extremes.least < 0.0 || is_overdrawn;
            self.first_peak =
                if t == 0.0 { self.first_peak.max(extremes.peak) } else { self.first_peak };
        }
        Ok(())
    }

    /// The largest z = λ·h that a `scheme` may take. The numbers are the inverses of the schemes' error constants.
    fn allowed_change(&self, scheme: Scheme) -> f64 {
        match scheme {
            Scheme::Positive(2) => (48.0 * self.tolerance).cbrt(),
            Scheme::Positive(_) => (130.0 * self.tolerance).cbrt(),
            Scheme::Chebyshev(_) => (15.0 * self.tolerance).sqrt(),
        }
    }

    /// The scheme and the step that go furthest for each evaluation, if no more than `remaining` is to be gone.
    fn choose(&self, ground: &Ground, remaining: f64) -> (Scheme, f64) {
        let accurate =
            |scheme: Scheme| (SAFETY * self.allowed_change(scheme) / self.pace).min(self.longest);
        // The last two steps are made alike, rather than leave a very short one.
        let fitted =
            |length: f64| if length >= remaining { remaining } else { length.min(0.5 * remaining) };
        let euler = self.caution * EULER_SHARE / self.rates.fastest_loss();
        let positive = |root: usize| {
            (
                Scheme::Positive(root),
                fitted(accurate(Scheme::Positive(root)).min(Scheme::euler_steps(root) * euler)),
            )
        };
        let mut options = vec![positive(3), positive(2)];

        let has_tail = |(extremes, is_signed): (&Extremes, &bool)| {
            // The sea is 0 too, so beside a coast only positive densities tell.
            let least = if ground.grid.shares().is_some() {
                extremes.least_positive
            } else {
                extremes.least
            };
            !is_signed && least < TAIL * extremes.peak
        };
        let has_tails = *ground.tiles != ground.grid.land
            || self.extremes.iter().zip(&self.may_be_negative).any(has_tail);
        if !has_tails && !self.rates.has_strong_drift() && self.caution == 1.0 {
            let radius = 2.0 * self.rates.fastest_loss() / EULER_SHARE + self.reaction_stiffness;
            let length = fitted(
                accurate(Scheme::Chebyshev(2)).min(0.5 * MOST_CHEBYSHEV_STAGES.powi(2) / radius),
            );
            options.insert(0, (Scheme::chebyshev(length * radius), length));
        }
        let speed = |(scheme, length): &(Scheme, f64)| length / scheme.stages() as f64;
        options.into_iter().max_by(|a, b| speed(a).total_cmp(&speed(b))).unwrap_or(positive(2))
    }

    /// The extremes of each variable: in the state `u`, or after a step of this `length` from it, which is in the rooms.
    fn survey(&self, tiles: &Tiles, u: &[Vec<f64>], length: Option<f64>) -> Vec<Extremes> {
        let blank = Extremes {
            peak: 0.0,
            least: f64::INFINITY,
            least_positive: f64::INFINITY,
            defect: 0.0,
        };
        let join = |a: Extremes, b: Extremes| Extremes {
            peak: a.peak.max(b.peak),
            least: a.least.min(b.least),
            least_positive: a.least_positive.min(b.least_positive),
            defect: if b.defect.is_nan() { b.defect } else { larger(b.defect, a.defect) },
        };
        let by_band = tiles.in_bands([], Vec::new, |defects: &mut Vec<f64>, band| {
            let mut found = vec![blank; u.len()];
            for (span, variable) in tiles
                .spans(band.index)
                .flat_map(|span| (0..u.len()).map(move |variable| (span.clone(), variable)))
            {
                let [old, old_rates, new, new_rates] =
                    [u, &self.first_rates, &self.rooms[0], &self.rooms[1]]
                        .map(|all| &all[variable][span.clone()]);
                let values = if length.is_some() { new } else { old };
                let positive = |value: f64| if value > 0.0 { value } else { f64::INFINITY };
                let least_positive = wide(
                    #[inline(always)]
                    || {
                        reduce(values, f64::INFINITY, positive, |least, value| {
                            smaller(value, least)
                        })
                    },
                );
                let defect = length.map_or(0.0, |length| {
                    defects.resize(span.len(), 0.0);
                    largest_defect(
                        [old, new],
                        [old_rates, new_rates],
                        length,
                        self.error_floor(variable),
                        defects,
                    )
                });
                found[variable] = join(
                    found[variable],
                    Extremes { peak: peak(values), least: least(values), least_positive, defect },
                );
            }
            found
        });
        (0..u.len())
            .map(|variable| by_band.iter().map(|found| found[variable]).fold(blank, join))
            .collect()
    }

    /// The size below which the errors of a variable count as absolute. One with a sign may pass through 0 everywhere.
    fn error_floor(&self, variable: usize) -> f64 {
        let highest = if self.may_be_negative[variable] { self.highest[variable] } else { 0.0 };
        (ERROR_FLOOR * self.extremes[variable].peak.max(ERROR_FLOOR * highest))
            .max(LEAST_ERROR_FLOOR)
    }

    /// Makes the state in the rooms the present one.
    fn accept(&mut self, ground: &Ground, u: &mut Vec<Vec<f64>>, mut extremes: Vec<Extremes>) {
        std::mem::swap(u, &mut self.rooms[0]);
        std::mem::swap(&mut self.first_rates, &mut self.rooms[1]);
        self.known_on = Some((ground.grid.lattice, ground.tiles.clone()));
        self.caution = (RECOVERY * self.caution).min(1.0);
        for (variable, found) in extremes.iter_mut().enumerate() {
            self.highest[variable] = self.highest[variable].max(found.peak);
            if found.least >= 0.0 || self.may_be_negative[variable] {
                continue;
            } else if -found.least > NEGLIGIBLE_DEFICIT * self.highest[variable] {
                self.may_be_negative[variable] = true;
                self.caution = 1.0;
            } else {
                u[variable].iter_mut().for_each(|density| *density = density.max(0.0));
                found.least = 0.0;
                (self.dies_out, self.caution) = (true, 1.0);
                self.known_on = None;
            }
        }
        self.extremes = extremes;
    }

    /// Why no step from the state `u` can be taken, where this `variable` is at fault.
    fn failure(&self, grid: &Grid, t: f64, u: &[Vec<f64>], variable: usize) -> Halt {
        // A rate that is no number in the present state is the cause, wherever it has spread to since.
        let undefined = self.first_rates.iter().enumerate().find_map(|(variable, rates)| {
            Some((variable, rates.iter().position(|rate| rate.is_nan())?))
        });
        let rates = &self.first_rates[variable];
        let fastest = || {
            (0..grid.len()).max_by(|&a, &b| rates[a].abs().total_cmp(&rates[b].abs())).unwrap_or(0)
        };
        let (variable, cell) = undefined.unwrap_or_else(|| (variable, fastest()));
        let density = u[variable][cell];
        let symptom = if density.abs() > HUGE.min(BLOWN_UP * self.first_peak) && density != 0.0 {
            Symptom::BlowUp
        } else if undefined.is_some() || self.rooms[1][variable].iter().any(|rate| rate.is_nan()) {
            Symptom::NotANumber
        } else {
            Symptom::TooFast
        };
        let species = self.case.model.setup.states[variable].clone();
        Halt::failed(PlaneDiagnostic::StepFailure {
            species,
            symptom,
            t,
            place: grid.lattice.centre(cell),
            density,
        })
    }
}

/// The largest defect of a step of this `length` between two states with these `rates`, relative to the size of the
/// state plus a `floor`. It is NaN if anything is not finite.
fn largest_defect(
    [old, new]: [&[f64]; 2],
    rates: [&[f64]; 2],
    length: f64,
    floor: f64,
    room: &mut [f64],
) -> f64 {
    wide(
        #[inline(always)]
        || {
            let count = room.len();
            let (old, new, old_rates, new_rates) =
                (&old[..count], &new[..count], &rates[0][..count], &rates[1][..count]);
            for i in 0..count {
                let defect = (new[i] - old[i]) - 0.5 * length * (old_rates[i] + new_rates[i]);
                room[i] = defect / (larger(new[i].abs(), old[i].abs()) + floor);
            }
        },
    );
    if sum(room).is_finite() { peak(room) } else { f64::NAN }
}
