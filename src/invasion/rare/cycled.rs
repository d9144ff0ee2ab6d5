//! The general operator: the cycle itself, applied to a very rare invader or to a small change in
//! the resident. It is applied for a period of any forcing, and a flow without end or forcing for
//! one time scale.
//!
//! Its time steps are chosen once and then kept, and are halved along with the cells. So it is a
//! smooth function of the state, and one extrapolation covers the errors in space and in time.

use std::f64::consts::PI;
use std::sync::Arc;

use super::operator::{Mode, Operator, Setting};
use super::question::{NO_LIMIT, Question, SECOND_ORDER, arrives_anyway};
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::Spreader;
use crate::discretize::line::flow::{Accuracy, Cycle, Steps};
use crate::discretize::line::grid::{Densities, Grid};
use crate::dynamics::relaxation::{NEWTON, relax};
use crate::execution::simd::{least, peak};
use crate::execution::task;
use crate::model::features::Probe;
use crate::model::movement::Movement;
use crate::model::tiny::RARE;
use crate::model::{Case, Clock, Domain, LongRun};
use crate::numerics::chance::mean_of;
use crate::numerics::fit::Estimate;
use crate::numerics::{between, halved, krylov, scatter};
use crate::simulation::Scales;

/// The coarsest grid has this many cells per length scale, and between these many in all.
const PER_LENGTH: f64 = 2.5;
const COARSEST: [f64; 2] = [16.0, 3000.0];
/// The relative error of the time steps on the coarsest grid.
const STEP_ERROR: f64 = 1e-4;
/// The relative step of a difference in the resident, and the residual left by a linear solve.
const DIFFERENCE: f64 = 1e-7;
const RESIDUAL: f64 = 1e-3;
/// The most generations spent on an outline, and the least that it holds.
const OUTLINING: usize = 3000;
const FAINTEST: f64 = 1e-200;
/// The most time scales of a flow after which a rare invader is made rare again, and the most such
/// pieces or steps in a period.
const PIECE: f64 = 8.0;
const MOST_PIECES: f64 = 2000.0;
/// The random years in which it is seen who begets whom, and the share by which one of them may
/// change the resident.
const YEARS: f64 = 24.0;
const UNTOUCHED: f64 = 1e-6;
/// The batches of random years that give the growth, and the years in each without a season and with one.
const BATCHES: usize = 32;
const PER_BATCH: [usize; 2] = [512, 32];

/// See `Setting::times`. `time` is the scale of a flow.
fn times(case: &Case, time: f64) -> Result<Vec<f64>, Halt> {
    let (is_flow, onset) = (case.model.clock() == Clock::Flow, case.timing().onset.ceil());
    let refuse = |why: &str| {
        Err(Halt::missing(format!(
            "{why}, and that is solved only on uniform ground without edges; `Track` shows the invader's fate"
        )))
    };
    let length = match case.long_run() {
        _ if !case.model.is_forced => {
            if is_flow {
                time
            } else {
                1.0
            }
        }
        LongRun::Repeats(period) if case.is_random() => period * (YEARS / period).ceil(),
        LongRun::Repeats(_) if is_flow && onset > 0.0 => {
            return refuse("the equations repeat only after a while");
        }
        LongRun::Repeats(period) => period,
        LongRun::Wanders => return refuse("the equations change with t without a period"),
        LongRun::Drifts => return Err(LongRun::no_theory()),
    };
    let pieces = if is_flow { (length / time / PIECE).ceil() } else { length };
    if pieces > MOST_PIECES {
        return refuse("the period in t is very long");
    }
    Ok((0..=pieces as usize)
        .map(|k| between(onset, onset + length, k, pieces as usize + 1))
        .collect())
}

pub fn setting(
    case: &Case,
    question: &Question,
    domain: Domain,
    places: &[Probe],
) -> Result<Setting, Halt> {
    let (scales, extent) =
        (Scales::of(case, &[question.guess.to_vec()], places, &[]), domain.extent());
    // A mode falls by e over 2·D/v, whatever the edges are. A drift that varies is seldom at its fastest.
    let is_carried = |own: &&Movement| own.diffusion[0] > 0.0 && own.drift[0] != 0.0;
    let layers = case
        .movements
        .iter()
        .filter(is_carried)
        .map(|own| own.length(0, 0.0, true) * if own.varies { PER_LENGTH } else { 1.0 });
    let cells = (PER_LENGTH * extent / layers.fold(scales.lengths[0], f64::min))
        .clamp(COARSEST[0], COARSEST[1]);
    // On a short domain the edges drain the population faster than any reaction.
    let loss = PI * PI * case.diffusion() / (extent * extent);
    let rate =
        if case.model.clock() == Clock::Steps { 1.0 } else { scales.own_time.recip() + loss };
    Ok(Setting {
        of: question.founders(),
        guess: question.guess.to_vec(),
        rate,
        times: times(case, rate.recip())?,
        length: scales.lengths[0],
        widths: [extent / (cells.floor() - 0.5); 2],
        powers: if case.model.has_flow() { &[2, 3, 4] } else { &[2, 4] },
        tolerance: 1e-7,
    })
}

