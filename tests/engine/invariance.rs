//! Generated models: windows and strips give their closed forms, and results follow a change of
//! units, a shift or mirroring of the ground, and the order of the species.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{number, run};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(12), failure_persistence: None, ..Config::default() }
}

/// Ways to write what is 1 from `a` to `a + w` along `v`, or has that integral.
fn window(form: usize, v: &str) -> String {
    let forms = [
        "if(V > a && V < a + w, 1, 0)",
        "(step(V - a) - step(V - a - w))",
        "(abs(V - a - w/2) < w/2)",
        "if(floor((V - a)/w) == 0, 1, 0)",
        "2*max(0, 1 - abs(V - a - w/2)/(w/2))",
        "12/sqrt(pi)*exp(-(12*(V - a - w/2)/w)^2)",
        "(tanh(400*(V - a)/w) - tanh(400*(V - a - w)/w))/2",
    ];
    forms[form].replace('V', v)
}

/// The values of these results, none of which may carry a warning.
fn results(fields: &str, names: &[&str]) -> Vec<f64> {
    let report = run(fields, &[]);
    assert!(report.warnings().is_empty(), "{fields}\n{:?}", report.warnings());
    names.iter().map(|name| number(&report, name)).collect()
}

#[track_caller]
fn assert_all_close(got: &[f64], expect: &[f64], within: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= within * b.abs();
    assert!(got.iter().zip(expect).all(is_close), "got {got:?}, expected {expect:?}");
}

/// How a model is written: its units of time, length and each species, where its ground starts and
/// which way it runs, and whether the second species comes first.
#[derive(Clone, Copy, Debug)]
struct Writing {
    units: [f64; 4],
    shift: f64,
    sign: f64,
    swapped: bool,
}

const PLAIN: Writing = Writing { units: [1.0; 4], shift: 0.0, sign: 1.0, swapped: false };

fn writing() -> impl Strategy<Value = Writing> {
    let unit = || prop::sample::select(vec![1e-6, 1.0, 1e6]);
    let sign = prop::sample::select(vec![-1.0, 1.0]);
    ([unit(), unit(), unit(), unit()], -50.0..50.0, sign, any::<bool>())
        .prop_map(|(units, shift, sign, swapped)| Writing { units, shift, sign, swapped })
}

