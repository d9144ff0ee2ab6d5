//! The workbench as a user meets it: the real program in a pseudo-terminal.

#![cfg(unix)]
#![allow(clippy::unwrap_used)]

#[path = "workbench/saving.rs"]
mod saving;
#[path = "workbench/session.rs"]
mod session;
#[path = "workbench/surviving.rs"]
mod surviving;
#[path = "workbench/using.rs"]
mod using;

use session::Session;

/// Fisher's wave. Its speed is 2·√(r·D), which is √(2r) here.
fn fisher(r: f64) -> String {
    format!(
        r#"// Fisher's wave.
(
    params: (r:  {r}, /* per year */ D: 0.5),
    model: ReactionDiffusion(rates: (u: "r*u*(1 - u)"), diffusion: (u: "D")),
    analyses: (speed: WaveSpeed(), rest: Equilibrium(near: (u: 0.9))),
    checks: [(value: "speed.measured", expect: "2*sqrt(r*D)", within: 1e-2)],
)
"#
    )
}

/// How the speed shows for this `r`.
fn speed(r: f64) -> String {
    format!("{:.5}", (2.0 * r).sqrt()).trim_end_matches('0').into()
}

/// The workbench on `wave.ron`, which holds `fisher(1)`, once that has run.
fn workbench() -> Session {
    opened_by("exec $W wave.ron")
}

fn opened_by(line: &str) -> Session {
    let mut session = Session::start(&[("wave.ron", &fisher(1.0))], line);
    session.see(&speed(1.0)).see("✓ 1/1 checks");
    session
}

#[test]
fn a_user_saves_breaks_and_mends_a_file_and_gets_the_terminal_back() {
    let mut session = Session::start(&[("experiments/wave.ron", &fisher(1.0))], "exec $W");
    session.see(&speed(1.0)).see("pulled").see("Profiles  t = ").see("⣀⣀⣀⣀");
    session.save("experiments/wave.ron", &fisher(3.0));
    session.see(&speed(3.0)).see("▲ 73%").see("r 1 → 3");

    session.save("experiments/wave.ron", &fisher(5.0).replace("r*u*", "R*u*"));
    session.see("wave.ron:4:").see("did you mean `r`?").see("stale").see(&speed(3.0));
    session.save("experiments/wave.ron", &fisher(5.0));
    session.see(&speed(5.0)).miss("stale");
    session.press("q").ends_with_the_terminal_restored();
}
