//! A model in the plane as a model on a line, for densities that change along one direction only.
//!
//! Let n be a unit vector, and ξ = n·(x, y). A density u(ξ) has the gradient n·∂u/∂ξ, and only the flux along n
//! changes it. A kernel acts on it by its marginal along n. So it obeys equations on a line, in which
//!
//! ```text
//! D = n₁²·Dx + n₂²·Dy,    v = n₁·vx + n₂·vy,    shift = n₁·shift_x + n₂·shift_y.
//! ```
//!
//! This is exact if the ground is uniform, or varies only along n. There a rare invader may also fall off sideways,
//! as e^(−ση)·u(ξ), where η is the other coordinate. That adds the rate D·σ² + v·σ, with the coefficients along η,
//! and multiplies what a Gaussian kernel disperses by exp(sd²·σ²/2 + shift·σ) (after Kinezaki, Kawasaki & Shigesada 2006).

use super::{Case, Model};
use crate::experiment::{Dynamics, Flux, Formula, Initial, KernelSpec, Settings, Shape, Stage};
use crate::expr::{Field, Graph, Id, Machine, Node, Op, Var};
use crate::numerics::evenly_spaced;
use crate::source::Problem;

/// A start is searched for its peak at so many places along each axis.
const PROBES: usize = 81;
/// On the whole plane those lie up to about 10⁶ from the origin, each 1.6 times as far as the one before.
const PROBE_RANGE: f64 = 19.0;
const NEAREST_PROBE: f64 = 0.01;

/// How the equations of a model in the plane depend on the place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ground {
    Uniform,
    /// They vary only along this axis, which is 0 for `x` and 1 for `y`.
    Stripes(usize),
    /// They vary along both axes.
    Mosaic,
}

impl Ground {
    /// The direction across its stripes, or else that of the x axis.
    pub fn across(self) -> [f64; 2] {
        if self == Self::Stripes(1) { [0.0, 1.0] } else { [1.0, 0.0] }
    }
}

/// The unit vector so many `degrees` anticlockwise from the x axis. It is exact along the axes.
pub fn unit_vector(degrees: f64) -> [f64; 2] {
    let (sine, cosine) = degrees.rem_euclid(360.0).to_radians().sin_cos();
    if degrees % 90.0 == 0.0 { [cosine.round(), sine.round()] } else { [cosine, sine] }
}

/// The lines along which a case in the plane can be cut.
pub struct Transects<'c, 'a> {
    pub case: &'c Case<'a>,
    /// For each state variable, the place where its start is most unlike that far away.
    releases: Vec<[f64; 2]>,
}

/// The model along one line.
pub struct Transect {
    model: Model,
    settings: Settings,
}

impl Transect {
    pub fn case(&self) -> Result<Case<'_>, Problem> {
        Case::new(&self.model, self.settings.clone())
    }
}

impl<'c, 'a> Transects<'c, 'a> {
    pub fn of(case: &'c Case<'a>) -> Self {
        let release = |start: &Initial| start.formula().map_or([0.0; 2], |start| peak(case, start));
        Self { case, releases: case.settings.initial.iter().map(release).collect() }
    }

    pub fn ground(&self) -> Ground {
        let Model { graph, setup, .. } = self.case.model;
        let nodes = graph.reachable(&setup.dynamics.equations(graph), &[]);
        let reads = |var: Var| nodes.iter().any(|&id| graph.node(id) == Node::Var(var));
        match [Var::Place, Var::PlaceY].map(reads) {
            [false, false] => Ground::Uniform,
            [true, false] => Ground::Stripes(0),
            [false, true] => Ground::Stripes(1),
            [true, true] => Ground::Mosaic,
        }
    }

    /// Whether the form of the equations shows that no wind or current carries anyone along this `axis`.
    pub fn is_calm_along(&self, axis: usize) -> bool {
        let (dynamics, graph) =
            (&self.case.model.setup.dynamics, &mut self.case.model.graph.clone());
        let drifts =
            Vec::from_iter(dynamics.all_fluxes().map(|flux| component(flux, axis).drift.id));
        let on_level_ground = with_gradients(graph, &drifts, |_, _| Id::ZERO);
        let shifts = dynamics.kernels.iter().map(|kernel| shift(kernel, axis));
        on_level_ground.into_iter().chain(shifts).all(|id| id == Id::ZERO)
    }

