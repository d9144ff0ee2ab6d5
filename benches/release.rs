//! This build against an earlier release: the slow cases by the clock, and all that release's
//! experiments in processor time. So are those of them whose answers are verified, which bounds what
//! verification costs. The two take turns, and every check has to pass.
//!
//! `EARLIER=FOLDER cargo bench --bench release`, where the folder holds that release after
//! `cargo build --release`. Processor time is read from Linux's `/proc`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

type Failure = Box<dyn std::error::Error>;

const ROUNDS: usize = 3;
const VERIFIED: [&str; 5] =
    ["Equilibrium(", "Equilibria(", "Continue(", "Diagram(", "Sensitivity("];
const TICKS_PER_SECOND: f64 = 100.0;

/// The processor time of all children that have ended.
fn processor_seconds() -> Result<f64, Failure> {
    let status = fs::read_to_string("/proc/self/stat")?;
    let fields = status.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: Result<f64, _> = fields.skip(13).take(2).map(str::parse::<f64>).sum();
    Ok(ticks? / TICKS_PER_SECOND)
}

/// For each program, its least seconds by the clock and of the processor.
fn race(programs: &[PathBuf; 2], paths: &[PathBuf]) -> Result<[[f64; 2]; 2], Failure> {
    let mut best = [[f64::INFINITY; 2]; 2];
    for _ in 0..ROUNDS {
        for (program, best) in programs.iter().zip(&mut best) {
            let (before, start) = (processor_seconds()?, Instant::now());
            let output = Command::new(program).arg("check").args(paths).output()?;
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

/// The files within a folder that ask for an analysis whose answers are verified.
fn verified_files(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(verified_files(&path)?);
        } else if path.extension().is_some_and(|extension| extension == "ron") {
            let text = fs::read_to_string(&path)?;
            files.extend(VERIFIED.iter().any(|kind| text.contains(kind)).then_some(path));
        }
    }
    Ok(files)
}

fn main() -> Result<(), Failure> {
    let Some(earlier) = env::var_os("EARLIER").map(PathBuf::from) else {
        println!("set EARLIER to the folder of a built release");
        return Ok(());
    };
    let programs =
        [earlier.join("target/release/wavebench"), env!("CARGO_BIN_EXE_wavebench").into()];
    let slow = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/slow"))?;
    let mut jobs = Vec::new();
    for entry in slow {
        let entry = entry?;
        jobs.push((entry.file_name().to_string_lossy().into_owned(), vec![entry.path()], 0));
    }
    jobs.sort();
    jobs.push(("experiments".into(), vec![earlier.join("experiments")], 1));
    jobs.push(("verified experiments".into(), verified_files(&earlier.join("experiments"))?, 1));
    println!("{:24}{:>10}{:>10}{:>8}", "", "earlier", "now", "ratio");
    for (name, paths, measure) in jobs {
        let [then, now] = race(&programs, &paths)?.map(|seconds| seconds[measure]);
        println!("{name:24}{then:8.2} s{now:8.2} s{:8.2}", then / now);
    }
    Ok(())
}
