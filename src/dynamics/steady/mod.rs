//! Equilibria from guesses.

mod residual;

pub use self::residual::{Pulled, Residual};
use super::relaxation::{CAUTIOUS, Size, relax};
use crate::diagnostic::Halt;
use crate::discretize::line::grid::Densities;
use crate::execution::simd::peak;
use crate::numerics::linalg::{balanced, eigenvalues, square_matrix};
use crate::numerics::newton::{Linearised, Newton, influence};
use crate::numerics::system::System;
use crate::report::number;

/// Where a search for an equilibrium starts.
pub struct Guess {
    /// The value of each species. One that is 0 is meant to be absent.
    pub species: Vec<f64>,
    /// The unknowns, if the guess says more than those values do, as a profile in space does.
    pub unknowns: Option<Vec<f64>>,
}

impl Guess {
    pub fn at_species(species: Vec<f64>) -> Self {
        Self { species, unknowns: None }
    }

    fn state(&self, system: &mut dyn System) -> Vec<f64> {
        self.unknowns.clone().unwrap_or_else(|| system.lift(&self.species))
    }
}

pub struct Steady {
    /// The unknowns.
    pub state: Vec<f64>,
    /// How it departs from what the guess asked for.
    pub warning: Option<String>,
}

// SHIM: callers move to `Pulled`, and this goes.
pub fn held(
    system: &mut dyn System,
    u: &[f64],
    out: &mut [f64],
    jacobian: Option<&mut [f64]>,
) -> Result<(), Halt> {
    (&mut Pulled::new(system) as &mut dyn System).evaluate(0.0, u, out, jacobian)
}

// SHIM: callers move to `Residual`, and this goes.
pub fn imbalance(
    system: &mut dyn System,
    u: &[f64],
    out: &mut [f64],
    jacobian: Option<&mut [f64]>,
) -> bool {
    (&mut Residual::new(system) as &mut dyn System).evaluate(0.0, u, out, jacobian).is_ok()
}

/// The sizes below which each unknown counts as small, near `u`.
fn floors(u: &[f64], otherwise: f64) -> Vec<f64> {
    let overall = if peak(u) > 0.0 { peak(u) } else { otherwise };
    u.iter().map(|&u| 1e-3 * if u == 0.0 { overall } else { u.abs() }).collect()
}

/// Newton's method, and if that fails, the same along each threshold on which a state can slide.
pub fn refine(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    let found = newton(system, guess).or_else(|| refine_sliding(system, guess));
    found.filter(|u| system.info().totals.as_deref().is_none_or(|totals| totals.are_kept_at(u)))
}

fn refine_sliding(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    system.nearest_sliding(guess).iter().find_map(|near| newton(system, near))
}

/// What converges to zero ends as exactly zero.
fn newton(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    let tolerance = (30.0 * system.info().evaluation_error).max(1e-12);
    let mut solve = |start: &[f64], floor: &[f64]| {
        Newton { floor, tolerance, iterations: 80 }
            .solve(start, |u, residual, jacobian| imbalance(system, u, residual, Some(jacobian)))
    };
    let floor = floors(guess, 1.0);
    let found = solve(guess, &floor)?;
    if found.iter().zip(&floor).all(|(u, floor)| *u == 0.0 || u.abs() >= 1e-3 * floor) {
        return Some(found);
    }
    // What ends far below its guess has converged only on the scale of the guess.
    let snap = |(&u, floor): (&f64, &f64)| if u.abs() < 1e-6 * floor { 0.0 } else { u };
    let snapped: Vec<f64> = found.iter().zip(&floor).map(snap).collect();
    let near = |other: &Vec<f64>| {
        (0..found.len()).all(|i| (other[i] - found[i]).abs() <= 1e-5 * found[i].abs().max(floor[i]))
    };
    let own = floors(&snapped, peak(&found));
    let stays = |other: &Vec<f64>| {
        other.iter().zip(&found).all(|(other, u)| *other == 0.0 || other.abs() >= 1e-6 * u.abs())
    };
    match solve(&snapped, &own).filter(near) {
        // What arises again has a scale of its own, however small.
        Some(other) if other.iter().zip(&snapped).any(|(new, old)| *old == 0.0 && *new != 0.0) => {
            solve(&other, &floors(&other, 1.0)).filter(near).or(Some(other))
        }
        other => other.or_else(|| solve(&found, &floors(&found, 1.0)).filter(stays)),
    }
}

