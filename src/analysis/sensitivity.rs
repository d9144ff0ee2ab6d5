//! `Sensitivity`: how an expression over results answers each parameter.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::{Analysis, Context, Expression, Keep, Kind, Row, Turn};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::numerics::slope::{Slope, Steps, slope};
use crate::report::{Chart, Presentation, Rows, Section, Status, Style, Table, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Last,
    charts: &["elasticities"],
    shown: Presentation::of_rows(Rows::Results),
    ..Kind::new("Sensitivity", read)
};

/// For a result from theory and for a simulated one: the first step, as a share of the parameter;
/// its halvings; and the relative error that gets a warning. A tenth of that is aimed at.
const FIRST_STEP: [f64; 2] = [1e-3, 1e-2];
const HALVINGS: [usize; 2] = [12, 5];
const TOLERANCE: [f64; 2] = [1e-6, 1e-3];
/// An elasticity below this counts as one of this size when its error is judged.
const SLIGHT: f64 = 1e-3;
/// The bars of the chart.
const BARS: usize = 15;

struct Sensitivity {
    of: [Expression; 1],
    to: Vec<(usize, String)>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "to"])?;
    let (of, setup) = ([Expression::read(reader, fields.need("of")?)], &model.setup);
    let known = &reader.names.params[..reader.names.file_params];
    let to = match fields.get("to") {
        Some(item) => Reader::listed(item, "parameter", known)?,
        None => setup.free_params(&setup.settings.params),
    };
    if to.is_empty() && reader.problems.is_empty() {
        return Err(item.expected(
            "at least one parameter",
            "name the numbers that may change under `params`",
        ));
    }
    Ok(Box::new(Sensitivity {
        of,
        to: to.into_iter().map(|param| (param, known[param].clone())).collect(),
    }))
}

/// What one parameter does.
struct Lever<'a> {
    name: &'a str,
    value: f64,
    slope: Slope,
    is_rough: bool,
    warning: Option<String>,
}

impl Sensitivity {
    fn lever(
        &self,
        case: &Case,
        context: &Context,
        base: &Row,
        index: usize,
    ) -> Result<Lever<'_>, Halt> {
        let ((param, name), kind) = (&self.to[index], usize::from(context.simulated[0]));
        let (value, result, mut warning) =
            (case.values[*param], base.values[0].as_number().unwrap_or(f64::NAN), None);
        let mut change = |step: f64| {
            let row = Row::at(case, context, &[(*param, value + step)], 1)?;
            let is_news = row.warnings.len() > base.warnings.len();
            warning = warning.take().or(row.warnings.into_iter().next_back().filter(|_| is_news));
            Ok::<_, Halt>(row.values[0].as_number().map_or(f64::NAN, |own| own - result))
        };
        // A parameter of 0 has no scale but that on which it matters.
        let mut scale = if value == 0.0 { 1.0 } else { value.abs() };
        for _ in 0..if value == 0.0 && result != 0.0 { 8 } else { 0 } {
            match (change(FIRST_STEP[kind] * scale)? / result).abs() / FIRST_STEP[kind] {
                ..=4.0 => break,
                share => scale /= if share.is_finite() { share } else { 100.0 },
            }
        }
        let slight = SLIGHT * result.abs() / scale;
        let enough = [1.0, slight].map(|size| 0.1 * TOLERANCE[kind] * size);
        let steps = Steps {
            first: FIRST_STEP[kind] * scale,
            halvings: HALVINGS[kind],
            enough,
            is_forward: value == 0.0,
        };
        let slope = slope(&steps, change)?;
        let is_rough = matches!(slope, Slope::Smooth(own) if own.error > TOLERANCE[kind] * own.value.abs().max(slight));
        Ok(Lever { name, value, slope, is_rough, warning })
    }

    fn report(&self, levers: &[&Lever], result: f64, keep: Keep, section: &mut Section) {
        let (text, mut rows) = (&self.of[0].text, Vec::new());
        for &Lever { name, value, slope, .. } in levers {
            let found = match slope {
                Slope::Smooth(own) => Ok(*own),
                Slope::Kink(sides) => {
                    let [left, right] = sides.map(|own| number(own, 7));
                    Err(format!(
                        "`{text}` has a kink here: its slope is {left} below and {right} above"
                    ))
                }
                Slope::Missing => Err(format!("`{text}` has no value beside this one")),
            };
            let [slope, error] = [0, 1].map(|part| {
                found
                    .as_ref()
                    .map_or_else(Value::missing, |own| [own.value, own.error][part].into())
            });
            let elasticity = match slope.as_number() {
                Some(_) if result == 0.0 => {
                    Value::missing(format!("`{text}` is 0, and so has no relative change"))
                }
                Some(own) => (own * value / result).into(),
                None => slope.clone(),
            };
            rows.push((*name, [(*value).into(), slope, elasticity, error]));
        }
        let size = |row: &[Value; 4]| row[2].as_number().map_or(-1.0, f64::abs);
        rows.sort_by(|a, b| size(&b.1).total_cmp(&size(&a.1)));
        for (prefix, column) in [("elasticity", 2), ("slope", 1), ("error", 3)] {
            section.values.extend(
                rows.iter().map(|(name, row)| (format!("{prefix}.{name}"), row[column].clone())),
            );
        }
        if keep == Keep::Pictures {
            let known = rows.iter().filter_map(|(name, row)| Some((*name, row[2].as_number()?)));
            section.charts.push(chart(text, known.take(BARS).collect()));
        }
        let mut table = Table::new(["parameter", "value", "slope", "elasticity", "error"]);
        rows.into_iter().for_each(|(name, row)| table.push([name.into()].into_iter().chain(row)));
        section.table = Some(Arc::new(table));
    }
}

