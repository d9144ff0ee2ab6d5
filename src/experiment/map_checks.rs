//! Whether the file's maps fit each other and the habitat.

use std::collections::HashSet;

use super::named_map::NamedMap;
use super::{Dynamics, Plane, Reader, Stage};
use crate::data::raster::{Cells, Raster};
use crate::expr::{Field, Graph, Id, Node, Op};
use crate::source::{Problem, number};

/// The digits of a coordinate in a message, which in metres may run to millions.
const DIGITS: usize = 8;

/// Such as `x from 0 to 10 and y from 5 to 8`.
fn extent(cells: &Cells) -> String {
    let [from, to] = [cells.from, cells.to()].map(|corner| corner.map(|at| number(at, DIGITS)));
    format!("x from {} to {} and y from {} to {}", from[0], to[0], from[1], to[1])
}

/// Refuses a `map` that has no ground in common with an `earlier` one.
pub(super) fn check_overlap(earlier: &NamedMap, map: &NamedMap) -> Result<(), Problem> {
    let [first, second] = [earlier, map].map(|map| &map.raster.cells);
    if first.overlaps(second) {
        return Ok(());
    }
    let (name, other) = (&map.name, &earlier.name);
    let message = format!(
        "the maps `{other}` and `{name}` do not overlap: `{other}` covers {}, and `{name}` {}",
        extent(first),
        extent(second)
    );
    let help = "nothing is projected here, so bring them into one reference system, as `gdalwarp -t_srs` does";
    Err(Problem::new(map.span, message, help))
}

/// Checks the maps against the habitat at the parameters' `values`, and warns of doubtful coordinates. `starts` are
/// the initial conditions.
pub(super) fn check_habitat(
    reader: &mut Reader,
    plane: &Plane,
    dynamics: &Dynamics,
    starts: &[Id],
    values: &[f64],
) -> Result<(), Problem> {
    let Some(first) = reader.maps.first() else { return Ok(()) };
    let Some([lower, upper]) = &plane.corners else {
        let help = format!("write `space: (map: \"{}\")`, or give a rectangle", first.name);
        return Err(Problem::new(first.span, "a map cannot cover the whole plane", help));
    };
    let warnings = coordinate_warnings(&reader.maps, moves(&reader.graph, dynamics));
    reader.tables.warnings.extend(warnings);
    let from = [lower[0].finite(values, "from")?, lower[1].finite(values, "from")?];
    let size = [upper[0].finite(values, "to")? - from[0], upper[1].finite(values, "to")? - from[1]];
    let rectangle = Cells { from, size, counts: [1, 1], crs: None };

    let roots = [&dynamics.equations(&reader.graph), starts].concat();
    for map in reader.maps.iter().filter(|_| size.iter().all(|&side| side > 0.0)) {
        let name = &map.name;
        if !map.raster.cells.overlaps(&rectangle) {
            let message = format!(
                "the map `{name}` does not overlap `space`: it covers {}",
                extent(&map.raster.cells)
            );
            return Err(Problem::new(
                map.span,
                message,
                format!("write `space: (map: \"{name}\")`"),
            ));
        }
        if plane.inside.is_none()
            && needs_values(&reader.graph, &roots, map.id)
            && let Some(place) = gap(&map.raster, &rectangle, plane.map.as_deref())
        {
            let [x, y] = place.map(|at| number(at, DIGITS));
            let message =
                format!("the map `{name}` has no value at ({x}, {y}), which is in the habitat");
            let help = format!(
                "`fill` gives NoData a value, and `inside: \"{name} == {name}\"` in `space` leaves out the places that have none"
            );
            return Err(Problem::new(map.span, message, help));
        }
    }
    Ok(())
}

fn moves(graph: &Graph, dynamics: &Dynamics) -> bool {
    let fields =
        graph.fields(&dynamics.stages.iter().flat_map(Stage::expressions).collect::<Vec<_>>());
    let mut fluxes = dynamics.stages.iter().flat_map(Stage::fluxes);
    fields.iter().any(|(_, field, _)| matches!(field, Field::Kernel(_)))
        || fluxes.any(|flux| flux.all_formulas().any(|formula| formula.id != Id::ZERO))
}

fn coordinate_warnings(maps: &[NamedMap], moves: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(map) = maps.iter().find(|map| moves && map.raster.cells.is_in_degrees()) {
        warnings.push(format!(
            "the map `{}` is in degrees, which are taken as plain coordinates, although a degree of longitude shrinks towards the poles; for true distances and areas, project it first",
            map.name
        ));
    }
    let mut coded =
        maps.iter().filter_map(|map| Some((&map.name, map.raster.cells.crs.as_ref()?.epsg()?)));
    if let Some((name, code)) = coded.next()
        && let Some((other, other_code)) = coded.find(|(_, other_code)| *other_code != code)
    {
        warnings.push(format!(
            "the map `{name}` is in EPSG:{code} and `{other}` in EPSG:{other_code}, but their coordinates are taken to mean the same"
        ));
    }
    warnings
}

/// Whether any of `roots` has no value where the `map` has none, because no comparison stands between them.
fn needs_values(graph: &Graph, roots: &[Id], map: Id) -> bool {
    let (mut reading, mut spoilt) = (HashSet::from([map]), HashSet::from([map]));
    for id in graph.reachable(roots, &[]) {
        let node = graph.node(id);
        let is_guarded = match node {
            Node::Op(Op::If, [condition, ..]) => reading.contains(&condition),
            Node::Op(op, _) => op.is_logical(),
            _ => false,
        };
        if node.operands().iter().any(|operand| reading.contains(operand)) {
            reading.insert(id);
        }
        if !is_guarded && node.operands().iter().any(|operand| spoilt.contains(operand)) {
            spoilt.insert(id);
        }
    }
    roots.iter().any(|root| spoilt.contains(root))
}

/// A place without a value on the `map`, in the `rectangle` and on the `habitat` if that is a map too.
fn gap(map: &Raster, rectangle: &Cells, habitat: Option<&Raster>) -> Option<[f64; 2]> {
    /// A strip narrower than this share of a cell comes from the rounding of coordinates.
    const SLIVER: f64 = 1e-3;
    if habitat.is_some_and(|habitat| std::ptr::eq(habitat, map)) {
        return None;
    }
    // The borders of both grids cut each axis into strips, within which nothing changes.
    let [xs, ys] = [0, 1].map(|axis| {
        let grids = [&map.cells, habitat.map_or(rectangle, |habitat| &habitat.cells)];
        let borders =
            grids.map(|cells| (0..=cells.counts[axis]).map(move |at| cells.border(axis, at)));
        let within = |at: f64| at.clamp(rectangle.from[axis], rectangle.to()[axis]);
        let mut cuts: Vec<f64> = borders.into_iter().flatten().map(within).collect();
        cuts.sort_by(f64::total_cmp);
        let least = SLIVER * grids[0].size[axis].min(grids[1].size[axis]);
        let strips = cuts.array_windows().filter(|[from, to]| to - from > least);
        strips.map(|[from, to]| from.midpoint(*to)).collect::<Vec<f64>>()
    });
    let mut places = ys.iter().flat_map(|&y| xs.iter().map(move |&x| [x, y]));
    places.find(|&place| {
        map.at(place).is_nan() && habitat.is_none_or(|habitat| !habitat.at(place).is_nan())
    })
}