pub struct Cycled<'a> {
    case: &'a Case<'a>,
    setting: Setting,
    cycle: Cycle<'a>,
    resident: Densities,
    /// The ends of the time steps, and whether they are still to be chosen.
    ends: Vec<f64>,
    chooses: bool,
}

/// Positive, and like the principal mode between absorbing edges.
fn arch(cell: usize, cells: usize) -> f64 {
    0.05 + (PI * (cell as f64 + 0.5) / cells as f64).sin()
}

impl<'a> Cycled<'a> {
    /// `coarser` has the ends of the time steps on the grid before, if there is one.
    pub fn new(
        case: &'a Case,
        setting: &Setting,
        grid: &Arc<Grid>,
        coarser: Option<&[f64]>,
    ) -> Self {
        let typical: Vec<f64> =
            setting.guess.iter().map(|&u| if u == 0.0 { 1.0 } else { u }).collect();
        let accuracy = Accuracy {
            length: setting.length,
            time: case.season() / setting.rate,
            longest_step: f64::INFINITY,
            tolerance: STEP_ERROR,
            follows_tails: false,
            softens: false,
            draws: false,
            is_fourth_order: false,
            is_implicit: true,
            typical: (typical, grid.at[grid.len() / 2]),
        };
        Self {
            case,
            setting: setting.clone(),
            cycle: Cycle::new(case, grid, accuracy),
            resident: Densities::default(),
            ends: halved(coarser.unwrap_or_default()),
            chooses: coarser.is_none() && case.model.has_flow(),
        }
    }

    /// Takes `u` through one piece. If it `chooses` its time steps, they are added to the others.
    fn advance(
        &mut self,
        [from, to]: [f64; 2],
        u: &mut Densities,
        chooses: bool,
    ) -> Result<(), Halt> {
        task::checkpoint();
        let is_endless = self.case.model.clock() == Clock::Flow;
        let first = if is_endless { self.ends.partition_point(|&end| end <= from) } else { 0 };
        let steps = match chooses && (is_endless || self.ends.is_empty()) {
            true => Steps::Chosen(&mut self.ends),
            false => Steps::Given(&self.ends[first..]),
        };
        self.cycle.advance((from, to), u.clone().flat(), steps, u.flat_mut()).map(drop)
    }

    /// Makes the `rare` species rare again, and returns the factor by which they were above that.
    fn thin_out(u: &mut Densities, rare: &[usize]) -> f64 {
        let height = rare.iter().fold(0.0, |most: f64, &species| most.max(peak(u.of(species))));
        let factor = if height > 0.0 { height / RARE } else { 1.0 };
        rare.iter().for_each(|&species| u.of_mut(species).iter_mut().for_each(|v| *v /= factor));
        factor
    }

    /// All the pieces, in which the `rare` species stay so however much they grow.
    fn lap(&mut self, u: &Densities, rare: &[usize], chooses: bool) -> Result<Densities, Halt> {
        let (mut next, mut factor) = (u.clone(), 1.0);
        for piece in 1..self.setting.times.len() {
            factor *= if piece > 1 { Self::thin_out(&mut next, rare) } else { 1.0 };
            let times = [self.setting.times[piece - 1], self.setting.times[piece]];
            self.advance(times, &mut next, chooses)?;
        }
        rare.iter().for_each(|&species| next.of_mut(species).iter_mut().for_each(|v| *v *= factor));
        Ok(next)
    }

    fn apply(&mut self, u: &Densities) -> Result<Densities, Halt> {
        self.lap(u, &[], false)
    }

    /// The growth of `group` through a long run of random years, with its standard error.
    fn growth_in_years(&mut self, group: &[usize], mode: &Mode) -> Result<Estimate, Halt> {
        let (mut u, mut means) = (self.resident.clone(), Vec::new());
        let shape = mode.outline.flat().iter().zip(mode.multiples.flat());
        u.replace(group, &shape.map(|(unit, v)| RARE * unit * v).collect::<Vec<_>>());
        let length = PER_BATCH[usize::from(self.case.model.has_season())];
        for batch in 0..=BATCHES {
            let mut total = 0.0;
            for year in batch * length..(batch + 1) * length {
                let (t, mut next) = (self.setting.times[0] + year as f64, u);
                self.advance([t, t + 1.0], &mut next, false)?;
                if next.only(group).flat().iter().all(|&v| v == 0.0) {
                    return Ok(Estimate { value: f64::NEG_INFINITY, error: 0.0 });
                }
                total += Self::thin_out(&mut next, group).ln();
                u = self.resident.clone();
                u.replace(group, next.only(group).flat());
            }
            means.push(total / length as f64);
        }
        Ok(mean_of(&means[1..]))
    }

