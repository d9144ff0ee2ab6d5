//! The symbol: how the linearisation about a uniform state acts on e^(−sx).
//!
//! Real s gives spreading speeds, and imaginary s the dispersion relation.

use std::sync::Arc;

use super::kernel::Kernel;
use super::spatial::Compiled;
use super::{Case, Clock, Halt};
use crate::expr::{Field, Graph, Id, Machine, Node, Tape, Var};
use crate::numerics::linalg::{Complex, Matrix, eigenvalues, square};
use crate::numerics::perron::{Vast, log_radius};

/// With n species and m kernel calls, the outputs are n + m values (the next state, and each
/// call's argument) and then their slopes by the species and the calls.
pub struct Tapes {
    tape: Arc<Tape>,
    /// The kernel of each call. A call comes after those inside it.
    calls: Vec<usize>,
}

impl Tapes {
    pub fn new(next: &[Id], graph: &mut Graph) -> Self {
        let (mut inputs, mut outputs, mut calls) =
            (graph.states(next.len()), next.to_vec(), Vec::new());
        for id in graph.reachable(next, &[]) {
            if let Node::Field(Field::Kernel(kernel), [argument, ..]) = graph.node(id) {
                inputs.push(id);
                outputs.push(argument);
                calls.push(kernel);
            }
        }
        let slopes = graph.jacobian(&outputs, &inputs);
        let uniform = |_: &mut Graph, node: Node| {
            if let Node::Field(_, [argument, ..]) = node { Some(argument) } else { None }
        };
        let outputs = graph.rewrite(&[outputs, slopes].concat(), uniform);
        let inputs =
            [graph.states(next.len()), vec![graph.var(Var::Place), graph.var(Var::Time)]].concat();
        Self { tape: Tape::compile(graph, &inputs, &outputs), calls }
    }
}

#[derive(Clone)]
pub struct Local {
    /// The next state or the rates, then the kernel calls' arguments.
    pub values: Vec<f64>,
    /// Their slopes by the species and then by the calls.
    pub slopes: Matrix,
    species: usize,
}

impl Local {
    pub fn without_space(values: Vec<f64>, slopes: Matrix) -> Self {
        Self { species: values.len(), values, slopes }
    }

    /// The matrix by which these species act on each other, if `call(j, c, sum)` is what call j
    /// makes of a disturbance of species c that changes its argument by `sum`.
    fn through<T>(&self, among: &[usize], call: impl Fn(usize, usize, T) -> T) -> Vec<T>
    where
        T: Copy + From<f64> + std::ops::Add<Output = T> + std::ops::Mul<Output = T>,
    {
        let (n, mut matrix, mut results) =
            (self.species, vec![T::from(0.0); among.len().pow(2)], Vec::new());
        for (column, &c) in among.iter().enumerate() {
            let row = |r: usize, results: &[T]| {
                let used = results.iter().zip(n..).filter(|(_, j)| self.slopes[[r, *j]] != 0.0);
                used.fold(T::from(self.slopes[[r, c]]), |sum, (&result, j)| {
                    sum + T::from(self.slopes[[r, j]]) * result
                })
            };
            results.clear();
            for j in 0..self.values.len() - n {
                results.push(call(j, c, row(n + j, &results)));
            }
            among
                .iter()
                .enumerate()
                .for_each(|(index, &r)| matrix[index * among.len() + column] = row(r, &results));
        }
        matrix
    }

    /// The Jacobian of the well-mixed model, among these species.
    pub fn mixed(&self, among: &[usize]) -> Matrix {
        square(among.len(), &self.through(among, |_, _, sum| sum))
    }
}

impl Case<'_> {
    /// The linearisation at a uniform state and `[x, patch, t]`, for a family with space.
    pub fn local(&self, state: &[f64], place: [f64; 3]) -> Local {
        let species = state.len();
        let (size, all) = match &self.model.spatial {
            Compiled::Kernels { linear, .. } => {
                let mut all = vec![0.0; linear.tape.outputs()];
                Machine::<1>::new(&linear.tape, &self.values)
                    .eval(&[state, &[place[0], place[2]]].concat(), &mut all);
                (species + linear.calls.len(), all)
            }
            Compiled::Diffusion(tapes) => (species, tapes.pointwise(&self.values)(state, place)),
            Compiled::None => (0, Vec::new()),
        };
        Local { values: all[..size].to_vec(), slopes: square(size, &all[size..]), species }
    }
}

/// A kernel a little to either side of the state in one species, and the distance between those.
type Bend = (usize, [Kernel; 2], f64);

pub struct Symbol {
    pub clock: Clock,
    pub local: Local,
    /// Each species's diffusion and drift.
    movements: Vec<[f64; 2]>,
    /// For each call, its kernel and how that changes with the species.
    kernels: Vec<(Kernel, Vec<Bend>)>,
}

