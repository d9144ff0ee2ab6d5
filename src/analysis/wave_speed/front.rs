//! Measures a front on one grid after another, and takes each run's record through the estimate, the
//! refinement and the verdict to its findings.

use super::analytic::{Theory, speeds_of_tails};
use super::caveats::{Caveats, Evidence};
use super::estimate::{Reading, estimate};
use super::record::Record;
use super::refinement::Refinement;
use super::setting::Setting;
use super::tail::{self, Tail};
use super::tracker::{DEFAULT_LEVEL, Tracker};
use super::verdict::{ComparedSpeed, Verdict, for_individuals, verdict};
use crate::numerics::fit::Estimate;
use crate::simulation::Simulation;

/// Along a ray, a tail pulls a front if its decay rate is below this share of the linear front's.
const FLAT_ALONG_RAY: f64 = 0.9;

/// Whether a finer grid can follow a run.
#[derive(Clone, Copy, PartialEq)]
pub enum GridRank {
    /// A finer grid follows if this one does not settle the speed.
    Intermediate,
    /// This grid's result has to stand.
    Finest,
}

/// What the runs so far have found of a front.
pub struct Findings {
    /// What the last run says by itself.
    pub reading: Reading,
    /// The speed in the long run on an infinitely fine grid, if the front has one.
    pub speed: Option<Estimate>,
    /// What kind of front it is.
    pub verdict: Verdict,
    /// What is in doubt.
    pub caveats: Caveats,
    /// Whether no finer grid is needed.
    pub is_settled: bool,
}

/// The measurement of one front, across all grids.
pub struct FrontStudy {
    /// What linear theory says of the front.
    pub theory: Theory,
    /// Whether the grid has left the last findings in doubt.
    pub is_too_coarse: bool,
    /// The setting of the next run. It takes over the level that an earlier run has found.
    setting: Setting,
    /// The tracker of the run under way.
    tracker: Tracker,
    /// The readings of the runs before.
    refinement: Refinement,
}

impl FrontStudy {
    pub fn new(theory: Theory, setting: Setting) -> Self {
        let tracker = Tracker::new(setting, &theory.parties.invader, None);
        let refinement = Refinement::default();
        Self { theory, is_too_coarse: false, setting, tracker, refinement }
    }

    /// The record of the run that is under way, or has just ended.
    pub fn record(&self) -> &Record {
        &self.tracker.record
    }

    /// In the plane, the outline of the range in the present state, counted from the release and divided by the time.
    pub fn outline(&self, simulation: &Simulation) -> Vec<[f64; 2]> {
        let (Some(ray), Some(run), record) = (self.tracker.ray, simulation.plane(), self.record())
        else {
            return Vec::new();
        };
        if !record.has_front || simulation.t == 0.0 {
            return Vec::new();
        }
        let level = record
            .setting
            .displacement
            .map_or(record.level, |displacement| displacement.density(record.level));
        let outline = ray.outline(run, &self.theory.parties.invader, level);
        outline.into_iter().map(|place| place.map(|coordinate| coordinate / simulation.t)).collect()
    }

    /// Starts the record of another run.
    pub fn begin_run(&mut self) {
        self.tracker =
            Tracker::new(self.setting, &self.theory.parties.invader, self.refinement.last_end());
    }

    /// Sees the initial condition and each step, and answers whether the run should go on.
    pub fn look(&mut self, simulation: &Simulation) -> bool {
        self.tracker.look(simulation)
    }

    /// The speed as far as the run under way can tell it.
    pub fn provisional_speed(&self) -> Option<f64> {
        let record = self.record();
        if !record.has_front || record.declines() {
            return None;
        }
        record.fit().map(|fit| fit.speed.value)
    }

