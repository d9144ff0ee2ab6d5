//! Reads `space`: the habitat's ends, its geometry, and what happens at each edge.

use super::{Fields, Formula, Item, Reader, Setting};
use crate::source::{Problem, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    Reflecting,
    Absorbing,
    Periodic,
    /// It has no gradient, so that only drift crosses it.
    Outflow,
    /// It holds some densities, and reflects the other species.
    Fixed,
}

const BOUNDARIES: [(&str, Boundary); 5] = [
    ("Reflecting", Boundary::Reflecting),
    ("Absorbing", Boundary::Absorbing),
    ("Periodic", Boundary::Periodic),
    ("Outflow", Boundary::Outflow),
    ("Fixed", Boundary::Fixed),
];

#[derive(Clone, Debug)]
pub struct Edge {
    pub kind: Boundary,
    /// The species that it holds, with their densities.
    pub held: Vec<(usize, Formula)>,
    /// Where the file gives it for this side alone.
    pub own_span: Option<Span>,
}

#[derive(Clone, Debug)]
pub struct Space {
    pub from: Formula,
    pub to: Formula,
    pub points: Option<Formula>,
    /// Left and right.
    pub edges: [Edge; 2],
}

impl Edge {
    fn read(reader: &mut Reader, item: &Item) -> Result<Self, Problem> {
        let (what, names) = ("kind of edge", BOUNDARIES.map(|own| own.0));
        let (index, entries) = match item.choice(what, &names) {
            Ok(index) if BOUNDARIES[index].1 != Boundary::Fixed => (index, &[][..]),
            word => match item.tagged(what, &names) {
                Ok((index, inner))
                    if BOUNDARIES[index].1 == Boundary::Fixed && !inner.is_empty() =>
                {
                    (index, inner.entries()?)
                }
                Ok((index, _)) if BOUNDARIES[index].1 != Boundary::Fixed => (word?, &[][..]),
                Err(_) if word.is_err() => (word?, &[][..]),
                _ => return Err(item.expected("the densities to hold", "as in `Fixed(u: 1)`")),
            },
        };
        let kind = BOUNDARIES[index].1;
        if matches!(kind, Boundary::Outflow | Boundary::Fixed) && !reader.names.kernels.is_empty() {
            let message = format!(
                "`{}` is for diffusion and drift, and says nothing of where a kernel's travellers land",
                names[index]
            );
            return Err(Problem::new(item.span, message, "use `Absorbing` or `Reflecting`"));
        }
        let held = reader.indexed(entries, Setting::Number, Reader::species);
        Ok(Self { kind, held, own_span: None })
    }
}

fn read_edges(
    reader: &mut Reader,
    item: Option<&Item>,
    usual: Boundary,
) -> Result<[Edge; 2], Problem> {
    let usual = Edge { kind: usual, held: Vec::new(), own_span: None };
    let Some(item) = item else { return Ok([usual.clone(), usual]) };
    if !item.is_record() {
        return Edge::read(reader, item).map(|edge| [edge.clone(), edge]);
    }
    let sides = item.fields(&["left", "right"])?;
    let mut side = |name: &str| match sides.get(name) {
        Some(own) => Edge::read(reader, own).map(|edge| Edge { own_span: Some(own.span), ..edge }),
        None => Ok(usual.clone()),
    };
    let edges = [side("left")?, side("right")?];
    if edges.iter().filter(|edge| edge.kind == Boundary::Periodic).count() == 1 {
        let message = "`Periodic` joins the two ends, so it cannot hold for one alone";
        return Err(Problem::new(item.span, message, "write `edges: Periodic`"));
    }
    Ok(edges)
}

/// Whether it is radial, and refuses what a radial space cannot have.
fn read_geometry(reader: &Reader, file: Fields, space: Fields) -> Result<bool, Problem> {
    let Some(item) = space.get("geometry") else { return Ok(false) };
    let (message, help) = match item.choice("geometry", &["Line", "Radial"])? {
        0 => return Ok(false),
        _ if !reader.names.kernels.is_empty() => (
            "kernels are not computed in radial space",
            "for the speed of a front in the plane, leave this out and give the kernel `geometry: Plane`",
        ),
        _ if file.get("cell").is_some() => (
            "individuals do not spread alike in all directions, so they cannot live in radial space",
            "leave this out",
        ),
        _ => return Ok(true),
    };
    Err(Problem::new(item.span, message, help))
}

impl Space {
    /// The habitat, unless it has no ends, and whether `x` is the distance from a centre. The edges are
    /// the `usual` ones unless the file says.
    pub(super) fn read(
        reader: &mut Reader,
        file: Fields,
        usual: Boundary,
    ) -> Result<(Option<Self>, bool), Problem> {
        let Some(item) = file.get("space") else { return Ok((None, false)) };
        if !reader.names.spatial {
            let help = "remove it, or use `Integrodifference`, `ReactionDiffusion`, or `SemiDiscrete` with `diffusion`, `drift` or `kernels`";
            return Err(Problem::new(item.span, "this model has no space", help));
        }
        let known = ["from", "to", "points", "edges", "geometry"];
        let fields = item.fields(&known)?;
        let is_radial = read_geometry(reader, file, fields)?;
        if known.iter().all(|&name| fields.get(name).is_some() == (name == "geometry")) {
            return Ok((None, is_radial));
        }
        let edges = read_edges(reader, fields.get("edges"), usual)?;
        if is_radial && edges[0].kind == Boundary::Periodic {
            let message = "the rim of a radial space cannot be joined to its centre";
            return Err(Problem::new(fields.need("edges")?.span, message, "choose other `edges`"));
        }
        let from = match fields.get("from") {
            None if is_radial => reader.constant(0.0, item.span),
            _ => reader.number(fields.need("from")?),
        };
        let (to, points) = (reader.number(fields.need("to")?), fields.get("points"));
        Ok((
            Some(Self { from, to, points: points.map(|item| reader.number(item)), edges }),
            is_radial,
        ))
    }
}
