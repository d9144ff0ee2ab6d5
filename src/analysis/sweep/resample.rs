//! The data that `Replicates` draws again for each run.

use super::row::Row;
use crate::analysis::{Context, Expression};
use crate::data::Draw;
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::expr::text_code;
use crate::model::{Case, Model};
use crate::numerics::scatter;
use crate::report::{Section, Value, number};
use crate::source::{Problem, look_up};

/// With fewer rows or groups than this, a percentile interval is plainly too narrow.
const FEW: usize = 15;

#[derive(Clone)]
pub struct Resampled {
    pub param: usize,
    name: String,
    /// The column whose groups are drawn, if rows are not.
    groups: Option<u16>,
    units: usize,
    /// Whether an empirical kernel is made of it.
    pub is_kernel: bool,
}

impl Resampled {
    pub fn read(reader: &mut Reader, model: &Model, items: &[Item]) -> Result<Vec<Self>, Problem> {
        let (tables, mut all) = (&reader.tables, Vec::<Self>::new());
        let known: Vec<&str> = tables.selections.iter().map(|own| own.name.as_str()).collect();
        for item in items {
            let text = item.text()?.trim();
            let (name, column) =
                text.split_once('.').map_or((text, None), |(name, column)| (name, Some(column)));
            let index = look_up(item.span, "data", name, &known)?;
            let (selection, param) = (&tables.selections[index], tables.first_param + index);
            let column =
                column.map(|own| selection.file.table.column(own, item.span)).transpose()?;
            let units = column.map_or(selection.rows.len(), |own| selection.labels(own));
            if all.iter().any(|own| own.param == param) {
                return Err(Problem::new(
                    item.span,
                    format!("`{name}` is resampled twice"),
                    "keep its rows or one kind of group",
                ));
            } else if units < 2 || column.is_some_and(|own| own > usize::from(u16::MAX)) {
                return Err(Problem::new(
                    item.span,
                    format!("`{text}` has nothing to draw from"),
                    "it needs at least two rows or groups",
                ));
            }
            let mut samples = model.setup.dynamics.kernels.iter().flat_map(|own| &own.sample);
            let is_kernel = samples.any(|own| own.param == param);
            all.push(Self {
                param,
                name: text.into(),
                groups: column.map(|own| own as u16),
                units,
                is_kernel,
            });
        }
        Ok(all)
    }

    /// The value of its parameter in the run with this seed.
    pub fn under(&self, seed: f64) -> f64 {
        let share = scatter(&[seed.to_bits(), text_code(&self.name).to_bits()]);
        Draw::Resample { seed: (share * f64::from(u32::MAX)) as u32, groups: self.groups }
            .to_number()
    }
}

/// Warns where the interval is too narrow, and sets `owed`: the share of each expression that goes
/// with the largest distance of an empirical kernel.
pub fn cross_examine(
    all: &[Resampled],
    case: &Case,
    context: &Context,
    show: &[Expression],
    section: &mut Section,
) -> Result<(), Halt> {
    for own in all.iter().filter(|own| own.units < FEW) {
        section.warn(format!(
            "`{}` has only {} rows or groups to draw from, so the interval is too narrow",
            own.name, own.units
        ));
    }
    let kernels: Vec<_> = all
        .iter()
        .filter(|own| own.is_kernel)
        .map(|own| (own.param, Draw::WithoutFarthest.to_number()))
        .collect();
    if kernels.is_empty() {
        return Ok(());
    }
    let (with, without) =
        (Row::at(case, context, &[], show.len())?, Row::at(case, context, &kernels, show.len())?);
    let mut debts = String::new();
    for ((shown, with), without) in show.iter().zip(with.values).zip(without.values) {
        let share =
            with.as_number().zip(without.as_number()).map(|(with, without)| 1.0 - without / with);
        section.set(
            format!("owed.{}", shown.text),
            share.map_or(
                Value::missing("it is not a number both with and without the largest distance"),
                Value::from,
            ),
        );
        debts.extend(share.filter(|own| own.is_normal()).map(|own| {
            format!("; `{}` owes {}% to that one distance", shown.text, number(100.0 * own, 2))
        }));
    }
    section.warn(format!("no resample goes beyond the largest distance seen, so with an empirical kernel the interval is too low and too narrow, and may cover the truth only half the time{debts}"));
    Ok(())
}
