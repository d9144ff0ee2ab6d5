//! Watches the density at one place, on one grid after another.

use super::crossing::{first_zero, interpolated};
use crate::analysis::Keep;
use crate::analysis::fields::thinned;
use crate::analysis::observe::Observer;
use crate::diagnostic::Halt;
use crate::model::Clock;
use crate::numerics::fit::extrapolate;
use crate::report::{Chart, Section, Style, Value, number};
use crate::simulation::{Coverage, Simulation};

/// A step this short beside the time is a jump, across which nothing is interpolated.
const JUMP: f64 = 1e-12;
/// A density that is 0 a step after it was this small has underflowed.
const UNDERFLOW: f64 = 1e-200;

/// The relative errors that are good enough, the amounts of work from which the later ones are, and
/// the work after which a run without `until` gives up.
const ERROR: [f64; 3] = [1e-4, 1e-3, 3e-3];
const WORK: [f64; 2] = [2e7, 1e8];
const MOST_WORK: f64 = 5e8;

#[derive(Default)]
pub struct Gauge<'a> {
    of: &'a [usize],
    at: f64,
    level: f64,
    /// 1 for a rise and −1 for a fall.
    sign: f64,
    /// The time and the density at the place, and the first of those since the last jump.
    series: Vec<[f64; 2]>,
    smooth_from: usize,
    time: Option<f64>,
    /// The gap's highest before the arrival.
    nearest: f64,
    /// At the last checkpoint: its time, the best density so far times `sign`, and the whole population.
    earlier: Option<[f64; 3]>,
    /// For each level, its spacing and the time found, which is NaN if there was none.
    passes: Vec<[f64; 2]>,
    /// On the last level, `nearest` and the last gap.
    margins: Option<[f64; 2]>,
}

impl<'a> Gauge<'a> {
    pub fn new(of: &'a [usize], at: f64, level: f64, falls: bool) -> Self {
        let sign = if falls { -1.0 } else { 1.0 };
        Self { of, at, level, sign, ..Self::default() }
    }

    /// Negative until the density has arrived.
    fn gap(&self, density: f64) -> f64 {
        self.sign * (density - self.level)
    }

    /// Looks for the arrival in the last step.
    fn search(&mut self, simulation: &Simulation) {
        let (count, last) = (self.series.len(), self.series[self.series.len() - 1]);
        let [from, to] =
            [self.series[count.saturating_sub(2)], last].map(|[t, density]| [t, self.gap(density)]);
        if simulation.clock() == Clock::Steps || to[0] - from[0] <= JUMP * to[0] {
            (self.smooth_from, self.time) = (count - 1, (to[1] >= 0.0).then_some(to[0]));
            self.nearest = self.nearest.max(if to[1] < 0.0 { to[1] } else { f64::NAN });
            return;
        }
        let recent = &self.series[self.smooth_from.max(count.saturating_sub(4))..];
        let (time, nearest) = first_zero(from, to, |t| {
            let exact = simulation.within(t).map(|all| self.of.iter().map(|&own| all[own]).sum());
            self.gap(exact.unwrap_or_else(|| interpolated(recent, t)))
        });
        (self.time, self.nearest) = (time, self.nearest.max(nearest));
    }
}

