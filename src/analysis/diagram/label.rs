//! The kinds of special points on a diagram.

use crate::dynamics::branch::Bifurcation;
use crate::dynamics::cycles::CycleBifurcation;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    Rest(Bifurcation),
    Cycle(CycleBifurcation),
    InfinitePeriod,
}

impl From<Bifurcation> for CycleBifurcation {
    fn from(kind: Bifurcation) -> Self {
        match kind {
            Bifurcation::Fold => Self::Fold,
            Bifurcation::Branch => Self::Branch,
            Bifurcation::Flip => Self::Flip,
            Bifurcation::Hopf | Bifurcation::NeimarkSacker => Self::Torus,
        }
    }
}

impl Label {
    pub const OF_CYCLES: [Self; 5] = [
        Self::Cycle(CycleBifurcation::Fold),
        Self::Cycle(CycleBifurcation::Flip),
        Self::Cycle(CycleBifurcation::Torus),
        Self::Cycle(CycleBifurcation::Branch),
        Self::InfinitePeriod,
    ];

    pub fn all() -> impl Iterator<Item = Self> {
        Bifurcation::ALL.into_iter().map(Self::Rest).chain(Self::OF_CYCLES)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Rest(kind) => kind.name(),
            Self::Cycle(mark) => {
                ["cycle_fold", "cycle_flip", "cycle_torus", "cycle_branch"][mark as usize]
            }
            Self::InfinitePeriod => "infinite_period",
        }
    }

    /// As AUTO and MatCont abbreviate them.
    pub fn letters(self) -> &'static str {
        match self {
            Self::Rest(kind) => ["LP", "BP", "H", "PD", "NS"][kind as usize],
            Self::Cycle(mark) => ["LPC", "PD", "TR", "BPC"][mark as usize],
            Self::InfinitePeriod => "T∞",
        }
    }

    pub fn is_fold(self) -> bool {
        matches!(self, Self::Rest(Bifurcation::Fold) | Self::Cycle(CycleBifurcation::Fold))
    }

    pub fn is_crossing(self) -> bool {
        matches!(self, Self::Rest(Bifurcation::Branch) | Self::Cycle(CycleBifurcation::Branch))
    }
}
