//! The coefficients that vary, on both sides of each face.
//!
//! They are read at the mean of the two cells' densities, so that a crowd can enter empty ground on
//! which it has no diffusion, and at each cell's own `x`, so that a jump in the ground stays sharp.
//! A node is a cell or an end of the grid, and face f lies between nodes f and f + 1.

use super::faces::{Half, Rule};
use crate::diagnostic::Halt;
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, Moment};
use crate::execution::simd::{all_sound, larger, peak};
use crate::expr::{BLOCK, Column, Field, Machine};
use crate::model::Case;
use crate::model::compiled::Fluxes;
use crate::model::tiny::NEAR_ZERO;
use crate::report::number;

/// A motility counts as at least this share of that across the face, which it is divided by.
const LEAST_MOTILITY: f64 = 1e-12;
/// An end is read this share of a cell inside, where the ground is still that of the cell.
const INSIDE: f64 = 1e-9;
/// The step of a difference, as a share of the density and of its peak.
const DIFFERENCE: [f64; 2] = [1e-7, 1e-10];

/// In the order of `Fluxes::at_faces`.
#[derive(Clone, Copy)]
pub enum Term {
    Diffusion,
    Motility,
    Drift,
    Diffusivity,
    Steepening,
}

pub struct Coefficients<'a> {
    pub fluxes: &'a Fluxes,
    pub calls: Evaluator<'a>,
    /// For the centres, the faces and the ground.
    machines: [Machine<BLOCK>; 3],
    forcing: Machine<1>,
    /// Counts the times that they have changed.
    pub version: usize,
    /// For each state variable, its least value and its rules.
    states: Vec<(f64, [Rule; 2])>,
    /// The time of what has been computed, which is NaN if nothing has.
    t: f64,
    /// Of the nodes.
    places: Vec<f64>,
    widths: Vec<f64>,
    ground: Vec<Vec<f64>>,
    /// For each face, one over the distance between its nodes.
    pub nearness: Vec<f64>,
    /// The state variables and the calls at the nodes, and what `Fluxes::at_centres` makes of them.
    nodes: Vec<Vec<f64>>,
    centres: Vec<Vec<f64>>,
    /// The same and then the gradients at the faces, and what `Fluxes::at_faces` makes of them on each side.
    inputs: Vec<Vec<f64>>,
    sides: [Vec<Vec<f64>>; 2],
}

fn run<'c>(
    machine: &mut Machine<BLOCK>,
    len: usize,
    column: impl Fn(usize) -> Column<'c>,
    out: &mut [Vec<f64>],
) {
    out.iter_mut().for_each(|own| own.resize(len, 0.0));
    machine.over(
        len,
        column,
        #[inline(always)]
        |output, from, values| out[output][from..][..values.len()].copy_from_slice(values),
    );
}

impl<'a> Coefficients<'a> {
    pub fn new(case: &Case<'a>, fluxes: &'a Fluxes, rules: &[[Rule; 2]]) -> Self {
        let least = |&is_signed: &bool| if is_signed { f64::NEG_INFINITY } else { NEAR_ZERO };
        let (lines, rows) = (rules.len() + fluxes.call_count, |count| vec![Vec::new(); count]);
        Self {
            fluxes,
            calls: Evaluator::new(&fluxes.calls, &case.model.kernels, &case.values),
            machines: [&fluxes.at_centres, &fluxes.at_faces, &fluxes.ground]
                .map(|tape| Machine::new(tape, &case.values)),
            states: case.model.setup.signed.iter().map(least).zip(rules.iter().copied()).collect(),
            t: f64::NAN,
            places: Vec::new(),
            widths: Vec::new(),
            ground: rows(fluxes.ground.outputs()),
            nearness: Vec::new(),
            forcing: Machine::new(&fluxes.forcing, &case.values),
            version: 0,
            nodes: rows(lines),
            centres: rows(fluxes.at_centres.outputs()),
            inputs: rows(lines + fluxes.differences.len()),
            sides: [0, 1].map(|_| rows(fluxes.at_faces.outputs())),
        }
    }

    pub fn regrid(&mut self, grid: &Grid) {
        let (last, inside) = (grid.len() - 1, INSIDE * grid.spacing);
        let (places, widths) = match grid.is_ring() {
            true => ([grid.at[last], grid.at[0]], [grid.widths[last], grid.widths[0]]),
            false => ([grid.face(0) + inside, grid.face(last + 1) - inside], [0.0; 2]),
        };
        self.places = [&places[..1], &grid.at, &places[1..]].concat();
        self.widths = [&widths[..1], &grid.widths, &widths[1..]].concat();
        self.nodes.iter_mut().for_each(|own| own.resize(last + 3, 0.0));
        self.nearness = self.widths.array_windows().map(|[a, b]| 2.0 / (a + b)).collect();
        run(&mut self.machines[2], last + 3, |_| Column::Each(&self.places), &mut self.ground);
        self.t = f64::NAN;
    }

