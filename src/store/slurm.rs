//! Slurm's commands: how large an array may be, submitting one, and which of its tasks are left.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};

use serde::{Deserialize, Serialize};

use crate::source::Error;

/// Slurm's default `MaxArraySize`. A task's number must be below it.
const USUAL_ARRAY_SIZE: usize = 1001;
/// The state of a task that has ended, and whose node is being tidied.
const COMPLETING: &str = "CG";

/// A job array that was submitted. The number of each task is that of its shard.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub number: u64,
    /// If it is not the one on which it was submitted.
    pub cluster: Option<String>,
    pub user: u32,
    /// Into how many the sweeps are split.
    pub shards: usize,
}

/// What `program` prints, or why it did not.
fn ask(program: &str, arguments: impl IntoIterator<Item = String>) -> Result<String, String> {
    let mut command = Command::new(program);
    // The user's preferences for squeue could hide tasks.
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"SQUEUE_") {
            command.env_remove(name);
        }
    }
    let output = command.args(arguments).output();
    let output = output.map_err(|cause| format!("cannot run {program}: {cause}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(format!("{program} failed: {}", complaint.lines().last().unwrap_or(""))),
    }
}

/// The most tasks that an array numbered from 1 may have.
pub fn most_tasks() -> usize {
    most_tasks_in(&ask("scontrol", ["show", "config"].map(String::from)).unwrap_or_default())
}

fn most_tasks_in(configuration: &str) -> usize {
    let setting = |name: &str| {
        let value = configuration.split_once(name)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let highest = setting("MaxArraySize").unwrap_or(USUAL_ARRAY_SIZE).saturating_sub(1);
    // Each task counts as a job. Half of those are left to other users.
    let others = [setting("max_array_tasks"), setting("MaxJobCount").map(|jobs| jobs / 2)];
    others.into_iter().flatten().fold(highest, usize::min).max(1)
}

/// The tasks of these jobs that wait or run.
pub fn queued(jobs: &[Job]) -> Result<Vec<(&Job, usize)>, String> {
    let mut tasks = Vec::new();
    // Asked for a job that it has forgotten, squeue fails just as it does without a controller.
    for alike in jobs.chunk_by(|a, b| (a.user, &a.cluster) == (b.user, &b.cluster)) {
        let Job { user, cluster, .. } = &alike[0];
        let options = ["--noheader", "--all", "--array", "--format=%F %K %t"].map(String::from);
        let cluster = cluster.iter().map(|name| format!("--clusters={name}"));
        let printed =
            ask("squeue", options.into_iter().chain([format!("--user={user}")]).chain(cluster))?;
        tasks.extend(printed.lines().filter_map(|line| {
            let [number, task, state] = line.split_whitespace().collect::<Vec<_>>()[..] else {
                return None;
            };
            let job = alike.iter().find(|job| number.parse() == Ok(job.number))?;
            Some((job, task.parse().ok()?)).filter(|_| state != COMPLETING)
        }));
    }
    Ok(tasks)
}

/// An `sbatch` that has said what it will say of the job, and may still be waiting for it.
pub struct Submission {
    /// None if it refused the job or only tested it.
    pub job: Option<Job>,
    sbatch: Child,
    /// Kept open, so that it can go on printing.
    printed: Option<BufReader<ChildStdout>>,
}

impl Submission {
    /// Hands `script` to `sbatch`. Of two `options` that disagree, the later wins.
    pub fn start(script: &Path, shards: usize, options: &[OsString]) -> Result<Self, Error> {
        let mut command = Command::new("sbatch");
        command.arg("--parsable").args(options).arg(script);
        let mut sbatch =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(|cause| {
                let help = match cause.kind() {
                    ErrorKind::NotFound => {
                        "without Slurm, use `wavebench run --shard I/N` with any scheduler"
                    }
                    _ => "",
                };
                Error::plain(format!("cannot run sbatch: {cause}"), help)
            })?;
        // It prints the job's number, and on some systems `;` and the cluster's name.
        let job = |line: Vec<u8>| {
            let mut parts = str::from_utf8(&line).ok()?.trim().split(';');
            let number = parts.next()?.parse().ok()?;
            Some(Job { number, cluster: parts.next().map(String::from), user: user(), shards })
        };
        let mut printed = sbatch.stdout.take().map(BufReader::new);
        let job =
            printed.as_mut().and_then(|out| out.split(b'\n').map_while(Result::ok).find_map(job));
        Ok(Self { job, sbatch, printed })
    }

    /// Waits for `sbatch` to end.
    pub fn finish(mut self) -> Result<ExitStatus, Error> {
        let _ = self.printed.as_mut().map(|rest| std::io::copy(rest, &mut std::io::sink()));
        let status = self.sbatch.wait();
        status.map_err(|cause| Error::plain(format!("cannot wait for sbatch: {cause}"), ""))
    }
}

fn user() -> u32 {
    #[cfg(unix)]
    return rustix::process::getuid().as_raw();
    #[cfg(not(unix))]
    0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_keeps_to_each_limit_in_the_configuration() {
        for (configuration, most) in [
            ("", 1000),
            ("MaxArraySize            = 1001\nMaxJobCount             = 10000\n", 1000),
            ("MaxArraySize            = 4000001\nMaxJobCount             = 10000\n", 5000),
            ("MaxArraySize = 100001\nSchedulerParameters = defer,max_array_tasks=300,bf\n", 300),
            ("MaxArraySize            = 0\n", 1),
        ] {
            assert_eq!(most_tasks_in(configuration), most, "{configuration}");
        }
    }
}
