//! A sweep's table as curves or, over two parameters, as maps.

use super::axis::{Axis, Values};
use crate::analysis::fields::SPEED_COLOURS;
use crate::report::{Chart, Heat, Style, Table, Value, number};

/// More points than this along a curve, or along a side of a map, are thinned out.
const CURVE_POINTS: usize = 2000;
const MAP_POINTS: usize = 200;
/// An axis with no more values than this is also drawn as a family of curves.
const FAMILY: usize = 6;

/// A number, or a truth as 0 or 1.
pub fn height(value: &Value) -> Option<f64> {
    if let Value::Bool(truth) = value {
        Some(f64::from(u8::from(*truth)))
    } else {
        value.as_number()
    }
}

/// At most about `most` indices into `values`, in ascending order of value.
fn thinned(values: &Values, most: usize) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..values.len()).step_by(values.len().div_ceil(most)).collect();
    indices.sort_by(|a, b| values.at(*a).total_cmp(&values.at(*b)));
    indices
}

/// A line breaks where a value is missing, and a lone point is a dot.
fn add_curve(
    chart: &mut Chart,
    label: &str,
    measured: bool,
    colour: usize,
    points: impl Iterator<Item = [f64; 2]>,
) {
    let points: Vec<[f64; 2]> = points.collect();
    if measured {
        return chart.add(label, Style::Dots, colour, points);
    }
    for piece in points.split(|point| point[1].is_nan()) {
        chart.add(
            label,
            if piece.len() == 1 { Style::Dots } else { Style::Line },
            colour,
            piece.iter().copied(),
        );
    }
}

/// A colour for each expression. Where several are measured, each shares that of its analytic
/// counterpart, since the eye could not pair them otherwise.
fn colours(shown: &[String], simulated: &[bool]) -> Vec<usize> {
    if simulated.iter().filter(|own| **own).count() == 1 {
        let mut others = SPEED_COLOURS[0]..;
        return simulated
            .iter()
            .filter_map(|&own| if own { Some(SPEED_COLOURS[1]) } else { others.next() })
            .collect();
    }
    let (mut colours, mut next): (Vec<usize>, usize) = (Vec::new(), 0);
    for (column, name) in shown.iter().enumerate() {
        let source = |name: &str| name.split('.').next().unwrap_or("").to_owned();
        let is_free = |other: &usize| {
            colours.iter().filter(|&&colour| colour == colours[*other]).count() == 1
        };
        let is_twin = |other: &usize| {
            simulated[*other] != simulated[column]
                && (shown.len() == 2 || source(&shown[*other]) == source(name))
        };
        let colour = (0..column).filter(is_twin).find(is_free).map_or(next, |other| colours[other]);
        next = next.max(colour + 1);
        colours.push(colour);
    }
    colours
}

/// What the expressions have in common, such as `speed`, or else a list of them.
fn common_label(shown: &[String]) -> String {
    let shared = |part: fn(&str) -> Option<&str>| {
        part(&shown[0]).filter(|first| shown.iter().all(|name| part(name) == Some(first)))
    };
    let is_speed = |name: &String| name.ends_with(".analytic") || name.ends_with(".measured");
    match shown {
        [only] => only.clone(),
        _ if shown.iter().any(is_speed) => "speed".into(),
        _ => shared(|name| Some(name.rsplit_once('.')?.1))
            .or(shared(|name| Some(name.split_once('.')?.0)))
            .unwrap_or("value")
            .into(),
    }
}

