//! Whatever is done to one folder, in whatever order, no finished row is lost before a report has
//! held it, and there is always a way on.

use std::collections::BTreeSet;
use std::fs;
use std::process::Stdio;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use super::cluster::Cluster;
use super::sandbox::Ran;

/// The value of a row says which experiment it is from, by its hundreds, and which row it is. With
/// three axes there is no chart, whose drawing would take most of the time.
fn experiment(version: u32) -> String {
    format!(
        r#"(
            params: (v: {version}, a: 0, b: 0, c: 0),
            model: Map(next: (N: "N/2")),
            analyses: (s: Sweep(
                over: (a: Values([0, 10, 20]), b: Values([0, 2]), c: Values([0, 1])),
                show: ["100*v + a + b + c"],
            )),
            derive: (other: "v"),
        )"#
    )
}
const ROWS: usize = 12;

#[derive(Clone, Debug)]
enum Command {
    Run,
    RunWithoutSweep,
    Shard(usize, usize),
    Submit(usize, &'static str),
    Merge,
}

#[derive(Clone, Debug)]
enum Step {
    Finish(Command),
    /// Once it has changed the folder so many times.
    Kill(Command, usize),
    Edit(u32),
    WorkOneTask,
    CancelJobs,
}

impl Command {
    fn line(&self) -> String {
        match self {
            Self::Run => "run wave.ron --out o".into(),
            Self::RunWithoutSweep => "run wave.ron --only other --out o".into(),
            Self::Shard(turn, of) => format!("run wave.ron --shard {}/{of} --out o", turn % of + 1),
            Self::Submit(of, option) => {
                format!("submit wave.ron --shards {of} --out o -- {option}")
            }
            Self::Merge => "merge o".into(),
        }
    }
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let option = prop::sample::select(&["", "", "--bad", "--test-only"][..]);
    let command = prop_oneof![
        2 => Just(Command::Run),
        2 => Just(Command::RunWithoutSweep),
        4 => (0..6usize, 1..4usize).prop_map(|(turn, of)| Command::Shard(turn, of)),
        2 => (1..4usize, option).prop_map(|(of, option)| Command::Submit(of, option)),
        2 => Just(Command::Merge),
    ];
    // A `submit` that is killed would leave its `sbatch` at work behind the test's back.
    let killed = command.clone().prop_filter("", |own| !matches!(own, Command::Submit(..)));
    let step = prop_oneof![
        8 => command.prop_map(Step::Finish),
        4 => (killed, 1..8usize).prop_map(|(command, changes)| Step::Kill(command, changes)),
        4 => (1..4u32).prop_map(Step::Edit),
        2 => Just(Step::WorkOneTask),
        1 => Just(Step::CancelJobs),
    ];
    prop::collection::vec(step, 4..16)
}

struct World {
    cluster: Cluster,
    version: u32,
    /// Each row that a part has held, and each that a report has.
    finished: BTreeSet<u32>,
    merged: BTreeSet<u32>,
}

impl World {
    fn text(&self, file: &str) -> String {
        fs::read_to_string(self.cluster.0.path(file)).unwrap_or_default()
    }

    /// The rows in the parts whose names pass `test`.
    fn stored(&self, test: impl Fn(&str) -> bool) -> BTreeSet<u32> {
        let parts =
            self.cluster.0.path("o/parts").exists().then(|| self.cluster.0.files("o/parts"));
        let row = |line: &[u8]| serde_json::from_slice::<Value>(line).ok()?[2][0].as_f64();
        let rows = |(_, bytes): (String, Vec<u8>)| {
            let whole =
                bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
            whole.filter_map(row).map(|value| value as u32).collect::<Vec<_>>()
        };
        parts.into_iter().flatten().filter(|(name, _)| test(name)).flat_map(rows).collect()
    }

    fn reported(&self) -> BTreeSet<u32> {
        let report = self.text("o/stored.jsonl");
        let row = |line: &str| serde_json::from_str::<Value>(line).unwrap()[3].as_f64().unwrap();
        report.lines().skip(1).map(|line| row(line) as u32).collect()
    }

