//! The Jacobian of a map that a solver evaluates, by finite differences. It serves where the
//! [tangent system](super::tangent) cannot, and tests compare that with it.
//!
//! ```text
//! Forward:   ∂φ/∂uⱼ ≈ (φ(u + h·eⱼ) − φ(u)) / h
//! Central:   ∂φ/∂uⱼ ≈ (φ(u + h·eⱼ) − φ(u − h·eⱼ)) / 2h
//! ```

use crate::diagnostic::Halt;
use crate::numerics::linalg::Matrix;

/// The step of a central difference, as a share of the size of its unknown.
const CENTRAL_STEP: f64 = 1e-4;
/// The step for an absent species, which is given this density and so invades as a rare one.
const RARE: f64 = 1e-200;

/// Which difference is taken for an unknown that is not absent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    /// Of first order, with n + 1 evaluations.
    Forward,
    /// Of second order, with 2n + 1 evaluations.
    Central,
}

/// How the differences of a map are taken.
pub struct Differences<'a> {
    /// The formula.
    pub scheme: Scheme,
    /// The relative error of the solver's steps. A smaller change in the image is noise.
    pub tolerance: f64,
    /// For each unknown, the size of a large change in it, or 0 if it is absent.
    pub sizes: &'a [f64],
}

impl Differences<'_> {
    /// Writes φ(u) to `image` and ∂φ/∂u to `jacobian`, where `map(u, image)` evaluates φ.
    pub fn linearize(
        &self,
        mut map: impl FnMut(&[f64], &mut [f64]) -> Result<(), Halt>,
        u: &[f64],
        image: &mut [f64],
        jacobian: &mut Matrix,
    ) -> Result<(), Halt> {
        map(u, image)?;
        let relative_step = match self.scheme {
            Scheme::Forward => self.tolerance.sqrt(),
            Scheme::Central => CENTRAL_STEP,
        };
        let mut above = image.to_vec();
        for (j, &size) in self.sizes.iter().enumerate() {
            let is_absent = size == 0.0;
            let step = if is_absent { RARE } else { relative_step * size };
            let mut moved = u.to_vec();
            moved[j] = u[j] + step;
            map(&moved, &mut above)?;
            let mut below = image.to_vec();
            let mut width = step;
            if self.scheme == Scheme::Central && !is_absent {
                moved[j] = u[j] - step;
                map(&moved, &mut below)?;
                width = 2.0 * step;
            }
            for i in 0..u.len() {
                let change = above[i] - below[i];
                // Beside the error of the others, the effect of a very rare species does not show.
                let is_noise = (is_absent && image[i] != 0.0)
                    || (i != j && change.abs() < self.tolerance * image[i].abs());
                jacobian[[i, j]] = if is_noise { 0.0 } else { change / width };
            }
        }
        Ok(())
    }
}
