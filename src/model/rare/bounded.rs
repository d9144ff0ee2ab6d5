//! An invader that disperses by kernels within `space`: the principal eigenvalue of one step.
//!
//! The step itself, applied to a very rare invader, is the linear operator.

use super::{NO_LIMIT, Question, RARE, Rare, UNSTABLE, arrives_anyway, groups, lost};
use crate::cancel::Cancel;
use crate::model::grid::{End, Grid, Segment};
use crate::model::pipeline::{Evaluator, Moment};
use crate::model::simulation::Scales;
use crate::model::spatial::Compiled;
use crate::model::{Case, Halt};
use crate::numerics::arnoldi::principal;
use crate::numerics::fit::{Estimate, romberg};
use crate::simd::peak;

const MOST_CELLS: usize = 6000;

struct Step<'a> {
    evaluator: Evaluator<'a>,
    grid: Grid,
    /// The resident.
    u: Vec<f64>,
    cancel: &'a Cancel,
}

impl Step<'_> {
    fn apply(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        Halt::unless_running(self.cancel)?;
        let mut next = vec![0.0; u.len()];
        self.evaluator.run_into(Moment { grid: &self.grid, t: 0.0, u }, &mut next)?;
        Ok(next)
    }

    /// Iterates the resident. If it overshoots without settling, each step goes only part of the
    /// way; the answer is whether that was needed, so that the steady state is unstable.
    fn settle(&mut self, case: &Case, question: &Question) -> Result<bool, Halt> {
        let (len, mut share, mut earlier) = (self.grid.len(), 1.0, f64::INFINITY);
        let (mut moves, mut reversals) = (vec![0.0; self.u.len()], 0);
        for turn in 1..20_000 {
            let next = self.apply(&self.u.clone())?;
            if let Some(&species) =
                question.of.iter().find(|&&species| peak(&next[species * len..][..len]) > 0.0)
            {
                return Err(arrives_anyway(case, species));
            }
            let before = moves.clone();
            for species in
                (0..question.guess.len()).filter(|species| !question.of.contains(species))
            {
                let cells = species * len..(species + 1) * len;
                let size = peak(&self.u[cells.clone()]).max(peak(&next[cells.clone()]));
                for i in cells {
                    moves[i] = if size == 0.0 { next[i] } else { (next[i] - self.u[i]) / size };
                    self.u[i] = if size < 1e-10 * question.guess[species] {
                        0.0
                    } else {
                        self.u[i] + share * (next[i] - self.u[i])
                    };
                }
            }
            reversals += usize::from(
                moves.iter().zip(&before).any(|(a, b)| a * b < 0.0 && a.abs() > 0.01 * earlier),
            );
            if moves.iter().any(|change| !change.is_finite()) {
                break;
            } else if peak(&moves) < 1e-11 {
                return Ok(share < 1.0);
            } else if turn % 300 == 0 {
                if peak(&moves) > 0.5 * earlier && reversals > 10 && share > 0.05 {
                    share *= 0.4;
                }
                (earlier, reversals) = (peak(&moves), 0);
            }
        }
        Err(Halt::Failed(
            "the resident community did not settle to a steady state from its guess".into(),
        ))
    }

    /// The next generation of `group` if it starts as `shape`, per head.
    fn offspring(&mut self, group: &[usize], shape: &[f64]) -> Result<Vec<f64>, Halt> {
        let (len, mut total) = (self.grid.len(), vec![0.0; shape.len()]);
        for sign in [1.0, -1.0].into_iter().filter(|sign| shape.iter().any(|v| sign * v > 0.0)) {
            let mut u = self.u.clone();
            let cells = || group.iter().flat_map(|species| species * len..(species + 1) * len);
            cells().zip(shape).for_each(|(cell, v)| u[cell] = RARE * (sign * v).max(0.0));
            let next = self.apply(&u)?;
            cells().zip(&mut total).for_each(|(cell, total)| *total += sign * next[cell] / RARE);
        }
        Ok(total)
    }

    /// The shape that many generations give. Drift makes it span more digits than Arnoldi's
    /// method can see, so the eigenvector is sought as a multiple of it.
    fn outline(&mut self, group: &[usize], mut shape: Vec<f64>) -> Result<Vec<f64>, Halt> {
        for _ in 0..(4 * self.grid.len()).min(3000) {
            let next = self.offspring(group, &shape)?;
            let (old, new) = (peak(&shape), peak(&next).max(f64::MIN_POSITIVE));
            shape
                .iter_mut()
                .zip(next)
                .for_each(|(v, next)| *v = (0.1 * *v / old + next / new).max(1e-200));
        }
        Ok(shape)
    }

    fn radius(
        &mut self,
        group: &[usize],
        outline: &[f64],
        vector: &mut [f64],
    ) -> Result<Estimate, Halt> {
        let mut halt = None;
        let found = principal(vector, |multiples| {
            let shape: Vec<f64> = multiples.iter().zip(outline).map(|(a, b)| a * b).collect();
            let next = self.offspring(group, &shape).map_err(|why| halt = Some(why)).ok()?;
            Some(next.iter().zip(outline).map(|(next, unit)| next / unit).collect())
        });
        found.ok_or_else(|| halt.unwrap_or(Halt::Missing(NO_LIMIT.into())))
    }
}

