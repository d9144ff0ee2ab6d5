//! Eigenvalues of a small matrix by Francis's double-shift QR iteration. Up to a few dozen rows,
//! a blocked library routine spends most of its time on setting up.

use rustfft::num_complex::Complex64 as Complex;

/// Sweeps allowed for each eigenvalue.
const SWEEPS: usize = 60;

/// Reduces `a`, row after row, to upper Hessenberg form by elimination with pivoting.
fn reduce(n: usize, a: &mut [f64]) {
    let mut factors = vec![0.0; n];
    for k in 1..n.saturating_sub(1) {
        let size = |i: usize| a[i * n + k - 1].abs();
        let best = (k..n).fold(k, |best, i| if size(i) > size(best) { i } else { best });
        if best != k {
            (0..n).for_each(|j| a.swap(k * n + j, best * n + j));
            (0..n).for_each(|i| a.swap(i * n + k, i * n + best));
        }
        let (above, below) = a.split_at_mut((k + 1) * n);
        let top = &above[k * n + k - 1..];
        if top[0] == 0.0 {
            continue;
        }
        for (row, factor) in below.chunks_exact_mut(n).zip(&mut factors[k + 1..]) {
            *factor = std::mem::take(&mut row[k - 1]) / top[0];
            row[k..].iter_mut().zip(&top[1..]).for_each(|(entry, top)| *entry -= *factor * top);
        }
        for row in a.chunks_exact_mut(n) {
            row[k] += row[k + 1..].iter().zip(&factors[k + 1..]).map(|(a, f)| a * f).sum::<f64>();
        }
    }
}

/// One sweep over the rows and columns `low..=high`, with two shifts of this sum and product.
fn sweep(n: usize, a: &mut [f64], [low, high]: [usize; 2], [sum, product]: [f64; 2]) {
    let at = |i: usize, j: usize| a[(low + i) * n + low + j];
    let mut x = [
        at(0, 0) * (at(0, 0) - sum) + at(0, 1) * at(1, 0) + product,
        at(1, 0) * (at(0, 0) + at(1, 1) - sum),
        at(1, 0) * at(2, 1),
    ];
    for k in low..high {
        let three = k + 1 < high;
        if k > low {
            let last = if three { std::mem::take(&mut a[(k + 2) * n + k - 1]) } else { 0.0 };
            x = [a[k * n + k - 1], std::mem::take(&mut a[(k + 1) * n + k - 1]), last];
        }
        // The reflection I − w·vᵀ, with v₀ = 1, that turns x into (−length, 0, 0).
        let length = (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]).sqrt().copysign(x[0]);
        if length == 0.0 {
            continue;
        } else if k > low {
            a[k * n + k - 1] = -length;
        }
        let (head, by_length) = (x[0] + length, length.recip());
        let (w, by_head) = ([head, x[1], x[2]].map(|x| x * by_length), head.recip());
        let (v1, v2) = (x[1] * by_head, x[2] * by_head);
        let (first, rest) = a[k * n..].split_at_mut(n);
        let (second, rest) = rest.split_at_mut(n);
        let pairs = first[k..=high].iter_mut().zip(&mut second[k..=high]);
        if three {
            for ((p, q), r) in pairs.zip(&mut rest[k..=high]) {
                let along = *p + v1 * *q + v2 * *r;
                (*p, *q, *r) = (*p - w[0] * along, *q - w[1] * along, *r - w[2] * along);
            }
            for i in low..=high.min(k + 3) {
                let row = &mut a[i * n + k..][..3];
                let along = row[0] + v1 * row[1] + v2 * row[2];
                (0..3).for_each(|j| row[j] -= w[j] * along);
            }
        } else {
            for (p, q) in pairs {
                let along = *p + v1 * *q;
                (*p, *q) = (*p - w[0] * along, *q - w[1] * along);
            }
            for i in low..=high {
                let row = &mut a[i * n + k..][..2];
                let along = row[0] + v1 * row[1];
                (0..2).for_each(|j| row[j] -= w[j] * along);
            }
        }
    }
}

