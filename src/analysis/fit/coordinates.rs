//! The coordinates in which parameters are sought, and the starts that cover their bounds.
//!
//! A parameter whose bounds keep it from 0 is sought in its logarithm, and any other as it is. The starts are points
//! of the additive sequence uᵢ = frac(½ + i·α) with αⱼ = φ^(−j), where φ^(p+1) = φ + 1 for p parameters. It fills
//! a box evenly however many of its points are taken.

/// A parameter that is bounded by 0 may be far smaller than its other bound. Half of its starts are therefore spread
/// over this many decades.
const DECADES_TOWARDS_ZERO: f64 = 7.0;
/// The iterations that find φ to round-off.
const ROOT_ITERATIONS: usize = 40;

/// How one parameter becomes a coordinate of the search. The coordinate rises with the parameter.
#[derive(Clone, Copy)]
pub struct Coordinate {
    /// The bounds of the parameter itself.
    pub bounds: [f64; 2],
}

impl Coordinate {
    /// The sign that the parameter keeps, if it is sought in its logarithm.
    fn sign(self) -> Option<f64> {
        let [low, high] = self.bounds;
        (low > 0.0 || high < 0.0).then(|| low.signum())
    }

    pub fn is_logarithmic(self) -> bool {
        self.sign().is_some()
    }

    /// The coordinate of the nearest value within the bounds.
    pub fn of(self, value: f64) -> f64 {
        let value = value.clamp(self.bounds[0], self.bounds[1]);
        self.sign().map_or(value, |sign| sign * value.abs().ln())
    }

    /// The bounds of the coordinate.
    pub fn range(self) -> [f64; 2] {
        self.bounds.map(|bound| self.of(bound))
    }

    /// The parameter at the coordinate `x`. At an end of the range it is exactly that bound.
    pub fn value(self, x: f64) -> f64 {
        match self.range().iter().position(|&end| end == x) {
            Some(side) => self.bounds[side],
            None => self.sign().map_or(x, |sign| sign * (sign * x).exp()),
        }
    }

    /// The derivative of the parameter with respect to its coordinate.
    pub fn slope(self, x: f64) -> f64 {
        if self.is_logarithmic() { self.value(x).abs() } else { 1.0 }
    }

    /// The change of the coordinate that counts as large: a factor of e, or the whole range if that is less.
    pub fn width(self) -> f64 {
        let [low, high] = self.range();
        if self.is_logarithmic() { (high - low).min(1.0) } else { high - low }
    }

    /// The start that belongs to a `share` between 0 and 1.
    fn start(self, share: f64) -> f64 {
        let [low, high] = self.range();
        if !self.bounds.contains(&0.0) {
            return low + share * (high - low);
        }
        let from_middle = 2.0 * share - 1.0;
        let of_far_bound = if from_middle < 0.0 {
            10f64.powf(DECADES_TOWARDS_ZERO * from_middle)
        } else {
            from_middle
        };
        of_far_bound * (low + high)
    }
}

/// The point of this `rank` in the sequence of starts.
pub fn scattered_point(coordinates: &[Coordinate], rank: usize) -> Vec<f64> {
    let exponent = ((coordinates.len() + 1) as f64).recip();
    let root = (0..ROOT_ITERATIONS).fold(2.0f64, |root, _| (root + 1.0).powf(exponent));
    let start = |(coordinate, power): (&Coordinate, i32)| {
        coordinate.start((0.5 + rank as f64 * root.powi(-power)).fract())
    };
    coordinates.iter().zip(1..).map(start).collect()
}
