//! Slurm's commands: how large an array may be, submitting one, and which of its tasks are left.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::path::Path;
use std::process::{Child, ChildStderr, ChildStdout, Command, ExitStatus, Stdio};
use std::thread::JoinHandle;

use serde::{Deserialize, Serialize};

use crate::source::{Error, printable};

/// Slurm's default `MaxArraySize`. A task's number must be below it.
const USUAL_ARRAY_SIZE: usize = 1001;
/// What `sbatch` says when an array is too long for the queue, or for any array.
const TOO_MANY_TASKS: [&str; 3] = ["MaxSubmit", "GrpSubmit", "Invalid job array specification"];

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

/// The most tasks that an array numbered from 1 may have, on each cluster to which these `options` of
/// `sbatch` may send it.
pub fn most_tasks(options: &[OsString]) -> usize {
    let most_on = |cluster: Option<&str>| {
        let cluster = cluster.map(|name| format!("--clusters={name}"));
        let arguments = cluster.into_iter().chain(["show", "config"].map(String::from));
        most_tasks_in(&ask("scontrol", arguments).unwrap_or_default())
    };
    match clusters_in(options).or_else(|| std::env::var("SBATCH_CLUSTERS").ok()) {
        // Unlike sbatch, scontrol takes one cluster at a time.
        Some(names) => names.split(',').map(Some).map(most_on).fold(usize::MAX, usize::min),
        None => most_on(None),
    }
}

/// The value of the last `-M` or `--clusters` among these options.
fn clusters_in(options: &[OsString]) -> Option<String> {
    let mut clusters = None;
    let mut words = options.iter().filter_map(|option| option.to_str());
    while let Some(word) = words.next() {
        let value = match word.split_once('=') {
            Some(("--clusters" | "--cluster", names)) => Some(names),
            _ if ["-M", "--clusters", "--cluster"].contains(&word) => words.next(),
            _ => word.strip_prefix("-M"),
        };
        clusters = value.or(clusters);
    }
    clusters.map(String::from)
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

/// The tasks of these jobs that are in the queue, in any state. Even one that is completing may be
/// requeued.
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
            let [number, task, _state] = line.split_whitespace().collect::<Vec<_>>()[..] else {
                return None;
            };
            let job = alike.iter().find(|job| number.parse() == Ok(job.number))?;
            Some((job, task.parse().ok()?))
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
    /// Passes its errors on to the user, and returns whether one was that of too many tasks.
    relay: JoinHandle<bool>,
}

/// How `sbatch` ended.
pub struct Ending {
    pub status: ExitStatus,
    /// Whether it refused the array for its number of tasks.
    pub has_too_many_tasks: bool,
}

/// Copies the errors of `sbatch` to the standard error, and returns whether one is that of too many tasks.
fn relay(errors: Option<ChildStderr>) -> bool {
    let mut has_too_many_tasks = false;
    for line in
        errors.into_iter().flat_map(|own| BufReader::new(own).split(b'\n')).map_while(Result::ok)
    {
        let line = String::from_utf8_lossy(&line);
        has_too_many_tasks |= TOO_MANY_TASKS.iter().any(|words| line.contains(words));
        let _ = writeln!(std::io::stderr(), "{}", printable(&line));
    }
    has_too_many_tasks
}

impl Submission {
    /// Hands `script` to `sbatch`. Of two `options` that disagree, the later wins.
    pub fn start(script: &Path, shards: usize, options: &[OsString]) -> Result<Self, Error> {
        let mut command = Command::new("sbatch");
        command.arg("--parsable").args(options).arg(script);
        let mut sbatch = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|cause| {
                let help = match cause.kind() {
                    ErrorKind::NotFound => {
                        "without Slurm, use `wavebench run --shard I/N` with any scheduler"
                    }
                    _ => "",
                };
                Error::plain(format!("cannot run sbatch: {cause}"), help)
            })?;
        let errors = sbatch.stderr.take();
        let relay = std::thread::Builder::new().spawn(move || relay(errors));
        let relay =
            relay.map_err(|cause| Error::plain(format!("cannot listen to sbatch: {cause}"), ""))?;
        // It prints the job's number, and on some systems `;` and the cluster's name.
        let job = |line: Vec<u8>| {
            let mut parts = str::from_utf8(&line).ok()?.trim().split(';');
            let number = parts.next()?.parse().ok()?;
            Some(Job { number, cluster: parts.next().map(String::from), user: user(), shards })
        };
        let mut printed = sbatch.stdout.take().map(BufReader::new);
        let job =
            printed.as_mut().and_then(|out| out.split(b'\n').map_while(Result::ok).find_map(job));
        Ok(Self { job, sbatch, printed, relay })
    }

    /// Waits for `sbatch` to end.
    pub fn finish(mut self) -> Result<Ending, Error> {
        let _ = self.printed.as_mut().map(|rest| std::io::copy(rest, &mut std::io::sink()));
        let status = self.sbatch.wait();
        let status =
            status.map_err(|cause| Error::plain(format!("cannot wait for sbatch: {cause}"), ""))?;
        Ok(Ending { status, has_too_many_tasks: self.relay.join().unwrap_or(false) })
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
    fn the_cluster_is_found_in_each_spelling_of_its_option() {
        for line in
            ["-M far", "-Mfar", "--clusters=far", "--clusters far", "-M near --mem=1G -M far"]
        {
            let options: Vec<OsString> = line.split(' ').map(OsString::from).collect();
            assert_eq!(clusters_in(&options).as_deref(), Some("far"), "{line}");
        }
        assert_eq!(clusters_in(&["--cluster-constraint=a".into()]), None);
    }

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
