//! `submit`: freezes an experiment in a result folder and hands its shards to Slurm's `sbatch`.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use super::args::{Show, Submit};
use super::status::{numbered, warn_of_unread_queue};
use super::{Outcome, console, progress, run};
use crate::runner::Options;
use crate::source::{Error, quoted};
use crate::store::slurm::{Ending, Submission};
use crate::store::{self, Folder, Frozen, State, Survey, cannot, ranges, slurm};

/// The first pause between two questions to Slurm. Each further pause is twice as long.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// The longest pause. Slurm's controller serves everyone.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Before shards are sent, the queue is asked for up to so many times. One time-out must not send a
/// queued shard again.
const QUEUE_ATTEMPTS: u32 = 4;
/// `--wait` gives up on a controller that has not answered for this long. A restart takes less.
const MAX_SILENCE: Duration = Duration::from_secs(30 * 60);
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
    let survey = progress::during(progress::READING, || survey(&folder, args.limit.time_limit))?;
    warn_of_unread_queue(&survey);
    let shards = split(args.shards as usize, &survey, &args.sbatch);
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
    wait(&folder, &args.out)?;
    let options = Options { time_limit: args.limit.time_limit, ..Options::default() };
    run::merge(&args.out, &Show { json: args.json, verbose: false }, options)
}

/// The state of the folder's rows under this time limit, if possible with an answer from the queue.
fn survey(folder: &Folder, limit: Option<Duration>) -> Result<Survey, Error> {
    let mut survey = folder.survey_under(limit)?;
    for attempt in 1..QUEUE_ATTEMPTS {
        if survey.workers.doubt.is_some() {
            std::thread::sleep(FIRST_PAUSE * (1 << attempt));
            survey = folder.survey_under(limit)?;
        }
    }
    Ok(survey)
}

/// Waits until no shard of the folder `dir` is queued or running. While Slurm does not answer, it goes on
/// waiting unless all rows are in.
fn wait(folder: &Folder, dir: &Path) -> Result<(), Error> {
    let (mut pause, mut silent_since) = (FIRST_PAUSE, None);
    loop {
        let workers = folder.workers()?;
        match &workers.doubt {
            None if workers.is_empty() => return Ok(()),
            None => silent_since = None,
            Some(_) if workers.is_empty() && folder.survey()?.is_complete() => return Ok(()),
            Some(why) => {
                let since = silent_since.get_or_insert_with(|| {
                    console::note(&format!("still waiting, and asking again; {why}"));
                    Instant::now()
                });
                if since.elapsed() > MAX_SILENCE {
                    let help = format!(
                        "the jobs go on; `wavebench status {}` says how far they are",
                        quoted(dir)
                    );
                    return Err(Error::plain(
                        format!("Slurm has long given no answer; {why}"),
                        &help,
                    ));
                }
            }
        }
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

/// Into how many shards the sweeps go, where so many are `wanted`. A shard without a row is never
/// sent, and so needs no place in the array.
fn split(wanted: usize, survey: &Survey, options: &[OsString]) -> usize {
    let most = slurm::most_tasks(options);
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
        let Ending { status, has_too_many_tasks } = submission.finish()?;
        let message = format!("sbatch did not accept the job ({status})");
        let help = if has_too_many_tasks {
            format!(
                "each of the {} shards counts as a job, and Slurm limits how many you may have queued; give fewer `--shards`, or wait for your other jobs",
                numbers.len()
            )
        } else {
            "options for it go after `--`".into()
        };
        return if status.success() { Ok(false) } else { Err(Error::plain(message, &help)) };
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
    if !submission.finish()?.status.success() {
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
