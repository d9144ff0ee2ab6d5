//! `KernelFit`: each family of kernels, fitted to a sample of distances and ranked by AIC.

use std::sync::Arc;

use rayon::prelude::*;

use super::fields::names;
use super::{Analysis, Context, Keep, Kind};
use crate::data::{Column, Family, Fit};
use crate::diagnostic::Halt;
use crate::execution::task::Task;
use crate::experiment::{Item, Reader, is_planar};
use crate::model::{Case, Model};
use crate::numerics::between;
use crate::numerics::quadrature::Gauss;
use crate::report::{Chart, Presentation, Rows, Section, Style, Table, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &["tail", "density"],
    shown: Presentation::of_rows(Rows::Results),
    ..Kind::new("KernelFit", read)
};

/// A fit within this much AIC of the best has about as much support (Burnham & Anderson 2002).
const RIVAL: f64 = 2.0;
/// The points of a curve, and how far beyond the largest distance it goes.
const POINTS: usize = 160;
const BEYOND: f64 = 1.25;

struct KernelFit {
    distances: Arc<Column>,
    is_planar: bool,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["distances", "geometry"])?;
    let is_planar = is_planar(fields)?;
    Ok(Box::new(KernelFit {
        distances: reader.tables.distances(fields.need("distances")?, is_planar)?,
        is_planar,
    }))
}

fn word(family: Family) -> &'static str {
    Family::WORDS[family as usize]
}

/// The share of a fit's distances beyond each of `places`, which ascend from 0.
fn shares_beyond(fit: &Fit, places: &[f64]) -> Vec<f64> {
    let rule = Gauss::new(12);
    let mass = |from: f64, to: f64| {
        rule.on(from, to).map(|(r, weight)| weight * fit.density(r)).sum::<f64>()
    };
    let last = places[places.len() - 1];
    let mut beyond: f64 =
        (0..200).map(|k| last * 1.5f64.powi(k)).map(|from| mass(from, 1.5 * from)).sum();
    let mut all = vec![beyond];
    for &[from, to] in places.array_windows().rev() {
        beyond = if from == 0.0 { 1.0 } else { beyond + mass(from, to) };
        all.push(beyond);
    }
    all.reverse();
    all
}

impl KernelFit {
    fn charts(&self, sample: &[[f64; 2]], count: f64, fits: &[&Fit]) -> Vec<Chart> {
        let (label, largest) = (&self.distances.text, sample[sample.len() - 1][0]);
        let mut tail = Chart::new(
            "tail",
            "The tail of the distances, and of each fit",
            label,
            "share that goes further",
        );
        (tail.y.log, tail.y.range) = (true, Some([0.1 / count, 1.2]));
        let (mut left, mut drawn, mut dots) =
            (count, [f64::NEG_INFINITY, f64::INFINITY], Vec::new());
        for &[distance, own] in sample {
            let dot = [distance, (left - 0.5 * own) / count];
            if dot[0] > drawn[0] + largest / 60.0 || dot[1] < 0.85 * drawn[1] {
                dots.push(dot);
                drawn = dot;
            }
            left -= own;
        }
        tail.add("data", Style::Dots, Family::ALL.len(), dots);
        let mut density = Chart::new("density", "The distances, and each fit", label, "density");
        let width = largest / (2.0 * count.cbrt()).ceil().min(60.0) * (1.0 + 1e-9);
        let width =
            if sample.iter().all(|own| own[0].fract() == 0.0) { width.ceil() } else { width };
        let bar = |same: &[[f64; 2]]| {
            let (from, height) = (
                width * (same[0][0] / width).floor(),
                same.iter().map(|own| own[1]).sum::<f64>() / count / width,
            );
            [[from, 0.0], [from, height], [from + width, height], [from + width, 0.0]]
        };
        let bars: Vec<_> = sample
            .chunk_by(|a, b| (a[0] / width).floor() == (b[0] / width).floor())
            .flat_map(bar)
            .collect();
        density.y.range = Some([0.0, 1.4 * bars.iter().fold(0.0, |top: f64, own| top.max(own[1]))]);
        density.add("data", Style::Line, Family::ALL.len(), bars);
        let places: Vec<f64> = (0..POINTS)
            .map(|index| BEYOND * largest * between(0.0, 1.0, index, POINTS).powi(2))
            .collect();
        for (rank, fit) in fits.iter().enumerate().filter(|own| own.1.fields.is_ok()) {
            let (name, style) =
                (word(fit.family), if rank == 0 { Style::Line } else { Style::Dashed });
            tail.add(
                name,
                style,
                fit.family as usize,
                places.iter().zip(shares_beyond(fit, &places)).map(|(&r, share)| [r, share]),
            );
            density.add(
                name,
                style,
                fit.family as usize,
                places[1..].iter().map(|&r| [r, fit.density(r)]),
            );
        }
        vec![tail, density]
    }
}

