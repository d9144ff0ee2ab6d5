//! Evaluates the rates r(t, y, u₀) and the densities d(y, u₀) of a season, and their Jacobians.
//!
//! Here y are the season's variables and u₀ is its census. Each Jacobian has one row for each
//! variable, and columns for the variables and then for the census.

use crate::discretize::point::filippov::FilippovSystem;
use crate::discretize::point::machines::MachinePair;
use crate::expr::Machine;
use crate::model::compiled::season::SeasonTapes;
use crate::model::slots::Coordinates;
use crate::numerics::linalg::Matrix;

/// What a season's tapes read besides its variables and the time.
pub struct FixedInputs {
    /// The state from which the season started.
    pub census: Vec<f64>,
    /// The place and the patch type. Its time is not read.
    pub location: Coordinates<f64>,
}

impl FixedInputs {
    /// All inputs of a tape: the `variables`, the census and the coordinates.
    pub fn tape_point(&self, t: f64, variables: &[f64]) -> Vec<f64> {
        let coordinates = Coordinates { time: t, ..self.location }.into_array();
        [variables, &self.census, &coordinates].concat()
    }

    /// Runs a tape on those inputs without gathering them, and writes its first outputs to `out`.
    #[inline]
    fn run(&self, machine: &mut Machine<1>, t: f64, variables: &[f64], out: &mut [f64]) {
        let census = &self.census[..];
        let coordinates = Coordinates { time: t, ..self.location }.into_array();
        machine.run(|input, register| {
            let unknown = variables.get(input).or_else(|| census.get(input - variables.len()));
            let coordinate = || &coordinates[input - variables.len() - census.len()];
            *register = [*unknown.unwrap_or_else(coordinate)];
        });
        machine.read(0, out);
    }
}

/// The equations of a season, with values for their parameters and their census.
pub struct SeasonEquations<'a> {
    /// The compiled equations.
    pub tapes: &'a SeasonTapes,
    /// The census and the location of the present integration.
    pub inputs: FixedInputs,
    /// The rates on each side of their thresholds, if they have any.
    pub filippov: Option<FilippovSystem<'a>>,
    /// Gives the rates.
    rates: MachinePair,
    /// Gives the densities.
    densities: MachinePair,
    /// The last Jacobian of the rates, row after row.
    rate_jacobian: Vec<f64>,
    /// The last Jacobian of the densities.
    density_jacobian: Matrix,
}

impl<'a> SeasonEquations<'a> {
    pub fn new(tapes: &'a SeasonTapes, params: &[f64]) -> Self {
        let variables = tapes.logarithmic.len();
        let columns = variables + tapes.species;
        let location = Coordinates { time: 0.0, place: 0.0, patch: 0.0 };
        Self {
            tapes,
            inputs: FixedInputs { census: vec![0.0; tapes.species], location },
            filippov: tapes.thresholds.as_ref().map(|tapes| FilippovSystem::new(tapes, params)),
            rates: MachinePair::new(&tapes.rates, &tapes.rates_with_jacobian, params),
            densities: MachinePair::new(&tapes.densities, &tapes.densities_with_jacobian, params),
            rate_jacobian: vec![0.0; variables * columns],
            density_jacobian: Matrix::zeros((variables, columns)),
        }
    }

    /// Takes other values for the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        self.rates.set_params(params);
        self.densities.set_params(params);
        if let Some(filippov) = &mut self.filippov {
            filippov.set_params(params);
        }
    }

    /// The number of variables, which are the species and then the totals.
    #[inline]
    pub fn variables(&self) -> usize {
        self.tapes.logarithmic.len()
    }

    /// Writes the rates to `out`, on the present sides of any thresholds.
    #[inline]
    pub fn rates(&mut self, t: f64, variables: &[f64], out: &mut [f64]) {
        if let Some(filippov) = &mut self.filippov
            && filippov.has_jumps()
            && filippov.try_evaluate(&self.inputs.tape_point(t, variables), out, None)
        {
            return;
        }
        self.inputs.run(&mut self.rates.values, t, variables, out);
    }

    /// Like `rates`, and returns their Jacobian, row after row.
    #[inline]
    pub fn rates_with_jacobian(&mut self, t: f64, variables: &[f64], out: &mut [f64]) -> &[f64] {
        let jacobian = &mut self.rate_jacobian[..];
        if let Some(filippov) = &mut self.filippov
            && filippov.has_jumps()
            && filippov.try_evaluate(&self.inputs.tape_point(t, variables), out, Some(jacobian))
        {
            return jacobian;
        }
        let machine = &mut self.rates.with_jacobian;
        self.inputs.run(machine, t, variables, out);
        let [rate_entries, _] = &self.tapes.jacobian_entries;
        for &entry in rate_entries {
            jacobian[entry] = machine.output(variables.len() + entry)[0];
        }
        jacobian
    }

    /// The Jacobian that `rates_with_jacobian` last gave, row after row.
    pub fn last_rate_jacobian(&self) -> &[f64] {
        &self.rate_jacobian
    }

    /// Writes as many of the species and totals as `out` has room for.
    #[inline]
    pub fn densities(&mut self, variables: &[f64], out: &mut [f64]) {
        self.inputs.run(&mut self.densities.values, 0.0, variables, out);
    }

    /// Like `densities`, and returns their Jacobian.
    pub fn densities_with_jacobian(&mut self, variables: &[f64], out: &mut [f64]) -> &Matrix {
        let machine = &mut self.densities.with_jacobian;
        self.inputs.run(machine, 0.0, variables, out);
        let [_, density_entries] = &self.tapes.jacobian_entries;
        let jacobian = self.density_jacobian.as_slice_mut().unwrap_or_default();
        for &entry in density_entries {
            jacobian[entry] = machine.output(variables.len() + entry)[0];
        }
        &self.density_jacobian
    }
}
