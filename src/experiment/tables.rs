//! The file's `data`, and the numbers that are taken from them.
//!
//! Each table has a hidden parameter that says which resample of it counts. Statistics and fitted
//! kernels are further hidden parameters that follow it, so that a resample reaches them all. The rows that
//! `interpolate` and `lookup` read are no parameters, and cannot be resampled.

use std::collections::HashMap;
use std::sync::Arc;

use super::columns::evaluate;
use super::curves::curve_of;
use super::params::Measure;
use super::selection::{read_format, select, syntax};
use super::tree::Kind;
use super::{Fields, Item};
use crate::data::{Column, DataFile, Draw, Family, Files, Format, SavedFile, Selection, Usage};
use crate::expr::{Curve, Joining, Syntax};
use crate::source::{Problem, Span};

#[derive(Default)]
pub struct Tables {
    pub files: Files,
    /// Each file that was read, and where its path stands.
    pub paths: Vec<(Span, Arc<SavedFile>)>,
    /// The first hidden parameter. Those of the selections come first.
    pub first_param: usize,
    pub selections: Vec<Arc<Selection>>,
    pub(super) measures: Vec<Measure>,
    /// The first parameter of the statistic or the fitted kernel that starts at each place.
    taken: HashMap<usize, Result<usize, Problem>>,
    /// The rows of the `interpolate` or the `lookup` that starts at each place.
    curves: HashMap<usize, Result<Arc<Curve>, Problem>>,
    /// The hidden parameters of the tables that those read.
    pub read_as_curves: Vec<usize>,
    pub usage: Vec<Usage>,
    pub warnings: Vec<String>,
}

/// `geometry`, which decides what a distance means and so has no default.
pub fn is_planar(fields: Fields) -> Result<bool, Problem> {
    let help = "add `geometry: Line` for distances along a line, or `geometry: Plane` for those in any direction";
    let item =
        fields.need("geometry").map_err(|problem| Problem { help: help.into(), ..problem })?;
    Ok(item.choice("geometry", &["Line", "Plane"])? == 1)
}

impl Tables {
    fn open(&mut self, item: &Item, format: &Format) -> Result<Arc<DataFile>, Problem> {
        let file = self.files.open(item.text()?, format).map_err(|fault| fault.at(item.span))?;
        self.warnings.extend(file.table.warnings.iter().cloned());
        self.paths.push((item.span, Arc::clone(&file.saved)));
        Ok(file)
    }

    /// The columns of `Matrix(file:)`, which is the value of `name` in a file whose indices have these `sizes`.
    pub(super) fn matrix(
        &mut self,
        name: &str,
        inner: &Item,
        sizes: &[usize],
    ) -> Result<Vec<Vec<f64>>, Problem> {
        let fields = inner.fields(&["file", "decimal", "header"])?;
        inner.unknown_fields().into_iter().next().map_or(Ok(()), Err)?;
        let item = fields.need("file")?;
        let table = &self.open(item, &read_format(fields)?)?.table;
        let columns =
            table.matrix(sizes, &mut self.warnings).map_err(|fault| fault.at(item.span))?;
        let skipped = table.skipped + table.summaries.len();
        if skipped > 0 {
            let (column, file, used) = (name.into(), table.name.clone(), columns[0].len());
            self.usage.push(Usage { column, file, used, missing: 0, filtered: 0, skipped });
        }
        Ok(columns)
    }

    /// Reads the tables, and measures all that the file's expressions ask of them.
    pub(super) fn read(&mut self, file: Fields, first_param: usize) -> Result<(), Problem> {
        self.first_param = first_param;
        for entry in file.entries("data")? {
            if !Syntax::is_name(&entry.name) {
                let help = "use letters, digits and `_`, starting with a letter";
                return Err(Problem::new(
                    entry.span,
                    format!("`{}` cannot name data", entry.name),
                    help,
                ));
            }
            let selection = self.select(&entry.name, &entry.item)?;
            self.selections.push(Arc::new(selection));
        }
        for entry in file
            .entries
            .iter()
            .filter(|own| !["title", "about", "data", "maps"].contains(&own.name.as_str()))
        {
            entry.item.visit(&mut |item| self.measure(item));
        }
        Ok(())
    }

