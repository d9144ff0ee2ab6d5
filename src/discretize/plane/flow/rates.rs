//! The rates of change of a flow on a grid: its reactions, and the movement of each species.

use std::ops::Range;

use super::transport::{StrongDrift, Transport};
use crate::discretize::plane::dispersal::{Accuracy, Setback};
use crate::discretize::plane::evaluator::{Evaluator, State};
use crate::discretize::plane::grid::{Grid, Tiles};
use crate::model::Case;
use crate::model::plane::PlaneStage;

/// Assembling a stencil in one cell takes about as long as so many evaluations of it.
const COST_OF_ASSEMBLY: f64 = 4.0;

/// The ground on which a step is taken.
pub struct Ground<'a> {
    pub grid: &'a Grid,
    /// The tiles that are computed. Kernels add those that they reach.
    pub tiles: &'a mut Tiles,
    pub accuracy: Accuracy,
}

/// The right-hand side F of one stage.
pub struct Rates<'a> {
    reactions: Evaluator<'a>,
    /// For each state variable, its movement if it has any.
    transports: Vec<Option<Transport<'a>>>,
    /// The cells times the variables in which F has been evaluated so far.
    evaluations: f64,
}

impl<'a> Rates<'a> {
    pub fn new(case: &Case<'a>, stage: &'a PlaneStage) -> Self {
        let transport = |(species, movement): (usize, &'a Option<_>)| {
            Some(Transport::new(case, species, movement.as_ref()?, StrongDrift::Limited))
        };
        Self {
            reactions: Evaluator::new(&stage.values, case),
            transports: stage.movements.iter().enumerate().map(transport).collect(),
            evaluations: 0.0,
        }
    }

    /// Takes the parameters of another `case` of the same model.
    pub fn set_case(&mut self, case: &Case<'a>) {
        self.reactions.set_case(case);
        self.transports.iter_mut().flatten().for_each(|transport| transport.set_case(case));
    }

    /// The evaluations of one variable in one cell so far, and the products that kernels have taken.
    pub fn cost(&self) -> [f64; 2] {
        [self.evaluations, self.reactions.products()]
    }

    /// The greatest rate per head at which movement took individuals from a cell, in the latest state.
    pub fn fastest_loss(&self) -> f64 {
        self.transports.iter().flatten().map(|transport| transport.fastest_loss).fold(0.0, f64::max)
    }

    /// Whether some drift was then stronger than diffusion could balance.
    pub fn has_strong_drift(&self) -> bool {
        self.transports.iter().flatten().any(|transport| transport.has_strong_drift)
    }

    /// Evaluates F(t, u), and has `write` make `out` of it piece by piece. That is given a state variable, some cells,
    /// the rates in them and their part of `out`.
    pub fn combine(
        &mut self,
        ground: &mut Ground,
        (t, u): (f64, &[Vec<f64>]),
        out: &mut [Vec<f64>],
        write: impl Fn(usize, Range<usize>, &[f64], &mut [f64]) + Send + Sync,
    ) -> Result<(), Setback> {
        let state = State { grid: ground.grid, t, u };
        self.reactions.prepare_equations(state, ground.tiles, ground.accuracy)?;
        let tiles = &*ground.tiles;
        for transport in self.transports.iter_mut().flatten() {
            self.evaluations +=
                COST_OF_ASSEMBLY * transport.update(state, tiles, ground.accuracy)?;
        }
        self.evaluations += tiles.cell_count() * u.len() as f64;
        tiles.in_bands(
            out,
            || self.reactions.worker(),
            |worker, mut band| {
                for span in tiles.spans(band.index) {
                    self.reactions.outputs(worker, state, span.clone(), |variable, rates| {
                        if let Some(transport) = &self.transports[variable] {
                            transport.stencil.add_to(state.grid, &u[variable], span.clone(), rates);
                        }
                        write(variable, span.clone(), rates, band.output(variable, span.clone()));
                    });
                }
            },
        );
        Ok(())
    }
}
