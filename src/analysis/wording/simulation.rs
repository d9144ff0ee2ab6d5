//! The sentences about a simulation and its grid.

use crate::diagnostic::simulation::{SimulationDiagnostic, StepAttempts};
use crate::source::number;

/// The sentence for a failure, a warning or an entry in the log.
pub fn describe(diagnostic: &SimulationDiagnostic) -> String {
    use SimulationDiagnostic::*;
    match diagnostic {
        TooManyPoints { limit } => format!(
            "the simulation needs more than the limit of {limit} points; give a `space` with fewer `points`, or a smaller `until`"
        ),
        TooManySteps { t, limit } => {
            format!("the solver gave up at t = {}, after {limit} steps", number(*t, 6))
        }
        NotFinite { species, is_overflow, t, x, last_value } => format!(
            "`{species}` {} at t = {t}, x = {}, after {}",
            if *is_overflow { "blows up" } else { "stops being a number" },
            number(*x, 6),
            number(*last_value, 3)
        ),

        Negative { species, t, x, value } => format!(
            "`{species}` is negative at t = {}{}, where it is {}",
            number(*t, 5),
            x.map_or(String::new(), |x| format!(", x = {}", number(x, 5))),
            number(*value, 3)
        ),
        UnresolvedMovingFeature => {
            "the ground has a moving feature too narrow for the grid to follow".into()
        }
        FeatureWithinCell { x } => format!(
            "individuals see the habitat only at the centres of their cells, which misread a narrow feature at \
             x = {}; make `cell` smaller",
            number(*x, 4)
        ),
        SpaceRoundedToCells { from, to } => format!(
            "`space` does not hold a whole number of cells, so the individuals live from {} to {}",
            number(*from, 6),
            number(*to, 6)
        ),
        Spike { species, t, x } => format!(
            "at t = {}, x = {}, `{species}` collapses into a spike as narrow as the cells of the finest grid; it may blow up there, and what follows depends on the grid",
            number(*t, 4),
            number(*x, 4)
        ),
        NearEndOfWidestGrid { t, end } => format!(
            "the population nears the end of the widest grid, x = {}, at t = {}",
            number(*end, 4),
            number(*t, 5)
        ),
        NarrowKernel { kernel } => format!(
            "the kernel `{kernel}` is narrower than the grid's spacing; it keeps its mass, but not its shape"
        ),

        WellMixedSummary { steps, t } => steps_taken(*steps, *t),
        GridSummary { points, spacing, span, is_moving_window, steps, t, attempts } => {
            let digits = if *is_moving_window { 7 } else { 4 };
            let [from, to] = span.map(|x| number(x, digits));
            let mut line = format!(
                "{points} points {} apart from {from} to {to}; {}",
                number(*spacing, 3),
                steps_taken(*steps, *t)
            );
            for StepAttempts { explicit, implicit } in attempts {
                line += &format!(" ({explicit} explicit and {implicit} implicit tried)");
            }
            line
        }
        KernelMethod { kernel, method } => format!("kernel `{kernel}` by {method}"),
        CoMovingFrame => "the grid moves with the drift that all species share".into(),
        FoldedWake => "one cell stands for the uniform ground behind the front".into(),
        MovingWindow => "the grid moves with the front, and leaves its far wake behind".into(),
        RescaledInitial { width_factor } => format!(
            "to suit the front, the start's width was multiplied by {}; give `until` to keep it",
            number(*width_factor, 3)
        ),
    }
}

fn steps_taken(steps: usize, t: f64) -> String {
    format!("{steps} steps to t = {}", number(t, 5))
}
