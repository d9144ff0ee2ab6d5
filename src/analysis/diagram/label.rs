//! The kinds of special points on a diagram.

use crate::dynamics::branch::Bifurcation;
use crate::dynamics::cycles::CycleBifurcation;

/// What happens at a special point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// An equilibrium bifurcates.
    Equilibrium(Bifurcation),
    /// A cycle bifurcates.
    Cycle(CycleBifurcation),
    /// A cycle meets an equilibrium, and its period grows without bound.
    InfinitePeriod,
}

impl Label {
    /// The labels that only cycles have, in the order of their results.
    pub const OF_CYCLES: [Self; 5] = [
        Self::Cycle(CycleBifurcation::Fold),
        Self::Cycle(CycleBifurcation::Flip),
        Self::Cycle(CycleBifurcation::Torus),
        Self::Cycle(CycleBifurcation::Branch),
        Self::InfinitePeriod,
    ];

    /// The label on a cycle of a map, where a fixed point of the iterated map has this bifurcation.
    pub fn of_map_cycle(kind: Bifurcation) -> Self {
        Self::Cycle(match kind {
            Bifurcation::Fold => CycleBifurcation::Fold,
            Bifurcation::Branch => CycleBifurcation::Branch,
            Bifurcation::Flip => CycleBifurcation::Flip,
            Bifurcation::Hopf | Bifurcation::NeimarkSacker => CycleBifurcation::Torus,
        })
    }

    /// Every label, in the order of their results.
    pub fn all() -> impl Iterator<Item = Self> {
        Bifurcation::ALL.into_iter().map(Self::Equilibrium).chain(Self::OF_CYCLES)
    }

    /// Its position in [`Self::all`].
    pub fn index(self) -> usize {
        Self::all().take_while(|&label| label != self).count()
    }

    /// Its identifier in results and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Equilibrium(kind) => kind.name(),
            Self::Cycle(CycleBifurcation::Fold) => "cycle_fold",
            Self::Cycle(CycleBifurcation::Flip) => "cycle_flip",
            Self::Cycle(CycleBifurcation::Torus) => "cycle_torus",
            Self::Cycle(CycleBifurcation::Branch) => "cycle_branch",
            Self::InfinitePeriod => "infinite_period",
        }
    }

    /// Whether the curve turns back there.
    pub fn is_fold(self) -> bool {
        matches!(self, Self::Equilibrium(Bifurcation::Fold) | Self::Cycle(CycleBifurcation::Fold))
    }

    /// Whether another curve crosses there.
    pub fn is_branch_point(self) -> bool {
        matches!(
            self,
            Self::Equilibrium(Bifurcation::Branch) | Self::Cycle(CycleBifurcation::Branch)
        )
    }
}
