//! Dispersal kernels: their widths and transforms, and their action on a grid.

mod empirical;
pub mod profile;
mod wald;

use std::sync::{Arc, Mutex, OnceLock};

use self::empirical::Empirical;
use self::profile::Profile;
use self::wald::Wald;
use crate::data::Draw;
use crate::experiment::{KernelSpec, Setup, Shape, Tail};
use crate::expr::{Graph, Id, Machine, Tape, Uses, Var};
use crate::numerics::convolve::Reach;
use crate::numerics::density::{Density, Fault};
use crate::numerics::linalg::Complex;
use crate::numerics::projection::projected;
use crate::numerics::quadrature::Gauss;
use crate::report::number;
use crate::source::Problem;

/// A kernel of the file, compiled.
pub struct Dispersal {
    pub spec: KernelSpec,
    /// Its fields, from `t`, `x` and the state variables.
    fields: Arc<Tape>,
    /// A custom density, from `z` and the fields.
    pub density: Arc<Tape>,
    /// The last projection from the plane, which is dear, with the numbers that it was made from.
    last: Mutex<Option<(Vec<f64>, Arc<Density>)>>,
}

impl Dispersal {
    pub fn new(spec: &KernelSpec, species: usize, graph: &mut Graph) -> Self {
        let fields: Vec<Id> = spec.fields.iter().map(|field| field.1.id).collect();
        let local =
            [vec![graph.var(Var::Time), graph.var(Var::Place)], graph.states(species)].concat();
        let density = if let Shape::Custom(density) = spec.shape { density } else { Id::ZERO };
        // What follows from parameters alone, the density computes for itself.
        let offset = graph.var(Var::Offset);
        let input = |&id: &Id| if graph.uses(id) == Uses::NONE { offset } else { id };
        let inputs: Vec<Id> = [offset].iter().chain(&fields).map(input).collect();
        Self {
            spec: spec.clone(),
            fields: Tape::compile(graph, &local, &fields),
            density: Tape::compile(graph, &inputs, &[density]),
            last: Mutex::default(),
        }
    }

    /// Whether it reads a number that is drawn for each step.
    pub fn is_random(&self, setup: &Setup) -> bool {
        setup.is_random(self.fields.params().chain(self.density.params()))
    }

    /// Whether each set of fields needs quadratures of its own, which are slow.
    pub fn is_numeric(&self) -> bool {
        matches!(self.spec.shape, Shape::ExponentialPower | Shape::Custom(_))
    }

    /// Whether it is the same for every source and at all times, under one set of parameters.
    pub fn is_constant(&self) -> bool {
        self.spec.fields.iter().all(|field| field.1.inputs.is_empty())
    }

    /// Whether it is an even function whatever the parameters are.
    pub fn is_plainly_even(&self) -> bool {
        self.spec.is_even && self.spec.fields.last().is_some_and(|shift| shift.1.id == Id::ZERO)
    }

    /// Where the state variables have these values, at `[t, x]`.
    pub fn fields_at(&self, params: &[f64], state: &[f64], point: [f64; 2]) -> Vec<f64> {
        let mut fields = vec![0.0; self.spec.fields.len()];
        Machine::<1>::new(&self.fields, params).eval(&[&point, state].concat(), &mut fields);
        fields
    }

    pub fn at(&self, params: &[f64], state: &[f64], point: [f64; 2]) -> Result<Kernel, Problem> {
        self.with(params, &self.fields_at(params, state, point))
    }