    /// Draws the findings from a run that has ended. The result is `None` if the run is of no use,
    /// and the next grid has to take its place.
    pub fn finish_run(&mut self, simulation: &Simulation, rank: GridRank) -> Option<Findings> {
        let is_finest = rank == GridRank::Finest;
        if self.tracker.grows_without_bound() && !is_finest {
            self.setting.level = Some(DEFAULT_LEVEL * self.record().peaks.first);
            return None;
        }
        self.tracker.record.is_too_steep = self.tracker.is_too_steep(simulation);
        let reading = estimate(&mut self.tracker.record);
        let record = &self.tracker.record;
        let has_lasted = !reading.is_gone && !reading.has_retreated;
        if has_lasted && record.level > 0.0 && !self.setting.is_erratic {
            // Finer grids keep this level, so that all follow the same point of the front.
            self.setting.level = Some(record.level);
        }
        if record.is_too_steep && !is_finest {
            self.refinement.discard();
            return None;
        }

        let measurement = self.refinement.add(record, &reading);
        self.is_too_coarse = record.is_too_steep || (is_finest && measurement.is_too_coarse);
        let speed = measurement.speed;
        let verdict = self.verdict(simulation, &reading, speed);
        let evidence = Evidence {
            theory: &self.theory,
            record,
            reading,
            speed,
            verdict,
            is_too_coarse: self.is_too_coarse,
            forcing: simulation.layout.scales.timing,
            initial_decay: self.initial_decay(simulation),
        };
        let caveats = evidence.caveats();
        Some(Findings { reading, speed, verdict, caveats, is_settled: measurement.is_settled })
    }

    /// The verdict on a front with this measured speed.
    fn verdict(
        &self,
        simulation: &Simulation,
        reading: &Reading,
        speed: Option<Estimate>,
    ) -> Verdict {
        let record = self.record();
        let analytic = self.theory.speed();
        let measured =
            speed.map(|speed| ComparedSpeed::new(speed, self.theory.standard_error, record));
        let classify_tail = |speed| self.classify_tail(simulation, speed);
        let verdict =
            verdict(self.theory.prospect(), analytic, reading.motion, measured, classify_tail);
        if self.setting.has_individuals {
            return for_individuals(verdict, analytic, measured, record);
        }
        let goes_with_drift =
            speed.is_some_and(|speed| (speed.value - self.setting.drift).abs() <= speed.error);
        if verdict == Verdict::PushedIntoStableState && goes_with_drift {
            Verdict::Carried
        } else {
            verdict
        }
    }

    /// What the tail in the simulation's last state says of a front with this speed.
    fn classify_tail(&self, simulation: &Simulation, speed: Estimate) -> Tail {
        let record = self.record();
        let setting = &record.setting;
        if setting.spatial_period.is_some() || setting.is_erratic || record.is_near_edge {
            return Tail::Steep;
        }
        let (grid, profile) = self.tracker.profile(simulation);
        let decay = tail::decay_rate(&grid, &profile, record.level, setting.direction);
        let (Some(decay), Some(linear_decay)) = (decay, self.theory.decay()) else {
            return Tail::Steep;
        };
        if setting.heading.is_some() {
            // Along a ray, theory gives the speed of no other tail than its own.
            return if decay < FLAT_ALONG_RAY * linear_decay {
                Tail::Flat { decay }
            } else {
                Tail::Steep
            };
        }
        let case = &simulation.layout.case;
        let speeds =
            |decays| speeds_of_tails(case, &self.theory.parties, setting.direction, decays);
        match tail::classify(decay, linear_decay, speed, speeds) {
            // Those who leave from behind the front have laid this tail down, and not the initial
            // condition.
            Tail::Flat { .. }
                if self.initial_decay(simulation).is_none()
                    && case.model.has_density_dependent_kernel() =>
            {
                Tail::Steep
            }
            tail => tail,
        }
    }

    /// The decay rate of the initial condition's tail ahead, if it falls no faster than an exponential.
    fn initial_decay(&self, simulation: &Simulation) -> Option<f64> {
        simulation.layout.slow_tails()[self.setting.direction.side()]
    }
}