    /// Computes them for this moment, unless that was the last.
    pub fn update(&mut self, now: Moment) -> Result<(), Halt> {
        if self.fluxes.is_lasting && !self.t.is_nan() {
            return Ok(());
        }
        let mut is_new = std::mem::replace(&mut self.t, now.t) != now.t;
        for (state, (nodes, &(least, _))) in self.nodes.iter_mut().zip(&self.states).enumerate() {
            for (node, &u) in nodes[1..].iter_mut().zip(now.species(state)) {
                is_new |= std::mem::replace(node, larger(u, least)) != *node;
            }
        }
        if is_new {
            let lines = &mut self.nodes[self.states.len()..];
            self.calls.run(now, |call, from, values| {
                lines[call][1 + from..][..values.len()].copy_from_slice(values)
            })?;
            self.evaluate();
        }
        Ok(())
    }

    fn evaluate(&mut self) {
        let (len, count) = (self.places.len() - 2, self.inputs.len());
        for (line, nodes) in self.nodes.iter_mut().enumerate() {
            for (side, [end, own, opposite]) in
                [[0, 1, len], [len + 1, len, 1]].into_iter().enumerate()
            {
                nodes[end] = match self.states.get(line).map(|(least, rules)| (least, rules[side]))
                {
                    Some((least, Rule::Held(density))) => density.max(*least),
                    _ if self.widths[end] > 0.0 => nodes[opposite],
                    _ => nodes[own],
                };
            }
        }
        self.version += 1;
        self.forcing.run_at(&[self.t], &[]);
        let ([at_centres, at_faces, _], forcing) = (&mut self.machines, &self.forcing);
        let first_ground = count + self.fluxes.forcing.outputs();
        let rest = |input: usize, side: usize| match input.checked_sub(first_ground) {
            Some(part) => Column::Each(&self.ground[part][side..]),
            None => Column::Same(forcing.output(input - count)[0]),
        };
        let column = |input: usize| {
            self.nodes.get(input).map_or_else(|| rest(input, 0), |own| Column::Each(own))
        };
        run(at_centres, len + 2, column, &mut self.centres);
        let (means, gradients) = self.inputs.split_at_mut(self.nodes.len());
        for (means, nodes) in means.iter_mut().zip(&self.nodes) {
            means.clear();
            means.extend(nodes.iter().zip(&nodes[1..]).map(|(a, b)| 0.5 * (a + b)));
        }
        let arguments =
            self.centres[self.fluxes.movers.len()..].iter().zip(&self.fluxes.differences);
        for (out, (values, &field)) in gradients.iter_mut().zip(arguments) {
            let pairs = values.iter().zip(&values[1..]).zip(&self.nearness);
            out.clear();
            match field {
                Field::Gradient => out.extend(pairs.map(|((a, b), nearness)| (b - a) * nearness)),
                _ => out.extend(pairs.map(|((a, b), _)| (b - a).abs())),
            }
        }
        for (side, out) in
            self.sides.iter_mut().enumerate().take(1 + usize::from(self.fluxes.reads_place()))
        {
            let column = |input: usize| {
                self.inputs.get(input).map_or_else(|| rest(input, side), |own| Column::Each(own))
            };
            run(at_faces, len + 1, column, out);
        }
    }

    /// Before and after each face, for the mover of this rank.
    pub fn line(&self, rank: usize, term: Term) -> [&[f64]; 2] {
        [0, usize::from(self.fluxes.reads_place())]
            .map(|side| &self.sides[side][5 * rank + term as usize][..])
    }

    /// Fails if the mover of this rank and `name` has less diffusion than is `allowed` somewhere.
    pub fn refuse_below(
        &self,
        rank: usize,
        allowed: f64,
        name: &str,
        grid: &Grid,
    ) -> Result<(), Halt> {
        for (term, what) in [
            (Term::Diffusion, format_args!("the diffusion coefficient of `{name}`")),
            (Term::Motility, format_args!("the motility of `{name}`")),
            (
                Term::Diffusivity,
                format_args!("`{name}` gathers so strongly that its net diffusion"),
            ),
        ] {
            for line in self.line(rank, term) {
                if all_sound(line) {
                    continue;
                }
                let wrong = line.iter().enumerate().filter(|own| !(*own.1 >= allowed));
                if let Some((face, &value)) = wrong.min_by(|a, b| a.1.total_cmp(b.1)) {
                    let [t, x] = [self.t, grid.face(face)].map(|own| number(own, 6));
                    let value = number(value, 3);
                    return Err(Halt::failed(format!(
                        "at t = {t}, x = {x}, {what} is {value}; it must stay zero or positive"
                    )));
                }
            }
        }
        Ok(())
    }

