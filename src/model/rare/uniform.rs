//! An invader on uniform ground, or without space.

use super::question::{NO_LIMIT, Question, RARE, Rare, UNSTABLE, arrives_anyway, quoted};
use crate::cancel::Cancel;
use crate::model::linear::{Slopes, Symbol};
use crate::model::mixed::{Mixed, find_steady};
use crate::model::{Case, Clock, Halt};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{Complex, square};
use crate::simd::peak;

/// The relative change in growth between meshes in age that is sought, and the one that gets a
/// warning.
const MESH_ERROR: [f64; 2] = [1e-8, 1e-4];
/// A rare invader's equations that differ from their linear terms by more than this share have lost
/// digits.
const CANCELLED: f64 = 1e-4;
/// The share by which an eigenvalue must pass the boundary for the resident to count as unstable.
const UNSTABLE_BY: f64 = 1e-8;

pub fn rare<'a>(case: &Case, question: &Question, cancel: &Cancel) -> Result<Rare<'a>, Halt> {
    let compute = |mesh, _: Option<(&_, usize)>| {
        let mut rare = on_mesh(case, question, mesh, cancel)?;
        let growth = if case.meshes() > 1 { (rare.exponent)(0, 0.0)?.value } else { 0.0 };
        Ok((rare, growth))
    };
    // Near its threshold, growth is judged against a small share of a typical rate.
    let change = |a: &(Rare, f64), b: &(Rare, f64)| (a.1 - b.1).abs() / (b.1.abs() + 1e-4);
    let found = case.on_meshes(MESH_ERROR[0], compute, change)?;
    let mut rare = found.finest.0;
    if found.doubt.is_some_and(|doubt| doubt > MESH_ERROR[1]) {
        rare.warnings.push("the growth rate still changes with the resolution in age".into());
    }
    Ok(rare)
}

fn on_mesh<'a>(
    case: &Case,
    question: &Question,
    mesh: usize,
    cancel: &Cancel,
) -> Result<Rare<'a>, Halt> {
    let (names, system, mut warnings) = (case.model.species(), &mut *case.mixed(mesh)?, Vec::new());
    let unknown = |&species: &usize| {
        let name = &names[species];
        let why =
            || format!("`{name}` is a mean over patches; name a well-mixed species as the invader");
        system.unknown_of(species).ok_or_else(|| Halt::Missing(why()))
    };
    let of: Vec<usize> = question.of.iter().map(unknown).collect::<Result<_, _>>()?;
    let mut state = system.unknowns(question.guess);
    let mut next = vec![0.0; state.len()];
    if peak(&state) > 0.0
        || (system.evaluate(0.0, &state, &mut next, None).is_ok() && peak(&next) > 0.0)
    {
        let steady = find_steady(system, names, question.guess, cancel)?;
        warnings.extend(steady.warning);
        state = steady.state;
    }
    if let Some(index) = of.iter().position(|&unknown| state[unknown] != 0.0) {
        return Err(arrives_anyway(case, question.of[index]));
    }
    let (resident, everyone) = (system.species(&state), (0..state.len()).collect::<Vec<_>>());
    let (present, absent): (Vec<usize>, Vec<usize>) =
        everyone.iter().partition(|&&s| state[s] != 0.0);
    let mut with = |rare: &[usize], density: f64| {
        let value = |&s: &usize| if rare.contains(&s) { density } else { state[s] };
        slopes(case, system, everyone.iter().map(value).collect())
    };
    let (mut rare, mut near) = (&of, with(&of, RARE)?);
    if !near.matrix.iter().all(|slope| slope.is_finite()) {
        (rare, near) = (&absent, with(&absent, RARE)?);
    }
    let mut limit = with(rare, RARE * RARE)?;
    // A slope that shrinks with the density tends to zero, and one that grows has no limit.
    limit.matrix.zip_mut_with(&near.matrix, |limit, near| match (*limit / near).abs() {
        ..0.5 => *limit = 0.0,
        1.000_001.. => *limit *= f64::INFINITY,
        _ => {}
    });
    let jacobian = limit.mixed(&everyone);
    let groups =
        Question { of: &of, ..*question }.groups(&state, |from, to| jacobian[[to, from]] != 0.0);
    let soars = groups.iter().flatten().any(|&s| jacobian[[s, s]] == f64::INFINITY);
    if !soars
        && groups.iter().any(|group| limit.mixed(group).iter().any(|slope| !slope.is_finite()))
    {
        return Err(Halt::Missing(NO_LIMIT.into()));
    }
    let spoiled =
        quoted(case, of.iter().copied().filter(|&s| case.model.is_spatial() && cancels(&near, s)));
    if !soars && !spoiled.is_empty() {
        warnings.push(format!("at very low density the equation of {spoiled} loses its small terms to round-off, which slows a simulated front; look for a difference of nearly equal numbers"));
    }
    let symbol = Symbol::new(case, &state, limit)?;
    warnings.extend(instability(&symbol, &present));
    let length = symbol.lengths().map_or(1.0, |[low, high]| (low * high).sqrt());
    let own = groups.iter().flatten().chain(&present).map(|&s| jacobian[[s, s]].abs());
    let fastest = own.filter(|rate| rate.is_finite()).fold(1e-300, f64::max);
    let (rate, count) = (if symbol.clock == Clock::Steps { 1.0 } else { fastest }, groups.len());
    let exponent = move |group: usize, s: f64| {
        let value = if soars { f64::INFINITY } else { symbol.exponent(&groups[group], s) };
        Ok(Estimate { value, error: 0.0 })
    };
    Ok(Rare { resident, groups: count, exponent: Box::new(exponent), length, rate, warnings })
}

