//! Pseudo-arclength continuation of the zeros of F(u, p), for a parameter p of order one.

use super::linalg::{Matrix, null_vector};
use super::newton::{Linearised, Newton, influence};

/// An unknown below this share of what any equation would feel has no scale of its own yet.
const ROUND_OFF: f64 = 1e-12;
/// The least cosine of the turn that the tangent may take in one step.
const STRAIGHT: f64 = 0.96;
/// Beyond a corner, the branch is sought this far ahead, and may be found this much further.
const CORNER: [f64; 2] = [1e-6, 1e3];

pub trait Family {
    /// Evaluates F and, if asked, ∂F/∂u row after row. False if they do not exist there.
    fn evaluate(
        &mut self,
        u: &[f64],
        p: f64,
        residual: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> bool;
    /// The relative error of F.
    fn noise(&self) -> f64;
    /// The relative error allowed in a zero.
    fn tolerance(&self) -> f64;
}

/// A point on a branch. Vectors hold u and then p.
#[derive(Clone, Debug)]
pub struct Point {
    pub at: Vec<f64>,
    /// Of unit length, measured in `unit`.
    tangent: Vec<f64>,
    /// The change in each coordinate that counts as a distance of one.
    unit: Vec<f64>,
    /// The largest magnitude of each unknown along the way here.
    largest: Vec<f64>,
    /// ∂F/∂u.
    pub jacobian: Vec<f64>,
}

/// F with one more equation, and its Jacobian in u and p.
struct Bordered {
    matrix: Vec<f64>,
    /// ∂F/∂u.
    jacobian: Vec<f64>,
}

impl Bordered {
    fn new(n: usize) -> Self {
        Self { matrix: vec![0.0; (n + 1) * (n + 1)], jacobian: vec![0.0; n * n] }
    }

    /// Evaluates F. The further equation has the gradient `normal`.
    fn evaluate(
        &mut self,
        family: &mut dyn Family,
        at: &[f64],
        normal: &[f64],
        residual: &mut [f64],
    ) -> bool {
        let n = at.len() - 1;
        let (rows, last) = self.matrix.split_at_mut(n * (n + 1));
        // The difference is taken inwards, since the ends may be the limits of what is valid.
        let dp = family.noise().sqrt().max(1e-7).copysign(0.5 - at[n]);
        if !family.evaluate(&at[..n], at[n] + dp, &mut last[..n], None)
            || !family.evaluate(&at[..n], at[n], &mut residual[..n], Some(&mut self.jacobian))
        {
            return false;
        }
        for (i, row) in rows.chunks_exact_mut(n + 1).enumerate() {
            row[..n].copy_from_slice(&self.jacobian[i * n..(i + 1) * n]);
            row[n] = (last[i] - residual[i]) / dp;
        }
        last.copy_from_slice(normal);
        true
    }
}

impl Point {
    /// The start of a branch at a zero of F, heading towards greater p.
    pub fn start(family: &mut dyn Family, u: &[f64], p: f64) -> Option<Self> {
        let mut normal = vec![0.0; u.len()];
        normal.push(1.0);
        Self::evaluated(family, [u, &[p]].concat(), &normal, &vec![0.0; u.len()])
    }

    fn evaluated(
        family: &mut dyn Family,
        at: Vec<f64>,
        normal: &[f64],
        largest: &[f64],
    ) -> Option<Self> {
        let mut slopes = Bordered::new(at.len() - 1);
        slopes.evaluate(family, &at, normal, &mut at.clone()).then_some(())?;
        Self::new(at, slopes, largest)
    }

    /// Its tangent points along the last row of `slopes`.
    fn new(at: Vec<f64>, slopes: Bordered, largest: &[f64]) -> Option<Self> {
        let n = at.len() - 1;
        let largest: Vec<f64> =
            largest.iter().zip(&at).map(|(most, u)| most.max(u.abs())).collect();
        let felt = influence(&at[..n], &slopes.jacobian, |i| slopes.matrix[i * (n + 1) + n]);
        let size = |i: usize| match felt[i] {
            felt if largest[i] > ROUND_OFF * felt.unwrap_or(0.0) => {
                at[i].abs().max(0.3 * largest[i])
            }
            felt => felt.unwrap_or(1.0),
        };
        let mut unit: Vec<f64> = (0..n).map(|i| 3.0 * (n as f64).sqrt() * size(i)).collect();
        unit.push(1.0);
        let (mut residual, Bordered { matrix, jacobian }) = (vec![0.0; n + 1], slopes);
        residual[n] = -1.0;
        let (mut tangent, _) =
            Linearised::new(&at, &residual, &matrix, unit.clone()).step(&residual);
        let length = tangent.iter().zip(&unit).map(|(t, u)| (t / u).powi(2)).sum::<f64>().sqrt();
        tangent.iter_mut().for_each(|t| *t /= length);
        length.is_normal().then_some(Self { at, tangent, unit, largest, jacobian })
    }

