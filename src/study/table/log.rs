//! A file that one job appends to, and that can go back to an earlier length.
//!
//! A run that starts again writes what is there already. So old bytes stay until a new one differs,
//! and a job that fails before it has restored its checkpoint has destroyed nothing.

use crate::study::{paths, warn};
use crc32fast::Hasher;
use fs4::{FileExt, TryLockError};
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// How much is read or written at once.
pub(super) const CHUNK: usize = 64 << 10;

/// What to do about a file that another job is writing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfTaken {
    Refuse,
    Wait,
}

pub(super) struct Log {
    pub(super) path: PathBuf,
    /// Locked, and with its cursor at `length`.
    file: File,
    length: u64,
    crc: Hasher,
    /// That of the file, which has old bytes after `length`.
    size: u64,
    is_folder_synced: bool,
}

impl Log {
    pub(super) fn open(path: PathBuf, if_taken: IfTaken) -> io::Result<Self> {
        loop {
            check_regular(&path)?;
            let file =
                File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
            lock(&file, &path, if_taken)?;
            let own = file.metadata()?;
            // The job that had the lock may have removed the file.
            if fs::metadata(&path).is_ok_and(|named| is_same_file(&own, &named)) {
                let (crc, size) = (Hasher::new(), own.len());
                return Ok(Self { path, file, length: 0, crc, size, is_folder_synced: false });
            }
        }
    }

    /// Its length, and the checksum of so much.
    pub(super) fn extent(&self) -> (u64, u32) {
        (self.length, self.crc.clone().finalize())
    }

    pub(super) fn size(&self) -> u64 {
        self.size
    }

    /// Goes on from an earlier [`extent`](Self::extent).
    pub(super) fn go_to(&mut self, length: u64, crc: u32) -> io::Result<()> {
        (self.length, self.crc) = (length, Hasher::new_with_initial(crc));
        self.file.seek(SeekFrom::Start(length)).map(drop)
    }

    /// The file from its start. Only [`go_to`](Self::go_to) makes it fit to be written again.
    pub(super) fn reread(&mut self) -> io::Result<&File> {
        self.file.rewind().map(|()| &self.file)
    }

    /// Drops the old bytes.
    pub(super) fn cut(&mut self) -> io::Result<()> {
        self.file.set_len(self.length)?;
        self.size = self.length;
        self.file.seek(SeekFrom::Start(self.length)).map(drop)
    }

    /// Some systems tell only now that the disk is full.
    pub(super) fn sync(&mut self) -> io::Result<()> {
        if !std::mem::replace(&mut self.is_folder_synced, true) {
            sync_folder_of(&self.path);
        }
        self.file.sync_data()
    }

    /// How many of `bytes` are there already. If they differ, the old ones go.
    fn pass_over(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut old =
            vec![0; (self.size - self.length).min(bytes.len().min(CHUNK) as u64) as usize];
        if self.file.read_exact(&mut old).is_ok() && bytes.starts_with(&old) {
            return Ok(old.len());
        }
        self.cut().map(|()| 0)
    }
}

impl Drop for Log {
    /// A program that another thread is starting has the file open too, for a moment.
    fn drop(&mut self) {
        _ = FileExt::unlock(&self.file);
    }
}

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let known = if self.size > self.length { self.pass_over(bytes)? } else { 0 };
        let taken = if known > 0 { known } else { self.file.write(bytes)? };
        self.crc.update(&bytes[..taken]);
        self.length += taken as u64;
        self.size = self.size.max(self.length);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// How many of the first `length` bytes `file` has, and their checksum.
pub(super) fn extent_of(file: &File, length: u64) -> io::Result<(u64, u32)> {
    struct Checksum(Hasher);

    impl Write for Checksum {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.update(bytes);
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut checksum = Checksum(Hasher::new());
    let found = io::copy(&mut BufReader::with_capacity(CHUNK, file.take(length)), &mut checksum)?;
    Ok((found, checksum.0.finalize()))
}

/// Opening a pipe could wait for ever.
pub(super) fn check_regular(path: &Path) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(found) if !found.is_file() => Err(io::Error::other("it is not a regular file")),
        _ => Ok(()),
    }
}

/// Not every system can. Without it, a power cut may lose a new file.
pub(super) fn sync_folder_of(path: &Path) {
    _ = File::open(paths::folder_of(path)).and_then(|folder| folder.sync_all());
}

/// The system lifts the lock when the job ends, however it ends.
fn lock(file: &File, path: &Path, if_taken: IfTaken) -> io::Result<()> {
    match FileExt::try_lock(file) {
        Ok(()) => Ok(()),
        Err(TryLockError::WouldBlock) if if_taken == IfTaken::Wait => {
            warn(format_args!("waiting for the trial that is writing {}", path.display()));
            FileExt::lock(file)
        }
        Err(TryLockError::WouldBlock) => Err(io::Error::other(
            "another job or table is writing it; wait for that, or choose another path",
        )),
        // Some clusters mount their storage without locks.
        Err(TryLockError::Error(cause)) => {
            static WARNED: std::sync::Once = std::sync::Once::new();
            let path = path.display();
            WARNED.call_once(|| {
                warn(format_args!("{path} cannot be locked ({cause}); let no other job write it"));
            });
            Ok(())
        }
    }
}

#[cfg(unix)]
fn is_same_file(one: &fs::Metadata, other: &fs::Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

#[cfg(not(unix))]
fn is_same_file(_: &fs::Metadata, _: &fs::Metadata) -> bool {
    true
}
