//! A model on a fixed grid as a smooth `System`, for Newton's method, continuation and eigenvalues.
//!
//! The unknowns are the profiles of the species, one after another. All fluxes are two-point fluxes,
//! which have no limiter. No individuals are drawn.
//!
//! A model in continuous time is its semidiscrete flow. One in discrete time is the map through all
//! its stages, in which a season takes prescribed implicit steps, since adaptive ones would make the
//! result jump as the state changes. Those steps are chosen once, by [`choose_season_steps`] on the
//! coarsest grid, and then halved whenever the cells are. The error of a flow or a plain map has the
//! powers 2, 4, … of the cell width, and a season's steps add the power 3.

use std::sync::Arc;

use super::differences::linearize_by_differences;
use super::semidiscrete::info_on_grid;
use super::stage::bind_flow;
use super::{GridPropagator, StepSelection, SteppingOptions};
use crate::diagnostic::Halt;
use crate::discretize::line::grid::Grid;
use crate::execution::simd::peak;
use crate::model::Case;
use crate::model::tiny::RARE;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// The tolerance that sizes the ramps beside softened thresholds, so that they shift no result.
const RAMP_TOLERANCE: f64 = 1e-9;

/// The system of a `case` on a `grid`, with the clock of its model.
///
/// `typical` has a density for each species at which it matters to the others, even if it is absent
/// from the states of interest. `season_steps` are the ends of the time steps through the seasons.
/// Each season stretches its own to its length, and a model without a season ignores them.
///
/// The parameters are bound here, so `set_params` changes nothing: other values need a new system.
pub fn system_on_grid<'a>(
    case: &Case<'a>,
    grid: &Arc<Grid>,
    typical: &[f64],
    season_steps: &[f64],
) -> Box<dyn System + 'a> {
    system_with(case, grid, SteppingOptions::smooth(case, grid, typical), season_steps)
}

/// Like [`system_on_grid`], but a condition on the densities holds on its share of a cell. Equations that jump are
/// then continuous in a profile that crosses their threshold.
pub fn softened_system_on_grid<'a>(
    case: &Case<'a>,
    grid: &Arc<Grid>,
    typical: &[f64],
    season_steps: &[f64],
) -> Box<dyn System + 'a> {
    let smooth = SteppingOptions::smooth(case, grid, typical);
    let options = SteppingOptions { softens_thresholds: true, tolerance: RAMP_TOLERANCE, ..smooth };
    system_with(case, grid, options, season_steps)
}

fn system_with<'a>(
    case: &Case<'a>,
    grid: &Arc<Grid>,
    options: SteppingOptions,
    season_steps: &[f64],
) -> Box<dyn System + 'a> {
    if case.model.clock() == Clock::Flow {
        return Box::new(bind_flow(case, grid, &options));
    }
    let species = case.model.species().len();
    let mut info = info_on_grid(case, Clock::Steps, species, grid.len());
    info.cost *= 1 + season_steps.len();
    Box::new(GridMap {
        info,
        typical: options.typical_densities(species),
        stages: GridPropagator::new(case, grid, options),
        season_steps: season_steps.to_vec(),
    })
}

/// The ends of the time steps that the error control takes through the seasons that follow the state
/// `u`, or none if the model has no season. A species that is absent is made rare, so that the steps
/// follow its growth too. `numerics::halved_steps` halves all the steps of the list.
pub fn choose_season_steps(
    case: &Case,
    grid: &Arc<Grid>,
    typical: &[f64],
    u: &[f64],
) -> Result<Vec<f64>, Halt> {
    let mut ends = Vec::new();
    if !case.model.has_season() {
        return Ok(ends);
    }
    let mut seeded = u.to_vec();
    for profile in seeded.chunks_exact_mut(grid.len()) {
        if peak(profile) == 0.0 {
            profile.fill(RARE);
        }
    }
    let mut stages = GridPropagator::new(case, grid, SteppingOptions::smooth(case, grid, typical));
    let mut next = vec![0.0; u.len()];
    stages.advance((0.0, 1.0), &seeded, StepSelection::Recorded(&mut ends), &mut next)?;
    Ok(ends)
}

/// One step of a model in discrete time, on a grid.
struct GridMap<'a> {
    info: Info,
    /// Applies the stages in turn.
    stages: GridPropagator<'a>,
    /// The ends of the time steps through the seasons, if there are any.
    season_steps: Vec<f64>,
    /// A typical density of each species, which sizes the finite differences.
    typical: Vec<f64>,
}

