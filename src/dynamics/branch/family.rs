//! A model's system as a family in one parameter p, which goes from 0 to 1.
//!
//! Any number of the model's parameters move with p, each along its own path. Those that are defined
//! in terms of them follow.

use crate::diagnostic::Halt;
use crate::dynamics::steady::Residual;
use crate::dynamics::verified::is_refuted;
use crate::execution::simd::{least, peak};
use crate::model::Case;
use crate::numerics::continuation::ZeroCurve;
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};

/// A path goes by equal ratios if the logarithm of the ratio of its ends exceeds this. That is a
/// factor of about 50.
const LOGARITHMIC_SPAN: f64 = 3.9;
/// On a mesh, a value below this share of the largest of any species is round-off.
const MESH_ROUND_OFF: f64 = 1e-9;
/// A species is clearly negative below this share of its own largest magnitude.
pub(super) const CLEARLY_NEGATIVE: f64 = -1e-6;

/// A parameter's way from one value to another, as p goes from 0 to 1.
#[derive(Clone, Copy)]
pub struct ParameterPath {
    /// The index of the parameter in the model.
    pub param: usize,
    /// Its values at p = 0 and at p = 1.
    pub ends: [f64; 2],
}

impl ParameterPath {
    /// Whether equal steps in p are equal distances on a logarithmic axis.
    pub fn suits_logarithmic_axis(&self) -> bool {
        self.is_logarithmic() && self.ends[0] > 0.0
    }

    /// Whether it spans so many factors of ten that it goes by equal ratios.
    fn is_logarithmic(&self) -> bool {
        let ratio = self.ends[1] / self.ends[0];
        ratio.is_normal() && ratio > 0.0 && ratio.ln().abs() > LOGARITHMIC_SPAN
    }

    /// The parameter's value at `p`. It is exact at both ends.
    pub fn at(&self, p: f64) -> f64 {
        let [from, to] = self.ends;
        if p == 1.0 {
            to
        } else if self.is_logarithmic() {
            from * (to / from).powf(p)
        } else {
            from + (to - from) * p
        }
    }
}

/// A system whose parameters follow paths. As a [`System`], its `set_params` takes the single value p.
pub struct ParameterFamily<'a> {
    /// The values of the parameters that do not move.
    pub case: &'a Case<'a>,
    /// The model's system, with the parameters of the last p.
    pub system: &'a mut dyn System,
    pub(super) paths: &'a [ParameterPath],
    /// The relative error allowed in an equilibrium, and in a place within a step.
    tolerance: f64,
    /// Whether each equilibrium on a branch is put back into the equations as typed.
    is_verified: bool,
    /// Why `set_params` last failed. The continuation sees only a rejected step, so the reason waits here.
    pub(super) parameter_failure: Option<Halt>,
}

impl<'a> ParameterFamily<'a> {
    /// The family of `system` along `paths`, whose equilibria are wanted to the relative `tolerance`.
    pub fn new(
        case: &'a Case<'a>,
        system: &'a mut dyn System,
        paths: &'a [ParameterPath],
        tolerance: f64,
    ) -> Self {
        Self { case, system, paths, tolerance, is_verified: false, parameter_failure: None }
    }

    /// The same family, whose equilibria are verified if the system has no mesh. The system must be the
    /// model itself, and not an iterate of it.
    pub fn verified(mut self) -> Self {
        self.is_verified = self.system.observables().is_none();
        self
    }

    /// Whether the equations as typed show that `state` is no equilibrium at `p`.
    pub(super) fn refutes(&self, state: &[f64], p: f64) -> bool {
        self.is_verified && self.case_at(p).is_ok_and(|case| is_refuted(&case, state))
    }

    /// The model with the parameters that belong to `p`.
    fn case_at(&self, p: f64) -> Result<Case<'a>, Halt> {
        let values: Vec<_> = self.paths.iter().map(|path| (path.param, path.at(p))).collect();
        Ok(self.case.with_parameters(&values)?)
    }

    /// Gives the system the parameters that belong to `p`.
    pub fn move_to(&mut self, p: f64) -> Result<(), Halt> {
        self.system.set_params(&self.case_at(p)?.values)
    }

    /// The equilibria, as the curve of zeros of the residual.
    pub fn equilibria(&mut self) -> ZeroCurve<Residual<'_>> {
        let tolerance = self.tolerance;
        ZeroCurve::new(Residual::new(self), tolerance)
    }

    /// Whether the unknowns are values on a mesh, of which there are many.
    pub(super) fn is_discretized(&self) -> bool {
        self.system.info().discretization_error > 0.0
    }

    /// The value of each species in `state`. A mean over a mesh that is 0 but for round-off is 0, since
    /// its sign would end a branch.
    pub fn species(&mut self, state: &[f64]) -> Vec<f64> {
        let mut values = self.system.species(state);
        let round_off = MESH_ROUND_OFF * peak(&values);
        for (species, value) in values.iter_mut().enumerate() {
            if self.system.info().unknown_of(species).is_none() && value.abs() < round_off {
                *value = 0.0;
            }
        }
        values
    }

    /// The value by which to judge whether a species is negative in `state`, where it has the `value`
    /// that [`Self::species`] gives.
    ///
    /// If the species has unknowns of its own on a mesh, and the least of them is clearly negative, it
    /// is that one. Variables that are not species, such as the state of a patch at each age, may dip
    /// below 0 freely.
    pub fn least_value(&self, state: &[f64], species: usize, value: f64) -> f64 {
        let unknowns = &state[self.system.info().variables[species].unknowns.clone()];
        if unknowns.len() <= 1 {
            return value;
        }
        let threshold = (CLEARLY_NEGATIVE * peak(unknowns)).min(-MESH_ROUND_OFF * peak(state));
        let least = least(unknowns);
        if least < threshold { least } else { value }
    }
}

impl System for ParameterFamily<'_> {
    fn info(&self) -> &Info {
        self.system.info()
    }

    #[inline]
    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.system.eval(t, u, out)
    }

    #[inline]
    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.system.linearize(t, u, out, jacobian)
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.move_to(values[0]).inspect_err(|halt| self.parameter_failure = Some(halt.clone()))
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.system.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        self.system.events()
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.system.observables()
    }
}
