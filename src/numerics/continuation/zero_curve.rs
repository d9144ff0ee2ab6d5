//! The curve of zeros of F(u, p), for a system with one parameter p that goes from 0 to 1.
//!
//! Every operation is a guess x̂, corrected within a plane by Newton's method on the bordered system
//!
//! ```text
//! F(x) = 0,   b·(x − x̂) = 0,        with the Jacobian   ⎡ ∂F/∂u  ∂F/∂p ⎤
//!                                                       ⎣      bᵀ      ⎦ .
//! ```
//!
//! The operations differ in the guess, in the normal b, and in which results they trust.

use super::point::{CurvePoint, difference};
use super::stepper::{ContinuationProblem, Coordinate, Step, StepAdvice};
use crate::numerics::linalg::Matrix;
use crate::numerics::newton::{self, DenseEquations, NewtonPolicy};
use crate::numerics::system::{Jacobian, System};

/// The corrector aims no closer than this multiple of the relative error in F.
const NOISE_MARGIN: f64 = 30.0;
/// A corrector that needs more iterations than this had a poor guess, and a shorter step is cheaper.
const MAX_ITERATIONS: usize = 12;
/// The corrector measures each coordinate against at least this share of its unit.
const CORRECTOR_FLOOR: f64 = 0.1;
/// The least step of the difference that gives ∂F/∂p.
const LEAST_DIFFERENCE: f64 = 1e-7;

/// A distance that the corrector's own error may account for.
const NEGLIGIBLE_DISTANCE: f64 = 1e-7;
/// The corrector may move a prediction by this share of the step.
const MAX_CORRECTION: f64 = 0.15;
/// A coordinate may depart from the trapezoidal rule by this share of its own change,
const MAX_DEFECT_OF_CHANGE: f64 = 0.1;
/// and by this share of the step besides.
const MAX_DEFECT_OF_STEP: f64 = 3e-3;
/// The corrector may move an interpolated point by this share of the step.
const MAX_INTERPOLATION_CORRECTION: f64 = 0.1;

/// A point may lie this share of a step beyond its ends, and still count as within it.
const STEP_OVERLAP: f64 = 1e-6;
/// Within a step, the squared distance of the curve from its chord is below this share of the chord's.
const MAX_SQUARED_SAGITTA: f64 = 0.1;
/// Two zeros are the same if their squared distance is below this.
const SAME_SQUARED_DISTANCE: f64 = 1e-12;

/// After switching branches, the new point lies within this multiple of the length that was asked for,
const MAX_SWITCH_RATIO: f64 = 100.0;
/// and within this distance.
const MAX_SWITCH_DISTANCE: f64 = 0.05;

/// Beyond a corner, the curve is sought at the p that lies this far along the tangent, or back along it.
const CORNER_STEP: f64 = 1e-6;
/// The guess for the unknowns lies this many such steps ahead, so that it is past the kink.
const CORNER_OVERSHOOT: f64 = 10.0;
/// The curve beyond a corner may be found up to this many such steps away.
const CORNER_REACH: f64 = 1e3;
/// A point within this share of such a step from the old tangent is still on the old piece of the curve.
const CORNER_RESOLUTION: f64 = 1e-3;

/// The zeros of F(0, u) for a system whose `set_params` takes the single value p.
pub struct ZeroCurve<S> {
    family: S,
    /// The relative error allowed in a zero.
    tolerance: f64,
}

/// A zero, and the bordered Jacobian of Newton's last iterate, which lies within the tolerance of it.
struct Corrected {
    coordinates: Vec<f64>,
    bordered: Matrix,
}

/// Room for the parts of a bordered Jacobian.
struct Workspace {
    /// ∂F/∂u.
    jacobian: Jacobian,
    /// F at a nearby p.
    shifted: Vec<f64>,
    /// The unknowns that an equation of the form c·uⱼ = 0 holds at 0, such as y where dx/dt = y.
    held_at_zero: Vec<usize>,
}

impl Workspace {
    fn new(unknowns: usize) -> Self {
        Self { jacobian: Jacobian::dense(), shifted: vec![0.0; unknowns], held_at_zero: Vec::new() }
    }

