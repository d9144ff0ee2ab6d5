//! `Continue`: an equilibrium followed through a range of a parameter, and its bifurcations.

use std::sync::Arc;

use super::branch::{Bifurcation, BranchPoint, Line, ParameterPath, Stride, Walker, changes};
use super::equilibrium::{need_isolated, place, steady_near};
use super::fields::{Guess, Range};
use super::resolution::{disagreement, report_mesh};
use super::totals::Held;
use super::{Analysis, Context, Keep, Kind, Turn};
use crate::experiment::{Item, Reader};
use crate::model::{Case, Clock, Halt, Model};
use crate::report::{Chart, Presentation, Rows, Section, Status, Style, Table, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["branch"],
    shown: Presentation { omits_missing: true, ..Presentation::of_rows(Rows::Branch) },
    ..Kind::new("Continue", read)
};

/// The longest step along a branch, and the same where each solves for a whole mesh.
const STEP: [f64; 2] = [0.02, 0.05];
/// A species is negative below this share of its largest magnitude so far.
const NEGATIVE: f64 = -1e-6;
/// At a bifurcation, that share of a species, or that excess of an eigenvalue, is 0.
const ROUND_OFF: f64 = 1e-9;

struct Continue {
    range: Range,
    near: Option<Guess>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["param", "from", "to", "near"])?;
    let near = Guess::read(reader, fields, "near")?;
    Ok(Box::new(Continue { range: Range::read(reader, fields)?, near }))
}

struct Row {
    value: f64,
    species: Vec<f64>,
    leading: f64,
    stable: bool,
    /// The bifurcation here, and its frequency.
    change: Option<(Bifurcation, f64)>,
    /// Whether a stretch that no population can reach lies between it and the row before.
    is_after_gap: bool,
}

#[derive(Default)]
struct Branch {
    rows: Vec<Row>,
    held: Held,
    warnings: Vec<String>,
    largest: Vec<f64>,
    /// The species that has turned negative through a branch point, and has stayed so. The equations
    /// never take it there, so those states are left out.
    gone: Option<usize>,
    has_negatives: bool,
}

impl Branch {
    fn add(
        &mut self,
        line: &mut Line,
        path: &ParameterPath,
        solution: &BranchPoint,
        change: Option<(Bifurcation, f64)>,
    ) -> Result<(), Halt> {
        line.move_to(solution.point.p())?;
        let names = line.case.model.species();
        let (system, value) = (&mut *line.system, path.at(solution.point.p()));
        let mut species = system.species(solution.point.state());
        self.largest.resize(species.len(), 0.0);
        for (u, largest) in species.iter_mut().zip(&self.largest).filter(|_| change.is_some()) {
            *u = if u.abs() < ROUND_OFF * largest { 0.0 } else { *u };
        }
        let is_negative =
            |&i: &usize| species[i] < NEGATIVE * self.largest[i] && !system.is_signed(i);
        let (negative, is_after_gap) = ((0..species.len()).find(is_negative), self.gone.is_some());
        let last = self.rows.last().and_then(|row| row.change);
        let is_through_branch = last.is_some_and(|(kind, _)| kind == Bifurcation::Branch);
        self.gone = negative.filter(|_| !self.has_negatives && (is_after_gap || is_through_branch));
        if self.gone.is_some() {
            return Ok(());
        } else if let Some(own) =
            negative.filter(|_| !std::mem::replace(&mut self.has_negatives, true))
            && !self.rows.is_empty()
        {
            self.warnings.push(format!(
                "the equilibrium has a negative `{}` from about {} on; if that may be, list it in `signed`",
                names[own],
                number(value, 4)
            ));
        }
        self.largest.iter_mut().zip(&species).for_each(|(most, u)| *most = most.max(u.abs()));
        let neutral = f64::from(u8::from(system.clock() == Clock::Steps));
        let is_marginal =
            solution.is_marginal(0) || (change.is_some() && solution.excess(0).abs() < ROUND_OFF);
        self.rows.push(Row {
            value,
            species,
            leading: neutral + if is_marginal { 0.0 } else { solution.excess(0) },
            stable: solution.is_stable(),
            change,
            is_after_gap,
        });
        Ok(())
    }

    fn changes(&self) -> impl Iterator<Item = (Bifurcation, f64, &Row)> {
        self.rows
            .iter()
            .filter_map(|row| row.change.map(|(kind, frequency)| (kind, frequency, row)))
    }

