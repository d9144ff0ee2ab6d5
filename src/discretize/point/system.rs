//! The well-mixed system of a model: a map u ↦ F(t, u) through all its stages, or a flow
//! du/dt = F(t, u), whose unknowns u are the species.
//!
//! To the stages it adds what belongs to the model as a whole: the random parameters of each step,
//! the discontinuities of a flow without end, and the conserved totals.

use std::sync::Arc;

use super::filippov::FilippovSystem;
use super::season::{Season, SeasonTrajectory};
use super::stages::Stages;
use crate::diagnostic::Halt;
use crate::discretize::interface::{HeldTotals, Options};
use crate::model::compiled::CompiledStage;
use crate::model::features::BreakpointSchedule;
use crate::model::slots::Coordinates;
use crate::model::{Case, Model};
use crate::numerics::system::{
    Breakpoint, EventFunction, Events, Info, Jacobian, Observables, ROUND_OFF, Saltation, Side,
    Switching, System, Totals, Variable,
};

/// Gives the uniform density that stands for the initial profile of one species of a case in space.
pub type UniformDensity = fn(&Case, usize) -> f64;

/// A model without movement, as it would be if the whole habitat were like one place.
pub struct WellMixedSystem<'a> {
    /// The model and the values of its parameters.
    case: Case<'a>,
    /// The stages that make up F.
    stages: Stages<'a>,
    /// The place and the patch type at which the equations are read. Its time is 0.
    location: Coordinates<f64>,
    /// The breakpoints in time of a flow without end, if it has any.
    schedule: Option<BreakpointSchedule>,
    /// The thresholds in the state of a flow without end, if it has any.
    filippov: Option<Box<FilippovSystem<'a>>>,
    /// See [`CompiledStage::bounded_by_zero`].
    bounded_by_zero: &'a [usize],
    /// The values at which conserved totals are to be held.
    held_totals: HeldTotals,
    /// Gives the initial totals of a model in space. Without it, they are those in the middle of
    /// the domain.
    uniform_density: Option<UniformDensity>,
    /// What is known of the system without evaluating it.
    info: Info,
    /// The step whose random parameters the stages have, if they have those of any.
    drawn_step: Option<f64>,
}

/// The `Info` of plain equations whose unknowns are the species of `model`.
pub fn species_info(model: &Model) -> Info {
    let names = model.species();
    let variable = |species: usize| Variable {
        name: names[species].clone(),
        is_signed: model.setup.signed[species],
        unknowns: species..species + 1,
    };
    let variables =
        model.species_variables.get_or_init(|| (0..names.len()).map(variable).collect());
    Info::with_variables(model.clock(), names.len(), Arc::clone(variables), names.len())
}

/// The stage of a model that has no other.
pub fn only_stage(model: &Model) -> Option<&CompiledStage> {
    match &model.stages[..] {
        [stage] => Some(stage),
        _ => None,
    }
}

/// The file's initial condition. In space, that is its value in the middle of the domain.
pub fn initial_condition(case: &Case) -> Result<Vec<f64>, Halt> {
    let middle = case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to));
    let species = 0..case.model.species().len();
    species.map(|species| Ok(case.initial().at(species, middle, 0)?)).collect()
}

impl<'a> WellMixedSystem<'a> {
    /// The system at x = 0, in the first patch type.
    pub fn new(case: &Case<'a>, options: &Options) -> Self {
        Self::with_uniform_density(case, options, None)
    }

    /// The system at the place `x`, in this patch type, with the default options.
    pub fn at(case: &Case<'a>, x: f64, patch: usize) -> Self {
        let mut system = Self::new(case, &Options::default());
        system.move_to(x, patch);
        system
    }

