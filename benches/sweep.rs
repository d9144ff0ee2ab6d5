//! How sweeps scale, as whole runs of the program: ten times the rows, and twice the threads.
//!
//! `cargo bench --bench sweep`. The two sides of each comparison take turns, and the best of
//! `ROUNDS` counts. Peak memory is the kernel's figure for the process, on Linux only.

use std::error::Error;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;
use std::{env, fs};

const ROUNDS: usize = 3;
/// Set in a child, which then is the program. It names the file for the child's peak memory.
const CHILD: &str = "WAVEBENCH_PEAK_FILE";

type Failure = Box<dyn Error>;

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    mebibytes: f64,
}

fn main() -> Result<ExitCode, Failure> {
    if let Some(file) = env::var_os(CHILD) {
        let status = wavebench::cli::main();
        fs::write(file, fs::read("/proc/self/status").unwrap_or_default())?;
        return Ok(status);
    }
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    fs::write(folder.join("1e5.ron"), experiment(100, 1000, "analytic"))?;
    fs::write(folder.join("1e6.ron"), experiment(1000, 1000, "analytic"))?;
    fs::write(folder.join("simulated.ron"), experiment(16, 16, "measured"))?;

    println!("{:32}{:>22}{:>22}{:>8}", "analytic sweep", "1e5 rows", "1e6 rows", "ratio");
    for options in ["--json", "--out out"] {
        let lines = ["1e5", "1e6"].map(|rows| format!("run {rows}.ron --only grid {options}"));
        compare(folder, options, lines.each_ref().map(|line| (None, line.as_str())))?;
    }
    let shards = ["1e5", "1e6"].map(|rows| format!("run {rows}.ron --shard 1/1 --out out"));
    compare(folder, "merge", shards.each_ref().map(|line| (Some(line.as_str()), "merge out")))?;

    println!("\n{:32}{:>22}{:>22}{:>8}", "simulated sweep", "2 threads", "1 thread", "ratio");
    let lines = [2, 1].map(|threads| format!("run simulated.ron --only grid --threads {threads}"));
    compare(folder, "256 rows", lines.each_ref().map(|line| (None, line.as_str())))?;
    Ok(ExitCode::SUCCESS)
}

/// The speed of Fisher's wave over a grid of its two parameters.
fn experiment(along_r: usize, along_d: usize, result: &str) -> String {
    format!(
        r#"(
            params: (r: 1, D: 0.5),
            model: ReactionDiffusion(rates: (u: "r*u*(1 - u)"), diffusion: (u: "D")),
            analyses: (
                speed: WaveSpeed(),
                grid: Sweep(
                    over: (
                        r: Linear(from: 0.5, to: 2, points: {along_r}),
                        D: Linear(from: 0.5, to: 2, points: {along_d}),
                    ),
                    show: ["speed.{result}"],
                ),
            ),
        )"#
    )
}

/// Prints a line for two sides. Each is an untimed command, if any, and then the timed one.
fn compare(folder: &Path, name: &str, sides: [(Option<&str>, &str); 2]) -> Result<(), Failure> {
    let mut best = [Cost { seconds: f64::INFINITY, mebibytes: f64::NAN }; 2];
    for _ in 0..ROUNDS {
        for ((before, line), best) in sides.iter().zip(&mut best) {
            let _ = fs::remove_dir_all(folder.join("out"));
            before.map(|line| measure(folder, line)).transpose()?;
            let cost = measure(folder, line)?;
            best.seconds = best.seconds.min(cost.seconds);
            best.mebibytes = best.mebibytes.max(cost.mebibytes);
        }
    }
    let [left, right] =
        best.map(|cost| format!("{:.3} s {:4.0} MiB", cost.seconds, cost.mebibytes));
    println!("{name:32}{left:>22}{right:>22}{:8.2}", best[1].seconds / best[0].seconds);
    Ok(())
}

fn measure(folder: &Path, line: &str) -> Result<Cost, Failure> {
    let mut command = Command::new(env::current_exe()?);
    command.args(line.split(' ')).current_dir(folder).env(CHILD, "peak").stdout(Stdio::null());
    let start = Instant::now();
    let output = command.output()?;
    let seconds = start.elapsed().as_secs_f64();
    if !output.status.success() {
        return Err(format!("`{line}` failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    let status = fs::read_to_string(folder.join("peak"))?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let kibibytes = peak.and_then(|number| number.trim().parse().ok()).unwrap_or(f64::NAN);
    Ok(Cost { seconds, mebibytes: kibibytes / 1024.0 })
}
