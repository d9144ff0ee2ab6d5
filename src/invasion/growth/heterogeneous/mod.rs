//! An invader in a heterogeneous habitat: among patches, with rates that depend on x, or within
//! edges.
//!
//! The resident is a steady state ū(x), or a fixed point of the map over one period of the forcing.
//! A rare invader then has solutions e^(λt)·e^(−sx)·φ(x), where φ > 0 is the principal eigenfunction
//! of the linearisation. On a bounded domain s is 0. In a periodic habitat φ has the habitat's
//! period, and λ(s) gives the spreading speed (Weinberger 2002).
//!
//! `hierarchy` finds ū and λ on grids that are halved in turn, and extrapolates them. On each grid
//! the `resident` is an equilibrium of a `System`, and the invader's linearisation is an `operator`.
//! Both come in two forms, `banded` and `monodromy`.

mod banded;
mod hierarchy;
mod monodromy;
mod operator;
mod resident;

pub use hierarchy::Method;

use self::hierarchy::GridHierarchy;
use self::operator::Settings;
use super::problem::{InvasionProblem, RareInvader, arises_when_absent, variable_names};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, NonlinearObstacle};
use crate::discretize::line::habitat::habitat_probes;
use crate::discretize::line::typical_movement::with_typical_movement;
use crate::model::{Case, Domain};

/// Finds the resident on `domain`, and linearises the invader about it. A growth rate with s ≠ 0
/// needs a domain that is one period of the habitat.
pub fn solve<'a>(
    case: &'a Case,
    problem: &InvasionProblem,
    domain: Domain,
    method: Method,
) -> Result<RareInvader<'a>, Halt> {
    let guess = guess_with_inflow(case, problem)?;
    let problem = &InvasionProblem { guess: &guess, ..*problem };
    let places = habitat_probes(case, [domain.from, domain.to], domain.samples());
    let surveyed = with_typical_movement(case, std::slice::from_ref(&guess), &places);
    let settings = match method {
        Method::Banded => banded::settings(&surveyed, problem, domain, &places),
        Method::Monodromy => monodromy::settings(&surveyed, problem, domain, &places)?,
    };
    let period = resident_period(case, &settings);
    let Settings { length_scale, rate_scale, .. } = settings;

    let mut grids = GridHierarchy::new(case, settings, domain, method, problem.profile)?;
    let resident = grids.mean_resident();
    let offspring = grids.offspring(&resident)?;
    let blocks = problem.irreducible_blocks(&resident, |from, to| offspring[from][to]);
    if !grids.is_additive(&blocks.members.concat()) {
        let obstacle = NonlinearObstacle::HeterogeneousHabitat;
        return Err(Halt::missing(InvasionDiagnostic::NonlinearWhenRare { obstacle }));
    }
    let members = blocks.members.clone();
    let mut eigenvectors_at_zero = Vec::with_capacity(members.len());
    for block in &members {
        eigenvectors_at_zero.push(grids.initial_eigenvector(block, 0.0)?);
    }

    let species = 0..resident.len();
    let present: Vec<usize> = species.clone().filter(|&index| resident[index] != 0.0).collect();
    let is_unstable =
        !present.is_empty() && !case.is_random() && grids.is_resident_unstable(&present)?;
    let lost = variable_names(case, species.filter(|&at| guess[at] > 0.0 && resident[at] == 0.0));
    let mut diagnostics = Vec::new();
    if !lost.is_empty() && problem.is_guess_given {
        diagnostics.push(InvasionDiagnostic::ResidentLosesSpecies { species: lost }.into());
    }

    let exponent = Box::new(move |block: usize, s: f64| {
        let eigenvector = if s == 0.0 {
            eigenvectors_at_zero[block].clone()
        } else {
            grids.initial_eigenvector(&members[block], s)?
        };
        grids.growth_rate(&members[block], s, eigenvector)
    });
    Ok(RareInvader {
        resident,
        period,
        is_sampled: case.is_random(),
        is_rough: false,
        is_resident_unstable: is_unstable,
        blocks,
        exponent,
        length_scale,
        rate_scale,
        diagnostics,
    })
}

/// The problem's guess, in which a species that it lacks has the density held at an edge. A founder
/// that enters over an edge is never rare.
fn guess_with_inflow(case: &Case, problem: &InvasionProblem) -> Result<Vec<f64>, Halt> {
    let inflow = |species: usize| {
        if problem.within_space { case.edges().supplied_density(species) } else { 0.0 }
    };
    if let Some(species) = problem.founders().into_iter().find(|&species| inflow(species) != 0.0) {
        return Err(arises_when_absent(case, species));
    }
    let mut guess = problem.guess.to_vec();
    for (species, density) in guess.iter_mut().enumerate() {
        if *density == 0.0 {
            *density = inflow(species);
        }
    }
    Ok(guess)
}

/// The resident's period in time: that of the forcing, 0 without any, and `None` in random years.
fn resident_period(case: &Case, settings: &Settings) -> Option<f64> {
    match &settings.times[..] {
        _ if case.is_random() => None,
        [first, .., last] if case.model.is_forced => Some(last - first),
        _ => Some(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::with_case;
    use crate::testing::assert_close;

    /// The mean of the resident R, and the growth rate of the invader with stages J and A.
    fn resident_and_growth_rate(method: Method) -> (f64, f64) {
        let text = r#"(
            model: ReactionDiffusion(
                rates: (R: "R*(2 + x/6 - R - A)", J: "R*A - 1.5*J", A: "J - 0.4*A"),
                diffusion: (R: 0.5, J: 1, A: 0.1), drift: (J: 0.4),
            ),
            space: (from: 0, to: 6, edges: Absorbing),
        )"#;
        with_case(text, |case| {
            let problem = InvasionProblem {
                profile: None,
                invader: &[1, 2],
                seeded: &[false, true, true],
                guess: &[2.0, 0.0, 0.0],
                attractor: None,
                is_guess_given: true,
                totals: None,
                displaces: false,
                within_space: true,
            };
            let mut invader = solve(case, &problem, case.domain.unwrap(), method).unwrap();
            assert!(invader.diagnostics.is_empty());
            assert_eq!(invader.blocks.members.len(), 1);
            (invader.resident[0], (invader.exponent)(0, 0.0).unwrap().value)
        })
    }

    #[test]
    fn the_banded_operator_agrees_with_the_monodromy_operator() {
        let (banded_resident, banded_growth) = resident_and_growth_rate(Method::Banded);
        let (resident, growth) = resident_and_growth_rate(Method::Monodromy);
        assert_close(resident, banded_resident, 1e-6);
        assert_close(growth, banded_growth, 1e-6);
    }
}
