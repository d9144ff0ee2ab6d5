//! Reads the file's `maps`: the path of each raster, and which of its numbers are taken.

use std::sync::Arc;

use super::map_checks::check_overlap;
use super::named_map::NamedMap;
use super::tree::Kind;
use super::{Entry, Fields, Item, Reader};
use crate::data::MapOptions;
use crate::expr::Interval;
use crate::source::Problem;

/// The largest `band` and `coarsen`. TIFF counts its bands in 16 bits.
const MOST: f64 = 65535.0;

/// Reads the maps into `reader.maps`, and gives their names a meaning.
pub(super) fn read(reader: &mut Reader, file: Fields) -> Result<(), Problem> {
    let definitions = file.entries("define")?;
    for entry in file.entries("maps")? {
        if !reader.names.in_plane {
            let help = format!(
                "add `space: (map: \"{}\")` to a model with diffusion or kernels",
                entry.name
            );
            return Err(Problem::new(entry.span, "a map needs a model in the plane", help));
        }
        reader.declare(entry, "map");
        if entry.name == "y" || definitions.iter().any(|other| other.name == entry.name) {
            let message =
                format!("duplicate name: `{}` is already a coordinate or a definition", entry.name);
            return Err(Problem::new(entry.span, message, "give the map another name"));
        }
        let map = read_entry(reader, entry)?;
        reader.maps.iter().try_for_each(|earlier| check_overlap(earlier, &map))?;
        reader.names.defined.insert(entry.name.clone(), map.id);
        reader.maps.push(map);
    }
    Ok(())
}

fn read_entry(reader: &mut Reader, entry: &Entry) -> Result<NamedMap, Problem> {
    let (path, options) = read_options(&entry.item)?;
    let tables = &mut reader.tables;
    let file = tables.files.open_map(path.text()?, options).map_err(|fault| fault.at(path.span))?;
    tables.warnings.extend(file.warnings.iter().cloned());
    tables.paths.push((path.span, Arc::clone(&file.saved)));

    let raster = Arc::clone(&file.raster);
    let Some([low, high]) = raster.range() else {
        let message = format!("the map `{}` has no values: every cell is NoData", entry.name);
        return Err(Problem::new(path.span, message, "check the file, or choose another `band`"));
    };
    Ok(NamedMap::new(entry, raster, Interval { low, high }, &mut reader.graph))
}

/// The path of an entry, and its other fields if it is a record.
fn read_options(item: &Item) -> Result<(&Item, MapOptions), Problem> {
    if !item.is_record() {
        return Ok((item, MapOptions { band: 0, fill: None, coarsen: 1 }));
    }
    let fields = item.fields(&["file", "band", "fill", "coarsen"])?;
    let help = "a map is read before the parameters, and cannot follow them";
    let count = |name: &str| match fields.get(name).map(|item| (item, &item.kind)) {
        None => Ok(1),
        Some((_, &Kind::Number(count)))
            if count.fract() == 0.0 && (1.0..=MOST).contains(&count) =>
        {
            Ok(count as usize)
        }
        Some((item, kind)) => Err(item.expected(
            &format!("a whole number from 1 to {MOST} for `{name}`"),
            if matches!(kind, Kind::Number(_)) { "the default is 1" } else { help },
        )),
    };
    let fill = fields.get("fill").map(|item| match item.kind {
        Kind::Number(value) if value.is_finite() => Ok(value),
        _ => Err(item.expected("a finite number for `fill`", help)),
    });
    let options = MapOptions {
        band: count("band")? - 1,
        fill: fill.transpose()?,
        coarsen: count("coarsen")?,
    };
    Ok((fields.need("file")?, options))
}
