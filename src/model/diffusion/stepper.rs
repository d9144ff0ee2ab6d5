//! Time steps of third order with error control: explicit (Bogacki and Shampine) while that is
//! cheaper, else linearly implicit (ROS34PW2 of Rang and Angermann, which keeps its order with an
//! approximate Jacobian).
//!
//! Errors are relative, down to a small share of the largest density in the neighbourhood. That
//! holds every front's leading edge and every distant colony, but not the steep far tail. Where
//! that tail may be read, its own growth limits an implicit step.

use super::{Reaction, Tapes, Transport};
use crate::cancel::Cancel;
use crate::model::grid::Grid;
use crate::model::limit::DROPPED;
use crate::model::pipeline::Moment;
use crate::model::{Case, Halt};
use crate::numerics::TINY;
use crate::numerics::chain::Chain;
use crate::report::number;
use crate::simd::{larger, peak, reduce, wide};

const GAMMA: f64 = 0.435_866_521_508_459;
const ALPHA: [[f64; 3]; 4] = [
    [0.0; 3],
    [0.871_733_043_016_918, 0.0, 0.0],
    [0.844_570_600_153_694_2, -0.112_990_642_364_841_85, 0.0],
    [0.0, 0.0, 1.0],
];
const GAMMAS: [[f64; 3]; 4] = [
    [0.0; 3],
    [-0.871_733_043_016_918, 0.0, 0.0],
    [-0.903_380_570_130_440_8, 0.054_180_672_388_095_326, 0.0],
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 0.545_260_255_335_102_1],
];
const WEIGHTS: [f64; 4] =
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 1.545_260_255_335_102, GAMMA];
const EMBEDDED: [f64; 4] =
    [0.378_109_031_453_693_7, -0.096_042_292_212_423_18, 0.5, 0.217_933_260_754_229_5];

/// The share of the neighbourhood's peak below which errors are absolute.
const FLOOR: f64 = 1e-3;
/// The share of a peak down to which a tail is followed, and its growth in an implicit step.
const TAIL: f64 = 1e-50;
const TAIL_GROWTH: f64 = 0.35;

pub struct Stepper<'a> {
    names: &'a [String],
    cancel: Cancel,
    pub reaction: Reaction,
    transport: Transport,
    /// One for all species together, or one for each.
    chains: Vec<Chain>,
    tolerance: f64,
    /// The longest step, and the model's time scale. A step is also never longer than that and a
    /// share of the time so far, so that observers see a quiet run often enough.
    longest: f64,
    time: f64,
    /// For each species, the cells in a neighbourhood.
    neighbourhoods: Vec<usize>,
    /// For each species, whether the equations have made it negative.
    signed: Vec<bool>,
    /// Each species's highest peak so far.
    highest: Vec<f64>,
    stages: [Vec<f64>; 4],
    input: Vec<f64>,
    error: Vec<f64>,
    /// The time at which the first stage holds the rates.
    known_at: Option<f64>,
    dt: f64,
    implicit: bool,
    /// The fastest reaction, the steps until the other method is tried, and that wait in full.
    stiffness: f64,
    wait: usize,
    patience: usize,
    /// The explicit step that the error control last allowed.
    explicit_dt: f64,
    /// The longest implicit step that the tails allow, if they are followed.
    tail_dt: Option<f64>,
    /// Explicit and implicit steps, failed ones too.
    pub steps: [usize; 2],
}

