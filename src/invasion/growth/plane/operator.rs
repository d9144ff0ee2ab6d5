//! The linear operator of a rare invader on a grid in the plane, and its principal eigenvalue.
//!
//! For a map the operator A gives the next generation, and its eigenvalue is e^λ. For a flow it gives the rates. Its
//! eigenvalue λ is then found from that of (I + δ·A)ᵐ, which is positive if the Euler step δ is short enough, and
//! which sets λ far apart from the fast modes of diffusion. No error of time steps enters.

use crate::diagnostic::Halt;
use crate::discretize::plane::dispersal::{Accuracy, Call, Dispersal, Setback};
use crate::discretize::plane::evaluator::Evaluator;
use crate::discretize::plane::flow::{Stencil, StrongDrift, Transport};
use crate::discretize::plane::grid::Grid;
use crate::discretize::plane::run::{PlaneRun, WORK_OF_PRODUCT};
use crate::execution::simd::{least, peak, wide};
use crate::expr::Column;
use crate::model::plane::Linearised;
use crate::numerics::fit::Estimate;
use crate::numerics::krylov::principal_eigenvalue;
use crate::numerics::system::Clock;

/// An eigenvector needs no tails, so kernels leave out what is below this share of its peak.
const FLOOR: f64 = 1e-14;
/// An Euler step takes at most this share of the individuals from a cell.
const EULER_SHARE: f64 = 0.8;
/// One application of the operator of a flow is as many Euler steps as last this long beside the fastest reaction,
/// and at most so many. Orthogonalising a vector costs about half as much as those.
const DURATION: f64 = 2.0;
const MOST_EULER_STEPS: f64 = 96.0;
/// A coefficient beyond this has no finite limit as the invader becomes rare.
const UNBOUNDED: f64 = 1e30;
/// The work of one variable in one cell in one application.
const WORK_OF_EVALUATION: f64 = 0.3;

/// Whether an operator acts on densities, or its transpose on reproductive values.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Right,
    Left,
}

/// The invader's stage in one steady state. Its vectors have each of the invader's species in turn.
pub struct Operator<'a> {
    grid: &'a Grid,
    side: Side,
    linearised: &'a Linearised,
    accuracy: Accuracy,
    /// Each of the linearisation's entries in each cell, and then each field of each call's kernel.
    coefficients: Vec<Vec<f64>>,
    /// For each call, its kernel and the indices of its fields among those.
    dispersals: Vec<(Dispersal<'a>, std::ops::Range<usize>)>,
    /// For each species of the invader, its movement if it has any.
    stencils: Vec<Option<Stencil>>,
    /// For a flow, the length of an Euler step and the number of them in one application.
    euler: Option<(f64, usize)>,
    /// The values of the columns: the invader's densities, and then the results of the calls.
    columns: Vec<Vec<f64>>,
    /// Room for those of the rows.
    rows: Vec<Vec<f64>>,
    evaluations: f64,
}

impl<'a> Operator<'a> {
    /// The operator of an `invader` in the present state of a `run` that lacks it.
    pub fn new(
        run: &'a PlaneRun<'a>,
        linearised: &'a Linearised,
        invader: &[usize],
        side: Side,
    ) -> Result<Self, Halt> {
        let (case, grid, state) = (&run.layout.case, &run.grid, run.state());
        let accuracy = Accuracy { floor: FLOOR, ..run.accuracy() };
        let (mut dispersals, mut outputs) = (Vec::new(), linearised.entries.len());
        for &kernel in &linearised.calls {
            let fields = outputs..outputs + case.model.kernels[kernel].spec.fields.len();
            outputs = fields.end;
            dispersals.push((Dispersal::new(case, kernel), fields));
        }
        let coefficients =
            Evaluator::new(&linearised.coefficients, case).everywhere(state, accuracy, outputs)?;

        let (mut stencils, mut fastest_loss) = (Vec::new(), 0.0_f64);
        for &species in invader {
            let Some(Some(movement)) = run.layout.equations.stages[0].movements.get(species) else {
                stencils.push(None);
                continue;
            };
            let mut transport = Transport::new(case, species, movement, StrongDrift::Upwinded);
            transport.update(state, &grid.land, accuracy).or_else(halt_of)?;
            fastest_loss = fastest_loss.max(transport.fastest_loss);
            stencils.push(Some(transport.stencil.linear_part(grid, side == Side::Left)));
        }
        let fastest_reaction = coefficients[..linearised.entries.len()]
            .iter()
            .map(|values| peak(values))
            .fold(0.0, f64::max);
        let losses =
            linearised.entries.iter().zip(&coefficients).filter(|([row, column], _)| row == column);
        let fastest_death = losses.map(|(_, values)| -least(values)).fold(0.0, f64::max);
        let rate = run.layout.survey.flow_time.recip();
        let step = EULER_SHARE / (fastest_loss + fastest_death).max(rate);
        let steps =
            (DURATION / (step * fastest_reaction.min(rate))).clamp(1.0, MOST_EULER_STEPS) as usize;
        let room = vec![vec![0.0; grid.len()]; invader.len() + dispersals.len()];
        Ok(Self {
            grid,
            side,
            linearised,
            accuracy,
            coefficients,
            dispersals,
            stencils,
            euler: (case.model.clock() == Clock::Flow).then_some((step, steps)),
            columns: room.clone(),
            rows: room,
            evaluations: 0.0,
        })
    }

