//! `Arrival`: the first time at which a species reaches a density at a place.

use super::fields::{names, read_species};
use super::observe::{Observer, Request};
use super::{Analysis, Context, Keep, Kind};
use crate::experiment::{Formula, Item, Reader};
use crate::model::simulation::{Coverage, Layout, Rescaling, Simulation};
use crate::model::{Case, Clock, Halt, Model};
use crate::numerics::fit::extrapolate;
use crate::numerics::{roots, through};
use crate::report::{Chart, Section, Style, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind { charts: &["series", "profiles"], ..Kind::new("Arrival", read) };

struct Arrival {
    of: Vec<usize>,
    at: Option<Formula>,
    reaches: Formula,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "at", "reaches"])?;
    let at = match fields.get("at") {
        Some(item) if !model.is_spatial() => {
            return Err(Problem::new(item.span, "this model has no space", "leave out `at`"));
        }
        None if !model.is_spatial() => None,
        _ => Some(reader.number(fields.need("at")?)),
    };
    let of = if model.species().len() == 1 && fields.get("of").is_none() {
        vec![0]
    } else {
        read_species(reader, fields.need("of")?)?
    };
    Ok(Box::new(Arrival { of, at, reaches: reader.number(fields.need("reaches")?) }))
}

impl Arrival {
    fn place(&self, case: &Case) -> Result<f64, Problem> {
        let (Some(at), domain) = (&self.at, case.domain) else { return Ok(0.0) };
        let [from, to] = domain.map_or([f64::MIN, f64::MAX], |domain| [domain.from, domain.to]);
        let must = format!("within `space`, from {} to {}", number(from, 7), number(to, 7));
        at.checked(&case.values, "at", &must, |x| (from..=to).contains(&x)).map_err(
            |mut problem| {
                if at.finite(&case.values, "at").is_ok() {
                    problem.message += ", so the arrival point lies outside the domain";
                }
                problem
            },
        )
    }
}

impl Analysis for Arrival {
    fn results(&self) -> Vec<String> {
        names(&["time"])
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.place(case).and(self.reaches.positive(&case.values, "reaches")).map(drop)
    }

    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        _: &Context,
        _: &mut Section,
    ) -> Result<Option<Request<'a>>, Halt> {
        let (at, level) = (self.place(&case)?, self.reaches.positive(&case.values, "reaches")?);
        let observer = Box::new(Gauge {
            of: &self.of,
            at,
            level,
            series: Vec::new(),
            earlier: None,
            passes: Vec::new(),
            margins: None,
        });
        Ok(Some(Request { layout: Layout::new(case, None, Rescaling::None)?, observer }))
    }
}

struct Gauge<'a> {
    of: &'a [usize],
    at: f64,
    level: f64,
    /// The time and the density at the place.
    series: Vec<[f64; 2]>,
    /// At the last checkpoint: its time, the highest density so far, and the whole population.
    earlier: Option<[f64; 3]>,
    /// For each level, its spacing and the time found, which is NaN if there was none.
    passes: Vec<[f64; 2]>,
    /// On the last level, the highest density before the arrival and that at it.
    margins: Option<[f64; 2]>,
}

impl Gauge<'_> {
    fn highest(series: &[[f64; 2]]) -> f64 {
        series.iter().fold(0.0, |most, point| point[1].max(most))
    }

    fn time(&self, clock: Clock) -> Option<f64> {
        let recent = &self.series[self.series.len().saturating_sub(4)..];
        let &[.., before, last] = recent else {
            return recent.first().filter(|first| first[1] >= self.level).map(|first| first[0]);
        };
        if last[1] < self.level || clock == Clock::Steps {
            return (last[1] >= self.level).then_some(last[0]);
        }
        let is_positive = recent.iter().all(|point| point[1] > 0.0);
        let height = |point: &[f64; 2]| {
            [
                point[0],
                if is_positive {
                    (point[1] / self.level).ln()
                } else {
                    point[1] / self.level - 1.0
                },
            ]
        };
        let curve: Vec<[f64; 2]> = recent.iter().map(height).collect();
        roots::zero(height(&before), height(&last), 1e-12 * last[0], |t| {
            Ok::<_, ()>(through(&curve, t))
        })
        .ok()
    }
}

