//! All that a diagram has found, and its results and table.

use super::label::Label;
use super::view::View;
use crate::analysis::continuation::describe_end;
use crate::analysis::resolution::disagreement;
use crate::analysis::wording::describe;
use crate::diagnostic::Halt;
use crate::dynamics::branch::{Bifurcation, Branch, BranchEnd, ParameterPath};
use crate::dynamics::cycles::CycleBifurcation;
use crate::report::{Section, Table, Value, number};

/// Cycles are followed through so many doublings of a map's rest, and one fewer of a flow's cycle.
pub const DOUBLINGS: usize = 3;
/// Two points are one if they are this near in the range, and in each species beside its size. Where
/// branches cross they are placed less well.
const SAME: [[f64; 2]; 2] = [[1e-7, 1e-3], [1e-4, 1e-2]];
/// Folds and crossings that follow each other within this share of the range are one.
const TIP: f64 = 1e-10;
/// A branch that stops this near an end of the range has arrived: equations often fail at a value of 0.
const MARGIN: f64 = 2e-3;

/// A rest or a cycle, at a share `p` of the range.
pub struct Dot {
    pub p: f64,
    /// 0 at rest.
    pub period: f64,
    /// The species at each state that a chart shows of it.
    pub levels: Vec<Vec<f64>>,
    /// The leading eigenvalue or multiplier.
    pub leading: f64,
    pub stable: bool,
    pub label: Option<Label>,
    pub frequency: f64,
}

impl Dot {
    pub fn range(&self, species: usize) -> [f64; 2] {
        let all = || self.levels.iter().map(|level| level[species]);
        [all().fold(f64::MAX, f64::min), all().fold(f64::MIN, f64::max)]
    }
}

pub struct Drawing {
    pub path: ParameterPath,
    pub name: String,
    pub species: Vec<String>,
    pub is_forced: bool,
    /// Each with whether it is of cycles.
    pub traces: Vec<(Vec<Dot>, bool)>,
    /// For each Hopf point: its share of the range, its frequency, and whether it is supercritical.
    pub criticality: Vec<(f64, f64, Value)>,
    pub has_more_doublings: bool,
    pub remarks: Vec<String>,
    pub warnings: Vec<String>,
}

impl Drawing {
    pub fn new(view: &View) -> Self {
        let (traces, criticality, remarks, warnings) = Default::default();
        let (path, name, species) =
            (view.paths[0], view.name.into(), view.case.model.species().to_vec());
        Self {
            path,
            name,
            species,
            is_forced: view.is_forced(),
            traces,
            criticality,
            has_more_doublings: false,
            remarks,
            warnings,
        }
    }

    /// They start at one point, and the last runs the other way.
    pub fn join_last_two(&mut self) {
        if let (Some((back, _)), Some((onward, _))) = (self.traces.pop(), self.traces.last_mut()) {
            onward.splice(..0, back.into_iter().skip(1).rev());
        }
    }

