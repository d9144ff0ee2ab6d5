//! This build against an earlier release: the slow cases by the clock, and all that release's
//! experiments in processor time. The two take turns, and every check has to pass.
//!
//! `EARLIER=FOLDER cargo bench --bench release`, where the folder holds that release after
//! `cargo build --release`. Processor time is read from Linux's `/proc`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

type Failure = Box<dyn std::error::Error>;

const ROUNDS: usize = 3;
const TICKS_PER_SECOND: f64 = 100.0;

/// The processor time of all children that have ended.
fn processor_seconds() -> Result<f64, Failure> {
    let status = fs::read_to_string("/proc/self/stat")?;
    let fields = status.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: Result<f64, _> = fields.skip(13).take(2).map(str::parse::<f64>).sum();
    Ok(ticks? / TICKS_PER_SECOND)
}

/// For each program, its least seconds by the clock and of the processor.
fn race(programs: &[PathBuf; 2], path: &Path) -> Result<[[f64; 2]; 2], Failure> {
    let mut best = [[f64::INFINITY; 2]; 2];
    for _ in 0..ROUNDS {
        for (program, best) in programs.iter().zip(&mut best) {
            let (before, start) = (processor_seconds()?, Instant::now());
            let output = Command::new(program).arg("check").arg(path).output()?;
            if !output.status.success() {
                return Err(String::from_utf8_lossy(&output.stdout).into());
            }
            *best = [
                best[0].min(start.elapsed().as_secs_f64()),
                best[1].min(processor_seconds()? - before),
            ];
        }
    }
    Ok(best)
}

fn main() -> Result<(), Failure> {
    let Some(earlier) = env::var_os("EARLIER").map(PathBuf::from) else {
        println!("set EARLIER to the folder of a built release");
        return Ok(());
    };
    let programs =
        [earlier.join("target/release/wavebench"), env!("CARGO_BIN_EXE_wavebench").into()];
    let slow = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/slow"))?;
    let mut jobs = slow.map(|entry| Ok((entry?.path(), 0))).collect::<Result<Vec<_>, Failure>>()?;
    jobs.sort();
    jobs.push((earlier.join("experiments"), 1));
    println!("{:24}{:>10}{:>10}{:>8}", "", "earlier", "now", "ratio");
    for (path, measure) in jobs {
        let [then, now] = race(&programs, &path)?.map(|seconds| seconds[measure]);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        println!("{name:24}{then:8.2} s{now:8.2} s{:8.1}", then / now);
    }
    Ok(())
}
