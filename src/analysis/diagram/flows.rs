//! The cycles of a flow: those born at Hopf points, and their doublings.

use super::branches::{Branches, TOLERANCE};
use super::drawing::{DOUBLINGS, Dot, Drawing};
use super::label::Label;
use super::view::View;
use crate::analysis::resolution::disagreement;
use crate::dynamics::branch::{Bifurcation, Line};
use crate::dynamics::cycles::{
    Cycle, CycleBifurcation, CycleFamily, FamilyEnd, FamilyKind, HopfFailure, Logarithms,
};
use crate::numerics::system::System;
use crate::report::{Value, number};

/// A first cycle whose multiplier is this near to 1 does not tell to which side it lies.
const DEGENERATE: f64 = 1e-9;
/// A family has come back to a point of birth that is this near in the parameter and the period.
const SAME: [f64; 2] = [5e-3, 2e-2];
const MOST_FAMILIES: usize = 40;

struct Families<'v, 'a> {
    view: &'v View<'a>,
    drawing: &'v mut Drawing,
    /// The parameter and the period at which each family so far has shrunk away.
    returns: Vec<[f64; 2]>,
    count: usize,
}

impl Families<'_, '_> {
    /// Whether a family has ended at this point of birth, which it then accounts for.
    fn has_returned(&mut self, p: f64, period: f64) -> bool {
        let is_same = |own: &[f64; 2]| {
            (own[0] - p).abs() < SAME[0] && (own[1] / period - 1.0).abs() < SAME[1]
        };
        self.returns.iter().position(is_same).map(|own| self.returns.swap_remove(own)).is_some()
    }

    /// `doublings` lie between it and a Hopf point.
    fn follow(&mut self, field: &mut Logarithms, first: Cycle, doublings: usize) {
        let (view, born) = (self.view, first.p());
        self.count += 1;
        if self.count > MOST_FAMILIES {
            return self.drawing.warnings.push(format!(
                "only {MOST_FAMILIES} families of cycles were followed, so there are more"
            ));
        }
        let kind = if doublings > 0 { FamilyKind::Doubled } else { FamilyKind::Primary };
        let CycleFamily { records, flips, end } = CycleFamily::follow(field, first, kind);
        let mut dots: Vec<Dot> = Vec::new();
        for record in records {
            let (label, stable) = (
                record.bifurcation.map(Label::Cycle),
                record.leading < 1.0 && record.bifurcation.is_none(),
            );
            dots.push(Dot {
                p: record.p,
                period: record.period,
                levels: vec![record.minima, record.maxima],
                leading: record.leading,
                stable,
                label,
                frequency: 0.0,
            });
        }
        let Some(last) = dots.last_mut() else { return };
        let (at, period, name) =
            (view.at(last.p), number(last.period, 4), |own: usize| &view.case.model.species()[own]);
        match end {
            FamilyEnd::Arrived => {}
            FamilyEnd::Shrunk => self.returns.push([last.p, last.period]),
            FamilyEnd::UnboundedPeriod => {
                last.label = Some(Label::InfinitePeriod);
                self.drawing.remarks.push(format!("The period of a cycle grows without bound near {at}, where it meets an equilibrium; it was followed to {period}."));
            }
            FamilyEnd::Extinct => last.label = Some(Label::Cycle(CycleBifurcation::Branch)),
            FamilyEnd::Underflow { species } => self.drawing.warnings.push(format!(
                "the cycles from {} stop at {at}, where `{}` falls below 1e-250",
                view.at(born),
                name(species)
            )),
            FamilyEnd::Stalled => self.drawing.warnings.push(format!(
                "the cycles from {} cannot be followed beyond {at}, where their period is {period}",
                view.at(born)
            )),
        }
        self.drawing.traces.push((dots, true));
        for flip in flips {
            if doublings + 1 >= DOUBLINGS {
                self.drawing.has_more_doublings = true;
            } else if !self.has_returned(flip.p(), 2.0 * flip.period()) {
                match flip.doubled(field) {
                    Some(first) => self.follow(field, first, doublings + 1),
                    None => self.drawing.warnings.push(format!(
                        "the cycle born at the flip at {} was not found",
                        view.at(flip.p())
                    )),
                }
            }
        }
    }
}

pub fn follow(view: &View, system: &mut dyn System, branches: &Branches, drawing: &mut Drawing) {
    if view.case.model.has_jumps() {
        let why = "the rates jump, so cycles are not followed; `Orbit` shows the stable ones";
        drawing.warnings.push(why.into());
        return;
    }
    let (line, sizes) =
        (&mut Line::new(view.case, system, &view.paths, TOLERANCE), drawing.sizes());
    let mut families = Families { view, drawing, returns: Vec::new(), count: 0 };
    let mut points: Vec<_> = branches
        .curves
        .iter()
        .flat_map(|own| own.bifurcations())
        .filter(|own| own.0.kind == Bifurcation::Hopf)
        .collect();
    points.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
    points.dedup_by(|a, b| {
        disagreement(&[a.1.value], &[b.1.value]) < 1e-7
            && disagreement(&a.1.species, &b.1.species) < 1e-4
    });
    for (special, row) in points {
        let frequency = special.frequency;
        let (p, field) =
            (row.equilibrium.point.p(), &mut Logarithms::new(line, &row.species, &sizes));
        let first = match Cycle::at_hopf(field, &row.species, p, frequency) {
            Ok(first) => first,
            Err(HopfFailure::Negative) => continue,
            Err(HopfFailure::NotFound) => {
                let why =
                    format!("the cycles born at the Hopf point at {} were not found", view.at(p));
                families.drawing.warnings.push(why);
                continue;
            }
        };
        let nearest = first
            .multipliers
            .iter()
            .map(|own| own - 1.0)
            .min_by(|a, b| a.norm().total_cmp(&b.norm()));
        let verdict = nearest.filter(|own| own.norm() > DEGENERATE).map(|own| own.re < 0.0);
        let verdict = verdict.map_or(
            Value::missing("the Hopf point is degenerate: its cycles neither attract nor repel"),
            Value::from,
        );
        families.drawing.criticality.push((p, frequency, verdict));
        if !families.has_returned(p, std::f64::consts::TAU / frequency) {
            families.follow(field, first, 0);
        }
    }
    for p in [0.0, 1.0] {
        let Some(ending) =
            families.drawing.is_bare_at(p).then(|| view.simulated_cycle(p)).flatten()
        else {
            continue;
        };
        let field = &mut Logarithms::new(line, &ending.state, &sizes);
        let found =
            ending.period.and_then(|period| Cycle::through(field, &ending.state, p, period));
        let Some(first) = found else {
            let why = "a simulation ends on a cycle that is not isolated, or could not be resolved";
            families.drawing.warnings.push(format!("at {}, {why}", view.at(p)));
            continue;
        };
        families.follow(field, if p == 0.0 { first } else { first.reversed() }, 0);
    }
}
