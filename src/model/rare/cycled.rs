//! The general operator: the cycle itself, applied to a very rare invader or to a small change in
//! the resident. A flow without end is followed for one time scale.
//!
//! Its time steps are chosen once and then kept, and are halved along with the cells. So it is a
//! smooth function of the state, and one extrapolation covers the errors in space and in time.

use std::f64::consts::PI;
use std::sync::Arc;

use super::operator::{Mode, Operator, Setting};
use super::question::{NO_LIMIT, Question, RARE, SECOND_ORDER, arrives_anyway};
use crate::cancel::Cancel;
use crate::model::grid::{Densities, Domain, Grid};
use crate::model::relaxation::{NEWTON, relax};
use crate::model::simulation::Scales;
use crate::model::spatial::{Accuracy, Cycle, Steps};
use crate::model::{Case, Clock, Halt};
use crate::numerics::fit::Estimate;
use crate::numerics::{halved, krylov, scatter};
use crate::simd::{least, peak};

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

pub fn setting(case: &Case, question: &Question, domain: Domain) -> Setting {
    let places = case.places([domain.from, domain.to], domain.samples());
    let (scales, extent) =
        (Scales::of(case, &[question.guess.to_vec()], &places, &[]), domain.extent());
    let cells = (PER_LENGTH * extent / scales.lengths[0]).clamp(COARSEST[0], COARSEST[1]);
    // On a short domain the edges drain the population faster than any reaction.
    let loss = PI * PI * case.diffusion() / (extent * extent);
    Setting {
        of: question.founders(),
        guess: question.guess.to_vec(),
        rate: if case.model.clock() == Clock::Steps { 1.0 } else { scales.own_time.recip() + loss },
        length: scales.lengths[0],
        widths: [extent / (cells.floor() - 0.5); 2],
        powers: if case.model.has_flow() { &[2, 3, 4] } else { &[2, 4] },
        tolerance: 1e-7,
    }
}

pub struct Cycled<'a> {
    case: &'a Case<'a>,
    setting: Setting,
    cycle: Cycle<'a>,
    cancel: &'a Cancel,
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
        cancel: &'a Cancel,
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
            is_fourth_order: false,
            typical: (&typical, grid.at[grid.len() / 2]),
        };
        Self {
            case,
            setting: setting.clone(),
            cycle: Cycle::new(case, grid, &accuracy, Some(setting.rate.recip()), cancel),
            cancel,
            resident: Densities::default(),
            ends: halved(coarser.unwrap_or_default()),
            chooses: coarser.is_none() && case.model.has_flow(),
        }
    }

    fn apply(&mut self, u: &Densities) -> Result<Densities, Halt> {
        Halt::unless_running(self.cancel)?;
        let mut next = u.clone();
        self.cycle.advance((0.0, 0.0), u.flat(), Steps::Given(&self.ends), next.flat_mut())?;
        Ok(next)
    }

    /// Chooses time steps that suit this resident, and the invader as a cycle leaves it.
    fn choose_steps(&mut self, resident: &Densities) -> Result<(), Halt> {
        let (of, cells) = (&self.setting.of, resident.cells());
        let mut invader = Densities::from_fn(of.len(), cells, |_, cell| arch(cell, cells));
        for _ in (0..2).filter(|_| self.chooses) {
            let (mut u, mut next, height) =
                (resident.clone(), resident.clone(), peak(invader.flat()));
            if height > 0.0 {
                u.replace(
                    of,
                    &invader.flat().iter().map(|v| RARE * (v / height)).collect::<Vec<_>>(),
                );
                self.ends.clear();
                self.cycle.advance(
                    (0.0, 0.0),
                    u.flat(),
                    Steps::Chosen(&mut self.ends),
                    next.flat_mut(),
                )?;
                invader = next.only(of);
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
        let mut next = self.apply(&u)?;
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
            relax(resident, &self.setting.sizes(self.case), NEWTON, self.cancel, |u, dt| {
                self.step(u, dt)
            })?;
        }
        self.resident = resident.clone();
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
    fn mode(&mut self, group: &[usize]) -> Result<Mode, Halt> {
        let cells = self.resident.cells();
        let flat = Densities::from_fn(group.len(), cells, |_, _| 1.0);
        let mut shape = Densities::from_fn(group.len(), cells, |_, cell| arch(cell, cells));
        if self.case.moves_evenly() {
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
            if peak(&ratios) < 1.001 * least(&ratios) {
                break;
            }
        }
        Ok(Mode { outline: shape, multiples: flat })
    }

    fn growth(&mut self, group: &[usize], _: f64, mode: &mut Mode) -> Result<Estimate, Halt> {
        let (Mode { outline, multiples }, rate) = (mode, self.setting.rate);
        // The equations may have no value below zero, so each vector is raised by twice its size.
        let mut raised = |multiples: &[f64]| {
            let shape = multiples.iter().zip(outline.flat()).map(|(v, unit)| (2.0 + v) * unit);
            self.generation(group, shape).map(|next| next.only(group))
        };
        let base = raised(&vec![0.0; outline.flat().len()])?;
        let found = krylov::principal(multiples.flat_mut(), |vector: &[f64]| {
            let size = peak(vector);
            let next = raised(&vector.iter().map(|v| v / size).collect::<Vec<_>>())?;
            let own = |i: usize| size * (next.flat()[i] - base.flat()[i]) / outline.flat()[i];
            Ok::<_, Halt>((0..vector.len()).map(own).collect())
        })?;
        let Estimate { value, error } = found.ok_or_else(|| Halt::Missing(NO_LIMIT.into()))?;
        Ok(match value > SECOND_ORDER {
            true => Estimate { value: rate * value.ln(), error: rate * error / value },
            false => Estimate { value: f64::NEG_INFINITY, error: 0.0 },
        })
    }

    fn time_steps(&self) -> &[f64] {
        &self.ends
    }
}
