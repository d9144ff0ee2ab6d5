//! The file to which a shard, or a whole run, appends its sweep rows.
//!
//! Its first line says whose rows they are. Each further line is `[sweep, row, cells, remarks]`.
//! A line that a kill cut short has no line break, and does not count.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::cell::{Cell, Cells};
use super::folder::{Frozen, try_lock};
use super::{FORMAT, PARTS, Shard, VERSION, cannot, foreign, too_new};
use crate::runner::Row;
use crate::source::Error;

/// The longest that a finished row waits in memory. Rows may come a million a second, which is too
/// fast to write them singly.
const FLUSH_EVERY: Duration = Duration::from_millis(20);
const MAGIC: &[u8] = b"{\"wavebench\":";

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The program's version.
    pub wavebench: String,
    pub format: u32,
    /// The digest of the frozen experiment.
    pub experiment: String,
    pub shard: Shard,
    /// Their names and numbers of rows. A line gives its sweep as an index into these.
    pub sweeps: Vec<(String, usize)>,
}

/// A row's failure and its warnings.
pub type Remarks = (Option<String>, Vec<String>);
pub type Line = (usize, usize, Vec<Cell>, Option<Remarks>);

pub struct Part {
    pub path: PathBuf,
    pub header: Header,
}

impl Part {
    /// The parts in the result folder `dir`, in the order of their names.
    pub fn all(dir: &Path) -> Result<Vec<Self>, Error> {
        let folder = dir.join(PARTS);
        let entries = match fs::read_dir(&folder) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.map_err(cannot("read", &folder))?,
        };
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|e| e == "jsonl") && path.is_file());
        paths.sort();
        let mut parts = Vec::new();
        for path in paths {
            let line = File::open(&path).and_then(first_line).map_err(cannot("read", &path))?;
            parts.extend(parse_header(&line, &path)?.map(|header| Self { path, header }));
        }
        Ok(parts)
    }

    /// Hands over each line that is whole and sound. The rows of others are computed again.
    pub fn read(&self, mut take: impl FnMut(Line)) -> Result<(), Error> {
        let mut read = || -> io::Result<()> {
            let (mut file, mut line) = (BufReader::new(File::open(&self.path)?), Vec::new());
            file.skip_until(b'\n')?;
            while file.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
                serde_json::from_slice(&line).into_iter().for_each(&mut take);
                line.clear();
            }
            Ok(())
        };
        read().map_err(cannot("read", &self.path))
    }
}

fn first_line(file: impl Read) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    BufReader::new(file.take(1 << 22)).read_until(b'\n', &mut line)?;
    Ok(line)
}

fn parse_header(line: &[u8], path: &Path) -> Result<Option<Header>, Error> {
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

/// Removes the parts of experiments other than this one. What cannot be removed is harmless.
pub fn remove_others(dir: &Path, experiment: &str) {
    for part in Part::all(dir).unwrap_or_default() {
        if part.header.experiment != experiment && !dir.join(PARTS).is_symlink() {
            let _ = fs::remove_file(part.path);
        }
    }
}

/// Appends to one part, which it keeps locked.
pub struct Appender {
    pub path: PathBuf,
    file: Arc<Mutex<BufWriter<File>>>,
    /// Dropping this ends the thread that flushes.
    _alive: Sender<()>,
}

impl Appender {
    pub fn open(dir: &Path, frozen: &Frozen, shard: Shard) -> Result<Self, Error> {
        let folder = dir.join(PARTS);
        // A whole run is named after its experiment, so that starting a different one by mistake
        // costs none of its rows.
        let path = folder.join(match shard {
            Shard::WHOLE => format!("all-{}.jsonl", &frozen.digest[..12]),
            Shard { number, of } => format!("{number}-of-{of}.jsonl"),
        });
        if folder.is_symlink() {
            return Err(foreign(&folder));
        }
        if fs::symlink_metadata(&path).is_ok_and(|found| !found.is_file()) {
            return Err(foreign(&path));
        }
        fs::create_dir_all(&folder).map_err(cannot("make the folder", &folder))?;
        let file = File::options().read(true).append(true).create(true).open(&path);
        let file = file.map_err(cannot("write", &path))?;
        try_lock(&file, &path)?;

        let header = Header {
            wavebench: VERSION.to_owned(),
            format: FORMAT,
            experiment: frozen.digest.clone(),
            shard,
            sweeps: frozen.sweeps.clone(),
        };
        let line = first_line(&file).map_err(cannot("read", &path))?;
        let torn = !line.ends_with(b"\n") && line.iter().zip(MAGIC).all(|(a, b)| a == b);
        match parse_header(&line, &path)? {
            Some(found) if found == header => end_torn_line(&file),
            // Another release may compute other numbers, so its rows are not mixed with these.
            Some(found) if found.experiment == header.experiment => start(&file, &header),
            None if torn => start(&file, &header),
            Some(_) => return Err(of_another_experiment(&path)),
            None => return Err(foreign(&path)),
        }
        .map_err(cannot("write", &path))?;

        let file = Arc::new(Mutex::new(BufWriter::with_capacity(1 << 16, file)));
        let (alive, ended) = mpsc::channel();
        let shared = Arc::downgrade(&file);
        let flush = move || {
            while ended.recv_timeout(FLUSH_EVERY) == Err(RecvTimeoutError::Timeout) {
                // What fails stays in the buffer, and the next row reports it.
                let _ = shared.upgrade().map(|file| lock(&file).flush());
            }
        };
        std::thread::Builder::new().spawn(flush).map_err(cannot("write", &path))?;
        Ok(Self { path, file, _alive: alive })
    }

    pub fn append(&self, sweep: usize, index: usize, row: &Row) -> io::Result<()> {
        let plain = row.failure.is_none() && row.warnings.is_empty();
        let remarks = (!plain).then_some((&row.failure, &row.warnings));
        let mut line = serde_json::to_vec(&(sweep, index, Cells(&row.values), remarks))?;
        line.push(b'\n');
        lock(&self.file).write_all(&line)
    }

    pub fn finish(&self) -> io::Result<()> {
        let mut file = lock(&self.file);
        file.flush()?;
        file.get_ref().sync_all()
    }
}

pub fn of_another_experiment(path: &Path) -> Error {
    let message = format!("{} is a part of a different experiment", path.display());
    Error::plain(message, "all shards need the same file and the same --set; move that part away")
}

fn lock(file: &Mutex<BufWriter<File>>) -> MutexGuard<'_, BufWriter<File>> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

fn start(mut file: &File, header: &Header) -> io::Result<()> {
    file.set_len(0)?;
    file.write_all(&[serde_json::to_vec(header)?, b"\n".to_vec()].concat())
}

/// Keeps the next row from running on from a line that was cut short.
fn end_torn_line(mut file: &File) -> io::Result<()> {
    let mut last = [0];
    io::Seek::seek(&mut file, io::SeekFrom::End(-1))?;
    file.read_exact(&mut last)?;
    if last == *b"\n" { Ok(()) } else { file.write_all(b"\n") }
}
