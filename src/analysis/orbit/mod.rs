//! `Orbit`: the attractor at each value of a parameter, always from the file's start.

mod course;
mod slice;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use self::course::Course;
use self::slice::{KEPT, Slice, Wish, doubted};
use super::fields::{Range, names, read_species};
use super::resolution::{disagreement, unresolved};
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::discretize::point::{Flows, Seasons};
use crate::discretize::refinement::on_levels;
use crate::discretize::{HeldTotals, Options};
use crate::dynamics::settle::{Ending, Lengths, MOST_VISITS, Watch, settle, skip};
use crate::dynamics::trajectory::turned_negative;
use crate::execution::task;
use crate::execution::task::Task;
use crate::experiment::{Formula, Item, Reader, limits};
use crate::model::{Case, Model};
use crate::numerics::between;
use crate::numerics::system::{Clock, System};
use crate::report::{Chart, Presentation, Rows, Section, Status, Style, Table, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Last,
    well_mixed: true,
    charts: &["orbit"],
    shown: Presentation::of_rows(Rows::Periods),
    ..Kind::new("Orbit", read)
};

const POINTS: usize = 200;

struct Orbit {
    range: Range,
    points: Option<Formula>,
    of: Vec<usize>,
    lengths: Lengths,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "points", "of", "discard", "keep"])?;
    let all = || Ok((0..model.species().len()).collect());
    Ok(Box::new(Orbit {
        range: Range::read(reader, fields)?,
        points: fields.get("points").map(|item| reader.number(item)),
        of: fields.get("of").map_or_else(all, |item| read_species(reader, item))?,
        lengths: Lengths::read(reader, fields),
    }))
}

/// One value's share of the work, while it has a lane.
struct Occupant<'a> {
    index: usize,
    case: Case<'a>,
    system: Box<dyn System + 'a>,
    watch: Watch,
    seasons: f64,
    start: Vec<f64>,
    warning: Option<String>,
}

struct Diagram<'a> {
    orbit: &'a Orbit,
    case: &'a Case<'a>,
    context: &'a Context<'a>,
    blank: Section,
    ends: [f64; 2],
    wish: Wish<'a>,
    slices: Vec<OnceLock<Result<Slice, Halt>>>,
    /// The first value that no thread has taken yet.
    next: AtomicUsize,
}

impl<'a> Diagram<'a> {
    fn value(&self, index: usize) -> f64 {
        between(self.ends[0], self.ends[1], index, self.slices.len())
    }

    fn take(&self) -> Option<(usize, Result<Case<'a>, Halt>)> {
        task::checkpoint();
        let index = self.next.fetch_add(1, Ordering::Relaxed);
        (index < self.slices.len()).then(|| {
            (
                index,
                self.case
                    .with_parameters(&[(self.orbit.range.param, self.value(index))])
                    .map_err(Halt::from),
            )
        })
    }

    fn post(&self, index: usize, slice: Result<Slice, Halt>) {
        self.slices[index].get_or_init(|| slice);
        (self.context.progress)(&|| {
            let done = self.slices.iter().filter(|slice| slice.get().is_some()).count();
            let status = Status::Running { done, total: self.slices.len() };
            Section { status, charts: vec![self.chart()], ..self.blank.clone() }
        });
    }

    fn alone(&self, case: &Case<'a>) -> Result<Slice, Halt> {
        let from = self.wish.discard.unwrap_or(0.0);
        let discretization = discretize::of(case)?;
        let compute = |mesh, coarser: Option<(&Slice, usize)>| {
            if case.model.clock() == Clock::Flow {
                return Course::new(self.wish, case, mesh, coarser)?.finish();
            }
            let start = discretization.initial(mesh)?;
            let options = Options {
                tolerance: slice::MAP_TOLERANCE,
                ..Options::holding(HeldTotals::OfSpecies(start.clone()))
            };
            let system = &mut *discretization.system(mesh, &options)?;
            let plan = self.wish.plan(case, system);
            let (first, negative) = skip(system, &start, from, plan.tolerance)?;
            let ending = settle(system, (from, &first), &plan)?;
            Ok(self.wish.of_map(doubted(ending, negative, Clock::Steps, &plan)))
        };
        let resolved = on_levels(discretization.resolution(), 2e-3, compute, |a, b| {
            let highest = |slice: &Slice| crate::execution::simd::peak(&slice.points);
            match (a.period, b.period) {
                (Some(p), Some(q)) => {
                    disagreement(&[p], &[q]).max(disagreement(&[highest(a)], &[highest(b)]))
                }
                (None, None) => 0.03 * disagreement(&[highest(a)], &[highest(b)]),
                _ => f64::INFINITY,
            }
        })?;
        let warning = resolved.doubt.map(unresolved).or(resolved.finest.warning);
        Ok(Slice { warning, ..resolved.finest })
    }