    /// Arnoldi's method on the lap.
    fn growth_in_laps(&mut self, group: &[usize], mode: &mut Mode) -> Result<Estimate, Halt> {
        let (Mode { outline, multiples }, times) = (mode, &self.setting.times);
        let (rate, pieces) = ((times[times.len() - 1] - times[0]).recip(), times.len() as i32 - 1);
        // The equations may have no value below zero, so each vector is raised by twice its size.
        let mut raised = |multiples: &[f64]| {
            let shape = multiples.iter().zip(outline.flat()).map(|(v, unit)| (2.0 + v) * unit);
            self.generation(group, shape).map(|next| next.only(group))
        };
        let base = raised(&vec![0.0; outline.flat().len()])?;
        let unit = if pieces > 1 { peak(base.flat()).max(f64::MIN_POSITIVE) } else { 1.0 };
        let found = krylov::principal(multiples.flat_mut(), |vector: &[f64]| {
            let size = peak(vector);
            let next = raised(&vector.iter().map(|v| v / size).collect::<Vec<_>>())?;
            let own =
                |i: usize| size * (next.flat()[i] - base.flat()[i]) / unit / outline.flat()[i];
            Ok::<_, Halt>((0..vector.len()).map(own).collect())
        })?;
        let Estimate { value, error } = found.ok_or_else(|| Halt::Missing(NO_LIMIT.into()))?;
        Ok(match value * unit > SECOND_ORDER.powi(pieces) {
            true => Estimate { value: rate * (value * unit).ln(), error: rate * error / value },
            false => Estimate { value: f64::NEG_INFINITY, error: 0.0 },
        })
    }

    fn diverges(&self) -> bool {
        self.cycle.spreaders().any(Spreader::diverges)
    }

    /// Chooses time steps that suit this resident, and the invader as a cycle leaves it.
    fn choose_steps(&mut self, resident: &Densities) -> Result<(), Halt> {
        let (of, cells) = (&self.setting.of.clone(), resident.cells());
        let mut invader = Densities::from_fn(of.len(), cells, |_, cell| arch(cell, cells));
        for _ in 0..if self.chooses { 2 } else { 0 } {
            let (mut u, height) = (resident.clone(), peak(invader.flat()));
            if height > 0.0 {
                u.replace(
                    of,
                    &invader.flat().iter().map(|v| RARE * (v / height)).collect::<Vec<_>>(),
                );
                self.ends.clear();
                invader = self.lap(&u, of, true)?.only(of);
            }
        }
        Ok(())
    }

    /// The Jacobian at `u`, which leads to `next`, times `change`. That and the result hold these
    /// species, each in units of its `sizes`.
    fn response(
        &mut self,
        [u, next]: [&Densities; 2],
        species: &[usize],
        sizes: &[f64],
        change: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let (mut moved, own, next) = (u.clone(), u.only(species), next.only(species));
        let step = |at: usize| DIFFERENCE / peak(change) * sizes[species[at / u.cells()]];
        let steps: Vec<f64> = (0..change.len()).map(step).collect();
        moved.replace(
            species,
            &(0..change.len()).map(|i| own.flat()[i] + steps[i] * change[i]).collect::<Vec<_>>(),
        );
        let after = self.apply(&moved)?.only(species);
        Ok((0..change.len()).map(|i| (after.flat()[i] - next.flat()[i]) / steps[i]).collect())
    }

    /// The next generation of `group` if it starts as `shape`, which is not negative, per head.
    fn generation(
        &mut self,
        group: &[usize],
        shape: impl Iterator<Item = f64>,
    ) -> Result<Densities, Halt> {
        let mut u = self.resident.clone();
        u.replace(group, &shape.map(|v| RARE * v).collect::<Vec<_>>());
        let mut next = self.lap(&u, group, false)?;
        next.flat_mut().iter_mut().for_each(|v| *v /= RARE);
        Ok(next)
    }
}

