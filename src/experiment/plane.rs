//! Reads what a model in the plane has beyond one on a line: its `space`, and pairs for the two axes.

use std::sync::Arc;

use super::reader::find;
use super::space::{Edge, EdgeValue, read_edges};
use super::{Boundary, Fields, Flux, Formula, Reader, Setting};
use crate::data::raster::Raster;
use crate::expr::{Field, Graph, Id, Node, Op, Uses};
use crate::source::{Problem, Span};

/// The sides of a rectangle, in the order in which lists hold them.
const SIDES: [&str; 4] = ["left", "right", "bottom", "top"];

/// The file's `space`, if that is in the plane.
#[derive(Clone, Debug)]
pub struct Plane {
    /// Where the file gives it.
    pub span: Span,
    /// The corners `from` and `to` of its rectangle, each as x and y, unless it is the whole plane.
    pub corners: Option<[[Formula; 2]; 2]>,
    /// The map whose extent gives the `corners`, and whose cells with a value are the habitat.
    pub map: Option<Arc<Raster>>,
    /// The number of cells along x and y.
    pub points: Option<[Formula; 2]>,
    /// Left, right, bottom and top.
    pub edges: [Edge; 4],
    /// Whether the file gives `edges`.
    pub states_edges: bool,
    /// The condition on `x` and `y` that holds in the habitat.
    pub inside: Option<Formula>,
    /// What happens where the habitat ends within the rectangle: it reflects or it absorbs.
    pub coast: Boundary,
}

impl Plane {
    /// Whether the `file` puts its model in the plane. Any fault in its `space` is reported later.
    pub(super) fn is_asked_for(file: Fields) -> bool {
        let entries = file.entries("space").unwrap_or_default();
        entries.iter().any(|entry| match entry.name.as_str() {
            "geometry" => entry.item.choice("geometry", &["Plane"]).is_ok(),
            name => name == "map",
        })
    }

    /// Reads `space`, if the model lives in the plane. The edges and the coast are the `usual` ones unless
    /// the file says.
    pub(super) fn read(
        reader: &mut Reader,
        file: Fields,
        usual: Boundary,
    ) -> Result<Option<Self>, Problem> {
        let Some(item) = file.get("space").filter(|_| reader.names.in_plane) else {
            return Ok(None);
        };
        let fields =
            item.fields(&["geometry", "from", "to", "points", "edges", "inside", "coast", "map"])?;
        if let Some(geometry) = fields.get("geometry") {
            geometry.choice("geometry", &["Plane"])?;
        }
        let map = read_map(reader, fields)?;
        let corners = match &map {
            Some(map) => Some(
                [map.cells.from, map.cells.to()]
                    .map(|corner| corner.map(|at| reader.constant(at, item.span))),
            ),
            None => read_corners(reader, fields)?,
        };
        if corners.is_none() {
            refuse_without_rectangle(fields)?;
        }
        let points = fields.get("points");
        let points =
            points.map(|item| reader.for_both_axes(item, Setting::Number, "points: (200, 100)"));
        let inside = fields.get("inside").map(|item| reader.formula(item, Setting::Outline));
        let coast = match fields.get("coast") {
            None => usual,
            Some(item) if inside.is_none() && map.is_none() => {
                let help = "outline the habitat with `inside` or a `map`; the rectangle's own border follows `edges`";
                return Err(Problem::new(item.span, "this habitat has no coast", help));
            }
            Some(item) => [Boundary::Reflecting, Boundary::Absorbing]
                [item.choice("kind of coast", &["Reflecting", "Absorbing"])?],
        };
        Ok(Some(Self {
            span: item.span,
            corners,
            map,
            points: points.transpose()?,
            edges: read_edges(reader, fields.get("edges"), SIDES, usual)?,
            states_edges: fields.get("edges").is_some(),
            inside,
            coast,
        }))
    }

    /// Whether any of its rectangle may lie outside the habitat.
    pub fn has_coast(&self) -> bool {
        let has_gaps = |map: &Arc<Raster>| map.values.iter().any(|value| value.is_nan());
        self.inside.is_some() || self.map.as_ref().is_some_and(has_gaps)
    }

    /// What its edges do to single species.
    pub fn edge_values(&self) -> impl Iterator<Item = &EdgeValue> {
        self.edges.iter().flat_map(|edge| &edge.values)
    }
}

/// The raster that the field `map` names.
fn read_map(reader: &Reader, fields: Fields) -> Result<Option<Arc<Raster>>, Problem> {
    let Some(item) = fields.get("map") else { return Ok(None) };
    if let Some(name) = ["from", "to", "points"].into_iter().find(|name| fields.get(name).is_some())
    {
        let message = format!("`map` gives the extent and the cells, so `{name}` cannot");
        let help = "`inside` chooses a part of a map, and `coarsen` gives it larger cells";
        return Err(Problem::new(fields.name_span(name), message, help));
    }
    let known: Vec<String> = reader.maps.iter().map(|map| map.name.clone()).collect();
    if known.is_empty() {
        let help = "name a raster, as in `maps: (q: \"quality.asc\")`, and write `map: \"q\"` here";
        return Err(Problem::new(item.span, "the file has no `maps`", help));
    }
    let index = find(item.text()?, item.span, "map", &known)?;
    Ok(Some(Arc::clone(&reader.maps[index].raster)))
}