impl Writing {
    /// `n`, `p` and `s` stand for the species and the time in the plain units, and `y` for the place.
    fn header(&self, is_spatial: bool, more: &str) -> String {
        let Self { units: [time, length, n, p], shift, sign, .. } = self;
        let [length, y] = [format!("L: {length:e},"), format!(r#", y: "{sign}*(x/L - {shift})""#)]
            .map(|text| if is_spatial { text } else { String::new() });
        format!(
            r#"params: (T: {time:e}, {length} U: {n:e}, V: {p:e}, {more}),
            define: (n: "N/U", p: "P/V", s: "t/T"{y}),"#
        )
    }

    fn pair(&self, n: &str, p: &str) -> String {
        let (n, p) = (format!(r#"N: "{n}""#), format!(r#"P: "{p}""#));
        if self.swapped { format!("({p}, {n})") } else { format!("({n}, {p})") }
    }

    /// A predator and its prey under a yearly cull, with a harvest above a threshold.
    fn well_mixed(&self, [from, length, level]: [f64; 3]) -> Vec<f64> {
        let rates = self.pair(
            "N/T*(1 - n - p - if(mod(s - a, 3) < w, 0.4/w, 0))",
            "P/T*(n - 0.3 - if(p > level, 2, 0))",
        );
        let fields = format!(
            r#"{} model: Ode(rates: {rates}), initial: {},
            analyses: (
                end: With(until: "20*T", run: Track(values: (n: "n", p: "p"))),
                up: Arrival(of: "P", reaches: "0.2*V"),
                cycle: Attractor(),
            )"#,
            self.header(false, &format!("a: {from:?}, w: {length:?}, level: {level:?}")),
            self.pair("0.9*U", "0.05*V"),
        );
        let names = ["end.n", "end.p", "up.time", "cycle.period", "cycle.min.N", "cycle.mean.P"];
        let [time, _, n, p] = self.units;
        let all = results(&fields, &names).into_iter().zip([1.0, 1.0, time, time, n, p]);
        all.map(|(value, unit)| value / unit).collect()
    }

    /// A prey with a narrow refuge, and a predator that is culled once.
    fn in_space(&self, [from, length]: [f64; 2]) -> Vec<f64> {
        let rates = self.pair(
            "N/T*(1 - n - p + if(y > a && y < a + w, 0.5/w, 0))",
            "P/T*(n - 0.3 - if(s > 2 && s < 2.01, 50, 0))",
        );
        let [left, right] = [0.0, 10.0 * self.sign].map(|y| self.shift + y);
        let place = |y: f64| format!("{:?}*L", self.shift + self.sign * y);
        let fields = format!(
            r#"{} model: ReactionDiffusion(rates: {rates}, diffusion: {}),
            space: (from: "{:?}*L", to: "{:?}*L"), initial: {}, until: "5*T",
            analyses: (
                end: Track(values: (n: "space_mean(n)", p: "value_at(p, {})")),
                up: Arrival(of: "N", at: "{}", reaches: "0.3*U"),
            )"#,
            self.header(true, &format!("a: {from:?}, w: {length:?}")),
            self.pair("L^2/T", "0.5*L^2/T"),
            left.min(right),
            left.max(right),
            self.pair("U*exp(-(y - 2)^2)", "0.1*V"),
            place(3.0),
            place(7.0),
        );
        let all = results(&fields, &["end.n", "end.p", "up.time"]);
        vec![all[0], all[1], all[2] / self.units[0]]
    }

    /// The speed of a predator that breeds in a part of each year, into its prey.
    fn speed(&self, share: f64) -> f64 {
        let rates = self.pair("N/T*(1 - n - p)", "P/T*if(mod(s, 1) < w, (n - 0.5)/w, 0)");
        let fields = format!(
            r#"{} model: ReactionDiffusion(rates: {rates}, diffusion: {}), initial: {},
            analyses: (speed: WaveSpeed(of: "P"))"#,
            self.header(true, &format!("w: {share:?}")),
            self.pair("L^2/T", "L^2/T"),
            self.pair("U", "0.1*V*exp(-y^2)"),
        );
        number(&run(&fields, &[]), "speed.measured") * self.units[0] / self.units[1]
    }
}

proptest! {
    #![proptest_config(seeded(42))]

    #[test]
    fn a_window_in_time_takes_its_integral_from_the_logarithm(
        form in 0..7usize, family in 0..3usize, a in 1.0..900.0f64, digits in -5.0..1.5f64,
    ) {
        let rates = format!(r#"rates: (N: "(0.001 - 0.7/w*{})*N")"#, window(form, "t"));
        let (model, rest, total) = [
            (format!("Ode({rates})"), "until: 1000", "N"),
            (format!(r#"SemiDiscrete(season: 1000, {rates}, pulse: (N: "N"))"#), "until: 1", "N"),
            (
                format!("ReactionDiffusion({rates}, diffusion: (N: 1))"),
                "until: 1000, space: (from: 0, to: 1)",
                "space_total(N)",
            ),
        ][family].clone();
        let fields = format!(
            r#"params: (a: {a:?}, w: {:e}), model: {model}, initial: (N: 1), {rest},
            analyses: (end: Track(values: (N: "{total}")))"#,
            10f64.powf(digits),
        );
        assert_all_close(&results(&fields, &["end.N"]), &[0.3f64.exp()], [1e-6, 1e-6, 3e-4][family]);
    }

    #[test]
    fn a_window_in_age_gives_the_share_of_patches_that_pass_it(
        form in 0..5usize, a in 0.5..30.0f64, digits in -4.0..-2.0f64,
    ) {
        let w = 10f64.powf(digits);
        let fields = format!(
            r#"params: (a: {a:?}, w: {w:e}),
            model: PatchAge(disturbance: 0.1, local: (B: "{}/w"), means: (m: "B"), rates: (C: "0.01*(m - C)")),
            analyses: (eq: Equilibrium(near: (C: 1)))"#,
            window(form, "age"),
        );
        assert_all_close(&results(&fields, &["eq.at.C"]), &[(-0.1 * (a + w / 2.0)).exp()], 1e-5);
    }
}

proptest! {
    #![proptest_config(seeded(14))]

    #[test]
    fn a_strip_adds_its_integral_to_the_total(
        form in 0..7usize, a in 1.0..90.0f64, digits in -4.0..0.5f64, is_bounded: bool,
    ) {
        let fields = format!(
            r#"params: (a: {a:?}, w: {:e}), {} initial: (u: 0), until: 2,
            model: ReactionDiffusion(rates: (u: "{}/w - u"), diffusion: (u: 50)),
            analyses: (end: Track(values: (total: "space_total(u)")))"#,
            10f64.powf(digits),
            if is_bounded { "space: (from: 0, to: 100)," } else { "" },
            window(form, "x"),
        );
        assert_all_close(&results(&fields, &["end.total"]), &[1.0 - (-2f64).exp()], 1e-3);
    }

    /// A well of strength q and no width has the growth rate q²/(4·D).
    #[test]
    fn a_narrow_refuge_is_a_point_of_its_strength(
        form in 0..7usize, a in 30.0..70.0f64, digits in -6.0..-4.0f64,
    ) {
        let fields = format!(
            r#"params: (a: {a:?}, w: {:e}), space: (from: 0, to: 100),
            model: ReactionDiffusion(rates: (u: "({}/w - 0.05)*u"), diffusion: (u: 1)),
            analyses: (rare: Invasion(of: "u"))"#,
            10f64.powf(digits),
            window(form, "x"),
        );
        assert_all_close(&results(&fields, &["rare.growth"]), &[0.2], 2e-4);
    }

    #[test]
    fn well_mixed_results_follow_how_the_model_is_written(
        writing in writing(), from in 0.0..3.0f64, length in 0.001..1.0f64, level in 0.3..0.7f64,
    ) {
        let model = [from, length, level];
        assert_all_close(&writing.well_mixed(model), &PLAIN.well_mixed(model), 1e-5);
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn results_in_space_follow_how_the_model_is_written(
        writing in writing(), from in 0.5..9.0f64, length in 0.001..0.5f64,
    ) {
        assert_all_close(&writing.in_space([from, length]), &PLAIN.in_space([from, length]), 5e-4);
    }

    #[test]
    fn a_seasonal_speed_is_that_of_the_mean_rate_however_it_is_written(
        writing in writing(), share in 0.02..0.9f64,
    ) {
        assert_all_close(&[writing.speed(share)], &[2f64.sqrt()], 2e-3);
    }
}
