//! How an orbit diagram scales, as whole runs of the program: ten times the points, and a hundred
//! times the steps that are discarded.
//!
//! `cargo bench --bench orbit`. The two sides of each comparison take turns, and the best of
//! `ROUNDS` counts. Peak memory is the kernel's figure for the process, on Linux only.

use std::error::Error;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

const ROUNDS: usize = 3;
/// Set in a child, which runs the experiment that it holds and prints its own cost.
const CHILD: &str = "WAVEBENCH_ORBIT";

const RICKER: &str = r#"params: (p: 2), model: Map(next: (N: "N*exp(p/10*(1 - N))"))"#;
const BIRTH_PULSE: &str = r#"params: (p: 10), initial: (f: 0.5, x: 0.5), model: SemiDiscrete(
    rates: (f: "20*f*(1 - f - x)", x: "-2*x"), totals: (b: "p*f"), pulse: (x: "(1 + b)*x"),
)"#;

fn main() -> Result<(), Box<dyn Error>> {
    if let Ok(text) = env::var(CHILD) {
        let (experiment, start) =
            (wavebench::Experiment::parse("orbit.ron", &text)?, Instant::now());
        let rows = experiment.run().number("orbit.rows").ok_or("the diagram failed")?;
        let seconds = start.elapsed().as_secs_f64();
        let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        println!("{seconds} {} {rows}", peak.unwrap_or("NaN"));
        return Ok(());
    }
    compare(BIRTH_PULSE, ["points: 1000", "points: 10000"])?;
    compare(RICKER, ["points: 1000", "points: 10000"])?;
    compare(RICKER, ["points: 100, discard: 1e4", "points: 100, discard: 1e6"])?;
    compare(BIRTH_PULSE, ["points: 32, discard: 1e3", "points: 32, discard: 1e5"])
}

fn compare(model: &str, sides: [&str; 2]) -> Result<(), Box<dyn Error>> {
    let mut best = [[f64::INFINITY; 3]; 2];
    for _ in 0..ROUNDS {
        for (fields, best) in sides.iter().zip(&mut best) {
            let text = format!(
                r#"({model}, analyses: (orbit: Orbit(param: "p", from: 10, to: 30, {fields})))"#
            );
            let mut command = Command::new(env::current_exe()?);
            let output = command.env(CHILD, text).env("RAYON_NUM_THREADS", "1").output()?;
            if !output.status.success() {
                return Err(String::from_utf8_lossy(&output.stderr).into());
            }
            for (least, word) in
                best.iter_mut().zip(String::from_utf8(output.stdout)?.split_whitespace())
            {
                *least = least.min(word.parse()?);
            }
        }
    }
    let name = if model == RICKER { "Ricker" } else { "birth pulse" };
    for (fields, [seconds, kibibytes, rows]) in sides.iter().zip(best) {
        println!("{name:12}{fields:28}{seconds:8.3} s{:6.1} MiB{rows:8} rows", kibibytes / 1024.0);
    }
    println!("{:40}{:8.1} ×{:6.1} ×\n", "", best[1][0] / best[0][0], best[1][1] / best[0][1]);
    Ok(())
}