    /// Writes F at the coordinates `x` to `residual`, and the Jacobian with the last row `normal` to
    /// `bordered`. Returns whether they exist.
    fn linearize(
        &mut self,
        family: &mut dyn System,
        x: &[f64],
        normal: &[f64],
        residual: &mut [f64],
        bordered: &mut Jacobian,
    ) -> bool {
        let n = x.len() - 1;
        let (u, p) = (&x[..n], x[n]);
        // The difference is taken inwards, since the ends may be the limits of what is valid.
        let dp = family.info().evaluation_error.sqrt().max(LEAST_DIFFERENCE).copysign(0.5 - p);
        let exists = family.set_params(&[p + dp]).is_ok()
            && family.eval(0.0, u, &mut self.shifted).is_ok()
            && family.set_params(&[p]).is_ok()
            && family.linearize(0.0, u, residual, &mut self.jacobian).is_ok();
        if exists {
            let (rows, last_row) = bordered.write_entries(n + 1).split_at_mut(n * (n + 1));
            self.held_at_zero.clear();
            for (i, row) in rows.chunks_exact_mut(n + 1).enumerate() {
                row[..n].copy_from_slice(&self.jacobian.entries()[i * n..][..n]);
                row[n] = (self.shifted[i] - residual[i]) / dp;
                let mut terms = (0..=n).filter(|&j| row[j] != 0.0);
                if let (Some(j), None) = (terms.next(), terms.next())
                    && j < n
                    && j != i
                    && residual[i] == row[j] * u[j]
                {
                    self.held_at_zero.push(j);
                }
            }
            last_row.copy_from_slice(normal);
        }
        exists
    }
}

/// The vector of this `length` whose only entry is `value` at `index`.
fn axis(length: usize, index: usize, value: f64) -> Vec<f64> {
    let mut vector = vec![0.0; length];
    vector[index] = value;
    vector
}

/// Whether each coordinate changes by about the mean of its two slopes, as on one smooth curve. That
/// fails after a jump to another curve, which the turn of the tangent as a whole may not show.
fn obeys_trapezoidal_rule(from: &CurvePoint, to: &CurvePoint) -> bool {
    let length = from.arclength_to(to);
    let stretch = from.along_tangent(&to.tangent);
    (0..from.coordinates.len()).all(|i| {
        let by_first_slope = from.tangent[i] * length;
        let by_last_slope = to.tangent[i] / stretch * length;
        let change = to.coordinates[i] - from.coordinates[i];
        let defect = change - 0.5 * (by_first_slope + by_last_slope);
        defect.abs()
            <= MAX_DEFECT_OF_CHANGE * by_first_slope.abs().max(by_last_slope.abs())
                + (MAX_DEFECT_OF_STEP * length + NEGLIGIBLE_DISTANCE) * from.units[i]
    })
}

impl<S: System> ZeroCurve<S> {
    /// The zeros of `family`, each to the relative `tolerance` if F is accurate enough for that.
    pub fn new(family: S, tolerance: f64) -> Self {
        Self { family, tolerance }
    }

    /// The relative error that the corrector aims for.
    pub fn tolerance(&self) -> f64 {
        self.tolerance.max(NOISE_MARGIN * self.family.info().evaluation_error)
    }

    /// The point at the zero `u`, heading towards greater p. `None` if F has no derivative there.
    pub fn start(&mut self, u: &[f64], p: f64) -> Option<CurvePoint> {
        let n = u.len();
        self.uncorrected_point([u, &[p]].concat(), &axis(n + 1, n, 1.0), &vec![0.0; n])
    }

    /// The point a `share` of the way through the step between two points.
    pub fn interpolate(
        &mut self,
        from: &CurvePoint,
        to: &CurvePoint,
        share: f64,
    ) -> Option<CurvePoint> {
        let guess = from.hermite(to, share);
        let normal = from.normal(&from.tangent);
        let reach = MAX_INTERPOLATION_CORRECTION * from.arclength_to(to);
        match self.correct_in_plane(from, &guess, &normal) {
            Some(zero) if from.distance(&zero.coordinates, &guess) < reach => {
                CurvePoint::new(zero.coordinates, &zero.bordered, &from.largest)
            }
            // Where two curves cross, the correction is singular and the cubic is the better answer.
            _ => self.uncorrected_point(guess, &normal, &from.largest),
        }
    }

