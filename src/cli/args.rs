//! The commands and their options. The doc comments here are the text of `--help` and of the man page.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, Subcommand, ValueHint, value_parser};

use crate::runner::Options;
use crate::store::Shard;

const EXAMPLES: &str = "\
Examples:
  wavebench                            Open the workbench on the examples
  wavebench new wave.ron               Start an experiment of your own
  wavebench wave.ron                   Watch it: each save reruns it
  wavebench run wave.ron --out results Write its tables and figures
  wavebench help WaveSpeed             Look up a command, or a name in a file

Exit status:
  0 success, 1 a check or --verify failed, 2 bad file or usage, 3 a computation failed";

const VERIFY: &str = "Compute the results again without shortcuts, in a longer run, in other units and in \
another order. List each that moves by more than its error, and then exit with 1";

const RUN_EXAMPLES: &str = "\
Examples:
  wavebench run wave.ron --set r=2 --set D=1/3
  wavebench run wave.ron --only speed --json
  wavebench run wave.ron --verify
  wavebench run wave.ron --out results --time-limit 600
  wavebench run wave.ron --shard 3/8 --out results";

const SUBMIT_EXAMPLES: &str = "\
Examples:
  wavebench submit wave.ron --shards 50 --out results -- --time=2:00:00 --cpus-per-task=4
  wavebench status results
  wavebench merge results";

/// A terminal workbench for models of how populations spread and cycle
///
/// Type a model's equations into an experiment file. wavebench derives the theory from them,
/// simulates them, and shows the two side by side. Without a command it opens the workbench, which
/// reruns an experiment whenever its file is saved.
#[derive(Parser)]
#[command(name = "wavebench", version, after_help = EXAMPLES, max_term_width = 100)]
#[command(args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
pub struct Args {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// Experiments, folders of them, or result folders [default: experiments/ if it exists, else
    /// the built-in examples]
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// The workbench's colours: a built-in theme or a theme file
    #[arg(long, value_name = "NAME")]
    pub theme: Option<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run an experiment once and print its report
    #[command(after_help = RUN_EXAMPLES)]
    Run(Run),
    /// Run every experiment under these paths, with a line for each
    #[command(after_help = "Example:\n  wavebench check experiments")]
    Check {
        /// Experiments, or folders to search for them
        #[arg(value_name = "PATH", required = true)]
        paths: Vec<PathBuf>,
        #[arg(long, help = VERIFY)]
        verify: bool,
        #[command(flatten)]
        effort: Effort,
    },
    /// Join the shards in a folder into the report of an unsplit run
    #[command(after_help = "Example:\n  wavebench merge results --json")]
    Merge {
        /// The folder that the shards were given as --out
        #[arg(value_hint = ValueHint::DirPath)]
        dir: PathBuf,
        #[command(flatten)]
        show: Show,
        #[command(flatten)]
        effort: Effort,
    },
    /// Run an experiment's sweeps as a Slurm job array
    #[command(after_help = SUBMIT_EXAMPLES)]
    Submit(Submit),
    /// Say which shards and rows of a result folder are done, queued and missing
    #[command(after_help = "Example:\n  wavebench status results")]
    Status {
        /// The folder that was given as --out
        #[arg(value_hint = ValueHint::DirPath)]
        dir: PathBuf,
        /// Print it as JSON
        #[arg(long)]
        json: bool,
    },
    /// List the built-in examples
    Examples,
    /// Start an experiment file from a family's starter or from an example
    #[command(after_help = "Example:\n  wavebench new wave.ron --from fisher")]
    New {
        /// The file to write, which must not exist
        file: PathBuf,
        /// A family such as Ode or PatchAge, or one of the names that `wavebench examples` lists
        #[arg(long, value_name = "EXAMPLE", default_value = "first")]
        from: String,
    },
    /// Turn an XPPAUT model into an experiment
    #[command(after_help = "Example:\n  wavebench import lecar.ode --to lecar.ron")]
    Import {
        /// The .ode file
        file: PathBuf,
        /// Write it to this file, which must not exist, and not to standard output
        #[arg(long, value_name = "FILE")]
        to: Option<PathBuf>,
    },
    /// Print the completions for a shell
    #[command(after_help = "Example:\n  source <(wavebench completions bash)")]
    Completions {
        /// The shell that will read them
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  wavebench man | man -l -")]
    Man,
    /// Explain a command, or a field, family, kernel, analysis or function of experiment files
    #[command(after_help = "Examples:\n  wavebench help run\n  wavebench help Integrodifference")]
    Help {
        /// Without one, the topics are listed
        topic: Vec<String>,
    },
}

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    pub input: Input,
    /// Compute only this analysis or derived value, what it needs, and no checks (repeatable)
    #[arg(long, value_name = "NAME")]
    pub only: Vec<String>,
    /// Write tables, figures and the report here. Sweeps resume from the rows stored there
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    /// With --out, write no tables or charts but the file's own `figures`
    #[arg(long, requires = "out", conflicts_with = "shard")]
    pub own_figures: bool,
    /// Compute only part I (from 1) of N of each sweep, for `wavebench merge` to join
    #[arg(long, value_name = "I/N", requires = "out", conflicts_with = "only")]
    pub shard: Option<Shard>,
    #[arg(long, help = VERIFY, conflicts_with = "shard")]
    pub verify: bool,
    /// For job scripts: refuse an experiment that has another digest
    #[arg(long, hide = true, requires = "shard")]
    pub digest: Option<String>,
    #[command(flatten)]
    pub show: Show,
    #[command(flatten)]
    pub effort: Effort,
}

#[derive(clap::Args)]
pub struct Submit {
    #[command(flatten)]
    pub input: Input,
    /// Into how many jobs to split the sweeps, at most as many as a job array may have
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=Shard::MOST as i64))]
    pub shards: u32,
    /// A folder that all nodes can reach. Shards that are finished or queued are not submitted again
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: PathBuf,
    #[command(flatten)]
    pub limit: Limit,
    /// Wait for the jobs, merge their results and print the report
    #[arg(long)]
    pub wait: bool,
    /// With --wait, print the report as JSON
    #[arg(long, requires = "wait")]
    pub json: bool,
    /// Passed on to sbatch
    #[arg(last = true, value_name = "SBATCH OPTIONS")]
    pub sbatch: Vec<OsString>,
}

#[derive(clap::Args)]
pub struct Input {
    /// An experiment file, or a result folder for the experiment frozen in it
    pub file: PathBuf,
    /// Replace a parameter by a number or an expression (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    pub set: Vec<(String, String)>,
}

#[derive(clap::Args)]
pub struct Show {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Also say which grids, methods and run lengths were chosen
    #[arg(long, short)]
    pub verbose: bool,
}

#[derive(clap::Args)]
pub struct Limit {
    /// Stop each analysis, and each row of a sweep, after this long. It then counts as failed
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
}

#[derive(clap::Args)]
pub struct Effort {
    /// How many threads compute [default: one per core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten)]
    limit: Limit,
}

impl Effort {
    pub fn options<'a>(&self) -> Options<'a> {
        let (threads, time_limit) = (self.threads.map(usize::from), self.limit.time_limit);
        Options { threads, time_limit, ..Options::default() }
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("expected a positive number of seconds, such as 600")
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => {
            Ok((name.into(), value.into()))
        }
        _ => Err("expected NAME=VALUE, such as r=1.5"),
    }
}
