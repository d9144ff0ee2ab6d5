//! A flow in the logarithms of its densities, so that a cycle may fall to 1e-100 and keep its digits.
//!
//! With u = φ(y) for each species, du/dt = F(u) becomes
//!
//! ```text
//! dyᵢ/dt = Gᵢ = Fᵢ / φ′ᵢ,     ∂Gᵢ/∂yⱼ = Jᵢⱼ·φ′ⱼ / φ′ᵢ − δᵢⱼ·Gᵢ·φ″ᵢ / φ′ᵢ.
//! ```
//!
//! For a density, φ = exp. A species that has no logarithm is only scaled. F includes the pull towards
//! any totals that are held.

use crate::diagnostic::Halt;
use crate::dynamics::branch::ParameterFamily;
use crate::dynamics::steady::Pulled;
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// How a species u is given by its coordinate y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Transform {
    /// u = exp y.
    Logarithmic,
    /// u = unit·y, for a species that may be negative.
    Linear { unit: f64 },
    /// u = 0. The coordinate remains, in this unit, for the multiplier with which the species invades.
    Absent { unit: f64 },
}

impl Transform {
    /// The species at the coordinate `y`.
    pub(super) fn density(self, y: f64) -> f64 {
        match self {
            Self::Logarithmic => y.exp(),
            Self::Linear { unit } => unit * y,
            Self::Absent { .. } => 0.0,
        }
    }

    /// The coordinate of the species `u`.
    fn coordinate(self, u: f64) -> f64 {
        match self {
            Self::Logarithmic => u.ln(),
            Self::Linear { unit } | Self::Absent { unit } => u / unit,
        }
    }

    /// du/dy, where the species is `u`.
    pub(super) fn derivative(self, u: f64) -> f64 {
        match self {
            Self::Logarithmic => u,
            Self::Linear { unit } | Self::Absent { unit } => unit,
        }
    }
}

/// A family of flows whose unknowns are its species, in the coordinates y. Its `set_params` takes p.
pub struct LogarithmicFlow<'f, 'a> {
    pub(super) family: &'f mut ParameterFamily<'a>,
    /// One for each species.
    pub(super) transforms: Vec<Transform>,
    info: Info,
    /// The species at the last evaluation.
    state: Vec<f64>,
}

impl<'f, 'a> LogarithmicFlow<'f, 'a> {
    /// The flow for cycles about the state `near`. `sizes` are the magnitudes that the species reach.
    pub fn new(family: &'f mut ParameterFamily<'a>, near: &[f64], sizes: &[f64]) -> Self {
        let transform = |species: usize| {
            let unit = if sizes[species] > 0.0 { sizes[species] } else { 1.0 };
            if family.info().is_signed(species) || near[species] < 0.0 {
                Transform::Linear { unit }
            } else if near[species] == 0.0 {
                Transform::Absent { unit }
            } else {
                Transform::Logarithmic
            }
        };
        let transforms = (0..near.len()).map(transform).collect();
        // The coordinates stand for no species, and the totals are not linear in them.
        let info = Info {
            evaluation_error: family.info().evaluation_error,
            cost: family.info().cost,
            ..Info::new(Clock::Flow, near.len())
        };
        Self { family, transforms, info, state: near.to_vec() }
    }

    /// The coordinates y of a state.
    pub(super) fn coordinates(&self, state: &[f64]) -> Vec<f64> {
        self.transforms.iter().zip(state).map(|(transform, &u)| transform.coordinate(u)).collect()
    }

    /// The state at the coordinates `y`.
    pub(super) fn densities(&self, y: &[f64]) -> Vec<f64> {
        self.transforms.iter().zip(y).map(|(transform, &y)| transform.density(y)).collect()
    }

    fn set_state(&mut self, y: &[f64]) {
        for (species, u) in self.state.iter_mut().enumerate() {
            *u = self.transforms[species].density(y[species]);
        }
    }

    /// du/dy of a species in the last state.
    fn derivative(&self, species: usize) -> f64 {
        self.transforms[species].derivative(self.state[species])
    }

    /// Turns the rates of the species in the last state into those of the coordinates.
    fn transform_rates(&self, rates: &mut [f64]) {
        for (species, rate) in rates.iter_mut().enumerate() {
            *rate /= self.derivative(species);
        }
    }
}

impl System for LogarithmicFlow<'_, '_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.set_state(y);
        Pulled::new(self.family.system).eval(t, &self.state, out)?;
        self.transform_rates(out);
        Ok(())
    }

    /// The `jacobian` has to be one that needs its entries.
    fn linearize(
        &mut self,
        t: f64,
        y: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        debug_assert!(jacobian.needs_entries());
        self.set_state(y);
        Pulled::new(self.family.system).linearize(t, &self.state, out, jacobian)?;
        self.transform_rates(out);
        for (i, row) in jacobian.entries_mut().chunks_exact_mut(y.len()).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                *entry = *entry * self.derivative(j) / self.derivative(i);
            }
            if self.transforms[i] == Transform::Logarithmic {
                row[i] -= out[i];
            }
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.family.set_params(values)
    }

    /// Every coordinate is of order one, so none needs relative accuracy below that.
    fn error_floors(&self, _y: &[f64], floors: &mut [f64]) {
        for floor in floors {
            *floor = floor.max(1.0);
        }
    }

    /// Polynomials cannot follow a discontinuity, so none is reported.
    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}
