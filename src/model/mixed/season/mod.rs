//! `SemiDiscrete` as a map from one census to the next.
//!
//! Its Jacobian comes from the variational equations: S = ∂y/∂u₀ obeys S′ = (∂r/∂y)·S + ∂r/∂u₀,
//! where y are the variables of `tapes`, r their rates and u₀ the census.

mod lanes;
mod tapes;

pub use lanes::Seasons;
pub use tapes::Tapes;

use super::Mixed;
use crate::expr::Machine;
use crate::model::{Case, Clock, Halt};
use crate::numerics::ode::{Flow, Solver, Stall};
use crate::report::number;

/// The solver's tolerance unless a caller allows more.
const BEST: f64 = 1e-11;
const MOST_STEPS: usize = 200_000;
/// The parts into which a `Course` is cut.
const POINTS: usize = 60;

/// One season, from the census to just before the pulse.
pub struct Course {
    /// Each species' average over time.
    pub means: Vec<f64>,
    /// The share of the season that has passed, and the species then.
    pub points: Vec<(f64, Vec<f64>)>,
}

/// What is integrated after the variables.
#[derive(Clone, Copy, PartialEq)]
enum Extra {
    Nothing,
    /// S, column after column.
    Slopes,
    /// Each species.
    Integrals,
}

pub struct SemiDiscrete<'a> {
    tapes: &'a Tapes,
    case: Case<'a>,
    length: f64,
    tolerance: f64,
    census: Vec<f64>,
    extra: Extra,
    rates: Machine<1>,
    rate_slopes: Machine<1>,
    pulse: Machine<1>,
    pulse_slopes: Machine<1>,
    densities: Machine<1>,
    /// The slopes that a machine last gave.
    slopes: Vec<f64>,
}

#[inline]
fn run(machine: &mut Machine<1>, y: &[f64], census: &[f64], t: f64, out: &mut [f64]) {
    machine.run(|input, register| {
        *register = [*y.get(input).or_else(|| census.get(input - y.len())).unwrap_or(&t)];
    });
    machine.read(0, out);
}

/// A row of slopes in the variables and the census, as a slope in one species' census.
#[inline]
fn chained(row: &[f64], species: usize, column: &[f64]) -> f64 {
    let term = |(a, b): (&f64, &f64)| if *a == 0.0 || *b == 0.0 { 0.0 } else { a * b };
    row[column.len() + species] + row.iter().zip(column).map(term).sum::<f64>()
}

impl<'a> SemiDiscrete<'a> {
    pub fn new(tapes: &'a Tapes, case: &Case<'a>) -> Self {
        let machine = |tape| Machine::new(tape, &case.values);
        let count = tapes.logarithmic.len();
        Self {
            tapes,
            case: case.clone(),
            length: tapes.season.tape.value(&case.values, &[]),
            tolerance: BEST,
            census: vec![0.0; tapes.species],
            extra: Extra::Nothing,
            rates: machine(&tapes.rates),
            rate_slopes: machine(&tapes.rate_slopes),
            pulse: machine(&tapes.pulse),
            pulse_slopes: machine(&tapes.pulse_slopes),
            densities: machine(&tapes.densities),
            slopes: vec![0.0; count * (count + tapes.species)],
        }
    }

    fn count(&self) -> usize {
        self.tapes.logarithmic.len()
    }

    fn begin(&mut self, u: &[f64], extra: Extra) -> Solver {
        let (count, species) = (self.count(), u.len());
        self.census.copy_from_slice(u);
        self.extra = extra;
        let more = match extra {
            Extra::Nothing => 0,
            Extra::Slopes => count * species,
            Extra::Integrals => species,
        };
        let mut y = vec![0.0; count + more];
        for i in (0..species).filter(|&i| self.tapes.is_census(i)) {
            y[i] = u[i];
            if extra == Extra::Slopes {
                y[count * (i + 1) + i] = 1.0;
            }
        }
        Solver::new(self, 0.0, &y, self.tolerance)
    }

    fn densities(&mut self, y: &[f64], count: usize) -> Vec<f64> {
        let (mut all, variables) = (vec![0.0; count], &y[..self.count()]);
        run(&mut self.densities, variables, &self.census, 0.0, &mut all);
        all
    }

    fn advance(&mut self, solver: &mut Solver, season: f64, to: f64) -> Result<(), Halt> {
        // A rough answer is not worth a long wait.
        let most = if self.tolerance > 1e-5 { MOST_STEPS / 100 } else { MOST_STEPS };
        solver.advance(self, to, most).map_err(|Stall { unknown, time, .. }| {
            let variable = unknown % self.count();
            let what = if solver.steps > most {
                "changes too fast to follow"
            } else {
                "blows up or stops being a number"
            };
            Halt::Failed(format!(
                "`{}` {what} at t = {} within season {season}, where it is {}",
                self.case.model.setup.states[variable],
                number(time, 6),
                number(self.densities(&solver.y, self.count())[variable], 3),
            ))
        })
    }
}

