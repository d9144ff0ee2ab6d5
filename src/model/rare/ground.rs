//! A diffusing invader on ground that varies: patches, rates that depend on `x`, or edges.
//!
//! The resident and the principal eigenvalue are found on grids halved in turn, and extrapolated.

use super::{Question, RARE, Rare, UNSTABLE, arrives_anyway, groups, lost};
use crate::cancel::Cancel;
use crate::experiment::Boundary;
use crate::expr::Uses;
use crate::model::diffusion::{Tapes, Transport};
use crate::model::grid::{End, Grid, Segment};
use crate::model::spatial::Compiled;
use crate::model::start::integrate;
use crate::model::{Case, Domain, Halt};
use crate::numerics::chain::Chain;
use crate::numerics::fit::{Estimate, romberg};
use crate::numerics::linalg::{Matrix, eigenvalues};
use crate::numerics::perron::principal_of_chain;
use crate::simd::peak;

/// Cells times species, beyond which no finer grid is tried.
const MOST_UNKNOWNS: usize = 40_000;

/// One grid, with the resident on it.
struct Level {
    grid: Grid,
    transport: Transport,
    u: Vec<f64>,
    /// For each cell, the Jacobian with the invader rare.
    slopes: Vec<f64>,
}

struct Ground<'a> {
    case: &'a Case<'a>,
    tapes: &'a Tapes,
    cancel: &'a Cancel,
    segments: Vec<Segment>,
    edges: Boundary,
    /// The width of the coarsest cells in each patch type.
    widths: [f64; 2],
    /// A typical rate of the reactions.
    rate: f64,
    of: Vec<usize>,
    guess: Vec<f64>,
    levels: Vec<Level>,
}

pub fn rare<'a>(
    case: &'a Case,
    question: &Question,
    domain: Option<Domain>,
    cancel: &'a Cancel,
) -> Result<Rare<'a>, Halt> {
    let Compiled::Diffusion(tapes) = &case.model.spatial else {
        return Err(Halt::Missing("the model has no space".into()));
    };
    let period = case.patches().map_or(1.0, |landscape| landscape.period());
    let domain =
        domain.unwrap_or(Domain { from: 0.0, to: period, points: None, edges: Boundary::Periodic });
    let (segments, n) = (Segment::all(domain, case.patches())?, question.guess.len());
    let (mut local, mut rates) = (tapes.pointwise(&case.values), [0.0f64; 2]);
    let state: Vec<f64> =
        question.guess.iter().map(|&guess| if guess == 0.0 { RARE } else { guess }).collect();
    for (patch, k) in (0..2).flat_map(|patch| (0..9).map(move |k| (patch, f64::from(k) + 0.5))) {
        let all =
            local(&state, [domain.from + (domain.to - domain.from) * k / 9.0, patch as f64, 0.0]);
        rates[patch] = all[n..]
            .iter()
            .step_by(n + 1)
            .filter(|v| v.is_finite())
            .fold(rates[patch], |most, v| most.max(v.abs()));
    }
    let (movements, extent) = (case.movements(), domain.to - domain.from);
    let widths = [0, 1].map(|patch| {
        let reach = movements.iter().filter(|m| m.diffusion[patch] > 0.0).map(|m| {
            (m.diffusion[patch] / rates[patch])
                .sqrt()
                .min(2.0 * m.diffusion[patch] / m.drift[patch].abs())
        });
        let least = if case.model.uses.any(Uses::PLACE) { 64.0 } else { 4.0 };
        (0.5 * reach.fold(f64::INFINITY, f64::min)).min(extent / least).max(extent / 1000.0)
    });
    let spread = movements.iter().flat_map(|m| m.diffusion).fold(0.0, f64::max);
    let rate = Some(peak(&rates))
        .filter(|rate| *rate > 1e-30 * spread / (extent * extent))
        .unwrap_or((spread / (extent * extent)).max(1e-100));
    let (of, guess) = (question.of.to_vec(), question.guess.to_vec());
    let mut ground = Ground {
        case,
        tapes,
        cancel,
        segments,
        edges: domain.edges,
        widths,
        rate,
        of,
        guess,
        levels: Vec::new(),
    };
    (0..4).try_for_each(|level| ground.reach(level).map(drop))?;
    let mean = |species: usize| {
        romberg(
            &ground
                .levels
                .iter()
                .map(|level| level.grid.mean(&level.u[species * level.grid.len()..]))
                .collect::<Vec<_>>(),
        )
        .value
    };
    let (resident, finest): (Vec<f64>, _) =
        ((0..n).map(mean).collect(), &ground.levels[ground.levels.len() - 1]);
    let entries = |from: usize, to: usize| finest.slopes[to * n + from..].iter().step_by(n * n);
    let groups = groups(question, &resident, |from, to| {
        entries(from, to).any(|slope| slope.abs() > 1e-30 * rate)
    });
    for (&from, &to) in groups
        .iter()
        .flat_map(|group| group.iter().flat_map(move |a| group.iter().map(move |b| (a, b))))
    {
        if entries(from, to)
            .any(|&slope| !slope.is_finite() || (from != to && slope < -1e-30 * rate))
        {
            return Err(Halt::Missing("the rare invader's stages hinder each other or have no finite rates, so it has no principal eigenvalue".into()));
        }
    }
    let warnings = lost(case, question.guess, &resident)
        .into_iter()
        .chain(ground.is_unstable(&resident).then(|| UNSTABLE.into()))
        .collect();
    let (length, own_groups) =
        (if spread > 0.0 { (spread / rate).sqrt() } else { extent }, groups.clone());
    Ok(Rare {
        resident,
        groups,
        exponent: Box::new(move |group, s| ground.exponent(&own_groups[group], s)),
        length,
        rate,
        warnings,
    })
}