/// Without space, the well-mixed Jacobian is the whole linearisation.
fn slopes(case: &Case, system: &mut dyn Mixed, state: Vec<f64>) -> Result<Slopes, Halt> {
    if case.model.is_spatial() {
        return Ok(Slopes::of(case, &state));
    }
    let (mut values, mut slopes) = (vec![0.0; state.len()], vec![0.0; state.len().pow(2)]);
    system.evaluate(0.0, &state, &mut values, Some(&mut slopes))?;
    Ok(Slopes { matrix: square(state.len(), &slopes), state, values })
}

/// Whether a rare variable's equation differs from its linear terms.
fn cancels(near: &Slopes, row: usize) -> bool {
    let slopes = near.mixed(&(0..near.state.len()).collect::<Vec<_>>());
    let pace =
        slopes.diag().iter().filter(|v| v.is_finite()).fold(1e-8, |most: f64, v| most.max(v.abs()));
    let rare =
        near.state.iter().zip(slopes.row(row)).filter(|(u, _)| **u != 0.0 && u.abs() < RARE.sqrt());
    let (sum, size) = rare
        .fold((0.0, 0.0), |(sum, size), (u, slope)| (sum + u * slope, size + (u * slope).abs()));
    (near.values[row] - sum).abs() > CANCELLED * size + 1e-12 * pace * RARE
}

/// A warning if the resident is unstable, as a whole or to a pattern.
fn instability(symbol: &Symbol, present: &[usize]) -> Option<String> {
    let mixed = symbol.modes(present, 0.0).filter(|all| !all.is_empty())?;
    let size = mixed.iter().fold(0.0, |most: f64, z| most.max(z.norm()));
    let grows = |z: &Complex| match symbol.clock {
        Clock::Steps => z.norm() > 1.0 + UNSTABLE_BY,
        Clock::Flow => z.re > UNSTABLE_BY * size,
    };
    if mixed.iter().any(grows) {
        return Some(UNSTABLE.into());
    }
    // Diffusion alone only damps one species.
    let [low, high] = symbol.lengths().filter(|_| present.len() > 1 || symbol.has_kernels())?;
    // Ten times beyond the lengths on either side.
    let mut wavenumbers =
        (0..=32).map(|k| 0.1 / high * (100.0 * high / low).powf(f64::from(k) / 32.0));
    let patterned =
        wavenumbers.any(|k| symbol.modes(present, k).is_some_and(|all| all.iter().any(grows)));
    patterned.then(|| "the resident community is itself unstable to patterns in space, so linear theory may not hold".into())
}
