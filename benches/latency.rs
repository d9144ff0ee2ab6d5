//! From saving a file to new numbers on an 80×24 screen, beside what `wavebench run` takes for the
//! same file, and the bytes that a rerun sends.
//!
//! `cargo bench --bench latency`. Each save gives `lambda` a value that it has not had, so nothing
//! comes from the cache.

#![allow(clippy::unwrap_used)]

// The benchmark needs only a part of what the tests do.
#[allow(dead_code)]
#[path = "../tests/workbench/session.rs"]
mod session;

use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use session::{PROGRAM, Session};

const EXPERIMENT: &str = include_str!("../experiments/dwyer-morris/dispersal-fraction.ron");
const SAVES: u32 = 21;

fn main() -> ExitCode {
    let mut session =
        Session::start(&[("wave.ron", EXPERIMENT)], "SSH_CONNECTION=1 exec $W wave.ron");
    session.see("checks · run 1 ");
    let [mut command, mut first, mut whole, mut bytes] = [const { Vec::new() }; 4];
    for save in 1..=SAVES {
        let text = EXPERIMENT.replacen("lambda: 2", &format!("lambda: 2.{save:02}"), 1);
        session.save("apart.txt", &text);
        let started = Instant::now();
        let ran =
            Command::new(PROGRAM).args(["run", "--json"]).arg(session.path("apart.txt")).output();
        command.push(milliseconds(started));
        let report: serde_json::Value = serde_json::from_slice(&ran.unwrap().stdout).unwrap();
        let speed = report["values"]["speed.analytic"].as_f64().unwrap();
        let shown: f64 = format!("{speed:.5e}").parse().unwrap();

        // Nobody saves twice in a second for long, and the assumed link needs the time.
        std::thread::sleep(Duration::from_secs(1));
        let sent = session.terminal().bytes.len();
        let started = Instant::now();
        session.save("wave.ron", &text);
        session.see(&format!(" {shown} "));
        first.push(milliseconds(started));
        // The file's checks hold the numbers of its own `lambda`.
        session.see(&format!("checks fail · run {} ", save + 1));
        whole.push(milliseconds(started));
        session.until("the frame's end", |now| now.bytes.ends_with(b"\x1b[?2026l"));
        bytes.push((session.terminal().bytes.len() - sent) as f64);
    }
    println!("{SAVES} saves{:>35}{:>9}", "median", "worst");
    let [command, ..] = summary("wavebench run, ms", command);
    let [first, _] = summary("save to first new number, ms", first);
    summary("save to finished run, ms", whole);
    let [_, bytes] = summary("bytes per rerun", bytes);
    if first < command + 100.0 && bytes < 20_000.0 {
        return ExitCode::SUCCESS;
    }
    println!("missed: the aims are 100 ms beyond `wavebench run`, and 20 kB");
    ExitCode::FAILURE
}

fn milliseconds(since: Instant) -> f64 {
    1e3 * since.elapsed().as_secs_f64()
}

fn summary(label: &str, mut values: Vec<f64>) -> [f64; 2] {
    values.sort_by(f64::total_cmp);
    let (median, worst) = (values[values.len() / 2], values[values.len() - 1]);
    println!("{label:<34}{median:>9.0}{worst:>9.0}");
    [median, worst]
}
