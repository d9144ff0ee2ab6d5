//! The reaction terms and their Jacobian in every cell.

use std::sync::Arc;

use crate::expr::{BLOCK, Column, Graph, Id, Machine, Node, Tape, Uses, Var};
use crate::model::grid::Grid;
use crate::model::limit::Limits;
use crate::model::pipeline::Moment;

/// The tapes read the species, `x`, the patch type and `t`, and then the parts that depend on the
/// ground alone and on time alone, which are computed ahead.
pub struct Tapes {
    species: usize,
    rates: Arc<Tape>,
    slopes: Arc<Tape>,
    diagonal: Arc<Tape>,
    ground: Arc<Tape>,
    timed: Arc<Tape>,
    /// The rates and then the Jacobian, with nothing computed ahead.
    local: Arc<Tape>,
}

impl Tapes {
    pub fn new(rates: &[Id], graph: &mut Graph) -> Self {
        let (species, states) = (rates.len(), graph.states(rates.len()));
        let slopes = graph.jacobian(rates, &states);
        let diagonal: Vec<Id> = slopes.iter().step_by(species + 1).copied().collect();
        let basic =
            [states, [Var::Place, Var::Patch, Var::Time].map(|var| graph.var(var)).to_vec()]
                .concat();
        let all = [rates, &slopes].concat();
        let parts = |only: Uses| {
            let is_part = |id: &Id| {
                graph.uses(*id) != Uses::NONE && graph.uses(*id).without(only) == Uses::NONE
            };
            let users = graph.reachable(&all, &[]).into_iter().filter(|id| !is_part(id));
            let mut parts: Vec<Id> =
                users.flat_map(|id| graph.node(id).operands().to_vec()).filter(is_part).collect();
            parts.retain(|id| matches!(graph.node(*id), Node::Op(..)));
            parts.sort_unstable();
            parts.dedup();
            parts
        };
        let (ground, timed) = (parts(Uses::PLACE.and(Uses::PATCH)), parts(Uses::TIME));
        let inputs = [&basic[..], &ground, &timed].concat();
        Self {
            species,
            rates: Tape::compile(graph, &inputs, rates),
            slopes: Tape::compile(graph, &inputs, &slopes),
            diagonal: Tape::compile(graph, &inputs, &diagonal),
            ground: Tape::compile(graph, &basic[species..], &ground),
            timed: Tape::compile(graph, &basic[species + 2..], &timed),
            local: Tape::compile(graph, &basic, &all),
        }
    }

    /// A function from a state and `[x, patch, t]` to the rates followed by their Jacobian.
    pub fn pointwise(&self, params: &[f64]) -> impl FnMut(&[f64], [f64; 3]) -> Vec<f64> + use<> {
        let (mut machine, n) = (Machine::<1>::new(&self.local, params), self.species);
        move |state, place| {
            let mut out = vec![0.0; n + n * n];
            machine.run(|input, register| {
                *register = [if input < n { state[input] } else { place[input - n] }]
            });
            machine.read(0, &mut out);
            out
        }
    }
}

pub struct Reaction {
    species: usize,
    /// For the rates, the Jacobian and its diagonal.
    machines: [Machine<BLOCK>; 3],
    ground: Machine<BLOCK>,
    timed: Machine<1>,
    grounds: Vec<Vec<f64>>,
    pub limits: Limits,
}

impl Reaction {
    pub fn new(tapes: &Tapes, params: &[f64], grid: &Grid) -> Self {
        let machines =
            [&tapes.rates, &tapes.slopes, &tapes.diagonal].map(|tape| Machine::new(tape, params));
        let (ground, timed) =
            (Machine::new(&tapes.ground, params), Machine::new(&tapes.timed, params));
        let mut reaction = Self {
            species: tapes.species,
            machines,
            ground,
            timed,
            grounds: Vec::new(),
            limits: Limits::default(),
        };
        reaction.regrid(grid);
        reaction
    }

    pub fn regrid(&mut self, grid: &Grid) {
        self.grounds = self.ground.collect(grid.len(), |input| {
            Column::Each(if input == 0 { &grid.at } else { &grid.patch })
        });
    }

    #[inline(always)]
    fn run(&mut self, which: usize, now: Moment, store: impl FnMut(usize, usize, &[f64])) {
        let lifted = self.limits.lift(now.u);
        let now = lifted.as_ref().map_or(now, |u| Moment { u, ..now });
        self.timed.run(|_, register| *register = [now.t]);
        let (n, grounds, timed) = (self.species, &self.grounds, &self.timed);
        self.machines[which].over(
            now.grid.len(),
            #[inline(always)]
            |input| match input.checked_sub(n) {
                None => Column::Each(now.species(input)),
                Some(0) => Column::Each(&now.grid.at),
                Some(1) => Column::Each(&now.grid.patch),
                Some(2) => Column::Same(now.t),
                Some(k) if k - 3 < grounds.len() => Column::Each(&grounds[k - 3]),
                Some(k) => Column::Same(timed.output(k - 3 - grounds.len())[0]),
            },
            store,
        );
    }

    pub fn rates(&mut self, now: Moment, out: &mut [f64]) {
        let len = now.grid.len();
        self.run(
            0,
            now,
            #[inline(always)]
            |species, from, values| {
                out[species * len + from..][..values.len()].copy_from_slice(values)
            },
        );
        self.limits.lower(out);
    }

    /// Hands `store` each cell, each entry of the Jacobian (row after row) or of its diagonal, and
    /// its value.
    pub fn slopes(
        &mut self,
        now: Moment,
        diagonal: bool,
        mut store: impl FnMut(usize, usize, f64),
    ) {
        self.run(1 + usize::from(diagonal), now, |entry, from, values| {
            values.iter().enumerate().for_each(|(cell, &value)| store(from + cell, entry, value))
        });
    }

    /// The fastest rate at which any species relaxes by itself.
    pub fn stiffness(&mut self, now: Moment) -> f64 {
        let mut most = 0.0f64;
        self.run(2, now, |_, _, values| {
            most =
                values.iter().fold(most, |most, &v| if -v > most && -v < 1e200 { -v } else { most })
        });
        most
    }
}