impl Observer for Gauge<'_> {
    fn begin(&mut self) {
        (self.series, self.earlier, self.nearest) = (Vec::new(), None, f64::NEG_INFINITY);
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        let (now, layout) = (simulation.now(), simulation.layout);
        let density: f64 =
            self.of.iter().map(|&species| now.grid.value_at(now.species(species), self.at)).sum();
        self.series.push([now.t, density]);
        self.search(simulation);
        let first = 100.0 * layout.scales.time + layout.scales.timing.awaited();
        if layout.case.until.is_none()
            && now.t >= self.earlier.map_or(first, |earlier| 2.0 * earlier[0])
        {
            // It gives up once neither the density there nor the population as a whole comes nearer.
            let best = self
                .series
                .iter()
                .fold(self.sign * density, |most, point| most.max(self.sign * point[1]));
            let state = [now.t, best, now.grid.total(&simulation.total_of(self.of))];
            let gains = |earlier: [f64; 3], k: usize, share: f64| {
                state[k] - earlier[k] > share * earlier[k].abs()
            };
            let nears = |earlier: [f64; 3]| {
                let is_far = layout.coverage != Coverage::WellMixed
                    && (self.sign < 0.0 || state[1] < 1e-3 * self.level);
                gains(earlier, 1, 1e-4)
                    || (is_far && self.sign * (state[2] - earlier[2]) > 0.01 * earlier[2])
            };
            if !self.earlier.is_none_or(nears) {
                return Ok(false);
            }
            self.earlier = Some(state);
        }
        Ok(self.time.is_none() && (layout.case.until.is_some() || simulation.work() < MOST_WORK))
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let (time, start) = (self.time, self.series[0][1]);
        if let Some(&[_, coarser]) = self.passes.last().filter(|pass| {
            time.is_none() && simulation.t < pass[1] && simulation.work() >= MOST_WORK
        }) {
            section.warn(
                "the arrival could not be checked on a finer grid, which would take too long",
            );
            section.set("time", coarser);
            return Ok(true);
        }
        let margins = [self.nearest, self.gap(self.series[self.series.len() - 1][1])];
        let (before, earlier_margins) =
            (self.passes.last().map(|pass| pass[1]), self.margins.replace(margins));
        self.passes.push([simulation.grid.spacing, time.unwrap_or(f64::NAN)]);
        // Whether the change from the coarser grid is too small to carry a density across the level.
        let clears = |which: usize| {
            earlier_margins.is_some_and(|earlier| {
                !((margins[which] - earlier[which]).abs() > margins[which].abs())
            })
        };
        let (mut value, mut doubt) = (time, None);
        let settled = match (time, before) {
            (_, None) => simulation.layout.only_level().is_some(),
            (None, Some(before)) => before.is_nan() && clears(0),
            (Some(time), Some(before)) if simulation.clock() == Clock::Steps || time == 0.0 => {
                time == before && clears(0) && clears(1)
            }
            (Some(time), Some(before)) => {
                let known = self.passes.rsplit(|pass| pass[1].is_nan()).next().unwrap_or_default();
                let limit = extrapolate(known, simulation.layout.scales.order);
                let error = if simulation.layout.coverage == Coverage::WellMixed {
                    (time - before).abs()
                } else {
                    limit.error
                };
                value = Some(if limit.error < 1e-2 * time { limit.value } else { time });
                doubt = Some(error / time);
                let tier = WORK.iter().filter(|&&work| simulation.work() >= work).count();
                error <= ERROR[tier] * time
            }
        };
        if last && !settled && before.is_some() && doubt.is_none_or(|doubt| !(doubt <= ERROR[2])) {
            section.warn("the arrival still depends on the grid, on the finest that was tried; the density only just reaches the level, or has finer features");
        }
        if self.gap(start) > 0.0 {
            let (side, other) =
                if self.sign > 0.0 { ("above", "falls_to") } else { ("below", "reaches") };
            let start = number(start, 4);
            section.warn(format!("the density starts at {start}, {side} the level, so the time is 0; for the time at which it gets back there, give `{other}`"));
        }
        let is_open = time.is_none() && simulation.layout.case.until.is_none();
        section
            .warnings
            .extend(simulation.layout.scales.timing.unseen(simulation.t).filter(|_| is_open));
        if let [.., [_, before], _] = self.series[..]
            && time.is_some()
            && self.level == 0.0
            && before < UNDERFLOW
        {
            section.set(
                "time",
                Value::missing("the density only tends to 0; give a level above that"),
            );
            return Ok(true);
        }
        let never = || {
            format!(
                "not reached by t = {}; the {} density there was {}",
                number(simulation.t, 6),
                if self.sign > 0.0 { "highest" } else { "lowest" },
                number(
                    self.series
                        .iter()
                        .map(|point| point[1])
                        .fold(start, if self.sign > 0.0 { f64::max } else { f64::min }),
                    4
                )
            )
        };
        section.set("time", value.map_or_else(|| Value::missing(never()), Value::from));
        Ok(settled)
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        let (Keep::Pictures, Some(last)) = (keep, self.series.last()) else { return };
        let names: Vec<&str> = self
            .of
            .iter()
            .map(|&species| simulation.layout.case.model.species()[species].as_str())
            .collect();
        let place = if simulation.layout.coverage == Coverage::WellMixed {
            String::new()
        } else {
            format!(" at x = {}", number(self.at, 5))
        };
        let mut chart = Chart::new("series", format!("Density{place}"), "t", "density");
        chart.add(names.join(" + "), Style::Line, 0, thinned(&self.series));
        chart.add("level", Style::Dashed, 1, [[0.0, self.level], [last[0], self.level]]);
        section.charts.push(chart);
    }
}
