//! The file to which a shard, or a whole run, appends its sweep rows.
//!
//! Its first line says whose rows they are. Each further line is `[sweep, row, cells, remarks]`,
//! followed by the time limit if that stopped the row, then by the bounds of any cells that are
//! censored, and then by the maps of any forecasts. A line that a kill cut short has no line break, and does not count.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::{FORMAT, PARTS, Shard, cannot, too_new};
use crate::report::{ArrivalMaps, Bounds};
use crate::source::Error;

/// How the name of a whole run's part begins.
pub const WHOLE_RUN: &str = "all-";
const MAGIC: &[u8] = b"{\"wavebench\":";

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The program's version and build.
    pub wavebench: String,
    pub format: u32,
    /// The digest of the frozen experiment.
    pub experiment: String,
    pub shard: Shard,
    /// Their names and numbers of rows. A line gives its sweep as an index into these.
    pub sweeps: Vec<(String, usize)>,
    /// The only one that appends to it.
    #[serde(default)]
    pub host: String,
}

/// A row's failure and its warnings.
pub type Remarks = (Option<String>, Vec<String>);

#[derive(Deserialize)]
pub struct Line {
    pub sweep: usize,
    pub row: usize,
    pub cells: Vec<Cell>,
    pub remarks: Option<Remarks>,
    #[serde(default)]
    pub stopped_after: Option<f64>,
    #[serde(default)]
    pub bounds: Box<[(usize, Bounds)]>,
    #[serde(default)]
    pub arrivals: ArrivalMaps,
}

pub struct Part {
    pub path: PathBuf,
    pub header: Header,
}

impl Part {
    /// The parts in the result folder `dir`, in the order of their names.
    pub fn all(dir: &Path) -> Result<Vec<Self>, Error> {
        Self::overlapping(dir, Shard::WHOLE)
    }

    /// The same, without opening those whose names show that they have no row of `shard`.
    pub fn overlapping(dir: &Path, shard: Shard) -> Result<Vec<Self>, Error> {
        let folder = dir.join(PARTS);
        let entries = match fs::read_dir(&folder) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.map_err(cannot("read", &folder))?,
        };
        let named = |path: &Path| {
            path.file_name()?.to_str()?.split('.').next()?.replace("-of-", "/").parse().ok()
        };
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| {
            path.extension().is_some_and(|e| e == "jsonl")
                && named(path).is_none_or(|other| shard.overlaps(other))
                && path.is_file()
        });
        paths.sort();
        let mut parts = Vec::new();
        for path in paths {
            let line = match File::open(&path).and_then(first_line) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => continue,
                other => other.map_err(cannot("read", &path))?,
            };
            parts.extend(parse_header(&line, &path)?.map(|header| Self { path, header }));
        }
        Ok(parts)
    }

    /// Whether it is that of a shard, and not of a run that ends in a report.
    pub fn is_shard(&self) -> bool {
        !self.path.file_name().unwrap_or_default().to_string_lossy().starts_with(WHOLE_RUN)
    }

    /// Whether a process is appending to it.
    pub fn is_in_use(&self) -> bool {
        File::open(&self.path).is_ok_and(|file| is_locked(&file))
    }

    /// Hands over each line that is whole and sound. The rows of others are computed again.
    pub fn read(&self, mut take: impl FnMut(Line)) -> Result<(), Error> {
        self.any(|line| {
            take(line);
            false
        })
        .map(drop)
    }

    /// Whether any such line passes `test`.
    pub fn any(&self, mut test: impl FnMut(Line) -> bool) -> Result<bool, Error> {
        let mut read = || -> io::Result<bool> {
            let (mut file, mut line) = (BufReader::new(File::open(&self.path)?), Vec::new());
            file.skip_until(b'\n')?;
            while file.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
                if serde_json::from_slice(&line).is_ok_and(&mut test) {
                    return Ok(true);
                }
                line.clear();
            }
            Ok(false)
        };
        read().map_err(cannot("read", &self.path))
    }
}

pub fn is_locked(file: &File) -> bool {
    matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
}

pub fn first_line(file: impl Read) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    BufReader::new(file.take(1 << 22)).read_until(b'\n', &mut line)?;
    Ok(line)
}

/// Whether `line` is a header, or the start of one that was cut short.
pub fn starts_like_a_header(line: &[u8]) -> bool {
    line.iter().zip(MAGIC).all(|(a, b)| a == b)
}

pub fn parse_header(line: &[u8], path: &Path) -> Result<Option<Header>, Error> {
    #[derive(Deserialize)]
    struct Stamp {
        format: u32,
    }
    if !(line.starts_with(MAGIC) && line.ends_with(b"\n")) {
        return Ok(None);
    }
    match serde_json::from_slice(line) {
        Ok(Stamp { format }) if format > FORMAT => Err(too_new(path, format)),
        _ => {
            Ok(serde_json::from_slice(line).ok().filter(|header: &Header| header.shard.is_valid()))
        }
    }
}