    /// Reads one entry of `data`, which is a path or a record.
    fn select(&mut self, name: &str, item: &Item) -> Result<Selection, Problem> {
        if !item.is_record() {
            let file = self.open(item, &Format::default())?;
            return select(name, &file, None, &mut self.warnings);
        }
        let fields = item.fields(&["file", "where", "decimal", "dates", "missing", "header"])?;
        let file = self.open(fields.need("file")?, &read_format(fields)?)?;
        select(name, &file, fields.get("where"), &mut self.warnings)
    }

    fn measure(&mut self, item: &Item) {
        match &item.kind {
            Kind::Tagged(tag, inner)
                if tag == "Fitted" && !self.taken.contains_key(&item.span.start) =>
            {
                let param = self.fit(inner);
                self.taken.insert(item.span.start, param);
            }
            Kind::Text { text, offset, .. } if text.contains('(') => {
                let Ok(whole) = syntax(item) else { return };
                for (name, columns, span) in whole.calls_on_data() {
                    match (columns, &arguments_of(&text[span.end - offset..])[..]) {
                        ([column], [text, ..]) if !self.taken.contains_key(&span.start) => {
                            let param = self.summarise(name, column, span, text);
                            self.taken.insert(span.start, param);
                        }
                        ([x, y], &[_, of_x, of_y]) if !self.curves.contains_key(&span.start) => {
                            let curve = self.tabulate(name, [(x, of_x), (y, of_y)], span);
                            self.curves.insert(span.start, curve);
                        }
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }

    fn summarise(
        &mut self,
        name: &str,
        argument: &Syntax,
        span: Span,
        text: &str,
    ) -> Result<usize, Problem> {
        let (column, name) = (self.column_of(argument, span, text)?, name.to_owned());
        self.add(column.param, move |draw| {
            let message = || format!("`{}` has too few values for its {name}", column.text);
            column
                .statistic(&name, draw)
                .map(|value| vec![value])
                .ok_or_else(|| Problem::new(span, message(), "check `where`"))
        })
    }

    /// The curve of a call of `name`, from its two `columns` and their texts. Calls that read the same rows share
    /// one, and so become one node of the graph.
    fn tabulate(
        &mut self,
        name: &str,
        columns: [(&Syntax, &str); 2],
        span: Span,
    ) -> Result<Arc<Curve>, Problem> {
        let [x, y] = columns.map(|(syntax, text)| self.column_of(syntax, span, text));
        let (x, y) = (x?, y?);
        let joining = if name == "lookup" { Joining::Steps } else { Joining::Linear };
        let curve = curve_of([&x, &y], joining, span, &mut self.warnings)?;
        self.read_as_curves.push(x.param);
        let known = self.curves.values().flatten().find(|known| ***known == curve);
        Ok(known.cloned().unwrap_or_else(|| Arc::new(curve)))
    }

    /// The rows of the `interpolate` or the `lookup` at `span`.
    pub(super) fn curve(&self, span: Span) -> Result<Arc<Curve>, Problem> {
        let unknown =
            || Err(Problem::new(span, "a table cannot be read here", "name it under `define`"));
        self.curves.get(&span.start).map_or_else(unknown, Clone::clone)
    }

    fn fit(&mut self, inner: &Item) -> Result<usize, Problem> {
        let fields = inner.fields(&["family", "distances", "geometry", "shift"])?;
        let (item, is_planar) = (fields.need("family")?, is_planar(fields)?);
        let (index, span) = (item.choice("family", &Family::NAMES)?, item.span);
        let column = self.distances(fields.need("distances")?, is_planar)?;
        self.add(column.param, move |draw| {
            let refuse = |why: String| {
                let message = format!(
                    "`{}` cannot be fitted to `{}`: {why}",
                    Family::NAMES[index],
                    column.text
                );
                Problem::new(span, message, "`KernelFit` compares the families")
            };
            let fit = Family::ALL[index].fit(&column.distances(draw), is_planar);
            fit.and_then(|fit| fit.fields).map_err(refuse)
        })
    }

    /// Returns the first of the parameters that it gives.
    fn add(
        &mut self,
        draw: usize,
        values: impl Fn(Draw) -> Result<Vec<f64>, Problem> + Send + Sync + 'static,
    ) -> Result<usize, Problem> {
        let (first, whole) = (self.first_param + self.hidden(), values(Draw::Whole)?);
        self.measures.push(Measure { draw, first, whole, values: Arc::new(values) });
        Ok(first)
    }

    /// How many hidden parameters there are.
    pub(super) fn hidden(&self) -> usize {
        self.selections.len() + self.measures.iter().map(|own| own.whole.len()).sum::<usize>()
    }

    /// The first parameter of the statistic or the fitted kernel at `span`.
    pub(super) fn param(&self, span: Span) -> Result<usize, Problem> {
        let unknown = || {
            Err(Problem::new(
                span,
                "a statistic of data cannot be used here",
                "name it under `params`",
            ))
        };
        self.taken.get(&span.start).map_or_else(unknown, Clone::clone)
    }

    /// A column, or an expression in the columns of one table.
    pub fn column(&mut self, item: &Item) -> Result<Arc<Column>, Problem> {
        self.column_of(&syntax(item)?, item.span, item.text()?.trim())
    }

    /// Likewise. On a line their signs are left out, and in the plane they have none.
    pub fn distances(&mut self, item: &Item, is_planar: bool) -> Result<Arc<Column>, Problem> {
        let column = self.column(item)?;
        let Selection { file, rows, .. } = &*column.selection;
        if let Some(row) = column.values.iter().position(|value| *value < 0.0).filter(|_| is_planar)
        {
            let (line, name) = (file.table.lines[rows[row] as usize], &file.table.name);
            self.warnings.push(format!("`{}` is negative on line {line} of {name}; in the plane, distances are taken without their signs", column.text));
        }
        match column.values.iter().any(|value| value.abs() > 0.0) {
            true => Ok(column),
            false => Err(Problem::new(
                item.span,
                format!("`{}` has no distance above 0", column.text),
                "check `where`",
            )),
        }
    }

    fn column_of(
        &mut self,
        syntax: &Syntax,
        span: Span,
        text: &str,
    ) -> Result<Arc<Column>, Problem> {
        let all: Vec<&Selection> = self.selections.iter().map(Arc::as_ref).collect();
        let (index, values) = evaluate((syntax, span), (&all, false), &mut self.warnings)?;
        let (table, used) =
            (&all[index].file.table, values.iter().filter(|value| !value.is_nan()).count());
        let usage = Usage {
            column: text.into(),
            file: table.name.clone(),
            used,
            missing: values.len() - used,
            filtered: table.lines.len() - values.len() - all[index].summaries,
            skipped: table.skipped + all[index].summaries,
        };
        self.usage.extend((!self.usage.contains(&usage)).then_some(usage));
        Ok(Arc::new(Column::new(
            text,
            Arc::clone(&self.selections[index]),
            self.first_param + index,
            values,
        )))
    }
}

/// The arguments in the first pair of round brackets.
fn arguments_of(text: &str) -> Vec<&str> {
    let (inner, mut depth) = (text.split_once('(').map_or(text, |own| own.1), 1);
    let (mut arguments, mut start, mut is_quoted) = (Vec::new(), 0, false);
    for (at, letter) in inner.char_indices() {
        is_quoted ^= letter == '\'';
        if is_quoted {
            continue;
        }
        depth += i32::from("([".contains(letter)) - i32::from(")]".contains(letter));
        if depth == 0 || (depth == 1 && letter == ',') {
            arguments.push(inner[start..at].trim());
            start = at + 1;
        }
        if depth == 0 {
            return arguments;
        }
    }
    arguments.push(inner[start..].trim());
    arguments
}
