//! Linearises an invader along a given base trajectory of a uniform resident.
//!
//! The steps are to build the symbol, to split the invader into irreducible blocks, to decide
//! whether its equations are linear at low density, and to test the stability of the resident.

use super::stability::{Stability, resident_stability};
use super::validity::{does_not_vanish, loses_linear_terms};
use crate::diagnostic::invasion::{InvasionDiagnostic, NonlinearObstacle};
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize;
use crate::discretize::Options;
use crate::invasion::growth::blocks::IrreducibleBlocks;
use crate::invasion::growth::homogeneous_map::{self, is_additive};
use crate::invasion::growth::problem::{
    GrowthRate, InvasionProblem, RareInvader, arises_when_absent, variable_names,
};
use crate::invasion::linearisation::{
    BaseTrajectory, JacobianPath, Lineariser, RefinedSymbol, Subinterval, Symbol,
    exponentially_weighted_system, threshold_warning,
};
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::{Clock, System};

/// The least rate scale, which keeps it positive if every rate is 0.
const MIN_RATE_SCALE: f64 = 1e-300;

/// Linearises the invader along `trajectory`. `system` is the well-mixed system on the mesh in age
/// of level `mesh`.
pub fn linearise_along<'a>(
    case: &'a Case,
    problem: &InvasionProblem,
    trajectory: BaseTrajectory,
    mesh: usize,
    system: &mut dyn System,
) -> Result<RareInvader<'a>, Halt> {
    let unknowns = Unknowns::new(case, problem, &trajectory, system)?;
    let typical = trajectory.likeliest_subinterval().clone();
    let mut diagnostics: Vec<Diagnostic> = Vec::new();
    if case.model.is_spatial() {
        diagnostics.extend(threshold_warning(case, &typical.census).map(Diagnostic::from));
    }
    if let Some(drifting) = trajectory.drifting_unknown() {
        let unknown = system.info().name(drifting).to_owned();
        diagnostics.push(InvasionDiagnostic::ResidentDrifts { unknown }.into());
    }

    let mut lineariser = Lineariser::new(case, &trajectory, mesh)?;
    let (rare, typical_path) = choose_rare_unknowns(&mut lineariser, &typical, &unknowns)?;
    let mut symbol = RefinedSymbol::new(case, lineariser, trajectory, rare)?;
    let structure = Structure::new(case, problem, &unknowns, symbol.finest(), system);
    structure.check_limit(&typical_path)?;
    structure.check_solvable(problem)?;
    diagnostics.extend(structure.cancellation_warning(case, problem, &typical_path));
    if problem.attractor.is_some()
        && !structure.stages.iter().any(|&stage| system.info().is_signed(stage))
        && symbol.finest().turns_negative(&structure.stages)
    {
        diagnostics.push(InvasionDiagnostic::InvaderTurnsNegative.into());
    }

    let stability = if problem.displaces {
        Stability::Stable
    } else {
        resident_stability(case, &mut symbol, &structure.present)?
    };
    diagnostics.extend(stability.warning().map(Diagnostic::from));

    let resident = system.species(&symbol.mean_state());
    let is_sampled = symbol.trajectory.is_sampled();
    let rate_scale = structure.rate_scale(case.model.clock());
    let Structure { mut blocks, stages, limit, length_scale, .. } = structure;
    let exponent: GrowthRate = match limit {
        LowDensityLimit::Unbounded => {
            Box::new(|_, _| Ok(Estimate { value: f64::INFINITY, error: 0.0 }))
        }
        LowDensityLimit::Linear => {
            let members = blocks.members.clone();
            Box::new(move |block, s| symbol.exponent(&members[block], s))
        }
        LowDensityLimit::Homogeneous => {
            // Which stage gives rise to which depends on their distribution, so they are one block.
            blocks = IrreducibleBlocks { members: vec![stages.clone()], links: Vec::new() };
            Box::new(move |_, s| {
                let mut system: Box<dyn System> = if case.model.is_spatial() {
                    Box::new(exponentially_weighted_system(case, symbol.finest(), &stages, s)?)
                } else {
                    discretize::of(case)?.system(mesh, &Options::default())?
                };
                homogeneous_map::growth_rate(&mut *system, &unknowns.resident, &stages, rate_scale)
            })
        }
    };
    Ok(RareInvader {
        resident,
        period: problem.attractor.map_or(Some(0.0), |attractor| attractor.period),
        is_sampled,
        is_rough: false,
        is_resident_unstable: stability == Stability::Unstable,
        blocks,
        exponent,
        length_scale,
        rate_scale,
        diagnostics,
    })
}

