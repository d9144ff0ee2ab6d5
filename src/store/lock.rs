//! Keeps a second writer out of a result folder, on this host or on another.
//!
//! On NFS a lock on a directory holds on one host only, and on some mounts a lock on a file does
//! too. So the holder also keeps a file that names it, and rewrites that every second. Whoever finds
//! such a file from another host watches it, and takes over only if it stays as it is.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use super::manifest::digest;
use super::{cannot, foreign};
use crate::execution::periodic::Periodic;
use crate::source::Error;

const NAME: &str = ".wavebench-lock";
const HEARTBEAT: Duration = Duration::from_secs(1);
/// A holder that has not written for this long is taken for dead.
const SILENCE: Duration = Duration::from_secs(6);

/// Stands for this host's name in the names and the contents of files.
pub static HOST: LazyLock<String> = LazyLock::new(|| {
    #[cfg(unix)]
    let name = rustix::system::uname().nodename().to_bytes().to_vec();
    #[cfg(not(unix))]
    let name = std::env::var("COMPUTERNAME").unwrap_or_default().into_bytes();
    digest(&name)[..12].to_owned()
});

pub struct Lock {
    path: PathBuf,
    /// This host and this process.
    holder: String,
    /// Whether the system keeps out this host's other processes. Some on clusters have no locks.
    pub is_enforced: bool,
    heartbeat: Option<Periodic>,
    _locked: [Option<File>; 2],
}

impl Lock {
    /// `None` if another process has it.
    pub fn take(dir: &Path) -> Result<Option<Self>, Error> {
        let (path, folder) = (dir.join(NAME), File::open(dir).ok());
        let is_enforced = match folder.as_ref().map(File::try_lock) {
            Some(Err(TryLockError::WouldBlock)) => return Ok(None),
            outcome => matches!(outcome, Some(Ok(()))),
        };
        if fs::symlink_metadata(&path).is_ok_and(|found| !found.is_file()) {
            return Err(foreign(&path));
        }
        let Some(file) = open(&path, is_enforced).map_err(cannot("write to", dir))? else {
            return Ok(None);
        };
        let holder = format!("{} {} ", *HOST, std::process::id());
        let (mut own, name, mut beats) =
            (file.try_clone().map_err(cannot("write to", dir))?, holder.clone(), 0u64);
        let mut beat = move || {
            beats += 1;
            own.rewind()?;
            own.write_all(format!("{name}{beats}\n").as_bytes())?;
            own.sync_data()
        };
        file.set_len(0).and_then(|()| beat()).map_err(cannot("write to", dir))?;
        let mut lock =
            Self { path, holder, is_enforced, heartbeat: None, _locked: [folder, Some(file)] };
        let (path, holder) = (lock.path.clone(), lock.holder.clone());
        let go_on = move || {
            // After a long stop it may be another's.
            if names(&path, &holder) {
                let _ = beat();
            }
        };
        lock.heartbeat = Some(Periodic::start(HEARTBEAT, go_on).map_err(cannot("write to", dir))?);
        Ok(Some(lock))
    }

    /// False if this process was silent for so long that another took over.
    pub fn is_held(&self) -> bool {
        names(&self.path, &self.holder)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.heartbeat = None;
        if self.is_held() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn names(path: &Path, holder: &str) -> bool {
    fs::read(path).is_ok_and(|bytes| bytes.starts_with(holder.as_bytes()))
}

/// The file at `path`, unless its holder lives. `is_alone` if no process on this host can be that.
fn open(path: &Path, is_alone: bool) -> io::Result<Option<File>> {
    let absent = |cause: &io::Error| cause.kind() == ErrorKind::NotFound;
    loop {
        let (file, is_new) = match File::create_new(path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                match File::options().write(true).open(path) {
                    Err(cause) if absent(&cause) => continue,
                    other => (other?, false),
                }
            }
            other => (other?, true),
        };
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Ok(None);
        } else if is_new || (is_alone && names(path, &HOST)) {
            return Ok(Some(file));
        }
        match changes(path) {
            Err(cause) if absent(&cause) => {}
            lives => return Ok((!lives?).then_some(file)),
        }
    }
}

/// Opens the file for each look, since only that makes NFS ask the server.
fn changes(path: &Path) -> io::Result<bool> {
    let (first, started) = (fs::read(path)?, Instant::now());
    while started.elapsed() < SILENCE {
        std::thread::sleep(HEARTBEAT / 10);
        if fs::read(path)? != first {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn busy(path: &Path) -> Error {
    let message = format!("another wavebench is writing to {}", path.display());
    Error::plain(message, "wait for it, or choose another folder")
}