/// `out` = `base` + Σ weight·stage.
fn combine<const N: usize>(out: &mut [f64], base: Option<&[f64]>, terms: [(f64, &[f64]); N]) {
    // As arguments, the slices are known not to overlap, which lets the loop vectorise.
    #[inline(always)]
    fn add<const N: usize>(
        out: &mut [f64],
        weights: [f64; N],
        stages: [&[f64]; N],
        base: impl Fn(usize, f64) -> f64,
    ) {
        let stages: [&[f64]; N] = std::array::from_fn(|k| &stages[k][..out.len()]);
        for i in 0..out.len() {
            let mut sum = weights[0] * stages[0][i];
            for k in 1..N {
                sum += weights[k] * stages[k][i];
            }
            out[i] = base(i, sum);
        }
    }
    let (weights, stages) = (terms.map(|term| term.0), terms.map(|term| term.1));
    wide(
        #[inline(always)]
        move || match base.map(|base| &base[..out.len()]) {
            Some(base) => add(
                out,
                weights,
                stages,
                #[inline(always)]
                |i, sum| base[i] + sum,
            ),
            None => add(
                out,
                weights,
                stages,
                #[inline(always)]
                |_, sum| sum,
            ),
        },
    );
}

/// The largest logarithmic growth from `before` to `after` in the far tails.
fn tail_growth(before: Moment, after: &[f64]) -> f64 {
    let mut most = 1.0f64;
    for (before, after) in
        before.u.chunks_exact(before.grid.len()).zip(after.chunks_exact(before.grid.len()))
    {
        let tail = TAIL * peak(before)..1e-6 * peak(before);
        for (before, after) in before.iter().zip(after) {
            if *after > most * before && tail.contains(before) {
                most = after / before;
            }
        }
    }
    most.ln()
}

impl<'a> Stepper<'a> {
    /// `length` and `time` are the model's scales, and `tolerance` is the relative error of a step.
    pub fn new(
        case: &Case<'a>,
        tapes: &Tapes,
        grid: &Grid,
        [length, time]: [f64; 2],
        tolerance: f64,
        cancel: &Cancel,
    ) -> Self {
        let movements = case.movements();
        let cells = |diffusion: [f64; 2]| {
            (20.0 * length.max((diffusion[0].max(diffusion[1]) * time).sqrt()) / grid.spacing)
                .clamp(32.0, 1e9) as usize
        };
        let forced = case.need_constant_in_time("").is_err();
        Self {
            names: case.model.species(),
            cancel: cancel.clone(),
            reaction: Reaction::new(tapes, &case.values, grid),
            neighbourhoods: movements
                .iter()
                .map(|movement| cells(movement.diffusion).next_multiple_of(16))
                .collect(),
            signed: vec![false; movements.len()],
            highest: vec![0.0; movements.len()],
            transport: Transport::new(movements, case.patches().is_none(), grid),
            chains: Vec::new(),
            tolerance,
            // So that no step leaps over a short season.
            longest: if forced {
                (0.1 * time).min(case.until.map_or(f64::INFINITY, |until| until / 200.0))
            } else {
                f64::INFINITY
            },
            time,
            stages: Default::default(),
            input: Vec::new(),
            error: Vec::new(),
            known_at: None,
            dt: 1e-3 * time,
            implicit: false,
            stiffness: 0.0,
            wait: 8,
            patience: 8,
            explicit_dt: f64::INFINITY,
            tail_dt: None,
            steps: [0; 2],
        }
    }

    pub fn follow_tails(&mut self) {
        self.tail_dt = Some(f64::INFINITY);
    }

    pub fn regrid(&mut self, grid: &Grid) {
        self.reaction.regrid(grid);
        self.transport.regrid(grid);
        self.known_at = None;
    }

    /// How many explicit steps an implicit one costs, with the species together or apart.
    fn cost(&self, together: bool) -> f64 {
        let n = if together { self.names.len() as f64 } else { 1.0 };
        10.0 + 0.5 * n + 0.1 * n * n
    }

    /// That of the last implicit step.
    pub fn implicit_cost(&self) -> f64 {
        self.cost(self.chains.len() == 1)
    }

