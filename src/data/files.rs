//! Where an experiment's data files come from, and which it has read.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::raster::{self, Raster};
use super::{Format, MOST_BYTES, Table};
use crate::source::{self, Fault};

/// The extension of the file that holds the reference system of an ASCII grid.
const PROJECTION: &str = "prj";

/// A file as it was read, which a result folder keeps a copy of.
pub struct SavedFile {
    /// As the experiment has it.
    pub path: String,
    /// What messages call it. A frozen copy goes by the name of its original.
    name: String,
    bytes: Vec<u8>,
    /// The contents of the `.prj` file beside it, if it is an ASCII grid that has one.
    projection: Option<Vec<u8>>,
    pub digest: String,
}

pub struct DataFile {
    pub saved: Arc<SavedFile>,
    pub table: Table,
}

/// Which numbers are taken from a raster file.
#[derive(Clone, Copy, PartialEq)]
pub struct MapOptions {
    /// Counted from 0.
    pub band: usize,
    /// The value for cells that have none.
    pub fill: Option<f64>,
    /// The side of the blocks over which means are then taken, in cells.
    pub coarsen: usize,
}

pub struct MapFile {
    pub saved: Arc<SavedFile>,
    options: MapOptions,
    pub raster: Arc<Raster>,
    pub warnings: Vec<String>,
}

enum Home {
    Folder(PathBuf),
    /// Each path with its contents.
    BuiltIn(&'static [(&'static str, &'static [u8])]),
}

/// The files of one reading of an experiment.
#[derive(Default)]
struct Opened {
    saved: Vec<Arc<SavedFile>>,
    tables: Vec<Arc<DataFile>>,
    maps: Vec<Arc<MapFile>>,
}

pub struct Files {
    home: Home,
    /// Each path that has been tried, with its `stamp` before that.
    pub tried: Vec<(PathBuf, Vec<u8>)>,
    opened: Opened,
    /// Those of the reading before, which need not be parsed again.
    earlier: Opened,
}

/// Bytes that change when the file does; none if it is absent or empty.
pub fn stamp(path: &Path) -> Vec<u8> {
    let found = path.metadata().ok().filter(|own| own.len() > 0);
    found.map_or(Vec::new(), |own| format!("{} {:?}", own.len(), own.modified().ok()).into_bytes())
}

impl Default for Files {
    fn default() -> Self {
        Self::within(Path::new(""))
    }
}

impl Files {
    pub fn within(folder: &Path) -> Self {
        let (tried, opened, earlier) = Default::default();
        Self { home: Home::Folder(folder.into()), tried, opened, earlier }
    }

    pub fn beside(experiment: &Path) -> Self {
        Self::within(experiment.parent().unwrap_or(Path::new("")))
    }

    pub fn built_in(all: &'static [(&'static str, &'static [u8])]) -> Self {
        Self { home: Home::BuiltIn(all), ..Self::default() }
    }

    /// Has these files already, and so reads none of them again.
    pub fn known(saved: Vec<Arc<SavedFile>>) -> Self {
        Self { opened: Opened { saved, ..Opened::default() }, ..Self::default() }
    }

    /// Remembers the tables and maps that `other` has read.
    pub fn after(self, other: Self) -> Self {
        let earlier = if other.opened.saved.is_empty() { other.earlier } else { other.opened };
        Self { earlier, ..self }
    }

    fn bytes(&mut self, path: &str) -> Result<Vec<u8>, Fault> {
        let fault = |why: &str, help: &str| Fault::new(format!("cannot read {path}: {why}"), help);
        let whole = match &self.home {
            Home::Folder(folder) => folder.join(path),
            Home::BuiltIn(all) => {
                let found = all.iter().find(|own| own.0 == path).map(|own| own.1.to_vec());
                return found.ok_or_else(|| fault("it is not built in", ""));
            }
        };
        self.tried.push((whole.clone(), stamp(&whole)));
        // Opening a named pipe would block for ever.
        let size = match whole.metadata() {
            Ok(found) if !found.is_file() => {
                return Err(fault("it is not a regular file", "name a table in text, or a raster"));
            }
            found => found.map_or(0, |own| own.len()),
        };
        if size > MOST_BYTES as u64 {
            let why = format!("it is larger than the limit of {} MiB", MOST_BYTES >> 20);
            return Err(fault(&why, "leave out the columns or the cells that are not needed"));
        }
        source::read_up_to(&whole, MOST_BYTES).map_err(|cause| {
            let usual = || "the path starts from the experiment's folder".to_owned();
            fault(&cause.to_string(), &source::nearest_file(&whole).unwrap_or_else(usual))
        })
    }