    /// Whether it shows that movement is the same in every direction.
    pub fn is_isotropic(&self) -> bool {
        let ids = |flux: &Flux| flux.formulas().map(|formula| formula.id);
        let mut fluxes = self.case.model.setup.dynamics.all_fluxes();
        fluxes.all(|flux| ids(flux) == ids(component(flux, 1)))
            && (0..2).all(|axis| self.is_calm_along(axis))
    }

    /// The model for densities that change only along the unit vector `normal`. The ground must not vary across it.
    pub fn along(&self, normal: [f64; 2]) -> Transect {
        let (dynamics, graph) = (&self.case.model.setup.dynamics, self.case.model.graph.clone());
        self.cut(dynamics.clone(), graph, normal)
    }

    /// The model along an `axis`, in which the rare state variables of an `invader` fall along the other axis at
    /// the rate `decay`. There is none if a kernel that disperses it is not a product of factors in x and in y.
    pub fn with_sideways_decay(
        &self,
        axis: usize,
        invader: &[usize],
        decay: f64,
    ) -> Option<Transect> {
        let mut dynamics = self.case.model.setup.dynamics.clone();
        let mut graph = self.case.model.graph.clone();
        let tail = SidewaysTail { axis: 1 - axis, invader, decay: graph.constant(decay) };
        for stage in &mut dynamics.stages {
            *stage.equations_mut() =
                tail.with_weighted_kernels(&mut graph, &dynamics.kernels, stage.equations())?;
            tail.add_rates(&mut graph, stage);
        }
        Some(self.cut(dynamics, graph, unit_vector(90.0 * axis as f64)))
    }

    fn cut(&self, mut dynamics: Dynamics, mut graph: Graph, normal: [f64; 2]) -> Transect {
        let graph = &mut graph;
        let on_line = |graph: &mut Graph, id: Id| on_line(graph, id, [0.0; 2], normal);
        for stage in &mut dynamics.stages {
            if let Stage::Flow { fluxes, .. } = stage {
                fluxes.iter_mut().for_each(|flux| *flux = flux_along(graph, flux, normal));
            }
        }
        dynamics.replace(graph, on_line);
        dynamics.changing_edges.clear();
        for kernel in &mut dynamics.kernels {
            let along = combined(graph, normal, [0, 1].map(|axis| shift(kernel, axis)));
            kernel.fields.pop();
            let last = kernel.fields.len() - 1;
            for (index, (_, field)) in kernel.fields.iter_mut().enumerate() {
                let id = on_line(graph, if index == last { along } else { field.id });
                *field = Formula::new(graph, id, field.span);
            }
            if let Shape::Custom(density) = &mut kernel.shape {
                *density = on_line(graph, *density);
            }
        }

        let mut settings = self.case.settings.clone();
        let start = |(start, &release): (&Initial, &[f64; 2])| match start {
            Initial::Given(formula) => {
                let id = self::on_line(graph, formula.id, release, normal);
                Initial::Given(Formula::new(graph, id, formula.span))
            }
            other => other.clone(),
        };
        settings.initial = settings.initial.iter().zip(&self.releases).map(start).collect();
        let mut setup = self.case.model.setup.clone();
        (setup.dynamics, setup.settings) = (dynamics, settings.clone());
        (setup.plane, setup.individuals) = (None, None);
        setup.periods[1].take_if(|_| normal != [1.0, 0.0]);
        Transect { model: Model::new(setup, graph), settings }
    }
}

/// A rare invader's exponential fall along the axis that a transect leaves out.
struct SidewaysTail<'a> {
    axis: usize,
    invader: &'a [usize],
    /// The rate σ.
    decay: Id,
}