    /// How far the results on two meshes differ. The states matter less than the bifurcations.
    fn difference(&self, other: &Self) -> f64 {
        if !self.changes().map(|c| c.0).eq(other.changes().map(|c| c.0)) {
            return f64::INFINITY;
        }
        let gap = |(a, b): ((Bifurcation, f64, &Row), (Bifurcation, f64, &Row))| {
            disagreement(&[a.2.value], &[b.2.value]).max(0.1 * disagreement(&[a.1], &[b.1]))
        };
        let start = 0.01 * disagreement(&self.rows[0].species, &other.rows[0].species);
        self.changes().zip(other.changes()).map(gap).fold(start, f64::max)
    }

    fn chart(&self, case: &Case, name: &str, path: &ParameterPath) -> Chart {
        let mut chart =
            Chart::new("branch", "The equilibrium, dashed where unstable", name, "density");
        chart.x.log = path.is_logarithmic() && path.ends[0] > 0.0;
        let steps: Vec<&[Row]> = self.rows.windows(2).collect();
        let is_stable = |step: &[Row]| step.iter().any(|row| row.stable && row.change.is_none());
        let species = case.model.species();
        for (i, name) in species.iter().enumerate() {
            for stretch in steps
                .split(|step| step[1].is_after_gap)
                .flat_map(|all| all.chunk_by(|a, b| is_stable(a) == is_stable(b)))
            {
                let rows = [&stretch[0][0]].into_iter().chain(stretch.iter().map(|step| &step[1]));
                let style = if is_stable(stretch[0]) { Style::Line } else { Style::Dashed };
                chart.add(name, style, i, rows.map(|row| [row.value, row.species[i]]));
            }
        }
        for kind in Bifurcation::ALL {
            let rows = self.changes().filter(|change| change.0 == kind).map(|change| change.2);
            let points = rows.flat_map(|row| row.species.iter().map(|&u| [row.value, u]));
            chart.add(kind.name(), Style::Marks, species.len() + kind as usize, points);
        }
        chart
    }

    fn table(&self, case: &Case, name: &str) -> Table {
        let species = case.model.species().iter().map(String::as_str);
        let mut table =
            Table::new([name].into_iter().chain(species).chain(["leading", "stable", "kind"]));
        for row in &self.rows {
            let numbers = [&row.value].into_iter().chain(&row.species).chain([&row.leading]);
            let kind = row.change.map_or("", |change| change.0.name());
            let stable = row.stable && row.change.is_none();
            table.push(numbers.map(|&number| number.into()).chain([stable.into(), kind.into()]));
        }
        table
    }

    fn summary(&self, case: &Case, name: &str) -> String {
        let at = |row: &Row| format!("{name} = {}", number(row.value, 7));
        let first = if self.rows[0].stable { "Stable" } else { "Not stable" };
        let met: Vec<String> = self
            .changes()
            .map(|(kind, _, row)| format!("{} at {}", kind.name(), at(row)))
            .collect();
        let met = if met.is_empty() { "no bifurcation".into() } else { met.join(", ") };
        let end = match self.gone {
            Some(species) => {
                format!("beyond that, `{}` would be negative", case.model.species()[species])
            }
            None => format!("followed to {}", at(&self.rows[self.rows.len() - 1])),
        };
        format!("{first} at {}, then {met}; {end}.", at(&self.rows[0]))
    }
}