/// Whether other equilibria lie as close to the equilibrium `u` as one likes.
pub fn is_on_a_continuum(system: &mut dyn System, u: &[f64]) -> bool {
    let (n, mut jacobian) = (u.len(), vec![0.0; u.len() * u.len()]);
    imbalance(system, u, &mut vec![0.0; n], Some(&mut jacobian));
    let (matrix, felt) = (balanced(&square_matrix(n, &jacobian)), influence(u, &jacobian, |_| 0.0));
    let least = system.info().clock.neutral();
    let size = matrix.iter().fold(least, |most, entry| most.max(entry.abs()));
    let mut moves = |i: usize, share: f64| {
        let mut guess = u.to_vec();
        let step = share * if u[i] == 0.0 { felt[i].unwrap_or(peak(u).max(1e-3)) } else { u[i] };
        guess[i] += step;
        refine(system, &guess).is_some_and(|near| (0.05..3.0).contains(&((near[i] - u[i]) / step)))
    };
    eigenvalues(&matrix).is_some_and(|all| all.iter().any(|z| z.norm() <= 1e-8 * size))
        && (0..n).any(|i| moves(i, 0.1) && moves(i, 0.004))
}

/// Newton's method on the growth per head and the logarithms of the positive unknowns, which
/// therefore cannot slide to zero.
fn refine_positive(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    let n = guess.len();
    let densities = |v: &[f64]| {
        (0..n)
            .map(|i| if guess[i] > 0.0 { guess[i] * v[i].exp() } else { v[i] })
            .collect::<Vec<_>>()
    };
    let start: Vec<f64> = guess.iter().map(|g| g.min(0.0)).collect();
    let floor: Vec<f64> = guess.iter().map(|&g| if g > 0.0 { 1.0 } else { peak(guess) }).collect();
    let found = Newton { floor: &floor, tolerance: 1e-6, iterations: 40 }.solve(
        &start,
        |v, residual, jacobian| {
            let u = densities(v);
            if (0..n).any(|i| guess[i] > 0.0 && v[i].abs() > 40.0)
                || !imbalance(system, &u, residual, Some(jacobian))
            {
                return false;
            }
            for j in (0..n).filter(|&j| guess[j] > 0.0) {
                (0..n).for_each(|i| jacobian[i * n + j] *= u[j]);
            }
            for i in (0..n).filter(|&i| guess[i] > 0.0) {
                jacobian[i * n + i] -= residual[i];
                jacobian[i * n..][..n]
                    .iter_mut()
                    .chain([&mut residual[i]])
                    .for_each(|entry| *entry /= u[i]);
            }
            true
        },
    )?;
    refine(system, &densities(&found))
}

