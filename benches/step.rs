//! Generations of the dispersal-fraction model: typed in, and written by hand in Rust.
//!
//! `cargo bench --bench step`. The vectorised one borrows the program's `exp` and its recursions,
//! so that the difference is what typing the equations costs. All have one thread, except one that says so.

#![allow(dead_code, unused_imports)]

#[path = "../src/execution/mod.rs"]
mod execution;
#[path = "../src/numerics/convolve/exponential.rs"]
mod exponential;
#[path = "../src/numerics/convolve/laplace.rs"]
mod laplace;
mod numerics {
    #[inline(always)]
    pub fn flush(value: f64) -> f64 {
        if value.abs() < 1e-290 { 0.0 } else { value }
    }
}

use self::execution::{simd, strips};
use criterion::{
    BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use rayon::{ThreadPool, ThreadPoolBuilder};
use wavebench::Experiment;

use self::exponential::ExponentialKernel;
use self::laplace::{Extension, convolve_laplace};
use self::numerics::flush;

const GENERATIONS: usize = 200;
const SPACING: f64 = 0.1;
const ETA: f64 = 1.7;
const LAMBDA: f64 = 2.0;
const MU: f64 = 4.0;
const LEAVING: f64 = 0.5;

fn typed(points: usize) -> Result<Experiment, wavebench::Error> {
    let text = format!(
        r#"(
            params: (eta: {ETA}, lambda: {LAMBDA}, mu: {MU}, gamma_hat: {LEAVING}),
            define: (attack: "C/(1 + mu*C)", births: "lambda*R*(1 - exp(-attack))", leaving: "min(1, gamma_hat*exp(eta - 1 - R))"),
            model: Integrodifference(
                kernels: (k: Laplace(rate: 1)),
                next: (R: "eta*R/(1 + R)*exp(-attack)", C: "k(leaving*births) + (1 - leaving)*births"),
            ),
            space: (from: 0, to: {}, points: {points}),
            initial: (R: "eta - 1", C: "if(x < 100, 0.05, 0.01)"),
            until: {GENERATIONS},
            analyses: (end: Track(values: (middle: "value_at(C, 50.05)"))),
        )"#,
        points as f64 * SPACING
    );
    Experiment::parse("step.ron", &text)
}

/// The consumer at x = 50.05 after all generations.
#[inline(always)]
fn by_hand(
    points: usize,
    exp: impl Fn(f64) -> f64,
    expm1: impl Fn(f64) -> f64,
    mut spread: impl FnMut(&[f64], &mut [f64]),
) -> f64 {
    let mut resource = vec![ETA - 1.0; points];
    let mut consumer: Vec<f64> =
        (0..points).map(|cell| if cell < 1000 { 0.05 } else { 0.01 }).collect();
    let (mut movers, mut landed) = (vec![0.0; points], vec![0.0; points]);
    for _ in 0..GENERATIONS {
        for ((r, c), moving) in resource.iter_mut().zip(&mut consumer).zip(&mut movers) {
            let attack = *c / (1.0 + MU * *c);
            let births = -LAMBDA * *r * expm1(-attack);
            let leaving = simd::smaller(LEAVING * exp(ETA - 1.0 - *r), 1.0);
            (*r, *c, *moving) =
                (ETA * *r / (1.0 + *r) * exp(-attack), (1.0 - leaving) * births, leaving * births);
        }
        spread(&movers, &mut landed);
        for (c, landed) in consumer.iter_mut().zip(&landed) {
            *c = flush(*c + landed);
        }
    }
    consumer[500]
}

const LAPLACE: ExponentialKernel =
    ExponentialKernel { is_double_gamma: false, fractional_shift: 0.0 };

// The closures are what gets inlined into the vector code.
#[allow(clippy::redundant_closure)]
fn vectorised(points: usize) -> f64 {
    let spread = |source: &[f64], out: &mut [f64]| {
        convolve_laplace(SPACING, [Extension::Zero; 2], source, out)
    };
    simd::wide(
        #[inline(always)]
        || {
            by_hand(
                points,
                #[inline(always)]
                |x| simd::exp(x),
                #[inline(always)]
                |x| simd::expm1(x),
                spread,
            )
        },
    )
}

fn plain(points: usize) -> f64 {
    let (centre, first, decay) =
        (LAPLACE.weight(SPACING, 0), LAPLACE.weight(SPACING, -1), (-SPACING).exp());
    by_hand(points, f64::exp, f64::exp_m1, |source, out| {
        let (mut left, mut right) = (0.0, 0.0);
        for (out, source) in out.iter_mut().zip(source) {
            (*out, left) = (centre * source + left, decay * left + first * source);
        }
        for (out, source) in out.iter_mut().zip(source).rev() {
            (*out, right) = (*out + right, decay * right + first * source);
        }
    })
}

fn generations(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("fraction");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    let [one, two] = [1, 2].map(pool);
    for points in [10_000, 100_000, 1_000_000] {
        let experiment = typed(points).unwrap_or_else(|error| panic!("{error}"));
        let found = experiment.run().number("end.middle").unwrap_or(f64::NAN);
        assert!(
            [vectorised(points), plain(points)].iter().all(|own| (own / found - 1.0).abs() < 1e-9),
            "the three differ"
        );
        group.throughput(Throughput::Elements((points * GENERATIONS) as u64));
        group.bench_function(BenchmarkId::new("typed in", points), |bencher| {
            bencher.iter(|| one.install(|| experiment.run()))
        });
        if strips::is_long(points) {
            assert_eq!(two.install(|| experiment.run()), one.install(|| experiment.run()));
            group.bench_function(BenchmarkId::new("typed in, two threads", points), |bencher| {
                bencher.iter(|| two.install(|| experiment.run()))
            });
        }
        group.bench_function(BenchmarkId::new("by hand, vectorised", points), |bencher| {
            bencher.iter(|| one.install(|| vectorised(points)))
        });
        group.bench_function(BenchmarkId::new("by hand, plain", points), |bencher| {
            bencher.iter(|| plain(points))
        });
    }
    group.finish();
}

/// A flow on 1e6 points, in explicit and implicit steps.
fn diffusion(criterion: &mut Criterion) {
    let text = r#"(
        model: ReactionDiffusion(rates: (u: "u*(1 - u - 0.5*v)", v: "v*(1 - v - 0.6*u)"), diffusion: (u: 1, v: 0.5)),
        space: (from: 0, to: 1e5, points: 1e6), initial: (u: "0.3 + 0.2*sin(x)", v: 0.4), until: 0.5,
        analyses: (end: Track(values: (middle: "value_at(u, 50.05)"))),
    )"#;
    let experiment = Experiment::parse("step.ron", text).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(pool(1).install(|| experiment.run()), pool(2).install(|| experiment.run()));
    let mut group = criterion.benchmark_group("diffusion");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for (name, pool) in [("one thread", pool(1)), ("two threads", pool(2))] {
        group.bench_function(name, |bencher| bencher.iter(|| pool.install(|| experiment.run())));
    }
    group.finish();
}

fn pool(threads: usize) -> ThreadPool {
    ThreadPoolBuilder::new().num_threads(threads).build().unwrap_or_else(|error| panic!("{error}"))
}

criterion_group!(benches, generations, diffusion);
criterion_main!(benches);
