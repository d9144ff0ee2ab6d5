//! A flow of fixed length, as a map from the census to the state at its end.
//!
//! Its Jacobian comes from the variational equations: S = ∂y/∂u₀ obeys S′ = (∂r/∂y)·S + ∂r/∂u₀,
//! where y are the variables of its tapes, r their rates and u₀ the census.

use super::chained;
use super::pieces::{Pieces, Saltation};
use crate::expr::Machine;
use crate::model::Halt;
use crate::model::compiled::Stage;
use crate::model::compiled::season::Tapes;
use crate::model::features::{Axis, Schedule};
use crate::numerics::ode::{Flow, Margin, Solver, Stall, Stop};
use crate::report::number;

/// The solver's tolerance unless a caller allows more.
const BEST: f64 = 1e-11;
/// That for steps which others will halve as they need.
const ROUGH: f64 = 1e-6;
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

pub struct Season<'a> {
    tapes: &'a Tapes,
    names: &'a [String],
    /// `x` and the patch type.
    pub place: [f64; 2],
    length: f64,
    pub tolerance: f64,
    census: Vec<f64>,
    extra: Extra,
    /// The species in whose census S has a column, and whether those that are absent have none.
    columns: Vec<usize>,
    pub skips_absent: bool,
    /// Indexed by `Output`.
    machines: [Machine<1>; 4],
    /// The slopes that a machine last gave.
    slopes: Vec<f64>,
    /// Those of one rate that are not 0, each with its variable.
    links: Vec<(usize, f64)>,
    schedule: Option<(&'a Axis, Schedule)>,
    pieces: Option<Pieces<'a>>,
    /// In the last season.
    has_met_threshold: bool,
}

#[derive(Clone, Copy)]
enum Output {
    Rates,
    RateSlopes,
    Densities,
    DensitySlopes,
}

impl<'a> Season<'a> {
    /// About how many times it evaluates its equations.
    pub const EFFORT: usize = 100;

    pub fn new(
        stage: &'a Stage,
        tapes: &'a Tapes,
        names: &'a [String],
        values: &[f64],
        place: [f64; 2],
    ) -> Self {
        let count = tapes.logarithmic.len();
        Self {
            tapes,
            names,
            place,
            length: tapes.length.tape.value(values, &[]),
            tolerance: BEST,
            census: vec![0.0; tapes.species],
            extra: Extra::Nothing,
            columns: Vec::new(),
            skips_absent: false,
            machines: [&tapes.rates, &tapes.rate_slopes, &tapes.densities, &tapes.density_slopes]
                .map(|tape| Machine::new(tape, values)),
            slopes: vec![0.0; count * (count + tapes.species)],
            links: Vec::new(),
            schedule: stage.in_time.as_ref().map(|axis| (axis, Schedule::new(axis, values))),
            pieces: tapes.thresholds.as_ref().map(|tapes| Pieces::new(tapes, values)),
            has_met_threshold: false,
        }
    }

    pub fn set_params(&mut self, values: &[f64]) {
        self.length = self.tapes.length.tape.value(values, &[]);
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
        self.schedule.iter_mut().for_each(|(axis, own)| *own = Schedule::new(axis, values));
        self.pieces.iter_mut().for_each(|pieces| pieces.set_params(values));
    }

    pub fn allow_error(&mut self, error: f64) {
        self.tolerance = error.max(BEST);
    }

    /// Fills in `out`, and `slopes` if the output has them.
    #[inline]
    fn run(&mut self, output: Output, t: f64, y: &[f64], out: &mut [f64]) {
        if self.pieces.as_ref().is_some_and(Pieces::has_jumps) && self.run_piece(output, t, y, out)
        {
            return;
        }
        let (machine, census) = (&mut self.machines[output as usize], &self.census);
        let (y, point) = (&y[..self.tapes.logarithmic.len()], [t, self.place[0], self.place[1]]);
        machine.run(|input, register| {
            let own = y.get(input).or_else(|| census.get(input - y.len()));
            *register = [*own.unwrap_or_else(|| &point[input - y.len() - census.len()])];
        });
        machine.read(0, out);
        machine.read(y.len(), &mut self.slopes);
    }

    fn point(&self, t: f64, y: &[f64]) -> Vec<f64> {
        [&y[..self.count()], &self.census, &[t], &self.place].concat()
    }

