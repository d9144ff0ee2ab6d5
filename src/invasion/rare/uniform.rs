//! An invader on uniform ground, or without space.

use super::homogeneous;
use super::homogeneous::is_additive;
use super::question::{Exponent, Groups, NO_LIMIT, Question, Rare, arrives_anyway, quoted};
use super::stability::{Stability, stability};
use crate::diagnostic::Halt;
use crate::discretize::point::{Mixed, find_steady, imbalance};
use crate::execution::simd::peak;
use crate::invasion::linear::{Order, Path, Route, Slopes, Symbols, Tracer, jump_left_out, tilted};
use crate::model::tiny::RARE;
use crate::model::{Case, Clock};
use crate::numerics::fit::Estimate;

/// The relative change in growth between meshes in age that is sought, and the one that gets a
/// warning.
const MESH_ERROR: [f64; 2] = [1e-8, 1e-4];
/// A rare invader's equations that differ from their linear terms by more than this share have lost
/// digits.
const CANCELLED: f64 = 1e-4;
/// A quadrature over the years is used if a coarser one is this close to it.
const QUADRATURE_ERROR: f64 = 1e-6;

pub fn rare<'a>(case: &'a Case, question: &Question) -> Result<Rare<'a>, Halt> {
    if let Some(regime) = question.regime {
        let along = |may_weigh: bool| {
            let route = Route::of(case, regime, may_weigh)?;
            on_route(case, question, route, (0, &mut *case.mixed(0)?))
        };
        let mut rare = along(true)?;
        let is_rough = !rare.is_sampled && regime.period.is_none() && !is_precise(&mut rare)?;
        return if is_rough { along(false) } else { Ok(rare) };
    }
    let compute = |mesh, _: Option<(&_, usize)>| {
        let (mut warnings, mut system) = (Vec::new(), case.mixed(mesh)?);
        let state = resident(case, &mut *system, question, &mut warnings)?;
        if system.totals().is_some() || case.meshes() > 1 {
            // The search has left its totals or its mesh in it.
            system = case.mixed(mesh)?;
        }
        let mut rare =
            on_route(case, question, Route::at_rest(case, &state), (mesh, &mut *system))?;
        rare.warnings.splice(0..0, warnings);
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

/// Whether a quadrature over the years has given the growth of flat shapes and of steep ones.
fn is_precise(rare: &mut Rare) -> Result<bool, Halt> {
    for group in 0..rare.groups.members.len() {
        for s in [0.0, 0.1 / rare.length] {
            if !((rare.exponent)(group, s)?.error <= QUADRATURE_ERROR) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The resident's unknowns at rest.
fn resident(
    case: &Case,
    system: &mut dyn Mixed,
    question: &Question,
    warnings: &mut Vec<String>,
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
    let steady = find_steady(system, names, question.guess)?;
    let is_negative = system.species(&steady.state).iter().any(|density| *density < 0.0);
    warnings.extend(steady.warning.filter(|_| question.is_told || is_negative));
    Ok(steady.state)
}

fn on_route<'a>(
    case: &'a Case,
    question: &Question,
    route: Route,
    (mesh, system): (usize, &mut dyn Mixed),
) -> Result<Rare<'a>, Halt> {
    let (names, mut warnings) = (case.model.species(), Vec::new());
    let unknown = |&species: &usize| {
        let name = &names[species];
        let why =
            || format!("`{name}` is a mean over patches; name a well-mixed species as the invader");
        system.unknown_of(species).ok_or_else(|| Halt::missing(why()))
    };
    let of: Vec<usize> = question.of.iter().map(unknown).collect::<Result<_, _>>()?;
    let founders: Vec<usize> = question.founders().iter().map(unknown).collect::<Result<_, _>>()?;
    // An unknown is absent only if it is so at every census.
    let present = |s: usize| route.laps.iter().map(|lap| lap.census[s]).find(|&u| u != 0.0);
    let state: Vec<f64> =
        (0..route.laps[0].census.len()).map(|s| present(s).unwrap_or(0.0)).collect();
    if let Some(index) = founders.iter().position(|&own| state[own] != 0.0 && !question.displaces) {
        return Err(arrives_anyway(case, question.founders()[index]));
    }
    let seeded: Vec<bool> = (0..state.len())
        .map(|own| {
            (0..names.len()).any(|s| question.seeded[s] && system.unknown_of(s) == Some(own))
        })
        .collect();
    let founders: Vec<usize> = founders.into_iter().filter(|&own| state[own] == 0.0).collect();
    let (is_spatial, changes) = (case.model.is_spatial(), question.regime.is_some());
    let likeliest = route.weights().into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1));
    let usual = route.laps[likeliest.map_or(0, |lap| lap.0)].clone();
    warnings.extend(is_spatial.then(|| jump_left_out(case, &usual.census)).flatten());
    warnings.extend(route.drifting().map(|unknown| {
        let name = system.name(unknown);
        format!(
            "the resident `{name}` still drifts, so these may not be the values of the long run"
        )
    }));
    let mut tracer = Tracer::new(case, &route, mesh)?;
    tracer.enter(&usual)?;
    let mut path_with = |rare: &[usize]| {
        let ends = tracer.steps(&usual, rare, RARE)?;
        tracer.paths(&usual, &ends, rare, [RARE]).map(|[path]| path)
    };
    let (mut near, mut rare) = (path_with(&founders)?, founders);
    if !near.slopes().all(|own| own.matrix.iter().all(|slope| slope.is_finite())) {
        rare = (0..state.len()).filter(|&s| state[s] == 0.0).collect();
        near = path_with(&rare)?;
    }
    let mut symbols = Symbols::new(case, tracer, route, rare)?;
    let sizes = symbols.finest().sizes();
    let length = symbols.finest().lengths().map_or(1.0, |[low, high]| (low * high).sqrt());
    let slopes = symbols.finest().strongest(sizes.len(), 0.0);
    let varies = case.model.varying_fluxes().is_some();
    let moved = varies.then(|| symbols.finest().strongest(sizes.len(), length.recip()));
    let steers = |from: usize, to: usize| {
        from != to && moved.as_ref().is_some_and(|own| own[[to, from]] != slopes[[to, from]])
    };
    let sizes: Vec<f64> =
        sizes.into_iter().map(|size| if size < RARE { 0.0 } else { size }).collect();
    // What the invader holds at no census, such as a total, is part of its groups too.
    let at_census: Vec<f64> = state.iter().chain(&sizes[state.len()..]).copied().collect();
    let Groups { members: groups, links } = Question { of: &of, seeded: &seeded, ..*question }
        .groups(&at_census, |from, to| slopes[[to, from]] != 0.0 || steers(from, to));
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
    if varies
        && !soars
        && (!is_linear || stages.iter().any(|&a| stages.iter().any(|&b| steers(a, b))))
    {
        let why = "the invader depends on the mix of its stages however rare it is, and that is solved only where movement is constant";
        return Err(Halt::Missing(why.into()));
    } else if changes && !is_linear && !soars {
        let why = "the invader's growth depends on the mix of its stages however rare it is, as with two sexes, and that is solved only beside a resident at rest in a constant world; `Track` shows its fate";
        return Err(Halt::Missing(why.into()));
    } else if changes
        && !stages.iter().any(|&s| system.is_signed(s))
        && symbols.finest().turns_negative(&stages)
    {
        warnings.push("in some steps the equations make a rare invader negative; write `max(0, …)` to cut that off".into());
    }
    let present: Vec<usize> = (0..sizes.len()).filter(|&s| sizes[s] != 0.0).collect();
    let stability = if question.displaces {
        Stability::Stable
    } else {
        stability(case, &mut symbols, &present)?
    };
    warnings.extend(stability.warning());
    let own = groups.iter().flatten().chain(&present).map(|&s| slopes[[s, s]].abs());
    let fastest = own.filter(|rate| rate.is_finite()).fold(1e-300, f64::max);
    let rate = if case.model.clock() == Clock::Steps { 1.0 } else { fastest };
    let (resident, is_sampled) =
        (system.species(&symbols.means()), matches!(symbols.route.order, Order::Sampled(_)));
    let (groups, exponent): (_, Exponent) = if is_linear || soars {
        let members = groups.clone();
        let exponent = move |group: usize, s: f64| match soars {
            true => Ok(Estimate { value: f64::INFINITY, error: 0.0 }),
            false => symbols.exponent(&groups[group], s),
        };
        (Groups { members, links }, Box::new(exponent))
    } else {
        // Who begets whom depends on the mix, so the stages are taken as one group.
        let groups = Groups { members: vec![stages.clone()], links: Vec::new() };
        let exponent = move |_, s: f64| {
            let mut system: Box<dyn Mixed> = match is_spatial {
                true => Box::new(tilted(case, symbols.finest(), &stages, s)?),
                false => case.mixed(mesh)?,
            };
            homogeneous::growth(&mut *system, &state, &stages, rate)
        };
        (groups, Box::new(exponent))
    };
    let (period, is_unstable) =
        (question.regime.map_or(Some(0.0), |own| own.period), stability == Stability::Unstable);
    Ok(Rare { resident, period, is_sampled, is_unstable, groups, exponent, length, rate, warnings })
}

/// Whether the equation of one of these rare variables does not shrink with them, as under a fixed quota.
fn jumps(near: &Path, rare: &[usize]) -> bool {
    let is_large =
        |own: &Slopes, s: usize| s < own.outputs() && own.values[s].abs() > RARE.powf(0.25);
    near.slopes().any(|own| rare.iter().any(|&s| is_large(own, s)))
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
