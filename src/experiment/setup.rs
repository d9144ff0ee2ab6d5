//! Reads everything that says what is simulated: parameters, model, space and start.

use std::sync::Arc;

use super::family::Declared;
use super::reader::find;
use super::space::{EdgeRule, EdgeValue, Space};
use super::{
    Distribution, Dynamics, Entry, Fields, Formula, Individuals, Params, Plane, Reader, Setting,
    Structure, limits, map_checks, maps,
};
use crate::data::{Draw, Estimates};
use crate::expr::Uses;
use crate::source::{Problem, Span};

#[derive(Clone, Debug)]
pub enum Initial {
    Default,
    Given(Formula),
    /// The same everywhere, as an analysis chose it.
    Uniform(f64),
}

/// How much work is spent on a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scrutiny {
    #[default]
    Usual,
    /// Simulations take no shortcut, and last longer wherever the file leaves their end open.
    Thorough,
}

impl Scrutiny {
    /// How many times as long as usual a run without `until` lasts.
    pub fn run_length(self) -> f64 {
        match self {
            Self::Usual => 1.0,
            Self::Thorough => 2.0,
        }
    }
}

/// What `--set`, `With`, `Homogenized`, `InSpace` and sweeps can change.
#[derive(Clone, Debug)]
pub struct Settings {
    pub params: Params,
    /// For each state variable.
    pub initial: Arc<[Initial]>,
    pub until: Option<Formula>,
    pub homogenized: bool,
    /// Whether analyses of equilibria see the whole model within its `space`, not the well-mixed one.
    pub in_space: bool,
    /// The coarsest grids that simulations leave out, for a second look at a result.
    pub finer: usize,
    pub scrutiny: Scrutiny,
    /// The points of a phase plane from which the user has started paths.
    pub picked: Arc<[[f64; 2]]>,
    /// The fits whose parameters hold random draws about their estimates, the innermost last. They are not made again.
    pub drawn_fits: Vec<Arc<Estimates>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub name: Span,
    pub value: Span,
    /// Whether that value stands for other elements too.
    pub is_shared: bool,
}

#[derive(Clone, Debug)]
pub struct Setup {
    /// The state variables. Analyses can name the first `observed`.
    pub states: Vec<String>,
    pub observed: usize,
    /// For each, whether it may be negative.
    pub signed: Vec<bool>,
    /// The value that the state variables have at a density of 1 in the file.
    pub unit: f64,
    pub dynamics: Dynamics,
    /// The ends of a line, or of a range of radii.
    pub space: Option<Space>,
    /// The habitat, if the model lives in the plane.
    pub plane: Option<Plane>,
    /// Whether `x` is the distance from a centre in the plane.
    pub is_radial: bool,
    /// The periods in `t` and `x`, where the file states them.
    pub periods: [Option<Formula>; 2],
    /// The parameters that are drawn for each step.
    pub random: Vec<(usize, Distribution)>,
    pub individuals: Option<Individuals>,
    /// The parameter after those that expressions can name, and where its value stands if it is
    /// given. Only those taken from data follow it.
    pub seed: usize,
    pub seed_span: Option<Span>,
    /// Where another field could be added to the file.
    pub model_start: usize,
    /// As the file has them.
    pub settings: Settings,
    /// Of each of the file's parameters.
    pub param_places: Vec<Place>,
}