    fn frozen(&self) -> Option<u32> {
        (1..4).find(|&version| self.text("o/experiment.ron") == experiment(version))
    }

    fn assert_nothing_is_lost(&mut self) {
        let stored = self.stored(|_| true);
        self.finished.extend(&stored);
        self.merged.extend(self.reported());
        let lost: Vec<_> =
            self.finished.difference(&stored).filter(|row| !self.merged.contains(row)).collect();
        assert!(lost.is_empty(), "the rows {lost:?} are gone");
    }

    /// Whether the folder, as it is, gives `command` any ground to refuse.
    fn may_refuse(&self, command: &Command) -> bool {
        let (shards, reported) = (self.stored(|name| name.contains("-of-")), self.reported());
        let is_needed = shards.difference(&reported).any(|row| row / 100 != self.version)
            || (!self.cluster.queue().is_empty() && self.frozen() != Some(self.version));
        // After a kill between two experiments, the text and the manifest may be of either.
        let manifest = self.text("o/wavebench.json");
        let is_own =
            self.frozen() == Some(self.version) && manifest.matches("\",\n      \"").count() == 0;
        match command {
            Command::Run | Command::RunWithoutSweep => is_needed,
            Command::Submit(_, "--bad") => true,
            Command::Shard(..) | Command::Submit(..) => {
                is_needed || (manifest.contains("stored.jsonl") && !is_own)
            }
            Command::Merge => {
                let own = |row: &&u32| Some(*row / 100) == self.frozen();
                self.stored(|_| true).iter().filter(own).count() < ROWS
            }
        }
    }

    fn finish(&self, command: &Command) -> Ran {
        let (may_refuse, ran) = (self.may_refuse(command), self.cluster.run(&command.line()));
        let status = if may_refuse && ran.status == Some(2) { 2 } else { 0 };
        ran.exits(status)
    }

    fn kill(&self, command: &Command, changes: usize) {
        let look = || {
            let entries = ["o", "o/parts"].map(|dir| fs::read_dir(self.cluster.0.path(dir)));
            let entries = entries.into_iter().flatten().flatten().flatten();
            entries
                .filter_map(|own| Some((own.path(), own.metadata().ok()?.modified().ok()?)))
                .collect()
        };
        let (mut before, mut seen): (BTreeSet<_>, _) = (look(), 0);
        let mut command = self.cluster.command(&command.line());
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while seen < changes && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
            seen += usize::from(std::mem::replace(&mut before, look()) != before);
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }

    fn take(&mut self, step: &Step) {
        match step {
            Step::Finish(command) => drop(self.finish(command)),
            Step::Kill(command, changes) => self.kill(command, *changes),
            Step::Edit(version) => {
                self.version = *version;
                self.cluster.0.write("wave.ron", &experiment(*version));
            }
            Step::WorkOneTask => {
                self.cluster.queue().first().map(|task| self.cluster.work(task).exits(0));
            }
            Step::CancelJobs => {
                self.cluster.queue().iter().for_each(|task| self.cluster.cancel(task))
            }
        }
        self.assert_nothing_is_lost();
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    })]

    #[test]
    fn no_unmerged_row_disappears_and_the_folder_is_never_stuck(steps in steps()) {
        let cluster = Cluster::with(&experiment(1));
        let mut world = World { cluster, version: 1, finished: BTreeSet::new(), merged: BTreeSet::new() };
        steps.iter().chain([&Step::CancelJobs]).for_each(|step| world.take(step));

        let ran = world.finish(&Command::Run);
        if ran.status != Some(0) {
            ran.says("`wavebench run o --out o`");
            world.cluster.run("run o --out o").exits(0);
            world.assert_nothing_is_lost();
            world.cluster.run(&Command::Run.line()).exits(0);
        }
        world.assert_nothing_is_lost();
        let own = world.reported().iter().filter(|row| *row / 100 == world.version).count();
        prop_assert_eq!(own, ROWS);
    }
}
