//! An empty folder in which to run the real program, and experiments to run there.

// Each test file uses its own share of this.
#![allow(dead_code, clippy::unwrap_used)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_wavebench");

/// Fisher's wave, whose speed is 2·√(r·D).
pub const FISHER: &str = r#"(
    params: (r: 1, D: 0.5),
    model: ReactionDiffusion(rates: (u: "r*u*(1 - u)"), diffusion: (u: "D")),
    analyses: (speed: WaveSpeed(), rest: Equilibrium(near: (u: 0.9))),
    derive: (twice: "2*speed.analytic"),
    checks: [(value: "speed.analytic", expect: "sqrt(2)")],
)"#;

/// Two quick sweeps. The invader declines in the first three rows of `by_r`, so it has no speed.
pub const SWEEPS: &str = r#"(
    params: (r: 1, D: 0.5),
    model: ReactionDiffusion(rates: (u: "u*(r - u)"), diffusion: (u: "D")),
    analyses: (
        speed: WaveSpeed(of: "u"),
        by_r: Sweep(over: (r: Linear(from: -0.25, to: 1.95, points: 23)), show: ["speed.analytic"]),
        grid: Sweep(
            over: (r: Values([0.1, 0.7]), D: Log(from: 0.1, to: 10, points: 5)),
            show: ["speed.analytic", "speed.decay"],
        ),
    ),
    checks: [(value: "by_r.max.speed.analytic", expect: "2*sqrt(1.95*D)")],
)"#;

/// A sweep whose first row takes hours, and whose others take no time. Each gives its `T`.
pub const ONE_SLOW_ROW: &str = r#"(
    params: (T: 1),
    model: Integrodifference(kernels: (k: Laplace(rate: 1)), next: (u: "k(2*u/(1 + u))")),
    space: (from: 0, to: 100, points: 1000),
    until: "T",
    analyses: (
        a: Track(values: (end: "t")),
        s: Sweep(over: (T: Values([1e9, 1, 2])), show: ["a.end"]),
    ),
)"#;

/// The field `model` for so many species, whose Jacobian over a season is slow to compute.
pub fn ring_of_competitors(count: usize) -> String {
    let rate = |i: usize| format!(r#"u{i}: "u{i}*(1 - u{i} - 0.3*u{})", "#, (i + 1) % count);
    let rates: String = (0..count).map(rate).collect();
    format!(r#"model: SemiDiscrete(rates: ({rates}), pulse: (u0: "1.1*u0"))"#)
}

/// A sweep with a simulation in each row.
pub fn slow_sweep(rows: usize) -> String {
    let sweep = format!(
        r#"by_r: Sweep(over: (r: Linear(from: 1, to: 2, points: {rows})), show: ["speed.measured"])"#
    );
    FISHER.replace("rest: Equilibrium(near: (u: 0.9))", &sweep)
}

pub struct Sandbox(tempfile::TempDir);

/// What a finished program left.
pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Sandbox {
    /// A folder that holds `text` as `wave.ron`.
    pub fn with(text: &str) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("wave.ron", text);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The name and the bytes of each file under `folder`.
    pub fn files(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let mut files = Vec::new();
        collect(&self.path(folder), "", &mut files);
        files.sort();
        files
    }

    /// The program with the arguments in `line`, which are separated by spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// Like `run`, with no room for a file of more than `blocks` times 512 bytes.
    pub fn run_on_full_disk(&self, blocks: usize, line: &str) -> Ran {
        self.run_within(&format!("-f {blocks}"), line)
    }

    /// Like `run`, under these options of `ulimit`.
    pub fn run_within(&self, limits: &str, line: &str) -> Ran {
        let script = format!("ulimit {limits}; exec \"$0\" {line}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, PROGRAM]).current_dir(self.0.path()).output().unwrap().into()
    }
}

fn collect(folder: &Path, prefix: &str, files: &mut Vec<(String, Vec<u8>)>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        match entry.path().is_dir() {
            true => collect(&entry.path(), &format!("{name}/"), files),
            false => files.push((name, fs::read(entry.path()).unwrap())),
        }
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}\n{}", self.out, self.err);
        self
    }

    /// Asserts that standard error holds `words`.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.err.contains(words), "no `{words}` in:\n{}", self.err);
        self
    }

    /// Asserts that standard output holds `words`.
    #[track_caller]
    pub fn prints(self, words: &str) -> Self {
        assert!(self.out.contains(words), "no `{words}` in:\n{}", self.out);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }
}