pub fn rare<'a>(case: &'a Case, question: &Question, cancel: &'a Cancel) -> Result<Rare<'a>, Halt> {
    let (Compiled::Kernels { step, .. }, Some(domain)) = (&case.model.spatial, case.domain) else {
        return Err(Halt::Missing("the model has no `space`".into()));
    };
    let (segments, n) = (Segment::all(domain, None)?, question.guess.len());
    let places: Vec<f64> = (0..9)
        .map(|k| domain.from + (domain.to - domain.from) * (f64::from(k) + 0.5) / 9.0)
        .collect();
    let length = Scales::of(case, &[question.guess.to_vec()], &places, &[]).lengths[0];
    let coarsest =
        ((domain.to - domain.from) / (0.4 * length)).clamp(16.0, MOST_CELLS as f64 / 2.0) as usize;
    // On each grid so far: each species's mean, and each group's eigenvalue.
    let (mut means, mut found) = (vec![Vec::<f64>::new(); n], Vec::<Vec<Estimate>>::new());
    // For each group, its outline and its eigenvector.
    let mut vectors: Vec<[Vec<f64>; 2]> = Vec::new();
    let drifts = case.model.kernels().iter().any(|kernel| !kernel.is_plainly_even());
    let (mut all_groups, mut u): (Vec<Vec<usize>>, Vec<f64>) =
        (Vec::new(), question.guess.iter().flat_map(|&guess| vec![guess; coarsest]).collect());
    let mut unstable = false;
    let limit = |results: &[Estimate]| {
        let values: Vec<f64> =
            results[results.len().saturating_sub(3)..].iter().map(|result| result.value).collect();
        let (extrapolated, residual) = (romberg(&values), results[results.len() - 1].error);
        Estimate { error: extrapolated.error + residual, ..extrapolated }
    };
    for cells in (0..).map(|level| coarsest << level).take_while(|&cells| cells <= MOST_CELLS) {
        let grid = Grid::of_segments(&segments, |_| cells, [End::Edge(domain.edges); 2]);
        let mut step = Step { evaluator: case.evaluator(step, cancel), grid, u, cancel };
        unstable |= step.settle(case, question)?;
        means
            .iter_mut()
            .zip(step.u.chunks_exact(cells))
            .for_each(|(means, u)| means.push(step.grid.mean(u)));
        if found.is_empty() {
            let resident: Vec<f64> = means.iter().map(|means| means[0]).collect();
            let seeded =
                |from: usize| {
                    (0..n * cells)
                        .map(|i| {
                            if i / cells == from && resident[from] == 0.0 {
                                RARE
                            } else {
                                step.u[i]
                            }
                        })
                        .collect::<Vec<_>>()
                };
            let starts: Vec<Vec<f64>> = (0..n).map(seeded).collect();
            let offspring: Vec<Vec<f64>> =
                starts.iter().map(|start| step.apply(start)).collect::<Result<_, _>>()?;
            all_groups = groups(question, &resident, |from, to| {
                peak(&offspring[from][to * cells..][..cells]) > 1e-30 * RARE
            });
            let arch = |i: usize| {
                0.05 + (std::f64::consts::PI * ((i % cells) as f64 + 0.5) / cells as f64).sin()
            };
            for group in &all_groups {
                let (arch, flat) =
                    ((0..group.len() * cells).map(arch).collect(), vec![1.0; group.len() * cells]);
                vectors.push(if drifts {
                    [step.outline(group, arch)?, flat]
                } else {
                    [flat, arch]
                });
            }
            found = vec![Vec::new(); all_groups.len()];
        }
        for ((group, [outline, vector]), results) in
            all_groups.iter().zip(&mut vectors).zip(&mut found)
        {
            results.push(step.radius(group, outline, vector)?);
            for line in [outline, vector] {
                *line = line.iter().flat_map(|&v| [v, v]).collect();
            }
        }
        u = step.u.iter().flat_map(|&u| [u, u]).collect();
        if found.iter().all(|results| {
            results.len() >= 3 && limit(results).error <= 1e-7 * limit(results).value.abs()
        }) {
            break;
        }
    }
    let resident: Vec<f64> =
        means.iter().map(|means| romberg(&means[means.len().saturating_sub(3)..]).value).collect();
    let logarithm = |Estimate { value, error }: Estimate| Estimate {
        value: if value > 1e-30 { value.ln() } else { f64::NEG_INFINITY },
        error: error / value.abs(),
    };
    let growths: Vec<Estimate> = found.iter().map(|results| logarithm(limit(results))).collect();
    let warnings = lost(case, question.guess, &resident)
        .into_iter()
        .chain(unstable.then(|| UNSTABLE.into()))
        .collect();
    Ok(Rare {
        resident,
        groups: all_groups,
        exponent: Box::new(move |group, _| Ok(growths[group])),
        length,
        rate: 1.0,
        warnings,
    })
}
