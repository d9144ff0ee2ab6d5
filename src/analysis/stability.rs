//! The stability of an equilibrium, from its eigenvalues and from the classical conditions.

use crate::diagnostic::Halt;
use crate::dynamics::spectrum::{jacobian_at, spectrum, stability_margin};
use crate::numerics::criteria::{StabilityLoss, jury, routh_hurwitz};
use crate::numerics::linalg::{Complex, Matrix, balanced, eigenvalues, square_matrix};
use crate::numerics::scatter;
use crate::numerics::system::{Clock, System};
use crate::report::{Chart, Condition, Rest, Standing, Style, Value};

pub const VANISHES: &str = "disturbances vanish outright, so it is −∞";

pub struct Stability {
    /// Within the totals that are held.
    pub jacobian: Matrix,
    /// The least stable first.
    pub eigenvalues: Vec<Complex>,
    /// The first eigenvalue's modulus for steps, and its real part for flows.
    pub leading: Value,
    /// Whether it lies on a threshold. The Jacobian then has an eigenvalue of its own making, far
    /// below the others, in place of the −∞ with which states reach that.
    pub slides: bool,
    /// `Marginal` if the equilibrium's own error could turn the verdict.
    pub standing: Standing,
    clock: Clock,
}

impl Stability {
    pub fn at(system: &mut dyn System, u: &[f64]) -> Result<Self, Halt> {
        let (clock, jacobian) = (system.info().clock, jacobian_at(system, u)?);
        let eigenvalues = spectrum(clock, &jacobian)?;
        let beyond = stability_margin(clock, eigenvalues[0]);
        let size = balanced(&jacobian).iter().fold(clock.neutral(), |most, v| most.max(v.abs()));
        let mut doubt = 100.0 * system.info().evaluation_error * size;
        // At a fold, the equilibrium is known only to the square root of the noise.
        for trial in (0..3).take_while(|_| beyond.abs() < 1e-5 * size.max(1.0)) {
            let nudge = |(i, u): (usize, &f64)| {
                u * (1.0 + 4e-8 * (scatter(&[trial, i as u64]) - 0.5).signum())
            };
            let nearby = jacobian_at(system, &u.iter().enumerate().map(nudge).collect::<Vec<_>>())?;
            doubt = doubt.max(
                spectrum(clock, &nearby)
                    .map_or(0.0, |all| (stability_margin(clock, all[0]) - beyond).abs()),
            );
        }
        let standing = match beyond {
            _ if beyond.abs() <= doubt => Standing::Marginal,
            ..0.0 => Standing::Holds,
            _ => Standing::Fails,
        };
        let sliding = system.sliding(u);
        let leading = match (clock, standing) {
            (Clock::Steps, Standing::Marginal) => 1.0.into(),
            (Clock::Steps, _) => eigenvalues[0].norm().into(),
            (Clock::Flow, _) if sliding >= eigenvalues.len() => Value::missing(VANISHES),
            (Clock::Flow, Standing::Marginal) => 0.0.into(),
            (Clock::Flow, _) => beyond.into(),
        };
        Ok(Self { jacobian, eigenvalues, leading, slides: sliding > 0, standing, clock })
    }

    pub fn is_stable(&self) -> bool {
        self.standing == Standing::Holds
    }

