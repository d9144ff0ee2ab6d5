//! A probability density known only as a function: its mass, width, tails and transforms.
//!
//! It is laid out as Gauss panels, each short enough to be smooth, out to where it underflows.

use super::linalg::Complex;
use super::quadrature::{Gauss, legendre};
use crate::execution::simd::exp;

const ORDER: usize = 8;
const VANISHED: f64 = 1e-280;
const FARTHEST: f64 = 1e30;
const MOST_PANELS: usize = 40_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Negative { at: f64 },
    NotFinite { at: f64 },
    NoMass,
    InfiniteMass,
}

/// How one tail ends.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Tail {
    /// Abruptly.
    Bounded,
    /// By underflow, falling at this rate.
    Thin(f64),
    /// More slowly than any exponential.
    Fat,
}

struct Panel {
    from: f64,
    to: f64,
    /// The mass at each node.
    masses: [f64; ORDER],
}

pub struct Density {
    rule: Gauss,
    /// Ascending, and without those that are empty.
    panels: Vec<Panel>,
    /// Left and right.
    tails: [Tail; 2],
    /// The integral of the function, by which the panels have been divided.
    pub mass: f64,
}

impl Density {
    pub fn new(mut f: impl FnMut(f64) -> f64) -> Result<Self, Fault> {
        let mut density = Self {
            rule: Gauss::new(ORDER),
            panels: Vec::new(),
            tails: [Tail::Bounded; 2],
            mass: 0.0,
        };
        let mut edges = vec![1e-18];
        while let Some(&last) = edges.last().filter(|&&last| last < FARTHEST) {
            edges.push(last * if (1e-4..1e6).contains(&last) { 1.25 } else { 2.0 });
        }
        for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
            let mut panels = Vec::new();
            for pair in edges.windows(2) {
                match density.cover(&mut |z| f(sign * z), pair[0], pair[1], &mut panels) {
                    // Far out, z^n·exp(−z) or exp(z)/(1 + exp(z))² overflows on its way to nothing.
                    Err(Fault::NotFinite { .. }) if faded(&panels, pair[0]) => break,
                    Err(Fault::Negative { at }) => return Err(Fault::Negative { at: sign * at }),
                    Err(Fault::NotFinite { at }) => return Err(Fault::NotFinite { at: sign * at }),
                    other => other?,
                }
            }
            let total: f64 = panels.iter().map(Panel::mass).sum();
            if [
                panels.first().filter(|p| p.from < 2e-18),
                panels.last().filter(|p| p.to >= FARTHEST),
            ]
            .iter()
            .flatten()
            .any(|end| end.mass() > 1e-5 * total)
            {
                return Err(Fault::InfiniteMass);
            }
            density.tails[side] = classify(&panels);
            if side == 0 {
                panels.reverse();
                for panel in &mut panels {
                    (panel.from, panel.to) = (-panel.to, -panel.from);
                    panel.masses.reverse();
                }
            }
            density.mass += total;
            density.panels.append(&mut panels);
        }
        if !density.mass.is_normal() {
            return Err(if density.mass.is_finite() { Fault::NoMass } else { Fault::InfiniteMass });
        }
        density
            .panels
            .iter_mut()
            .flat_map(|panel| &mut panel.masses)
            .for_each(|m| *m /= density.mass);
        Ok(density)
    }

    /// Adds panels from `from` to `to`, halving each until the function is smooth and even on it.
    fn cover(
        &self,
        f: &mut dyn FnMut(f64) -> f64,
        from: f64,
        to: f64,
        panels: &mut Vec<Panel>,
    ) -> Result<(), Fault> {
        let mut value = |at: f64| match f(at) {
            v if !v.is_finite() => Err(Fault::NotFinite { at }),
            v if v < 0.0 => Err(Fault::Negative { at }),
            v => Ok(if v < VANISHED { 0.0 } else { v }),
        };
        let mut pending = vec![(from, to)];
        while let Some((from, to)) = pending.pop() {
            let (mut values, mut masses) = ([0.0; ORDER], [0.0; ORDER]);
            for (j, (z, weight)) in self.rule.on(from, to).enumerate() {
                values[j] = value(z)?;
                masses[j] = weight * values[j];
            }
            let ends = [value(from)?, value(to)?];
            let high = values.iter().chain(&ends).fold(0.0, |a: f64, b| a.max(*b));
            let misfit = |end: usize| {
                (ends[end]
                    - (0..ORDER).map(|j| values[j] * self.rule.basis(j, end as f64)).sum::<f64>())
                .abs()
            };
            let rough = high > 0.0 && misfit(0).max(misfit(1)) > 1e-6 * high;
            if rough && to - from > 1e-11 * to && panels.len() < MOST_PANELS {
                pending.extend([(0.5 * (from + to), to), (from, 0.5 * (from + to))]);
            } else if masses.iter().any(|&m| m > 0.0) {
                panels.push(Panel { from, to, masses });
            }
        }
        Ok(())
    }

    /// The ends of the panels, ascending. The function is smooth between neighbours.
    pub fn breaks(&self) -> impl Iterator<Item = f64> {
        self.panels.iter().flat_map(|panel| [panel.from, panel.to])
    }

    /// The function again, by the polynomial of its panel.
    pub fn at(&self, z: f64) -> f64 {
        let found = self.panels.get(self.panels.partition_point(|panel| panel.to < z));
        found.filter(|panel| panel.from <= z).map_or(0.0, |Panel { from, to, masses }| {
            let term = |k: usize| {
                masses[k] / self.rule.weights[k] * self.rule.basis(k, (z - from) / (to - from))
            };
            (0..ORDER).map(term).sum::<f64>() * self.mass / (to - from)
        })
    }

    /// The distance from 0 beyond which less than `share` of the mass lies.
    pub fn reach(&self, share: f64) -> f64 {
        self.quantile(share, false).abs().max(self.quantile(share, true).abs())
    }

    /// The place with `share` of the mass beyond it, to the right or to the left.
    pub fn quantile(&self, share: f64, right: bool) -> f64 {
        let (mut beyond, count) = (0.0, self.panels.len());
        for panel in (0..count).map(|i| &self.panels[if right { count - 1 - i } else { i }]) {
            beyond += panel.mass();
            if beyond >= share {
                let back = (beyond - share) / panel.mass() * (panel.to - panel.from);
                return if right { panel.from + back } else { panel.to - back };
            }
        }
        0.0
    }

    pub fn is_fat(&self, right: bool) -> bool {
        self.tails[usize::from(right)] == Tail::Fat
    }

    /// ln ∫ k(z)·e^(sz) dz; infinite where the integral diverges.
    pub fn log_moment(&self, s: f64) -> f64 {
        let (tail, end) =
            (self.tails[usize::from(s > 0.0)], self.quantile(f64::MIN_POSITIVE, s > 0.0));
        match tail {
            _ if s == 0.0 => return 0.0,
            Tail::Fat => return f64::INFINITY,
            Tail::Thin(rate) if s.abs() >= rate => return f64::INFINITY,
            _ => {}
        }
        let top =
            |panel: &Panel| panel.mass().ln() + s * if s > 0.0 { panel.to } else { panel.from };
        let tops: Vec<f64> = self.panels.iter().map(top).collect();
        let shift = tops.iter().fold(f64::NEG_INFINITY, |a, b| a.max(*b));
        let mut sum = 0.0;
        for (panel, top) in self.panels.iter().zip(&tops).filter(|(_, top)| **top > shift - 45.0) {
            let width = panel.to - panel.from;
            let (pieces, mass) = ((s.abs() * width / 3.0).ceil().clamp(1.0, 1000.0), panel.mass());
            let exponent = |x: f64| top - shift + s * width * if s > 0.0 { x - 1.0 } else { x };
            for piece in 0..pieces as usize {
                for (j, (x, weight)) in
                    self.rule.on(piece as f64 / pieces, (piece + 1) as f64 / pieces).enumerate()
                {
                    let height = |k: usize| panel.masses[k] / self.rule.weights[k];
                    let value = if pieces == 1.0 {
                        height(j)
                    } else {
                        (0..ORDER).map(|k| height(k) * self.rule.basis(k, x)).sum()
                    };
                    sum += weight * value / mass * exp(exponent(x));
                }
            }
        }
        if let Tail::Thin(rate) = tail {
            // What lies beyond the underflow, if it goes on falling at the same rate.
            sum += exp((VANISHED / self.mass).ln() + s * end - shift) / (rate - s.abs());
        }
        shift + sum.ln()
    }

    /// ∫ k(z)·e^(iωz) dz.
    pub fn fourier(&self, omega: f64) -> Complex {
        let mut sum = Complex::ZERO;
        for panel in self.panels.iter().filter(|panel| panel.mass() > 1e-17) {
            let half = 0.5 * omega * (panel.to - panel.from);
            let mut inner = Complex::ZERO;
            // ∫Pₙ(x)·e^(iax) dx = 2·iⁿ·jₙ(a), exact however fast the wave oscillates.
            let mut bessel = [
                half.sin() / half,
                (half.sin() / half - half.cos()) / half,
                0.0,
                0.0,
                0.0,
                0.0,
                0.0,
                0.0,
            ];
            (2..ORDER).for_each(|n| {
                bessel[n] = (2 * n - 1) as f64 / half * bessel[n - 1] - bessel[n - 2]
            });
            for (node, mass) in self.rule.nodes.iter().zip(panel.masses) {
                let (x, mut p) = (2.0 * node - 1.0, [0.0; ORDER]);
                legendre(x, &mut p);
                let term =
                    |n: usize| Complex::I.powu(n as u32) * ((2 * n + 1) as f64 * p[n] * bessel[n]);
                inner += mass
                    * if half.abs() < 2.5 {
                        Complex::cis(half * x)
                    } else {
                        (0..ORDER).map(term).sum()
                    };
            }
            sum += inner * Complex::cis(0.5 * omega * (panel.from + panel.to));
        }
        sum
    }
}