    /// Like `run`, on the present sides of the thresholds. Answers whether that gave the output.
    fn run_piece(&mut self, output: Output, t: f64, y: &[f64], out: &mut [f64]) -> bool {
        let point = self.point(t, y);
        self.pieces.as_mut().is_some_and(|pieces| match output {
            Output::Rates => pieces.evaluate(&point, out, None),
            Output::RateSlopes => pieces.evaluate(&point, out, Some(&mut self.slopes)),
            Output::Densities | Output::DensitySlopes => false,
        })
    }

    /// The slope of output `i` of the last run in the census of the species of column `j`, given S.
    #[inline]
    fn total_slope(&self, i: usize, j: usize, y: &[f64]) -> f64 {
        let (count, species) = (self.count(), self.census.len());
        let row = &self.slopes[i * (count + species)..];
        row[count + self.columns[j]] + chained(row, &y[count * (j + 1)..][..count])
    }

    /// S′, given S. Among many species each rate reads only a few, so the others are passed over.
    fn slope_rates(&mut self, y: &[f64], out: &mut [f64]) {
        let (count, species) = (self.count(), self.census.len());
        for (i, row) in self.slopes.chunks_exact(count + species).enumerate() {
            self.links.clear();
            self.links.extend(row[..count].iter().copied().enumerate().filter(|own| own.1 != 0.0));
            for (j, column) in y[count..].chunks_exact(count).enumerate() {
                let terms = self.links.iter().filter(|own| column[own.0] != 0.0);
                let through: f64 = terms.map(|&(k, slope)| slope * column[k]).sum();
                out[count * j + i] = row[count + self.columns[j]] + through;
            }
        }
    }

    fn count(&self) -> usize {
        self.tapes.logarithmic.len()
    }

    fn begin(&mut self, u: &[f64], extra: Extra) -> Solver {
        let (count, species) = (self.count(), u.len());
        self.census.copy_from_slice(u);
        (self.extra, self.has_met_threshold) = (extra, false);
        self.pieces.iter_mut().for_each(|pieces| drop(pieces.hold(Some(Vec::new()))));
        self.columns.clear();
        let is_wanted = |&j: &usize| extra == Extra::Slopes && !(self.skips_absent && u[j] == 0.0);
        self.columns.extend((0..species).filter(is_wanted));
        let more = match extra {
            Extra::Nothing => 0,
            Extra::Slopes => count * self.columns.len(),
            Extra::Integrals => species,
        };
        let mut y = vec![0.0; count + more];
        for i in (0..species).filter(|&i| self.tapes.is_census(i)) {
            y[i] = u[i];
        }
        for (j, &i) in self.columns.iter().enumerate().filter(|own| self.tapes.is_census(*own.1)) {
            y[count * (j + 1) + i] = 1.0;
        }
        Solver::new(self, 0.0, &y, self.tolerance)
    }

    fn densities(&mut self, y: &[f64], count: usize) -> Vec<f64> {
        let mut all = vec![0.0; count];
        self.run(Output::Densities, 0.0, y, &mut all);
        all
    }

    fn advance(&mut self, solver: &mut Solver, season: f64, to: f64) -> Result<(), Halt> {
        // A rough answer is not worth a long wait.
        let most = if self.tolerance > 1e-5 { MOST_STEPS / 100 } else { MOST_STEPS };
        solver.advance(self, to, most).map_err(|Stall { cause, unknown, time, .. }| {
            let (variable, what) = (unknown % self.count(), cause.words());
            Halt::Failed(format!(
                "`{}` {what} at t = {} within season {season}, where it is {}",
                self.names[variable],
                number(time, 6),
                number(self.densities(&solver.y, self.count())[variable], 3),
            ))
        })
    }

    /// The species and totals at the end of season number `t`, and their slopes in the census `u`.
    pub fn apply(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let mut solver =
            self.begin(u, if jacobian.is_some() { Extra::Slopes } else { Extra::Nothing });
        self.advance(&mut solver, t, self.length)?;
        let output = if jacobian.is_some() { Output::DensitySlopes } else { Output::Densities };
        self.run(output, 0.0, &solver.y, out);
        for (i, row) in
            jacobian.into_iter().flat_map(|own| own.chunks_exact_mut(u.len())).enumerate()
        {
            row.fill(0.0);
            for (j, &species) in self.columns.iter().enumerate() {
                row[species] = self.total_slope(i, j, &solver.y);
            }
        }
        Ok(())
    }

