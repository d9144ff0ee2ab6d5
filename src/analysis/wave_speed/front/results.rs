//! A front's results, from its runs on successive grids.

use std::sync::Arc;

use super::{Front, GRID_ERROR, SHARE};
use crate::analysis::Keep;
use crate::analysis::fields::thinned;
use crate::analysis::wave_speed::history::{Pace, speeds};
use crate::analysis::wave_speed::verdict::{Seen, judge};
use crate::model::Clock;
use crate::model::simulation::Simulation;
use crate::numerics::fit::{Estimate, extrapolate};
use crate::report::{Chart, Section, Style, Table, Tail, Value, number};

impl Front {
    /// Answers whether they need no finer grid.
    pub(super) fn conclude(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> bool {
        let (layout, small) = (simulation.layout, Self::small(simulation));
        if self.is_unchecked() && !last {
            self.level = Some(SHARE * self.run.peaks[0]);
            return false;
        }
        let gone = self.is_extinct(simulation) || self.declines();
        // A front a few generations old has not yet begun to lag in the way that the fits assume.
        let age = simulation.t / layout.scales.own_time;
        let young = if simulation.clock() == Clock::Flow { 16.0 / age } else { 0.2 };
        let doubted = |speed: Estimate| Estimate {
            error: speed.error.max(if age < 12.0 { young * speed.value.abs() / age } else { 0.0 }),
            ..speed
        };
        let mut found =
            self.estimate(simulation).filter(|_| self.run.has_front && !gone).map(doubted);
        // The default level sinks with a dying population, and marks no front.
        self.run.has_front &= !gone || self.level.is_some();
        if let Some((speed, points)) = self.run.retreat.clone().filter(|(best, _)| {
            found.is_none_or(|found| found.value < 0.0 && best.error < 0.3 * found.error)
        }) {
            if found.is_none() {
                section.warn(format!("the invader has retreated to nothing by t = {}; its speed is measured up to t = {}", number(simulation.t, 4), number(points[points.len() - 1][0], 4)));
                (self.run.points, self.run.has_front) = (points, false);
            }
            found = Some(speed);
        } else if !gone && self.run.reference > 0.0 {
            self.level = Some(self.present_level());
        }
        let steep = found.is_some() && self.is_too_steep(simulation);
        let fluctuates = !steep && self.fluctuates(simulation);
        if steep && !last {
            self.rungs.clear();
            return false;
        }
        self.rungs.extend(found.map(|speed| [simulation.grid.spacing, speed.value]));
        let (limit, mut settled) =
            (extrapolate(&self.rungs, layout.scales.order), simulation.rung > 0);
        let seen = match found {
            _ if !gone && (self.theory.unbounded || self.accelerates(simulation)) => {
                Seen::Accelerating
            }
            None => self.nothing(simulation),
            Some(speed) => {
                let scale = speed.value.abs().max(small);
                // Behind a jump in the equations a front moves by whole cells, and grids agree by chance.
                let is_pulled = self
                    .theory
                    .speed
                    .is_some_and(|linear| (limit.value - linear).abs() < 3.0 * speed.error);
                let locked =
                    simulation.clock() == Clock::Steps && layout.case.model.jumps && !is_pulled;
                let coarse = if limit.error.is_finite() { limit.error } else { 0.1 * scale };
                let coarse = coarse.max(if locked { 0.7 * simulation.grid.spacing } else { 0.0 });
                let wanted = GRID_ERROR
                    * if fluctuates { 5.0 } else { (simulation.work / 3e7).clamp(1.0, 4.0) };
                settled =
                    coarse <= (wanted * scale).max(0.5 * speed.error) || (locked && fluctuates);
                let value = if fluctuates || limit.error > 0.05 * scale {
                    speed.value
                } else {
                    limit.value
                };
                Seen::Front {
                    speed: Estimate { value, error: speed.error + coarse + 1e-5 * scale },
                    fluctuates,
                    small,
                }
            }
        };
        let why = match &seen {
            Seen::Nothing(_, why) => why.as_str(),
            Seen::Accelerating => "the front accelerates, so it has no speed in the long run",
            Seen::Front { .. } => "the front is gone by the end of the run",
        };
        let speed = if let Seen::Front { speed, .. } = seen { Some(speed) } else { None };
        section
            .set("measured", speed.map_or_else(|| Value::missing(why), |speed| speed.value.into()));
        section.set(
            "uncertainty",
            speed.map_or_else(|| Value::missing(why), |speed| speed.error.into()),
        );
        let difference = match (speed, self.theory.speed, section.value("analytic")) {
            (Some(_), Some(0.0), _) => Value::missing("the analytic speed is 0"),
            (Some(measured), Some(analytic), _) => (measured.value / analytic - 1.0).into(),
            (Some(_), None, Some(missing)) => missing.clone(),
            _ => Value::missing(why),
        };
        section.set("difference", difference);
        let mean = self.report_pace(simulation, why, section).map_or(f64::NAN, |pace| pace.mean);
        if let Some((end, coarser)) = self
            .coarser
            .replace((simulation.t, mean))
            .filter(|_| layout.case.until.is_some() || self.window.is_some())
        {
            // The plain speeds are results of their own, and have to settle too.
            let change = (mean - coarser).abs() / mean.abs().max(small);
            settled &= !(change > if fluctuates { 2e-2 } else { 3e-3 })
                || (end != simulation.t && self.window.is_none());
        }
        let verdict;
        (verdict, section.summary) = judge(self.theory, &seen);
        section.set("verdict", verdict);
        if self.run.near_edge {
            section.warn(format!(
                "the front nears the edge at t = {}, which ends the measurement",
                number(simulation.t, 4)
            ));
        }
        if steep
            || (last
                && speed.is_some_and(|speed| {
                    !(limit.error <= (0.01 * speed.value.abs().max(small)).max(0.5 * speed.error))
                        && !fluctuates
                }))
        {
            section.warn("the grid is too coarse for this front; give more `points`");
        } else if verdict == "unsettled"
            && speed.is_some_and(|speed| speed.error > 0.02 * speed.value.abs().max(small))
        {
            section.warn("the measured speed has not settled");
        }
        if let (Some(tail), Some(decay)) =
            (layout.slow_tails()[usize::from(self.right)], self.theory.decay)
            && tail < decay
        {
            section.warn("the start's tail falls more slowly than `decay`, which by itself makes a front faster than `analytic`");
        }
        section.log.push(format!(
            "the front is where the invader crosses {}",
            number(self.present_level(), 4)
        ));
        settled
    }

    fn report_pace(
        &self,
        simulation: &Simulation,
        why: &str,
        section: &mut Section,
    ) -> Option<Pace> {
        let (window, points) =
            (self.window.unwrap_or_else(|| self.second_half()), &self.run.points);
        let stepwise = self.stepwise(simulation, window);
        let pace = Pace::of(&stepwise)
            .filter(|_| self.run.has_front || self.window.is_some() || self.run.retreat.is_some());
        let none = || {
            Value::missing(if points.len() > 2 && self.window.is_some() {
                "the front was not seen in the window `over`"
            } else {
                why
            })
        };
        for (name, value) in [
            ("mean", pace.map(|p| p.mean)),
            ("slowest", pace.map(|p| p.slowest)),
            ("fastest", pace.map(|p| p.fastest)),
        ] {
            section.set(name, value.map_or_else(none, Value::from));
        }
        if let (Some([from, to]), [first, .., last]) = (self.window, &stepwise[..])
            && (first[0] >= from + (to - from).min(1.0) || last[0] <= to - (to - from).min(1.0))
        {
            section.warn(format!(
                "the front was seen only from t = {} to {} of the window `over`",
                number(first[0], 4),
                number(last[0], 4)
            ));
        }
        let position =
            points.last().filter(|_| self.run.has_front).map(|last| self.sign() * last[1]);
        section.set("position", position.map_or_else(|| Value::missing(why), Value::from));
        pace
    }

    pub(super) fn illustrate(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        let points = self.stepwise(simulation, [0.0, f64::INFINITY]);
        let (speeds, mut table) = (speeds(&points), Table::new(["t", "position", "speed"]));
        points.iter().skip(1).zip(&speeds).for_each(|(point, speed)| {
            table.push([point[0], self.sign() * point[1], speed[1]].map(Value::from))
        });
        section.table = Some(Arc::new(table));
        if keep < Keep::Pictures {
            return;
        }
        let mut speed = Chart::new("speed", "Speed of the front", "t", "speed");
        if let (Some(analytic), [first, .., last]) = (self.theory.speed, &speeds[..]) {
            speed.add("analytic", Style::Dashed, 0, [[first[0], analytic], [last[0], analytic]]);
        }
        speed.add(
            "measured",
            if speeds.len() <= 150 && !self.fluctuates(simulation) {
                Style::Dots
            } else {
                Style::Line
            },
            0,
            thinned(&speeds),
        );
        let mut position = Chart::new("position", "Position of the front", "t", "x");
        position.add("front", Style::Line, 0, thinned(&points).map(|[t, x]| [t, self.sign() * x]));
        section
            .charts
            .extend([speed, position].into_iter().filter(|chart| !chart.series.is_empty()));
        if let (Some(profiles), Some(decay)) =
            (section.profiles.as_mut().and_then(Arc::get_mut), self.theory.decay)
        {
            profiles.tail = Some(Tail {
                species: self.of.clone(),
                level: self.present_level(),
                decay: self.sign() * decay,
            });
        }
    }
}
