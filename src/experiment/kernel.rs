//! Reads a dispersal kernel.

use super::{Entry, Formula, Reader, Setting};
use crate::expr::{Graph, Id, Op, Uses, Var};
use crate::source::{Problem, Span};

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
}

#[derive(Clone, Debug)]
pub struct KernelSpec {
    pub name: String,
    pub span: Span,
    pub shape: Shape,
    /// Whether a custom density is one per area, which is still to be projected on the line.
    pub is_planar: bool,
    /// What the shape needs to know at the point of departure, with the shift last. For a custom
    /// kernel, these are the parts of its density that vary but do not depend on `z`.
    pub fields: Vec<(&'static str, Formula)>,
}

const SHAPES: [(&str, Shape, &[&str]); 7] = [
    ("Laplace", Shape::Laplace, &["rate", "shift"]),
    ("DoubleGamma", Shape::DoubleGamma, &["rate", "shift"]),
    ("Gaussian", Shape::Gaussian, &["sd", "shift"]),
    ("Uniform", Shape::Uniform, &["radius", "shift"]),
    ("Cauchy", Shape::Cauchy, &["scale", "shift"]),
    ("ExponentialPower", Shape::ExponentialPower, &["scale", "shape", "shift"]),
    ("Custom", Shape::Custom(Id::ZERO), &["density", "shift"]),
];

impl KernelSpec {
    pub(super) fn read(reader: &mut Reader, entry: &Entry) -> Result<Self, Problem> {
        let (index, inner) = entry.item.tagged("kernel", &SHAPES.map(|shape| shape.0))?;
        let (_, shape, names) = SHAPES[index];
        let given = inner.fields(&[names, &["geometry"]].concat())?;
        let mut spec = Self {
            name: entry.name.clone(),
            span: entry.item.span,
            shape,
            is_planar: false,
            fields: Vec::new(),
        };
        for &name in names {
            match (name, given.get(name)) {
                ("shift", None) => spec.fields.push((name, reader.constant(0.0, spec.span))),
                ("density", _) => {
                    let item = given.need(name)?;
                    let density = reader.expression(item, Setting::KernelDensity);
                    (spec.shape, spec.span) = (Shape::Custom(density), item.span);
                    let graph = &reader.graph;
                    let in_z = |id: &Id| graph.uses(*id).any(Uses::AGE);
                    let nodes = graph.reachable(&[density], &[]).into_iter().filter(in_z);
                    let mut parts: Vec<Id> =
                        nodes.flat_map(|id| graph.node(id).operands().to_vec()).collect();
                    parts.retain(|id| !in_z(id) && graph.uses(*id) != Uses::NONE);
                    parts.sort_unstable();
                    parts.dedup();
                    spec.fields.extend(
                        parts.into_iter().map(|id| (name, Formula::new(graph, id, item.span))),
                    );
                }
                _ => spec
                    .fields
                    .push((name, reader.formula(given.need(name)?, Setting::KernelField))),
            }
        }
        if let Some(item) = given.get("geometry")
            && item.choice("geometry", &["Line", "Plane"])? == 1
        {
            spec.put_in_plane(&mut reader.graph)?;
        }
        Ok(spec)
    }

    /// A Gaussian is its own projection, and Laplace's has a closed form. The rest become custom.
    fn put_in_plane(&mut self, graph: &mut Graph) -> Result<(), Problem> {
        let (offset, first) = (graph.var(Var::Offset), self.fields[0].1.id);
        let distance = graph.unary(Op::Abs, offset);
        let scaled = graph.binary(Op::Div, distance, first);
        let falling = |graph: &mut Graph, exponent: Id| {
            let negative = graph.unary(Op::Neg, exponent);
            graph.unary(Op::Exp, negative)
        };
        let density = match self.shape {
            Shape::Gaussian => return Ok(()),
            Shape::Laplace | Shape::Bessel => {
                self.shape = Shape::Bessel;
                return Ok(());
            }
            Shape::Cauchy => {
                let message = "in the plane, a density that falls as 1/z² has an infinite integral";
                let help = "for the Cauchy kernel of the plane, write `Custom(density: \"(1 + (z/scale)^2)^-1.5\", geometry: Plane)`";
                return Err(Problem::new(self.span, message, help));
            }
            Shape::DoubleGamma => {
                let exponent = graph.binary(Op::Mul, first, distance);
                let tail = falling(graph, exponent);
                graph.binary(Op::Mul, exponent, tail)
            }
            Shape::Uniform => graph.binary(Op::Less, distance, first),
            Shape::ExponentialPower => {
                let exponent = graph.binary(Op::Pow, scaled, self.fields[1].1.id);
                falling(graph, exponent)
            }
            Shape::Custom(density) => density,
        };
        (self.shape, self.is_planar) = (Shape::Custom(density), true);
        let is_local = |own: &&(_, Formula)| graph.uses(own.1.id).any(Uses::STATE.and(Uses::PLACE));
        self.fields.iter().find(is_local).map_or(Ok(()), |(_, field)| {
            let message = "in the plane, only `Laplace` and `Gaussian` can depend on species or on `x`";
            Err(Problem::new(field.span, message, "the others are projected on the line by quadrature, which is too slow for each place"))
        })
    }
}
