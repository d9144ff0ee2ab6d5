//! An invader on uniform ground, or without space.

use super::homogeneous::{self, is_additive};
use super::question::{Groups, NO_LIMIT, Question, RARE, Rare, UNSTABLE, arrives_anyway, quoted};
use crate::cancel::Cancel;
use crate::model::linear::{Path, Slopes, Symbols, jump_left_out, tilted};
use crate::model::mixed::{Cycle, Mixed, find_steady, imbalance};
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

pub fn rare<'a>(case: &'a Case, question: &Question, cancel: &'a Cancel) -> Result<Rare<'a>, Halt> {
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

/// The resident's unknowns.
fn resident(
    case: &Case,
    system: &mut dyn Mixed,
    question: &Question,
    warnings: &mut Vec<String>,
    cancel: &Cancel,
) -> Result<Vec<f64>, Halt> {
    let (names, state) = (case.model.species(), system.unknowns(question.guess));
    let mut change = vec![0.0; state.len()];
    let is_known = imbalance(system, &state, &mut change, None);
    if peak(&state) == 0.0 && (!is_known || peak(&change) == 0.0) {
        return Ok(state);
    }
    system.hold_totals(question.totals);
    if let Some(totals) = system.totals().filter(|totals| !totals.are_kept_at(&state))
        && question.is_told
        && is_known
        && peak(&change) == 0.0
    {
        let totals = totals.written(names);
        warnings.push(format!(
            "`into` is an equilibrium as it is, but `initial` has {totals}, which it does not"
        ));
        return Ok(state);
    }
    let steady = find_steady(system, names, question.guess, cancel)?;
    let is_negative = system.species(&steady.state).iter().any(|density| *density < 0.0);
    warnings.extend(steady.warning.filter(|_| question.is_told || is_negative));
    Ok(steady.state)
}

fn on_mesh<'a>(
    case: &'a Case,
    question: &Question,
    mesh: usize,
    cancel: &'a Cancel,
) -> Result<Rare<'a>, Halt> {
    let (names, system, mut warnings) = (case.model.species(), &mut *case.mixed(mesh)?, Vec::new());
    let unknown = |&species: &usize| {
        let name = &names[species];
        let why =
            || format!("`{name}` is a mean over patches; name a well-mixed species as the invader");
        system.unknown_of(species).ok_or_else(|| Halt::Missing(why()))
    };
    let of: Vec<usize> = question.of.iter().map(unknown).collect::<Result<_, _>>()?;
    let founders: Vec<usize> = question.founders().iter().map(unknown).collect::<Result<_, _>>()?;
    let state = resident(case, system, question, &mut warnings, cancel)?;
    if let Some(index) = founders.iter().position(|&own| state[own] != 0.0 && !question.displaces) {
        return Err(arrives_anyway(case, question.founders()[index]));
    }
    let seeded: Vec<bool> = (0..state.len())
        .map(|own| {
            (0..names.len()).any(|s| question.seeded[s] && system.unknown_of(s) == Some(own))
        })
        .collect();
    let founders: Vec<usize> = founders.into_iter().filter(|&own| state[own] == 0.0).collect();
    let (resident, is_spatial) = (system.species(&state), case.model.is_spatial());
    warnings.extend(is_spatial.then(|| jump_left_out(case, &state)).flatten());
    let absent: Vec<usize> = (0..state.len()).filter(|&s| state[s] == 0.0).collect();
    let mut seasons = Cycle::at(case, 0.0, 0);
    let mut ends =
        if is_spatial { seasons.season_steps(&with(&state, &founders, RARE))? } else { Vec::new() };
    let (mut rare, mut near) =
        (founders.clone(), path(case, system, with(&state, &founders, RARE), &ends)?);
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
    let Groups { members: groups, links } = Question { of: &of, seeded: &seeded, ..*question }
        .groups(&at_census, |from, to| slopes[[to, from]] != 0.0);
    let is_absent = |s: &usize| state.get(*s) == Some(&0.0);
    let stages: Vec<usize> = groups.iter().flatten().copied().filter(is_absent).collect();
    let is_linear = question.displaces || is_additive(system, &state, &stages);
    let soars = groups.iter().flatten().any(|&s| slopes[[s, s]] == f64::INFINITY);
    let is_finite = |group: &Vec<usize>| {
        group.iter().all(|&a| group.iter().all(|&b| slopes[[a, b]].is_finite()))
    };
    if !soars && (!groups.iter().all(is_finite) || jumps(&near, &stages)) {
        return Err(Halt::Missing(NO_LIMIT.into()));
    }
    let is_spoiled = |&s: &usize| {
        is_spatial
            && !soars
            && is_linear
            && !question.displaces
            && near.slopes().any(|own| s < own.outputs() && cancels(own, s))
    };
    let spoiled = quoted(case, groups.iter().flatten().copied().filter(is_spoiled));
    if !spoiled.is_empty() {
        warnings.push(format!("at very low density the equation of {spoiled} loses its small terms to round-off, which slows a simulated front; look for a difference of nearly equal numbers"));
    }
    let census = state.clone();
    let linearise = move |ends: &[f64]| {
        let [near, nearer] =
            [RARE, RARE * RARE].map(|density| Path::new(case, &with(&state, &rare, density), ends));
        Ok(limit(&near?, nearer?))
    };
    let mut symbols = Symbols::new(case, first, ends, Box::new(linearise))?;
    let present: Vec<usize> = (0..sizes.len()).filter(|&s| sizes[s] != 0.0).collect();
    if !question.displaces {
        warnings.extend(instability(&mut symbols, &present)?);
    }
    let length = symbols.finest().lengths().map_or(1.0, |[low, high]| (low * high).sqrt());
    let own = groups.iter().flatten().chain(&present).map(|&s| slopes[[s, s]].abs());
    let fastest = own.filter(|rate| rate.is_finite()).fold(1e-300, f64::max);
    let rate = if case.model.clock() == Clock::Steps { 1.0 } else { fastest };
    if !is_linear && !soars {
        // Who begets whom depends on the mix, so the stages are taken as one group.
        let groups = Groups { members: vec![stages.clone()], links: Vec::new() };
        let exponent = move |_, s: f64| {
            let mut system: Box<dyn Mixed> = match is_spatial {
                true => Box::new(tilted(case, symbols.finest(), &stages, s)?),
                false => case.mixed(mesh)?,
            };
            homogeneous::growth(&mut *system, &census, &stages, rate, cancel)
        };
        return Ok(Rare { resident, groups, exponent: Box::new(exponent), length, rate, warnings });
    }
    let members = groups.clone();
    let exponent = move |group: usize, s: f64| {
        symbols
            .limit(|symbol| if soars { f64::INFINITY } else { symbol.exponent(&groups[group], s) })
    };
    let groups = Groups { members, links };
    Ok(Rare { resident, groups, exponent: Box::new(exponent), length, rate, warnings })
}

/// Whether the equation of one of these rare variables does not shrink with them, as under a fixed quota.
fn jumps(near: &Path, rare: &[usize]) -> bool {
    let is_large =
        |own: &Slopes, s: usize| s < own.outputs() && own.values[s].abs() > RARE.powf(0.25);
    near.slopes().any(|own| rare.iter().any(|&s| is_large(own, s)))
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
