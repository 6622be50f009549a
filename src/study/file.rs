//! The binary files: a header, then one CBOR value. `docs/studies.md` gives the layout.

use super::lossless::{self, Format};
use crate::error::{Error, FileFault};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

const MAGIC: [u8; 8] = *b"downbeat";
const VERSION: u32 = 1;
/// Every version keeps this header, so that a newer file can be told from a damaged one.
const HEADER: usize = 32;
/// Where the header's own checksum stands.
const SEAL: usize = HEADER - 4;
const BUFFER: usize = 64 << 10;

#[derive(Clone, Copy)]
pub(super) enum Contents {
    Checkpoint,
    Result,
}

impl Contents {
    fn tag(self) -> [u8; 4] {
        match self {
            Self::Checkpoint => *b"ckpt",
            Self::Result => *b"rslt",
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Checkpoint => "a checkpoint",
            Self::Result => "the result of a trial",
        }
    }
}

/// Counts and checksums the bytes that pass through it.
struct Summed<W> {
    inner: W,
    length: u64,
    checksum: crc32fast::Hasher,
}

impl<W> Summed<W> {
    fn new(inner: W) -> Self {
        Self { inner, length: 0, checksum: crc32fast::Hasher::new() }
    }
}

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.length += written as u64;
        self.checksum.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

pub(super) fn make_folder(folder: &Path) -> Result<(), Error> {
    fs::create_dir_all(folder).map_err(|cause| Error::file(folder, FileFault::Unwritable, cause))
}

pub(super) fn encode(value: &impl Serialize, to: impl Write) -> io::Result<()> {
    lossless::check(value, Format::Cbor).map_err(io::Error::other)?;
    ciborium::into_writer(value, to).map_err(|error| match error {
        ciborium::ser::Error::Io(cause) => cause,
        ciborium::ser::Error::Value(cause) => io::Error::other(cause),
    })
}

/// Replaces `path`, whole or not at all, by way of a draft whose name has `draft_suffix` added.
pub(super) fn write(
    path: &Path,
    draft_suffix: &str,
    contents: Contents,
    value: &impl Serialize,
) -> Result<(), Error> {
    let folder = folder_of(path);
    make_folder(folder)?;
    let mut draft = path.as_os_str().to_owned();
    draft.push(draft_suffix);
    let written = write_draft(draft.as_ref(), contents, value);
    if let Err(cause) = written.and_then(|()| fs::rename(&draft, path)) {
        // There may be none, and the first error is the one to tell.
        _ = fs::remove_file(&draft);
        return Err(Error::file(path, FileFault::Unwritable, cause));
    }
    // Not every system can sync a folder. Without it, a power cut may bring the older file back.
    _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

fn write_draft(draft: &Path, contents: Contents, value: &impl Serialize) -> io::Result<()> {
    let mut file = File::create(draft)?;
    file.write_all(&[0; HEADER])?;
    let mut body = BufWriter::with_capacity(BUFFER, Summed::new(&file));
    encode(value, &mut body)?;
    let Summed { length, checksum, .. } = body.into_inner()?;

    let mut header = [&MAGIC[..], &contents.tag(), &VERSION.to_le_bytes()].concat();
    header.extend(length.to_le_bytes());
    header.extend(checksum.finalize().to_le_bytes());
    header.extend(crc32fast::hash(&header).to_le_bytes());
    file.rewind()?;
    file.write_all(&header)?;
    file.sync_all()
}

/// What is wrong with a file, and the details.
struct Refusal(FileFault, String);

impl From<io::Error> for Refusal {
    fn from(cause: io::Error) -> Self {
        Self(FileFault::Unreadable, cause.to_string())
    }
}

/// The value in `path`, or `None` if there is no such file.
pub(super) fn read<T: DeserializeOwned>(
    path: &Path,
    contents: Contents,
) -> Result<Option<T>, Error> {
    let value = match fs::metadata(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(cause) => Err(cause.into()),
        // Opening a pipe could wait for ever.
        Ok(metadata) if !metadata.is_file() => {
            Err(Refusal(FileFault::Unreadable, "it is not a regular file".into()))
        }
        Ok(_) => read_checked(path, contents),
    };
    value.map(Some).map_err(|Refusal(fault, detail)| Error::file(path, fault, detail))
}

/// Reads the file twice, so that nothing is decoded, or allocated, before it is known to be whole.
fn read_checked<T: DeserializeOwned>(path: &Path, contents: Contents) -> Result<T, Refusal> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut file = BufReader::with_capacity(BUFFER, file);
    let mut header = Vec::new();
    file.by_ref().take(HEADER as u64).read_to_end(&mut header)?;
    let (length, checksum) = check_header(&header, contents)?;

    let whole = length.saturating_add(HEADER as u64);
    if size != whole {
        let fault = if size < whole { FileFault::Truncated } else { FileFault::Damaged };
        return Err(Refusal(fault, format!("it has {size} bytes, and should have {whole}")));
    }
    let mut body = Summed::new(io::sink());
    io::copy(&mut file, &mut body)?;
    if body.checksum.finalize() != checksum {
        return Err(Refusal(FileFault::Damaged, "its checksum does not match".into()));
    }
    file.seek(SeekFrom::Start(HEADER as u64))?;
    ciborium::from_reader(file).map_err(|error| {
        use ciborium::de::Error::{Io, RecursionLimitExceeded, Semantic, Syntax};
        match error {
            Io(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => cause.into(),
            Io(_) | Syntax(_) => Refusal(FileFault::Damaged, "its data is not CBOR".into()),
            Semantic(_, cause) => {
                Refusal(FileFault::Foreign, format!("its data is of another type: {cause}"))
            }
            RecursionLimitExceeded => {
                Refusal(FileFault::Unreadable, "its data is nested over 256 deep".into())
            }
        }
    })
}

/// The length and the checksum of the body.
fn check_header(header: &[u8], contents: Contents) -> Result<(u64, u32), Refusal> {
    let foreign = || Refusal(FileFault::Foreign, format!("it is not {}", contents.name()));
    let has_magic = header.iter().zip(MAGIC).all(|(&found, expected)| found == expected);
    if header.len() < HEADER {
        let detail = format!("it has {} bytes, and its header alone takes {HEADER}", header.len());
        return Err(if has_magic { Refusal(FileFault::Truncated, detail) } else { foreign() });
    }
    let field = |at: usize| -> [u8; 4] { std::array::from_fn(|byte| header[at + byte]) };
    let number = |at| u32::from_le_bytes(field(at));
    let is_sealed = crc32fast::hash(&[&MAGIC, &header[MAGIC.len()..SEAL]].concat()) == number(SEAL);
    match (has_magic, is_sealed, number(12)) {
        (false, false, _) => Err(foreign()),
        (false, true, _) | (true, false, _) | (true, true, 0) => {
            Err(Refusal(FileFault::Damaged, "its header does not match its checksum".into()))
        }
        (true, true, version) if version > VERSION => Err(Refusal(
            FileFault::Newer,
            format!("it has version {version}, and this release reads up to {VERSION}"),
        )),
        _ if field(8) != contents.tag() => Err(foreign()),
        _ => Ok((u64::from(number(16)) | u64::from(number(20)) << 32, number(24))),
    }
}