    /// Solving for all species together costs the cube of their number. With many, each is solved
    /// for alone, in steps short enough for the reactions, unless that takes longer. Returns the
    /// step, and whether they go together.
    fn implicit_plan(&self, dt: f64) -> (f64, bool) {
        let short = dt.min(0.7 / self.stiffness);
        if self.names.len() <= 4 || dt / self.cost(true) > short / self.cost(false) {
            (dt, true)
        } else {
            (short, false)
        }
    }

    fn factor(&mut self, now: Moment, shift: f64, together: bool) {
        let (n, all): (usize, Vec<usize>) = (self.names.len(), (0..self.names.len()).collect());
        self.chains.resize_with(if together { 1 } else { n }, Chain::default);
        for (species, chain) in all.chunks(if together { n } else { 1 }).zip(&mut self.chains) {
            self.transport.start_chain(now.grid, species, shift, 0.0, chain);
        }
        let (chains, finite) =
            (&mut self.chains, |slope: f64| if slope.is_finite() { slope } else { 0.0 });
        match together {
            true => self.reaction.slopes(now, false, |cell, entry, slope| {
                chains[0].blocks[cell * n * n + entry] -= finite(slope)
            }),
            false => self.reaction.slopes(now, true, |cell, species, slope| {
                chains[species].blocks[cell] -= finite(slope)
            }),
        }
        chains.iter_mut().for_each(Chain::factor);
    }

    fn solve(chains: &mut [Chain], x: &mut [f64], len: usize) {
        x.chunks_exact_mut(x.len() / chains.len())
            .zip(chains)
            .for_each(|(x, chain)| chain.solve(x, len));
    }

    /// The rates at `now`, or at `self.input` if `u` is `None`, into a stage.
    fn evaluate(&mut self, grid: &Grid, t: f64, u: Option<&[f64]>, stage: usize) {
        let u = u.unwrap_or(&self.input);
        self.reaction.rates(Moment { grid, t, u }, &mut self.stages[stage]);
        self.transport.add(grid, u, &mut self.stages[stage]);
    }

    fn explicit(&mut self, Moment { grid, t, u }: Moment, dt: f64, next: &mut [f64]) {
        if self.known_at != Some(t) {
            self.evaluate(grid, t, Some(u), 0);
            self.known_at = Some(t);
        }
        for (stage, share) in [(1, 0.5), (2, 0.75)] {
            combine(&mut self.input, Some(u), [(share * dt, &self.stages[stage - 1])]);
            self.evaluate(grid, t + share * dt, None, stage);
        }
        let [a, b, c, _] = &self.stages;
        combine(next, Some(u), [(2.0 / 9.0 * dt, a), (dt / 3.0, b), (4.0 / 9.0 * dt, c)]);
        self.evaluate(grid, t + dt, Some(next), 3);
        let [a, b, c, d] = &self.stages;
        combine(
            &mut self.error,
            None,
            [(-5.0 / 72.0 * dt, a), (dt / 12.0, b), (dt / 9.0, c), (-dt / 8.0, d)],
        );
    }

    /// With g = Σ γᵢⱼ·kⱼ/γ, each stage solves (1/(γ·dt) − W)·(k + g) = (f + g/dt)/γ.
    fn implicit(
        &mut self,
        now @ Moment { grid, t, u }: Moment,
        dt: f64,
        together: bool,
        next: &mut [f64],
    ) {
        self.known_at = None;
        self.factor(now, 1.0 / (GAMMA * dt), together);
        self.evaluate(grid, t, Some(u), 0);
        self.stages[0].iter_mut().for_each(|rate| *rate *= 1.0 / GAMMA);
        Self::solve(&mut self.chains, &mut self.stages[0], grid.len());
        self.implicit_stage::<1>(now, dt);
        self.implicit_stage::<2>(now, dt);
        self.implicit_stage::<3>(now, dt);
        combine(next, Some(u), [0, 1, 2, 3].map(|j| (WEIGHTS[j], &self.stages[j][..])));
        combine(
            &mut self.error,
            None,
            [0, 1, 2, 3].map(|j| (WEIGHTS[j] - EMBEDDED[j], &self.stages[j][..])),
        );
    }

