//! The function that defines a kernel, before it is normalised and shifted.

use std::sync::Arc;

use super::profile::Profile;
use crate::expr::{Machine, Tape};
use crate::numerics::density::{Density, DensityFault};
use crate::numerics::projection::marginal_density;

/// A built-in profile or a custom formula, with the values that it reads.
pub struct KernelFunction {
    /// The built-in family and its parameters, or `Profile::Custom`.
    pub profile: Profile,
    /// Whether the function is a density per area in the plane, which depends on the distance.
    pub is_planar: bool,
    /// The formula of a custom density, whose inputs are `z` and then the fields.
    pub tape: Arc<Tape>,
    /// The model's parameters, up to the last that the formula reads.
    pub params: Vec<f64>,
    /// The values of the kernel's fields.
    pub fields: Vec<f64>,
}

impl KernelFunction {
    /// The function of z as it is written, so not yet projected from the plane.
    pub fn as_written(&self) -> impl FnMut(f64) -> f64 {
        let mut machine = Machine::<1>::new(&self.tape, &self.params);
        move |z| match self.profile {
            Profile::Custom => {
                machine.run(|input, register| {
                    *register = [if input == 0 { z } else { self.fields[input - 1] }]
                });
                machine.output(0)[0]
            }
            profile => profile.elementary_height(z),
        }
    }

    /// Tabulates the density along the line.
    pub fn tabulate(&self) -> Result<Arc<Density>, DensityFault> {
        let function = self.as_written();
        let density =
            if self.is_planar { marginal_density(function)? } else { Density::new(function)? };
        Ok(Arc::new(density))
    }
}
