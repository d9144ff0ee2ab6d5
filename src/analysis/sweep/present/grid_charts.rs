//! Draws the table of a sweep: as curves over one parameter, and as heat maps over two.

use crate::analysis::fields::SPEED_COLOURS;
use crate::analysis::sweep::axis::Axis;
use crate::analysis::sweep::grid::InfillPoint;
use crate::analysis::sweep::spacing::{AxisValues, Scale};
use crate::analysis::sweep::statistics::numeric_value;
use crate::report::{Chart, Heat, Style, Table, Value, number};

/// A curve with more points than this is thinned out.
const MAX_CURVE_POINTS: usize = 2000;
/// A side of a heat map with more points than this is thinned out.
const MAX_MAP_POINTS: usize = 200;
/// If one of two axes has no more values than this, the sweep is also drawn as a family of curves.
const MAX_FAMILY_SIZE: usize = 6;
/// A heat map of whole numbers from 0 up to but excluding this one shows them as categories.
const MAX_CATEGORIES: f64 = 8.0;

/// A sweep to be drawn.
pub struct GridCharts<'a> {
    /// The table, which has a column for each axis and then one for each expression.
    pub table: &'a Table,
    pub axes: &'a [Axis],
    /// The values along each axis.
    pub values: &'a [AxisValues],
    /// For each expression, whether it comes from a simulation.
    pub simulated: &'a [bool],
}

impl GridCharts<'_> {
    /// All the charts. A sweep over more than two parameters has none.
    pub fn draw(&self, infill: &[InfillPoint]) -> Vec<Chart> {
        match self.values {
            [_] => vec![self.curves(infill)],
            [_, _] => {
                let expressions = 0..self.labels().len();
                let mut charts: Vec<Chart> =
                    expressions.map(|expression| self.heat_map(expression)).collect();
                charts.extend(self.family_of_curves());
                charts
            }
            _ => Vec::new(),
        }
    }

    /// The text of each expression.
    fn labels(&self) -> &[String] {
        &self.table.columns()[self.axes.len()..]
    }

    /// The value of an expression in a row, if the table has that row.
    fn cell(&self, row: usize, expression: usize) -> Option<&Value> {
        self.table.rows().nth(row).map(|cells| &cells[self.axes.len() + expression])
    }

    /// The same as a number, or NaN where there is none.
    fn ordinate(&self, row: usize, expression: usize) -> f64 {
        self.cell(row, expression).and_then(numeric_value).unwrap_or(f64::NAN)
    }

    /// The row of a sweep over two parameters that has these indices along the axes.
    fn row_at(&self, [i, j]: [usize; 2]) -> usize {
        i * self.values[1].len() + j
    }

    fn is_logarithmic(&self, axis: usize) -> bool {
        self.values[axis].scale() == Scale::Logarithmic
    }

    /// An empty chart of the expressions against the parameter of one axis.
    fn chart_against(&self, name: &str, axis: usize) -> Chart {
        let label = common_label(self.labels());
        let param = &self.axes[axis].name;
        let mut chart = Chart::new(name, format!("{label} against {param}"), param, &label);
        chart.x.log = self.is_logarithmic(axis);
        chart
    }

    /// Draws each expression against the only parameter. The theory also passes through `infill`.
    fn curves(&self, infill: &[InfillPoint]) -> Chart {
        let mut chart = self.chart_against("sweep", 0);
        let abscissae = &self.values[0];
        let rows = thinned_indices(abscissae, MAX_CURVE_POINTS);
        for (expression, colour) in colours(self.labels(), self.simulated).into_iter().enumerate() {
            let mut points = Vec::new();
            for &row in &rows {
                points.push([abscissae.at(row), self.ordinate(row, expression)]);
            }
            if !self.simulated[expression] {
                for InfillPoint { at, values } in infill {
                    points.push([*at, numeric_value(&values[expression]).unwrap_or(f64::NAN)]);
                }
            }
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            self.add_curve(&mut chart, &self.labels()[expression], expression, colour, points);
        }
        chart
    }

    /// Draws a sweep over two parameters against the longer axis, with a curve for each value of the
    /// shorter one, unless those would be too many.
    fn family_of_curves(&self) -> Option<Chart> {
        let (long_axis, short_axis) =
            if self.values[0].len() < self.values[1].len() { (1, 0) } else { (0, 1) };
        let abscissae = &self.values[long_axis];
        let members = &self.values[short_axis];
        if members.len() > MAX_FAMILY_SIZE {
            return None;
        }
        let mut chart = self.chart_against("curves", long_axis);
        let drawn_indices = thinned_indices(abscissae, MAX_CURVE_POINTS);
        for member in 0..members.len() {
            let assignment =
                format!("{} = {}", self.axes[short_axis].name, number(members.at(member), 4));
            for (expression, text) in self.labels().iter().enumerate() {
                let label = match self.labels() {
                    [_] => assignment.clone(),
                    _ => format!("{text}, {assignment}"),
                };
                let mut points = Vec::new();
                for &index in &drawn_indices {
                    let mut indices = [member; 2];
                    indices[long_axis] = index;
                    let ordinate = self.ordinate(self.row_at(indices), expression);
                    points.push([abscissae.at(index), ordinate]);
                }
                self.add_curve(&mut chart, &label, expression, member, points);
            }
        }
        Some(chart)
    }

    /// Adds the points of a simulated expression as dots, and those of any other as a line. A line
    /// breaks where a value is missing, and an isolated point becomes a dot.
    fn add_curve(
        &self,
        chart: &mut Chart,
        label: &str,
        expression: usize,
        colour: usize,
        points: Vec<[f64; 2]>,
    ) {
        if self.simulated[expression] {
            chart.add(label, Style::Dots, colour, points);
            return;
        }
        for piece in points.split(|[_, ordinate]| ordinate.is_nan()) {
            let style = if piece.len() == 1 { Style::Dots } else { Style::Line };
            chart.add(label, style, colour, piece.iter().copied());
        }
    }

    /// Draws one expression over the plane of two parameters.
    fn heat_map(&self, expression: usize) -> Chart {
        let (xs, ys) = (&self.values[0], &self.values[1]);
        let x_indices = thinned_indices(xs, MAX_MAP_POINTS);
        let y_indices = thinned_indices(ys, MAX_MAP_POINTS);
        let mut cells = Vec::new();
        for &j in &y_indices {
            for &i in &x_indices {
                let cell = self.cell(self.row_at([i, j]), expression);
                cells.push(cell.filter(|value| !matches!(value, Value::Missing(_))));
            }
        }
        let classes = categories(&cells);
        let level = |value: &Value| {
            if classes.is_empty() {
                numeric_value(value)
            } else {
                classes.binary_search(&value.to_string()).ok().map(|index| index as f64)
            }
        };
        let values = cells.iter().map(|cell| cell.and_then(level)).collect();

        let label = &self.labels()[expression];
        let name = Chart::numbered("sweep", expression);
        let mut chart = Chart::new(&name, label, &self.axes[0].name, &self.axes[1].name);
        chart.x.log = self.is_logarithmic(0);
        chart.y.log = self.is_logarithmic(1);
        chart.heat = Some(Heat {
            label: label.clone(),
            xs: x_indices.iter().map(|&i| xs.at(i)).collect(),
            ys: y_indices.iter().map(|&j| ys.at(j)).collect(),
            values,
            classes,
        });
        chart
    }
}