    /// Whether the step between two points passes through the zero at these `coordinates`.
    pub fn passes_through(
        &mut self,
        from: &CurvePoint,
        to: &CurvePoint,
        coordinates: &[f64],
    ) -> bool {
        // No value counts as near 0 in an unknown whose unit is arbitrary.
        if from.unscaled.iter().any(|&i| to.coordinates[i] == 0.0 && coordinates[i] != 0.0) {
            return false;
        }
        let chord = from.chord_to(&to.coordinates);
        let squared_chord = from.inner_product(&chord, &chord);
        let share = from.inner_product(&chord, &from.chord_to(coordinates)) / squared_chord;
        if !(-STEP_OVERLAP..=1.0 + STEP_OVERLAP).contains(&share) {
            return false;
        }
        let nearest_on_chord: Vec<f64> =
            from.coordinates.iter().zip(&chord).map(|(x, change)| x + share * change).collect();
        let squared_distance = |x: &[f64]| {
            let gap = difference(x, coordinates);
            from.inner_product(&gap, &gap)
        };
        squared_distance(&nearest_on_chord) <= MAX_SQUARED_SAGITTA * squared_chord
            && self
                .correct_in_plane(from, &nearest_on_chord, &from.normal(&chord))
                .is_some_and(|zero| squared_distance(&zero.coordinates) < SAME_SQUARED_DISTANCE)
    }

    /// Branch switching: a point `length` along another curve through `origin`, heading away from it.
    ///
    /// The other curve leaves in about this `direction` of the unknowns, and `neighbour` lies on the old
    /// one. The corrector's plane is parallel to the old curve, so that it cannot fall back onto that.
    pub fn switch_branch(
        &mut self,
        origin: &CurvePoint,
        neighbour: &CurvePoint,
        direction: &[f64],
        length: f64,
    ) -> Option<CurvePoint> {
        let old = origin.chord_to(&neighbour.coordinates);
        let direction = [direction, &[0.0]].concat();
        let along_old = origin.inner_product(&old, &direction) / origin.inner_product(&old, &old);
        let guess: Vec<f64> =
            origin.coordinates.iter().zip(&direction).map(|(x, way)| x + length * way).collect();
        let across_old: Vec<f64> =
            direction.iter().zip(&old).map(|(way, old)| length * (way - along_old * old)).collect();
        let zero = self.correct_in_plane(origin, &guess, &origin.normal(&across_old))?;
        let reach = (MAX_SWITCH_RATIO * length.abs()).min(MAX_SWITCH_DISTANCE);
        if !(origin.distance(&zero.coordinates, &origin.coordinates) < reach) {
            return None;
        }
        CurvePoint::new(zero.coordinates, &zero.bordered, &origin.largest)
    }

    /// A point just past a corner at which F has a kink, whether the curve goes on in p or turns back.
    pub fn pass_corner(&mut self, corner: &CurvePoint) -> Option<CurvePoint> {
        self.beyond_corner(corner, CORNER_STEP).or_else(|| self.beyond_corner(corner, -CORNER_STEP))
    }

    /// The point on a new piece of the curve at the p that lies `length` along the old tangent.
    fn beyond_corner(&mut self, corner: &CurvePoint, length: f64) -> Option<CurvePoint> {
        let n = corner.parameter_index();
        let on_old_piece = corner.predict(length);
        let mut guess = corner.predict(CORNER_OVERSHOOT * CORNER_STEP);
        guess[n] = on_old_piece[n];
        if !(0.0..=1.0).contains(&guess[n]) {
            return None;
        }
        let normal = axis(n + 1, n, length.signum() * corner.dp_ds().signum());
        let zero = self.correct_in_plane(corner, &guess, &normal)?;
        let next = CurvePoint::new(zero.coordinates, &zero.bordered, &corner.largest)?;
        let is_old =
            next.distance(&on_old_piece, &next.coordinates) < CORNER_RESOLUTION * CORNER_STEP;
        let is_near =
            corner.distance(&next.coordinates, &corner.coordinates) < CORNER_STEP * CORNER_REACH;
        (is_near && !is_old).then_some(next)
    }