impl Observer for Gauge<'_> {
    fn begin(&mut self) {
        (self.series, self.earlier) = (Vec::new(), None);
    }

    fn look(&mut self, simulation: &Simulation) -> Result<bool, Halt> {
        let (now, layout) = (simulation.now(), simulation.layout);
        let density: f64 =
            self.of.iter().map(|&species| now.grid.value_at(now.species(species), self.at)).sum();
        self.series.push([now.t, density]);
        if layout.case.until.is_none()
            && now.t >= self.earlier.map_or(100.0 * layout.scales.time, |earlier| 2.0 * earlier[0])
        {
            // It gives up once neither the density there nor the population as a whole still rises.
            let state =
                [now.t, Self::highest(&self.series), now.grid.total(&simulation.total_of(self.of))];
            let rises = |earlier: [f64; 3]| {
                state[1] > 1.0001 * earlier[1]
                    || (state[2] > 1.01 * earlier[2]
                        && state[1] < 1e-3 * self.level
                        && layout.coverage != Coverage::WellMixed)
            };
            if !self.earlier.replace(state).is_none_or(rises) {
                return Ok(false);
            }
        }
        Ok(density < self.level && (layout.case.until.is_some() || simulation.work() < 5e8))
    }

    fn finish(
        &mut self,
        simulation: &Simulation,
        last: bool,
        section: &mut Section,
    ) -> Result<bool, Halt> {
        let (time, count) = (self.time(simulation.clock()), self.series.len());
        let margins = [
            Self::highest(&self.series[..count - usize::from(time.is_some())]),
            self.series[count - 1][1],
        ];
        let (before, earlier_margins) =
            (self.passes.last().map(|pass| pass[1]), self.margins.replace(margins));
        self.passes.push([simulation.grid.spacing, time.unwrap_or(f64::NAN)]);
        // Whether the change from the coarser grid is too small to carry a density across the level.
        let clears = |which: usize| {
            earlier_margins.is_some_and(|earlier| {
                (margins[which] - earlier[which]).abs() <= (margins[which] - self.level).abs()
            })
        };
        let (mut value, mut doubt) = (time, None);
        let settled = match (time, before) {
            (_, None) => simulation.layout.only_level().is_some(),
            (None, Some(before)) => before.is_nan() && clears(0),
            (Some(time), Some(before)) if simulation.clock() == Clock::Steps || time == 0.0 => {
                time == before && clears(0) && clears(1)
            }
            (Some(time), Some(before)) => {
                let known = self.passes.rsplit(|pass| pass[1].is_nan()).next().unwrap_or_default();
                let limit = extrapolate(known, simulation.layout.scales.order);
                let error = if simulation.layout.coverage == Coverage::WellMixed {
                    (time - before).abs()
                } else {
                    limit.error
                };
                value = Some(if limit.error < 1e-2 * time { limit.value } else { time });
                doubt = Some(error / time);
                error <= if simulation.work() < 2e7 { 1e-4 } else { 1e-3 } * time
            }
        };
        if last && !settled && before.is_some() && doubt.is_none_or(|doubt| !(doubt <= 3e-3)) {
            section.warn("the arrival still depends on the grid, on the finest that was tried; the density only just reaches the level, or has finer features");
        }
        let never = || {
            format!(
                "not reached by t = {}; the highest density there was {}",
                number(simulation.t, 6),
                number(margins[0], 4)
            )
        };
        section.set("time", value.map_or_else(|| Value::missing(never()), Value::from));
        Ok(settled)
    }

    fn show(&self, simulation: &Simulation, keep: Keep, section: &mut Section) {
        let (Keep::Pictures, Some(last)) = (keep, self.series.last()) else { return };
        let names: Vec<&str> = self
            .of
            .iter()
            .map(|&species| simulation.layout.case.model.species()[species].as_str())
            .collect();
        let place = if simulation.layout.coverage == Coverage::WellMixed {
            String::new()
        } else {
            format!(" at x = {}", number(self.at, 5))
        };
        let mut chart = Chart::new("series", format!("Density{place}"), "t", "density");
        chart.add(names.join(" + "), Style::Line, 0, super::fields::thinned(&self.series));
        chart.add("level", Style::Dashed, 1, [[0.0, self.level], [last[0], self.level]]);
        section.charts.push(chart);
    }
}
