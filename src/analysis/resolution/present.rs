//! What a report says of the levels of a discretization, and how it shows a state on one.

use crate::discretize::refinement::Converged;
use crate::discretize::{Discretization, Profile, Resolution};
use crate::report::{Profiles, Section, Snapshot, number};

/// Such as ` in age`. It is empty if nothing was discretized.
fn in_coordinate(resolution: Resolution) -> String {
    resolution.coordinate.map_or(String::new(), |coordinate| format!(" in {coordinate}"))
}

/// The warning that the two finest levels still differ by this relative `error`.
pub fn not_converged(resolution: Resolution, error: f64) -> String {
    let comparison = if error < 1.0 {
        format!("differ by {}, relatively", number(error, 2))
    } else {
        "do not agree".into()
    };
    let place = in_coordinate(resolution);
    format!("the resolution{place} has not converged: the two finest meshes {comparison}")
}

/// Logs the level if there was a choice, and warns if it was not fine enough.
pub fn report_mesh<T>(converged: &Converged<T>, resolution: Resolution, section: &mut Section) {
    if converged.coarser.is_some() {
        let place = in_coordinate(resolution);
        section.log.push(format!("mesh{place} {} of {}", converged.level + 1, resolution.levels));
    }
    if let Some(error) = converged.unresolved_error {
        section.warn(not_converged(resolution, error));
    }
}

/// The state `u` along the coordinate of its discretization, as a report has it.
pub fn profiles(
    discretization: &dyn Discretization,
    level: usize,
    time: f64,
    u: &[f64],
) -> Option<Profiles> {
    let Profile { at, quantities } = discretization.profile(level, time, u)?;
    let (species, densities) = quantities.into_iter().unzip();
    Some(Profiles {
        axis: discretization.resolution().coordinate?.into(),
        species,
        view: [*at.first()?, *at.last()?],
        snapshots: vec![Snapshot { time, at, densities }],
        tail: None,
    })
}