/// The eigenvalues of `a`, whose entries are at most 1 in size. `None` if the iteration fails.
pub fn eigenvalues(n: usize, a: &mut [f64]) -> Option<Vec<Complex>> {
    reduce(n, a);
    let (mut found, mut sweeps) = (Vec::with_capacity(n), 0);
    while found.len() < n {
        let (high, at) = (n - 1 - found.len(), |i: usize, j: usize| a[i * n + j]);
        let splits = |&i: &usize| {
            at(i, i - 1).abs() <= f64::EPSILON * (at(i, i).abs() + at(i - 1, i - 1).abs()) + 1e-100
        };
        let low = (1..=high).rfind(splits).unwrap_or(0);
        if low == high {
            found.push(at(high, high).into());
        } else if low + 1 == high {
            found.extend(of_two(at(low, low), at(low, high), at(high, low), at(high, high)));
        } else {
            sweeps += 1;
            (sweeps < SWEEPS).then_some(())?;
            let (p, q) = (at(high - 1, high - 1), at(high, high));
            let coupling = at(high, high - 1) * at(high - 1, high);
            // Other shifts now and then break the symmetry that can stall the usual ones.
            let aside = q + at(high, high - 1).abs() + at(high - 1, high - 2).abs();
            let shifts = if sweeps % 10 == 0 {
                [1.5 * aside, aside * aside]
            } else {
                [p + q, p * q - coupling]
            };
            sweep(n, a, [low, high], shifts);
            continue;
        }
        sweeps = 0;
    }
    Some(found)
}

/// The eigenvalues of the matrix with the rows (a, b) and (c, d).
pub fn of_two(a: f64, b: f64, c: f64, d: f64) -> [Complex; 2] {
    if b == 0.0 || c == 0.0 {
        return [a.into(), d.into()];
    }
    let (mean, discriminant) = (0.5 * (a + d), 0.25 * (a - d) * (a - d) + b * c);
    if discriminant < 0.0 {
        return [1.0, -1.0].map(|sign| Complex::new(mean, sign * (-discriminant).sqrt()));
    }
    let large = mean + discriminant.sqrt().copysign(mean);
    // The product gives the smaller without cancellation, unless both are round-off.
    let small = if large.abs() > 1e-4 * (a.abs() + d.abs()) {
        (a * d - b * c) / large
    } else {
        2.0 * mean - large
    };
    [large.into(), if large == 0.0 { 0.0 } else { small }.into()]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn the_eigenvalues_are_those_of_the_library_routine(
            n in 1..25usize,
            mut entries in prop::collection::vec(-1.0..1.0f64, 576),
            sparse: bool,
        ) {
            let off_diagonal = entries.iter_mut().enumerate().filter(|(at, _)| at % (n + 1) != 0);
            off_diagonal.filter(|(_, a)| sparse && a.abs() < 0.8).for_each(|(_, a)| *a = 0.0);
            let expected = faer::Mat::from_fn(n, n, |i, j| entries[i * n + j]).eigenvalues().unwrap();
            let mut found = eigenvalues(n, &mut entries[..n * n]).unwrap();
            for z in expected {
                let same = found.iter().position(|own| (own.re - z.re).hypot(own.im - z.im) < 1e-9);
                prop_assert!(same.is_some(), "{z:?} is not among {found:?}");
                found.swap_remove(same.unwrap());
            }
        }
    }

    #[test]
    fn a_cyclic_permutation_has_the_roots_of_unity() {
        let mut a: Vec<f64> = (0..25).map(|at| f64::from(at / 5 == (at + 1) % 5)).collect();
        let found = eigenvalues(5, &mut a).unwrap();
        assert!(found.iter().all(|z| (z.powi(5) - 1.0).norm() < 1e-13), "{found:?}");
        assert!(found.iter().sum::<Complex>().norm() < 1e-13);
    }
}