impl Symbol {
    /// About `state`, where the slopes are `local`.
    pub fn new(case: &Case, state: &[f64], local: Local) -> Result<Self, Halt> {
        let movements = case
            .movements()
            .iter()
            .map(|movement| [movement.diffusion[0], movement.drift[0]])
            .collect();
        let mut symbol = Self { clock: case.model.clock(), local, movements, kernels: Vec::new() };
        let Compiled::Kernels { kernels, linear, .. } = &case.model.spatial else {
            return Ok(symbol);
        };
        for (call, dispersal) in linear.calls.iter().map(|&kernel| &kernels[kernel]).enumerate() {
            let at = |state: &[f64]| {
                dispersal.with(&case.values, &dispersal.fields_at(&case.values, state, 0.0, 0.0))
            };
            let kernel = at(state).map_err(|problem| match dispersal.is_constant() {
                true => Halt::Refused(problem),
                false => Halt::Missing(format!("at the uniform state, {}", problem.message)),
            })?;
            // Where the argument is zero nobody moves, so a change in the kernel has no effect.
            let matters =
                !dispersal.is_constant() && symbol.local.values[state.len() + call].abs() > 1e-50;
            let bend = |species: usize| {
                let step = 1e-5
                    * if state[species] == 0.0 {
                        crate::simd::peak(state)
                    } else {
                        state[species].abs()
                    };
                let moved = |by: f64| {
                    at(&(0..state.len())
                        .map(|s| state[s] + if s == species { by } else { 0.0 })
                        .collect::<Vec<_>>())
                    .ok()
                };
                let back = if state[species] == 0.0 { 0.0 } else { step };
                Some((species, [moved(-back)?, moved(step)?], step + back))
            };
            symbol
                .kernels
                .push((kernel, (0..state.len()).filter(|_| matters).filter_map(bend).collect()));
        }
        Ok(symbol)
    }

    /// The least and the greatest length at which movement matters; `None` if nothing moves.
    pub fn lengths(&self) -> Option<[f64; 2]> {
        let rates = eigenvalues(&self.local.mixed(&(0..self.local.species).collect::<Vec<_>>()))
            .unwrap_or_default();
        let rates: Vec<f64> = rates
            .iter()
            .map(|z| z.norm())
            .chain(self.local.slopes.diag().iter().map(|v| v.abs()))
            .filter(|r| r.is_normal())
            .collect();
        let rates = if rates.is_empty() { vec![1.0] } else { rates };
        let moved = self.movements.iter().flat_map(|&[d, v]| {
            rates.iter().map(move |rate| if d > 0.0 { (d / rate).sqrt() } else { v.abs() / rate })
        });
        let spread =
            self.kernels.iter().flat_map(|(kernel, _)| [kernel.width(), kernel.shift.abs()]);
        moved
            .chain(spread)
            .filter(|length| length.is_normal())
            .map(|length| [length; 2])
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// The logarithmic growth rate of these species in the shape e^(−sx). It is infinite where a
    /// kernel has no moment generating function, and NaN if the eigenvalues cannot be found.
    pub fn exponent(&self, among: &[usize], s: f64) -> f64 {
        if self.clock == Clock::Steps {
            let moments: Vec<Vast> =
                self.kernels.iter().map(|(kernel, _)| Vast::exp(kernel.log_moment(s))).collect();
            return log_radius(
                among.len(),
                &self.local.through(among, |call, _, sum: Vast| sum * moments[call]),
            );
        }
        let mut matrix = self.local.mixed(among);
        for (index, [diffusion, drift]) in
            among.iter().filter_map(|&species| self.movements.get(species)).enumerate()
        {
            matrix[[index, index]] += (diffusion * s + drift) * s;
        }
        eigenvalues(&matrix)
            .map_or(f64::NAN, |all| all.iter().fold(f64::NEG_INFINITY, |most, z| most.max(z.re)))
    }

    /// The eigenvalues for a wave of this wavenumber among these species. With drift or a shift,
    /// their conjugates come too.
    pub fn modes(&self, among: &[usize], wavenumber: f64) -> Option<Vec<Complex>> {
        let transforms: Vec<Complex> =
            self.kernels.iter().map(|(kernel, _)| kernel.fourier(wavenumber)).collect();
        let mut matrix = self.local.through(among, |call, species, sum: Complex| {
            let bend = self.kernels[call].1.iter().find(|bend| bend.0 == species);
            let slope = bend.map_or(Complex::ZERO, |(_, [low, high], gap)| {
                (high.fourier(wavenumber) - low.fourier(wavenumber)) / gap
            });
            sum * transforms[call] + slope * self.local.values[self.local.species + call]
        });
        let n = among.len();
        for (index, [diffusion, drift]) in
            among.iter().filter_map(|&species| self.movements.get(species)).enumerate()
        {
            matrix[index * (n + 1)] +=
                Complex::new(-diffusion * wavenumber * wavenumber, drift * wavenumber);
        }
        let size = if matrix.iter().all(|z| z.im == 0.0) { n } else { 2 * n };
        eigenvalues(&Matrix::from_shape_fn((size, size), |(i, j)| {
            let z = matrix[i % n * n + j % n];
            [[z.re, -z.im], [z.im, z.re]][i / n][j / n]
        }))
    }
}
