//! `wavebench.json`: what made a result folder, and which of its files wavebench wrote.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind};
use std::path::{Component, Path};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::slurm::Job;
use super::{FORMAT, MANIFEST, cannot, foreign, replace_file, too_new};
use crate::source::Error;

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    /// The program's version.
    pub wavebench: String,
    /// The same with the digest of its source. It is empty in the folders of builds that had none.
    #[serde(default)]
    pub build: String,
    /// The file from which the experiment was read, as messages call it.
    pub source: String,
    /// The digest of the frozen experiment.
    pub experiment: String,
    /// For the reader; the frozen experiment has them in place.
    pub overrides: BTreeMap<String, f64>,
    /// Into how many parts the sweeps are split, if they are.
    pub shards: Option<usize>,
    /// Those that `submit` has sent for this experiment.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub jobs: Vec<Job>,
    /// The digest of each file written. While a file is being replaced it has two.
    pub files: BTreeMap<String, BTreeSet<String>>,
}

/// What lies at a path in a result folder.
#[derive(PartialEq)]
pub enum Occupant {
    Nothing,
    /// A file as wavebench wrote it.
    Ours,
    /// Any other ordinary file, with its digest.
    File(String),
    /// A link, a folder or a device.
    Other,
}

impl Manifest {
    pub fn read(dir: &Path) -> Result<Option<Self>, Error> {
        #[derive(Deserialize)]
        struct Stamp {
            format: u32,
            #[serde(rename = "wavebench")]
            _version: String,
        }
        let path = dir.join(MANIFEST);
        match fs::symlink_metadata(&path) {
            Ok(found) if found.is_file() => {}
            Ok(_) => return Err(foreign(&path)),
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            Err(cause) => return Err(cannot("read", &path)(cause)),
        }
        let bytes = fs::read(&path).map_err(cannot("read", &path))?;
        match serde_json::from_slice(&bytes) {
            Ok(Stamp { format, .. }) if format > FORMAT => Err(too_new(&path, format)),
            _ => serde_json::from_slice(&bytes).map(Some).map_err(|cause| {
                let message = format!("{} is damaged, or not wavebench's: {cause}", path.display());
                Error::plain(message, "choose another folder")
            }),
        }
    }

    pub fn require(dir: &Path) -> Result<Self, Error> {
        fs::read_dir(dir).map_err(cannot("read the folder", dir))?;
        Self::read(dir)?.ok_or_else(|| {
            let message = format!("{} is not a result folder: it has no {MANIFEST}", dir.display());
            Error::plain(message, "`wavebench run FILE --out DIR` makes one")
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = serde_json::to_vec_pretty(self).unwrap_or_default();
        bytes.push(b'\n');
        bytes
    }

    pub fn write(&self, dir: &Path) -> Result<(), Error> {
        let path = dir.join(MANIFEST);
        replace_file(&path, &self.to_bytes()).map_err(cannot("write", &path))
    }

    pub fn record(&mut self, file: &str, digest: &str) {
        self.files.entry(file.to_owned()).or_default().insert(digest.to_owned());
    }

    pub fn lists(&self, file: &str) -> bool {
        self.files.contains_key(file)
    }

    pub fn vouches_for(&self, file: &str, digest: &str) -> bool {
        self.files.get(file).is_some_and(|digests| digests.contains(digest))
    }

    /// What lies at `file` in `dir`. A path that leaves `dir`, by `..` or through a link, counts
    /// as taken by something else.
    pub fn occupant(&self, dir: &Path, file: &str) -> Result<Occupant, Error> {
        let mut path = dir.to_owned();
        let mut steps = Path::new(file).components().peekable();
        while let Some(Component::Normal(step)) = steps.next() {
            path.push(step);
            let kind = match fs::symlink_metadata(&path) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Occupant::Nothing),
                other => other.map_err(cannot("read", &path))?,
            };
            if steps.peek().is_none() && kind.is_file() {
                let digest = digest_of(&path).map_err(cannot("read", &path))?;
                let ours = self.vouches_for(file, &digest);
                return Ok(if ours { Occupant::Ours } else { Occupant::File(digest) });
            } else if !kind.is_dir() {
                break;
            }
        }
        Ok(Occupant::Other)
    }
}

/// SHA-256, as `sha256sum` prints it.
pub fn digest(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

pub fn digest_of(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher) =
        (BufReader::with_capacity(1 << 16, File::open(path)?), Sha256::new());
    while let chunk @ [_, ..] = file.fill_buf()? {
        hasher.update(chunk);
        let length = chunk.len();
        file.consume(length);
    }
    Ok(hexadecimal(&hasher.finalize()))
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