    /// Its cost so far, in the units of a simulation's.
    pub fn work(&self) -> f64 {
        let products: f64 = self.dispersals.iter().map(|(dispersal, _)| dispersal.products).sum();
        WORK_OF_EVALUATION * self.evaluations + WORK_OF_PRODUCT * products
    }

    /// The growth rate λ with a bound on its error, unless the iteration has failed. The `vector` starts as a guess at
    /// the eigenvector, and ends as that.
    pub fn growth(&mut self, vector: &mut [f64]) -> Result<Option<Estimate>, Halt> {
        if self.coefficients[..self.linearised.entries.len()]
            .iter()
            .any(|values| peak(values) > UNBOUNDED)
        {
            return Ok(Some(Estimate { value: f64::INFINITY, error: 0.0 }));
        }
        let Some(Estimate { value, error }) =
            principal_eigenvalue(vector, |vector: &[f64]| self.apply(vector))?
        else {
            return Ok(None);
        };
        let Some((step, steps)) = self.euler else {
            return Ok((value >= 0.0).then(|| Estimate {
                value: value.ln(),
                error: if value > 0.0 { error / value } else { 0.0 },
            }));
        };
        let rate = (value.ln() / steps as f64).exp_m1() / step;
        Ok((value > 0.0)
            .then_some(Estimate { value: rate, error: error / value / (step * steps as f64) }))
    }

    fn apply(&mut self, vector: &[f64]) -> Result<Vec<f64>, Halt> {
        let species = self.stencils.len();
        for (column, values) in self.columns.iter_mut().zip(vector.chunks(self.grid.len())) {
            column.copy_from_slice(values);
        }
        for _ in 0..self.euler.map_or(1, |(_, steps)| steps) {
            for call in 0..self.dispersals.len() {
                // A call needs those within its argument, and its transpose those around it.
                self.disperse(if self.side == Side::Right {
                    call
                } else {
                    self.dispersals.len() - 1 - call
                })?;
            }
            self.fill_rows(0..species);
            self.columns[..species].swap_with_slice(&mut self.rows[..species]);
        }
        Ok(self.columns[..species].concat())
    }

    /// Computes the column of one `call`.
    fn disperse(&mut self, call: usize) -> Result<(), Halt> {
        let index = self.stencils.len() + call;
        self.fill_rows(index..index + 1);
        let (dispersal, fields) = &mut self.dispersals[call];
        let on_land = (0..self.grid.len()).find(|&cell| self.grid.share(cell) > 0.0).unwrap_or(0);
        let column = |(field, values): (usize, &'_ Vec<f64>)| {
            (field > 0 || peak(values) == least(values)).then_some(values[on_land])
        };
        let fields = &self.coefficients[fields.clone()];
        let fields: Vec<Column> = fields
            .iter()
            .enumerate()
            .map(|field| column(field).map_or(Column::Each(field.1), Column::Same))
            .collect();
        let call = Call {
            grid: self.grid,
            source: &self.rows[index],
            fields: &fields,
            accuracy: self.accuracy,
        };
        let out = &mut self.columns[index];
        match self.side {
            Side::Right => dispersal.apply(call, out),
            Side::Left => dispersal.apply_transposed(call, out),
        }
        .or_else(halt_of)
    }

    /// Computes some `rows` from the columns. Those of the species of a flow are an Euler step on.
    fn fill_rows(&mut self, rows: std::ops::Range<usize>) {
        let Self { grid, side, linearised, coefficients, stencils, euler, columns, .. } = self;
        self.evaluations += grid.land.cell_count() * rows.len() as f64;
        grid.land.in_bands(
            &mut self.rows[rows.clone()],
            || (),
            |(), mut band| {
                for (span, row) in grid
                    .land
                    .spans(band.index)
                    .flat_map(|span| rows.clone().map(move |row| (span.clone(), row)))
                {
                    let out = band.output(row - rows.start, span.clone());
                    out.fill(0.0);
                    for (&[first, second], coefficient) in
                        linearised.entries.iter().zip(&*coefficients)
                    {
                        let [own, other] =
                            if *side == Side::Right { [first, second] } else { [second, first] };
                        if own == row {
                            let terms =
                                coefficient[span.clone()].iter().zip(&columns[other][span.clone()]);
                            wide(
                                #[inline(always)]
                                || {
                                    out.iter_mut()
                                        .zip(terms)
                                        .for_each(|(sum, (a, b))| *sum += a * b)
                                },
                            );
                        }
                    }
                    if let Some(Some(stencil)) = stencils.get(row) {
                        stencil.add_to(grid, &columns[row], span.clone(), out);
                    }
                    if let Some((step, _)) = euler.filter(|_| row < stencils.len()) {
                        wide(
                            #[inline(always)]
                            || {
                                out.iter_mut()
                                    .zip(&columns[row][span])
                                    .for_each(|(rate, u)| *rate = u + step * *rate)
                            },
                        );
                    }
                }
            },
        );
    }
}

/// The halt of a `setback`. A grid with edges is never outgrown.
fn halt_of<T: Default>(setback: Setback) -> Result<T, Halt> {
    match setback {
        Setback::Halt(halt) => Err(halt),
        Setback::Outgrown(_) => Ok(T::default()),
    }
}
