//! Files that appear whole or not at all.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use tempfile::NamedTempFile;

/// Writes a new file. Fails with `AlreadyExists` if anything has its name.
pub fn create_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    draft(path, bytes)?.persist_noclobber(path).map_err(|failure| failure.error)?;
    sync_folder(folder_of(path))
}

/// The same, where another process may have been quicker.
pub fn create_unless_there(path: &Path, bytes: &[u8]) -> io::Result<()> {
    match create_file(path, bytes) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(()),
        other => other,
    }
}

/// Replaces the file at `path`, or the one that it links to, and keeps its permissions.
pub fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = match path.canonicalize() {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return create_file(path, bytes),
        other => other?,
    };
    let old = fs::metadata(&path)?;
    if !old.is_file() {
        return Err(io::Error::other("it is not an ordinary file"));
    }
    // A rename asks only the folder for permission, and would get round a protected file.
    if old.permissions().readonly() {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
    }
    fs::OpenOptions::new().append(true).open(&path)?;
    let new = draft(&path, bytes)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away; others can at most keep its group.
        let _ = fchown(&new, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(&new, None, Some(old.gid())));
    }
    new.as_file().set_permissions(old.permissions())?;
    new.persist(&path).map_err(|failure| failure.error)?;
    sync_folder(folder_of(&path))
}

/// Makes the names in `folder` outlast a crash, where the system can.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    let Ok(handle) = fs::File::open(folder) else { return Ok(()) };
    match handle.sync_all() {
        Err(cause) if matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Ok(())
        }
        other => other,
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A hidden file beside `path` that holds `bytes` safely on the disk.
fn draft(path: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    // Opened here, it gets the usual permissions, and errors do not name the hidden file.
    let mut draft = tempfile::Builder::new()
        .prefix(".wavebench-")
        .make_in(folder_of(path), |path| fs::File::create_new(path))?;
    draft.as_file_mut().write_all(bytes)?;
    draft.as_file().sync_all()?;
    Ok(draft)
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn replacing_follows_a_link_and_keeps_the_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        fs::write(&file, "old").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        symlink("file", &link).unwrap();

        replace_file(&link, b"new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);

        fs::set_permissions(&file, fs::Permissions::from_mode(0o440)).unwrap();
        assert_eq!(replace_file(&link, b"").unwrap_err().kind(), ErrorKind::PermissionDenied);
        assert_eq!(create_file(&file, b"").unwrap_err().kind(), ErrorKind::AlreadyExists);
        assert_eq!(fs::read(&file).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
