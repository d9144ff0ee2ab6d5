//! Finds the attractor at one level of a discretization, and measures it.

use super::exponent::{self, Exponent, NoExponent, ROUGH_TOLERANCE, SIGNIFICANT_ERRORS};
use super::lengths::Durations;
use super::ranges::{MIN_DIVISOR, Ranges};
use crate::analysis::resolution::initial_state_on;
use crate::analysis::totals::Conservation;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::refinement::{Converged, on_levels};
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::attractor::{
    LimitSet, SearchPlan, discard_transient, find_attractor, step_limit,
};
use crate::dynamics::lyapunov::Weighting;
use crate::dynamics::trajectory::{Incident, Segment};
use crate::model::Case;
use crate::numerics::system::{Clock, Info, System};

/// The steps in which to find a period, if an evaluation has the cost 1.
const SEARCH_STEPS: usize = 1 << 17;
/// The fewest such steps of a map and of a flow, however costly.
const MIN_MAP_STEPS: usize = 2048;
const MIN_FLOW_STEPS: usize = 60_000;
/// The relative error allowed in one step of the search.
const TOLERANCE: f64 = 1e-10;
/// The same for a forced flow. Without Newton's method, that needs many periods more than digits.
const FORCED_FLOW_TOLERANCE: f64 = 1e-8;
/// A step need be no more accurate than this share of the error of a mesh.
const TOLERANCE_PER_MESH_ERROR: f64 = 1e-3;
/// Without a period, the results cover this multiple of the time that the search took.
const WINDOW_PER_SEARCH: f64 = 3.0;
/// A trajectory that ends in an underflow is measured from this share of the time of that underflow on.
const TRANSIENT_BEFORE_UNDERFLOW: f64 = 0.02;
/// An end is unstable only if a perturbation's logarithm would gain this much in the time so far.
const MIN_UNSTABLE_GROWTH: f64 = 1e-6;
/// The relative difference within which the results on two meshes agree.
const MESH_TOLERANCE: f64 = 2e-4;
/// Averages without a period are rough on any mesh, so their difference has only this weight.
const APERIODIC_WEIGHT: f64 = 4e-3;

/// A reason to doubt a survey.
pub enum Doubt {
    /// One that the trajectory or the forcing gives.
    Diagnosed(Diagnostic),
    /// No period showed by the file's `until`, so the results are those between these times.
    NoPeriodByUntil { from: f64, until: f64 },
}

/// What is known of the attractor at one level.
pub struct Survey {
    /// Where the search ended.
    pub end: LimitSet,
    /// The stretch of the trajectory that the results cover.
    pub window: Segment,
    /// The extremes and the means of the species there.
    pub ranges: Ranges,
    /// The top Lyapunov exponent.
    pub exponent: Exponent,
    /// The conserved totals that were held.
    pub held: Conservation,
    /// The reasons to doubt all this.
    pub doubts: Vec<Doubt>,
}

impl Survey {
    /// Whether perturbations of the end clearly grow.
    pub fn is_unstable(&self) -> bool {
        self.exponent.as_ref().is_ok_and(|exponent| {
            let least = MIN_UNSTABLE_GROWTH / self.end.time;
            exponent.value > (SIGNIFICANT_ERRORS * exponent.error).max(least)
        })
    }

    /// The relative difference from the survey at a `finer` level.
    fn difference(&self, finer: &Self) -> f64 {
        let ranges = self.ranges.difference(&finer.ranges);
        match (self.end.period, finer.end.period) {
            (Some(p), Some(q)) => ranges.max((p - q).abs() / p.max(q).max(MIN_DIVISOR)),
            (None, None) => APERIODIC_WEIGHT * ranges,
            _ => f64::INFINITY,
        }
    }
}

/// The question that the analysis asks of one case.
pub struct Surveyor<'s, 'a> {
    /// The model and its parameters.
    pub case: &'s Case<'a>,
    /// How it is made finite.
    pub discretization: &'s dyn Discretization<'a>,
    /// The fields `discard` and `keep`.
    pub durations: Durations,
}