impl Ground<'_> {
    /// Makes sure that a level exists, unless it would be too large.
    fn reach(&mut self, level: usize) -> Result<bool, Halt> {
        let (n, coarser) = (self.guess.len(), self.levels.last());
        if level < self.levels.len()
            || coarser.is_some_and(|coarser| level > 2 && 2 * coarser.u.len() > MOST_UNKNOWNS)
        {
            return Ok(level < self.levels.len());
        }
        let cells = |segment: &Segment| {
            ((segment.length / self.widths[segment.patch]).ceil() as usize).max(2) << level
        };
        let (grid, movements) = (
            Grid::of_segments(&self.segments, cells, [End::Edge(self.edges); 2]),
            self.case.movements(),
        );
        let u = match coarser {
            Some(coarser) => coarser.u.iter().flat_map(|&u| [u, u]).collect(),
            None => (0..n)
                .flat_map(|s| {
                    grid.patch
                        .iter()
                        .map(|patch| self.guess[s] / movements[s].jump.powf(*patch))
                        .collect::<Vec<_>>()
                })
                .collect(),
        };
        let mut new = Level {
            transport: Transport::new(movements, false, &grid),
            grid,
            u,
            slopes: Vec::new(),
        };
        self.settle(&mut new, if level == 0 { 0.1 } else { 1e3 })?;
        let mut local = self.cell_means();
        new.slopes =
            (0..new.grid.len()).flat_map(|cell| local(&new, cell, RARE).split_off(n)).collect();
        drop(local);
        self.levels.push(new);
        Ok(true)
    }

    /// The rates and Jacobian of a cell, with the invader at this density. They are averaged over
    /// the cell, so that a jump in `x` counts where it lies.
    fn cell_means(&self) -> impl FnMut(&Level, usize, f64) -> Vec<f64> {
        let (mut local, varies) =
            (self.tapes.pointwise(&self.case.values), self.case.model.uses.any(Uses::PLACE));
        move |level, cell, invader| {
            let Level { grid, u, .. } = level;
            let state: Vec<f64> = (0..self.guess.len())
                .map(|s| if self.of.contains(&s) { invader } else { u[s * grid.len() + cell] })
                .collect();
            let (x, half) = (grid.at[cell], 0.5 * grid.widths[cell]);
            let mut at = |x: f64| local(&state, [x, grid.patch[cell], 0.0]);
            let mut all = at(x);
            if varies {
                let (left, right) = (at(x - half), at(x + half));
                for entry in (0..all.len()).filter(|&entry| left[entry] != right[entry]) {
                    let tolerance = 1e-9 * (left[entry].abs() + right[entry].abs());
                    all[entry] = integrate(&mut |x| at(x)[entry], x - half, x + half, tolerance)
                        / (2.0 * half);
                }
            }
            all
        }
    }

    /// Implicit steps that grow until they are Newton's method, from `first` times the time scale.
    fn settle(&self, level: &mut Level, first: f64) -> Result<(), Halt> {
        let (n, len, mut local) = (self.guess.len(), level.grid.len(), self.cell_means());
        let (residents, mut chain): (Vec<usize>, _) =
            ((0..n).filter(|s| !self.of.contains(s)).collect(), Chain::default());
        let (m, mut dt, mut last_change) = (residents.len(), first, f64::INFINITY);
        for _ in 0..600 {
            Halt::unless_running(self.cancel)?;
            let (mut rates, mut step) = (vec![0.0; n * len], vec![0.0; m * len]);
            level.transport.add(&level.grid, &level.u, &mut rates);
            level.transport.start_chain(&level.grid, &residents, self.rate / dt, 0.0, &mut chain);
            for cell in 0..len {
                let all = local(level, cell, 0.0);
                if let Some(&species) = self.of.iter().find(|&&species| all[species].abs() > 0.0) {
                    return Err(arrives_anyway(self.case, species));
                }
                for (row, &s) in residents.iter().enumerate() {
                    step[row * len + cell] = rates[s * len + cell] + all[s];
                    let slopes = residents
                        .iter()
                        .map(|&r| all[n + s * n + r])
                        .map(|slope| if slope.is_finite() { slope } else { 0.0 });
                    chain.blocks[(cell * m + row) * m..]
                        .iter_mut()
                        .zip(slopes)
                        .for_each(|(entry, slope)| *entry -= slope);
                }
            }
            if step.iter().all(|&rate| rate == 0.0) {
                return Ok(());
            }
            chain.factor();
            chain.solve(&mut step, len);
            let relative = |row: usize| {
                let (u, step) =
                    (&level.u[residents[row] * len..][..len], &step[row * len..][..len]);
                let size = peak(u).max(1e-7 * self.guess[residents[row]].abs());
                if step.iter().any(|v| !v.is_finite()) {
                    f64::INFINITY
                } else if size == 0.0 {
                    peak(step).min(0.1)
                } else {
                    peak(step) / size
                }
            };
            let change = (0..m).map(relative).fold(0.0, f64::max);
            if change > 0.5 {
                dt *= 0.25;
                continue;
            }
            for (row, &s) in residents.iter().enumerate() {
                let u = &mut level.u[s * len..][..len];
                u.iter_mut().zip(&step[row * len..]).for_each(|(u, step)| {
                    *u = if self.guess[s] > 0.0 { (*u + step).max(0.1 * *u) } else { *u + step }
                });
                if peak(u) < 1e-9 * self.guess[s] {
                    u.fill(0.0);
                }
            }
            if dt >= 1e3 && (change < 1e-10 || (change < 1e-6 && change > 0.9 * last_change)) {
                return Ok(());
            }
            (dt, last_change) = ((dt * if change < 0.1 { 5.0 } else { 1.5 }).min(1e6), change);
        }
        Err(Halt::Failed(
            "the resident community did not settle to a steady state from its guess".into(),
        ))
    }

    fn fill(&self, level: &Level, species: &[usize], shift: f64, tilt: f64, chain: &mut Chain) {
        let (n, m) = (self.guess.len(), species.len());
        level.transport.start_chain(&level.grid, species, shift, tilt, chain);
        for (block, slopes) in
            chain.blocks.chunks_exact_mut(m * m).zip(level.slopes.chunks_exact(n * n))
        {
            block.iter_mut().enumerate().for_each(|(entry, value)| {
                *value -= slopes[species[entry / m] * n + species[entry % m]]
            });
        }
    }

    /// From all eigenvalues on a coarse grid. One species alone settles only where it is stable.
    fn is_unstable(&self, resident: &[f64]) -> bool {
        let present: Vec<usize> = (0..resident.len()).filter(|&s| resident[s] != 0.0).collect();
        let size = |level: &Level| present.len() * level.grid.len();
        let coarse =
            self.levels[..2].iter().rfind(|level| size(level) <= 48).unwrap_or(&self.levels[0]);
        if present.len() < 2 || size(coarse) > 300 {
            return false;
        }
        let (mut chain, size) = (Chain::default(), size(coarse));
        self.fill(coarse, &present, 0.0, 0.0, &mut chain);
        let (mut minus, mut column) = (Matrix::zeros((size, size)), vec![0.0; size]);
        for j in 0..size {
            chain.multiply(
                &(0..size).map(|i| f64::from(u8::from(i == j))).collect::<Vec<_>>(),
                &mut column,
            );
            minus.column_mut(j).iter_mut().zip(&column).for_each(|(entry, value)| *entry = *value);
        }
        eigenvalues(&minus).is_some_and(|all| all.iter().any(|z| z.re < -1e-6 * self.rate))
    }

    fn exponent(&mut self, group: &[usize], s: f64) -> Result<Estimate, Halt> {
        let (mut results, mut vector, movements) = (Vec::new(), Vec::new(), self.case.movements());
        for index in 0.. {
            if !self.reach(index)? {
                break;
            }
            let level = &self.levels[index];
            vector = match index {
                0 => group
                    .iter()
                    .flat_map(|&s| {
                        level
                            .grid
                            .patch
                            .iter()
                            .map(|patch| movements[s].jump.powf(-patch))
                            .collect::<Vec<_>>()
                    })
                    .collect(),
                _ => vector.iter().flat_map(|&v| [v, v]).collect(),
            };
            results.push(principal_of_chain(
                &mut vector,
                level.grid.len(),
                self.rate,
                |shift, chain| self.fill(level, group, shift, s, chain),
            ));
            let found = romberg(&results[results.len().saturating_sub(4)..]);
            // Beyond this, round-off in the differences outweighs what a finer grid gains.
            let attainable = 1e-15 * level.transport.stiffness;
            if index >= 2
                && !(found.error > attainable.max(1e-9 * self.rate.max(found.value.abs())))
            {
                break;
            }
        }
        Ok(romberg(&results[results.len().saturating_sub(4)..]))
    }
}
