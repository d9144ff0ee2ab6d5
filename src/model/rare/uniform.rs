//! An invader on uniform ground, or without space.

use super::question::{NO_LIMIT, Question, RARE, Rare, UNSTABLE, arrives_anyway, quoted};
use crate::cancel::Cancel;
use crate::model::linear::{Path, Slopes, Symbols, jump_left_out};
use crate::model::mixed::{Cycle, Mixed, find_steady};
use crate::model::{Case, Clock, Halt};
use crate::numerics::linalg::{Complex, square};
use crate::simd::peak;

/// The relative change in growth between meshes in age that is sought, and the one that gets a
/// warning.
const MESH_ERROR: [f64; 2] = [1e-8, 1e-4];
/// A rare invader's equations that differ from their linear terms by more than this share have lost
/// digits.
const CANCELLED: f64 = 1e-4;
/// The share by which an eigenvalue must pass the boundary for the resident to count as unstable.
const UNSTABLE_BY: f64 = 1e-7;

pub fn rare<'a>(case: &'a Case, question: &Question, cancel: &Cancel) -> Result<Rare<'a>, Halt> {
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
    case: &'a Case,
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
    let (resident, is_spatial) = (system.species(&state), case.model.is_spatial());
    warnings.extend(is_spatial.then(|| jump_left_out(case, &state)).flatten());
    let absent: Vec<usize> = (0..state.len()).filter(|&s| state[s] == 0.0).collect();
    let mut seasons = Cycle::at(case, 0.0, 0);
    let mut ends =
        if is_spatial { seasons.season_steps(&with(&state, &of, RARE))? } else { Vec::new() };
    let (mut rare, mut near) = (of.clone(), path(case, system, with(&state, &of, RARE), &ends)?);
    if !near.slopes().all(|own| own.matrix.iter().all(|slope| slope.is_finite())) {
        ends = if is_spatial { seasons.season_steps(&with(&state, &absent, RARE))? } else { ends };
        (near, rare) = (path(case, system, with(&state, &absent, RARE), &ends)?, absent);
    }
    let first = limit(&near, path(case, system, with(&state, &rare, RARE * RARE), &ends)?);
    let (slopes, sizes) = (first.strongest(), first.sizes());
    let sizes: Vec<f64> =
        sizes.into_iter().map(|size| if size < RARE { 0.0 } else { size }).collect();
    // What the invader holds at no census, such as a total, is part of its groups too.
    let at_census: Vec<f64> = state.iter().chain(&sizes[state.len()..]).copied().collect();
    let groups =
        Question { of: &of, ..*question }.groups(&at_census, |from, to| slopes[[to, from]] != 0.0);
    let soars = groups.iter().flatten().any(|&s| slopes[[s, s]] == f64::INFINITY);
    let is_finite = |group: &Vec<usize>| {
        group.iter().all(|&a| group.iter().all(|&b| slopes[[a, b]].is_finite()))
    };
    if !soars && !groups.iter().all(is_finite) {
        return Err(Halt::Missing(NO_LIMIT.into()));
    }
    let is_spoiled = |&s: &usize| {
        is_spatial && !soars && near.slopes().any(|own| s < own.outputs() && cancels(own, s))
    };
    let spoiled = quoted(case, groups.iter().flatten().copied().filter(is_spoiled));
    if !spoiled.is_empty() {
        warnings.push(format!("at very low density the equation of {spoiled} loses its small terms to round-off, which slows a simulated front; look for a difference of nearly equal numbers"));
    }
    let linearise = move |ends: &[f64]| {
        let [near, nearer] =
            [RARE, RARE * RARE].map(|density| Path::new(case, &with(&state, &rare, density), ends));
        Ok(limit(&near?, nearer?))
    };
    let mut symbols = Symbols::new(case, first, ends, Box::new(linearise))?;
    let present: Vec<usize> = (0..sizes.len()).filter(|&s| sizes[s] != 0.0).collect();
    warnings.extend(instability(&mut symbols, &present)?);
    let length = symbols.finest().lengths().map_or(1.0, |[low, high]| (low * high).sqrt());
    let own = groups.iter().flatten().chain(&present).map(|&s| slopes[[s, s]].abs());
    let fastest = own.filter(|rate| rate.is_finite()).fold(1e-300, f64::max);
    let (rate, count) =
        (if case.model.clock() == Clock::Steps { 1.0 } else { fastest }, groups.len());
    let exponent = move |group: usize, s: f64| {
        symbols
            .limit(|symbol| if soars { f64::INFINITY } else { symbol.exponent(&groups[group], s) })
    };
    Ok(Rare { resident, groups: count, exponent: Box::new(exponent), length, rate, warnings })
}

/// `state` with the `rare` unknowns at this density.
fn with(state: &[f64], rare: &[usize], density: f64) -> Vec<f64> {
    (0..state.len()).map(|s| if rare.contains(&s) { density } else { state[s] }).collect()
}

/// Without space, the well-mixed Jacobian is the whole linearisation.
fn path(case: &Case, system: &mut dyn Mixed, state: Vec<f64>, ends: &[f64]) -> Result<Path, Halt> {
    if case.model.is_spatial() {
        return Path::new(case, &state, ends);
    }
    let (mut values, mut slopes) = (vec![0.0; state.len()], vec![0.0; state.len().pow(2)]);
    system.evaluate(0.0, &state, &mut values, Some(&mut slopes))?;
    let whole = Slopes { t: 0.0, matrix: square(state.len(), &slopes), state, values };
    Ok(Path { stages: vec![vec![whole]], widths: Vec::new() })
}

/// A slope that shrinks with the density tends to zero, and one that grows has no limit.
fn limit(near: &Path, mut nearer: Path) -> Path {
    for (own, near) in nearer.stages.iter_mut().flatten().zip(near.slopes()) {
        own.matrix.zip_mut_with(&near.matrix, |limit, near| match (*limit / near).abs() {
            ..0.5 => *limit = 0.0,
            1.000_001.. => *limit *= f64::INFINITY,
            _ => {}
        });
    }
    nearer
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
fn instability(symbols: &mut Symbols, present: &[usize]) -> Result<Option<String>, Halt> {
    let modulus = |all: Option<Vec<Complex>>| {
        all.iter().flatten().fold(0.0, |most: f64, z| most.max(z.norm()))
    };
    if present.is_empty() {
        return Ok(None);
    }
    let size = symbols.limit(|symbol| modulus(symbol.modes(present, 0.0)))?.value;
    let symbol = symbols.finest();
    let grows = |z: &Complex| match symbol.clock {
        Clock::Steps => z.norm() > 1.0 + UNSTABLE_BY,
        Clock::Flow => z.re > UNSTABLE_BY * size,
    };
    let grows_at = |wavenumber: f64| symbol.modes(present, wavenumber).iter().flatten().any(grows);
    if grows_at(0.0) {
        return Ok(Some(UNSTABLE.into()));
    }
    // Diffusion alone only damps one species.
    let lengths = symbol.lengths().filter(|_| present.len() > 1 || symbol.has_kernels());
    // Ten times beyond the lengths on either side.
    let scan = |[low, high]: [f64; 2]| {
        (0..=32).map(move |k| 0.1 / high * (100.0 * high / low).powf(f64::from(k) / 32.0))
    };
    let why = "the resident community is itself unstable to patterns in space, so linear theory may not hold";
    Ok(lengths.into_iter().flat_map(scan).any(grows_at).then(|| why.into()))
}