fn read_corners(reader: &mut Reader, fields: Fields) -> Result<Option<[[Formula; 2]; 2]>, Problem> {
    if fields.get("from").is_none() && fields.get("to").is_none() {
        return Ok(None);
    }
    Ok(Some([
        reader.for_both_axes(fields.need("from")?, Setting::Number, "from: (0, 0)")?,
        reader.for_both_axes(fields.need("to")?, Setting::Number, "to: (10, 5)")?,
    ]))
}

/// Refuses the fields that the whole plane cannot have.
fn refuse_without_rectangle(fields: Fields) -> Result<(), Problem> {
    match ["points", "edges", "inside"].into_iter().find(|name| fields.get(name).is_some()) {
        Some(name) => Err(Problem::new(
            fields.name_span(name),
            format!("`{name}` needs a rectangle, and this is the whole plane"),
            "add its corners, as in `from: (0, 0), to: (10, 5)`",
        )),
        None => Ok(()),
    }
}

/// Reads the flux of each state variable from the fields of a `model`. Totals stay where they accrue.
pub(super) fn read_fluxes(reader: &mut Reader, model: Fields) -> Result<Vec<Flux>, Problem> {
    let diffusion = read_coefficients(reader, model, "diffusion", Setting::Diffusion)?;
    let motility = read_coefficients(reader, model, "motility", Setting::Diffusion)?;
    let drift = read_coefficients(reader, model, "drift", Setting::Drift)?;
    let component = |state: usize, axis: usize, along_y: Option<Box<Flux>>| {
        let formulas = [&diffusion, &motility, &drift].map(|all| all[state][axis].clone());
        let varies = formulas.iter().any(|formula| reader.graph.uses(formula.id) != Uses::NONE);
        let [diffusion, motility, drift] = formulas;
        Flux { diffusion, motility, drift, varies, along_y }
    };
    let flux = |state: usize| component(state, 0, Some(Box::new(component(state, 1, None))));
    Ok((0..reader.names.states.len()).map(flux).collect())
}

/// Reads one `field` of a model as a pair for each state variable, which is 0 where the field leaves it out.
fn read_coefficients(
    reader: &mut Reader,
    model: Fields,
    field: &str,
    setting: Setting,
) -> Result<Vec<[Formula; 2]>, Problem> {
    let zero = reader.constant(0.0, model.span);
    let mut all = vec![[zero.clone(), zero]; reader.names.states.len()];
    for entry in model.entries(field)? {
        let example = format!("{field}: ({}: (1, 0.5))", entry.name);
        let pair = if entry.item.list().is_ok() {
            reader.for_both_axes(&entry.item, setting, &example)?
        } else {
            let known_problems = reader.problems.len();
            let both = reader.formula(&entry.item, setting);
            let is_sound = reader.problems.len() == known_problems;
            if setting == Setting::Drift
                && is_sound
                && !is_multiple_of_gradients(&mut reader.graph, both.id)
            {
                return Err(Problem::new(
                    entry.item.span,
                    "in the plane, a drift needs a direction",
                    format!(
                        "give a pair, as in `{example}`; one expression will do only for a multiple of gradients, such as `chi*gradient(v)`"
                    ),
                ));
            }
            [both.clone(), both]
        };
        let species = reader.species(&entry.name, entry.span);
        if let Some(species) = reader.attempt(species) {
            all[species] = pair;
        }
    }
    Ok(all)
}

/// Whether a `drift` is a sum of multiples of gradients, and so means the same along any axis.
fn is_multiple_of_gradients(graph: &mut Graph, drift: Id) -> bool {
    let gradients_in = |graph: &Graph, roots: &[Id]| -> Vec<Id> {
        let fields = graph.fields(roots).into_iter();
        fields.filter(|(_, field, _)| *field == Field::Gradient).map(|(id, ..)| id).collect()
    };
    let gradients = gradients_in(graph, &[drift]);
    let factors = graph.jacobian(&[drift], &gradients);
    let on_level_ground = graph.rewrite(&[drift], |_, node| match node {
        Node::Field(Field::Gradient, _) | Node::Op(Op::Div, [Id::ZERO, ..]) => Some(Id::ZERO),
        _ => None,
    });
    let has_factors = gradients.is_empty() || factors.iter().any(|&factor| factor != Id::ZERO);
    on_level_ground == [Id::ZERO] && has_factors && gradients_in(graph, &factors).is_empty()
}