    /// Adds a branch of states that repeat after so many `laps`.
    pub fn add_curve(
        &mut self,
        view: &View,
        curve: &Branch,
        laps: usize,
        label: impl Fn(Bifurcation) -> Label,
    ) -> Result<(), Halt> {
        let mut dots = Vec::new();
        for row in &curve.records {
            let p = row.equilibrium.point.p();
            let (levels, period) = match laps > 1 || view.is_forced() {
                true => view.levels(p, &row.species, laps)?,
                false => (vec![row.species.clone()], view.case.model.clock().neutral()),
            };
            let (label, frequency) = (
                row.bifurcation.map(|own| label(own.kind)),
                row.bifurcation.map_or(0.0, |own| own.frequency),
            );
            dots.push(Dot {
                p,
                period,
                levels,
                leading: row.leading,
                stable: row.is_stable && label.is_none(),
                label,
                frequency,
            });
        }
        // At the tip of a pitchfork, round-off takes an eigenvalue across and back many times.
        dots.dedup_by(|next, kept| {
            let is_turn =
                |own: &Dot| own.label.is_some_and(|own| own.is_fold() || own.is_crossing());
            let is_same = is_turn(kept) && is_turn(next) && (next.p - kept.p).abs() < TIP;
            kept.label = next.label.filter(|own| is_same && own.is_crossing()).or(kept.label);
            is_same
        });
        self.warnings.extend(curve.warnings.iter().map(describe));
        match curve
            .end
            .as_ref()
            .zip(dots.last())
            .filter(|own| (MARGIN..1.0 - MARGIN).contains(&own.1.p))
        {
            Some((BranchEnd::Unbounded, last)) => self
                .remarks
                .push(format!("A branch runs off to infinity near {}.", view.at(last.p))),
            Some((_, last)) if last.label.is_none() => {
                self.warnings.extend(describe_end(curve, view.case, view.name))
            }
            _ => {}
        }
        self.traces.push((dots, laps > 1));
        Ok(())
    }

    pub fn dots(&self) -> impl Iterator<Item = &Dot> {
        self.traces.iter().flat_map(|own| &own.0)
    }

    /// Whether nothing stable and no cycle is known at this end of the range.
    pub fn is_bare_at(&self, p: f64) -> bool {
        self.traces
            .iter()
            .all(|(dots, is_cycle)| dots.iter().all(|own| own.p != p || !(own.stable || *is_cycle)))
    }

    /// The largest magnitude of each species, without the flight of a branch to infinity.
    pub fn sizes(&self) -> Vec<f64> {
        let size = |species: usize| {
            let steps = self.traces.iter().flat_map(|own| own.0.array_windows());
            let moving = steps.filter(|[a, b]| (a.p - b.p).abs() > 1e-3).flatten();
            moving
                .flat_map(|own| own.range(species))
                .fold(0.0, |most: f64, own| most.max(own.abs()))
        };
        (0..self.species.len()).map(size).collect()
    }

    /// Its special points by rising parameter, each once.
    pub fn points(&self) -> Vec<(Label, &Dot)> {
        let (sizes, mut all) = (self.sizes(), Vec::<(Label, &Dot)>::new());
        let mut found: Vec<_> = self.dots().filter_map(|dot| Some((dot.label?, dot))).collect();
        // The tip of a pitchfork may pass for a fold.
        found.sort_by_key(|own| !own.0.is_crossing());
        for (label, dot) in found {
            let is_same = |&(other, known): &(Label, &Dot)| {
                let is_tip = other.is_crossing() && label.is_fold();
                let [range, share] = SAME[usize::from(other.is_crossing() && !is_tip)];
                let is_near = |own: usize| {
                    (0..2).all(|end| {
                        (dot.range(own)[end] - known.range(own)[end]).abs() <= share * sizes[own]
                    })
                };
                (other == label || is_tip)
                    && (dot.p - known.p).abs() < range
                    && (0..sizes.len()).all(is_near)
            };
            all.extend((!all.iter().any(is_same)).then_some((label, dot)));
        }
        all.sort_by(|a, b| self.path.at(a.1.p).total_cmp(&self.path.at(b.1.p)));
        all
    }

    /// How far the results on two meshes differ.
    pub fn difference(&self, other: &Self) -> f64 {
        let [own, others] = [self, other].map(|own| {
            own.points().into_iter().map(|(label, dot)| (label, own.path.at(dot.p))).unzip()
        });
        let [(labels, values), (other_labels, other_values)]: [(Vec<_>, Vec<_>); 2] = [own, others];
        let gap = |(a, b): (&f64, &f64)| disagreement(&[*a], &[*b]);
        if labels == other_labels {
            values.iter().zip(&other_values).map(gap).fold(0.0, f64::max)
        } else {
            f64::INFINITY
        }
    }