    /// The halves beside each of the `count` faces.
    #[inline(always)]
    pub fn halves(&self, rank: usize, count: usize) -> impl Fn(usize) -> [Half; 2] {
        // With lengths that the compiler knows, loops over the faces vectorise.
        let line = |term: Term, side: usize| &self.line(rank, term)[side][..count];
        let diffusion = [line(Term::Diffusion, 0), line(Term::Diffusion, 1)];
        let motility = [line(Term::Motility, 0), line(Term::Motility, 1)];
        let drift = [line(Term::Drift, 0), line(Term::Drift, 1)];
        let own = [&self.centres[rank][..count], &self.centres[rank][1..][..count]];
        let widths = [&self.widths[..count], &self.widths[1..][..count]];
        #[inline(always)]
        move |face| {
            let positive = |line: &[f64]| larger(line[face], 0.0);
            let (d, m) = (
                [positive(diffusion[0]), positive(diffusion[1])],
                [positive(motility[0]), positive(motility[1])],
            );
            let shared = 0.5 * (d[0] + d[1]);
            let is_still = shared + m[0] + m[1] == 0.0;
            let half = |side: usize| {
                let motility = larger(m[side], LEAST_MOTILITY * m[1 - side]);
                let weight = if is_still { 1.0 } else { shared + motility };
                Half {
                    diffusion: d[side] + motility,
                    drift: drift[side][face],
                    length: 0.5 * widths[side][face],
                    weight,
                    factor: if is_still {
                        1.0
                    } else {
                        (shared + larger(own[side][face], 0.0)) / weight
                    },
                }
            };
            [half(0), half(1)]
        }
    }

    /// The `forward` and `backward` of each face if nothing drifted, as `Face::new` has them within the grid.
    #[inline(always)]
    pub fn spread(&self, rank: usize, [forward, backward]: &mut [Vec<f64>; 2]) {
        let count = self.nearness.len();
        [&mut *forward, &mut *backward].into_iter().for_each(|own| own.resize(count, 0.0));
        let (forward, backward, nearness) =
            (&mut forward[..count], &mut backward[..count], &self.nearness[..]);
        let (diffusion, motility) =
            (&self.line(rank, Term::Diffusion)[0][..count], &self.centres[rank][..=count]);
        if self.fluxes.reads_place() {
            let halves = self.halves(rank, count);
            for face in 0..count {
                let [a, b] = halves(face);
                let resistance =
                    a.length * a.weight / a.diffusion + b.length * b.weight / b.diffusion;
                (forward[face], backward[face]) =
                    (a.weight * a.factor / resistance, b.weight * b.factor / resistance);
            }
            return;
        }
        for face in 0..count {
            let shared = larger(diffusion[face], 0.0);
            forward[face] = nearness[face] * (shared + larger(motility[face], 0.0));
            backward[face] = nearness[face] * (shared + larger(motility[face + 1], 0.0));
        }
    }

    /// Calls `visit(coefficients, steps)` with one state variable a little higher in some cells, by
    /// `steps`, until each cell has had its turn. No two of them share a face, and the calls stay.
    pub fn vary(&mut self, state: usize, mut visit: impl FnMut(&Self, &[f64])) {
        let (len, kept) = (self.places.len() - 2, self.nodes[state].clone());
        let (is_odd_ring, height) = (self.widths[0] > 0.0 && len % 2 == 1, peak(&kept));
        let turn = |cell: usize| if is_odd_ring && cell + 1 == len { 2 } else { cell % 2 };
        let floor = if height > 0.0 { DIFFERENCE[1] * height } else { DIFFERENCE[0] };
        for own in 0..2 + usize::from(is_odd_ring) {
            let step = |cell: usize| {
                if turn(cell) == own { DIFFERENCE[0] * kept[cell + 1].abs() + floor } else { 0.0 }
            };
            let steps: Vec<f64> = (0..len).map(step).collect();
            (0..len).for_each(|cell| self.nodes[state][cell + 1] = kept[cell + 1] + steps[cell]);
            self.evaluate();
            visit(self, &steps);
        }
        self.nodes[state] = kept;
        self.evaluate();
    }
}
