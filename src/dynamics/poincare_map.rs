//! The Poincaré map P of a flow that does not depend on time, from one maximum of a species to the next.
//!
//! Its section is the surface g(u) = 0 on which that species has the rate 0. With the flow map φ and
//! the return time T, P(u) = φ(T(u), u). A trajectory that is perturbed by v reaches the section
//! sooner, by ∇g·Mv / ∇g·F, where M is the monodromy matrix and F the rates at P(u). So
//!
//! ∂P/∂u = (I − F·∇gᵀ / ∇g·F)·M,
//!
//! which is M projected along the flow onto the section. At a fixed point its eigenvalues are the
//! Floquet multipliers of the cycle, with 0 in place of the trivial one. Where the maximum is a corner
//! at a threshold, the section is that threshold.

use super::differences::{Differences, Scheme};
use super::extrema::ExtremumTracker;
use super::flow_map::{split_monodromy, suits_variational_equations, with_unit_perturbations};
use super::tangent::{TangentSystem, apply_jacobian};
use crate::diagnostic::Halt;
use crate::diagnostic::trajectory::TrajectoryDiagnostic;
use crate::execution::task;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// The relative error in P, as a multiple of that in one step.
const ERROR_PER_TOLERANCE: f64 = 10.0;

/// A Poincaré section, and how a trajectory is followed back to it.
#[derive(Clone, Copy)]
pub struct ReturnRule {
    /// The species whose maxima are the section.
    pub species: usize,
    /// The relative error allowed in one step.
    pub tolerance: f64,
    /// The time after which no return is expected.
    pub max_time: f64,
    /// The steps after which no return is expected.
    pub max_steps: usize,
}

impl ReturnRule {
    /// Follows the flow from `u` through a minimum of the species, until a step has passed a maximum.
    fn step_past_section(self, flow: &mut dyn System, u: &[f64]) -> Result<ExtremumTracker, Halt> {
        let mut tracker = ExtremumTracker::new(flow, 0.0, u, self.tolerance);
        let mut has_dipped = false;
        task::checkpoint();
        while tracker.trajectory.time() < self.max_time
            && tracker.trajectory.steps() < self.max_steps
        {
            tracker.step(flow, self.max_time)?;
            has_dipped |= tracker.dipped(self.species);
            if has_dipped && tracker.peaked(self.species) {
                return Ok(tracker);
            }
        }
        Err(Halt::missing(TrajectoryDiagnostic::NoReturn))
    }
}

/// Where a trajectory next meets the section.
pub struct FirstReturn {
    /// The return time T(u).
    pub time: f64,
    /// The state P(u).
    pub state: Vec<f64>,
}

/// The map from one maximum of a species to the next.
pub struct PoincareMap<'a> {
    /// That of the flow, as a map.
    info: Info,
    /// The flow.
    flow: &'a mut dyn System,
    /// The section, and the way back to it.
    rule: ReturnRule,
    /// The magnitude below which each unknown counts as small.
    floors: &'a [f64],
}

impl<'a> PoincareMap<'a> {
    pub fn new(flow: &'a mut dyn System, rule: ReturnRule, floors: &'a [f64]) -> Self {
        let Info { size, variables, species, totals, .. } = flow.info().clone();
        let info = Info {
            evaluation_error: ERROR_PER_TOLERANCE * rule.tolerance,
            totals,
            ..Info::with_variables(Clock::Steps, size, variables, species)
        };
        Self { info, flow, rule, floors }
    }

    /// The return time and the image of `u`.
    pub fn first_return(&mut self, u: &[f64]) -> Result<FirstReturn, Halt> {
        let mut tracker = self.rule.step_past_section(self.flow, u)?;
        let (time, state) = tracker.locate_extremum(self.flow, self.rule.species);
        Ok(FirstReturn { time, state })
    }

    /// Writes P(u) to `image` and ∂P/∂u to `jacobian`, from the tangent system. Returns `None` if that
    /// gives no finite derivative.
    fn linearize_exactly(
        &mut self,
        u: &[f64],
        sizes: &[f64],
        image: &mut [f64],
        jacobian: &mut Matrix,
    ) -> Option<()> {
        let n = u.len();
        let mut tangent = TangentSystem::linear(self.flow, sizes.to_vec());
        let initial = with_unit_perturbations(u);
        let mut tracker = self.rule.step_past_section(&mut tangent, &initial).ok()?;
        // A switch is a step of its own, in which no time passes.
        let is_corner = tracker.trajectory.time() == tracker.step_start;
        let (end, rates, advances) = if is_corner {
            let advances = tangent.crossing_advances()?.to_vec();
            (
                tracker.trajectory.state().to_vec(),
                tracker.trajectory.rates()[..n].to_vec(),
                advances,
            )
        } else {
            let (time, end) = tracker.locate_extremum(&mut tangent, self.rule.species);
            let (rates, advances) = self.rates_and_advances(time, &end)?;
            (end, rates, advances)
        };
        split_monodromy(&end, image, jacobian);
        for ((i, j), entry) in jacobian.indexed_iter_mut() {
            *entry -= rates[i] * advances[j];
        }
        jacobian.iter().all(|entry| entry.is_finite()).then_some(())
    }

