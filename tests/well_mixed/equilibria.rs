use super::*;

#[test]
fn equilibria_are_found_in_any_units() {
    for (a, k) in [(0.25, 1.0), (3e7, 1e9), (2e-11, 5e-11)] {
        let model = format!(r#"Ode(rates: (N: "1e-6*N*(N/{a:e} - 1)*(1 - N/{k:e})"))"#);
        let report = run("", &model, "", "Equilibria()");
        assert_results(&report, &[("count", 3.0), ("stable_count", 2.0)], 0.0);
        for (row, expect) in rows(&report).into_iter().zip([0.0, a, k]) {
            assert_close(cell(row, 0), expect, 1e-10);
        }
    }
}

#[test]
fn ten_weak_competitors_coexist_in_every_combination() {
    let all = (0..10).map(|i| format!("N{i}")).collect::<Vec<_>>();
    let rate =
        |own: &String| format!("{own}: \"{own}*(1 - 0.9*{own} - 0.1*({}))\"", all.join(" + "));
    let model = format!("Ode(rates: ({}))", all.iter().map(rate).collect::<Vec<_>>().join(", "));
    let report = run("", &model, "", "Equilibria()");
    assert_results(&report, &[("count", 1024.0), ("stable_count", 1.0)], 0.0);
    assert_close(cell(rows(&report)[1023], 0), 1.0 / 1.9, 1e-10);
}

#[test]
fn stages_that_need_each_other_are_found_together() {
    let model =
        r#"Ode(rates: (T: "1e4 - 0.01*T - 2.4e-8*T*V", I: "2.4e-8*T*V - I", V: "3000*I - 23*V"))"#;
    let report = run("", model, "", "Equilibria()");
    assert_results(&report, &[("count", 2.0), ("stable_count", 1.0)], 0.0);
    assert_close(cell(rows(&report)[1], 0), 23.0 / (3000.0 * 2.4e-8), 1e-10);
}

#[test]
fn a_continuum_of_equilibria_has_no_count() {
    let model = r#"Ode(rates: (S: "-2*S*I", I: "2*S*I - I", R: "I"))"#;
    let report = run("", model, "", "Equilibria()");
    assert_missing(&report, "count", "not isolated");
    assert!(report.passed());
}

#[test]
fn a_model_without_equilibria_has_none_and_a_guess_fails() {
    let model = r#"Ode(rates: (N: "1 + N^2"))"#;
    assert_results(&run("", model, "", "Equilibria()"), &[("count", 0.0)], 0.0);
    let report = run("", model, "", "Equilibrium(near: (N: 1))");
    assert_mentions(&report.errors(), &["N = 1", "did not converge"]);
}

#[test]
fn a_stiff_oscillator_has_only_its_origin() {
    let model = r#"Ode(rates: (x: "y", y: "1000*(1 - x^2)*y - x"))"#;
    assert_results(
        &run("", model, "", "Equilibria()"),
        &[("count", 1.0), ("stable_count", 0.0)],
        0.0,
    );
}

#[test]
fn a_positive_guess_keeps_every_competitor_that_persists_in_a_hierarchy() {
    // Each species of Tilman's (1994) model feels only its betters, so their covers follow one by one.
    let colonization: Vec<f64> = (0..20).map(|rank| 0.12 + 0.05 * f64::from(rank * rank)).collect();
    let mut covers: Vec<f64> = Vec::new();
    let mut rates = Vec::new();
    for (i, c) in colonization.iter().enumerate() {
        let taken: f64 = covers
            .iter()
            .zip(&colonization)
            .map(|(cover, better)| cover * (1.0 + better / c))
            .sum();
        covers.push((1.0 - 0.1 / c - taken).max(0.0));
        let losses: String = (0..i).map(|j| format!(" - {}*p{j}", c + colonization[j])).collect();
        rates.push(format!("p{i}: \"p{i}*({c}*(1 - p{i}) - 0.1{losses})\""));
    }
    let initial: Vec<String> = (0..20).map(|i| format!("p{i}: 0.01")).collect();
    let report = run(
        "",
        &format!("Ode(rates: ({}))", rates.join(", ")),
        &initial.join(", "),
        "Equilibrium()",
    );
    for (i, &cover) in covers.iter().enumerate() {
        assert_close(number(&report, &format!("at.p{i}")), cover, 1e-8);
    }
}
