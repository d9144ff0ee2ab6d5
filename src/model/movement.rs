//! The coefficients by which one species diffuses and drifts.

use crate::experiment::{Flux, Formula};
use crate::source::Problem;

/// How one species moves in each patch type.
#[derive(Clone, Copy, Debug)]
pub struct Movement {
    pub diffusion: [f64; 2],
    pub drift: [f64; 2],
    /// k in u(first side) = k·u(second side); 1 for a species that does not diffuse.
    pub jump: f64,
    /// Whether the coefficients depend on species, `x` or `t`. These are then only values by which to
    /// size a grid, a low one and a high one: see `Case::surveyed`.
    pub varies: bool,
}

impl Movement {
    /// The length over which it spreads a population that changes at `rate`. Against an edge or a
    /// border, drift piles the population up in a layer that may be thinner.
    pub fn length(&self, patch: usize, rate: f64, is_bounded: bool) -> f64 {
        match (self.diffusion[patch], self.drift[patch].abs()) {
            (0.0, drift) => drift / rate,
            (diffusion, drift) if is_bounded => {
                (diffusion / rate).sqrt().min(2.0 * diffusion / drift)
            }
            (diffusion, _) => (diffusion / rate).sqrt(),
        }
    }

    /// The same in both patch types.
    pub fn plain([diffusion, drift]: [f64; 2], varies: bool) -> Self {
        Self { diffusion: [diffusion; 2], drift: [drift; 2], jump: 1.0, varies }
    }

    /// Checks the coefficients that are constant. A constant motility is more diffusion.
    pub fn uniform(flux: &Flux, name: &str, values: &[f64]) -> Result<Self, Problem> {
        let value = |formula: &Formula, what: &str, least: f64| match formula.inputs.is_empty() {
            true => formula.described(
                values,
                format_args!("the {what} of `{name}`"),
                "zero or positive",
                |own| own >= least,
            ),
            false => Ok(0.0),
        };
        let diffusion = value(&flux.diffusion, "diffusion coefficient", 0.0)?
            + value(&flux.motility, "motility", 0.0)?;
        Ok(Self::plain([diffusion, value(&flux.drift, "drift", f64::NEG_INFINITY)?], flux.varies))
    }
}