    /// For the unknowns `end` of the tangent system at a smooth maximum, the rates F, and for each
    /// perturbation v the time ∇g·v / ∇g·F by which it makes the maximum come sooner.
    ///
    /// If the species is s(u), then g = ∇s·F, and ∇g·v is taken as ∇s·Jv. That is exact unless s is a
    /// nonlinear function of the unknowns. Even then it only tilts the section, which changes no
    /// multiplier.
    fn rates_and_advances(&mut self, t: f64, end: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let (u, perturbations) = end.split_at(self.info.size);
        let mut rates = vec![0.0; u.len()];
        let mut jacobian = Jacobian::dense();
        self.flow.linearize(t, u, &mut rates, &mut jacobian).ok()?;
        let mut image = vec![0.0; u.len()];
        let mut across_section = |v: &[f64]| {
            apply_jacobian(&jacobian, v, &mut image);
            self.flow.species_rates(t, u, &image)[self.rule.species]
        };
        let speed = across_section(&rates);
        let advances = perturbations.chunks_exact(u.len()).map(|v| across_section(v) / speed);
        let advances = advances.collect();
        Some((rates, advances))
    }
}

impl System for PoincareMap<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, _t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        out.copy_from_slice(&self.first_return(u)?.state);
        Ok(())
    }

    /// Like the flow map, it takes differences where the variational equations do not serve.
    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        let matrix = jacobian.write_dense(u.len());
        let sizes: Vec<f64> =
            u.iter().zip(self.floors).map(|(value, floor)| value.abs().max(*floor)).collect();
        if suits_variational_equations(self.flow, 0.0, u)
            && self.linearize_exactly(u, &sizes, out, matrix).is_some()
        {
            return Ok(());
        }
        let tolerance = self.rule.tolerance;
        let differences = Differences { scheme: Scheme::Forward, tolerance, sizes: &sizes };
        differences.linearize(|u, out| self.eval(t, u, out), u, out, matrix)
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.flow.set_params(values)?;
        self.info.totals.clone_from(&self.flow.info().totals);
        Ok(())
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.flow.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.flow.observables()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::dynamics::spectrum::spectrum;
    use crate::dynamics::testing::with_system;
    use crate::testing::assert_close;

    const RULE: ReturnRule =
        ReturnRule { species: 0, tolerance: 1e-12, max_time: 100.0, max_steps: 100_000 };

    /// The Jacobian of the Poincaré map at `u`, from the tangent system and from differences.
    fn both_jacobians(model: &str, u: [f64; 2]) -> [Matrix; 2] {
        with_system(model, |flow| {
            let sizes = [1.0; 2];
            let mut map = PoincareMap::new(flow, RULE, &sizes);
            let [mut exact, mut approximate] = [Matrix::zeros((2, 2)), Matrix::zeros((2, 2))];
            map.linearize_exactly(&u, &sizes, &mut [0.0; 2], &mut exact).unwrap();
            Differences { scheme: Scheme::Central, tolerance: RULE.tolerance, sizes: &sizes }
                .linearize(|u, out| map.eval(0.0, u, out), &u, &mut [0.0; 2], &mut approximate)
                .unwrap();
            [exact, approximate]
        })
    }

    #[test]
    fn the_hopf_normal_form_has_the_multiplier_of_its_closed_form() {
        // The radius obeys dr/dt = 0.1·r·(1 − r²), whose derivative on the cycle r = 1 is −0.2.
        let model = r#"Ode(rates: (
            u: "0.1*u*(1 - u^2 - v^2) - v",
            v: "0.1*v*(1 - u^2 - v^2) + u",
        ))"#;
        let [exact, approximate] = both_jacobians(model, [1.0, 0.0]);
        let multipliers = spectrum(Clock::Steps, &exact).unwrap();
        assert_close(multipliers[0].re, (-0.2 * TAU).exp(), 1e-8);
        assert!(multipliers[1].norm() < 1e-8);
        assert!((&exact - &approximate).iter().all(|error| error.abs() < 1e-5));
    }

    #[test]
    fn a_maximum_at_a_corner_has_the_threshold_as_its_section() {
        // The first species rises at a constant rate while v is negative, and otherwise falls.
        let model = r#"Ode(rates: (u: "if(v < 0, 1, -1)", v: "u - 0.1*v"))"#;
        let [exact, approximate] = both_jacobians(model, [1.0, 0.1]);
        assert!(exact.row(1).iter().all(|entry| entry.abs() < 1e-9));
        assert!((&exact - &approximate).iter().all(|error| error.abs() < 1e-5));
    }
}