    pub fn verdict(&self) -> &'static str {
        match self.standing {
            Standing::Holds => "stable",
            Standing::Marginal => "marginal",
            Standing::Fails => "unstable",
        }
    }

    pub fn is_saddle(&self) -> bool {
        self.standing == Standing::Fails
            && self.eigenvalues.iter().any(|own| stability_margin(self.clock, *own) < 0.0)
    }

    /// Such as `stable focus`.
    pub fn kind(&self) -> String {
        let turns = self.eigenvalues[0].im != 0.0;
        match self.standing {
            Standing::Marginal => "marginal".into(),
            _ if self.is_saddle() => if turns { "saddle-focus" } else { "saddle" }.into(),
            _ if self.eigenvalues.len() == 1 || self.slides => self.verdict().into(),
            _ => format!("{} {}", self.verdict(), if turns { "focus" } else { "node" }),
        }
    }

    /// As a report has it.
    pub fn described(&self, place: String) -> Rest {
        Rest {
            place,
            kind: self.kind(),
            standing: self.standing,
            conditions: self.conditions(),
            eigenvalues: self.eigenvalues.iter().map(|own| [own.re + 0.0, own.im + 0.0]).collect(),
            jacobian: self
                .jacobian
                .rows()
                .into_iter()
                .map(|row| row.iter().map(|own| own + 0.0).collect())
                .collect(),
        }
    }

    /// The Jury or Routh–Hurwitz conditions.
    pub fn conditions(&self) -> Vec<Condition> {
        let criteria = if self.clock == Clock::Steps {
            jury(&self.jacobian)
        } else {
            routh_hurwitz(&self.jacobian)
        };
        let closeness = |margin: f64, size: f64| margin.abs() / size.max(f64::MIN_POSITIVE);
        let closest =
            criteria.iter().map(|c| closeness(c.margin, c.size)).fold(f64::INFINITY, f64::min);
        let doubt = match self.standing {
            Standing::Marginal => closest.max(1e-9),
            Standing::Fails => 1e-14,
            Standing::Holds => 0.0,
        };
        let describe = |c: crate::numerics::criteria::Criterion| Condition {
            standing: match c.margin {
                _ if closeness(c.margin, c.size) <= doubt || !c.margin.is_finite() => {
                    Standing::Marginal
                }
                ..0.0 => Standing::Fails,
                _ => Standing::Holds,
            },
            margin: if c.margin.is_finite() { c.margin } else { 0.0 },
            formula: c.formula,
            failure: match c.loss {
                StabilityLoss::Fold => "fold",
                StabilityLoss::Flip => "flip",
                StabilityLoss::Oscillation => "oscillation",
            }
            .into(),
        };
        criteria.into_iter().map(describe).collect()
    }
}

/// A curve in stretches that share their ends: solid where its steps are stable, and else dashed.
pub fn stretches<T>(points: &[T], is_stable: impl Fn(&[T; 2]) -> bool) -> Vec<(Style, &[T])> {
    let steps: Vec<bool> = points.array_windows().map(is_stable).collect();
    let mut end = 0;
    let stretch = |same: &[bool]| {
        end += same.len();
        (if same[0] { Style::Line } else { Style::Dashed }, &points[end - same.len()..=end])
    };
    steps.chunk_by(|a, b| a == b).map(stretch).collect()
}

/// The eigenvalues of each equilibrium, against the unit circle or the imaginary axis.
pub fn eigenvalue_chart(clock: Clock, rests: &[Rest]) -> Option<Chart> {
    const SHOWN: usize = 6;
    let all = || rests.iter().take(SHOWN).flat_map(|own| &own.eigenvalues);
    let reach = 1.15 * all().flatten().fold(clock.neutral(), |most, own| most.max(own.abs()));
    let mut chart = Chart::new("eigenvalues", "Eigenvalues", "real part", "imaginary part");
    let circle = (0..=96)
        .map(|step| Complex::cis(f64::from(step) / 96.0 * std::f64::consts::TAU))
        .map(|own| [own.re, own.im]);
    match clock {
        Clock::Steps => chart.add("unit circle", Style::Dashed, SHOWN, circle),
        Clock::Flow => {
            chart.add("imaginary axis", Style::Dashed, SHOWN, [[0.0, -reach], [0.0, reach]])
        }
    }
    for (colour, rest) in rests.iter().take(SHOWN).enumerate() {
        let style = if rest.standing == Standing::Holds { Style::Dots } else { Style::Rings };
        chart.add(&rest.place, style, colour, rest.eigenvalues.iter().copied());
    }
    // A page is about twice as wide as its plot is high.
    (chart.x.range, chart.y.range, chart.keeps_styles) =
        (Some([-2.0 * reach, 2.0 * reach]), Some([-reach, reach]), true);
    (reach > 0.0 && !rests.is_empty()).then_some(chart)
}
