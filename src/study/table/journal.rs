//! Files of rows: those of a trial, and those that will be a Parquet file.
//! `docs/tables.md` gives the layout.

use super::log::{CHUNK, check_regular, extent_of};
use super::rows::{LENGTH, LONGEST_ROW};
use crate::error::{Error, FileFault};
use crate::study::mark::Mark;
use crate::study::{cbor, file, warn};
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

/// It ends with the version.
pub(super) const HEADER: &[u8; 16] = b"downbeatrows\x01\0\0\0";
/// The length of a seal's mark, and its checksum.
const SEAL_END: u64 = 8;

/// What follows the rows of a trial that has succeeded.
pub(super) fn seal(path: &Path, mark: &Mark) -> Result<Vec<u8>, Error> {
    let mark = file::encode(path, mark)?;
    let (length, crc) = (mark.len() as u32, crc32fast::hash(&mark));
    Ok([&mark[..], &length.to_le_bytes(), &crc.to_le_bytes()].concat())
}

/// What the file at `path` holds, if it is there, sealed and whole.
pub(super) fn read_seal(path: &Path) -> Result<Option<Mark>, Error> {
    let unreadable = |cause| Error::file(path, FileFault::Unreadable, cause);
    let mut file = match check_regular(path).and_then(|()| File::open(path)) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        opened => opened.map_err(unreadable)?,
    };
    let mut header = [0; HEADER.len()];
    if file.read_exact(&mut header).is_ok() && header[..12] == HEADER[..12] {
        let version = u32::from_le_bytes(std::array::from_fn(|byte| header[12 + byte]));
        if version > 1 {
            let detail = format!("it has version {version}, and this release reads up to 1");
            return Err(Error::file(path, FileFault::Newer, detail));
        }
    }
    let Some(mark) = last_mark(&mut file).map_err(unreadable)? else { return Ok(None) };
    let found = file.rewind().and_then(|()| extent_of(&file, mark.bytes)).map_err(unreadable)?;
    if found != (mark.bytes, mark.crc) {
        warn(format_args!("{} is damaged, and its trial runs again.", path.display()));
        return Ok(None);
    }
    Ok(Some(mark))
}

fn last_mark(file: &mut File) -> io::Result<Option<Mark>> {
    let Some(end) = file.metadata()?.len().checked_sub(SEAL_END) else { return Ok(None) };
    file.seek(SeekFrom::Start(end))?;
    let (length, crc) = (read_number(file)?, read_number(file)?);
    let Some(start) = end.checked_sub(length.into()) else { return Ok(None) };
    // A file without a seal ends in any bytes, so nothing is held until the checksum agrees.
    file.seek(SeekFrom::Start(start))?;
    if extent_of(file, length.into())?.1 != crc {
        return Ok(None);
    }
    let mut body = vec![0; length as usize];
    file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut body))?;
    Ok(cbor::decode(&body).ok().filter(|mark: &Mark| mark.bytes == start))
}

fn read_number(from: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; LENGTH];
    from.read_exact(&mut bytes).map(|()| u32::from_le_bytes(bytes))
}

/// Reads the rows that a [`Mark`] counts, some at a time.
pub(super) struct Reader<'a> {
    path: &'a Path,
    mark: &'a Mark,
    file: BufReader<io::Take<&'a File>>,
    rows_left: u64,
    crc: crc32fast::Hasher,
    batch: Vec<u8>,
}

impl<'a> Reader<'a> {
    /// `file` is at its start.
    pub(super) fn new(path: &'a Path, file: &'a File, mark: &'a Mark) -> Self {
        let file = BufReader::with_capacity(CHUNK, file.take(mark.bytes));
        let (crc, batch) = Default::default();
        Self { path, mark, file, rows_left: mark.rows, crc, batch }
    }

    /// Rows that come to about `size` bytes; none at the end. The checksum is tested last.
    pub(super) fn next(&mut self, size: usize) -> Result<Option<&[u8]>, Error> {
        if self.rows_left == 0 {
            return Ok(None);
        }
        let is_intact = match self.fill(size) {
            Ok(()) => self.rows_left > 0 || self.crc.clone().finalize() == self.mark.crc,
            Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => false,
            Err(cause) => return Err(Error::file(self.path, FileFault::Unreadable, cause)),
        };
        if !is_intact {
            return Err(Error::file(self.path, FileFault::Damaged, "its rows have been changed"));
        }
        Ok(Some(&self.batch))
    }

    fn fill(&mut self, size: usize) -> io::Result<()> {
        if self.rows_left == self.mark.rows {
            let mut header = [0; HEADER.len()];
            self.file.read_exact(&mut header)?;
            self.crc.update(&header);
        }
        self.batch.clear();
        while self.rows_left > 0 && self.batch.len() < size {
            let length = read_number(&mut self.file)?;
            if u64::from(length) > self.mark.bytes.min(LONGEST_ROW as u64) {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            self.batch.extend_from_slice(&length.to_le_bytes());
            let start = self.batch.len();
            self.batch.resize(start + length as usize, 0);
            self.file.read_exact(&mut self.batch[start..])?;
            self.rows_left -= 1;
        }
        self.crc.update(&self.batch);
        Ok(())
    }
}