    pub fn state(&self) -> &[f64] {
        &self.at[..self.at.len() - 1]
    }

    pub fn p(&self) -> f64 {
        self.at[self.at.len() - 1]
    }

    /// dp/ds, which changes sign where the branch turns back.
    pub fn heading(&self) -> f64 {
        self.tangent[self.at.len() - 1]
    }

    /// Whether the tangent takes a positive unknown to 0 before p has changed by `reach`.
    pub fn vanishes_within(&self, unknown: usize, reach: f64) -> bool {
        self.at[unknown] > 0.0
            && self.at[unknown] * self.heading().abs() < -self.tangent[unknown] * reach
    }

    fn normal(&self) -> Vec<f64> {
        self.tangent.iter().zip(&self.unit).map(|(t, u)| t / (u * u)).collect()
    }

    /// How far `other` lies ahead, along the tangent.
    pub fn ahead(&self, other: &Self) -> f64 {
        self.normal().iter().zip(other.at.iter().zip(&self.at)).map(|(n, (a, b))| n * (a - b)).sum()
    }

    /// How far a unit step along the tangent of `other` goes along this one.
    fn stretch(&self, other: &Self) -> f64 {
        self.normal().iter().zip(&other.tangent).map(|(n, t)| n * t).sum()
    }

    fn distance(&self, other: &[f64]) -> f64 {
        (0..other.len())
            .map(|i| ((other[i] - self.at[i]) / self.unit[i]).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    fn predict(&self, length: f64) -> Vec<f64> {
        self.at.iter().zip(&self.tangent).map(|(a, t)| a + length * t).collect()
    }

    /// The zero of F on the plane through `guess` with this normal, and the slopes of the last
    /// iteration, which lies within the tolerance of it.
    fn correct(
        &self,
        family: &mut dyn Family,
        guess: &[f64],
        normal: &[f64],
    ) -> Option<(Vec<f64>, Bordered)> {
        let floor: Vec<f64> = self.unit.iter().map(|unit| 0.1 * unit).collect();
        let newton = Newton { floor: &floor, tolerance: family.tolerance(), iterations: 12 };
        let mut slopes = Bordered::new(guess.len() - 1);
        let at = newton.solve(guess, |at, residual, matrix| {
            residual[at.len() - 1] = (0..at.len()).map(|i| normal[i] * (at[i] - guess[i])).sum();
            let known = slopes.evaluate(family, at, normal, residual);
            matrix.copy_from_slice(&slopes.matrix);
            known
        })?;
        Some((at, slopes))
    }

    /// The next point, `length` ahead but not beyond 0 ≤ p ≤ 1. `None` if the branch bends too
    /// much over that length to be sure that it is the same branch.
    pub fn step(&self, family: &mut dyn Family, length: f64) -> Option<Self> {
        let n = self.at.len() - 1;
        let end = if self.heading() > 0.0 { 1.0 } else { 0.0 };
        let to_end = (end - self.p()) / self.heading();
        let (mut guess, mut normal) = (self.predict(length.min(to_end)), self.normal());
        let last = to_end <= length;
        if last {
            guess[n] = end;
            normal.fill(0.0);
            normal[n] = 1.0;
        }
        let (mut at, mut slopes) = self.correct(family, &guess, &normal)?;
        if last {
            at[n] = end;
        }
        let drift: Vec<f64> = (0..=n).map(|i| self.at[i] + at[i] - guess[i]).collect();
        (self.distance(&drift) <= 0.15 * length.min(to_end) + 1e-7 && (0.0..=1.0).contains(&at[n]))
            .then_some(())?;
        slopes.matrix[n * (n + 1)..].copy_from_slice(&self.normal());
        let next = Self::new(at, slopes, &self.largest)?;
        // On one smooth branch, each coordinate changes by about the mean of its two slopes. That
        // fails after a jump to another, which the turn of the tangent as a whole may not show.
        let (ahead, stretch) = (self.ahead(&next), self.stretch(&next));
        let is_smooth = |i: usize| {
            let [first, second] = [self.tangent[i], next.tangent[i] / stretch].map(|t| t * ahead);
            let surprise = next.at[i] - self.at[i] - 0.5 * (first + second);
            surprise.abs()
                <= 0.1 * first.abs().max(second.abs()) + (3e-3 * ahead + 1e-7) * self.unit[i]
        };
        (self.is_along(&next) && (0..=n).all(is_smooth)).then_some(next)
    }

    /// The same point, heading the other way.
    pub fn reversed(&self) -> Self {
        Self { tangent: self.tangent.iter().map(|own| -own).collect(), ..self.clone() }
    }

    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(&self.unit).map(|((a, b), unit)| a * b / (unit * unit)).sum()
    }

    fn chord(&self, other: &[f64]) -> Vec<f64> {
        other.iter().zip(&self.at).map(|(other, own)| other - own).collect()
    }

    /// Whether the zero `at` lies on the branch between this point and `next`.
    pub fn leads_through(&self, family: &mut dyn Family, next: &Self, at: &[f64]) -> bool {
        let (chord, way) = (self.chord(&next.at), self.chord(at));
        let square = self.product(&chord, &chord);
        let share = self.product(&chord, &way) / square;
        let guess: Vec<f64> =
            self.at.iter().zip(&chord).map(|(own, more)| own + share * more).collect();
        let normal: Vec<f64> =
            chord.iter().zip(&self.unit).map(|(own, unit)| own / (unit * unit)).collect();
        let apart = |other: &[f64]| {
            let gap: Vec<f64> = other.iter().zip(at).map(|(a, b)| a - b).collect();
            self.product(&gap, &gap)
        };
        (-1e-6..=1.0 + 1e-6).contains(&share)
            && apart(&guess) <= 0.1 * square
            && self.correct(family, &guess, &normal).is_some_and(|(found, _)| apart(&found) < 1e-12)
    }

    /// The change in the state that leaves ∂F/∂u + `shift` unmoved, of about unit length.
    pub fn neutral_direction(&self, shift: f64) -> Vec<f64> {
        let (n, unit) = (self.at.len() - 1, &self.unit);
        let entry = |(i, j): (usize, usize)| {
            self.jacobian[i * n + j] * unit[j] / unit[i] + if i == j { shift } else { 0.0 }
        };
        null_vector(&Matrix::from_shape_fn((n, n), entry))
            .iter()
            .zip(unit)
            .map(|(own, unit)| own * unit)
            .collect()
    }

    /// A point `length` along another branch, which leaves here in about this `direction` of the state,
    /// heading away. `neighbour` lies on the old branch.
    pub fn aside(
        &self,
        family: &mut dyn Family,
        neighbour: &Self,
        direction: &[f64],
        length: f64,
    ) -> Option<Self> {
        let (old, direction) = (self.chord(&neighbour.at), [direction, &[0.0]].concat());
        let share = self.product(&old, &direction) / self.product(&old, &old);
        let guess: Vec<f64> =
            self.at.iter().zip(&direction).map(|(own, way)| own + length * way).collect();
        let normal: Vec<f64> = (0..old.len())
            .map(|i| length * (direction[i] - share * old[i]) / self.unit[i].powi(2))
            .collect();
        let (at, slopes) = self.correct(family, &guess, &normal)?;
        (self.distance(&at) < (100.0 * length.abs()).min(0.05)).then_some(())?;
        Self::new(at, slopes, &self.largest)
    }

    /// Whether the two tangents point much the same way.
    pub fn is_along(&self, other: &Self) -> bool {
        let direction: Vec<f64> = self.at.iter().zip(&other.tangent).map(|(a, t)| a + t).collect();
        self.stretch(other) > STRAIGHT * self.distance(&direction)
    }

    /// A point just past a corner at which F has a kink, whether the branch goes on or turns back.
    pub fn round_corner(&self, family: &mut dyn Family) -> Option<Self> {
        let n = self.at.len() - 1;
        [1.0, -1.0].into_iter().find_map(|way: f64| {
            let (mut guess, mut normal) = (self.predict(10.0 * CORNER[0]), vec![0.0; n + 1]);
            guess[n] = self.p() + way * CORNER[0] * self.heading();
            normal[n] = way * self.heading().signum();
            (0.0..=1.0).contains(&guess[n]).then_some(())?;
            let (at, slopes) = self.correct(family, &guess, &normal)?;
            let next = Self::new(at, slopes, &self.largest)?;
            let is_old = next.distance(&self.predict(way * CORNER[0])) < 1e-3 * CORNER[0];
            (self.distance(&next.at) < CORNER[0] * CORNER[1] && !is_old).then_some(next)
        })
    }

    /// The point a `share` of the way to `next`, from a cubic through both.
    pub fn towards(&self, family: &mut dyn Family, next: &Self, share: f64) -> Option<Self> {
        let (length, normal, s) = (self.ahead(next), self.normal(), share);
        let stretch = self.stretch(next);
        let guess: Vec<f64> = (0..self.at.len())
            .map(|i| {
                let bend = (1.0 - s) * self.tangent[i] - s * next.tangent[i] / stretch;
                self.at[i]
                    + (next.at[i] - self.at[i]) * s * s * (3.0 - 2.0 * s)
                    + length * s * (1.0 - s) * bend
            })
            .collect();
        // Where two branches cross, the correction is singular and the cubic is the better answer.
        let off = |at: &[f64]| {
            self.distance(&(0..at.len()).map(|i| self.at[i] + at[i] - guess[i]).collect::<Vec<_>>())
        };
        match self.correct(family, &guess, &normal).filter(|(at, _)| off(at) < 0.1 * length) {
            Some((at, slopes)) => Self::new(at, slopes, &self.largest),
            None => Self::evaluated(family, guess, &normal, &self.largest),
        }
    }
}
