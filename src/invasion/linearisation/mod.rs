//! The model linearised about a spatially uniform resident.
//!
//! | File | Its job |
//! |---|---|
//! | `base_trajectory` | The resident's course ū(t), cut into subintervals |
//! | `stage_jacobian` | The derivatives of one stage's equations at one state |
//! | `time_mesh` | The time steps through each flow of a subinterval |
//! | `lineariser` | Those derivatives along a subinterval |
//! | `symbol` | Their action on e^(−sx), and the growth rates that follow from it |
//! | `refinement` | The limit of the symbol for short time steps |
//! | `weighted_equations` | What takes the symbol's place for an invader without a Jacobian |

mod base_trajectory;
mod lineariser;
mod refinement;
mod stage_jacobian;
mod symbol;
mod time_mesh;
mod weighted_equations;

pub use base_trajectory::{BaseTrajectory, RandomYears, ResidentAttractor, Schedule, Subinterval};
pub use lineariser::{JacobianPath, Lineariser, threshold_warning};
pub use refinement::RefinedSymbol;
pub use stage_jacobian::StageJacobian;
pub use symbol::Symbol;
pub use weighted_equations::exponentially_weighted_system;
