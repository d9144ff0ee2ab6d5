use proptest::prelude::*;

use super::*;
use crate::source::{Problem, Span};
use crate::testing::assert_close;

/// `a` and `b` are variables and `p` is a parameter.
struct Letters;

impl Scope for Letters {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem> {
        match name {
            "a" => Ok(graph.var(Var::State(0))),
            "b" => Ok(graph.var(Var::State(1))),
            "p" => Ok(graph.param(0)),
            _ => Err(Problem::unknown(span, "name", name, &["a", "b", "p"])),
        }
    }

    fn kernels(&self) -> &[String] {
        &[]
    }

    fn text(&self, _: &str, _: Span) -> Result<(), Problem> {
        Ok(())
    }
}

impl interpreter::Number for f64 {
    fn read(table: &Table, arguments: [Self; 2]) -> Self {
        table.value(arguments)
    }

    fn apply(op: Op, operands: [Self; 3], _: bool) -> Self {
        op.apply(operands)
    }
}

/// A tape for the value and its slopes in `a` and `b`.
fn compile(text: &str) -> Result<std::sync::Arc<Tape>, Problem> {
    let (mut graph, mut problems) = (Graph::default(), Vec::new());
    let value = Syntax::parse(text, 0)?.lower(&mut graph, &mut Letters, &mut problems);
    let inputs = graph.states(2);
    let slopes = graph.jacobian(&[value], &inputs);
    problems
        .pop()
        .map_or_else(|| Ok(Tape::compile(&graph, &inputs, &[value, slopes[0], slopes[1]])), Err)
}

fn eval(text: &str, a: f64, b: f64) -> [f64; 3] {
    let mut out = [0.0; 3];
    Machine::<1>::new(&compile(text).unwrap(), &[0.7]).eval(&[a, b], &mut out);
    out
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expect) in [
        ("-a^2", -9.0),
        ("2^-1", 0.5),
        ("2^3^2", 512.0),
        ("2**b", 4.0),
        ("a - b - 1", 0.0),
        ("a/b*4", 6.0),
        ("1 < 2 && !(a <= b) || 0", 1.0),
        ("if(a != 3, 1, 2) + clamp(a, 0, 1) + mod(-1, a) + min(5, a, b)", 7.0),
        ("−a² × b · 10⁻¹\u{a0}+ 1e−1", -1.7),
    ] {
        assert!((eval(text, 3.0, 2.0)[0] - expect).abs() < 1e-15, "{text}");
    }
}

#[test]
fn small_values_survive_cancellation() {
    // Each is `slope`·a to first order.
    for (text, slope) in [
        ("1 - exp(-a)", 1.0),
        ("exp(a) - 1", 1.0),
        ("-exp(-a) + 1", 1.0),
        ("-1 + exp(a)", 1.0),
        ("ln(a + 1)", 1.0),
        ("log(1 - a)", -1.0),
        ("b - b*exp(-a)", 2.0),
        ("1 - 1/exp(a)", 1.0),
        ("1 - exp(-a)*exp(-a*b)", 3.0),
        ("1 - 1/(1 + a)", 1.0),
        ("1 - (1 + a/p)^(-p)", 1.0),
        ("1 - p^a", -(0.7f64.ln())),
        ("1 - (1 + a)^-3", 3.0),
    ] {
        assert!((eval(text, 1e-100, 2.0)[0] * 1e100 / slope - 1.0).abs() < 1e-14, "{text}");
    }
}

#[test]
fn a_root_times_its_argument_has_a_slope_at_zero() {
    assert_eq!(eval("a*(1 - (a/b)^p)", 0.0, 2.0), [0.0, 1.0, 0.0]);
}

#[test]
fn mistakes_are_told_their_cure() {
    for (text, cure) in [
        ("2a", "2*a"),
        ("p(1 - a)", "p*("),
        ("0,5*a", "point"),
        ("(a + b", "`)`"),
        ("0 < a < 1", "&&"),
        ("expp(a)", "`exp`"),
        ("a = b", "=="),
    ] {
        assert!(compile(text).unwrap_err().help.contains(cure), "{text}");
    }
    assert!(compile(&"(".repeat(100_000)).unwrap_err().message.contains("nested"));
    assert_eq!(eval(&format!("{}a", "a+".repeat(50_000)), 1.0, 0.0), [50_001.0, 50_001.0, 0.0]);
}

fn smooth_expression() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(vec!["a", "b", "p", "1", "2"]).prop_map(String::from);
    #[rustfmt::skip]
    let forms = vec![
        "(X + Y)", "(X - Y)", "(X*Y)", "(X/(2 + sin(Y)))", "exp(cos(X))", "(1 - exp(-tanh(X)))",
        "ln(1 + X^2)", "sqrt(1 + X^2)", "(2 + cos(X))^atan(Y)", "erf(X) - 2*erfc(Y)", "tan(sin(X))", "sinh(sin(X))",
        "cosh(cos(X))", "log10(2 + sin(X))", "abs(2 + sin(X))", "max(-2, sin(X))", "mod(3.5 + sin(X), 2.4)",
    ];
    leaf.prop_recursive(3, 12, 2, move |inner| {
        (prop::sample::select(forms.clone()), inner.clone(), inner)
            .prop_map(|(form, x, y)| form.replace('X', &x).replace('Y', &y))
    })
}