impl Analysis for KernelFit {
    fn results(&self) -> Vec<String> {
        let fields = |family: Family| {
            family.fields().iter().map(move |field| format!("{}.{field}", word(family)))
        };
        let aics = Family::WORDS.iter().map(|word| format!("aic.{word}"));
        names(&["count", "best"])
            .into_iter()
            .chain(aics)
            .chain(Family::ALL.into_iter().flat_map(fields))
            .collect()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let (sample, task) =
            (self.distances.distances(self.distances.draw(&case.values)), Task::current());
        let count: f64 = sample.iter().map(|own| own[1]).sum();
        section.set("count", count);
        let fits: Vec<_> = Family::ALL
            .par_iter()
            .map(|family| task.enter(|| family.fit(&sample, self.is_planar)))
            .collect();
        let mut ranked: Vec<&Fit> = fits.iter().flatten().collect();
        ranked.sort_by(|a, b| a.aic().total_cmp(&b.aic()));
        let best =
            *ranked.first().ok_or_else(|| Halt::Missing("there is no distance above 0".into()))?;
        section.set("best", word(best.family));
        let has_rings_of_zero = self.is_planar && sample[0][0] == 0.0;
        let mut rows = Vec::new();
        for (family, fit) in Family::ALL.into_iter().zip(&fits) {
            let (aic, behind, fields) = match fit {
                Ok(fit) => {
                    let why = "in the plane a distance of 0 has no likelihood; differences of AIC do not depend on that";
                    let aic =
                        if has_rings_of_zero { Value::missing(why) } else { fit.aic().into() };
                    (aic, (fit.aic() - best.aic()).into(), fit.fields.clone())
                }
                Err(why) => (Value::missing(why), Value::missing(why), Err(why.clone())),
            };
            section.set(format!("aic.{}", word(family)), aic.clone());
            let mut written = Vec::new();
            for (index, name) in family.fields().iter().enumerate() {
                section.set(
                    format!("{}.{name}", word(family)),
                    fields.as_ref().map_or_else(Value::missing, |all| all[index].into()),
                );
                written
                    .extend(fields.iter().map(|all| format!("{name}: {}", number(all[index], 7))));
            }
            let [written, speed] = [
                written.join(", ").as_str(),
                if fit.as_ref().is_ok_and(Fit::is_fat) { "infinite" } else { "finite" },
            ]
            .map(|text| fields.as_ref().map_or_else(Value::missing, |_| text.into()));
            rows.push([word(family).into(), aic, behind, speed, written]);
        }
        rows.sort_by(|a, b| {
            a[2].as_number()
                .unwrap_or(f64::INFINITY)
                .total_cmp(&b[2].as_number().unwrap_or(f64::INFINITY))
        });
        let mut table = Table::new(["family", "aic", "behind", "speed", "parameters"]);
        rows.into_iter().for_each(|row| table.push(row));
        section.table = Some(Arc::new(table));
        if best.is_fat() {
            section.warn(format!("the best fit, `{}`, has no moment generating function: with it a front accelerates, and no finite speed exists", word(best.family)));
        } else if let Some(rival) =
            ranked.iter().find(|own| own.is_fat() && own.aic() < best.aic() + RIVAL)
        {
            section.summary =
                format!("`{}` fits about as well, and gives no finite speed.", word(rival.family));
        }
        if sample[0][0] == 0.0 {
            section
                .log
                .push("with distances of 0, the fits that have a shape are local maxima".into());
        }
        if context.keep == Keep::Pictures {
            section.charts = self.charts(&sample, count, &ranked);
        }
        Ok(())
    }
}
