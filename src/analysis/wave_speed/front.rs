//! Watches a front on one grid after another, and takes each record through the four steps to its
//! results: estimate, refinement, verdict and wording. Only the last two see the analytic speed.

use std::sync::Arc;

use super::analytic::{Theory, speeds_of_tails};
use super::estimate::estimate;
use super::record::Setting;
use super::refinement::Grids;
use super::tail::{self, Tail};
use super::tracker::{LEVEL, Tracker};
use super::verdict::{Verdict, comparable, of_individuals, verdict};
use super::wording::{Findings, illustrate};
use crate::analysis::Keep;
use crate::analysis::invader::Parties;
use crate::analysis::observe::Observer;
use crate::diagnostic::Halt;
use crate::report::{self, Section, Value};
use crate::simulation::Simulation;

pub struct Front {
    parties: Parties,
    sign: f64,
    setting: Setting,
    theory: Theory,
    tracker: Tracker,
    grids: Grids,
    is_too_coarse: bool,
}

impl Front {
    pub fn new(parties: Parties, sign: f64, setting: Setting, theory: Theory) -> Self {
        let tracker = Tracker::new(setting, &parties.of, sign, None);
        Self {
            parties,
            sign,
            setting,
            theory,
            tracker,
            grids: Grids::default(),
            is_too_coarse: false,
        }
    }
}

impl Observer for Front {
    fn compares(&self) -> bool {
        true
    }

    fn is_cramped(&self) -> bool {
        self.tracker.record.near_edge
    }

    fn is_too_coarse(&self) -> bool {
        self.is_too_coarse
    }

    fn begin(&mut self) {
        self.tracker = Tracker::new(
            self.setting,
            &self.parties.of,
            self.sign,
            self.grids.last.map(|last| last.0),
        );
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        Ok(self.tracker.look(simulation))
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        if self.tracker.is_unchecked() && !last {
            self.setting.level = Some(LEVEL * self.tracker.record.peaks.first);
            return Ok(false);
        }
        self.tracker.record.is_too_steep = self.tracker.is_too_steep(simulation);
        let profile = self.tracker.profile(simulation);
        let (record, theory) = (&mut self.tracker.record, &self.theory);
        let reading = estimate(record);
        if !reading.is_gone
            && !reading.has_retreated
            && record.level > 0.0
            && !self.setting.is_erratic
        {
            self.setting.level = Some(record.level);
        }
        if record.is_too_steep && !last {
            self.grids.discard();
            return Ok(false);
        }
        let measurement = self.grids.add(record, &reading);
        let (speed, is_too_coarse) =
            (measurement.speed, record.is_too_steep || (last && measurement.is_too_coarse));
        self.is_too_coarse = is_too_coarse;
        let measured = speed.map(|speed| comparable(speed, theory.error, record));
        let slow_tail = simulation.layout.slow_tails()[usize::from(self.sign > 0.0)];
        let tail = |measured| {
            let (case, grid) = (&simulation.layout.case, &simulation.grid);
            let rate = tail::rate(grid, &profile, record.level, self.sign > 0.0);
            let speeds = |rates| speeds_of_tails(case, &self.parties, self.sign, rates);
            let known = rate.zip(theory.decay()).filter(|_| {
                record.setting.ripple.is_none() && !record.setting.is_erratic && !record.near_edge
            });
            match known.map(|(rate, decay)| tail::judge(rate, decay, measured, speeds)) {
                // Those who leave from behind the front have laid it down, and not the start.
                Some(Tail::Flat(_))
                    if slow_tail.is_none() && case.model.has_responsive_kernel() =>
                {
                    Tail::Steep
                }
                judged => judged.unwrap_or(Tail::Steep),
            }
        };
        let verdict = verdict(theory.prospect, theory.speed(), reading.motion, measured, tail);
        let verdict = match (verdict, speed) {
            _ if self.setting.cell.is_some() => {
                of_individuals(verdict, theory.speed(), measured, record)
            }
            (Verdict::PushedUphill, Some(own))
                if (own.value - self.setting.drift).abs() <= own.error =>
            {
                Verdict::Carried
            }
            _ => verdict,
        };
        Findings { theory, record, reading, speed, verdict, is_too_coarse, sign: self.sign }
            .report(section);
        // The fits take the last two thirds of the run.
        let timing = simulation.layout.scales.timing;
        if speed.is_some() && !self.setting.has_end && timing.unseen(record.t / 3.0).is_some() {
            section.warn("the run is too short beside the changes that `t` brings, so the speed may not be that of the long run");
        }
        let is_explained = matches!(verdict, Verdict::PulledByStart(_) | Verdict::Pulled);
        if slow_tail.zip(theory.decay()).is_some_and(|(tail, decay)| tail < decay && !is_explained)
        {
            section.warn("the start's tail falls more slowly than `decay`, which by itself makes a front faster than `analytic`");
        }
        Ok(measurement.is_settled)
    }

    fn glimpse(&self) -> Vec<(String, Value)> {
        let record = &self.tracker.record;
        let fit = record.fit().filter(|_| record.has_front && !record.declines());
        fit.into_iter().map(|fit| ("measured".into(), fit.speed.value.into())).collect()
    }

    fn show(&self, _: &Simulation, keep: Keep, section: &mut Section) {
        let record = &self.tracker.record;
        illustrate(record, &self.theory, self.sign, keep, section);
        if let (Some(profiles), Some(decay)) = (
            section.profiles.as_mut().and_then(Arc::get_mut),
            self.theory.decay().filter(|_| self.parties.displacement.is_none()),
        ) {
            profiles.tail = Some(report::Tail {
                species: self.parties.of.clone(),
                level: record.level,
                decay: self.sign * decay,
            });
        }
    }
}
