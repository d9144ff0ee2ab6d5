//! The grid of each level, and how it follows the parameters.
//!
//! The domain is divided into segments at the borders between patches and wherever the equations
//! change abruptly with x. Each segment has its own number of equal cells, and each level doubles
//! them all. When a parameter moves an edge or a border, the cells stretch with their segment. So the
//! unknowns keep their meaning, and the equations are smooth in that parameter.

use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::discretize::line::grid::{Grid, Segment};
use crate::discretize::line::habitat::required_faces;
use crate::model::{Case, Domain};

/// The coarsest grid has a cell for each length scale of the model, and at least this many in all.
const FEWEST_CELLS: f64 = 16.0;
/// The fewest cells in one segment of the coarsest grid.
const FEWEST_CELLS_PER_SEGMENT: usize = 2;
/// Three levels are needed: two for an extrapolation, and one to check it.
const FEWEST_LEVELS: usize = 3;
/// Every eigenvalue of a dense matrix is found at each point of a branch. Those three levels may have
/// this many unknowns, which take about a second for each matrix.
const MOST_UNKNOWNS: usize = 1280;
/// A further level is tried only if it has no more unknowns than this.
const MOST_UNKNOWNS_BEYOND_FEWEST_LEVELS: usize = 640;
/// A cell of the coarsest grid resolves a part of a smooth feature if it is at most so many times as wide.
const WIDEST_CELL: f64 = 2.0;
/// Such cells may also lie this many of the part's lengths away. The fringe of a feature widens so as the
/// feature grows stronger, while the feature itself stays where it is.
const FRINGE: f64 = 4.0;
/// A place within this share of the domain from the end of a segment is that end.
const SAME_PLACE: f64 = 1e-9;

/// How the domain is divided. It is chosen once, and holds for all values of the parameters.
#[derive(Clone)]
pub struct Division {
    /// The cells of each segment on the coarsest level.
    cells: Vec<usize>,
    /// A smooth feature of the habitat gets segments of its own if it is narrow beside this share of
    /// the domain.
    cell_share: f64,
    /// For each stretch between borders, the faces of the smooth features in it, as shares of its length.
    smooth_faces: Vec<Vec<f64>>,
    pub levels: usize,
}

/// Cuts each of the `stretches` at those of the `faces` that lie within it.
fn cut(stretches: &[Segment], faces: &[f64], domain: Domain) -> Vec<Segment> {
    let slack = SAME_PLACE * domain.extent();
    let mut segments = Vec::new();
    for &stretch in stretches {
        let (mut from, to) = (stretch.from, stretch.from + stretch.length);
        for &face in faces {
            if face > from + slack && face < to - slack {
                segments.push(Segment { from, length: face - from, ..stretch });
                from = face;
            }
        }
        segments.push(Segment { from, length: to - from, ..stretch });
    }
    segments
}

/// The stretches between the borders of patches and the places at which the equations jump.
fn stretches(case: &Case, domain: Domain) -> Result<Vec<Segment>, Halt> {
    let jumps = required_faces(case, [domain.from, domain.to], 0.0);
    Ok(cut(&Segment::of_domain(domain, case.patches())?, &jumps, domain))
}

/// The faces for the smooth features that are narrow beside this share of the domain.
fn feature_faces(case: &Case, domain: Domain, cell_share: f64) -> Vec<f64> {
    required_faces(case, [domain.from, domain.to], cell_share * domain.extent())
}

