//! The model on one grid, as the linear theory of varying ground needs it.

use crate::diagnostic::Halt;
use crate::discretize::line::grid::Densities;
use crate::dynamics::relaxation::Size;
use crate::model::Case;
use crate::numerics::fit::Estimate;

/// What every grid's operator is given.
#[derive(Clone)]
pub struct Setting {
    /// The invader.
    pub of: Vec<usize>,
    /// At the resident.
    pub guess: Vec<f64>,
    /// A typical rate, per unit of the clock.
    pub rate: f64,
    pub length: f64,
    /// The times that cut one application of the cycle into pieces, from its start to its end.
    pub times: Vec<f64>,
    /// The width of the coarsest cells in each patch type.
    pub widths: [f64; 2],
    /// The powers of the spacing in the error, and the share of `rate` to which growth is sought.
    pub powers: &'static [i32],
    pub tolerance: f64,
}

impl Setting {
    pub fn sizes(&self, case: &Case) -> Vec<Size> {
        let all = self.guess.iter().zip(&case.model.setup.signed);
        all.map(|(&guess, &is_signed)| Size::of_guess(guess, is_signed)).collect()
    }
}

/// A group's eigenvector, as multiples of a rough outline of it.
#[derive(Clone)]
pub struct Mode {
    pub outline: Densities,
    pub multiples: Densities,
}

pub trait Operator {
    /// Solves (`rate`/dt − J)·step = F at a state `u` without the invader.
    fn step(&mut self, u: &Densities, dt: f64) -> Result<Densities, Halt>;

    /// Takes the resident about which it is linearised from now on.
    fn linearise(&mut self, resident: &mut Densities) -> Result<(), Halt>;

    /// For each species, whether this absent one begets it.
    fn offspring(&mut self, of: usize) -> Result<Vec<bool>, Halt>;

    /// Whether the resident is unstable among these species.
    fn is_unstable(&mut self, present: &[usize]) -> Result<bool, Halt>;

    /// A first guess, beside the factor e^(−sx).
    fn mode(&mut self, group: &[usize], s: f64) -> Result<Mode, Halt>;

    /// The group's growth in the shape e^(−sx) times `mode`, which is improved. The error is what
    /// no finer grid would remove.
    fn growth(&mut self, group: &[usize], s: f64, mode: &mut Mode) -> Result<Estimate, Halt>;

    /// The ends of its time steps, if it takes any.
    fn time_steps(&self) -> &[f64] {
        &[]
    }
}
