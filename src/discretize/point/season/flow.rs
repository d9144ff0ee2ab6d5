//! The differential equations that the solver integrates over a season.
//!
//! Their unknowns are the season's variables. After those may come the sensitivities to the census,
//! for the Jacobian of the season, or the integral of each species over time, for its mean.

use super::equations::SeasonEquations;
use super::sensitivity::{Columns, SensitivityLayout};
use crate::diagnostic::Halt;
use crate::discretize::point::filippov::FilippovSystem;
use crate::model::compiled::season::SeasonTapes;
use crate::model::features::{AxisFeatures, BreakpointSchedule};
use crate::model::slots::Coordinates;
use crate::numerics::ode::Solver;
use crate::numerics::system::{
    Breakpoint, Clock, EventFunction, Events, Info, Jacobian, Observables, Saltation, Side,
    Switching, System,
};

/// What is integrated along with the variables.
#[derive(Clone, Copy, PartialEq)]
pub enum Augmentation {
    /// Nothing is.
    None,
    /// The derivatives of the variables with respect to the census.
    Sensitivities(Columns),
    /// The integral of each species over time.
    Integrals,
}

/// The flow within a season, for one census at a time.
pub struct SeasonFlow<'a> {
    /// The rates and the densities.
    equations: SeasonEquations<'a>,
    /// How long the season lasts.
    length: f64,
    /// The features of the rates in time, if they have any.
    time_features: Option<&'a AxisFeatures>,
    /// The breakpoints of those features, under the present parameters.
    schedule: Option<BreakpointSchedule>,
    /// What follows the variables in the present integration.
    augmentation: Augmentation,
    /// The shape of the sensitivities, which have no entries unless they are integrated.
    sensitivity: SensitivityLayout,
    /// What is known of the flow in the present integration.
    info: Info,
    /// Whether the present integration has met a threshold at which the rates jump.
    has_met_threshold: bool,
}

impl<'a> SeasonFlow<'a> {
    pub fn new(
        tapes: &'a SeasonTapes,
        time_features: Option<&'a AxisFeatures>,
        params: &[f64],
    ) -> Self {
        let equations = SeasonEquations::new(tapes, params);
        let info = Info::new(Clock::Flow, equations.variables());
        Self {
            equations,
            length: tapes.length.tape.value(params, &[]),
            time_features,
            schedule: time_features.map(|features| BreakpointSchedule::new(features, params)),
            augmentation: Augmentation::None,
            sensitivity: SensitivityLayout::default(),
            info: Info { allows_high_order: tapes.is_smooth, ..info },
            has_met_threshold: false,
        }
    }

    /// Takes other values for the parameters.
    pub fn bind(&mut self, params: &[f64]) {
        self.length = self.equations.tapes.length.tape.value(params, &[]);
        self.equations.set_params(params);
        if let Some(features) = self.time_features {
            self.schedule = Some(BreakpointSchedule::new(features, params));
        }
    }

    /// How long the season lasts.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// The number of variables, which are the species and then the totals.
    #[inline]
    pub fn variables(&self) -> usize {
        self.equations.variables()
    }

    /// Whether the rates jump or bend at some density.
    pub fn has_thresholds(&self) -> bool {
        self.equations.filippov.is_some()
    }

    /// Whether the present integration has met a threshold at which the rates jump.
    pub fn has_met_threshold(&self) -> bool {
        self.has_met_threshold
    }

    /// Starts an integration from this `census` and `location`, and returns its solver at time 0.
    pub fn begin(
        &mut self,
        location: Coordinates<f64>,
        census: &[f64],
        augmentation: Augmentation,
        tolerance: f64,
    ) -> Solver {
        self.equations.inputs.census.copy_from_slice(census);
        self.equations.inputs.location = location;
        self.augmentation = augmentation;
        self.has_met_threshold = false;
        // A season is always on a trajectory, which holds its sides of the thresholds.
        self.hold(Some(Vec::new()));

        self.sensitivity.clear();
        let further_unknowns = match augmentation {
            Augmentation::None => 0,
            Augmentation::Sensitivities(columns) => {
                self.sensitivity.arrange(&self.equations, columns);
                self.sensitivity.entries()
            }
            Augmentation::Integrals => census.len(),
        };
        self.info.size = self.variables() + further_unknowns;
        let mut y = vec![0.0; self.info.size];
        for (species, &density) in census.iter().enumerate() {
            if self.equations.tapes.starts_at_census(species) {
                y[species] = density;
            }
        }
        self.sensitivity.initialize(&self.equations, &mut y[self.variables()..]);
        Solver::new(self, 0.0, &y, tolerance)
    }

    fn has_sensitivities(&self) -> bool {
        matches!(self.augmentation, Augmentation::Sensitivities(_))
    }

    /// Writes the species and totals of the solver's state `y`, as far as `out` has room for them.
    pub fn densities(&mut self, y: &[f64], out: &mut [f64]) {
        self.equations.densities(&y[..self.variables()], out);
    }