/// The distinct values of a map in alphabetical order, if all are texts, truth values or small whole
/// numbers. Otherwise the map is of a continuous quantity, and the result is empty.
fn categories(cells: &[Option<&Value>]) -> Vec<String> {
    let is_category = |value: &&Value| match value.as_number() {
        Some(number) => number.fract() == 0.0 && (0.0..MAX_CATEGORIES).contains(&number),
        None => true,
    };
    if !cells.iter().flatten().all(is_category) {
        return Vec::new();
    }
    let mut names: Vec<String> = cells.iter().flatten().map(ToString::to_string).collect();
    names.sort();
    names.dedup();
    names
}

/// At most `max_count` evenly spread indices into `values`, in ascending order of the values.
fn thinned_indices(values: &AxisValues, max_count: usize) -> Vec<usize> {
    let stride = values.len().div_ceil(max_count);
    let mut indices: Vec<usize> = (0..values.len()).step_by(stride).collect();
    indices.sort_by(|a, b| values.at(*a).total_cmp(&values.at(*b)));
    indices
}

/// A colour for each expression. If exactly one is simulated, it has the colour that simulations
/// have in every chart.
fn colours(labels: &[String], simulated: &[bool]) -> Vec<usize> {
    if simulated.iter().filter(|is_simulated| **is_simulated).count() != 1 {
        return paired_colours(labels, simulated);
    }
    let [mut theory_colour, simulation_colour, _] = SPEED_COLOURS;
    let mut colours = Vec::new();
    for &is_simulated in simulated {
        if is_simulated {
            colours.push(simulation_colour);
        } else {
            colours.push(theory_colour);
            theory_colour += 1;
        }
    }
    colours
}

/// Gives each simulated expression the colour of its counterpart from theory, since the eye could
/// not pair them otherwise. Counterparts are results of the same analysis.
fn paired_colours(labels: &[String], simulated: &[bool]) -> Vec<usize> {
    let analysis = |expression: usize| labels[expression].split('.').next();
    let mut colours: Vec<usize> = Vec::new();
    let mut unused_colour = 0;
    for expression in 0..labels.len() {
        let is_counterpart = |&earlier: &usize| {
            simulated[earlier] != simulated[expression]
                && (labels.len() == 2 || analysis(earlier) == analysis(expression))
        };
        let is_unpaired = |&earlier: &usize| {
            colours.iter().filter(|&&colour| colour == colours[earlier]).count() == 1
        };
        match (0..expression).filter(is_counterpart).find(is_unpaired) {
            Some(counterpart) => colours.push(colours[counterpart]),
            None => {
                colours.push(unused_colour);
                unused_colour += 1;
            }
        }
    }
    colours
}

/// The label of an axis that several expressions share: `speed` if any is one, or else the name of
/// the result or of the analysis that they all have, or else `value`.
fn common_label(labels: &[String]) -> String {
    if let [only] = labels {
        return only.clone();
    }
    if labels.iter().any(|label| label.ends_with(".analytic") || label.ends_with(".measured")) {
        return "speed".into();
    }
    let shared = |part: fn(&str) -> Option<&str>| {
        let first = part(&labels[0])?;
        labels.iter().all(|label| part(label) == Some(first)).then_some(first)
    };
    let result = shared(|label| Some(label.rsplit_once('.')?.1));
    let analysis = shared(|label| Some(label.split_once('.')?.0));
    result.or(analysis).unwrap_or("value").into()
}
