//! `submit`: freezes an experiment in a result folder and hands its shards to Slurm's `sbatch`.

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use super::args::{Show, Submit};
use super::{Outcome, console, run};
use crate::source::{Error, printable};
use crate::store::{self, Folder, Frozen, cannot, ranges};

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
    let (name, shards) = (args.out.display(), args.shards as usize);

    let mut folder = Folder::for_shards(&args.out, Frozen::new(&experiment, &source), shards)?;
    let unfinished = folder.survey()?.unfinished(shards);
    if unfinished.is_empty() {
        console::note(&format!("all rows are in {name} already, so nothing was submitted"));
    } else {
        folder.publish_job(script(&dir, shards)?, shards)?;
        drop(folder);
        std::fs::create_dir_all(dir.join(LOGS))
            .map_err(cannot("make the folder", &dir.join(LOGS)))?;
        let array = ranges(&unfinished);
        if args.wait {
            console::note(&format!("submitting shards {array} of {shards}, and waiting for them"));
        }
        let job = sbatch(args, &array, logs, &dir)?;
        if !args.wait {
            console::print(|out| writeln!(out, "{job}"))?;
            console::note(&format!("submitted shards {array} of {shards} as job {job}"));
        }
    }
    if args.wait {
        return run::merge(&args.out, &Show { json: args.json, verbose: false }, None);
    }
    console::note(&format!("`wavebench merge {name}` joins the finished shards"));
    Ok(0)
}

/// Submits the job array, and returns its number.
fn sbatch(args: &Submit, array: &str, logs: OsString, dir: &Path) -> Result<String, Error> {
    let mut command = Command::new("sbatch");
    command.args(["--parsable", "--job-name=wavebench", &format!("--array={array}")]).arg(logs);
    // The user's options come later, and so win.
    command.args(args.wait.then_some("--wait")).args(&args.sbatch).arg(dir.join(store::JOB));
    let output = command.stderr(Stdio::inherit()).output().map_err(|cause| {
        let help = match cause.kind() {
            ErrorKind::NotFound => {
                "without Slurm, use `wavebench run --shard I/N` with any scheduler"
            }
            _ => "",
        };
        Error::plain(format!("cannot run sbatch: {cause}"), help)
    })?;
    // It prints the job's number, and on some systems `;` and the cluster's name.
    let printed = String::from_utf8_lossy(&output.stdout);
    let job =
        printable(printed.lines().last().and_then(|line| line.split(';').next()).unwrap_or(""));
    if !output.status.success() {
        if !args.wait || job.is_empty() {
            let message = format!("sbatch did not accept the job ({})", output.status);
            return Err(Error::plain(message, "options for it go after `--`"));
        }
        let logs = args.out.join(LOGS);
        console::warn(&format!("a task of job {job} failed; see {}", logs.display()));
    }
    Ok(job)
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
fn script(dir: &Path, shards: usize) -> Result<Vec<u8>, Error> {
    let program = std::env::current_exe().map_err(cannot("find", Path::new("wavebench")))?;
    let quoted = |path: &Path| {
        let word = path.to_str().and_then(|path| shlex::try_quote(path).ok()).map(String::from);
        word.ok_or_else(|| Error::plain(format!("the path {} is not UTF-8", path.display()), ""))
    };
    let (program, dir) = (quoted(&program)?, quoted(dir)?);
    let script = format!(
        "#!/bin/sh\n\
         # One shard of the experiment that is frozen in this folder.\n\
         exec {program} run {dir} --out {dir} \\\n    \
         --shard \"$SLURM_ARRAY_TASK_ID/{shards}\" \\\n    \
         --threads \"${{SLURM_CPUS_PER_TASK:-${{SLURM_CPUS_ON_NODE:-1}}}}\"\n"
    );
    Ok(script.into_bytes())
}
