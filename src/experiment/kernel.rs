//! Reads a dispersal kernel.

use std::sync::Arc;

use super::tables::is_planar;
use super::{Entry, Fields, Formula, Reader, Setting};
use crate::data::{Column, Family};
use crate::expr::{Graph, Id, Op, Scope, Syntax, Uses, Var};
use crate::numerics::density::DensityFault;
use crate::source::{Problem, Span, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Laplace,
    DoubleGamma,
    Gaussian,
    Uniform,
    Cauchy,
    ExponentialPower,
    /// What a Laplace kernel in the plane is along a line: |z|·K₁(rate·|z|).
    Bessel,
    /// The density, in `z` and the kernel's fields.
    Custom(Id),
    /// The distances of a sample.
    Empirical,
}

/// What is known of a tail beyond the reach of floating point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tail {
    Unknown,
    /// It has no moment generating function.
    Fat,
    Wald,
}

#[derive(Clone, Debug)]
pub struct KernelSpec {
    pub name: String,
    pub span: Span,
    pub shape: Shape,
    /// Whether a custom density or a sample is of the plane, and still to be projected on the line.
    pub is_planar: bool,
    /// Whether it is an even function before it is shifted.
    pub is_even: bool,
    pub tail: Tail,
    pub sample: Option<Arc<Column>>,
    /// What the shape needs to know at the point of departure, with the shift last. In the plane, the shift along
    /// y comes just before that along x. For a custom kernel, these include the parts of its density that vary but do not depend on `z`.
    pub fields: Vec<(&'static str, Formula)>,
}

const CUSTOM: Shape = Shape::Custom(Id::ZERO);
/// Each with its fields, and its density at the distance `r`, with `a` and `b` for those, on a line
/// and in the plane, where it needs one.
#[rustfmt::skip]
const KINDS: [(&str, Shape, &[&str], [&str; 2]); 12] = [
    ("Laplace", Shape::Laplace, &["rate"], ["", ""]),
    ("DoubleGamma", Shape::DoubleGamma, &["rate"], ["", "a*r*exp(-(a*r))"]),
    ("Gaussian", Shape::Gaussian, &["sd"], ["", ""]),
    ("Uniform", Shape::Uniform, &["radius"], ["", "r < a"]),
    ("Cauchy", Shape::Cauchy, &["scale"], ["", ""]),
    ("ExponentialPower", Shape::ExponentialPower, &["scale", "shape"], ["", "exp(-(r/a)^b)"]),
    ("Student", CUSTOM, &["scale", "shape"], ["exp(-b*log1p((r/a)^2))"; 2]),
    ("LogNormal", CUSTOM, &["mu", "sigma"], [
        "if(r > 0, exp(-0.5*((ln(r) - a)/b)^2 - (ln(r) - a)), 0)",
        "if(r > 0, exp(-0.5*((ln(r) - a)/b)^2 - 2*(ln(r) - a)), 0)",
    ]),
    ("Wald", CUSTOM, &["mean", "shape"], [
        "if(r > 0, exp(-0.5*b*(r/a - 1)^2/r - 1.5*ln(r/a)), 0)",
        "if(r > 0, exp(-0.5*b*(r/a - 1)^2/r - 2.5*ln(r/a)), 0)",
    ]),
    ("Custom", CUSTOM, &["density"], ["", ""]),
    ("Empirical", Shape::Empirical, &["distances", "scale"], ["", ""]),
    ("Fitted", CUSTOM, &["family", "distances"], ["", ""]),
];

/// The names in those densities.
struct Letters<'a>(&'a [(&'static str, Formula)]);

impl Scope for Letters<'_> {
    fn name(&mut self, graph: &mut Graph, name: &str, _: Span) -> Result<Id, Problem> {
        let offset = graph.var(Var::Offset);
        Ok(if name == "r" {
            graph.unary(Op::Abs, offset)
        } else {
            self.0[usize::from(name == "b")].1.id
        })
    }

    fn kernels(&self) -> &[String] {
        &[]
    }

    fn text(&self, _: &str, _: Span) -> Result<(), Problem> {
        Ok(())
    }
}

impl KernelSpec {
    pub(super) fn read(reader: &mut Reader, entry: &Entry) -> Result<Self, Problem> {
        let (mut index, inner) = entry.item.tagged("kernel", &KINDS.map(|kind| kind.0))?;
        let (written, shape, names, _) = KINDS[index];
        let given = inner.fields(&[names, &["shift", "geometry"]].concat())?;
        let (name, span, is_stated) =
            (entry.name.clone(), entry.item.span, given.get("geometry").is_some());
        let in_plane = reader.names.in_plane;
        let is_planar = if is_stated || (names.contains(&"distances") && !in_plane) {
            is_planar(given)?
        } else {
            in_plane
        };
        if in_plane && !is_planar {
            let message = "this model lives in the plane, and so must its kernels";
            return Err(Problem::new(
                given.need("geometry")?.span,
                message,
                "leave out `geometry`",
            ));
        }
        let (tail, fields) = (Tail::Unknown, Vec::new());
        let mut spec =
            Self { name, span, shape, is_planar, is_even: true, tail, sample: None, fields };
        match written {
            "Custom" => {
                let item = given.need("density")?;
                let density = reader.expression(item, Setting::KernelDensity);
                (spec.span, spec.is_even) = (item.span, is_planar);
                spec.take_density(&reader.graph, density);
            }
            "Empirical" => spec.take_sample(reader, given)?,
            "Fitted" => {
                let family = given.need("family")?.choice("family", &Family::NAMES)?;
                index =
                    KINDS.iter().position(|kind| kind.0 == Family::NAMES[family]).unwrap_or(index);
                for (param, &name) in (reader.tables.param(span)?..).zip(KINDS[index].2) {
                    let id = reader.graph.param(param);
                    spec.fields.push((name, Formula::new(&reader.graph, id, span)));
                }
                spec.shape = KINDS[index].1;
            }
            _ => {
                for &name in names {
                    spec.fields
                        .push((name, reader.formula(given.need(name)?, Setting::KernelField)));
                }
            }
        }
        spec.take_kind(&mut reader.graph, index)?;
        let setting =
            if spec.sample.is_some() { Setting::Coefficient } else { Setting::KernelField };
        let shifts = match given.get("shift") {
            None => vec![reader.constant(0.0, span); 1 + usize::from(in_plane)],
            Some(item) if in_plane => {
                let [x, y] = reader.for_both_axes(item, setting, "shift: (1, 0)")?;
                if reader.graph.uses_of(&[x.id, y.id]).any(Uses::STATE.and(Uses::PLACE)) {
                    let message =
                        "in the plane, a kernel's `shift` cannot depend on species or on the place";
                    let help = "share the sources between kernels with different shifts, as in `k1(share*N) + k2((1 - share)*N)`";
                    return Err(Problem::new(item.span, message, help));
                }
                vec![y, x]
            }
            Some(item) => vec![reader.formula(item, setting)],
        };
        spec.fields.extend(shifts.into_iter().map(|shift| ("shift", shift)));
        spec.refuse_local_projection(&reader.graph).map(|()| spec)
    }

    /// The positions in `fields` of the shifts along x and y, for a kernel of a model in the plane.
    pub fn shifts_in_plane(&self) -> [usize; 2] {
        [self.fields.len() - 1, self.fields.len() - 2]
    }

    /// Whether a field of this name may be zero or negative.
    pub fn is_signed(field: &str) -> bool {
        matches!(field, "shift" | "density" | "mu" | "draw")
    }

    /// Refuses a value that field number `index` cannot have.
    pub fn refuse_field(&self, index: usize, value: f64) -> Problem {
        let (field, formula) = &self.fields[index];
        let message = format!("the {field} of the kernel `{}` is {}", self.name, number(value, 4));
        let help = if value.is_finite() {
            "it must stay positive"
        } else {
            "it must stay a finite number"
        };
        Problem::new(formula.span, message, help)
    }

    /// Refuses a function that cannot be made a probability density.
    pub fn refuse_density(&self, fault: DensityFault) -> Problem {
        let what = match fault {
            DensityFault::Negative { at } => format!("is negative at z = {}", number(at, 4)),
            DensityFault::NotFinite { at } => {
                format!("is not a finite number at z = {}", number(at, 4))
            }
            DensityFault::NoMass => "cannot be normalised: it is zero everywhere".into(),
            DensityFault::InfiniteMass => "cannot be normalised: its integral is infinite".into(),
        };
        let help = match fault {
            DensityFault::Negative { .. } => "write `max(0, …)` to cut it off",
            DensityFault::NotFinite { .. } => "z is negative too; is an `abs` missing?",
            DensityFault::NoMass => "it needs a positive integral over z",
            DensityFault::InfiniteMass if self.is_planar => {
                "in the plane it must fall faster than 1/z²"
            }
            DensityFault::InfiniteMass => "it must fall faster than 1/|z| on both sides",
        };
        Problem::new(self.span, format!("the density of the kernel `{}` {what}", self.name), help)
    }

    /// Refuses a draw from the sample in `column` that has no positive distance.
    pub fn refuse_motionless_sample(&self, column: &Column) -> Problem {
        Problem::new(self.span, format!("`{}` has no distance above 0 left", column.text), "")
    }

    fn take_density(&mut self, graph: &Graph, density: Id) {
        let in_z = |id: &Id| graph.uses(*id).any(Uses::AGE);
        let nodes = graph.reachable(&[density], &[]).into_iter().filter(in_z);
        let mut parts: Vec<Id> = nodes.flat_map(|id| graph.node(id).operands().to_vec()).collect();
        parts.retain(|id| !in_z(id) && graph.uses(*id) != Uses::NONE);
        parts.sort_unstable();
        parts.dedup();
        self.shape = Shape::Custom(density);
        self.fields
            .extend(parts.into_iter().map(|id| ("density", Formula::new(graph, id, self.span))));
    }

    fn take_sample(&mut self, reader: &mut Reader, given: Fields) -> Result<(), Problem> {
        let column = reader.tables.distances(given.need("distances")?, self.is_planar)?;
        let scale = given.get("scale").map(|item| reader.formula(item, Setting::Coefficient));
        let draw = reader.graph.param(column.param);
        self.fields = vec![
            ("scale", scale.unwrap_or_else(|| reader.constant(1.0, self.span))),
            ("draw", Formula::new(&reader.graph, draw, self.span)),
        ];
        self.sample = Some(column);
        Ok(())
    }

    /// In the plane a Gaussian is its own projection, and Laplace's has a closed form.
    fn take_kind(&mut self, graph: &mut Graph, index: usize) -> Result<(), Problem> {
        let (kind, .., densities) = KINDS[index];
        match (kind, self.is_planar) {
            ("Student" | "LogNormal", _) => self.tail = Tail::Fat,
            ("Wald", _) => self.tail = Tail::Wald,
            ("Gaussian", true) => self.is_planar = false,
            ("Laplace", true) => (self.shape, self.is_planar) = (Shape::Bessel, false),
            ("Cauchy", true) => {
                let message = "in the plane, a density that falls as 1/z² has an infinite integral";
                let help = "for the Cauchy kernel of the plane, write `Student(scale: …, shape: 1.5, geometry: Plane)`";
                return Err(Problem::new(self.span, message, help));
            }
            _ => {}
        }
        let text = densities[usize::from(self.is_planar)];
        if !text.is_empty() {
            let density =
                Syntax::parse(text, 0)?.lower(graph, &mut Letters(&self.fields), &mut Vec::new());
            self.take_density(graph, density);
        }
        Ok(())
    }

    fn refuse_local_projection(&self, graph: &Graph) -> Result<(), Problem> {
        let is_local = |own: &&(_, Formula)| {
            self.is_planar && graph.uses(own.1.id).any(Uses::STATE.and(Uses::PLACE))
        };
        self.fields.iter().find(is_local).map_or(Ok(()), |(_, field)| {
            let message = "in the plane, only `Laplace` and `Gaussian` can depend on species or on `x`";
            Err(Problem::new(field.span, message, "the others are projected on the line by quadrature, which is too slow for each place"))
        })
    }
}
