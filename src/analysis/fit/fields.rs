//! Reads the fields of `Fit`, and refuses data that its errors cannot describe.

use std::sync::Arc;

use super::likelihood::Errors;
use crate::analysis::fields::Observable;
use crate::data::Column;
use crate::discretize::plane::grid::Outline;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::system::Clock;
use crate::source::{Problem, Span, number};

/// The most parameters that can be fitted at once.
const MAX_PARAMETERS: usize = 50;
/// The most cells that can be matched.
const MAX_CELLS: usize = 1_000_000;
/// The most starts that a file can ask for.
const MAX_STARTS: usize = 10_000;
/// A time counts as a whole number of steps if it is this close to one.
const WHOLE_STEP_TOLERANCE: f64 = 1e-6;

/// An expression of the state, and the columns in which it was observed.
pub struct Match {
    /// The expression as the user typed it.
    pub text: String,
    pub observable: Observable,
    /// One column, or several replicates.
    pub columns: Vec<Arc<Column>>,
}

/// A parameter that is to be fitted.
pub struct Unknown {
    /// Its index among the model's parameters.
    pub param: usize,
    pub name: String,
    /// The least and the greatest value that it may take.
    bounds: [Formula; 2],
}

/// A column that says when or where each row was observed.
pub struct Coordinate {
    pub column: Arc<Column>,
    /// Where the file names it.
    span: Span,
}

/// The fields of the analysis.
pub struct Fields {
    pub time: Coordinate,
    /// The time in the data at which the model's t is 0.
    pub start: Formula,
    /// That time, if the file does not give it.
    pub default_start: Option<f64>,
    /// The coordinates of the field `place`: none, one on a line, or two in the plane.
    pub place: Vec<Coordinate>,
    pub matches: Vec<Match>,
    pub unknowns: Vec<Unknown>,
    pub errors: Errors,
    /// The number of starts, if the file chooses it.
    starts: Option<Formula>,
    /// Where the analysis stands in the file.
    span: Span,
}

impl Fields {
    pub fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Self, Problem> {
        let fields =
            item.fields(&["time", "start", "place", "match", "params", "errors", "starts"])?;
        let errors = match fields.get("errors") {
            Some(errors) => Errors::ALL[errors.choice("kind of errors", &Errors::NAMES)?],
            None => Errors::Normal,
        };
        let time_item = fields.need("time")?;
        let time = Coordinate { column: reader.tables.column(time_item)?, span: time_item.span };
        let place = match fields.get("place") {
            Some(place) if !model.is_spatial() => {
                let message = "`place` needs space, and this model has none";
                return Err(Problem::new(place.span, message, "leave it out"));
            }
            Some(place) => time.read_place(reader, model, place)?,
            None => Vec::new(),
        };

        let matched = fields.need("match")?;
        let mut matches = Vec::new();
        for entry in matched.entries()? {
            let observable = Observable::read(reader, model, &entry.name_as_expression())?;
            if place.is_empty() && !observable.is_one_number {
                let help = "add `place: \"d.x\"` to say where each row was observed, or match one \
                            number such as `space_total(u)`";
                return Err(Problem::new(entry.span, "this differs from place to place", help));
            }
            let mut columns = Vec::new();
            for item in entry.item.one_or_more() {
                let column = time.sibling(reader, item)?;
                check_values(&column, errors, item.span)?;
                columns.push(column);
            }
            matches.push(Match { text: entry.name.clone(), observable, columns });
        }
        if matches.is_empty() {
            return Err(
                matched.expected("at least one expression", "such as `{\"N\": \"d.count\"}`")
            );
        }

        let earliest = time.column.values.iter().copied().fold(f64::INFINITY, f64::min);
        let read = Self {
            start: match fields.get("start") {
                Some(start) => reader.number(start),
                None => reader.constant(earliest, time.span),
            },
            default_start: fields.get("start").is_none().then_some(earliest),
            time,
            place,
            matches,
            unknowns: read_unknowns(reader, fields.need("params")?)?,
            errors,
            starts: fields.get("starts").map(|starts| reader.number(starts)),
            span: item.span,
        };
        read.check_cell_count(matched.span)?;
        Ok(read)
    }