    fn is_supercritical(&self, hopf: &Dot) -> Value {
        let known = self.criticality.iter().find(|own| {
            (own.0 - hopf.p).abs() < SAME[0][0] && (own.1 / hopf.frequency - 1.0).abs() < 1e-4
        });
        known.map_or(Value::missing("no cycle was followed from it"), |own| own.2.clone())
    }

    pub fn report(&self, section: &mut Section) {
        let points = self.points();
        for label in Label::all() {
            let (name, own) = (label.name(), || points.iter().filter(move |own| own.0 == label));
            section.set(format!("{name}_count"), own().count());
            for ((_, dot), index) in own().zip(1..) {
                section.set(format!("{name}_{index}"), self.path.at(dot.p));
                if matches!(label, Label::Rest(kind) if kind.oscillates()) {
                    section.set(format!("{name}_{index}_frequency"), dot.frequency);
                }
                if label == Label::Rest(Bifurcation::Hopf) {
                    section
                        .set(format!("{name}_{index}_supercritical"), self.is_supercritical(dot));
                }
            }
        }
        self.warnings.iter().for_each(|warning| section.warn(warning));
    }

    pub fn summary(&self) -> String {
        let met = |&(label, dot): &(Label, &Dot)| {
            let manner = match (label, self.is_supercritical(dot)) {
                (Label::Rest(Bifurcation::Hopf), Value::Bool(is)) => {
                    if is {
                        "supercritical "
                    } else {
                        "subcritical "
                    }
                }
                _ => "",
            };
            format!("{manner}{} at {}", label.name(), number(self.path.at(dot.p), 7))
        };
        let mut sentences = vec![match &self.points()[..] {
            _ if self.traces.is_empty() => "No equilibrium was found in this range.".into(),
            [] => "No bifurcation lies in this range.".into(),
            all => format!(
                "As {} rises: {}.",
                self.name,
                all.iter().map(met).collect::<Vec<_>>().join(", ")
            ),
        }];
        sentences.extend(self.remarks.iter().cloned());
        sentences.extend(self.has_more_doublings.then(|| "The cycles born at the last flips are not followed, and may double further; `Orbit` shows them.".into()));
        let is_met = |kinds: [Label; 2]| {
            self.dots().any(|own| own.label.is_some_and(|own| kinds.contains(&own)))
        };
        sentences.extend(
            is_met([
                Label::Rest(Bifurcation::NeimarkSacker),
                Label::Cycle(CycleBifurcation::Torus),
            ])
            .then(|| "Invariant circles and tori are not followed.".into()),
        );
        sentences.extend(is_met([Label::Cycle(CycleBifurcation::Branch); 2]).then(|| "A family of cycles that leaves a cycle_branch is followed only if it is born elsewhere too.".into()));
        sentences.dedup();
        sentences.join(" ")
    }

    pub fn table(&self) -> Table {
        let ranges =
            self.species.iter().flat_map(|own| [format!("min.{own}"), format!("max.{own}")]);
        let words = |all: &[&str]| Vec::from_iter(all.iter().map(|own| own.to_string()));
        let mut table = Table::new(
            [
                words(&["curve", &self.name, "period"]),
                ranges.collect(),
                words(&["leading", "stable", "kind"]),
            ]
            .concat(),
        );
        for ((dots, _), curve) in self.traces.iter().zip(1usize..) {
            for (index, dot) in dots.iter().enumerate() {
                let numbers = [self.path.at(dot.p), dot.period]
                    .into_iter()
                    .chain((0..self.species.len()).flat_map(|own| dot.range(own)))
                    .chain([dot.leading]);
                let kind = dot.label.map_or(
                    if index == 0 || index + 1 == dots.len() { "end" } else { "" },
                    Label::name,
                );
                table.push(
                    [curve.into()]
                        .into_iter()
                        .chain(numbers.map(Value::from))
                        .chain([dot.stable.into(), kind.into()]),
                );
            }
        }
        table
    }
}