    fn implicit_stage<const I: usize>(&mut self, Moment { grid, t, u }: Moment, dt: f64) {
        let earlier = |weights: [f64; 3]| {
            std::array::from_fn::<_, I, _>(|j| (weights[j], &self.stages[j][..]))
        };
        combine(&mut self.input, Some(u), earlier(ALPHA[I]));
        combine(&mut self.error, None, earlier(GAMMAS[I].map(|gamma| gamma / GAMMA)));
        self.evaluate(grid, t + dt * ALPHA[I].iter().sum::<f64>(), None, I);
        combine(
            &mut self.input,
            None,
            [(1.0 / GAMMA, &self.stages[I]), (1.0 / (GAMMA * dt), &self.error)],
        );
        Self::solve(&mut self.chains, &mut self.input, grid.len());
        combine(&mut self.stages[I], Some(&self.input), [(-1.0, &self.error)]);
    }

    /// The largest error against what is allowed, and the first index of its neighbourhood. Also
    /// sets to zero the negative values that lie within the error.
    fn judge(&mut self, now: Moment, next: &mut [f64]) -> (f64, usize) {
        let (len, mut worst) = (now.grid.len(), (0.0, 0));
        let least = if self.reaction.limits.at_zero { 1e20 * DROPPED } else { 0.0 };
        for (species, (next, error)) in
            next.chunks_exact_mut(len).zip(self.error.chunks_exact_mut(len)).enumerate()
        {
            let (before, size) = (now.species(species), self.neighbourhoods[species]);
            let peaks: Vec<f64> = before.chunks(size).map(peak).collect();
            // Of a species that is dying out everywhere, what matters more and more is the logarithm.
            self.highest[species] = self.highest[species].max(peak(&peaks));
            let depth = ((self.highest[species] / peak(&peaks)).ln() / 10.0 - 2.0).max(0.0);
            let tolerance =
                self.tolerance * (1.0 + depth.powi(3)).min(300.0).min(3e-3 / self.tolerance);
            let (slack, overall) =
                (if self.signed[species] { 0.0 } else { 3.0 * tolerance }, FLOOR * peak(&peaks));
            for (block, ((next, error), before)) in next
                .chunks_mut(size)
                .zip(error.chunks_mut(size))
                .zip(before.chunks(size))
                .enumerate()
            {
                let around = peak(&peaks[block.saturating_sub(1)..peaks.len().min(block + 2)]);
                // Where there was nothing, whatever arrives has no size to be measured against.
                let floor = if around < 1e-250 { 1e250 } else { FLOOR * around + least };
                let most = wide(
                    #[inline(always)]
                    || {
                        for ((next, error), before) in
                            next.iter_mut().zip(error.iter_mut()).zip(before)
                        {
                            let share = error.abs() / (before.abs() + floor) + 0.0 * *next;
                            *error = if share.is_nan() { f64::INFINITY } else { share };
                            *next = if (*next < TINY)
                                & (*next > -TINY - slack * (before.abs() + overall))
                            {
                                0.0
                            } else {
                                *next
                            };
                        }
                        reduce(error, 0.0, |v| v, larger)
                    },
                );
                if most / tolerance > worst.0 {
                    worst = (most / tolerance, species * len + block * size);
                }
            }
        }
        worst
    }