/// `between` has further values of a lone axis, each with those of the expressions from theory.
pub fn charts(
    table: &Table,
    axes: &[Axis],
    grid: &[Values],
    simulated: &[bool],
    between: &[(f64, Vec<Value>)],
) -> Vec<Chart> {
    let shown = &table.columns()[axes.len()..];
    let cell =
        |row: usize, column: usize| table.rows().nth(row).map(|cells| &cells[axes.len() + column]);
    let point = |x: f64, row: usize, column: usize| {
        [x, cell(row, column).and_then(height).unwrap_or(f64::NAN)]
    };
    let against = |name: &str, along: usize| {
        let (label, axis) = (common_label(shown), &axes[along]);
        let mut chart =
            Chart::new(name, format!("{label} against {}", axis.name), &axis.name, &label);
        chart.x.log = grid[along].is_logarithmic();
        chart
    };
    let mut all = Vec::new();
    if let [xs] = grid {
        let (mut chart, rows) = (against("sweep", 0), thinned(xs, CURVE_POINTS));
        for (column, colour) in colours(shown, simulated).into_iter().enumerate() {
            let mut points: Vec<_> =
                rows.iter().map(|&row| point(xs.at(row), row, column)).collect();
            let further = between.iter().filter(|_| !simulated[column]);
            points.extend(
                further.map(|(x, values)| [*x, height(&values[column]).unwrap_or(f64::NAN)]),
            );
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            add_curve(&mut chart, &shown[column], simulated[column], colour, points.into_iter());
        }
        all.push(chart);
    } else if let [xs, ys] = grid {
        for (column, label) in shown.iter().enumerate() {
            let name = Chart::numbered("sweep", column);
            let mut chart = Chart::new(&name, label, &axes[0].name, &axes[1].name);
            (chart.x.log, chart.y.log) = (xs.is_logarithmic(), ys.is_logarithmic());
            chart.heat = Some(heat(label, [xs, ys], |row| cell(row, column)));
            all.push(chart);
        }
        let (along, across) = if xs.len() < ys.len() { (1, 0) } else { (0, 1) };
        if grid[across].len() <= FAMILY {
            let (mut chart, strides) = (against("curves", along), [ys.len(), 1]);
            for member in 0..grid[across].len() {
                for (column, name) in shown.iter().enumerate() {
                    let own =
                        format!("{} = {}", axes[across].name, number(grid[across].at(member), 4));
                    let label = if shown.len() == 1 { own } else { format!("{name}, {own}") };
                    let at = |i: usize| {
                        point(
                            grid[along].at(i),
                            i * strides[along] + member * strides[across],
                            column,
                        )
                    };
                    add_curve(
                        &mut chart,
                        &label,
                        simulated[column],
                        member,
                        thinned(&grid[along], CURVE_POINTS).into_iter().map(at),
                    );
                }
            }
            all.push(chart);
        }
    }
    all
}

/// Words, truths and a few whole numbers are classes; anything else is a height.
fn heat<'a>(
    label: &str,
    [xs, ys]: [&Values; 2],
    cell: impl Fn(usize) -> Option<&'a Value>,
) -> Heat {
    let [across, up] = [xs, ys].map(|values| thinned(values, MAP_POINTS));
    let known = |i: usize, j: usize| {
        cell(i * ys.len() + j).filter(|value| !matches!(value, Value::Missing(_)))
    };
    let cells: Vec<Option<&Value>> = up
        .iter()
        .flat_map(|&j| across.iter().map(move |&i| (i, j)))
        .map(|(i, j)| known(i, j))
        .collect();
    let is_class = |value: &&Value| {
        value.as_number().is_none_or(|x| x.fract() == 0.0 && (0.0..8.0).contains(&x))
    };
    let mut classes: Vec<String> = Vec::new();
    if cells.iter().flatten().all(is_class) {
        classes.extend(cells.iter().flatten().map(ToString::to_string));
        classes.sort();
        classes.dedup();
    }
    let value = |cell: &Value| match classes.is_empty() {
        true => height(cell),
        false => classes.binary_search(&cell.to_string()).ok().map(|index| index as f64),
    };
    let values = cells.iter().map(|cell| cell.and_then(value)).collect();
    Heat {
        label: label.into(),
        xs: across.iter().map(|&i| xs.at(i)).collect(),
        ys: up.iter().map(|&j| ys.at(j)).collect(),
        values,
        classes,
    }
}
