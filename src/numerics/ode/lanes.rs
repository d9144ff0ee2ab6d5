//! Many small systems at once, one in each vector lane, each with its own step size.

use super::control::step_factor;
use super::explicit::Attempt;
use super::solver::Solver;
use super::tableau::{Eighth, Fifth, Tableau};
use crate::execution::simd::{larger, smaller, wide};
use crate::execution::task;
use crate::numerics::TINY;

pub const LANES: usize = 16;
pub type Lanes = [f64; LANES];

/// Explicit steps beyond which a lane is given up, as stiff or singular.
const MOST_STEPS: usize = 3000;

/// An attempt in every lane.
pub struct Abreast {
    attempt: Attempt,
    /// The step of each unknown's lane.
    h: Vec<Lanes>,
}

impl Abreast {
    pub fn new(unknowns: usize) -> Self {
        Self { attempt: Attempt::new(unknowns * LANES), h: vec![[0.0; LANES]; unknowns] }
    }

    #[inline(always)]
    fn make<T: Tableau>(
        &mut self,
        y: &[Lanes],
        [t, h]: [&Lanes; 2],
        mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes]),
    ) {
        self.h.fill(*h);
        let y = y.as_flattened();
        let each = &self.h.as_flattened()[..y.len()];
        self.attempt.make::<T>(
            y,
            #[inline(always)]
            |i| each[i],
            #[inline(always)]
            |share, y, out| {
                let mut time = *t;
                time.iter_mut().zip(h).for_each(|(time, h)| *time += h * share);
                rates(&time, y.as_chunks().0, out.as_chunks_mut().0)
            },
        );
    }

    /// Makes the attempts with which these solvers would begin their next steps, each towards its
    /// limit, so that `Solver::step` need not. Returns which may take that step now; the others have
    /// found their attempt too long. `rates` marks the lanes in which it cannot be relied on, and `y`
    /// is room for the states.
    #[inline(always)]
    pub fn prepare(
        &mut self,
        solvers: &mut [Option<(&mut Solver, f64)>; LANES],
        y: &mut [Lanes],
        mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes], &mut [bool; LANES]),
    ) -> [bool; LANES] {
        let (mut t, mut h, mut unsound) = ([0.0; LANES], [0.0; LANES], [false; LANES]);
        for (lane, own) in solvers.iter().enumerate() {
            let Some((solver, limit)) = own else { continue };
            (t[lane], h[lane]) = (solver.t, solver.intent(*limit).unwrap_or(0.0));
            let first = self.attempt.first.as_chunks_mut::<LANES>().0.iter_mut();
            for ((y, first), own) in
                y.iter_mut().zip(first).zip(solver.y.iter().zip(solver.rates()))
            {
                (y[lane], first[lane]) = (*own.0, *own.1);
            }
        }
        if h.iter().any(|&h| h > 0.0) {
            wide(
                #[inline(always)]
                || {
                    self.make::<Eighth>(
                        y,
                        [&t, &h],
                        #[inline(always)]
                        |t, y, out| rates(t, y, out, &mut unsound),
                    )
                },
            );
        }
        std::array::from_fn(|lane| match &mut solvers[lane] {
            Some((solver, _)) if h[lane] > 0.0 && !unsound[lane] => {
                let (own, all) = (&mut solver.attempt, &self.attempt);
                for i in 0..y.len() {
                    let at = i * LANES + lane;
                    (own.next[i], own.last[i], own.error[i]) =
                        (all.next[at], all.last[at], all.error[at]);
                }
                solver.offer(h[lane])
            }
            _ => true,
        })
    }
}

/// Raises each lane's `worst` to its `error`, relative to the two states if those are given.
#[inline(always)]
fn error_norm(error: &[f64], states: Option<[&[f64]; 2]>, worst: &mut [f64]) {
    let pairs = worst.iter_mut().zip(error);
    match states {
        None => {
            pairs.for_each(|(worst, error)| *worst = larger(smaller(error.abs(), 1e10), *worst))
        }
        Some([from, to]) => {
            pairs.zip(from.iter().zip(to)).for_each(|((worst, error), (from, to))| {
                let size = larger(from.abs(), to.abs()) + TINY;
                *worst = larger(smaller(error.abs() / size, 1e10), *worst);
            })
        }
    }
}

/// Takes the new values in the lanes whose error is within the tolerance.
#[inline(always)]
fn accept(old: &mut [f64], new: &[f64], worst: &[f64], tolerance: f64) {
    for ((old, &new), &worst) in old.iter_mut().zip(new).zip(worst) {
        *old = if worst <= tolerance { new } else { *old };
    }
}

/// Integrates `y` from time 0 to `end`, and returns which lanes got there. `first` holds the first
/// step, and ends as a good first step for a like problem. No lane's result depends on another's.
/// The error is relative, except in the unknowns marked `absolute`.
#[inline(always)]
pub fn integrate_lanes(
    y: &mut [Lanes],
    absolute: &[bool],
    end: &Lanes,
    first: &mut Lanes,
    tolerance: f64,
    mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes]),
) -> [bool; LANES] {
    let (n, mut all) = (y.len(), Abreast::new(y.len()));
    // A loop of known length is unrolled before it can be vectorised, and often stays scalar.
    let lanes = std::hint::black_box(LANES).min(LANES);
    let (mut t, mut wanted) = ([0.0; LANES], *first);
    wide(
        #[inline(always)]
        || {
            rates(&t, y, all.attempt.first.as_chunks_mut().0);
            for step in 0..MOST_STEPS {
                task::checkpoint();
                let (mut own, mut time, mut worst) = (t, t, [1e-10 * tolerance; LANES]);
                (0..lanes).for_each(|l| own[l] = smaller(wanted[l], end[l] - t[l]));
                if own.iter().all(|&h| h <= 0.0) {
                    break;
                }
                all.make::<Fifth>(
                    y,
                    [&t, &own],
                    #[inline(always)]
                    |t, y, out| rates(t, y, out),
                );
                let Attempt { first: earliest, last, next, error, .. } = &mut all.attempt;
                let earliest = earliest.as_chunks_mut::<LANES>().0;
                let [latest, next, error] =
                    [last, next, error].map(|own| own.as_chunks::<LANES>().0);
                for i in 0..n {
                    error_norm(
                        &error[i],
                        (!absolute[i]).then_some([&y[i], &next[i]]),
                        &mut worst[..lanes],
                    );
                }
                for i in 0..n {
                    accept(&mut y[i], &next[i], &worst[..lanes], tolerance);
                    accept(&mut earliest[i], &latest[i], &worst[..lanes], tolerance);
                }
                let (end, tolerance) = (*end, tolerance);
                for l in 0..lanes {
                    // The power 3/16 is near enough to 1/5, and takes only square roots.
                    let fourth = (tolerance / worst[l]).sqrt().sqrt();
                    let taken = if worst[l] <= tolerance { own[l] } else { 0.0 };
                    own[l] *= step_factor(fourth / fourth.sqrt().sqrt());
                    time[l] = if taken == end[l] - t[l] { end[l] } else { t[l] + taken };
                }
                (t, wanted) = (time, own);
                if step == 0 {
                    *first = wanted.map(|h| 0.8 * h);
                }
            }
        },
    );
    std::array::from_fn(|l| t[l] == end[l])
}