impl Operator for Cycled<'_> {
    fn step(&mut self, u: &Densities, dt: f64) -> Result<Densities, Halt> {
        if self.ends.is_empty() {
            self.choose_steps(u)?;
        }
        let (next, mut step) =
            (self.apply(u)?, Densities::zeros(self.setting.guess.len(), u.cells()));
        if let Some(&species) =
            self.setting.of.iter().find(|&&species| peak(next.of(species)) > 0.0)
        {
            return Err(arrives_anyway(self.case, species));
        }
        let sizes: Vec<f64> =
            u.each().zip(next.each()).map(|(u, next)| peak(u).max(peak(next))).collect();
        let present: Vec<usize> = (0..sizes.len()).filter(|&s| sizes[s] > 0.0).collect();
        let scaled = |row: usize, cell: usize| {
            (next.of(present[row])[cell] - u.of(present[row])[cell]) / sizes[present[row]]
        };
        let imbalance = Densities::from_fn(present.len(), u.cells(), scaled);
        let solution = krylov::solve(imbalance.flat(), RESIDUAL, |change: &[f64]| {
            let response = self.response([u, &next], &present, &sizes, change)?;
            Ok::<_, Halt>(
                change.iter().zip(response).map(|(v, r)| (1.0 + dt.recip()) * v - r).collect(),
            )
        })?;
        step.replace(&present, &solution);
        step.each_mut()
            .zip(sizes)
            .for_each(|(step, size)| step.iter_mut().for_each(|v| *v *= size));
        Ok(step)
    }

    fn linearise(&mut self, resident: &mut Densities) -> Result<(), Halt> {
        if self.chooses {
            // The steps so far suit the guess. New ones move the resident a little.
            self.choose_steps(resident)?;
            relax(resident, &self.setting.sizes(self.case), NEWTON, |u, dt| self.step(u, dt))?;
        }
        self.resident = resident.clone();
        for year in (0..YEARS as u32).map(f64::from).filter(|_| self.case.is_random()) {
            let (t, mut next) = (self.setting.times[0] + year, resident.clone());
            self.advance([t, t + 1.0], &mut next, false)?;
            let is_moved = |(u, next): (&[f64], &[f64])| {
                let allowed = UNTOUCHED * peak(u);
                u.iter().zip(next).any(|(u, next)| (u - next).abs() > allowed)
            };
            if resident.each().zip(next.each()).any(is_moved) {
                return Err(Halt::Missing("the resident changes with the random years, and that is solved only on uniform ground without edges; `Track` shows the invader's fate".into()));
            }
        }
        Ok(())
    }

    fn offspring(&mut self, of: usize) -> Result<Vec<bool>, Halt> {
        let next = self.generation(&[of], std::iter::repeat_n(1.0, self.resident.cells()))?;
        Ok(next.each().map(|own| peak(own) > SECOND_ORDER).collect())
    }

    fn is_unstable(&mut self, present: &[usize]) -> Result<bool, Halt> {
        let (u, next) = (self.resident.clone(), self.apply(&self.resident.clone())?);
        let sizes: Vec<f64> = u.each().map(peak).collect();
        let start: Vec<f64> =
            (0..present.len() * u.cells()).map(|i| scatter(&[i as u64])).collect();
        let radius = krylov::radius(&start, |change: &[f64]| {
            self.response([&u, &next], present, &sizes, change)
        })?;
        Ok(radius.value - 3.0 * radius.error > 1.0 + 100.0 * DIFFERENCE)
    }

    /// Drift makes the eigenvector span more digits than Arnoldi's method can see, so there it is
    /// sought as a multiple of the shape that many generations give.
    fn mode(&mut self, group: &[usize], s: f64) -> Result<Mode, Halt> {
        let cells = self.resident.cells();
        let flat = Densities::from_fn(group.len(), cells, |_, _| 1.0);
        let mut shape = Densities::from_fn(group.len(), cells, |_, cell| arch(cell, cells));
        self.cycle.tilt(group, s);
        if (self.case.moves_evenly() && s == 0.0) || self.case.is_random() {
            return Ok(Mode { outline: flat, multiples: shape });
        }
        for _ in 0..(4 * cells).min(OUTLINING) {
            let next = self.generation(group, shape.flat().iter().copied())?.only(group);
            let (old, new) = (peak(shape.flat()), peak(next.flat()).max(f64::MIN_POSITIVE));
            // Some of the old shape stays, so that stages that take turns do not alternate.
            let mixed = |(v, next): (&mut f64, &f64)| {
                let before = std::mem::replace(v, (0.1 * *v / old + next / new).max(FAINTEST));
                *v / before
            };
            let ratios: Vec<f64> =
                shape.flat_mut().iter_mut().zip(next.flat()).map(mixed).collect();
            if peak(&ratios) < 1.001 * least(&ratios) || self.diverges() {
                break;
            }
        }
        Ok(Mode { outline: shape, multiples: flat })
    }

    fn growth(&mut self, group: &[usize], s: f64, mode: &mut Mode) -> Result<Estimate, Halt> {
        self.cycle.tilt(group, s);
        let found = match self.case.is_random() {
            true => self.growth_in_years(group, mode),
            false => self.growth_in_laps(group, mode),
        };
        if self.diverges() { Ok(Estimate { value: f64::INFINITY, error: 0.0 }) } else { found }
    }

    fn time_steps(&self) -> &[f64] {
        &self.ends
    }
}
