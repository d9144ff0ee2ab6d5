//! A flow of fixed length, as a map from the census to the state at its end.
//!
//! Its Jacobian comes from the variational equations: S = ∂y/∂u₀ obeys S′ = (∂r/∂y)·S + ∂r/∂u₀,
//! where y are the variables of its tapes, r their rates and u₀ the census.

use super::pieces::Pieces;
use super::{chain, chained};
use crate::diagnostic::Halt;
use crate::expr::Machine;
use crate::model::compiled::CompiledStage;
use crate::model::compiled::season::SeasonTapes;
use crate::model::features::{AxisFeatures, BreakpointSchedule};
use crate::numerics::ode::{Solver, Stall};
use crate::numerics::system::{Breakpoint, Clock, EventFunction, Saltation, Side, Switching};
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};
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
    tapes: &'a SeasonTapes,
    names: &'a [String],
    /// `x` and the patch type.
    pub place: [f64; 2],
    length: f64,
    pub tolerance: f64,
    census: Vec<f64>,
    extra: Extra,
    /// The species in whose census S has a column.
    columns: Vec<usize>,
    /// That of the flow which the solver sees: the variables, and what follows them.
    info: Info,
    /// The variables that have a row in S. The logarithm of a species that is absent needs none, since
    /// nothing depends on it.
    rows: Vec<usize>,
    /// Indexed by `Output`.
    machines: [Machine<1>; 4],
    /// The slopes that the machines last gave, of the rates and of the densities.
    slopes: [Vec<f64>; 2],
    /// For each slope of a rate in a variable that may not be 0: their rows in S, and its place.
    links: Vec<[usize; 3]>,
    schedule: Option<(&'a AxisFeatures, BreakpointSchedule)>,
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
        stage: &'a CompiledStage,
        tapes: &'a SeasonTapes,
        names: &'a [String],
        values: &[f64],
        place: [f64; 2],
        tolerance: f64,
    ) -> Self {
        let count = tapes.logarithmic.len();
        Self {
            tapes,
            names,
            place,
            length: tapes.length.tape.value(values, &[]),
            tolerance: tolerance.max(BEST),
            census: vec![0.0; tapes.species],
            extra: Extra::Nothing,
            columns: Vec::new(),
            info: Info { allows_high_order: tapes.is_smooth, ..Info::new(Clock::Flow, count) },
            rows: Vec::new(),
            machines: [
                &tapes.rates,
                &tapes.rates_with_jacobian,
                &tapes.densities,
                &tapes.densities_with_jacobian,
            ]
            .map(|tape| Machine::new(tape, values)),
            slopes: [0; 2].map(|_| vec![0.0; count * (count + tapes.species)]),
            links: Vec::new(),
            schedule: stage
                .time_features
                .as_ref()
                .map(|axis| (axis, BreakpointSchedule::new(axis, values))),
            pieces: tapes.thresholds.as_ref().map(|tapes| Pieces::new(tapes, values)),
            has_met_threshold: false,
        }
    }

    pub fn bind(&mut self, values: &[f64]) {
        self.length = self.tapes.length.tape.value(values, &[]);
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
        self.schedule
            .iter_mut()
            .for_each(|(axis, own)| *own = BreakpointSchedule::new(axis, values));
        self.pieces.iter_mut().for_each(|pieces| pieces.set_params(values));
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
        if let Output::RateSlopes | Output::DensitySlopes = output {
            let (slopes, entries) = (
                &mut self.slopes[output as usize / 2],
                &self.tapes.jacobian_entries[output as usize / 2],
            );
            entries.iter().for_each(|&at| slopes[at] = machine.output(y.len() + at)[0]);
        }
    }

    fn point(&self, t: f64, y: &[f64]) -> Vec<f64> {
        [&y[..self.count()], &self.census, &[t], &self.place].concat()
    }

    /// Like `run`, on the present sides of the thresholds. Answers whether that gave the output.
    fn run_piece(&mut self, output: Output, t: f64, y: &[f64], out: &mut [f64]) -> bool {
        let point = self.point(t, y);
        self.pieces.as_mut().is_some_and(|pieces| match output {
            Output::Rates => pieces.evaluate(&point, out, None),
            Output::RateSlopes => pieces.evaluate(&point, out, Some(&mut self.slopes[0])),
            Output::Densities | Output::DensitySlopes => false,
        })
    }

    /// The slope of density `i` in the census of the species of column `j`, given S.
    #[inline]
    fn total_slope(&self, i: usize, j: usize, y: &[f64]) -> f64 {
        let (count, height) = (self.count(), self.rows.len());
        let row = &self.slopes[1][i * (count + self.census.len())..];
        let terms = self.rows.iter().zip(&y[count + height * j..]);
        row[count + self.columns[j]] + terms.map(|(&k, &own)| chain(row[k], own)).sum::<f64>()
    }

    /// S′, given S.
    fn slope_rates(&self, y: &[f64], out: &mut [f64]) {
        let (count, height, slopes) = (self.count(), self.rows.len().max(1), &self.slopes[0]);
        let columns = y[count..].chunks_exact(height).zip(out.chunks_exact_mut(height));
        for ((column, out), species) in columns.zip(&self.columns) {
            for (out, i) in out.iter_mut().zip(&self.rows) {
                *out = slopes[i * (count + self.census.len()) + count + species];
            }
            self.links.iter().for_each(|&[i, k, at]| out[i] += chain(slopes[at], column[k]));
        }
    }

    /// Chooses the rows and columns of S.
    fn lay_out_slopes(&mut self) {
        let (count, u, tapes) = (self.count(), &self.census, self.tapes);
        let is_idle = |i: usize| tapes.logarithmic[i] && u[i] == 0.0 && self.pieces.is_none();
        self.columns.extend(0..u.len());
        self.rows.extend((0..count).filter(|&i| !is_idle(i)));
        let row = |variable: usize| self.rows.binary_search(&variable).ok();
        let link =
            |&at: &usize| Some([row(at / (count + u.len()))?, row(at % (count + u.len()))?, at]);
        self.links.clear();
        self.links.extend(tapes.jacobian_entries[0].iter().filter_map(link));
    }

    /// The variable that an unknown of the solver is, or is a slope or the integral of.
    fn variable(&self, unknown: usize) -> usize {
        match unknown.checked_sub(self.count()) {
            Some(entry) if self.extra == Extra::Slopes => self.rows[entry % self.rows.len()],
            _ => unknown % self.count(),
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
        self.rows.clear();
        if extra == Extra::Slopes {
            self.lay_out_slopes();
        }
        let more = match extra {
            Extra::Nothing => 0,
            Extra::Slopes => self.rows.len() * self.columns.len(),
            Extra::Integrals => species,
        };
        let mut y = vec![0.0; count + more];
        self.info.size = y.len();
        for i in (0..species).filter(|&i| self.tapes.starts_at_census(i)) {
            y[i] = u[i];
        }
        for (j, &i) in
            self.columns.iter().enumerate().filter(|own| self.tapes.starts_at_census(*own.1))
        {
            y[count + self.rows.len() * j + self.rows.partition_point(|&row| row < i)] = 1.0;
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
            let (variable, what) = (self.variable(unknown), cause.words());
            Halt::failed(format!(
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

impl System for Season<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    #[inline]
    fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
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
        Ok(())
    }

    /// Leaves out how the variables drive what follows them.
    fn linearize(
        &mut self,
        t: f64,
        y: &[f64],
        rates: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.eval(t, y, rates)?;
        let out = jacobian.write_entries(y.len());
        let (count, width) = (self.count(), self.count() + self.census.len());
        if self.extra != Extra::Slopes {
            self.run(Output::RateSlopes, t, y, &mut []);
        }
        out.fill(0.0);
        for i in 0..count {
            out[i * y.len()..][..count].copy_from_slice(&self.slopes[0][i * width..][..count]);
        }
        for first in (0..self.columns.len()).map(|j| count + self.rows.len() * j) {
            for &[i, k, at] in &self.links {
                out[(first + i) * y.len() + first + k] = self.slopes[0][at];
            }
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.bind(values);
        Ok(())
    }

    fn error_floors(&self, y: &[f64], floors: &mut [f64]) {
        let (count, height) = (self.count(), self.rows.len());
        let size = |i: usize| if self.tapes.logarithmic[i] { 1.0 } else { y[i].abs() };
        (0..count).for_each(|i| floors[i] = floors[i].max(size(i)));
        // A slope matters in proportion to its elasticity.
        let censuses = self.columns.iter().map(|&species| self.census[species]);
        for (j, census) in censuses.enumerate().filter(|own| own.1 != 0.0) {
            for (floor, &i) in floors[count + height * j..].iter_mut().zip(&self.rows) {
                *floor = floor.max(0.1 * size(i) / census.abs());
            }
        }
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        Some(self)
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for Season<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.schedule.as_mut().map_or(Breakpoint::at(limit), |(_, own)| own.next(t, self.length))
    }

    fn set_to_zero(&self, y: &mut [f64], unknown: usize) {
        let count = self.count();
        let is_slope = |other: usize| other >= count && self.extra == Extra::Slopes;
        for other in unknown..y.len() {
            if other == unknown
                || (is_slope(other) && self.variable(other) == self.variable(unknown))
            {
                y[other] = 0.0;
            }
        }
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        if self.pieces.is_some() { Some(self) } else { None }
    }
}

/// A season is always on a trajectory of its own, which holds its sides.
impl Switching for Season<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.pieces.as_mut().map_or(Vec::new(), |pieces| pieces.hold(sides))
    }

    fn event_functions(&mut self, t: f64, y: &[f64]) -> Vec<EventFunction> {
        let point = self.pieces.as_ref().map(|_| self.point(t, y));
        self.pieces.as_mut().zip(point).map_or(Vec::new(), |(pieces, point)| pieces.margins(&point))
    }

    fn switch(&mut self, t: f64, y: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        let (count, point) = (self.count(), self.pieces.as_ref().map(|_| self.point(t, y)));
        let jump = self.pieces.as_mut().zip(point).and_then(|(own, at)| own.switch(&at, reached));
        let Saltation { change, delay } = jump?;
        self.has_met_threshold |= change.iter().any(|&change| change != 0.0);
        for (column, j) in y[count..].chunks_exact_mut(count).zip(&self.columns) {
            let delay = chained(&delay, column) + delay[count + j];
            column.iter_mut().zip(&change).for_each(|(slope, change)| *slope += change * delay);
        }
        None
    }

    fn sliding(&mut self, _y: &[f64]) -> usize {
        0
    }

    fn nearest_sliding(&mut self, _y: &[f64]) -> Vec<Vec<f64>> {
        Vec::new()
    }
}