    /// One step from `now`, ending at `limit` at the latest. Returns the new time.
    pub fn step(&mut self, now: Moment, limit: f64, next: &mut [f64]) -> Result<f64, Halt> {
        self.stages
            .iter_mut()
            .chain([&mut self.input, &mut self.error])
            .for_each(|buffer| buffer.resize(next.len(), 0.0));
        if (self.steps[0] + self.steps[1]).is_multiple_of(16) {
            self.stiffness = self.reaction.stiffness(now);
        }
        let stable = 2.0 / (self.transport.stiffness + self.stiffness);
        let explicit_dt = stable.min(self.explicit_dt);
        let apart = self.cost(false) * explicit_dt;
        let break_even = if self.implicit_plan(apart) == (apart, false) {
            apart
        } else {
            self.cost(true) * explicit_dt
        };
        self.wait = self.wait.saturating_sub(1);
        let tail_dt = self.tail_dt.unwrap_or(f64::INFINITY);
        let mut trial = !self.implicit && self.wait == 0 && break_even <= self.longest.min(tail_dt);
        if self.implicit {
            self.dt = self.dt.min(tail_dt.max(0.5 * self.dt));
        }
        if self.implicit && self.wait == 0 && self.dt < 0.7 * self.implicit_cost() * stable {
            self.change(false);
        }
        loop {
            Halt::unless_running(&self.cancel)?;
            let implicit = self.implicit || trial;
            let wanted = if trial {
                break_even
            } else if implicit {
                self.dt
            } else {
                self.dt.min(stable)
            }
            .min(self.longest)
            .min(self.time + now.t / 40.0);
            let (wanted, together) =
                if implicit { self.implicit_plan(wanted) } else { (wanted, false) };
            let last = now.t + 1.05 * wanted >= limit;
            let dt = if last { limit - now.t } else { wanted };
            self.steps[usize::from(implicit)] += 1;
            if implicit {
                self.implicit(now, dt, together, next)
            } else {
                self.explicit(now, dt, next)
            }
            let (error, place) = self.judge(now, next);
            if std::mem::take(&mut trial) {
                self.change(error <= 1.0);
                if error > 1.0 {
                    continue;
                }
            }
            // A step that was held back for the reactions may still grow until solving together pays.
            let held = implicit && !together && error < 0.1 && dt < self.dt;
            self.dt = if held { 1.5 * self.dt } else { dt * (0.9 / error.cbrt()).clamp(0.1, 4.0) };
            if error <= 1.0 {
                let t = if last { limit } else { now.t + dt };
                if !implicit {
                    self.stages.swap(0, 3);
                    (self.known_at, self.explicit_dt) = (Some(t), self.dt);
                }
                if self.tail_dt.is_some()
                    && (implicit || (self.wait <= 1 && self.steps[0].is_multiple_of(8)))
                {
                    // A very large grid can afford fewer steps.
                    let allowed = TAIL_GROWTH * (now.grid.len() as f64 / 1e4).clamp(1.0, 4.0);
                    self.tail_dt = Some(dt * allowed / tail_growth(now, next));
                }
                return Ok(t);
            } else if self.dt < 1e-13 * now.t || self.dt < 1e-200 {
                return Err(self.stalled(now, place));
            }
        }
    }

    fn change(&mut self, implicit: bool) {
        self.patience = if implicit { self.patience } else { (2 * self.patience).min(512) };
        (self.implicit, self.wait) = (implicit, if implicit { 24 } else { self.patience });
    }

    /// From now on this species may be negative.
    pub fn allow_negative(&mut self, species: usize) {
        self.signed[species] = true;
    }

    fn stalled(&self, now: Moment, from: usize) -> Halt {
        let (len, species) = (now.grid.len(), from / now.grid.len());
        let cells = from..((species + 1) * len).min(from + self.neighbourhoods[species]);
        let worst = cells
            .max_by(|&a, &b| {
                self.error[a]
                    .total_cmp(&self.error[b])
                    .then(now.u[a].abs().total_cmp(&now.u[b].abs()))
            })
            .unwrap_or(from);
        let (t, x, value) =
            (number(now.t, 6), number(now.grid.at[worst % len], 6), number(now.u[worst], 3));
        Halt::Failed(format!(
            "`{}` blows up or stops being a number at t = {t}, x = {x}, where it is {value}",
            self.names[species]
        ))
    }
}
