//! Draws a bifurcation diagram as the field does: solid where stable, dashed where unstable, and with
//! letters at the special points.

use crate::analysis::continuation::present::species_axis;
use crate::analysis::diagram::curves::{Curve, CurveKind, Curves, Solution};
use crate::analysis::diagram::label::Label;
use crate::analysis::diagram::problem::DiagramProblem;
use crate::analysis::diagram::special_points::DistinctPoint;
use crate::analysis::stability::stretches;
use crate::dynamics::branch::Bifurcation;
use crate::dynamics::cycles::CycleBifurcation;
use crate::report::{Chart, Style};

/// The colour of equilibria.
const EQUILIBRIUM_COLOUR: usize = 0;
/// The colour of cycles.
const CYCLE_COLOUR: usize = 1;
/// The first of the colours for special points.
const FIRST_MARK_COLOUR: usize = 2;
/// The number of those colours, after which they repeat.
const MARK_COLOURS: usize = 8;
/// A solution whose leading multiplier is this near to 1 does not make a stable stretch dashed.
const NEUTRAL_MULTIPLIER: f64 = 1e-6;
/// A clipped axis reaches to this multiple of its species' magnitude.
const HEADROOM: f64 = 1.1;
/// An axis is clipped if a branch's flight to infinity goes beyond this multiple of that reach.
const FLIGHT_FACTOR: f64 = 20.0;
/// A clipped axis goes this share of its reach below the lowest curve, which would else lie on its edge.
const BOTTOM_MARGIN: f64 = 0.04;

/// A chart for each of the `charted` species, and one of the periods unless all are whole numbers. A chart
/// with nothing on it is left out.
pub fn charts(
    problem: &DiagramProblem,
    curves: &Curves,
    points: &[DistinctPoint],
    charted: &[usize],
) -> Vec<Chart> {
    let magnitudes = curves.magnitudes(problem.case.model.species().len());
    let painter = Painter { problem, curves, points, magnitudes };
    let mut charts = Vec::new();
    for (rank, &species) in charted.iter().enumerate() {
        charts.push(painter.species_chart(rank, species));
    }
    if curves.solutions().any(|solution| solution.period.fract() != 0.0) {
        charts.push(painter.period_chart());
    }
    charts.retain(|chart| !chart.is_empty());
    charts
}

/// What a chart has on its vertical axis.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Quantity {
    /// The species with this index.
    Species(usize),
    /// The period, which is drawn only for cycles.
    Period,
}

impl Quantity {
    /// The height of a solution on each of the lines that show its curve.
    fn heights(self, solution: &Solution) -> Vec<f64> {
        match self {
            Self::Species(species) => {
                solution.samples.iter().map(|sample| sample[species]).collect()
            }
            Self::Period => vec![solution.period],
        }
    }
}

/// What all charts of a diagram are drawn from.
struct Painter<'p, 'a> {
    problem: &'p DiagramProblem<'a>,
    curves: &'p Curves,
    points: &'p [DistinctPoint],
    /// The largest magnitude of each species, without the flight of a branch to infinity.
    magnitudes: Vec<f64>,
}

impl Painter<'_, '_> {
    /// The chart of a species, which has this `rank` among those that are charted.
    fn species_chart(&self, rank: usize, species: usize) -> Chart {
        let parameter = self.problem.parameter;
        let name = &self.problem.case.model.species()[species];
        let mut chart = Chart::new(
            &Chart::numbered("diagram", rank),
            format!("{name} against {parameter}, dashed where unstable"),
            parameter,
            species_axis(self.problem.resolution(), name),
        );
        self.draw(&mut chart, Quantity::Species(species));
        chart.y.range = self.clipped_range(species);
        chart
    }

    /// The chart of the periods of the cycles. Its axis is logarithmic if one of them has no bound.
    fn period_chart(&self) -> Chart {
        let mut chart =
            Chart::new("periods", "The periods of the cycles", self.problem.parameter, "period");
        self.draw(&mut chart, Quantity::Period);
        chart.y.log =
            self.curves.solutions().any(|solution| solution.label == Some(Label::InfinitePeriod));
        chart
    }

