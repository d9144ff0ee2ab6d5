//! Turns the stability of a uniform state into results, warnings, a summary and a chart.

use std::f64::consts::TAU;

use super::curves::{EigenvalueCurves, Mode};
use super::uniform_state::BaseSolution;
use super::verdict::{Fate, LeadingWave, UnstableBand, Verdict};
use crate::analysis::resident::describe_attractor;
use crate::analysis::wording::describe;
use crate::diagnostic::{Diagnostic, Halt};
use crate::numerics::system::Clock;
use crate::report::{Chart, Section, Style, Value, number};

/// The most curves in the chart. Each has a colour of its own.
const MAX_CURVES: usize = 6;
/// The colour of the threshold of stability, which no curve has.
const THRESHOLD_COLOUR: usize = 7;
/// Under diffusion the eigenvalues of a flow fall as −k². They are cut off at this multiple of the
/// size of those that matter, so that these stay visible.
const DEPTH_FACTOR: f64 = 3.0;

/// Why equations without a period in time have no result.
pub fn aperiodic_equations() -> Halt {
    Halt::missing(
        "the equations change in time without a period, so there is no dispersion relation",
    )
}

/// Why a state at which the symbol is not finite has no result.
pub fn no_finite_derivative() -> Halt {
    Halt::missing("the equations have no finite derivative at this state")
}

/// Reports what is in doubt about the uniform state.
pub fn warnings(warnings: &[Diagnostic], section: &mut Section) {
    section.warnings.extend(warnings.iter().map(describe));
}

/// Sets all the results, with the warnings that qualify them.
pub fn results(verdict: &Verdict, section: &mut Section) {
    if verdict.leading_wave == LeadingWave::Unbounded {
        section.warn(
            "ever shorter waves grow ever faster, so the equations are ill-posed; a little \
             diffusion may mend that",
        );
        section.set("leading", Value::missing("it has no bound"));
    } else {
        section.set("leading", verdict.leading_eigenvalue);
    }
    let wavenumber = match verdict.leading_wave {
        LeadingWave::At(wavenumber) => wavenumber.into(),
        LeadingWave::ShortWaveLimit | LeadingWave::Unbounded => {
            Value::missing("the eigenvalue keeps rising towards ever shorter waves")
        }
    };
    section.set("wavenumber", wavenumber);
    section.set("stable", verdict.fate == Fate::Stable);
    band_results(verdict.band.as_ref(), section);
}

/// Sets `direction`, which only the plane has.
pub fn direction(degrees: Option<f64>, section: &mut Section) {
    let alike = || Value::missing("the leading eigenvalue is the same in every direction");
    section.set("direction", degrees.map_or_else(alike, Value::from));
}

/// Sets the edges of the unstable band.
fn band_results(band: Option<&UnstableBand>, section: &mut Section) {
    let Some(band) = band else {
        for name in ["band_from", "band_to"] {
            section.set(name, Value::missing("no wavenumber is unstable"));
        }
        return;
    };
    section.set("band_from", band.from);
    match band.to {
        Some(to) => section.set("band_to", to),
        None => section.set("band_to", Value::missing("however short a wave is, it grows")),
    }
    if band.is_one_of_several {
        section.warn(
            "there is more than one unstable band; the one given holds the leading eigenvalue",
        );
    }
}

/// A sentence that names the state, by the mean of each species over time, and gives its fate.
pub fn summary(
    species: &[String],
    mean_state: &[f64],
    base: &BaseSolution,
    verdict: &Verdict,
) -> String {
    let subject = match base {
        BaseSolution::Equilibrium(_) => "state".into(),
        BaseSolution::Forced { period } => {
            format!("state, on {} about", describe_attractor(*period))
        }
    };
    let densities: Vec<String> = species
        .iter()
        .zip(mean_state)
        .map(|(name, &density)| format!("{name} = {}", number(density, 5)))
        .collect();
    let fate = match verdict.fate {
        Fate::Stable => "damps waves of every length".into(),
        Fate::Marginal => "has a wave on the boundary of stability".into(),
        Fate::UnstableWhenWellMixed => "is unstable even when well mixed".into(),
        Fate::UnstableToShortestWaves => "is unstable, most of all to the shortest waves".into(),
        Fate::Pattern { wavenumber } => {
            format!("breaks into a pattern of wavelength about {}", number(TAU / wavenumber, 4))
        }
    };
    format!("The uniform {subject} {} {fate}.", densities.join(", "))
}

/// The eigenvalues against the wavenumber, with the thresholds of stability.
pub fn chart(curves: &EigenvalueCurves) -> Chart {
    let (y_label, thresholds) = match curves.clock {
        Clock::Steps => ("eigenvalue", &[1.0, -1.0][..]),
        Clock::Flow => ("real part of eigenvalue", &[0.0][..]),
    };
    let mut chart =
        Chart::new("dispersion", "Eigenvalues against wavenumber", "wavenumber", y_label);
    let curve_count = curves.count.min(MAX_CURVES);
    let floor = lowest_value_shown(curves);
    for rank in 0..curve_count {
        let curve: Vec<(f64, Mode)> = curves
            .spectra
            .iter()
            .filter_map(|spectrum| Some((spectrum.wavenumber, *spectrum.modes.get(rank)?)))
            .collect();
        for piece in curve.chunk_by(|(_, a), (_, b)| a.is_modulus == b.is_modulus) {
            let (_, first_mode) = piece[0];
            let (label, colour) = if first_mode.is_modulus {
                ("modulus of a complex pair".into(), curve_count)
            } else {
                (format!("eigenvalue {}", rank + 1), rank)
            };
            let shown = piece.iter().filter(|(_, mode)| mode.value >= floor);
            let points = shown.map(|(wavenumber, mode)| [*wavenumber, mode.value]);
            chart.add(label, Style::Line, colour, points);
        }
    }
    for &threshold in thresholds {
        let line = [[0.0, threshold], [curves.last_wavenumber, threshold]];
        chart.add("threshold", Style::Dashed, THRESHOLD_COLOUR, line);
    }
    chart
}

/// The value below which the curves are cut off. For a flow, the eigenvalues that matter are the
/// highest one and those of the well-mixed system.
fn lowest_value_shown(curves: &EigenvalueCurves) -> f64 {
    let leading_modes = curves.spectra.iter().filter_map(|spectrum| spectrum.modes.first());
    let highest = leading_modes.map(|mode| mode.value).fold(0.0, f64::max);
    let well_mixed_modes = curves.spectra[0].modes.iter();
    let well_mixed_size = well_mixed_modes.map(|mode| mode.value.abs()).fold(0.0, f64::max);
    let depth = DEPTH_FACTOR * highest.max(well_mixed_size);
    if curves.clock == Clock::Steps || depth == 0.0 { f64::NEG_INFINITY } else { -depth }
}