/// The problem in terms of the system's unknowns, which differ from the species if patches age.
struct Unknowns {
    /// The unknowns of the invader.
    invader: Vec<usize>,
    /// Those of them that are introduced, and that the resident lacks.
    founders: Vec<usize>,
    /// For each unknown, whether it is introduced if the resident lacks it.
    seeded: Vec<bool>,
    /// For each unknown, the resident's first nonzero value at a census, or 0 if it has none.
    resident: Vec<f64>,
}

impl Unknowns {
    fn new(
        case: &Case,
        problem: &InvasionProblem,
        trajectory: &BaseTrajectory,
        system: &dyn System,
    ) -> Result<Self, Halt> {
        let names = case.model.species();
        let unknown_of = |species: usize| {
            system.info().unknown_of(species).ok_or_else(|| {
                let species = names[species].clone();
                Halt::missing(InvasionDiagnostic::InvaderIsPatchMean { species })
            })
        };
        let invader = problem.invader.iter().copied().map(unknown_of).collect::<Result<_, _>>()?;

        let first_nonzero = |unknown: usize| {
            let mut values =
                trajectory.subintervals.iter().map(|subinterval| subinterval.census[unknown]);
            values.find(|&value| value != 0.0).unwrap_or(0.0)
        };
        let resident: Vec<f64> =
            (0..trajectory.subintervals[0].census.len()).map(first_nonzero).collect();

        let mut founders = Vec::new();
        for species in problem.founders() {
            let unknown = unknown_of(species)?;
            if resident[unknown] == 0.0 {
                founders.push(unknown);
            } else if !problem.displaces {
                return Err(arises_when_absent(case, species));
            }
        }

        let is_seeded = |unknown: usize| {
            (0..names.len()).any(|species| {
                problem.seeded[species] && system.info().unknown_of(species) == Some(unknown)
            })
        };
        let seeded = (0..resident.len()).map(is_seeded).collect();
        Ok(Self { invader, founders, seeded, resident })
    }

    /// Whether a state variable is an unknown that is 0 at every census.
    fn is_absent(&self, variable: usize) -> bool {
        self.resident.get(variable) == Some(&0.0)
    }
}

/// Chooses the unknowns that are given a small density in place of 0, and returns them with the
/// Jacobians along a `typical` subinterval at that density. They are the founders if that makes
/// every derivative finite, and otherwise all that are absent.
fn choose_rare_unknowns(
    lineariser: &mut Lineariser,
    typical: &Subinterval,
    unknowns: &Unknowns,
) -> Result<(Vec<usize>, JacobianPath), Halt> {
    lineariser.set_draws(typical)?;
    let mut path_with = |rare: &[usize]| {
        let time_mesh = lineariser.choose_steps(typical, rare)?;
        lineariser.path_when_rare(typical, &time_mesh, rare)
    };
    let path = path_with(&unknowns.founders)?;
    if path.jacobians().all(|jacobian| jacobian.matrix.iter().all(|entry| entry.is_finite())) {
        return Ok((unknowns.founders.clone(), path));
    }
    let absent: Vec<usize> =
        (0..unknowns.resident.len()).filter(|&unknown| unknowns.is_absent(unknown)).collect();
    let path = path_with(&absent)?;
    Ok((absent, path))
}

/// The strongest effect of each state variable on each, anywhere on the base trajectory. The entry
/// [to, from] of a matrix is the effect of `from` on `to`.
struct Couplings {
    /// The effects of a uniform perturbation.
    uniform: Matrix,
    /// The effects of a perturbation with a gradient, if some flux varies.
    with_gradient: Option<Matrix>,
}

impl Couplings {
    /// Whether a gradient in one variable moves another, as in taxis.
    fn steers(&self, from: usize, to: usize) -> bool {
        let differs = |sloped: &Matrix| sloped[[to, from]] != self.uniform[[to, from]];
        from != to && self.with_gradient.as_ref().is_some_and(differs)
    }

    /// Whether one variable has any direct effect on another.
    fn feeds(&self, from: usize, to: usize) -> bool {
        self.uniform[[to, from]] != 0.0 || self.steers(from, to)
    }

    /// Whether all the effects among these variables are finite.
    fn are_finite_among(&self, variables: &[usize]) -> bool {
        let is_finite = |to: usize, from: usize| self.uniform[[to, from]].is_finite();
        variables.iter().all(|&to| variables.iter().all(|&from| is_finite(to, from)))
    }
}

/// The form that the invader's equations take as its density tends to 0.
#[derive(Clone, Copy, PartialEq)]
enum LowDensityLimit {
    /// They are linear.
    Linear,
    /// They are homogeneous of degree one but not additive, as with two sexes.
    Homogeneous,
    /// The growth per head of some stage tends to +∞.
    Unbounded,
}

/// What the symbol shows of the invader and the resident before any growth rate is computed.
struct Structure {
    couplings: Couplings,
    blocks: IrreducibleBlocks,
    /// The members of the blocks that are unknowns and that the resident lacks.
    stages: Vec<usize>,
    /// The state variables that the resident has at some time.
    present: Vec<usize>,
    limit: LowDensityLimit,
    /// The geometric mean of the shortest and the longest length at which movement matters.
    length_scale: f64,
}

