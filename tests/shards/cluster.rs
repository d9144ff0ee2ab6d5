//! A stand-in for Slurm whose queue is a folder. `scripts/cluster-test.sh` uses the real one.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use super::sandbox::{Ran, Sandbox};

/// Keeps its arguments, and a copy of the script for each task. With `--wait` it ends when those
/// have gone. Like the real one, it takes no task above 1000.
const SBATCH: &str = r#"
    printf '%s\n' "$@" > "$SLURM/arguments"
    for word; do
        case $word in
            --array=*) array=${word#*=};;
            --wait) wait=yes;;
            --bad) exit 1;;
            --qos=small) echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1;;
            --test-only) echo 'sbatch: Job 5 to start soon' >&2; exit 0;;
        esac
    done
    [ "${array##*[-,]}" -le 1000 ] || exit 1
    job=$(($(cat "$SLURM/last") + 1))
    echo $job > "$SLURM/last"
    for range in $(echo "$array" | tr , ' '); do
        for task in $(seq "${range%-*}" "${range#*-}"); do echo "$SLURM/queue/$job-$task"; done
    done | xargs sh -c 'tee "$@" < "$0" > /dev/null' "$word"
    echo "$job;cluster"
    while [ "$wait" ] && ls "$SLURM/queue" | grep -q "^$job-"; do sleep 0.05; done"#;
const SQUEUE: &str = r#"
    [ ! -e "$SLURM/down" ] || { echo 'no controller' >&2; exit 1; }
    ! rm "$SLURM/busy" 2>/dev/null || { echo 'Socket timed out' >&2; exit 1; }
    ls "$SLURM/queue" | sed "s/-/ /; s/$/ $(cat "$SLURM/state")/""#;
const SCONTROL: &str = r#"
    case $1 in --clusters=*) cat "$SLURM/config-${1#*=}";; *) cat "$SLURM/config";; esac"#;

pub struct Cluster(pub Sandbox);

impl Cluster {
    /// The first job has the number 77.
    pub fn with(text: &str) -> Self {
        let sandbox = Sandbox::with(text);
        sandbox.write("slurm/last", "76");
        sandbox.write("slurm/state", "PD");
        sandbox.write("slurm/config", "MaxArraySize = 1001");
        fs::create_dir(sandbox.path("slurm/queue")).unwrap();
        for (name, script) in [("sbatch", SBATCH), ("squeue", SQUEUE), ("scontrol", SCONTROL)] {
            sandbox.write("slurm/script", &format!("#!/bin/sh\n{script}\n"));
            // Copied by another process: a file that a thread here has open for writing cannot be run.
            let mut install = Command::new("install");
            install.args(["script", name]).current_dir(sandbox.path("slurm"));
            assert!(install.status().unwrap().success());
        }
        Self(sandbox)
    }

    pub fn command(&self, line: &str) -> Command {
        let (mut command, slurm) = (self.0.command(line), self.0.path("slurm"));
        command.env("PATH", format!("{}:/usr/bin:/bin", slurm.display())).env("SLURM", slurm);
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// Those of the last call of `sbatch`, each on a line.
    pub fn arguments(&self) -> String {
        self.0.read("slurm/arguments")
    }

    /// Each as `JOB-TASK`.
    pub fn queue(&self) -> Vec<String> {
        self.0.files("slurm/queue").into_iter().map(|(name, _)| name).collect()
    }

    fn script(&self, task: &str) -> PathBuf {
        self.0.path(&format!("slurm/queue/{task}"))
    }

    pub fn cancel(&self, task: &str) {
        fs::remove_file(self.script(task)).unwrap();
    }

    /// Runs it from another folder than the one in which it was submitted.
    pub fn work(&self, task: &str) -> Ran {
        let mut shell = Command::new("sh");
        shell.arg(self.script(task)).current_dir(self.0.path("slurm"));
        let number = task.split('-').nth(1).unwrap();
        let ran = shell.env("SLURM_ARRAY_TASK_ID", number).output().unwrap().into();
        self.cancel(task);
        ran
    }

    pub fn work_off(&self) {
        self.queue().iter().for_each(|task| drop(self.work(task).exits(0)));
    }
}