impl System for GridMap<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.stages.advance((t, t + 1.0), u, StepSelection::Prescribed(&self.season_steps), out)?;
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        let typical = self.typical.clone();
        linearize_by_differences(self, &typical, t, u, out, jacobian)
    }

    /// The parameters were bound when the system was made.
    fn set_params(&mut self, _values: &[f64]) -> Result<(), Halt> {
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::discretize::line::grid::Segment;
    use crate::model::testing::{with_case, with_joined_case};
    use crate::numerics::linalg::Matrix;
    use crate::numerics::{halved_steps, uniform_hash};
    use crate::testing::assert_close;

    const CELLS: usize = 8;
    const PREDATION: &str = r#"rates: (u: "u*(1 + x/4 - u) - u*v/(1 + u)", v: "v*(u - 0.3 - v)"),
        diffusion: (u: "1 + x", v: 0.5), drift: (v: 0.3)"#;

    /// Runs a `test` on a `model` in the interval from 0 to 4, with these `edges`.
    fn on_grid(model: &str, edges: &str, test: impl Fn(&Case, &Arc<Grid>)) {
        with_case(&format!("(model: {model}, space: (from: 0, to: 4, edges: {edges}))"), |case| {
            let domain = case.domain.unwrap();
            let grid = domain.grid(&Segment::of_domain(domain, None).unwrap(), |_| CELLS);
            test(case, &Arc::new(grid));
        })
    }

    /// Rough profiles of about these `sizes`.
    fn rough_state(sizes: [f64; 2]) -> Vec<f64> {
        (0..2 * CELLS)
            .map(|index| sizes[index / CELLS] * (0.5 + uniform_hash(&[index as u64])))
            .collect()
    }

    fn dense_jacobian(system: &mut dyn System, u: &[f64]) -> Matrix {
        let mut jacobian = Jacobian::dense();
        system.linearize(0.0, u, &mut vec![0.0; u.len()], &mut jacobian).unwrap();
        jacobian.matrix().clone()
    }

    #[test]
    fn differences_agree_with_the_block_tridiagonal_jacobian_at_densities_of_any_size() {
        for edges in ["Periodic", "Absorbing"] {
            on_grid(&format!("ReactionDiffusion({PREDATION})"), edges, |case, grid| {
                let mut flow = bind_flow(case, grid, &SteppingOptions::smooth(case, grid, &[]));
                for sizes in [[1.0, 1.0], [1.0, 1e-9], [1.0, 0.0], [1e-100, 1e-30], [0.0, 0.0]] {
                    let u = rough_state(sizes);
                    let exact = dense_jacobian(&mut flow, &u);
                    let (mut out, mut jacobian) = (u.clone(), Jacobian::dense());
                    linearize_by_differences(
                        &mut flow,
                        &[1.0; 2],
                        0.0,
                        &u,
                        &mut out,
                        &mut jacobian,
                    )
                    .unwrap();
                    for (entry, exact) in jacobian.matrix().iter().zip(&exact) {
                        assert!((entry - exact).abs() < 1e-7, "{sizes:?}: {entry}, {exact}");
                    }
                }
            });
        }
    }

    #[test]
    fn the_structured_jacobian_solves_like_the_dense_one_whether_or_not_the_step_is_planned() {
        on_grid(&format!("ReactionDiffusion({PREDATION})"), "Periodic", |case, grid| {
            let system = &mut *system_on_grid(case, grid, &[1.0; 2], &[]);
            let u = rough_state([1.0; 2]);
            let mut out = u.clone();
            let [mut dense, mut planned, mut unplanned] =
                [Jacobian::dense(), Jacobian::for_solving(), Jacobian::for_solving()];
            system.linearize(0.0, &u, &mut out, &mut unplanned).unwrap();
            for h in [0.3, 0.01] {
                dense.linearize_and_factor(system, 0.0, &u, &mut out, h).unwrap();
                planned.linearize_and_factor(system, 0.0, &u, &mut out, h).unwrap();
                unplanned.factor(h);
                let mut expected = u.clone();
                dense.solve(&mut expected);
                for structured in [&mut planned, &mut unplanned] {
                    let mut x = u.clone();
                    structured.solve(&mut x);
                    assert!(structured.is_structured());
                    assert!(x.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-12));
                }
            }
        });
    }

    #[test]
    fn a_season_multiplies_a_rare_uniform_profile_by_its_exact_factor_at_third_order() {
        let model = r#"SemiDiscrete(rates: (u: "u*(1 - u)"), diffusion: (u: 1), season: 2,
            pulse: (u: "0.5*u"))"#;
        on_grid(model, "Reflecting", |case, grid| {
            let absent = [0.0; CELLS];
            let steps = choose_season_steps(case, grid, &[1.0], &absent).unwrap();
            // A row's sum is the response to a uniform profile, which grows by e² and is then halved.
            let exact = 0.5 * 2f64.exp();
            let [coarse, fine] = [&steps, &halved_steps(&steps)].map(|steps| {
                let system = &mut *system_on_grid(case, grid, &[1.0], steps);
                dense_jacobian(system, &absent).row(3).sum()
            });
            assert_close(coarse, exact, 1e-3);
            assert_close((coarse - exact) / (fine - exact), 8.0, 0.1);
        });
    }

    /// The second season switches its growth on after a third of its length. A step that met that
    /// switch on the wrong side would leave an error of first order.
    #[test]
    fn two_seasons_take_their_own_steps_and_keep_the_third_order() {
        let first = r#"(model: SemiDiscrete(rates: (u: "0.05*u"), diffusion: (u: 1), season: 20,
            pulse: (u: "0.5*u")))"#;
        let second = r#"(model: SemiDiscrete(rates: (u: "if(t > 0.1, 10, 0)*u"), diffusion: (u: 2),
            season: 0.3, pulse: (u: "3*u")), space: (from: 0, to: 4))"#;
        with_joined_case(first, second, |case| {
            let domain = case.domain.unwrap();
            let grid = Arc::new(domain.grid(&Segment::of_domain(domain, None).unwrap(), |_| CELLS));
            let steps = choose_season_steps(case, &grid, &[1.0], &[0.0; CELLS]).unwrap();
            let exact = 1f64.exp() * 0.5 * 2f64.exp() * 3.0;
            let [coarse, fine] = [&steps, &halved_steps(&steps)].map(|steps| {
                let mut next = [0.0; CELLS];
                let system = &mut *system_on_grid(case, &grid, &[1.0], steps);
                system.eval(0.0, &[1.0; CELLS], &mut next).unwrap();
                next[3]
            });
            assert_close(coarse, exact, 1e-3);
            assert_close((coarse - exact) / (fine - exact), 8.0, 0.1);
        });
    }
}