    /// Like `new`. A model in space takes the totals of its initial condition from `uniform_density`.
    pub(super) fn with_uniform_density(
        case: &Case<'a>,
        options: &Options,
        uniform_density: Option<UniformDensity>,
    ) -> Self {
        let stages = Stages::new(case, options);
        let only_stage = only_stage(case.model);
        let mut info = species_info(case.model);
        info.allows_high_order =
            options.allows_high_order && only_stage.is_some_and(CompiledStage::is_smooth_flow);
        let mut evaluations = 0;
        for season in stages.seasons() {
            info.evaluation_error = season.tolerance().max(ROUND_OFF);
            evaluations += Season::TYPICAL_EVALUATIONS;
        }
        info.cost *= evaluations.max(1);

        let thresholds = only_stage.and_then(|stage| stage.thresholds.as_ref());
        let mut system = Self {
            case: case.clone(),
            stages,
            location: Coordinates { time: 0.0, place: 0.0, patch: 0.0 },
            schedule: case.breakpoint_schedule(),
            filippov: thresholds.map(|tapes| Box::new(FilippovSystem::new(tapes, &case.values))),
            bounded_by_zero: only_stage.map_or(&[], |stage| &stage.bounded_by_zero),
            held_totals: options.totals.clone(),
            uniform_density,
            info,
            drawn_step: None,
        };
        system.info.totals = system.find_totals();
        system
    }

    /// From now on, individuals are drawn at random in place of their means.
    pub(super) fn draw_individuals(&mut self) {
        self.stages.draw_individuals(&self.case);
    }

    /// From now on, the equations are read at the place `x`, in this patch type.
    pub fn move_to(&mut self, x: f64, patch: usize) {
        self.location.place = x;
        self.location.patch = patch as f64;
    }

    /// From now on, every step is that of `case`, in which the random parameters have been drawn.
    pub fn hold_year(&mut self, case: Case<'a>) {
        self.stages.set_params(&case.values);
        self.case = case;
    }

    /// Writes the next state or the rates to `out`, and if asked their Jacobian, row after row.
    #[inline]
    pub fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        mut jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        self.draw_parameters(t)?;
        let at = self.coordinates(t);
        let is_evaluated = self.filippov.as_mut().is_some_and(|filippov| {
            filippov.has_jumps()
                && filippov.try_evaluate(&tape_point(u, at), out, jacobian.as_deref_mut())
        });
        if !is_evaluated {
            self.stages.evaluate(at, u, out, jacobian.as_deref_mut())?;
        }
        for &species in self.bounded_by_zero {
            // An extinct species loses no more, as it would to a quota.
            if u[species] == 0.0 && out[species] < 0.0 && !self.info.is_signed(species) {
                out[species] = 0.0;
                if let Some(entries) = jacobian.as_deref_mut() {
                    entries[species * u.len()..][..u.len()].fill(0.0);
                }
            }
        }
        Ok(())
    }

    /// The time and the state variables that a stage reads in step `t`, from the census `u`. A season
    /// reads one state at each of `times`, which ascend and are counted from its own beginning.
    pub fn inputs(
        &mut self,
        stage: usize,
        t: f64,
        u: &[f64],
        times: &[f64],
    ) -> Result<Vec<(f64, Vec<f64>)>, Halt> {
        self.draw_parameters(t)?;
        self.stages.inputs(stage, self.coordinates(t), u, times)
    }

    /// The ends of time steps that resolve the seasons of step 0, from the census `u`. The seasons
    /// are laid end to end, so each begins with the step after the one that ends the season before.
    pub fn season_steps(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        let at = self.location;
        let mut step_ends = Vec::new();
        let mut elapsed = 0.0;
        self.stages.visit_seasons(at, u, |season, census| {
            step_ends.extend(season.step_ends(at, census)?.iter().map(|end| elapsed + end));
            elapsed += season.length();
            Ok(())
        })?;
        Ok(step_ends)
    }

    /// The trajectory through the seasons of step `t`, from the census `u`, if there are seasons.
    pub fn season_trajectory(
        &mut self,
        t: f64,
        u: &[f64],
    ) -> Result<Option<SeasonTrajectory>, Halt> {
        self.draw_parameters(t)?;
        let at = self.coordinates(t);
        let mut whole: Option<SeasonTrajectory> = None;
        self.stages.visit_seasons(at, u, |season, census| {
            let part = season.trajectory(at, census, u.len())?;
            match &mut whole {
                Some(whole) => whole.append(part),
                None => whole = Some(part),
            }
            Ok(())
        })?;
        Ok(whole)
    }

    /// Whether the state `u` slides along a threshold, or a season of step 0 from that census meets
    /// one at which its rates jump.
    pub fn meets_threshold(&mut self, u: &[f64]) -> bool {
        if self.sliding(u) > 0 {
            return true;
        }
        let at = self.location;
        let mut is_met = false;
        let visited = self.stages.visit_seasons(at, u, |season, census| {
            is_met = is_met || season.meets_threshold(at, census);
            Ok(())
        });
        visited.is_ok() && is_met
    }

    /// The coordinates that the equations read at the time `t`.
    #[inline]
    fn coordinates(&self, t: f64) -> Coordinates<f64> {
        Coordinates { time: t, ..self.location }
    }

    /// Gives the stages the random parameters of step `t`, if the model has any.
    #[inline]
    fn draw_parameters(&mut self, t: f64) -> Result<(), Halt> {
        if self.case.is_random() && self.drawn_step != Some(t) {
            self.stages.set_params(&self.case.in_step(t)?.values);
            self.drawn_step = Some(t);
        }
        Ok(())
    }

    /// The thresholds of a flow without end, and the inputs of their tapes at the state `u`.
    fn filippov_at(&mut self, t: f64, u: &[f64]) -> Option<(&mut FilippovSystem<'a>, Vec<f64>)> {
        let at = self.coordinates(t);
        let filippov = self.filippov.as_deref_mut()?;
        Some((filippov, tape_point(u, at)))
    }

    /// The state whose conserved totals are to be held, if any are.
    fn reference_state(&self) -> Option<Vec<f64>> {
        match &self.held_totals {
            HeldTotals::None => None,
            HeldTotals::OfSpecies(species) => Some(species.clone()),
            HeldTotals::OfInitialCondition => match self.uniform_density {
                Some(density) if self.case.model.is_spatial() => {
                    Some((0..self.info.size).map(|species| density(&self.case, species)).collect())
                }
                _ => initial_condition(&self.case).ok(),
            },
        }
    }

    /// The conserved totals with the values that `held_totals` asks for, if there are any.
    fn find_totals(&mut self) -> Option<Arc<Totals>> {
        let reference = self.reference_state()?;
        // The sizes of the terms are known only if F is one tape, with fixed parameters.
        let plain_stage = only_stage(self.case.model).filter(|_| !self.case.is_random());
        let params = self.case.values.clone();
        let at = self.location;
        let term_sizes =
            |u: &[f64]| Some(plain_stage?.with_jacobian.term_sizes(&params, &tape_point(u, at)));
        let conserved = Totals::find(self, &term_sizes, &reference);
        Totals::with_frequencies(conserved, self, &reference).map(Arc::new)
    }
}

