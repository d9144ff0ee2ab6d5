//! `status`: the shards and rows of a result folder that are done, queued and missing.

use std::io::Write;
use std::path::Path;

use serde_json::json;

use super::{Outcome, console, progress};
use crate::source::{printable, quoted};
use crate::store::{Census, Folder, State, Survey, ranges};

const STATES: [(State, &str); 4] = [
    (State::Done, "done"),
    (State::Running, "running"),
    (State::Queued, "queued"),
    (State::Missing, "missing"),
];

pub fn status(dir: &Path, as_json: bool) -> Outcome {
    let (folder, _) = Folder::reopen(dir)?;
    let survey = progress::during(progress::READING, || folder.survey())?;
    let (shards, (failed, stopped)) = (survey.split(), survey.failures());
    let census = survey.census(shards);
    if as_json {
        let mut all = json!({ "source": folder.source(), "shards": shards });
        for (state, name) in STATES {
            all[name] = json!({ "rows": census.rows(state), "shards": census.shards(state) });
        }
        all["done"]["failed"] = failed.into();
        all["done"]["stopped"] = stopped.into();
        all["jobs"] = json!(survey.workers.jobs);
        all["report"] = folder.has_report().into();
        console::print(|out| writeln!(out, "{all}"))?;
    } else {
        let lines = lines(&folder, &survey, &census, shards);
        console::print(|out| {
            lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))
        })?;
    }
    warn_of_unread_queue(&survey);
    if let Some(warning) = survey.build_warning() {
        console::warn(&warning);
    }
    note_strays(&folder);
    console::note(&advice(dir, &folder, &census, shards));
    Ok(0)
}

pub fn warn_of_unread_queue(survey: &Survey) {
    if let Some(why) = &survey.workers.doubt {
        console::warn(&format!("shards that are still queued count as missing; {why}"));
    }
}

pub fn note_strays(folder: &Folder) {
    for path in folder.strays().unwrap_or_default() {
        let path = path.display();
        console::note(&format!("{path} keeps rows of another experiment, for that to resume from"));
    }
}

/// Such as `shard 3` or `shards 1-2,4`.
pub fn numbered(noun: &str, numbers: &[usize]) -> String {
    format!("{noun}{} {}", if numbers.len() == 1 { "" } else { "s" }, ranges(numbers))
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn lines(folder: &Folder, survey: &Survey, census: &Census, shards: usize) -> Vec<String> {
    let total: usize = STATES.iter().map(|(state, _)| census.rows(*state)).sum();
    if total == 0 {
        return vec![format!("{}: no sweep", folder.source())];
    }
    let (rows, width) = (counted(total, "row"), counted(total, "row").len());
    let mut lines = vec![format!("{}: {rows} in {}", folder.source(), counted(shards, "shard"))];
    for (state, name) in STATES {
        let (rows, own) = (census.rows(state), census.shards(state));
        let whose = if own.is_empty() { String::new() } else { numbered("shard", own) };
        if rows > 0 || state != State::Running {
            let line = format!("  {name:7}  {:>width$}  {whose}", counted(rows, "row"));
            lines.push(line.trim_end().to_owned());
        }
    }
    lines.extend(survey.workers.jobs.iter().map(|job| format!("job {job} is in Slurm's queue")));
    lines.extend(match survey.failures() {
        (0, _) => None,
        (failed, 0) => Some(format!("{failed} of the done rows failed")),
        (failed, stopped) => {
            Some(format!("{failed} of the done rows failed, {stopped} at the time limit"))
        }
    });
    lines
}

fn advice(dir: &Path, folder: &Folder, census: &Census, shards: usize) -> String {
    let dir = quoted(dir);
    let is_under_way = census.rows(State::Running) + census.rows(State::Queued) > 0;
    if census.rows(State::Missing) > 0 && folder.was_submitted() {
        format!("`wavebench submit {dir} --shards {shards} --out {dir}` sends what is missing")
    } else if census.rows(State::Missing) > 0 {
        format!("`wavebench run {dir} --out {dir}` computes what is missing")
    } else if is_under_way {
        format!("`wavebench merge {dir}` joins the shards when they are done")
    } else if folder.has_report() {
        format!("`wavebench {dir}` opens the report, and `wavebench merge {dir}` writes it anew")
    } else {
        format!("`wavebench merge {dir}` writes the report")
    }
}