    /// The species and totals at each of `times`, which ascend.
    pub fn trace(
        &mut self,
        t: f64,
        u: &[f64],
        times: &[f64],
    ) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
        let mut solver = self.begin(u, Extra::Nothing);
        let at = |&time: &f64| {
            self.advance(&mut solver, t, time)?;
            Ok((time, self.densities(&solver.y, self.count())))
        };
        times.iter().map(at).collect()
    }

    /// The ends of the steps in which a rough solver crosses it.
    pub fn steps(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        let (tolerance, length) = (std::mem::replace(&mut self.tolerance, ROUGH), self.length);
        let (mut solver, mut ends) = (self.begin(u, Extra::Nothing), Vec::new());
        self.tolerance = tolerance;
        while solver.t < length
            && ends.len() < MOST_STEPS / 100
            && solver.step(self, length).is_ok()
        {
            ends.push(solver.t);
        }
        // This says why, if the solver stopped short.
        self.advance(&mut solver, 0.0, length)?;
        ends.extend((ends.last() != Some(&length)).then_some(length));
        Ok(ends)
    }

    pub fn meets_threshold(&mut self, u: &[f64]) -> bool {
        self.pieces.is_some() && self.steps(u).is_ok() && self.has_met_threshold
    }

    pub fn course(&mut self, t: f64, u: &[f64]) -> Result<Course, Halt> {
        let mut solver = self.begin(u, Extra::Integrals);
        let mut points = vec![(0.0, u.to_vec())];
        for point in 1..=POINTS {
            let share = point as f64 / POINTS as f64;
            self.advance(&mut solver, t, share * self.length)?;
            points.push((share, self.densities(&solver.y, u.len())));
        }
        let means = solver.y[self.count()..].iter().map(|total| total / self.length).collect();
        Ok(Course { means, points })
    }
}

impl Flow for Season<'_> {
    fn rates(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        let (out, more) = out.split_at_mut(self.count());
        if self.extra == Extra::Slopes {
            self.run(Output::RateSlopes, t, y, out);
            self.slope_rates(y, more);
        } else {
            self.run(Output::Rates, t, y, out);
            if self.extra == Extra::Integrals {
                self.run(Output::Densities, t, y, more);
            }
        }
    }

    /// Leaves out how the variables drive what follows them.
    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        let (count, width) = (self.count(), self.count() + self.census.len());
        self.run(Output::RateSlopes, t, y, &mut []);
        out.fill(0.0);
        for row in 0..if self.extra == Extra::Slopes { y.len() } else { count } {
            let i = row % count;
            out[row * y.len() + row - i..][..count]
                .copy_from_slice(&self.slopes[i * width..][..count]);
        }
    }

    fn stop(&mut self, t: f64, limit: f64) -> Stop {
        self.schedule.as_mut().map_or(Stop::at(limit), |(_, own)| own.next(t, self.length))
    }

    fn margins(&mut self, t: f64, y: &[f64]) -> Vec<Margin> {
        let point = self.pieces.as_ref().map(|_| self.point(t, y));
        self.pieces.as_mut().zip(point).map_or(Vec::new(), |(pieces, point)| pieces.margins(&point))
    }

    fn switch(&mut self, t: f64, y: &mut [f64], reached: Option<usize>) {
        let (count, point) = (self.count(), self.pieces.as_ref().map(|_| self.point(t, y)));
        let jump = self.pieces.as_mut().zip(point).and_then(|(own, at)| own.switch(&at, reached));
        let Some(Saltation { change, delay }) = jump else { return };
        self.has_met_threshold |= change.iter().any(|&change| change != 0.0);
        for (column, j) in y[count..].chunks_exact_mut(count).zip(&self.columns) {
            let delay = chained(&delay, column) + delay[count + j];
            column.iter_mut().zip(&change).for_each(|(slope, change)| *slope += change * delay);
        }
    }

    fn vanish(&self, y: &mut [f64], unknown: usize) {
        let stride = if self.extra == Extra::Slopes { self.count() } else { y.len() };
        y[unknown..].iter_mut().step_by(stride).for_each(|value| *value = 0.0);
    }

    fn floors(&self, y: &[f64], floors: &mut [f64]) {
        let count = self.count();
        for i in 0..count {
            let size = if self.tapes.logarithmic[i] { 1.0 } else { y[i].abs() };
            floors[i] = floors[i].max(size);
            // A slope matters in proportion to its elasticity.
            let censuses = self.columns.iter().map(|&species| self.census[species]);
            for (j, census) in censuses.enumerate().filter(|own| own.1 != 0.0) {
                let floor = &mut floors[count * (j + 1) + i];
                *floor = floor.max(0.1 * size / census.abs());
            }
        }
    }
}