    /// The zero in the plane through `guess` with this `normal`. The units are those of `near`.
    fn correct_in_plane(
        &mut self,
        near: &CurvePoint,
        guess: &[f64],
        normal: &[f64],
    ) -> Option<Corrected> {
        let n = near.parameter_index();
        let floors: Vec<f64> = near.units.iter().map(|unit| CORRECTOR_FLOOR * unit).collect();
        let policy = NewtonPolicy::damped(self.tolerance(), MAX_ITERATIONS);
        let mut workspace = Workspace::new(n);
        let mut equations = DenseEquations::new(&floors, |x, residual, bordered| {
            residual[n] = (0..=n).map(|i| normal[i] * (x[i] - guess[i])).sum();
            workspace.linearize(&mut self.family, x, normal, &mut residual[..n], bordered)
        });
        let mut coordinates = newton::solve(&mut equations, guess.to_vec(), &policy)?;
        let bordered = std::mem::take(equations.into_jacobian().matrix_mut());
        // Round-off in such an unknown would pass for its magnitude, and so for its unit.
        for &unknown in &workspace.held_at_zero {
            coordinates[unknown] = 0.0;
        }
        Some(Corrected { coordinates, bordered })
    }

    /// The point at exactly these `coordinates`, with its tangent on the side of `normal`.
    fn uncorrected_point(
        &mut self,
        coordinates: Vec<f64>,
        normal: &[f64],
        largest: &[f64],
    ) -> Option<CurvePoint> {
        let n = coordinates.len() - 1;
        let mut workspace = Workspace::new(n);
        let mut residual = vec![0.0; n];
        let mut bordered = Jacobian::dense();
        if !workspace.linearize(
            &mut self.family,
            &coordinates,
            normal,
            &mut residual,
            &mut bordered,
        ) {
            return None;
        }
        CurvePoint::new(coordinates, bordered.matrix(), largest)
    }
}

/// The coordinates are numbered as in [`CurvePoint::coordinates`].
impl<S: System> ContinuationProblem for ZeroCurve<S> {
    type Point = CurvePoint;
    type Prediction = Vec<f64>;

    fn coordinate(&self, point: &CurvePoint, index: usize) -> Coordinate {
        point.coordinate(index)
    }

    fn predict(&mut self, from: &CurvePoint, length: f64) -> Vec<f64> {
        from.predict(length)
    }

    /// Rejects a step over which the curve bends too much to be sure that it is the same curve.
    fn correct(
        &mut self,
        from: &CurvePoint,
        mut guess: Vec<f64>,
        step: &Step,
    ) -> Option<CurvePoint> {
        let across_tangent = from.normal(&from.tangent);
        let mut zero = match step.landing {
            None => self.correct_in_plane(from, &guess, &across_tangent)?,
            Some(landing) => {
                guess[landing.coordinate] = landing.value;
                let normal = axis(guess.len(), landing.coordinate, 1.0);
                let mut zero = self.correct_in_plane(from, &guess, &normal)?;
                zero.coordinates[landing.coordinate] = landing.value;
                zero
            }
        };
        let correction = from.distance(&zero.coordinates, &guess);
        if !(correction <= MAX_CORRECTION * step.length + NEGLIGIBLE_DISTANCE) {
            return None;
        }
        // The new tangent takes its direction from the old one.
        zero.bordered.row_mut(from.parameter_index()).assign(&ndarray::aview1(&across_tangent));
        let next = CurvePoint::new(zero.coordinates, &zero.bordered, &from.largest)?;
        (from.is_aligned_with(&next) && obeys_trapezoidal_rule(from, &next)).then_some(next)
    }

    fn advise(&self, _from: &CurvePoint, _to: &CurvePoint) -> StepAdvice {
        StepAdvice::NONE
    }
}
