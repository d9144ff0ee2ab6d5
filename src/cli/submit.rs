//! `submit`: freezes an experiment in a result folder and hands its shards to Slurm's `sbatch`.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use super::args::{Show, Submit};
use super::status::{numbered, warn_of_unread_queue};
use super::{Outcome, console, progress, run};
use crate::runner::Options;
use crate::source::{Error, quoted};
use crate::store::slurm::Submission;
use crate::store::{self, Folder, Frozen, State, Survey, cannot, ranges, slurm};

/// How often Slurm is asked about jobs that were submitted earlier. Its controller serves everyone.
const POLL: Duration = Duration::from_secs(5);
const LOGS: &str = "logs";

pub fn submit(args: &Submit) -> Outcome {
    let (experiment, source) = args.input.load()?;
    if experiment.sweeps().is_empty() {
        let help = "only sweeps are split into shards; use `wavebench run`";
        return Err(Error::plain(format!("{source} has no sweep"), help));
    }
    // The jobs may start in any folder.
    let dir = std::path::absolute(&args.out).map_err(cannot("find", &args.out))?;
    let logs = log_pattern(&dir)?;
    let frozen = Frozen::new(&experiment, &source);
    let digest = frozen.digest.clone();

    let mut folder = Folder::for_shards(&args.out, frozen, args.shards as usize)?;
    // Until the job is on record, so that a second `submit` cannot send the same shards.
    folder.lock()?;
    let survey =
        progress::during(progress::READING, || folder.survey_under(args.limit.time_limit))?;
    warn_of_unread_queue(&survey);
    let shards = split(args.shards as usize, &survey);
    let census = survey.census(shards);
    for (state, word) in [(State::Running, "running"), (State::Queued, "queued")] {
        if let own @ [_, ..] = census.shards(state) {
            console::note(&format!("still {word}, and not sent again: {}", numbered("shard", own)));
        }
    }
    let missing = census.shards(State::Missing);
    if !missing.is_empty() {
        folder.publish_job(script(&dir, shards, &digest, args.limit.time_limit)?, shards)?;
        if !send(args, &mut folder, &dir, logs, (missing, shards))? {
            console::note("sbatch named no job, as with --test-only, so none is on record");
            // It may only have been told to be quiet.
            if !(args.wait && folder.survey()?.census(shards).rows(State::Missing) == 0) {
                return Ok(0);
            }
        }
    } else if survey.workers.is_empty() {
        let name = args.out.display();
        console::note(&format!("all rows are in {name} already, so nothing was submitted"));
    }
    folder.unlock();
    if !args.wait {
        let name = quoted(&args.out);
        console::note(&format!(
            "`wavebench status {name}` says how far it is, and `wavebench merge {name}` joins the shards"
        ));
        return Ok(0);
    }
    while !survey.workers.is_empty() && !folder.workers()?.is_empty() {
        std::thread::sleep(POLL);
    }
    let options = Options { time_limit: args.limit.time_limit, ..Options::default() };
    run::merge(&args.out, &Show { json: args.json, verbose: false }, options)
}

/// Into how many shards the sweeps go, where so many are `wanted`. A shard without a row is never
/// sent, and so needs no place in the array.
fn split(wanted: usize, survey: &Survey) -> usize {
    let most = slurm::most_tasks();
    if wanted.min(survey.longest()) <= most {
        return wanted;
    }
    console::note(&format!(
        "a job array here has at most {most} tasks, so the rows go into {most} shards and not {wanted}"
    ));
    most
}

/// Submits these shards of so many, and with `--wait` waits for them. False if `sbatch` found no
/// fault, but named no job.
fn send(
    args: &Submit,
    folder: &mut Folder,
    dir: &Path,
    logs: OsString,
    (numbers, shards): (&[usize], usize),
) -> Result<bool, Error> {
    std::fs::create_dir_all(dir.join(LOGS)).map_err(cannot("make the folder", &dir.join(LOGS)))?;
    let array = format!("--array={}", ranges(numbers));
    let mut options = vec!["--job-name=wavebench".into(), array.into(), logs];
    options.extend(args.wait.then(|| "--wait".into()));
    options.extend(args.sbatch.iter().cloned());
    let submission = Submission::start(&dir.join(store::JOB), shards, &options)?;
    let Some(job) = submission.job.clone() else {
        let status = submission.finish()?;
        let message = format!("sbatch did not accept the job ({status})");
        let refusal = Error::plain(message, "options for it go after `--`");
        return if status.success() { Ok(false) } else { Err(refusal) };
    };
    let number = job.number;
    let recorded = folder.record_job(job);
    folder.unlock();
    let sent = format!("submitted {} of {shards} as job {number}", numbered("shard", numbers));
    // With `--wait`, standard output is for the report.
    if args.wait {
        console::note(&format!("{sent}; waiting for it"));
    } else {
        console::note(&sent);
        console::print(|out| writeln!(out, "{number}"))?;
    }
    recorded?;
    if !submission.finish()?.success() {
        let logs = args.out.join(LOGS);
        console::warn(&format!("a task of job {number} failed; see {}", logs.display()));
    }
    Ok(true)
}

/// The option that sends each task's output to a file of its own.
fn log_pattern(dir: &Path) -> Result<OsString, Error> {
    // In such a pattern `%` is doubled to stand for itself, and nothing can stand for a backslash.
    match dir.to_str().filter(|path| !path.contains('\\')) {
        Some(path) => Ok(format!("--output={}/{LOGS}/%A-%a.log", path.replace('%', "%%")).into()),
        None => {
            let message = format!("Slurm cannot write logs under {}", dir.display());
            Err(Error::plain(message, "choose a folder whose path is UTF-8, without a backslash"))
        }
    }
}

/// The job script. The two paths in it are quoted, and nothing of the experiment's text is in it.
fn script(
    dir: &Path,
    shards: usize,
    digest: &str,
    limit: Option<Duration>,
) -> Result<Vec<u8>, Error> {
    let program = std::env::current_exe().map_err(cannot("find", Path::new("wavebench")))?;
    let word = |path: &Path| {
        let text = path.to_str().and_then(|path| shlex::try_quote(path).ok()).map(String::from);
        text.ok_or_else(|| Error::plain(format!("the path {} is not UTF-8", path.display()), ""))
    };
    let (program, dir) = (word(&program)?, word(dir)?);
    let limit =
        limit.map_or(String::new(), |limit| format!(" --time-limit {}", limit.as_secs_f64()));
    let script = format!(
        "#!/bin/sh\n\
         # One shard of the experiment that is frozen in this folder.\n\
         exec {program} run {dir} --out {dir}{limit} \\\n    \
         --digest {digest} \\\n    \
         --shard \"$SLURM_ARRAY_TASK_ID/{shards}\" \\\n    \
         --threads \"${{SLURM_CPUS_PER_TASK:-${{SLURM_CPUS_ON_NODE:-1}}}}\"\n"
    );
    Ok(script.into_bytes())
}
