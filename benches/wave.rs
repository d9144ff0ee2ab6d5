//! The travelling wave beside the simulation that it checks, on one thread.
//!
//! `cargo bench --bench wave`. With `PYTHON` naming an interpreter that has SciPy, the first two are solved by its
//! `solve_bvp` too.

use std::process::Command;
use std::{env, fs};

type Failure = Box<dyn std::error::Error>;

const ROUNDS: usize = 7;
const PEER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/python/waves_scipy.py");

/// Each model with a start that invades.
const MODELS: [(&str, &str); 4] = [
    (
        "bistable",
        r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)*(u - 0.3)"), diffusion: (u: 1)), initial: (u: "abs(x) < 10")"#,
    ),
    ("pushed", r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)*(1 + 5*u)"), diffusion: (u: 1))"#),
    ("sharp", r#"model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: "u"))"#),
    (
        "kernel",
        r#"model: Integrodifference(kernels: (k: Laplace(rate: 1)), next: (u: "k(6*u^2/(1 + 5*u^2))")), initial: (u: "abs(x) < 10")"#,
    ),
];

/// The least seconds in which one `result` of a `model` is computed, and its value.
fn cost(model: &str, result: &str) -> Result<[f64; 2], Failure> {
    let text =
        format!(r#"({model}, analyses: (speed: WaveSpeed()), derive: (wanted: "speed.{result}"))"#);
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("wave.ron");
    fs::write(&path, text)?;
    let mut best = [f64::INFINITY, f64::NAN];
    for _ in 0..ROUNDS {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wavebench"));
        command.arg("run").arg(&path).args(["--only", "wanted", "--json", "--threads", "1"]);
        let output = command.env("WAVEBENCH_TIMING", "1").output()?;
        let report: serde_json::Value = serde_json::from_slice(&output.stdout)?;
        let timing = String::from_utf8(output.stderr)?;
        let seconds = timing.split("computed in ").nth(1).and_then(|rest| rest.split(' ').next());
        let seconds: f64 = seconds.ok_or("the run gave no time")?.parse()?;
        best =
            [best[0].min(seconds), report["values"]["wanted"].as_f64().ok_or("there is no speed")?];
    }
    Ok(best)
}

fn main() -> Result<(), Failure> {
    for (name, model) in MODELS {
        let ([solved, nonlinear], [simulated, measured]) =
            (cost(model, "nonlinear")?, cost(model, "measured")?);
        println!(
            "{name:10}wave {nonlinear:.8} in {solved:.5} s, simulation {measured:.5} in {simulated:.5} s ({:.1} ×)",
            simulated / solved
        );
    }
    if let Some(python) = env::var_os("PYTHON") {
        Command::new(python).arg(PEER).env("OMP_NUM_THREADS", "1").status()?;
    }
    Ok(())
}
