//! `run`, whole or as one shard, and `merge`.

use std::path::Path;
use std::time::Instant;

use super::args::{Input, Run, Show};
use super::{Outcome, console, progress, status};
use crate::report::Report;
use crate::runner::{Experiment, Options};
use crate::source::{Error, quoted};
use crate::store::{self, Extent, Folder, Frozen, Rows, Shard};

impl Input {
    /// The experiment with its overrides, and the name under which it was read.
    pub fn load(&self) -> Result<(Experiment, String), Error> {
        let name = self.file.display().to_string();
        let (mut experiment, source) = if !self.file.is_dir() {
            (Experiment::load(&self.file)?, name)
        } else if store::is_result_folder(&self.file) {
            Frozen::thaw(&self.file)?
        } else {
            let folder = quoted(&self.file);
            let help =
                format!("name a file in it, or run them all with `wavebench check {folder}`");
            return Err(Error::plain(format!("{name} is a folder"), &help));
        };
        if !self.set.is_empty() {
            experiment.set_all(&self.set)?;
        }
        Ok((experiment, source))
    }
}

pub fn run(args: &Run) -> Outcome {
    let start = Instant::now();
    let (experiment, source) = args.input.load()?;
    let Options { threads, time_limit, .. } = args.effort.options();
    let compute = |options: Options| {
        let report = progress::run(&experiment, Options { threads, time_limit, ..options })?;
        if std::env::var_os("WAVEBENCH_TIMING").is_some_and(|value| !value.is_empty()) {
            console::say(format!("computed in {:.6} s", start.elapsed().as_secs_f64()));
        }
        Ok(report)
    };
    let options = Options { only: args.only.clone(), verify: args.verify, ..Options::default() };
    let Some(dir) = &args.out else {
        return conclude(&compute(options)?, &args.show, Ok(None));
    };
    let extent = if args.own_figures { Extent::OwnFigures } else { Extent::Everything };
    if args.own_figures && !experiment.has_figures() {
        return Err(Error::plain(
            format!("{source} has no `figures`"),
            "`wavebench help figures` shows how to add some",
        ));
    }
    let frozen = Frozen::new(&experiment, &source);
    if args.digest.as_ref().is_some_and(|digest| *digest != frozen.digest) {
        let message =
            format!("{} no longer holds the experiment that was submitted", dir.display());
        return Err(Error::plain(message, "submit it again, into a folder of its own"));
    }
    let (mut folder, rows) = progress::during(progress::READING, || {
        let folder = match args.shard {
            Some(shard) => Folder::for_shards(dir, frozen, shard.of),
            None => Folder::for_report(dir, frozen),
        }?;
        folder.rows(args.shard, time_limit).map(|rows| (folder, rows))
    })?;
    if let Some(shard) = args.shard {
        return run_shard(&experiment, rows, shard, &args.show, compute);
    }
    let report = compute(Options { pictures: true, rows: Some(&rows), ..options })?;
    let stored = rows.finish().and_then(|(computed, taken)| {
        let written = publish(&mut folder, (&report, extent), dir, threads)?;
        Ok(Some(if taken > 0 { format!("{written}; {}", tally(computed, taken)) } else { written }))
    });
    conclude(&report, &args.show, stored)
}

fn run_shard(
    experiment: &Experiment,
    rows: Rows,
    shard: Shard,
    show: &Show,
    compute: impl Fn(Options) -> Result<Report, Error>,
) -> Outcome {
    let only: Vec<_> = experiment.sweeps().into_iter().map(|(name, _)| name).collect();
    if only.is_empty() {
        console::warn(
            "the experiment has no sweep to split; `wavebench merge` will compute it all",
        );
        return Ok(0);
    }
    let report = compute(Options { only, rows: Some(&rows), ..Options::default() })?;
    let stored =
        rows.finish().map(|(computed, taken)| format!("shard {shard}: {}", tally(computed, taken)));
    conclude(&report, show, stored.map(Some))
}

pub fn merge(dir: &Path, show: &Show, options: Options) -> Outcome {
    let (mut folder, experiment) = Folder::reopen(dir)?;
    let rows = progress::during(progress::READING, || folder.merged())?;
    let threads = options.threads;
    let mut report =
        progress::run(&experiment, Options { pictures: true, rows: Some(&rows), ..options })?;
    report.file_warnings.extend(rows.build_warning());
    drop(rows);
    conclude(
        &report,
        show,
        publish(&mut folder, (&report, Extent::Everything), dir, threads).map(Some),
    )
}

fn publish(
    folder: &mut Folder,
    report: (&Report, Extent),
    dir: &Path,
    threads: Option<usize>,
) -> Result<String, Error> {
    let count = progress::during("writing the results", || folder.publish(report, threads))?;
    status::note_strays(folder);
    Ok(format!("wrote {count} files to {}", dir.display()))
}

fn tally(computed: usize, taken: usize) -> String {
    format!("sweep rows: {computed} computed, {taken} stored earlier")
}

/// Prints the report even if it could not be stored, and then says how storing went.
fn conclude(report: &Report, show: &Show, stored: Result<Option<String>, Error>) -> Outcome {
    let printed = console::report(report, show);
    if let Some(remark) = stored? {
        console::note(&remark);
    }
    printed.map(|()| report.exit_code())
}