    /// Like `densities`, with their Jacobian with respect to the census, row after row. The
    /// integration must include the sensitivities.
    pub fn densities_with_jacobian(&mut self, y: &[f64], out: &mut [f64], jacobian: &mut [f64]) {
        let (variables, sensitivities) = y.split_at(self.variables());
        let density_jacobian = self.equations.densities_with_jacobian(variables, out);
        self.sensitivity.write_census_jacobian(density_jacobian, sensitivities, jacobian);
    }

    /// The variable that an unknown of the solver is, or is a sensitivity or the integral of.
    pub fn variable_of(&self, unknown: usize) -> usize {
        match unknown.checked_sub(self.variables()) {
            None => unknown,
            Some(entry) if self.has_sensitivities() => self.sensitivity.variable_of(entry),
            Some(species) => species,
        }
    }

    /// The thresholds of the rates, and the inputs of their tapes at the solver's state `y`.
    fn filippov_at(&mut self, t: f64, y: &[f64]) -> Option<(&mut FilippovSystem<'a>, Vec<f64>)> {
        let variables = &y[..self.variables()];
        let filippov = self.equations.filippov.as_mut()?;
        Some((filippov, self.equations.inputs.tape_point(t, variables)))
    }
}

impl System for SeasonFlow<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    #[inline]
    fn eval(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let (variables, further_unknowns) = y.split_at(self.variables());
        let (rates, further_rates) = out.split_at_mut(self.variables());
        if self.has_sensitivities() {
            let rate_jacobian = self.equations.rates_with_jacobian(t, variables, rates);
            self.sensitivity.rates(rate_jacobian, further_unknowns, further_rates);
        } else {
            self.equations.rates(t, variables, rates);
            if self.augmentation == Augmentation::Integrals {
                self.equations.densities(variables, further_rates);
            }
        }
        Ok(())
    }

    /// Gives only the diagonal blocks, and so leaves out how the variables drive what follows them.
    fn linearize(
        &mut self,
        t: f64,
        y: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.eval(t, y, out)?;
        let variables = self.variables();
        if !self.has_sensitivities() {
            self.equations.rates_with_jacobian(t, &y[..variables], &mut []);
        }
        let rate_jacobian = self.equations.last_rate_jacobian();
        let rate_rows = rate_jacobian.chunks_exact(variables + self.equations.tapes.species);
        let entries = jacobian.write_entries(y.len());
        entries.fill(0.0);
        for (row, rate_row) in entries.chunks_exact_mut(y.len()).zip(rate_rows) {
            row[..variables].copy_from_slice(&rate_row[..variables]);
        }
        self.sensitivity.write_diagonal_blocks(rate_jacobian, jacobian.matrix_mut());
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.bind(values);
        Ok(())
    }

    /// A logarithm needs absolute accuracy, since that is the relative accuracy of its species.
    fn error_floors(&self, y: &[f64], floors: &mut [f64]) {
        let logarithmic = &self.equations.tapes.logarithmic;
        let magnitude =
            |variable: usize| if logarithmic[variable] { 1.0 } else { y[variable].abs() };
        let (variable_floors, further_floors) = floors.split_at_mut(self.variables());
        for (variable, floor) in variable_floors.iter_mut().enumerate() {
            *floor = floor.max(magnitude(variable));
        }
        self.sensitivity.error_floors(&self.equations.inputs.census, magnitude, further_floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        Some(self)
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for SeasonFlow<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        match &mut self.schedule {
            Some(schedule) => schedule.next(t, self.length),
            None => Breakpoint::at(limit),
        }
    }

    fn set_to_zero(&self, y: &mut [f64], unknown: usize) {
        y[unknown] = 0.0;
        if !self.has_sensitivities() {
            return;
        }
        let variable = self.variable_of(unknown);
        for (later, value) in y.iter_mut().enumerate().skip(unknown.max(self.variables())) {
            if self.variable_of(later) == variable {
                *value = 0.0;
            }
        }
    }

    fn switching(&mut self) -> Option<&mut dyn Switching> {
        if self.has_thresholds() { Some(self) } else { None }
    }
}

/// A season is always on a trajectory, so no search asks it where states slide.
impl Switching for SeasonFlow<'_> {
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side> {
        self.equations.filippov.as_mut().map_or(Vec::new(), |filippov| filippov.hold(sides))
    }

    fn event_functions(&mut self, t: f64, y: &[f64]) -> Vec<EventFunction> {
        let Some((filippov, point)) = self.filippov_at(t, y) else { return Vec::new() };
        filippov.event_functions(&point)
    }

    fn switch(&mut self, t: f64, y: &mut [f64], reached: Option<usize>) -> Option<Saltation> {
        let (filippov, point) = self.filippov_at(t, y)?;
        let saltation = filippov.switch(&point, reached)?;
        self.has_met_threshold |= saltation.change.iter().any(|&change| change != 0.0);
        self.sensitivity.cross_threshold(&saltation, &mut y[self.variables()..]);
        None
    }

    fn sliding(&mut self, _y: &[f64]) -> usize {
        0
    }

    fn nearest_sliding(&mut self, _y: &[f64]) -> Vec<Vec<f64>> {
        Vec::new()
    }
}