impl SidewaysTail<'_> {
    /// Builds (`quadratic`·σ + `linear`)·σ.
    fn polynomial(&self, graph: &mut Graph, quadratic: Id, linear: Id) -> Id {
        let scaled = graph.binary(Op::Mul, quadratic, self.decay);
        let sum = graph.binary(Op::Add, scaled, linear);
        graph.binary(Op::Mul, sum, self.decay)
    }

    /// Adds what the sideways flux gives each of the invader's variables.
    fn add_rates(&self, graph: &mut Graph, stage: &mut Stage) {
        let Stage::Flow { rates, fluxes, .. } = stage else { return };
        let densities: Vec<Id> = self.invader.iter().map(|&at| graph.var(Var::State(at))).collect();
        // Only the invader changes sideways, so a gradient of g is −σ·Σ uᵢ·∂g/∂uᵢ.
        let gradient = |graph: &mut Graph, argument: Id| {
            let mut sum = Id::ZERO;
            for (slope, &density) in
                graph.jacobian(&[argument], &densities).into_iter().zip(&densities)
            {
                let term = graph.binary(Op::Mul, slope, density);
                sum = graph.binary(Op::Sub, sum, term);
            }
            graph.binary(Op::Mul, sum, self.decay)
        };
        for (&variable, &density) in self.invader.iter().zip(&densities) {
            let Some(flux) = fluxes.get(variable).map(|flux| component(flux, self.axis)) else {
                continue;
            };
            let diffusion = graph.binary(Op::Add, flux.diffusion.id, flux.motility.id);
            let drift = with_gradients(graph, &[flux.drift.id], gradient)[0];
            let rate = self.polynomial(graph, diffusion, drift);
            let gain = graph.binary(Op::Mul, rate, density);
            rates[variable] = graph.binary(Op::Add, rates[variable], gain);
        }
    }

    /// Multiplies what each kernel disperses of the invader by that kernel's sideways moment generating function.
    fn with_weighted_kernels(
        &self,
        graph: &mut Graph,
        kernels: &[KernelSpec],
        equations: &[Id],
    ) -> Option<Vec<Id>> {
        let mut is_separable = true;
        let weighted = graph.rewrite(equations, |graph, node| {
            let Node::Field(Field::Kernel(index), [argument, second, third]) = node else { return None };
            let is_rare = |id: &Id| matches!(graph.node(*id), Node::Var(Var::State(at)) if self.invader.contains(&at));
            graph.reachable(&[argument], &[]).iter().find(|id| is_rare(id))?;
            let kernel = &kernels[index];
            is_separable &= kernel.shape == Shape::Gaussian && self.vanishes_with_invader(graph, argument);
            let (sd, half) = (kernel.fields[0].1.id, graph.constant(0.5));
            let variance = graph.binary(Op::Mul, sd, sd);
            let diffusion = graph.binary(Op::Mul, half, variance);
            let exponent = self.polynomial(graph, diffusion, shift(kernel, self.axis));
            let moment = graph.unary(Op::Exp, exponent);
            let weighted = graph.binary(Op::Mul, moment, argument);
            Some(graph.insert(Node::Field(Field::Kernel(index), [weighted, second, third])))
        });
        is_separable.then_some(weighted)
    }

    /// Whether the form of an `expression` shows that it is 0 where the invader is absent.
    fn vanishes_with_invader(&self, graph: &mut Graph, expression: Id) -> bool {
        let absent = graph.rewrite(&[expression], |_, node| match node {
            Node::Var(Var::State(at)) if self.invader.contains(&at) => Some(Id::ZERO),
            Node::Field(Field::Kernel(_), [Id::ZERO, ..]) | Node::Op(Op::Div, [Id::ZERO, ..]) => {
                Some(Id::ZERO)
            }
            _ => None,
        });
        graph.as_constant(absent[0]) == Some(0.0)
    }
}

fn component(flux: &Flux, axis: usize) -> &Flux {
    flux.components().nth(axis).unwrap_or(flux)
}

fn shift(kernel: &KernelSpec, axis: usize) -> Id {
    kernel.fields[kernel.shifts_in_plane()[axis]].1.id
}

/// Builds the sum of two `terms` with these `weights`.
fn combined(graph: &mut Graph, weights: [f64; 2], terms: [Id; 2]) -> Id {
    let [first, second] = [0, 1].map(|axis| {
        let weight = graph.constant(weights[axis]);
        graph.binary(Op::Mul, weight, terms[axis])
    });
    graph.binary(Op::Add, first, second)
}

/// Rebuilds `roots` with what `replace` makes of the argument of each gradient in place of that gradient.
fn with_gradients(
    graph: &mut Graph,
    roots: &[Id],
    replace: impl Fn(&mut Graph, Id) -> Id,
) -> Vec<Id> {
    graph.rewrite(roots, |graph, node| match node {
        Node::Field(Field::Gradient, [argument, ..]) => Some(replace(graph, argument)),
        _ => None,
    })
}