impl Flow for SemiDiscrete<'_> {
    fn rates(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        let (count, width) = (self.count(), self.count() + self.census.len());
        let ((y, columns), (out, more)) = (y.split_at(count), out.split_at_mut(count));
        if self.extra == Extra::Slopes {
            run(&mut self.rate_slopes, y, &self.census, t, out);
            self.rate_slopes.read(count, &mut self.slopes);
            for j in 0..self.census.len() {
                let column = &columns[j * count..][..count];
                for i in 0..count {
                    more[j * count + i] = chained(&self.slopes[i * width..][..width], j, column);
                }
            }
        } else {
            run(&mut self.rates, y, &self.census, t, out);
            if self.extra == Extra::Integrals {
                run(&mut self.densities, y, &self.census, t, more);
            }
        }
    }

    /// Leaves out how the variables drive what follows them.
    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        let (count, width) = (self.count(), self.count() + self.census.len());
        run(&mut self.rate_slopes, &y[..count], &self.census, t, &mut []);
        self.rate_slopes.read(count, &mut self.slopes);
        out.fill(0.0);
        for row in 0..if self.extra == Extra::Slopes { y.len() } else { count } {
            let i = row % count;
            out[row * y.len() + row - i..][..count]
                .copy_from_slice(&self.slopes[i * width..][..count]);
        }
    }

    fn floors(&self, y: &[f64], floors: &mut [f64]) {
        let count = self.count();
        for i in 0..count {
            let size = if self.tapes.logarithmic[i] { 1.0 } else { y[i].abs() };
            floors[i] = floors[i].max(size);
            if self.extra == Extra::Slopes {
                // A slope matters in proportion to its elasticity.
                for (j, census) in self.census.iter().enumerate().filter(|(_, u)| **u != 0.0) {
                    let floor = &mut floors[count * (j + 1) + i];
                    *floor = floor.max(0.1 * size / census.abs());
                }
            }
        }
    }
}

impl Mixed for SemiDiscrete<'_> {
    fn clock(&self) -> Clock {
        Clock::Steps
    }

    fn size(&self) -> usize {
        self.tapes.species
    }

    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let (count, species) = (self.count(), u.len());
        let extra = if jacobian.is_some() { Extra::Slopes } else { Extra::Nothing };
        let mut solver = self.begin(u, extra);
        self.advance(&mut solver, t, self.length)?;
        let (y, columns) = solver.y.split_at(count);
        let Some(jacobian) = jacobian else {
            run(&mut self.pulse, y, u, t, out);
            return Ok(());
        };
        run(&mut self.pulse_slopes, y, u, t, out);
        self.pulse_slopes.read(species, &mut self.slopes);
        for (i, row) in self.slopes.chunks_exact(count + species).take(species).enumerate() {
            for (j, column) in columns.chunks_exact(count).enumerate() {
                jacobian[i * species + j] = chained(row, j, column);
            }
        }
        Ok(())
    }

    fn name(&self, unknown: usize) -> &str {
        &self.case.model.species()[unknown]
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        (0..self.size()).map(|species| Ok(self.case.initial_at(species, 0.0, 0)?)).collect()
    }

    fn set_params(&mut self, values: &[f64]) {
        self.case.values.copy_from_slice(values);
        self.length = self.tapes.season.tape.value(values, &[]);
        let Self { rates, rate_slopes, pulse, pulse_slopes, densities, .. } = self;
        for machine in [rates, rate_slopes, pulse, pulse_slopes, densities] {
            machine.bind(|param, _| values[param]);
        }
    }

    fn noise(&self) -> f64 {
        self.tolerance
    }

    fn allow_error(&mut self, error: f64) {
        self.tolerance = error.max(BEST);
    }

    fn effort(&self) -> usize {
        100 * self.size().div_ceil(4)
    }

    fn course(&mut self, t: f64, u: &[f64]) -> Result<Option<Course>, Halt> {
        let mut solver = self.begin(u, Extra::Integrals);
        let mut points = vec![(0.0, u.to_vec())];
        for point in 1..=POINTS {
            let share = point as f64 / POINTS as f64;
            self.advance(&mut solver, t, share * self.length)?;
            points.push((share, self.densities(&solver.y, u.len())));
        }
        let means = solver.y[self.count()..].iter().map(|total| total / self.length).collect();
        Ok(Some(Course { means, points }))
    }
}