    /// The range of a species' axis, if a branch runs so far off that the rest would be flattened.
    fn clipped_range(&self, species: usize) -> Option<[f64; 2]> {
        let values = || self.curves.solutions().flat_map(|solution| solution.range(species));
        let lowest = values().fold(0.0, f64::min);
        let highest = values().fold(0.0, f64::max);
        let reach = HEADROOM * self.magnitudes[species];
        let runs_off = highest.max(-lowest) > FLIGHT_FACTOR * reach && reach > 0.0;
        runs_off.then(|| [lowest.max(-reach) - BOTTOM_MARGIN * reach, highest.min(reach)])
    }

    /// Draws the curves and the special points that have this quantity, over the parameter's range.
    fn draw(&self, chart: &mut Chart, quantity: Quantity) {
        for curve in &self.curves.curves {
            if quantity != Quantity::Period || curve.kind == CurveKind::Cycles {
                self.draw_curve(chart, curve, quantity);
            }
        }
        for point in self.points {
            if quantity != Quantity::Period || !matches!(point.label, Label::Equilibrium(_)) {
                self.mark_point(chart, point, quantity);
            }
        }
        let [from, to] = self.problem.path.ends;
        chart.x.range = Some([from.min(to), from.max(to)]);
        chart.x.log = self.problem.path.suits_logarithmic_axis();
        // Solid and dashed mean stable and unstable here, so the figure may not restyle the lines.
        chart.keeps_styles = true;
    }

    /// Draws a line for each of a curve's heights, stretch by stretch.
    fn draw_curve(&self, chart: &mut Chart, curve: &Curve, quantity: Quantity) {
        let (legend, colour) = match curve.kind {
            CurveKind::Cycles => ("cycle", CYCLE_COLOUR),
            CurveKind::Equilibria if self.problem.is_forced() => {
                ("repeats with the forcing", EQUILIBRIUM_COLOUR)
            }
            CurveKind::Equilibria => ("equilibrium", EQUILIBRIUM_COLOUR),
        };
        for (style, solutions) in stretches(&curve.solutions, is_stable_step) {
            let heights: Vec<Vec<f64>> =
                solutions.iter().map(|solution| quantity.heights(solution)).collect();
            for line in 0..heights.iter().map(Vec::len).max().unwrap_or(0) {
                // Where the parameter sets the period of a forced map, some solutions have fewer heights.
                let points = solutions.iter().zip(&heights).filter_map(|(solution, heights)| {
                    Some([solution.location.value, *heights.get(line)?])
                });
                chart.add(legend, style, colour, points);
            }
        }
    }

    /// Marks a special point on the highest line of its curve, and writes its letters there.
    fn mark_point(&self, chart: &mut Chart, point: &DistinctPoint, quantity: Quantity) {
        let letters = abbreviation(point.label);
        let colour = FIRST_MARK_COLOUR + point.label.index() % MARK_COLOURS;
        for solution in point.visible_solutions(self.curves, &self.magnitudes) {
            let top = quantity.heights(solution).into_iter().fold(f64::MIN, f64::max);
            let place = [point.location.value, top];
            chart.add(format!("{letters}: {}", point.label.name()), Style::Marks, colour, [place]);
            chart.notes.push((place, letters.into()));
        }
    }
}

/// Whether a step is drawn solid: one end is stable, and the other is stable or on the boundary.
fn is_stable_step(step: &[Solution; 2]) -> bool {
    // A cycle is also on the boundary if its leading multiplier has a modulus of nearly 1.
    let is_on_boundary = |solution: &Solution| {
        solution.label.is_some() || (solution.leading - 1.0).abs() < NEUTRAL_MULTIPLIER
    };
    step.iter().any(|solution| solution.is_stable)
        && step.iter().all(|solution| solution.is_stable || is_on_boundary(solution))
}

/// The letters for a special point, as AUTO and MatCont have them.
fn abbreviation(label: Label) -> &'static str {
    match label {
        Label::Equilibrium(Bifurcation::Fold) => "LP",
        Label::Equilibrium(Bifurcation::Branch) => "BP",
        Label::Equilibrium(Bifurcation::Hopf) => "H",
        Label::Equilibrium(Bifurcation::Flip) | Label::Cycle(CycleBifurcation::Flip) => "PD",
        Label::Equilibrium(Bifurcation::NeimarkSacker) => "NS",
        Label::Cycle(CycleBifurcation::Fold) => "LPC",
        Label::Cycle(CycleBifurcation::Torus) => "TR",
        Label::Cycle(CycleBifurcation::Branch) => "BPC",
        Label::InfinitePeriod => "T∞",
    }
}