    /// The observed values of one row, each with the index of its match. A row without a time or a place has none.
    pub fn cells(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let mut coordinates = std::iter::once(&self.time).chain(&self.place);
        let is_located = coordinates.all(|coordinate| !coordinate.column.values[row].is_nan());
        let of_match = move |(index, matched): (usize, _)| {
            let Match { columns, .. }: &Match = matched;
            columns.iter().map(move |column| (index, column.values[row]))
        };
        let cells = self.matches.iter().enumerate().flat_map(of_match);
        cells.filter(move |(_, value)| is_located && !value.is_nan())
    }

    /// Where a row was observed, if the data have places. On a line the second coordinate is 0.
    pub fn place_of(&self, row: usize) -> Option<[f64; 2]> {
        let coordinate = |axis: usize| Some(self.place.get(axis)?.column.values[row]);
        Some([coordinate(0)?, coordinate(1).unwrap_or(0.0)])
    }

    /// The rows that have at least one observed value.
    fn used_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.time.column.values.len()).filter(|&row| self.cells(row).next().is_some())
    }

    fn check_cell_count(&self, span: Span) -> Result<(), Problem> {
        let cells: usize = self.used_rows().map(|row| self.cells(row).count()).sum();
        let unknowns = self.unknowns.len();
        if cells <= unknowns {
            let message =
                format!("{cells} matched cell(s) are too few to fit {unknowns} parameter(s)");
            let help = "a fit needs more cells than parameters; fit fewer, or check `where`";
            return Err(Problem::new(span, message, help));
        } else if cells > MAX_CELLS {
            let message = format!("{cells} matched cells are more than the limit of {MAX_CELLS}");
            return Err(Problem::new(span, message, "keep fewer rows with `where`"));
        }
        Ok(())
    }

    /// The number of starts that the file asks for, if it does.
    pub fn starts(&self, case: &Case) -> Result<Option<usize>, Problem> {
        let count = |starts: &Formula| starts.count(&case.values, "starts", 1, MAX_STARTS);
        self.starts.as_ref().map(count).transpose()
    }

    /// Refuses what is wrong with the fields under the parameters of `case`.
    pub fn check(&self, case: &Case) -> Result<(), Problem> {
        for unknown in &self.unknowns {
            unknown.bounds(case)?;
        }
        self.starts(case)?;
        if case.model.setup.has_chance_under(&case.settings) {
            let message = "`Fit` matches one trajectory, and those of this model differ by chance";
            let help = "fit it without `random`, `noise()`, `poisson` and `binomial`; `errors` \
                        describes the scatter of the data";
            return Err(Problem::new(self.span, message, help));
        }
        self.check_times(case)?;
        self.check_places(case)
    }

    fn check_times(&self, case: &Case) -> Result<(), Problem> {
        let start = self.start.finite(&case.values, "start")?;
        let has_steps = case.model.clock() == Clock::Steps;
        let fitted = case.settings.params.affected_by(self.unknowns.iter().map(|own| own.param));
        if has_steps && self.start.params().any(|param| fitted.contains(&param)) {
            let message = "`start` cannot be fitted in a model that moves in whole steps";
            return Err(Problem::new(self.start.span, message, "fit the initial density instead"));
        }
        let mut latest = start;
        for row in self.used_rows() {
            let time = self.time.column.values[row];
            let elapsed = time - start;
            let cell = || self.time.column.describe(row);
            if elapsed < 0.0 {
                let message = format!("{}, before the start at {}", cell(), number(start, 7));
                let help = "give an earlier `start`, or leave that row out with `where`";
                return Err(Problem::new(self.start.span, message, help));
            } else if has_steps && (elapsed - elapsed.round()).abs() > WHOLE_STEP_TOLERANCE {
                let message =
                    format!("{}, which is no whole number of steps after the start", cell());
                let help = "the model has one census in each step; convert the times, as in \
                            `time: \"floor(d.date)\"`";
                return Err(Problem::new(self.time.span, message, help));
            }
            latest = latest.max(time);
        }
        if latest == start {
            let help = "the model begins at `start`, so give an earlier one";
            return Err(Problem::new(self.time.span, "no row lies after the start", help));
        }
        Ok(())
    }

    fn check_places(&self, case: &Case) -> Result<(), Problem> {
        let least = if case.model.setup.is_radial { 0.0 } else { f64::NEG_INFINITY };
        let [from, to] =
            case.domain.map_or([least, f64::INFINITY], |domain| [domain.from, domain.to]);
        let (rectangle, outline) =
            (case.region.and_then(|region| region.rectangle), Outline::of(case));
        let is_in_habitat = |place: [f64; 2]| {
            (from..=to).contains(&place[0])
                && rectangle.is_none_or(|rectangle| rectangle.contains(place))
                && outline.as_ref().is_none_or(|outline| outline.contains(place))
        };
        match self
            .used_rows()
            .find(|&row| self.place_of(row).is_some_and(|place| !is_in_habitat(place)))
        {
            Some(row) => {
                let Coordinate { column, span } = &self.place[0];
                let message = format!("{}, at a place outside the habitat", column.describe(row));
                Err(Problem::new(
                    *span,
                    message,
                    "widen `space`, or leave that row out with `where`",
                ))
            }
            None => Ok(()),
        }
    }
}

