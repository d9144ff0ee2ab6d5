//! Writes rows to a part as they are finished.
//!
//! Nothing in a part is ever overwritten, and only one host appends to it: on NFS two that append to
//! one file write over each other's lines. A part of another host, build or experiment keeps its
//! name, and this one takes a second.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::atomic::{create_unless_there, sync_folder};
use super::cell::Cells;
use super::folder::Frozen;
use super::lock::{HOST, busy};
use super::manifest::digest;
use super::part::{self, Header, WHOLE_RUN};
use super::{BUILD, FORMAT, PARTS, Shard, cannot, foreign};
use crate::execution::periodic::Periodic;
use crate::runner::Row;
use crate::source::Error;

/// The longest that a finished row waits in memory. Rows may come a million a second, which is too
/// fast to write them singly.
const FLUSH_EVERY: Duration = Duration::from_millis(20);
/// The longest that it then waits in the host's cache, where a crash would lose it.
const SYNC_EVERY: Duration = Duration::from_secs(10);
/// Whoever asks whether a part is in use locks it for less than this.
const GLANCE: Duration = Duration::from_millis(200);

/// Appends to one part, which it keeps locked.
pub struct Appender {
    pub path: PathBuf,
    file: Arc<Mutex<BufWriter<File>>>,
    _flusher: Periodic,
}

impl Appender {
    /// Without a `shard` it is for a whole run.
    pub fn open(dir: &Path, frozen: &Frozen, shard: Option<Shard>) -> Result<Self, Error> {
        let folder = dir.join(PARTS);
        if folder.is_symlink() {
            return Err(foreign(&folder));
        } else if !folder.is_dir() {
            let made = fs::create_dir_all(&folder).and_then(|()| sync_folder(dir));
            made.map_err(cannot("make the folder", &folder))?;
        }
        let header = Header {
            wavebench: BUILD.to_owned(),
            format: FORMAT,
            experiment: frozen.digest.clone(),
            shard: shard.unwrap_or(Shard::WHOLE),
            sweeps: frozen.sweeps.clone(),
            host: HOST.clone(),
        };
        let mut line = serde_json::to_vec(&header).unwrap_or_default();
        line.push(b'\n');
        let stem = match shard {
            None => format!("{WHOLE_RUN}{}", &frozen.digest[..12]),
            Some(Shard { number, of }) => format!("{number}-of-{of}"),
        };
        let [usual, second] = [stem.clone(), format!("{stem}.{}", &digest(&line)[..12])]
            .map(|name| folder.join(name + ".jsonl"));
        let (file, path) = match own_file(&usual, &header, &line)? {
            Some(file) => (file, usual),
            None => (own_file(&second, &header, &line)?.ok_or_else(|| foreign(&second))?, second),
        };
        Self::start(file, path.clone()).map_err(cannot("write", &path))
    }

    fn start(file: File, path: PathBuf) -> io::Result<Self> {
        end_torn_line(&file)?;
        let (on_disk, mut synced) = (file.try_clone()?, Instant::now());
        let file = Arc::new(Mutex::new(BufWriter::with_capacity(1 << 16, file)));
        let shared = Arc::clone(&file);
        let flush = move || {
            // What fails stays in the buffer, and the next row reports it.
            let _ = lock(&shared).flush();
            if synced.elapsed() >= SYNC_EVERY {
                let _ = on_disk.sync_data();
                synced = Instant::now();
            }
        };
        Ok(Self { path, file, _flusher: Periodic::start(FLUSH_EVERY, flush)? })
    }

    pub fn append(&self, sweep: usize, index: usize, row: &Row) -> io::Result<()> {
        let plain = row.failure.is_none() && row.warnings.is_empty();
        let (cells, remarks) =
            (Cells(&row.values), (!plain).then_some((&row.failure, &row.warnings)));
        let mut line = match row.stopped_after {
            limit if !row.arrivals.is_empty() => serde_json::to_vec(&(
                sweep,
                index,
                cells,
                remarks,
                limit,
                &row.bounds,
                &row.arrivals,
            )),
            limit if !row.bounds.is_empty() => {
                serde_json::to_vec(&(sweep, index, cells, remarks, limit, &row.bounds))
            }
            None => serde_json::to_vec(&(sweep, index, cells, remarks)),
            Some(limit) => serde_json::to_vec(&(sweep, index, cells, remarks, limit)),
        }?;
        line.push(b'\n');
        lock(&self.file).write_all(&line)
    }

    pub fn finish(&self) -> io::Result<()> {
        let mut file = lock(&self.file);
        file.flush()?;
        file.get_ref().sync_all()
    }
}

/// The part at `path`, locked, if it is new or has this `header`, whose text is `line`.
fn own_file(path: &Path, header: &Header, line: &[u8]) -> Result<Option<File>, Error> {
    match fs::symlink_metadata(path) {
        Ok(found) if !found.is_file() => return Err(foreign(path)),
        Ok(_) => {}
        Err(_) => create_unless_there(path, line).map_err(cannot("write", path))?,
    }
    let file = File::options().read(true).append(true).open(path).map_err(cannot("write", path))?;
    let first = part::first_line(&file).map_err(cannot("read", path))?;
    match part::parse_header(&first, path)? {
        Some(found) if found == *header => {}
        Some(found) if found.experiment == header.experiment && part::is_locked(&file) => {
            return Err(busy(path));
        }
        _ if part::starts_like_a_header(&first) => return Ok(None),
        _ => return Err(foreign(path)),
    }
    let started = Instant::now();
    while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        if started.elapsed() > GLANCE {
            return Err(busy(path));
        }
        std::thread::sleep(GLANCE / 20);
    }
    // Whoever had the lock may have been making way for another experiment.
    if path.exists() { Ok(Some(file)) } else { Err(busy(path)) }
}

fn lock(file: &Mutex<BufWriter<File>>) -> MutexGuard<'_, BufWriter<File>> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps the next row from running on from a line that was cut short.
fn end_torn_line(mut file: &File) -> io::Result<()> {
    let mut last = [0];
    io::Seek::seek(&mut file, io::SeekFrom::End(-1))?;
    file.read_exact(&mut last)?;
    if last == *b"\n" { Ok(()) } else { file.write_all(b"\n") }
}