impl Surveyor<'_, '_> {
    /// Surveys the attractor at ever finer levels, until two agree. Before any long computation,
    /// `progress` is given the best survey so far.
    pub fn refine(&self, progress: impl Fn(&Survey)) -> Result<Converged<Survey>, Halt> {
        let Self { case, discretization, durations: Durations { discard, keep } } = *self;
        // Unless the time matters, a finer level may go on from where a coarser one ended.
        let may_resume =
            discard.is_none() && keep.is_none() && case.until.is_none() && !case.model.is_forced;
        let at_level = |level, coarser: Option<(&Survey, usize)>| {
            let system = &mut *discretization.system(level, &Options::default())?;
            let mut coarser_end = None;
            if let Some((survey, coarser_level)) = coarser {
                progress(survey);
                if may_resume {
                    coarser_end = Some((&survey.end.state[..], survey.end.period, coarser_level));
                }
            }
            let initial = initial_state_on(discretization, level, system, coarser_end)?;
            self.survey(level, &initial, HeldTotals::OfSpecies(system.species(&initial)))
        };
        on_levels(discretization.resolution(), MESH_TOLERANCE, at_level, Survey::difference)
    }

    /// Measures the exponent of the finest survey, if that was postponed. Before it does, `progress`
    /// is given the survey.
    pub fn complete(
        &self,
        converged: &mut Converged<Survey>,
        progress: impl Fn(&Survey),
    ) -> Result<(), Halt> {
        let survey = &mut converged.finest;
        if let Err(NoExponent::Postponed(weighting)) = survey.exponent {
            progress(survey);
            let system = &mut *self.discretization.system(converged.level, &Options::default())?;
            let magnitudes = &survey.ranges.magnitudes;
            survey.exponent =
                exponent::without_period(system, &survey.window, magnitudes, weighting)?;
        }
        Ok(())
    }

    /// The time at which the transient ends.
    fn search_start(&self) -> f64 {
        self.durations.discard.unwrap_or(0.0)
    }

    /// The limits of the search in a system with this `info`.
    fn plan(&self, info: &Info) -> SearchPlan {
        let Durations { discard, keep } = self.durations;
        let end_of_window = discard.zip(keep).map(|(discard, keep)| discard + keep);
        let is_forced = self.case.model.is_forced;
        let (min_steps, tolerance) = match info.clock {
            Clock::Steps => (MIN_MAP_STEPS, TOLERANCE),
            Clock::Flow if is_forced => (MIN_FLOW_STEPS, FORCED_FLOW_TOLERANCE),
            Clock::Flow => (MIN_FLOW_STEPS, TOLERANCE),
        };
        SearchPlan {
            max_steps: (SEARCH_STEPS / info.cost).max(min_steps)
                * self.case.settings.scrutiny.run_length() as usize,
            until: end_of_window.or(self.case.until.filter(|&until| until > self.search_start())),
            runs_in_full: end_of_window.is_some(),
            forcing: is_forced.then(|| self.case.periods().timing()),
            tolerance: (TOLERANCE_PER_MESH_ERROR * info.discretization_error).max(tolerance),
            accuracy: 0.0,
        }
    }

    /// Surveys the attractor to which the `initial` condition leads at one level.
    fn survey(&self, level: usize, initial: &[f64], totals: HeldTotals) -> Result<Survey, Halt> {
        let mut options = Options { tolerance: TOLERANCE, ..Options::holding(totals) };
        let system = &mut *self.discretization.system(level, &options)?;
        let plan = self.plan(system.info());
        let transient = discard_transient(system, initial, self.search_start(), plan.tolerance)?;
        let end = find_attractor(system, (self.search_start(), &transient.state), &plan)?;

        let mut held = Conservation::new(self.case, system, None);
        // Sums that the trajectory has not kept are no conserved totals.
        if system.info().totals.as_deref().is_some_and(|totals| !totals.are_kept_at(&end.state)) {
            options.totals = HeldTotals::None;
            held = Conservation::default();
        }

        let window = self.window(system, &plan, &end, initial, transient.state)?;
        let doubts = doubts(&plan, &end, &window, transient.negative_density);
        options.tolerance = window.tolerance;
        let system = &mut *self.discretization.system(level, &options)?;
        let ranges = self.ranges(system, &end, &window)?;
        let exponent = self.exponent(system, &plan, &end, &window, &ranges)?;
        let mut survey = Survey { end, window, ranges, exponent, held, doubts };

        if let Some(underflow) = trapping_underflow(&survey, &plan, system.info()) {
            let window = &mut survey.window;
            window.from =
                self.search_start().max((TRANSIENT_BEFORE_UNDERFLOW * underflow.time).floor());
            window.initial = discard_transient(system, initial, window.from, plan.tolerance)?.state;
            window.span = underflow.time - window.from;
            survey.ranges = Ranges::along(system, window)?;
            survey.end.period = None;
            survey.exponent = Err(NoExponent::SpeciesUnderflowed(underflow));
        }
        Ok(survey)
    }