    /// Whether field number `index` can have this value.
    pub fn allows(&self, index: usize, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || KernelSpec::is_signed(self.spec.fields[index].0))
    }

    fn refuse(&self, index: usize, value: f64) -> Problem {
        let (name, formula) = &self.spec.fields[index];
        let help = if value.is_finite() {
            "it must stay positive"
        } else {
            "it must stay a finite number"
        };
        Problem::new(
            formula.span,
            format!("the {name} of the kernel `{}` is {}", self.spec.name, number(value, 4)),
            help,
        )
    }

    pub fn explain(&self, fault: Fault) -> Problem {
        let (what, help) = match fault {
            Fault::Negative { at } => {
                (format!("is negative at z = {}", number(at, 4)), "write `max(0, …)` to cut it off")
            }
            Fault::NotFinite { at } => (
                format!("is not a finite number at z = {}", number(at, 4)),
                "z is negative too; is an `abs` missing?",
            ),
            Fault::NoMass => (
                "cannot be normalised: it is zero everywhere".into(),
                "it needs a positive integral over z",
            ),
            Fault::InfiniteMass => (
                "cannot be normalised: its integral is infinite".into(),
                match self.spec.is_planar {
                    true => "in the plane it must fall faster than 1/z²",
                    false => "it must fall faster than 1/|z| on both sides",
                },
            ),
        };
        Problem::new(
            self.spec.span,
            format!("the density of the kernel `{}` {what}", self.spec.name),
            help,
        )
    }

    fn project(&self, curve: &Curve) -> Result<Arc<Density>, Fault> {
        let read = self.density.params().map(|param| curve.params[param]);
        let key: Vec<f64> = read.chain(curve.fields.iter().copied()).collect();
        let known =
            self.last.lock().ok().and_then(|last| last.clone()).filter(|last| last.0 == key);
        let density = known.map_or_else(|| curve.laid_out(), |last| Ok(last.1))?;
        self.last
            .lock()
            .iter_mut()
            .for_each(|last| **last = Some((key.clone(), Arc::clone(&density))));
        Ok(density)
    }

    /// The kernel whose fields have these values.
    pub fn with(&self, params: &[f64], fields: &[f64]) -> Result<Kernel, Problem> {
        if let Some(index) = (0..fields.len()).find(|&index| !self.allows(index, fields[index])) {
            return Err(self.refuse(index, fields[index]));
        }
        let (profile, shift) = (Profile::new(self.spec.shape, fields), fields[fields.len() - 1]);
        let (tape, is_planar) = (Arc::clone(&self.density), self.spec.is_planar);
        let curve = Curve {
            profile,
            is_planar,
            tape,
            params: self.read_by_density(params),
            fields: fields.into(),
        };
        let mut kernel =
            Kernel { shift, curve, form: Form::Closed, is_fat: self.spec.tail == Tail::Fat };
        let explain = |fault| self.explain(fault);
        kernel.form = match (&self.spec.sample, profile) {
            (Some(column), _) => {
                let sample =
                    Empirical::new(column, Draw::from_number(fields[1]), fields[0], is_planar);
                let why = || {
                    Problem::new(
                        self.spec.span,
                        format!("`{}` has no distance above 0 left", column.text),
                        "",
                    )
                };
                Form::Sample(sample.ok_or_else(why)?)
            }
            _ if let Some(wald) =
                Wald::new(fields, is_planar).filter(|_| self.spec.tail == Tail::Wald) =>
            {
                Form::Wald(wald, OnceLock::new())
            }
            _ if is_planar => Form::Numeric(self.project(&kernel.curve).map_err(explain)?),
            (_, Profile::Power { .. } | Profile::Custom) => {
                Form::Numeric(kernel.curve.laid_out().map_err(explain)?)
            }
            _ => Form::Closed,
        };
        Ok(kernel)
    }

    /// As many of the parameters as the density needs.
    fn read_by_density(&self, params: &[f64]) -> Vec<f64> {
        params[..self.density.params().max().map_or(0, |last| last + 1)].into()
    }
}

/// A density before it is normalised and shifted.
pub struct Curve {
    pub profile: Profile,
    /// Whether it is written for the plane.
    is_planar: bool,
    tape: Arc<Tape>,
    params: Vec<f64>,
    fields: Vec<f64>,
}

impl Curve {
    /// Along the line.
    fn laid_out(&self) -> Result<Arc<Density>, Fault> {
        if self.is_planar { projected(self.as_written()) } else { Density::new(self.as_written()) }
            .map(Arc::new)
    }

    fn as_written(&self) -> impl FnMut(f64) -> f64 {
        let mut machine = Machine::<1>::new(&self.tape, &self.params);
        move |z| match self.profile {
            Profile::Custom => {
                machine.run(|input, register| {
                    *register = [if input == 0 { z } else { self.fields[input - 1] }]
                });
                machine.output(0)[0]
            }
            profile => profile.height(z),
        }
    }
}

/// Where a kernel's transforms come from.
pub enum Form {
    /// Its profile has them.
    Closed,
    Numeric(Arc<Density>),
    /// Theory needs no density, so that is laid out only for a grid.
    Wald(Wald, OnceLock<Option<Arc<Density>>>),
    Sample(Empirical),
}

pub struct Kernel {
    pub shift: f64,
    pub curve: Curve,
    pub form: Form,
    /// Whether its family is known to have no moment generating function.
    is_fat: bool,
}

impl Kernel {
    pub fn density(&self) -> Option<&Density> {
        match &self.form {
            Form::Numeric(density) => Some(density),
            Form::Wald(_, density) => density.get_or_init(|| self.curve.laid_out().ok()).as_deref(),
            Form::Closed | Form::Sample(_) => None,
        }
    }

    /// Along the line, before it is normalised and shifted.
    pub fn function(&self) -> impl FnMut(f64) -> f64 {
        let (mut written, projection) =
            (self.curve.as_written(), self.density().filter(|_| self.curve.is_planar));
        move |z| projection.map_or_else(|| written(z), |own| own.at(z.abs()))
    }