    /// The file at `path`. If it `is_map`, that includes its `.prj` file.
    fn saved(&mut self, path: &str, is_map: bool) -> Result<Arc<SavedFile>, Fault> {
        if let Some(known) = self.opened.saved.iter().find(|known| known.path == path) {
            return Ok(Arc::clone(known));
        }
        let bytes = self.bytes(path)?;
        let projection = match is_map && raster::has_projection_file(&bytes) {
            true => self.bytes(&projection_path(path)).ok(),
            false => None,
        };
        let is_same = |known: &&Arc<SavedFile>| {
            known.path == path && known.bytes == bytes && known.projection == projection
        };
        let file = match self.earlier.saved.iter().find(is_same) {
            Some(known) => Arc::clone(known),
            None => Arc::new(SavedFile::new(path, bytes, projection)),
        };
        self.opened.saved.push(Arc::clone(&file));
        Ok(file)
    }

    /// The table at `path`, read in this format.
    pub fn open(&mut self, path: &str, format: &Format) -> Result<Arc<DataFile>, Fault> {
        let saved = self.saved(path, false)?;
        let mut parsed = self.opened.tables.iter().chain(&self.earlier.tables);
        let known =
            parsed.find(|file| Arc::ptr_eq(&file.saved, &saved) && file.table.format == *format);
        let file = match known {
            Some(known) => Arc::clone(known),
            None => {
                let table = Table::parse(&saved.name, &saved.bytes, format)?;
                Arc::new(DataFile { saved, table })
            }
        };
        self.opened.tables.push(Arc::clone(&file));
        Ok(file)
    }

    /// The raster at `path`, read with these options.
    pub fn open_map(&mut self, path: &str, options: MapOptions) -> Result<Arc<MapFile>, Fault> {
        let saved = self.saved(path, true)?;
        let mut parsed = self.opened.maps.iter().chain(&self.earlier.maps);
        let known = parsed.find(|file| Arc::ptr_eq(&file.saved, &saved) && file.options == options);
        let file = match known {
            Some(known) => Arc::clone(known),
            None => Arc::new(MapFile::parse(saved, options)?),
        };
        self.opened.maps.push(Arc::clone(&file));
        Ok(file)
    }
}

fn projection_path(path: &str) -> String {
    Path::new(path).with_extension(PROJECTION).to_string_lossy().into_owned()
}

impl MapFile {
    fn parse(saved: Arc<SavedFile>, options: MapOptions) -> Result<Self, Fault> {
        let raster::Reading { mut raster, warnings } =
            raster::read(&saved.name, &saved.bytes, saved.projection.as_deref(), options.band)?;
        if let Some(value) = options.fill {
            raster = raster.filled(value);
        }
        if options.coarsen > 1 {
            raster = raster.coarsened(options.coarsen);
        }
        Ok(Self { saved, options, raster: Arc::new(raster), warnings })
    }
}

impl SavedFile {
    fn new(path: &str, bytes: Vec<u8>, projection: Option<Vec<u8>>) -> Self {
        let hash = Sha256::new().chain_update(&bytes);
        let hash = hash.chain_update(projection.as_deref().unwrap_or_default()).finalize();
        let digest: String = hash[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
        let name = name.strip_prefix(&format!("{digest}-")).unwrap_or(name).to_owned();
        Self { path: path.into(), name, bytes, projection, digest }
    }

    /// Its path in a result folder. That holds its digest, and so the experiment's text does.
    pub fn frozen_path(&self) -> String {
        let harmless = |c: char| if c.is_alphanumeric() || "-.".contains(c) { c } else { '_' };
        let name: String = self.name.chars().take(60).map(harmless).collect();
        format!("data/{}-{name}", self.digest)
    }

    /// The files that a result folder keeps of it, each with its contents.
    pub fn frozen_files(&self) -> impl Iterator<Item = (String, &[u8])> {
        let path = self.frozen_path();
        let projection = self.projection.as_deref().map(|bytes| (projection_path(&path), bytes));
        projection.into_iter().chain([(path, &self.bytes[..])])
    }
}
