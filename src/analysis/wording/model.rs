//! The sentences about a model and its features.

use crate::diagnostic::model::{IndependentVariable, ModelDiagnostic, Sought};
use crate::source::number;

/// The significant digits of a time in a sentence.
const TIME_DIGITS: usize = 5;

pub fn describe(diagnostic: &ModelDiagnostic) -> String {
    match diagnostic {
        ModelDiagnostic::NothingMoves => {
            "nothing moves, so each place is on its own; give a species `diffusion` or `drift`, \
             or call a kernel"
                .into()
        }
        ModelDiagnostic::UnusedKernel { name } => format!(
            "the equations never call the kernel `{name}`; write `{name}(…)` around what disperses"
        ),
        ModelDiagnostic::RandomEnvironment { sought } => {
            format!("the years are random, so there is no {}", noun(sought))
        }
        ModelDiagnostic::DependsOnTime { sought } => {
            format!("the equations depend on t, so there is no {}", noun(sought))
        }
        ModelDiagnostic::DependsOnPlace { sought } => {
            format!("the equations depend on x, so there is no {}", noun(sought))
        }
        ModelDiagnostic::ReadsWholeProfile { sought } => {
            format!("the equations read the whole profile, so there is no {}; try `InSpace` or `Track`", noun(sought))
        }
        ModelDiagnostic::NoFrameOfHabitat => {
            "linear theory follows a moving habitat in steps only if everyone passes through one kernel in each; \
             measure the growth with `Track`"
                .into()
        }
        ModelDiagnostic::NoPeriodInTime => {
            "the equations depend on t without a period, so there is no linear theory; \
             if they have one, state it in `period`"
                .into()
        }
        ModelDiagnostic::EndedBeforeLastFeature { end, last_feature } => format!(
            "the run ended at t = {}, but the equations bring something new until t = {}",
            number(*end, TIME_DIGITS),
            number(*last_feature, TIME_DIGITS)
        ),
        ModelDiagnostic::UndecidableSwitch { variable } => format!(
            "a switch in `{}` cannot be located, since its two sides are equal or nearly so \
             over a whole stretch; a brief change may be missed",
            symbol(*variable)
        ),
        ModelDiagnostic::TableOutOfReach { variable, read, rows } => {
            let [read, rows] = [read, rows].map(|[from, to]| match to.is_finite() {
                true => format!("from {} to {}", number(*from, 7), number(*to, 7)),
                false => format!("from {} on", number(*from, 7)),
            });
            let name = symbol(*variable);
            format!(
                "a table of `{name}` is read {read}, but its rows go {rows}, so it acts as a \
                 constant; shift or scale the argument, as in `1900 + {name}`"
            )
        }
        ModelDiagnostic::TooManyHabitatFeatures => {
            "the ground has more features than a grid can take, so some may be missed".into()
        }
        ModelDiagnostic::StaircaseInDensity => {
            "the steps that `floor`, `ceil` or `mod` make of a density are not located, \
             so a narrow one may be missed, and Jacobians leave them out"
                .into()
        }
        ModelDiagnostic::MeshCannotFollowAges => {
            "the disturbance changes with the species or with time, so no mesh can stay on the \
             ages at which the equations change abruptly; the results are rough"
                .into()
        }
        ModelDiagnostic::TooManyAgeSwitches => {
            "the equations switch at more ages than a mesh can take, so some may be missed".into()
        }
    }
}

/// The words that follow "there is no".
fn noun(sought: &Sought) -> &str {
    match sought {
        Sought::Equilibrium => "equilibrium",
        Sought::EquilibriumOrPeriodicState => {
            "equilibrium, nor a period in which states could repeat"
        }
        Sought::LinearTheoryOfFront => "linear theory of a front between two states",
        Sought::LinearTheoryWithAges => "linear theory among patches that age",
        Sought::WellMixedModel => "well-mixed model",
    }
}

/// The name by which equations refer to a variable.
fn symbol(variable: IndependentVariable) -> &'static str {
    match variable {
        IndependentVariable::Time => "t",
        IndependentVariable::Place => "x",
        IndependentVariable::Age => "age",
    }
}
