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
    /// It has conditions for some species, and reflects the others.
    BySpecies,
}

/// What an edge does to one species.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EdgeRule {
    /// It holds the density at a value.
    Fixed,
    /// The outward flux is a value times the density there.
    Leaky,
    /// The inward flux has a value.
    Inflow,
}

/// The edges that are one word.
const PLAIN: [(&str, Boundary); 4] = [
    ("Reflecting", Boundary::Reflecting),
    ("Absorbing", Boundary::Absorbing),
    ("Periodic", Boundary::Periodic),
    ("Outflow", Boundary::Outflow),
];
/// Those that give values to species, each with what those values are.
const RULES: [(&str, EdgeRule, &str); 3] = [
    ("Fixed", EdgeRule::Fixed, "the densities to hold"),
    ("Leaky", EdgeRule::Leaky, "the rates at which species leak"),
    ("Inflow", EdgeRule::Inflow, "the fluxes that enter"),
];

/// One rule of an edge for one species.
#[derive(Clone, Debug)]
pub struct EdgeValue {
    pub species: usize,
    pub rule: EdgeRule,
    /// It may read `t`.
    pub value: Formula,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub kind: Boundary,
    /// What it does to single species.
    pub values: Vec<EdgeValue>,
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
    /// Reads one edge, or a list of those that give values to species.
    fn read(reader: &mut Reader, item: &Item) -> Result<Self, Problem> {
        let names: Vec<&str> =
            PLAIN.iter().map(|own| own.0).chain(RULES.map(|own| own.0)).collect();
        let (what, parts) = ("kind of edge", item.one_or_more());
        let mut edge = Self { kind: Boundary::BySpecies, values: Vec::new(), own_span: None };
        if parts.is_empty() {
            return Err(
                item.expected("an edge", "such as `Absorbing` or `[Inflow(S: 1), Leaky(N: 2)]`")
            );
        }
        for part in parts {
            let (word, tagged) = (part.choice(what, &names), part.tagged(what, &names));
            let index = word.clone().or_else(|_| tagged.clone().map(|(index, _)| index))?;
            match (index.checked_sub(PLAIN.len()).map(|rule| RULES[rule]), tagged) {
                (None, _) if parts.len() > 1 => {
                    let message = format!(
                        "`{}` holds for all species, so it cannot stand in a list",
                        names[index]
                    );
                    let help = "list only `Fixed`, `Leaky` and `Inflow`; `Fixed(u: 0)` absorbs, and the rest are reflected";
                    return Err(Problem::new(part.span, message, help));
                }
                (None, _) => edge.kind = PLAIN[word?].1,
                (Some((_, rule, _)), Ok((_, inner))) if !inner.is_empty() => {
                    for (species, value) in
                        reader.indexed(inner.entries()?, Setting::Edge, Reader::species)
                    {
                        edge.add(EdgeValue { species, rule, value }, &reader.names.states)?;
                    }
                }
                (Some((name, _, values)), _) => {
                    return Err(part.expected(values, format!("as in `{name}(u: 1)`")));
                }
            }
            if matches!(edge.kind, Boundary::Outflow | Boundary::BySpecies)
                && !reader.names.kernels.is_empty()
            {
                let message = format!(
                    "`{}` is for diffusion and drift, and says nothing of where a kernel's travellers land",
                    names[index]
                );
                return Err(Problem::new(part.span, message, "use `Absorbing` or `Reflecting`"));
            }
        }
        Ok(edge)
    }

    /// Takes a further value. A species may both leak and flow in, but can have no other two rules.
    fn add(&mut self, new: EdgeValue, names: &[String]) -> Result<(), Problem> {
        let clashes = |old: &EdgeValue| {
            old.species == new.species
                && (old.rule == new.rule || [old.rule, new.rule].contains(&EdgeRule::Fixed))
        };
        if self.values.iter().any(clashes) {
            let message = format!("this edge already has a condition for `{}`", names[new.species]);
            return Err(Problem::new(
                new.value.span,
                message,
                "keep one; only `Leaky` and `Inflow` add up",
            ));
        }
        self.values.push(new);
        Ok(())
    }
}

/// Reads the edges with these `names`, in which opposite ones stand side by side.
pub(super) fn read_edges<const N: usize>(
    reader: &mut Reader,
    item: Option<&Item>,
    names: [&str; N],
    usual: Boundary,
) -> Result<[Edge; N], Problem> {
    let usual = Edge { kind: usual, values: Vec::new(), own_span: None };
    let mut edges = names.map(|_| usual.clone());
    let Some(item) = item else { return Ok(edges) };
    if !item.is_record() {
        return Edge::read(reader, item).map(|edge| names.map(|_| edge.clone()));
    }
    let sides = item.fields(&names)?;
    for (edge, name) in edges.iter_mut().zip(names) {
        if let Some(own) = sides.get(name) {
            *edge = Edge { own_span: Some(own.span), ..Edge::read(reader, own)? };
        }
    }
    let is_periodic = |edge: &Edge| edge.kind == Boundary::Periodic;
    if edges.chunks(2).any(|pair| is_periodic(&pair[0]) != is_periodic(&pair[1])) {
        let message = "`Periodic` joins the two ends, so it cannot hold for one alone";
        return Err(Problem::new(item.span, message, "write `edges: Periodic`"));
    }
    Ok(edges)
}

/// Whether it is radial, and refuses what a radial space cannot have.
fn read_geometry(reader: &Reader, file: Fields, space: Fields) -> Result<bool, Problem> {
    let Some(item) = space.get("geometry") else { return Ok(false) };
    let (message, help) = match item.choice("geometry", &["Line", "Radial", "Plane"])? {
        0 => return Ok(false),
        _ if !reader.names.kernels.is_empty() => (
            "kernels are not computed in radial space",
            "write `geometry: Plane`; for the speed of a straight front alone, leave this out and give the kernel `geometry: Plane`",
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
    /// What its two edges do to single species.
    pub fn edge_values(&self) -> impl Iterator<Item = &EdgeValue> {
        self.edges.iter().flat_map(|edge| &edge.values)
    }

    /// The habitat, unless it has no ends, and whether `x` is the distance from a centre. The edges are
    /// the `usual` ones unless the file says.
    pub(super) fn read(
        reader: &mut Reader,
        file: Fields,
        usual: Boundary,
    ) -> Result<(Option<Self>, bool), Problem> {
        let Some(item) = file.get("space").filter(|_| !reader.names.in_plane) else {
            return Ok((None, false));
        };
        if !reader.names.spatial {
            let help = "remove it, or use `Integrodifference`, `ReactionDiffusion`, or `SemiDiscrete` with `diffusion`, `drift` or `kernels`";
            return Err(Problem::new(item.span, "this model has no space", help));
        }
        let mut entries = item.entries()?.iter();
        if let Some(entry) =
            entries.find(|entry| ["inside", "coast"].contains(&entry.name.as_str()))
        {
            let message = format!("`{}` is for a habitat in the plane", entry.name);
            return Err(Problem::new(entry.span, message, "add `geometry: Plane`"));
        }
        let known = ["from", "to", "points", "edges", "geometry"];
        let fields = item.fields(&known)?;
        let is_radial = read_geometry(reader, file, fields)?;
        if known.iter().all(|&name| fields.get(name).is_some() == (name == "geometry")) {
            return Ok((None, is_radial));
        }
        let edges = read_edges(reader, fields.get("edges"), ["left", "right"], usual)?;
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