    /// About its standard deviation, and finite also where that is not.
    pub fn width(&self) -> f64 {
        match &self.form {
            Form::Closed => self.curve.profile.width(),
            Form::Numeric(density) => {
                0.5 * (density.quantile(0.16, true) - density.quantile(0.16, false))
            }
            Form::Wald(wald, _) => wald.width(),
            Form::Sample(sample) => sample.width(),
        }
    }

    /// Whether it has no moment generating function in that direction.
    pub fn is_fat(&self, right: bool) -> bool {
        match (self.curve.profile, &self.form) {
            (Profile::Cauchy(_), _) => true,
            (Profile::Power { shape, .. }, _) => shape < 1.0,
            (_, Form::Numeric(density)) => self.is_fat || density.is_fat(right),
            _ => false,
        }
    }

    /// Whether it is known to be an even function.
    pub fn is_even(&self) -> bool {
        self.shift == 0.0
            && match (self.curve.profile, &self.form) {
                (Profile::Custom, Form::Numeric(density)) => {
                    let mut f = self.function();
                    density.breaks().all(|z| f(1.01 * z) == f(-1.01 * z))
                }
                _ => true,
            }
    }

    /// The order in the spacing of its error on a grid.
    pub fn order(&self) -> i32 {
        match (self.curve.profile, &self.form) {
            (Profile::Uniform(_), _) => 2,
            (_, Form::Closed) => 4,
            _ => 2,
        }
    }

    /// ln ∫ k(z)·e^(sz) dz; infinite where the integral diverges.
    pub fn log_moment(&self, s: f64) -> f64 {
        s * self.shift
            + match &self.form {
                _ if s == 0.0 => 0.0,
                _ if self.is_fat(s > 0.0) => f64::INFINITY,
                Form::Closed => self.curve.profile.log_moment(s),
                Form::Numeric(density) => density.log_moment(s),
                Form::Wald(wald, _) => wald.log_moment(s),
                Form::Sample(sample) => sample.log_moment(s),
            }
    }

    /// ∫ k(z)·e^(iωz) dz.
    pub fn fourier(&self, omega: f64) -> Complex {
        let centred = match (&self.form, self.density()) {
            _ if omega.is_infinite() => return Complex::ZERO,
            _ if omega == 0.0 => return Complex::ONE,
            (Form::Sample(sample), _) => sample.fourier(omega).into(),
            (_, Some(density)) => density.fourier(omega),
            (_, None) => self.curve.profile.fourier(omega).into(),
        };
        let centred = if centred.im.abs() < 1e-13 { centred.re.into() } else { centred };
        centred * Complex::cis(omega * self.shift)
    }

    /// In cells of width `h`, without the shift.
    pub fn reach(&self, h: f64) -> Reach {
        let [core, full] = match (&self.form, self.density()) {
            (Form::Sample(sample), _) => [sample.farthest() + h; 2],
            (_, Some(density)) => [1e-17, 1e-290].map(|share| density.reach(share)),
            (_, None) => return self.curve.profile.reach(h),
        };
        Reach { core: core / h + 2.0, full: full / h + 2.0 }
    }

    /// Its weights up to `most` cells away, and the offset of the first. It is shifted by only
    /// the `fraction` of a cell.
    pub fn weights(&self, h: f64, fraction: f64, most: usize) -> (isize, Vec<f64>) {
        if let Form::Sample(sample) = &self.form {
            return sample.weights(h, fraction, most);
        }
        let mut weights = Vec::new();
        let Some(density) = self.density() else {
            return (self.curve.profile.row(h, fraction, most, &mut weights), weights);
        };
        // Each bit of mass is shared between its two nearest cells, which keeps mass and mean.
        let half = self.reach(h).full.min(most as f64).ceil();
        weights.resize(2 * half as usize + 2, 0.0);
        let (rule, mut f) = (Gauss::new(6), self.function());
        let breaks: Vec<f64> =
            density.breaks().map(|z| (z / h + fraction).clamp(-half, half)).collect();
        for &[mut from, end] in breaks.as_chunks::<2>().0 {
            while from < end {
                let (cell, to) = (from.floor(), end.min(from.floor() + 1.0));
                for (place, weight) in rule.on(from, to) {
                    let mass = weight * h * f((place - fraction) * h).max(0.0) / density.mass;
                    weights[(cell + half) as usize] += mass * (cell + 1.0 - place);
                    weights[(cell + half) as usize + 1] += mass * (place - cell);
                }
                from = to;
            }
        }
        let total: f64 = weights.iter().sum();
        if self.reach(h).core <= half && total > 0.0 {
            weights.iter_mut().for_each(|weight| *weight /= total);
        }
        (-half as isize, weights)
    }
}