    fn one_by_one(&self) {
        while let Some((index, case)) = self.take() {
            self.post(index, case.and_then(|case| self.alone(&case)));
        }
    }

    /// Gives a lane to the next value that can start, and does alone those that suit no lane.
    fn occupy(&self, seasons: &mut Seasons, lane: usize) -> Option<Occupant<'a>> {
        loop {
            seasons.idle(lane);
            let (index, case) = self.take()?;
            let occupant = case.and_then(|case| {
                let discretization = discretize::of(&case)?;
                let system = discretization.system(0, &Options::within(slice::MAP_TOLERANCE))?;
                let (plan, start) = (self.wish.plan(&case, &*system), discretization.initial(0)?);
                if !seasons.load(lane, &case.values, &start) {
                    return self.alone(&case).map(Err);
                }
                let watch = Watch::new(&plan, 0.0, &start);
                Ok(Ok(Occupant { index, case, system, watch, seasons: 0.0, start, warning: None }))
            });
            match occupant {
                Ok(Ok(occupant)) => return Some(occupant),
                Ok(Err(slice)) => self.post(index, Ok(slice)),
                Err(halt) => self.post(index, Err(halt)),
            }
        }
    }

    /// Many values at once. One whose seasons are too stiff for that is done alone.
    fn in_lanes(&self, mut seasons: Seasons) {
        let mut lanes: Vec<_> =
            (0..Seasons::LANES).map(|lane| self.occupy(&mut seasons, lane)).collect();
        let Some(first) = lanes.iter().flatten().next() else { return };
        let (tolerance, mut census) =
            (self.wish.plan(&first.case, &*first.system).tolerance, first.start.clone());
        while lanes.iter().any(Option::is_some) {
            let sound = seasons.step(tolerance);
            for (lane, place) in lanes.iter_mut().enumerate() {
                let Some(own) = place else { continue };
                seasons.read(lane, &mut census);
                own.seasons += 1.0;
                let is_density = |i: usize| own.start[i] >= 0.0 && !own.system.info().is_signed(i);
                if let Some(i) = (0..census.len()).find(|&i| census[i] < 0.0 && is_density(i)) {
                    own.warning.get_or_insert_with(|| {
                        turned_negative(own.system.info().name(i), own.seasons)
                    });
                }
                let slice = if sound[lane] {
                    let Some(ending) = own.watch.see(&census, &mut *own.system) else { continue };
                    // Only a path of its own can tell a rest from an underflow.
                    let is_lost = |i: usize| census[i] == 0.0 && own.start[i] > 0.0;
                    match ending.period == Some(1.0) && (0..census.len()).any(is_lost) {
                        true => self.alone(&own.case),
                        false => {
                            Ok(self.wish.of_map(Ending { warning: own.warning.take(), ..ending }))
                        }
                    }
                } else {
                    self.alone(&own.case)
                };
                self.post(own.index, slice);
                *place = self.occupy(&mut seasons, lane);
            }
        }
    }

    /// Many values of a flow at once.
    fn abreast(&self, mut flows: Flows) {
        let occupy = |flows: &mut Flows, lane: usize| loop {
            let (index, case) = self.take()?;
            let case = case.inspect(|case| flows.load(lane, &case.values));
            match case.and_then(|case| Course::new(self.wish, &case, 0, None)) {
                Ok(course) => return Some((index, course)),
                Err(halt) => self.post(index, Err(halt)),
            }
        };
        let mut lanes = std::array::from_fn(|lane| occupy(&mut flows, lane));
        while lanes.iter().any(Option::is_some) {
            let ready =
                flows.prepare(lanes.each_mut().map(|own| Some(own.as_mut()?.1.next_step())));
            for (lane, place) in lanes.iter_mut().enumerate().filter(|own| ready[own.0]) {
                let Some((index, course)) = place else { continue };
                if let Some(slice) = course.step().transpose() {
                    self.post(*index, slice);
                    *place = occupy(&mut flows, lane);
                }
            }
        }
    }

    fn found(&self) -> impl Iterator<Item = (f64, &Result<Slice, Halt>)> {
        self.slices
            .iter()
            .enumerate()
            .filter_map(|(index, slice)| Some((self.value(index), slice.get()?)))
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.orbit.of.iter().map(|&species| self.case.model.species()[species].as_str())
    }

    fn chart(&self) -> Chart {
        let label = self.names().collect::<Vec<_>>().join(", ");
        let title = if self.case.model.clock() == Clock::Steps {
            "Orbit diagram"
        } else {
            "Orbit diagram of maxima"
        };
        let mut chart = Chart::new("orbit", title, &self.orbit.range.name, &label);
        for (column, name) in self.names().enumerate() {
            let points = self.found().flat_map(|(value, slice)| {
                let points =
                    slice.iter().flat_map(|slice| slice.points.chunks(self.orbit.of.len()));
                points.map(move |point| [value, point[column]])
            });
            chart.add(name, Style::Cloud, column, points);
        }
        chart
    }

    fn table(&self, rows: usize) -> Table {
        let (width, aperiodic) = (self.orbit.of.len(), Value::missing("no period shows"));
        let mut table =
            Table::new([self.orbit.range.name.as_str(), "period"].into_iter().chain(self.names()));
        table.reserve(rows);
        for (value, slice) in self.found() {
            match slice {
                Ok(slice) => slice.points.chunks(width).for_each(|point| {
                    let period = slice.period.map_or_else(|| aperiodic.clone(), Value::from);
                    table.push(
                        [value.into(), period].into_iter().chain(point.iter().map(|&u| u.into())),
                    );
                }),
                Err(halt) => {
                    table.push([value.into()].into_iter().chain(vec![
                        Value::missing(
                            crate::analysis::wording::reason(halt)
                        );
                        width + 1
                    ]));
                }
            }
        }
        table
    }

    /// One warning for all the values that have one: the first, and how many more there are.
    fn warn(&self, section: &mut Section, text: impl Fn(&Result<Slice, Halt>) -> Option<String>) {
        let mut all = self.found().filter_map(|(value, slice)| Some((value, text(slice)?)));
        let Some((value, first)) = all.next() else { return };
        let more = match all.count() {
            0 => String::new(),
            count => format!(" (likewise at {count} more)"),
        };
        section.warn(format!("at {} = {}{more}, {first}", self.orbit.range.name, number(value, 6)));
    }
}