/// The inputs of a stage's tapes: the state `u`, and then the coordinates.
fn tape_point(u: &[f64], at: Coordinates<f64>) -> Vec<f64> {
    [u, &at.into_array()].concat()
}

impl System for WellMixedSystem<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.evaluate(t, u, out, None)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.evaluate(t, u, out, Some(jacobian.write_entries(u.len())))
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.case.values.copy_from_slice(values);
        self.schedule = self.case.breakpoint_schedule();
        if let Some(filippov) = &mut self.filippov {
            filippov.set_params(values);
        }
        self.stages.set_params(values);
        self.drawn_step = None;
        self.case.update_distributions()?;
        if self.info.totals.is_some()
            && let Some(totals) = self.find_totals()
        {
            self.info.totals = Some(totals);
        }
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        if self.schedule.is_some() || self.filippov.is_some() { Some(self) } else { None }
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for WellMixedSystem<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        self.schedule.as_mut().map_or(Breakpoint::at(limit), |schedule| schedule.next(t, limit))
    }

    fn set_to_zero(&self, u: &mut [f64], unknown: usize) {
        u[unknown] = 0.0;
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        if self.filippov.is_some() { Some(self) } else { None }
    }
}

impl Switching for WellMixedSystem<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.filippov.as_mut().map_or(Vec::new(), |filippov| filippov.hold(sides))
    }

    fn event_functions(&mut self, t: f64, u: &[f64]) -> Vec<EventFunction> {
        let Some((filippov, point)) = self.filippov_at(t, u) else { return Vec::new() };
        filippov.event_functions(&point)
    }

    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        let (filippov, point) = self.filippov_at(t, u)?;
        filippov.switch(&point, reached)
    }

    fn sliding(&mut self, u: &[f64]) -> usize {
        let Some((filippov, point)) = self.filippov_at(0.0, u) else { return 0 };
        filippov.take_sides_of(&point)
    }

    fn nearest_sliding(&mut self, u: &[f64]) -> Vec<Vec<f64>> {
        let Some((filippov, point)) = self.filippov_at(0.0, u) else { return Vec::new() };
        filippov.nearest_sliding(&point)
    }
}