impl Continue {
    fn follow(
        &self,
        case: &Case,
        mesh: usize,
        path: ParameterPath,
        context: &Context,
        blank: &Section,
    ) -> Result<Branch, Halt> {
        let (first, name) = (case.with(&[(path.param, path.ends[0])])?, &self.range.name);
        let at = |value: f64| format!("{name} = {}", number(value, 7));
        let system = &mut *first.mixed(mesh)?;
        let held = Held::new(&first, system, self.near.as_ref())?;
        let steady =
            steady_near(self.near.as_ref(), &first, system, context.cancel).map_err(|halt| {
                match halt {
                    Halt::Failed(why) => Halt::Failed(format!("at {}, {why}", at(path.ends[0]))),
                    other => other,
                }
            })?;
        need_isolated(case, system, &steady.state)?;
        let (paths, longest) = ([path], STEP[usize::from(system.mesh_error() > 0.0)]);
        let line = &mut Line::new(case, system, &paths, 1e-11);
        let mut walker = Walker::new(line, &steady.state, longest).ok_or_else(|| {
            Halt::Failed(format!("the equations have no finite derivative at {}", at(path.ends[0])))
        })?;
        let mut branch =
            Branch { held, warnings: steady.warning.into_iter().collect(), ..Branch::default() };
        branch.add(line, &path, &walker.here, None)?;
        let mut earlier = None;
        let why = loop {
            let before = match walker.step(line, context.cancel)? {
                Stride::From(before) => before,
                Stride::Corner(before) => {
                    earlier = None;
                    let turns = before.point.heading() * walker.here.point.heading() < 0.0;
                    branch.add(line, &path, &before, turns.then_some((Bifurcation::Fold, 0.0)))?;
                    if !turns
                        && before.unstable() != walker.here.unstable()
                        && branch.gone.is_none()
                    {
                        let at = at(path.at(before.point.p()));
                        branch.warnings.push(format!("at {at} eigenvalues jump across the boundary at a kink in the equations, which counts as no bifurcation"));
                    }
                    continue;
                }
                Stride::Arrived => return Ok(branch),
                Stride::Stuck(_) if branch.gone.is_some() => return Ok(branch),
                Stride::Extinct(change) => {
                    branch.add(line, &path, &change.solution, Some((change.kind, 0.0)))?;
                    break "beyond it, the disturbance rate is negative".into();
                }
                Stride::Stuck(why) => break why,
            };
            let flaw = line.system.flaw(0.0, walker.here.point.state());
            // Past the change that leads to a flaw, the eigenvalues mean nothing.
            let changes = changes(line, earlier.as_ref(), [&before, &walker.here]);
            earlier = Some(before);
            for change in changes.iter().take(if flaw.is_some() { 1 } else { usize::MAX }) {
                branch.add(line, &path, &change.solution, Some((change.kind, change.frequency)))?;
            }
            if let Some(flaw) = flaw {
                break format!("beyond it, {flaw}");
            }
            branch.add(line, &path, &walker.here, None)?;
            (context.progress)(&|| Section {
                status: Status::Running { done: branch.rows.len(), total: 0 },
                charts: vec![branch.chart(case, name, &path)],
                ..blank.clone()
            });
        };
        let last = &branch.rows[branch.rows.len() - 1];
        let (value, state) = (at(last.value), place(case, &last.species));
        branch.warnings.push(format!("the branch stops at {value}, where {state}: {why}"));
        Ok(branch)
    }
}

impl Analysis for Continue {
    fn results(&self) -> Vec<String> {
        let of_kind = |kind: Bifurcation| {
            let endings =
                ["count", "#", "#_frequency"].into_iter().take(2 + usize::from(kind.oscillates()));
            endings.map(move |ending| format!("{}_{ending}", kind.name()))
        };
        Bifurcation::ALL.into_iter().flat_map(of_kind).collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.range.ends(case).map(drop)
    }

    fn replaces(&self) -> Vec<usize> {
        vec![self.range.param]
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.need_constant_in_time("equilibrium")?;
        let (path, name) = (
            ParameterPath { param: self.range.param, ends: self.range.ends(case)? },
            &self.range.name,
        );
        let follow =
            |mesh, _: Option<(&Branch, usize)>| self.follow(case, mesh, path, context, section);
        let resolved = case.on_meshes(2e-6, follow, Branch::difference)?;
        report_mesh(&resolved, case, section);
        let branch = resolved.finest;
        for kind in Bifurcation::ALL {
            let own = || branch.changes().filter(move |change| change.0 == kind);
            section.set(format!("{}_count", kind.name()), own().count());
            for ((_, frequency, row), index) in own().zip(1..) {
                section.set(format!("{}_{index}", kind.name()), row.value);
                if kind.oscillates() {
                    section.set(format!("{}_{index}_frequency", kind.name()), frequency);
                }
            }
        }
        if context.keep >= Keep::Tables {
            (section.summary, section.table) =
                (branch.summary(case, name), Some(Arc::new(branch.table(case, name))));
        }
        section
            .charts
            .extend((context.keep == Keep::Pictures).then(|| branch.chart(case, name, &path)));
        branch.held.report(section);
        section.warnings.extend(branch.warnings);
        Ok(())
    }
}