impl Orbit {
    fn points(&self, case: &Case) -> Result<usize, Problem> {
        let kept = self.lengths.values(case)?[1].filter(|_| case.model.clock() == Clock::Steps);
        let most = limits::SWEEP_ROWS / kept.map_or(KEPT, |kept| kept as usize).min(MOST_VISITS);
        self.points
            .as_ref()
            .map_or(Ok(POINTS), |points| points.count(&case.values, "points", 2, most))
    }
}

impl Analysis for Orbit {
    fn results(&self) -> Vec<String> {
        names(&["rows", "failed"])
    }

    fn simulated(&self, _: &str) -> bool {
        true
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case)?;
        self.points(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_uniform_habitat(Sought::WellMixedModel)?;
        let [discard, keep] = self.lengths.values(case)?;
        let diagram = Diagram {
            orbit: self,
            case,
            context,
            blank: section.clone(),
            ends: self.range.ends(case)?,
            wish: Wish { of: &self.of, discard, keep },
            slices: (0..self.points(case)?).map(|_| OnceLock::new()).collect(),
            next: AtomicUsize::new(0),
        };
        let work = || match (Seasons::new(case), Flows::new(case)) {
            (Some(seasons), _) => diagram.in_lanes(seasons),
            (_, Some(flows)) => diagram.abreast(flows),
            _ => diagram.one_by_one(),
        };
        let task = Task::current();
        (0..rayon::current_num_threads()).into_par_iter().for_each(|_| task.part().enter(work));
        task::checkpoint();
        let failure = |slice: &Result<Slice, Halt>| {
            slice.as_ref().err().map(crate::analysis::wording::reason)
        };
        let failed = diagram.found().filter(|(_, slice)| slice.is_err()).count();
        let rows = |slice: &Result<Slice, Halt>| {
            slice.as_ref().map_or(1, |s| s.points.len() / self.of.len())
        };
        let rows = diagram.found().map(|(_, slice)| rows(slice)).sum();
        section.set("rows", rows);
        section.set("failed", failed);
        diagram.warn(section, |slice| slice.as_ref().ok()?.warning.clone());
        if case.model.clock() == Clock::Steps && keep.is_some_and(|keep| keep > MOST_VISITS as f64)
        {
            section.warn(format!(
                "where no period shows, only the last {MOST_VISITS} states of `keep` are listed"
            ));
        }
        diagram.warn(section, failure);
        section.table = (context.keep >= Keep::Tables).then(|| Arc::new(diagram.table(rows)));
        section.charts.extend((context.keep == Keep::Pictures).then(|| diagram.chart()));
        match section.warnings.last().filter(|_| failed == diagram.slices.len()) {
            Some(why) => Err(Halt::failed(why.clone())),
            None => Ok(()),
        }
    }
}
