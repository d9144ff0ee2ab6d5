//! Runs experiments on one thread in processes of their own, for their time and peak memory.
//!
//! The two sides of a comparison take turns, and the best of `ROUNDS` counts. Peak memory is the
//! kernel's figure for the process, on Linux only.

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

const ROUNDS: usize = 3;
/// Set in a child, which runs the experiment that it holds and prints its own cost.
const EXPERIMENT: &str = "WAVEBENCH_BENCHMARK";

pub type Failure = Box<dyn std::error::Error>;

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub mebibytes: f64,
    /// Those of the first analysis's simulation, or else its rows.
    pub steps: f64,
}

/// Does a child's work, if this process is one.
pub fn serve() -> Result<bool, Failure> {
    let Ok(text) = env::var(EXPERIMENT) else { return Ok(false) };
    let (experiment, start) =
        (wavebench::Experiment::parse("benchmark.ron", &text)?, Instant::now());
    let report = experiment.run();
    let seconds = start.elapsed().as_secs_f64();
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    if !report.passed() {
        return Err(report.errors().join("\n").into());
    }
    let rows = report
        .values()
        .find(|(name, _)| name.ends_with(".rows"))
        .and_then(|(_, rows)| rows.as_number());
    let whole = serde_json::to_value(&report)?;
    let log = whole["sections"][0]["log"][0].as_str().unwrap_or_default();
    let steps =
        log.split(" steps").next().and_then(|before| before.rsplit(' ').next()?.parse().ok());
    println!("{seconds} {} {}", peak.unwrap_or("NaN"), rows.or(steps).unwrap_or(f64::NAN));
    Ok(true)
}

pub fn compare(sides: &[String; 2]) -> Result<[Cost; 2], Failure> {
    let mut best = [[f64::INFINITY; 3]; 2];
    for _ in 0..ROUNDS {
        for (text, best) in sides.iter().zip(&mut best) {
            let output = Command::new(env::current_exe()?)
                .env(EXPERIMENT, text)
                .env("RAYON_NUM_THREADS", "1")
                .output()?;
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
    Ok(best.map(|[seconds, kibibytes, steps]| Cost {
        seconds,
        mebibytes: kibibytes / 1024.0,
        steps,
    }))
}