/// The component of a `flux` along the `normal`.
fn flux_along(graph: &mut Graph, flux: &Flux, normal: [f64; 2]) -> Flux {
    let parts = [0, 1].map(|axis| component(flux, axis));
    let mut spreading = |[x, y]: [&Formula; 2]| {
        let id =
            if x.id == y.id { x.id } else { combined(graph, normal.map(|n| n * n), [x.id, y.id]) };
        Formula::new(graph, id, x.span)
    };
    let diffusion = spreading(parts.map(|part| &part.diffusion));
    let motility = spreading(parts.map(|part| &part.motility));
    let drifts = [0, 1].map(|axis| {
        let along_axis = |graph: &mut Graph, argument: Id| {
            let gradient =
                graph.insert(Node::Field(Field::Gradient, [argument, Id::ZERO, Id::ZERO]));
            combined(graph, [normal[axis], 0.0], [gradient, Id::ZERO])
        };
        with_gradients(graph, &[parts[axis].drift.id], along_axis)[0]
    });
    let drift = combined(graph, normal, drifts);
    let drift = Formula::new(graph, drift, flux.drift.span);
    let varies = [&diffusion, &motility, &drift].iter().any(|formula| !formula.inputs.is_empty());
    Flux { diffusion, motility, drift, varies, along_y: None }
}

/// Rebuilds an `expression` for the places `origin` + ξ·`direction`, with `x` for ξ.
fn on_line(graph: &mut Graph, expression: Id, origin: [f64; 2], direction: [f64; 2]) -> Id {
    let along = graph.var(Var::Place);
    let [x, y] =
        [0, 1].map(|axis| combined(graph, [origin[axis], direction[axis]], [Id::ONE, along]));
    let rebuilt = graph.rewrite(&[expression], |_, node| match node {
        Node::Var(Var::Place) => Some(x),
        Node::Var(Var::PlaceY) => Some(y),
        _ => None,
    });
    rebuilt[0]
}

/// The probed place at which a `start` differs most from its value in a far corner, and that is nearest to the middle.
fn peak(case: &Case, start: &Formula) -> [f64; 2] {
    if start.inputs.is_empty() {
        return [0.0; 2];
    }
    let probes = [0, 1].map(|axis| probes_along(case, start, axis));
    let mut machine = Machine::<1>::new(&start.tape, &case.values);
    let mut value_at = |place: [f64; 2]| {
        machine.run(|input, register| match start.inputs[input] {
            Var::Place => *register = [place[0]],
            Var::PlaceY => *register = [place[1]],
            _ => *register = [0.0],
        });
        machine.output(0)[0]
    };
    let [middle, corner] =
        [PROBES / 2, PROBES - 1].map(|index| [probes[0][index], probes[1][index]]);
    let far = Some(value_at(corner)).filter(|value| value.is_finite()).unwrap_or(0.0);
    let remoteness = |[x, y]: [f64; 2]| (x - middle[0]).hypot(y - middle[1]);
    let (mut best, mut largest) = (middle, 0.0);
    for place in probes[1].iter().flat_map(|&y| probes[0].iter().map(move |&x| [x, y])) {
        let contrast = (value_at(place) - far).abs();
        let is_better =
            contrast > largest || (contrast == largest && remoteness(place) < remoteness(best));
        if is_better && contrast.is_finite() {
            (best, largest) = (place, contrast);
        }
    }
    best
}

/// The coordinates at which a `start` is probed along an `axis`. Those of a grid come first, and then those that its
/// formula names, with the points halfway between them.
fn probes_along(case: &Case, start: &Formula, axis: usize) -> Vec<f64> {
    let probe = |index: usize| match case.region.and_then(|region| region.rectangle) {
        Some(rectangle) => evenly_spaced(rectangle.from[axis], rectangle.to[axis], index, PROBES),
        None => NEAREST_PROBE * evenly_spaced(-PROBE_RANGE, PROBE_RANGE, index, PROBES).sinh(),
    };
    let mut landmarks = Vec::new();
    if let Some(function) = case.model.plane.as_ref().and_then(|plane| plane.start(start.id)) {
        landmarks.resize(function.landmarks[axis].outputs(), 0.0);
        Machine::<1>::new(&function.landmarks[axis], &case.values).eval(&[], &mut landmarks);
    }
    landmarks.retain(|landmark| landmark.is_finite());
    landmarks.truncate(PROBES);
    landmarks.sort_by(f64::total_cmp);
    let between = landmarks.array_windows().map(|[left, right]| left.midpoint(*right));
    (0..PROBES).map(probe).chain(landmarks.iter().copied()).chain(between).collect()
}
