//! An invader on uniform ground, or without space.

use super::{NO_LIMIT, Question, RARE, Rare, SOARS, UNSTABLE, arrives_anyway, groups, quoted};
use crate::cancel::Cancel;
use crate::model::mixed::{Mixed, find_steady};
use crate::model::symbol::{Local, Symbol};
use crate::model::{Case, Clock, Halt};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{Complex, eigenvalues, square};

pub fn rare<'a>(case: &Case, question: &Question, cancel: &Cancel) -> Result<Rare<'a>, Halt> {
    let mut found = at_detail(case, question, 0, cancel)?;
    for detail in 1..case.details() {
        let mut finer = at_detail(case, question, detail, cancel)?;
        let [before, after] =
            [&mut found, &mut finer].map(|rare| (rare.exponent)(0, 0.0).map(|growth| growth.value));
        let (before, after) = (before?, after?);
        found = finer;
        if (after - before).abs() <= 1e-8 * after.abs() + 1e-12 {
            break;
        } else if detail + 1 == case.details() && (after - before).abs() > 1e-4 * after.abs() {
            found.warnings.push("the growth rate still changes with the resolution in age".into());
        }
    }
    Ok(found)
}

fn at_detail<'a>(
    case: &Case,
    question: &Question,
    detail: usize,
    cancel: &Cancel,
) -> Result<Rare<'a>, Halt> {
    let (names, system, mut warnings) =
        (case.model.species(), &mut *case.mixed(detail)?, Vec::new());
    let unknown = |species: &usize| {
        system.unknown_of(*species).ok_or_else(|| {
            Halt::Missing(format!(
                "`{}` is a mean over patches; name a well-mixed species as the invader",
                names[*species]
            ))
        })
    };
    let of: Vec<usize> = question.of.iter().map(unknown).collect::<Result<_, _>>()?;
    let mut state = system.unknowns(question.guess);
    let is_empty = state.iter().all(|&u| u == 0.0)
        && !local(case, system, &state)?.values[..state.len()].iter().any(|v| v.abs() > 0.0);
    if !is_empty {
        let steady = find_steady(system, names, question.guess, cancel)?;
        warnings.extend(steady.warning);
        state = steady.state;
    }
    if let Some(index) = of.iter().position(|&unknown| state[unknown] != 0.0) {
        return Err(arrives_anyway(case, question.of[index]));
    }
    let resident = system.species(&state);
    let mut with = |rare: &[usize], density: f64| {
        local(
            case,
            system,
            &(0..state.len())
                .map(|s| if rare.contains(&s) { density } else { state[s] })
                .collect::<Vec<_>>(),
        )
    };
    let absent: Vec<usize> = (0..state.len()).filter(|&s| state[s] == 0.0).collect();
    let rare =
        if with(&of, RARE)?.slopes.iter().all(|slope| slope.is_finite()) { &of } else { &absent };
    let (near, mut limit) = (with(rare, RARE)?, with(rare, RARE * RARE)?);
    // A slope that shrinks with the density tends to zero, and one that grows has no limit.
    limit.slopes.zip_mut_with(&near.slopes, |limit, near| match (*limit / near).abs() {
        ..0.5 => *limit = 0.0,
        1.000_001.. => *limit *= f64::INFINITY,
        _ => {}
    });
    let everyone: Vec<usize> = (0..state.len()).collect();
    let jacobian = limit.mixed(&everyone);
    let seeded: Vec<bool> =
        everyone.iter().map(|&s| case.model.is_spatial() && question.seeded[s]).collect();
    let groups = groups(&Question { of: &of, seeded: &seeded, ..*question }, &state, |from, to| {
        jacobian[[to, from]] != 0.0
    });
    if groups.iter().any(|group| limit.mixed(group).iter().any(|slope| !slope.is_finite())) {
        let soars = groups.iter().flatten().any(|&s| jacobian[[s, s]] == f64::INFINITY);
        return Err(Halt::Missing(if soars { SOARS } else { NO_LIMIT }.into()));
    }
    let slopes = near.mixed(&everyone);
    let pace =
        slopes.diag().iter().filter(|v| v.is_finite()).fold(1e-8, |most: f64, v| most.max(v.abs()));
    let expected =
        |row: usize| rare.iter().map(|&column| slopes[[row, column]] * RARE).sum::<f64>();
    let size =
        |row: usize| rare.iter().map(|&column| slopes[[row, column]].abs() * RARE).sum::<f64>();
    let cancels = |&species: &usize| {
        (near.values[species] - expected(species)).abs()
            > 1e-4 * size(species) + 1e-12 * pace * RARE
    };
    let spoiled = quoted(
        names,
        question
            .of
            .iter()
            .zip(&of)
            .filter(|(_, unknown)| case.model.is_spatial() && cancels(unknown))
            .map(|pair| *pair.0),
    );
    if !spoiled.is_empty() {
        warnings.push(format!("at very low density the equation of {spoiled} loses its small terms to round-off, which slows a simulated front; look for a difference of nearly equal numbers"));
    }
    let symbol = Symbol::new(case, &state, limit)?;
    let present: Vec<usize> = everyone.into_iter().filter(|&s| state[s] != 0.0).collect();
    warnings.extend(instability(&symbol, &present));
    let length = symbol.lengths().map_or(1.0, |[low, high]| (low * high).sqrt());
    let own = groups
        .iter()
        .flatten()
        .map(|&s| jacobian[[s, s]].abs())
        .chain(present.iter().map(|&s| jacobian[[s, s]].abs()));
    let rate = if symbol.clock == Clock::Steps {
        1.0
    } else {
        own.filter(|rate| rate.is_finite()).fold(1e-300, f64::max)
    };
    let (exponent_groups, error) = (groups.clone(), 0.0);
    let exponent = move |group: usize, s: f64| {
        Ok(Estimate { value: symbol.exponent(&exponent_groups[group], s), error })
    };
    Ok(Rare { resident, groups, exponent: Box::new(exponent), length, rate, warnings })
}

fn local(case: &Case, system: &mut dyn Mixed, state: &[f64]) -> Result<Local, Halt> {
    if case.model.is_spatial() {
        return Ok(case.local(state, [0.0; 3]));
    }
    let (mut values, mut slopes) = (vec![0.0; state.len()], vec![0.0; state.len().pow(2)]);
    system.evaluate(0.0, state, &mut values, Some(&mut slopes))?;
    Ok(Local::without_space(values, square(state.len(), &slopes)))
}

/// A warning if the resident is unstable, as a whole or to a pattern.
fn instability(symbol: &Symbol, present: &[usize]) -> Option<String> {
    let mixed = eigenvalues(&symbol.local.mixed(present)).filter(|all| !all.is_empty())?;
    let size = mixed.iter().fold(0.0, |most: f64, z| most.max(z.norm()));
    let grows = |z: &Complex| {
        if symbol.clock == Clock::Steps { z.norm() > 1.0 + 1e-8 } else { z.re > 1e-8 * size }
    };
    if mixed.iter().any(grows) {
        return Some(UNSTABLE.into());
    }
    let [low, high] =
        symbol.lengths().filter(|_| present.len() > 1 || symbol.clock == Clock::Steps)?;
    let mut wavenumbers =
        (0..=32).map(|k| 0.1 / high * (100.0 * high / low).powf(f64::from(k) / 32.0));
    let patterned = wavenumbers.any(|wavenumber| {
        symbol.modes(present, wavenumber).is_some_and(|all| all.iter().any(grows))
    });
    patterned.then(|| "the resident community is itself unstable to patterns in space, so linear theory may not hold".into())
}