proptest! {
    #![proptest_config(crate::testing::seeded(300))]

    #[test]
    fn derivatives_match_central_differences(text in smooth_expression(), a in -1.0..1.0, b in -1.0..1.0) {
        let (h, [_, by_a, by_b]) = (1e-6, eval(&text, a, b));
        for (slope, da, db) in [(by_a, h, 0.0), (by_b, 0.0, h)] {
            let difference = (eval(&text, a + da, b + db)[0] - eval(&text, a - da, b - db)[0]) / (2.0 * h);
            prop_assert!((slope - difference).abs() < 1e-6 * (1.0 + slope.abs()), "{text}");
        }
    }

    #[test]
    fn blocks_give_the_bits_of_single_points(text in smooth_expression(), len in 1..400usize) {
        let a: Vec<f64> = (0..len).map(|i| (i as f64).sin()).collect();
        let mut machine = Machine::<BLOCK>::new(&compile(&text).unwrap(), &[0.7]);
        let mut all = vec![Vec::new(); 3];
        let column = |input| if input == 0 { Column::Each(&a) } else { Column::Same(0.3) };
        machine.over(len, column, |output, _, values| all[output].extend_from_slice(values));
        for i in [0, len / 2, len - 1] {
            prop_assert_eq!([all[0][i], all[1][i], all[2][i]], eval(&text, a[i], 0.3));
        }
    }

    #[test]
    fn the_machine_gives_the_bits_of_the_interpreter(text in smooth_expression(), a in -1.0..1.0, b in -1.0..1.0) {
        let mut plain = Interpreter::<f64>::new(&compile(&text).unwrap(), &[0.7]);
        plain.run(|input, _| [a, b][input]);
        prop_assert_eq!([0, 1, 2].map(|index| plain.output(index)), eval(&text, a, b));
    }

    #[test]
    fn any_text_compiles_or_is_refused_at_a_place_in_it(text in "([abp0-9.e(),+*/^<=!&|' ²−-]|min|exp|if|\\PC){0,24}") {
        if let Err(problem) = compile(&text) {
            prop_assert!(text.get(problem.span.range()).is_some());
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(2000))]

    #[test]
    fn bounds_hold_every_value_within_them(
        text in prop::sample::select(vec![
            "a*a - b", "a/b", "a^3/(1 + b^2)", "abs(a)^b", "a^-9", "mod(a, b)", "min(a, b)*max(a, 1)",
            "sin(a)*cos(b)", "tan(a)", "cosh(a) - sinh(b)", "sqrt(a) + ln(b)", "erf(a) + atan(b)", "erfc(a)",
            "if(a < b && !(b >= 2), a, floor(b))", "(floor(a) == 1 || b > 1) + sign(a)*step(b)",
        ]),
        lows in [-6.0..6.0f64, -6.0..6.0], widths in [0.0..3.0f64, 0.0..3.0], shares in [0.0..1.0f64, 0.0..1.0],
    ) {
        let mut bounds = Interpreter::<Interval>::new(&compile(text).unwrap(), &[]);
        bounds.run(|input, _| Interval { low: lows[input], high: lows[input] + widths[input] });
        let [a, b] = [0, 1].map(|input| lows[input] + shares[input] * widths[input]);
        let (value, Interval { low, high }) = (eval(text, a, b)[0], bounds.output(0));
        let slack = 1e-12 * value.abs();
        prop_assert!(value.is_nan() || (low - slack..=high + slack).contains(&value), "{low} {value} {high}");
    }
}

#[test]
fn a_ratio_keeps_its_value_as_both_densities_underflow() {
    assert_close(eval("a*b/(a + b)", 1e-200, 3e-200)[0], 0.75e-200, 1e-14);
    assert_close(eval("a^2*b/(a^2 + b^2)", 1e-250, 2e-250)[0], 0.4e-250, 1e-14);
    assert_close(eval("a*b/(a + b)", 1e-200, 3e-200)[1], 9.0 / 16.0, 1e-14);
}

#[test]
fn zero_over_zero_takes_its_limit_only_if_it_has_one() {
    let [value, by_a, by_b] = eval("a*b/(a + b)", 0.0, 0.0);
    assert!(value == 0.0 && by_a.is_nan() && by_b.is_nan());
    assert!(eval("a/(a + b)", 0.0, 0.0)[0].is_nan());
    assert_eq!(eval("a*ln(a)", 0.0, 0.0)[0], 0.0);
    let [value, slope, _] = eval("(1 - exp(-2*a))/a", 0.0, 0.0);
    assert_close(value, 2.0, 1e-14);
    assert!(slope.is_nan(), "{slope}");
}