impl Coordinate {
    /// Reads the columns that say where the rows of this one were observed.
    fn read_place(
        &self,
        reader: &mut Reader,
        model: &Model,
        place: &Item,
    ) -> Result<Vec<Self>, Problem> {
        let items = match (model.is_in_plane(), place.list()) {
            (false, _) => std::slice::from_ref(place),
            (true, Ok(pair @ [_, _])) => pair,
            (true, _) => {
                return Err(
                    place.expected("two columns in the plane", "as in `place: (\"d.x\", \"d.y\")`")
                );
            }
        };
        items
            .iter()
            .map(|item| Ok(Self { column: self.sibling(reader, item)?, span: item.span }))
            .collect()
    }

    /// Reads another column, which has to be of the same table.
    fn sibling(&self, reader: &mut Reader, item: &Item) -> Result<Arc<Column>, Problem> {
        let column = reader.tables.column(item)?;
        if column.param != self.column.param {
            let message = "the rows of two tables cannot be matched";
            return Err(Problem::new(item.span, message, "take this from the table of `time`"));
        }
        Ok(column)
    }
}

impl Unknown {
    /// The least and the greatest value that it may take.
    pub fn bounds(&self, case: &Case) -> Result<[f64; 2], Problem> {
        let [low, high] = &self.bounds;
        let name = &self.name;
        let low =
            low.described(&case.values, format_args!("the lower bound of `{name}`"), "", |_| true)?;
        let must =
            format!("above the lower bound of {}; write the lower one first", number(low, 7));
        let is_above = |high: f64| high > low && (high - low).is_normal();
        Ok([
            low,
            high.described(
                &case.values,
                format_args!("the upper bound of `{name}`"),
                &must,
                is_above,
            )?,
        ])
    }
}

fn read_unknowns(reader: &mut Reader, item: &Item) -> Result<Vec<Unknown>, Problem> {
    let mut unknowns = Vec::new();
    for entry in item.entries()? {
        let param = reader.param(&entry.name, entry.span)?;
        let example = format!("{}: (0.01, 10)", entry.name);
        let bounds = reader.pair(Some(&entry.item), &example)?;
        unknowns.extend(bounds.map(|bounds| Unknown { param, name: entry.name.clone(), bounds }));
    }
    if unknowns.is_empty() {
        return Err(item.expected("at least one parameter", "such as `(r: (0.01, 10))`"));
    } else if unknowns.len() > MAX_PARAMETERS {
        let message = format!("more parameters to fit than the limit of {MAX_PARAMETERS}");
        return Err(Problem::new(item.span, message, "fix some of them"));
    }
    Ok(unknowns)
}

/// Refuses a column with a value that the `errors` can never give.
fn check_values(column: &Column, errors: Errors, span: Span) -> Result<(), Problem> {
    let (is_impossible, consequence, help): (fn(f64) -> bool, _, _) = match errors {
        Errors::Normal => return Ok(()),
        Errors::LogNormal => (
            |value| value <= 0.0,
            "which has no logarithm",
            "`LogNormal` needs positive values; for counts with zeros use `Poisson` or `NegativeBinomial`",
        ),
        Errors::Poisson | Errors::NegativeBinomial => (
            |value| value < 0.0 || value.fract() > 0.0,
            "which is not a count",
            "these errors need whole numbers from 0 on; for densities use `Normal` or `LogNormal`",
        ),
    };
    match column.values.iter().position(|&value| is_impossible(value)) {
        Some(row) => {
            Err(Problem::new(span, format!("{}, {consequence}", column.describe(row)), help))
        }
        None => Ok(()),
    }
}