    /// The stretch of the trajectory that the results cover. Unless the file says otherwise, that is
    /// one period from the `end` on, or a long time if there is no period.
    fn window(
        &self,
        system: &mut dyn System,
        plan: &SearchPlan,
        end: &LimitSet,
        initial: &[f64],
        after_transient: Vec<f64>,
    ) -> Result<Segment, Halt> {
        let Durations { discard, keep } = self.durations;
        let clock = system.info().clock;
        let search_time = end.time - self.search_start();
        let from_end = Segment {
            from: end.time,
            initial: end.state.clone(),
            span: keep.or(end.period).unwrap_or(WINDOW_PER_SEARCH * search_time),
            tolerance: plan.tolerance,
            max_steps: step_limit(clock),
        };
        if plan.runs_in_full {
            return Ok(Segment { from: self.search_start(), initial: after_transient, ..from_end });
        }
        if end.period.is_some() {
            return Ok(from_end);
        }
        let Some(until) = plan.until else {
            return Ok(Segment { tolerance: ROUGH_TOLERANCE, ..from_end });
        };
        let halfway = if clock == Clock::Steps { (0.5 * until).floor() } else { 0.5 * until };
        let from = discard.or(keep.map(|keep| (until - keep).max(0.0))).unwrap_or(halfway);
        let initial = discard_transient(system, initial, from, plan.tolerance)?.state;
        Ok(Segment { from, initial, span: until - from, ..from_end })
    }

    /// The ranges in the `window`. Those of an equilibrium or of the cycle of a map are known from the
    /// `end` itself.
    fn ranges(
        &self,
        system: &mut dyn System,
        end: &LimitSet,
        window: &Segment,
    ) -> Result<Ranges, Halt> {
        let states = match (system.info().clock, end.period, self.durations.keep) {
            (Clock::Steps, Some(_), None) => &end.iterates,
            (Clock::Flow, Some(0.0), None) => std::slice::from_ref(&end.state),
            _ => return Ranges::along(system, window),
        };
        Ok(Ranges::of_states(system, end.time, states))
    }

    /// The exponent, unless it is postponed until the finest level is known.
    fn exponent(
        &self,
        system: &mut dyn System,
        plan: &SearchPlan,
        end: &LimitSet,
        window: &Segment,
        ranges: &Ranges,
    ) -> Result<Exponent, Halt> {
        let magnitudes = &ranges.magnitudes;
        if let Some(period) = end.period {
            return exponent::with_period(system, end, period, plan, magnitudes, window.max_steps);
        }
        // A window that the file has chosen counts as it is.
        let weighting = if plan.until.is_some() {
            Weighting::Uniform
        } else {
            Weighting::Hann { warm_up: 0.0 }
        };
        if self.discretization.resolution().is_exact() {
            exponent::without_period(system, window, magnitudes, weighting)
        } else {
            Ok(Err(NoExponent::Postponed(weighting)))
        }
    }
}

/// The reasons to doubt an `end` and its `window`, given any negative density in the transient.
fn doubts(
    plan: &SearchPlan,
    end: &LimitSet,
    window: &Segment,
    negative_in_transient: Option<Diagnostic>,
) -> Vec<Doubt> {
    let negative = negative_in_transient.or_else(|| end.negative_density.clone());
    let mut doubts = Vec::from_iter(negative.map(Doubt::Diagnosed));
    match (plan.until, plan.forcing) {
        (None, Some(timing)) => {
            doubts.extend(timing.early_end_warning(end.time).map(Doubt::Diagnosed));
        }
        (Some(until), _) if end.period.is_none() && !plan.runs_in_full => {
            doubts.push(Doubt::NoPeriodByUntil { from: window.from, until });
        }
        _ => {}
    }
    doubts
}

/// The underflow without which the trajectory would have left its unstable end again, as it does on a
/// heteroclinic cycle.
fn trapping_underflow(survey: &Survey, plan: &SearchPlan, info: &Info) -> Option<Incident> {
    let end = &survey.end;
    let underflow = end.underflow?;
    let values = &end.state[info.variables[underflow.species].unknowns.clone()];
    let is_absent = values.iter().all(|&value| value == 0.0);
    let would_leave = end.period.is_some() && !plan.runs_in_full && survey.is_unstable();
    (is_absent && would_leave).then_some(underflow)
}