impl Setup {
    pub fn read(reader: &mut Reader, file: Fields) -> Result<Self, Problem> {
        let model = Declared::read(reader, file.need("model")?)?;
        reader.names.in_plane = reader.names.spatial && Plane::is_asked_for(file);
        let params = file.entries("params")?;
        for entry in params {
            reader.declare(entry, "parameter");
            reader.names.add_param(&entry.name);
        }
        reader.names.file_params = params.len();
        model.declare_patch_params(reader)?;
        let random = declare_random(reader, file, &model)?;
        reader.names.used_params = vec![false; reader.names.params.len()];
        let seed = reader.names.params.len();
        reader.tables.read(file, seed + 1)?;
        let definitions = reader.take_functions(file.entries("define")?);
        reader.ordered(params)?;
        let mut formulas: Vec<_> =
            params.iter().map(|entry| reader.number(&entry.item)).enumerate().collect();
        let given = file.get("seed").map(|own| reader.number(own));
        formulas.push((seed, given.unwrap_or_else(|| reader.constant(1.0, file.span))));
        let draws = (seed + 1..).take(reader.tables.selections.len());
        formulas.extend(
            draws.map(|param| (param, reader.constant(Draw::Whole.to_number(), file.span))),
        );
        let hidden = vec![String::new(); reader.tables.hidden()];
        let names = [&reader.names.params[..], &["seed".into()], &hidden].concat();
        let blank = Params::blank(&names, &reader.tables.measures);
        let values = if reader.problems.is_empty() {
            reader.attempt(blank.with_formulas(&formulas))
        } else {
            None
        };
        maps::read(reader, file)?;
        reader.define(&definitions)?;
        let mut dynamics = model.lower(reader)?;
        let (last, cell) =
            (dynamics.stages.len() - 1, file.get("cell").map(|own| reader.number(own)));
        let is_sound = reader.problems.is_empty();
        let individuals =
            Individuals::split(reader, dynamics.stages[last].equations_mut(), cell, seed);
        // An equation that could not be read may have lost its draws.
        let individuals = if is_sound { individuals? } else { None };
        let nodes = reader.graph.reachable(&dynamics.equations(&reader.graph), &[]).into_iter();
        let varying = nodes.filter(|&id| reader.graph.uses(id) != Uses::NONE).count();
        if varying * reader.names.states.len() > limits::OPERATIONS {
            let message = format!(
                "the equations' operations times their species exceed the limit of {}",
                limits::OPERATIONS
            );
            return Err(Problem::new(file.need("model")?.span, message, "use a smaller model"));
        }
        let (space, is_radial) = Space::read(reader, file, model.usual_edges())?;
        let plane = Plane::read(reader, file, model.usual_edges())?;
        let mut edge_values: Vec<&EdgeValue> = space.iter().flat_map(Space::edge_values).collect();
        edge_values.extend(plane.iter().flat_map(Plane::edge_values));
        refuse_idle_edges(reader, &edge_values, &dynamics);
        let at_edges = edge_values.iter().map(|own| &own.value);
        dynamics.changing_edges =
            at_edges.filter(|value| !value.inputs.is_empty()).map(|value| value.id).collect();
        let mut setup = Self {
            states: reader.names.states.clone(),
            observed: reader.names.observed,
            signed: read_signed(reader, file)?,
            unit: reader.names.restatement.unit,
            space,
            plane,
            is_radial,
            dynamics,
            periods: read_periods(reader, file)?,
            random: (seed - random.len()..)
                .zip(random)
                .map(|(param, entry)| Ok((param, Distribution::read(reader, &entry.item)?)))
                .collect::<Result<_, Problem>>()?,
            individuals,
            seed,
            seed_span: file.get("seed").map(|item| item.span),
            model_start: file.name_span("model").start,
            settings: Settings {
                params: values.unwrap_or(blank),
                initial: vec![Initial::Default; reader.names.states.len()].into(),
                until: file.get("until").map(|item| reader.number(item)),
                homogenized: false,
                in_space: false,
                finer: 0,
                scrutiny: Scrutiny::Usual,
                picked: Arc::default(),
                drawn_fits: Vec::new(),
            },
            param_places: params
                .iter()
                .map(|own| Place { name: own.span, value: own.item.span, is_shared: own.is_shared })
                .collect(),
        };
        let on_line = setup.space.as_ref().and_then(|space| space.points.as_ref());
        if let Some(points) = on_line.or_else(|| Some(&setup.plane.as_ref()?.points.as_ref()?[0]))
            && setup.individuals.is_some()
        {
            let message = "`cell` and `points` both choose the grid";
            return Err(Problem::new(points.span, message, "leave out `points`"));
        }
        let initial = setup.read_initial(reader, file.entries("initial")?);
        setup.settings.start_from(
            initial.into_iter().map(|(index, formula)| (index, Initial::Given(formula))),
        );
        if let Some(plane) = setup.plane.as_ref().filter(|_| reader.problems.is_empty()) {
            let Settings { initial, params, .. } = &setup.settings;
            let starts =
                Vec::from_iter(initial.iter().filter_map(|start| Some(start.formula()?.id)));
            map_checks::check_habitat(reader, plane, &setup.dynamics, &starts, params.values())?;
        }
        Ok(setup)
    }

    pub fn read_initial(&self, reader: &mut Reader, entries: &[Entry]) -> Vec<(usize, Formula)> {
        // Totals start at 0, and means follow from the local variables.
        let range = match &self.dynamics.structure {
            Structure::Ages(ages) => ages.means.len()..self.states.len(),
            Structure::WellMixed | Structure::Line(_) => 0..self.observed,
        };
        let known = &self.states[range.clone()];
        reader.indexed(entries, Setting::Initial, |_, name, span| {
            find(name, span, "species", known).map(|index| range.start + index)
        })
    }