impl Panel {
    fn mass(&self) -> f64 {
        self.masses.iter().sum()
    }

    fn height(&self) -> f64 {
        self.mass() / (self.to - self.from)
    }
}

/// Whether the function has all but vanished by `z`, or has been zero for a good while.
fn faded(panels: &[Panel], z: f64) -> bool {
    let total = panels.iter().map(Panel::mass).sum::<f64>();
    panels.last().map_or(z > 1e-12, |last| last.mass() < 1e-30 * total || last.to < 0.5 * z)
}

/// Tells a tail's kind from its rate of fall at the end and halfway down, on a logarithmic scale.
fn classify(panels: &[Panel]) -> Tail {
    let Some(last) = panels.last() else { return Tail::Bounded };
    if last.to >= FARTHEST {
        return Tail::Fat;
    } else if last.height() > 1e-100 {
        return Tail::Bounded;
    }
    let depth = last.height().ln();
    let at = |share: f64| {
        let panel =
            panels.iter().rfind(|panel| panel.height().ln() > share * depth).unwrap_or(last);
        (0.5 * (panel.from + panel.to), panel.height().ln())
    };
    let rate = |a: (f64, f64), b: (f64, f64)| (a.1 - b.1) / (b.0 - a.0);
    let (middle, late) = (rate(at(0.3), at(0.5)), rate(at(0.75), at(0.95)));
    if late < 0.97 * middle { Tail::Fat } else { Tail::Thin(late) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn transforms_match_their_closed_forms() {
        let laplace = Density::new(|z| 7.0 * (-2.0 * z.abs()).exp()).unwrap();
        assert_close(laplace.mass, 7.0, 1e-10);
        assert_close(laplace.log_moment(1.5), -(1.0f64 - 0.5625).ln(), 1e-9);
        assert_eq!(laplace.log_moment(-2.1), f64::INFINITY);
        let tent = Density::new(|z| (1.0 - (z - 3.0).abs()).max(0.0)).unwrap();
        assert_close(
            tent.log_moment(40.0),
            120.0 + (2.0 * (40f64.cosh() - 1.0) / 1600.0).ln(),
            1e-9,
        );
        let cauchy = Density::new(|z| 1.0 / (1.0 + z * z)).unwrap();
        assert_close(cauchy.fourier(3.0).re, (-3f64).exp(), 1e-6);
        assert!(
            cauchy.is_fat(true) && Density::new(|z| (-z.abs().sqrt()).exp()).unwrap().is_fat(false)
        );
        assert!(!Density::new(|z| z.exp() / (1.0 + z.exp()).powi(2)).unwrap().is_fat(true));
    }

    #[test]
    fn impossible_densities_are_told_apart() {
        assert!(matches!(Density::new(|z| 1.0 - z * z), Err(Fault::Negative { .. })));
        assert_eq!(Density::new(|z| 1.0 / (1.0 + z.abs())).err(), Some(Fault::InfiniteMass));
        assert_eq!(Density::new(|_| 0.0).err(), Some(Fault::NoMass));
    }
}
