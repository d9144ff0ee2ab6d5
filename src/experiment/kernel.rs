//! Reads a dispersal kernel.

use super::{Entry, Formula, Reader, Setting};
use crate::expr::{Id, Uses};
use crate::source::{Problem, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Laplace,
    DoubleGamma,
    Gaussian,
    Uniform,
    Cauchy,
    ExponentialPower,
    /// The density, in `z` and the kernel's fields.
    Custom(Id),
}

#[derive(Clone, Debug)]
pub struct KernelSpec {
    pub name: String,
    pub span: Span,
    pub shape: Shape,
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
        let given = inner.fields(names)?;
        let mut spec =
            Self { name: entry.name.clone(), span: entry.item.span, shape, fields: Vec::new() };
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
        Ok(spec)
    }
}