impl Structure {
    fn new(
        case: &Case,
        problem: &InvasionProblem,
        unknowns: &Unknowns,
        symbol: &Symbol,
        system: &mut dyn System,
    ) -> Self {
        let mut magnitudes = symbol.peak_magnitudes();
        for magnitude in &mut magnitudes {
            if *magnitude < RARE {
                *magnitude = 0.0;
            }
        }
        let count = magnitudes.len();
        let length_scale =
            symbol.length_scales().map_or(1.0, |[short, long]| (short * long).sqrt());
        let fluxes_vary = case.model.has_varying_fluxes();
        let couplings = Couplings {
            uniform: symbol.strongest_couplings(count, 0.0),
            with_gradient: fluxes_vary
                .then(|| symbol.strongest_couplings(count, length_scale.recip())),
        };

        // A variable that exists only within a cycle, such as a total, may belong to a block too.
        let resident = [&unknowns.resident[..], &magnitudes[unknowns.resident.len()..]].concat();
        let in_unknowns =
            InvasionProblem { invader: &unknowns.invader, seeded: &unknowns.seeded, ..*problem };
        let blocks =
            in_unknowns.irreducible_blocks(&resident, |from, to| couplings.feeds(from, to));
        let stages: Vec<usize> =
            blocks.stages().filter(|&stage| unknowns.is_absent(stage)).collect();

        let is_linear = problem.displaces || is_additive(system, &unknowns.resident, &stages);
        let limit = if blocks.stages().any(|at| couplings.uniform[[at, at]] == f64::INFINITY) {
            LowDensityLimit::Unbounded
        } else if is_linear {
            LowDensityLimit::Linear
        } else {
            LowDensityLimit::Homogeneous
        };
        let present = (0..count).filter(|&variable| magnitudes[variable] != 0.0).collect();
        Self { couplings, blocks, stages, present, limit, length_scale }
    }

    /// Checks that growth per head has a limit at low density, which may be +∞.
    fn check_limit(&self, typical_path: &JacobianPath) -> Result<(), Halt> {
        if self.limit == LowDensityLimit::Unbounded {
            return Ok(());
        }
        let is_finite =
            self.blocks.members.iter().all(|block| self.couplings.are_finite_among(block));
        if !is_finite || does_not_vanish(typical_path, &self.stages) {
            return Err(Halt::missing(InvasionDiagnostic::GrowthHasNoLimit));
        }
        Ok(())
    }

    /// Checks that an invader which is not linear at low density has constant movement and a
    /// constant resident. One whose stages steer each other is not linear either.
    fn check_solvable(&self, problem: &InvasionProblem) -> Result<(), Halt> {
        if self.limit == LowDensityLimit::Unbounded {
            return Ok(());
        }
        let is_homogeneous = self.limit == LowDensityLimit::Homogeneous;
        let fluxes_vary = self.couplings.with_gradient.is_some();
        let steers_a_stage =
            |&from: &usize| self.stages.iter().any(|&to| self.couplings.steers(from, to));
        let obstacle = if fluxes_vary && (is_homogeneous || self.stages.iter().any(steers_a_stage))
        {
            NonlinearObstacle::VaryingMovement
        } else if is_homogeneous && problem.attractor.is_some() {
            NonlinearObstacle::ChangingResident
        } else {
            return Ok(());
        };
        Err(Halt::missing(InvasionDiagnostic::NonlinearWhenRare { obstacle }))
    }

    /// A warning, if round-off would spoil the far tail of a simulated front.
    fn cancellation_warning(
        &self,
        case: &Case,
        problem: &InvasionProblem,
        typical_path: &JacobianPath,
    ) -> Option<Diagnostic> {
        if !case.model.is_spatial() || self.limit != LowDensityLimit::Linear || problem.displaces {
            return None;
        }
        let spoiled = self.blocks.stages().filter(|&stage| loses_linear_terms(typical_path, stage));
        let variables = variable_names(case, spoiled);
        if variables.is_empty() {
            return None;
        }
        Some(InvasionDiagnostic::CancellationWhenRare { variables }.into())
    }

    /// A typical rate: 1 per step for a map, and for a flow the largest finite diagonal entry of
    /// the Jacobian among the invader and the resident.
    fn rate_scale(&self, clock: Clock) -> f64 {
        if clock == Clock::Steps {
            return 1.0;
        }
        let variables = self.blocks.stages().chain(self.present.iter().copied());
        let rates = variables.map(|variable| self.couplings.uniform[[variable, variable]].abs());
        rates.filter(|rate| rate.is_finite()).fold(MIN_RATE_SCALE, f64::max)
    }
}
