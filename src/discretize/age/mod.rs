//! Patches that age and are reset by disturbance, made finite by a mesh in age.
//!
//! | Module | Contents |
//! |---|---|
//! | `levels` | The meshes as the levels of a `Discretization` |
//! | `system` | The flow on one mesh, its Jacobian, and its states in terms of age |
//! | `mesh`, `element` | The discontinuous Galerkin scheme for ageing and disturbance |
//! | `sampler` | The model's equations at all nodes of a mesh |
//! | `cohort` | One patch as it ages among constant species |
//! | `positivity` | Whether the local variables are densities |

mod cohort;
mod element;
mod levels;
mod mesh;
mod positivity;
mod sampler;
mod system;

pub use levels::AgeMeshes;
