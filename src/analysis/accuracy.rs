//! The error that is stated for each result: in another result, or else in the manual's pages on methods.

use crate::model::Case;
use crate::report::Section;

/// The relative error of a result that no simulation and no grid limits.
const EXACT: f64 = 1e-5;
/// That of a result which is extrapolated from grids or meshes, or located as a minimum.
const EXTRAPOLATED: f64 = 1e-3;
/// That of a value which a simulation shows at some time.
const SIMULATED: f64 = 1e-2;
/// That of a statistic of a run that never repeats.
const SAMPLED: f64 = 5e-2;
/// So many standard errors bound the error of the mean of a sample.
const STANDARD_ERRORS: f64 = 3.0;
/// The results that are densities begin with one of these, and end with the name of a species.
const DENSITY_PREFIXES: [&str; 5] = ["at.", "min.", "max.", "mean.", "resident."];

/// Whether the `result` of a model with these `species` is a density.
pub fn is_density(result: &str, species: &[String]) -> bool {
    let mut names = DENSITY_PREFIXES.iter().filter_map(|prefix| result.strip_prefix(prefix));
    names.any(|name| species.iter().any(|own| own == name))
}

/// How far a `result` in a `section` may lie from the truth. It is `None` if the result only describes the
/// computation or follows from others, and 0 for one that is no number.
pub fn stated_error(case: &Case, section: &Section, result: &str) -> Option<f64> {
    let number = |name: &str| section.value(name).and_then(|value| value.as_number());
    let size = number(result).unwrap_or(0.0).abs();
    let stem = result.split('.').next().unwrap_or(result);
    let is_sampled = number("growth_error").is_some_and(|error| error > 0.0);
    let on_mesh = if case.model.dimension().is_some() && !case.settings.in_space {
        EXACT
    } else {
        EXTRAPOLATED
    };
    let on_grid = if case.model.is_spatial() { SIMULATED } else { on_mesh };
    let relative = match (section.kind.as_str(), stem) {
        ("WaveSpeed", "measured") => return Some(number("uncertainty").unwrap_or(0.0)),
        ("WaveSpeed", "nonlinear" | "theory") if let Some(error) = number("nonlinear_error") => {
            return Some(error + EXACT * size);
        }
        ("WaveSpeed", "nonlinear") => 0.0,
        ("WaveSpeed" | "Invasion", "analytic" | "growth" | "theory" | "straight") => {
            let source = if result == "growth" { result } else { "analytic" };
            let standard_error = number(&format!("{source}_error")).unwrap_or(0.0);
            return Some(STANDARD_ERRORS * standard_error + EXTRAPOLATED * size);
        }
        ("WaveSpeed" | "Invasion", "decay" | "resident" | "R0") if is_sampled => SAMPLED,
        ("WaveSpeed" | "Invasion", "decay" | "resident" | "period" | "R0") => EXTRAPOLATED,
        // Unless the file ends the run, these follow its length.
        ("WaveSpeed", "position" | "mean") if case.until.is_some() => SIMULATED,
        ("WaveSpeed" | "Invasion", "verdict" | "invades") => 0.0,
        ("WaveSpeed" | "Invasion", _) => return None,
        ("Track" | "Arrival" | "Forecast" | "Threshold", _) => SIMULATED,
        ("Attractor", "lyapunov") if number("period").is_none() => SAMPLED,
        ("Attractor", _) if number("period").is_none() => {
            // An extreme is known only to a share of the whole range.
            let of_species =
                |prefix| number(&format!("{prefix}{}", &result[stem.len()..])).unwrap_or(0.0);
            return Some(SAMPLED * size.max(of_species("max") - of_species("min")));
        }
        ("Attractor" | "Dispersion", _) => EXTRAPOLATED,
        ("Fit", "best" | "low" | "high") => {
            // A parameter that the data leave open has no one right value.
            let of_parameter = |prefix: &str| format!("{prefix}{}", &result[stem.len()..]);
            let error = number(&of_parameter("error"))?;
            return Some(on_grid * (size + error));
        }
        ("Fit", "error" | "size") => SIMULATED,
        ("Fit", "sum_of_squares" | "sigma" | "log_likelihood" | "aic") => {
            // These are lost in the solver's own errors if the fit is exact.
            number("autocorrelation")?;
            on_grid
        }
        ("Fit", "autocorrelation" | "starts" | "starts_at_best") => return None,
        ("Sensitivity", "slope") => {
            let error = number(&result.replacen("slope", "error", 1)).unwrap_or(0.0);
            return Some(error + EXTRAPOLATED * size);
        }
        ("Sensitivity" | "Sweep" | "Replicates" | "Orbit", _) | (_, "rows" | "proved") => {
            return None;
        }
        _ => on_mesh,
    };
    Some(relative * size)
}