/// Where the system's own dynamics lead from `guess`.
fn relaxed(system: &mut dyn System, guess: &[f64]) -> Result<Vec<f64>, Halt> {
    let (n, mut u) = (guess.len(), Densities::from_fn(guess.len(), 1, |i, _| guess[i]));
    let (mut rates, mut jacobian, mut pace) = (vec![0.0; n], vec![0.0; n * n], None);
    // The values on a mesh matter only through their means, and may dip below zero.
    system.error_floors(guess, &mut rates);
    let species = system.species(guess).len();
    let signed: Vec<usize> = (0..species)
        .filter(|&s| system.info().is_signed(s))
        .filter_map(|s| system.info().unknown_of(s))
        .collect();
    let size = |i: usize| match rates[i] {
        0.0 => Size::of_guess(guess[i], signed.contains(&i)),
        floor => Size { floor, is_positive: false },
    };
    let sizes: Vec<Size> = (0..n).map(size).collect();
    relax(&mut u, &sizes, CAUTIOUS, |u, dt| {
        if !imbalance(system, u.flat(), &mut rates, Some(&mut jacobian)) {
            rates.fill(f64::NAN);
        }
        jacobian.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        let own = jacobian.iter().step_by(n + 1).map(|slope| slope.abs());
        let shift = *pace.get_or_insert(own.fold(1e-30, f64::max)) / dt;
        jacobian.iter_mut().step_by(n + 1).for_each(|slope| *slope -= shift);
        let step =
            Linearised::new(u.flat(), &rates, &jacobian, floors(u.flat(), 1.0)).step(&rates).0;
        Ok(Densities::from_fn(n, 1, |i, _| step[i]))
    })?;
    Ok(u.flat().to_vec())
}

/// The equilibrium meant by a guess at the species, called `names`. If Newton's method loses a
/// species that the guess has, this tries harder, and then warns.
pub fn find_steady(
    system: &mut dyn System,
    names: &[String],
    asked: &Guess,
) -> Result<Steady, Halt> {
    let species = &asked.species;
    let mut guess = asked.state(system);
    let mut fallback: Option<(usize, Steady)> = None;
    for attempt in 0..4 {
        if attempt == 2 {
            guess = relaxed(system, &guess)?;
        } else if attempt == 3 {
            // A species that cannot invade the others at rest may still coexist with them.
            let first = asked.state(system);
            guess
                .iter_mut()
                .zip(first)
                .filter(|(u, _)| **u == 0.0)
                .for_each(|(u, first)| *u = first);
        }
        let found = if attempt % 2 == 0 {
            refine(system, &guess)
        } else {
            refine_positive(system, &guess).or_else(|| refine_sliding(system, &guess))
        };
        let Some(state) = found else { continue };
        let values = system.species(&state);
        let among = |test: &dyn Fn(usize) -> bool| {
            (0..names.len())
                .filter(|&i| test(i) && !system.info().is_signed(i))
                .map(|i| format!("`{}`", names[i]))
                .collect::<Vec<_>>()
        };
        let (lost, negative) = (
            among(&|i| species[i] > 0.0 && values[i] == 0.0),
            among(&|i| species[i] >= 0.0 && values[i] < 0.0),
        );
        // Where the residents settle says more than where Newton's method happens to land.
        let (badness, warning) = match (lost.len(), negative.len()) {
            (0, 0) => return Ok(Steady { state, warning: None }),
            (_, 0) => (
                usize::from(attempt < 2),
                format!("the guess led to an equilibrium without {}", lost.join(", ")),
            ),
            _ => (
                2,
                format!(
                    "the guess led to an equilibrium with a negative {}; if that may be, list it in `signed`",
                    negative.join(", ")
                ),
            ),
        };
        if fallback.as_ref().is_none_or(|(least, _)| badness < *least) {
            fallback = Some((badness, Steady { state, warning: Some(warning) }));
        }
    }
    fallback.map(|(_, steady)| steady).ok_or_else(|| {
        Halt::failed(format!("no equilibrium was found from the guess {}: Newton's method did not converge, before or after letting it settle", in_words(names, species)))
    })
}

/// Such as `N = 1, P = 0.25`. Of many species, only the first few.
pub fn in_words(names: &[String], species: &[f64]) -> String {
    const MOST: usize = 12;
    let named = names.iter().zip(species).take(MOST);
    let words = named.map(|(name, value)| format!("{name} = {}", number(*value, 4)));
    words.chain((names.len() > MOST).then(|| "…".into())).collect::<Vec<_>>().join(", ")
}