/// The first of `ranked` is at the top.
fn chart(of: &str, ranked: Vec<(&str, f64)>) -> Chart {
    let mut chart = Chart::new("elasticities", format!("What moves {of} most"), "elasticity", "");
    chart.y.range = Some([0.5, ranked.len() as f64 + 0.5]);
    for (height, &(name, elasticity)) in (1..).map(f64::from).zip(ranked.iter().rev()) {
        chart.y.names.push(name.into());
        let (label, colour) = if elasticity < 0.0 { ("lowers it", 1) } else { ("raises it", 0) };
        chart.add(label, Style::Bar, colour, [[0.0, height], [elasticity, height]]);
    }
    chart
}

impl Analysis for Sensitivity {
    fn results(&self) -> Vec<String> {
        let each = |prefix| self.to.iter().map(move |(_, name)| format!("{prefix}.{name}"));
        ["value".into()]
            .into_iter()
            .chain(["elasticity", "slope", "error"].into_iter().flat_map(each))
            .collect()
    }

    fn expressions(&self) -> &[Expression] {
        &self.of
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let (text, is_simulated) = (&self.of[0].text, context.simulated[0]);
        if is_simulated && (case.model.is_spatial() || case.model.setup.has_chance()) {
            let why = format!(
                "`{text}` comes from a simulation, whose grid or chance would swamp a small change; take a result from theory, or a `Sweep`"
            );
            section.warn(&why);
            return Err(Halt::missing(why));
        }
        let base = Row::at(case, context, &[], 1)?;
        let result = match (&base.values[0], &base.failure) {
            (Value::Number(result), _) => *result,
            (_, Some(why)) => return Err(Halt::failed(why.clone())),
            (Value::Missing(why), _) => {
                return Err(Halt::missing(format!("`{text}` is missing: {why}")));
            }
            _ => return Err(Halt::missing(format!("`{text}` is no number, and so has no slope"))),
        };
        section.set("value", result);
        let (slots, done) =
            (Vec::from_iter(self.to.iter().map(|_| OnceLock::new())), AtomicUsize::new(0));
        let so_far = || {
            let status = Status::Running { done: done.load(Relaxed), total: slots.len() };
            let mut partial = Section { status, ..section.clone() };
            self.report(
                &Vec::from_iter(slots.iter().flat_map(OnceLock::get)),
                result,
                context.keep,
                &mut partial,
            );
            partial
        };
        slots.par_iter().enumerate().with_max_len(1).try_for_each(|(index, slot)| {
            let _ = slot.set(self.lever(case, context, &base, index)?);
            done.fetch_add(1, Relaxed);
            (context.progress)(&so_far);
            Ok::<_, Halt>(())
        })?;
        let levers: Vec<&Lever> = slots.iter().flat_map(OnceLock::get).collect();
        self.report(&levers, result, context.keep, section);
        base.warnings.iter().for_each(|warning| section.warn(warning));
        if let Some((name, warning)) =
            levers.iter().find_map(|own| Some((own.name, own.warning.as_ref()?)))
        {
            section.warn(format!("with `{name}` changed a little, {warning}"));
        }
        if let rough @ [first, ..] =
            &levers.iter().filter(|own| own.is_rough).collect::<Vec<_>>()[..]
        {
            section.warn(format!("{} slope(s), such as that in `{}`, did not settle as the step shrank; `error` says how far", rough.len(), first.name));
        }
        if case.is_random() {
            section.warn("these are the slopes for one sample of years, and `error` leaves out how they would differ with another");
        }
        Ok(())
    }
}