impl Division {
    /// For a model whose shortest length scale in each patch type is given.
    pub fn new(case: &Case, domain: Domain, length_scales: [f64; 2]) -> Result<Self, Halt> {
        let widths = length_scales.map(|length| length.min(domain.extent() / FEWEST_CELLS));
        let cell_share = widths[0].max(widths[1]) / domain.extent();
        let faces = feature_faces(case, domain, cell_share);
        let (mut cells, mut smooth_faces) = (Vec::new(), Vec::new());
        for stretch in stretches(case, domain)? {
            let segments = cut(&[stretch], &faces, domain);
            for segment in &segments {
                let wanted = (segment.length / widths[segment.patch]).round();
                cells.push(
                    (wanted.min(MOST_UNKNOWNS as f64) as usize).max(FEWEST_CELLS_PER_SEGMENT),
                );
            }
            let share = |segment: &Segment| (segment.from - stretch.from) / stretch.length;
            smooth_faces.push(segments[1..].iter().map(share).collect());
        }

        let coarsest = cells.iter().sum::<usize>() * case.model.species().len();
        if coarsest << (FEWEST_LEVELS - 1) > MOST_UNKNOWNS {
            return Err(Halt::failed(LineDiagnostic::ProfileTooLarge { limit: MOST_UNKNOWNS }));
        }
        let mut levels = FEWEST_LEVELS;
        while coarsest << levels <= MOST_UNKNOWNS_BEYOND_FEWEST_LEVELS {
            levels += 1;
        }
        Ok(Self { cells, cell_share, smooth_faces, levels })
    }

    /// The segments under the parameters of this case. The faces of smooth features keep their shares
    /// of a stretch for as long as they resolve those features, and else move with them.
    fn segments(&self, case: &Case, domain: Domain) -> Result<Vec<Segment>, Halt> {
        let stretches = stretches(case, domain)?;
        let mut kept_faces = Vec::new();
        for (stretch, shares) in stretches.iter().zip(&self.smooth_faces) {
            kept_faces.extend(shares.iter().map(|share| stretch.from + share * stretch.length));
        }
        let kept = cut(&stretches, &kept_faces, domain);
        let wanted = cut(&stretches, &feature_faces(case, domain, self.cell_share), domain);
        let is_resolved = |part: &Segment| {
            let reach = FRINGE * part.length;
            kept.iter().zip(&self.cells).any(|(segment, &cells)| {
                segment.length / cells as f64 <= WIDEST_CELL * part.length
                    && segment.from <= part.from + part.length + reach
                    && segment.from + segment.length >= part.from - reach
            })
        };
        let fits = |segments: &[Segment]| {
            stretches.len() == self.smooth_faces.len() && segments.len() == self.cells.len()
        };
        if fits(&kept) && wanted.iter().all(is_resolved) {
            Ok(kept)
        } else if fits(&wanted) {
            Ok(wanted)
        } else {
            Err(Halt::failed(LineDiagnostic::HabitatChangesForm))
        }
    }

    /// The grid of a level under the parameters of this case.
    pub fn grid(&self, case: &Case, domain: Domain, level: usize) -> Result<Grid, Halt> {
        let segments = self.segments(case, domain)?;
        let cells_of = |segment: &Segment| {
            self.cells[segments.partition_point(|earlier| earlier.from < segment.from)] << level
        };
        let grid = domain.grid(&segments, cells_of);
        if segments.len() == 1 || !case.model.has_kernels() {
            return Ok(grid);
        }
        // A convolution needs equal cells, to which profiles are moved and back.
        let whole = Segment { from: domain.from, length: domain.extent(), patch: 0 };
        let equal_cells = domain.grid(&[whole], |_| grid.len());
        Ok(grid.recut_from(equal_cells))
    }

    /// The cells of each segment on a level, as ranges of the grid's.
    pub fn segment_cells(&self, level: usize) -> Vec<std::ops::Range<usize>> {
        let mut first = 0;
        let mut ranges = Vec::new();
        for cells in &self.cells {
            ranges.push(first..first + (cells << level));
            first += cells << level;
        }
        ranges
    }
}

/// The state in which each species has its given density in all the `cells`.
pub fn uniform_profiles(species: &[f64], cells: usize) -> Vec<f64> {
    species.iter().flat_map(|&density| std::iter::repeat_n(density, cells)).collect()
}