    /// Whether one of these parameters is drawn for each step.
    pub fn is_random(&self, mut params: impl Iterator<Item = usize>) -> bool {
        params.any(|param| self.random.iter().any(|own| own.0 == param))
    }

    /// Whether the seed matters.
    pub fn has_chance(&self) -> bool {
        self.has_chance_under(&self.settings)
    }

    /// Whether it matters under other `settings`.
    pub fn has_chance_under(&self, settings: &Settings) -> bool {
        !self.random.is_empty()
            || self.individuals.is_some()
            || settings.initial.iter().filter_map(Initial::formula).any(Formula::is_noisy)
    }

    /// The file's parameters that follow from no other, under `params`.
    pub fn free_params(&self, params: &Params) -> Vec<usize> {
        let is_free = |own: &Option<&Formula>| {
            own.is_none_or(|own| own.params().all(|param| param > self.seed))
        };
        let all = params.definitions().into_iter().enumerate().take(self.param_places.len());
        all.filter(|own| is_free(&own.1)).map(|own| own.0).collect()
    }

    pub fn has_patches(&self) -> bool {
        self.dynamics.patches().is_some()
    }
}

/// An edge cannot hold a species that never crosses it.
fn refuse_idle_edges(reader: &mut Reader, values: &[&EdgeValue], dynamics: &Dynamics) {
    if let Some(EdgeValue { species, rule, value: formula }) =
        values.iter().find(|own| !dynamics.has_flux(own.species))
    {
        let verb = if *rule == EdgeRule::Fixed { "hold it" } else { "let it through" };
        let message =
            format!("`{}` does not move, so an edge cannot {verb}", reader.names.states[*species]);
        reader.problems.push(Problem::new(
            formula.span,
            message,
            "give it `diffusion` or `drift`, or leave it out here",
        ));
    }
}

/// Random numbers are parameters that each step sets anew.
fn declare_random<'a>(
    reader: &mut Reader,
    file: Fields<'a>,
    model: &Declared,
) -> Result<&'a [Entry], Problem> {
    let entries = file.entries("random")?;
    if let Some(first) = entries.first().filter(|_| !model.has_steps()) {
        let message = "random numbers are drawn for each step or season, and this model has none";
        let help = "use `SemiDiscrete`, with `season` as the time between two draws";
        return Err(Problem::new(first.span, message, help));
    }
    for entry in entries {
        reader.declare(entry, "random number");
        reader.names.add_param(&entry.name);
        reader.names.has_random = true;
    }
    Ok(entries)
}

fn read_periods(reader: &mut Reader, file: Fields) -> Result<[Option<Formula>; 2], Problem> {
    let fields = file.get("period").map(|item| item.fields(&["t", "x"])).transpose()?;
    Ok(["t", "x"].map(|axis| fields?.get(axis).map(|item| reader.number(item))))
}

fn read_signed(reader: &Reader, file: Fields) -> Result<Vec<bool>, Problem> {
    let known = &reader.names.states;
    let signed =
        file.get("signed").map_or(Ok(Vec::new()), |item| Reader::listed(item, "species", known))?;
    Ok((0..known.len()).map(|species| signed.contains(&species)).collect())
}

impl Initial {
    pub fn formula(&self) -> Option<&Formula> {
        if let Self::Given(formula) = self { Some(formula) } else { None }
    }
}

impl Settings {
    /// With these parameters fixed at these values. Their dependents follow.
    pub fn with_values(&self, values: &[(usize, f64)]) -> Result<Self, Problem> {
        let Self {
            params,
            initial,
            until,
            homogenized,
            in_space,
            finer,
            scrutiny,
            picked,
            drawn_fits,
        } = self;
        Ok(Self {
            params: params.with_values(values)?,
            initial: initial.clone(),
            until: until.clone(),
            homogenized: *homogenized,
            in_space: *in_space,
            finer: *finer,
            scrutiny: *scrutiny,
            picked: picked.clone(),
            drawn_fits: drawn_fits.clone(),
        })
    }

    /// The estimates of the fit with this `name`, if its parameters hold random draws.
    pub fn drawn_fit(&self, name: &str) -> Option<&Estimates> {
        self.drawn_fits.iter().map(Arc::as_ref).find(|estimates| estimates.fit == name)
    }

    /// Whether the start of any species is given.
    pub fn has_start(&self) -> bool {
        self.initial.iter().any(|initial| !matches!(initial, Initial::Default))
    }

    /// Replaces the start of the species given, and keeps the rest.
    pub fn start_from(&mut self, given: impl Iterator<Item = (usize, Initial)>) {
        let mut all = self.initial.to_vec();
        given.for_each(|(index, initial)| all[index] = initial);
        self.initial = all.into();
    }
}
