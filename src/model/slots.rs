//! Where a tape finds its inputs and its parameters.
//!
//! # Inputs
//!
//! The tapes of a stage read, in this order:
//!
//! | Inputs | Contents |
//! |---|---|
//! | The unknowns | The state variables. A season has its own variables, and then the census |
//! | `Coordinates` | `t`, `x` and the patch type |
//! | The sides | One for each threshold, in tapes that are told on which side of it to evaluate |
//!
//! The tapes of ageing patches and of varying fluxes have other inputs, which their types list.
//!
//! # Parameters
//!
//! All tapes of a model read one vector of parameters. With P parameters in the file's settings,
//! n state variables and m stages, it is laid out as follows, where E = 3P + 5n:
//!
//! | Slots | Contents | Filled by |
//! |---|---|---|
//! | 0 .. P | The named and the random parameters, the seed at `Setup::seed`, and those from data | `Case::new` |
//! | P .. 2P | The same with the values of the first patch type | `Landscape::new` |
//! | 2P .. 3P | The same with the values of the second patch type | `Landscape::new` |
//! | 3P .. E | The `HomogenizedCoefficients` of each state variable | `Landscape::new` |
//!
//! Without patches, `Case::values` ends at P. Two kinds of tape read further slots, and whoever runs
//! them first pads the vector to E. No tape is of both kinds, so they share these slots:
//!
//! | Tapes | Slots | Contents |
//! |---|---|---|
//! | Softened | E | The relative width of the ramp beside a threshold |
//! | | E + 1 .. E + 1 + n | The negligible density of each state variable |
//! | Exponentially weighted | E .. E + m·n | The growth rate that movement gives each state variable, stage by stage |
//! | | E + m·n .. | The factor by which each kernel call multiplies its argument |

use crate::experiment::Setup;
use crate::expr::{Graph, Id, Var};

/// The inputs that follow the unknowns, as nodes of the graph or as their values.
#[derive(Clone, Copy, Debug)]
pub struct Coordinates<T> {
    /// The time `t`.
    pub time: T,
    /// The position `x`.
    pub place: T,
    /// The patch type, which is 0 in the first and 1 in the second.
    pub patch: T,
}

impl<T> Coordinates<T> {
    /// The coordinates in the order in which tapes read them.
    pub fn into_array(self) -> [T; 3] {
        [self.time, self.place, self.patch]
    }
}

impl Coordinates<Id> {
    /// The nodes that stand for the coordinates.
    pub fn variables(graph: &mut Graph) -> Self {
        Self {
            time: graph.var(Var::Time),
            place: graph.var(Var::Place),
            patch: graph.var(Var::Patch),
        }
    }
}

/// The inputs of a tape that reads these `unknowns` and the coordinates.
pub fn tape_inputs(graph: &mut Graph, unknowns: &[Id]) -> Vec<Id> {
    [unknowns, &Coordinates::variables(graph).into_array()].concat()
}

/// The inputs of a tape that also reads the sides of this many `thresholds`.
pub fn tape_inputs_with_sides(graph: &mut Graph, unknowns: &[Id], thresholds: usize) -> Vec<Id> {
    let mut inputs = tape_inputs(graph, unknowns);
    for threshold in 0..thresholds {
        inputs.push(graph.var(Var::Side(threshold)));
    }
    inputs
}

/// What the homogenized model needs to know of one species, as values or as their slots. The symbols
/// are those of `patches`.
#[derive(Clone, Copy, Debug)]
pub struct HomogenizedCoefficients<T> {
    /// The ratio 1/k of the density in the second patch type to that in the first.
    pub inverse_jump: T,
    /// The weights l₁/ℓ and l₂/ℓ of the reactions in the two patch types.
    pub weights: [T; 2],
    /// The diffusion coefficient on the large scale.
    pub diffusion: T,
    /// The drift on the large scale.
    pub drift: T,
}

/// The number of slots that one species' `HomogenizedCoefficients` take.
const HOMOGENIZED_SLOTS: usize = 5;

impl HomogenizedCoefficients<f64> {
    /// The values in the order of the slots that `ParameterSlots::homogenized` gives.
    pub fn into_array(self) -> [f64; HOMOGENIZED_SLOTS] {
        [self.inverse_jump, self.weights[0], self.weights[1], self.diffusion, self.drift]
    }
}

/// Computes positions in a model's vector of parameters.
#[derive(Clone, Copy, Debug)]
pub struct ParameterSlots {
    /// The number P of parameters in the file's settings.
    params: usize,
    /// The number n of state variables.
    states: usize,
    /// The number m of stages.
    stages: usize,
}

impl ParameterSlots {
    pub fn new(setup: &Setup) -> Self {
        Self {
            params: setup.settings.params.names().len(),
            states: setup.states.len(),
            stages: setup.dynamics.stages.len(),
        }
    }

    /// The slot of the value that the parameter `param` has in the patch type `patch`.
    pub fn in_patch(self, patch: usize, param: usize) -> usize {
        (1 + patch) * self.params + param
    }

    /// The slots of the homogenized coefficients of one species.
    pub fn homogenized(self, species: usize) -> HomogenizedCoefficients<usize> {
        let first = 3 * self.params + HOMOGENIZED_SLOTS * species;
        HomogenizedCoefficients {
            inverse_jump: first,
            weights: [first + 1, first + 2],
            diffusion: first + 3,
            drift: first + 4,
        }
    }

    /// The length E to which the vector is padded before softening or weighting extends it.
    pub fn padded_len(self) -> usize {
        3 * self.params + HOMOGENIZED_SLOTS * self.states
    }

    /// The slot of the relative width of the ramp beside a threshold, in softened equations.
    pub fn ramp_width(self) -> usize {
        self.padded_len()
    }

    /// The slot of the density of a state variable that softened equations treat as negligible.
    pub fn negligible_density(self, state: usize) -> usize {
        self.padded_len() + 1 + state
    }

    /// The slot of the growth rate that movement gives a state variable in one stage of the weighted
    /// model.
    pub fn movement_growth_rate(self, stage: usize, state: usize) -> usize {
        self.padded_len() + stage * self.states + state
    }

    /// The slot of the factor of a kernel call in the weighted model. Calls are numbered through all
    /// stages.
    pub fn kernel_factor(self, call: usize) -> usize {
        self.padded_len() + self.stages * self.states + call
    }
}
