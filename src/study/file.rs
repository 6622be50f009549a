//! The binary files: a header, then one CBOR value. `docs/studies.md` gives the layout.

use super::cbor::{self, Misread};
use super::lossless::{self, Format};
use super::paths::{self, folder_of};
use crate::error::{Error, FileFault};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::thread;

const MAGIC: [u8; 8] = *b"downbeat";
const VERSION: u32 = 1;
/// Every version keeps this header, so that a newer file can be told from a damaged one.
const HEADER: usize = 32;
/// Where the header's own checksum stands.
const SEAL: usize = HEADER - 4;
/// Decoding recurses as deep as the value goes, which is too deep for the stack of a process.
const DECODER_STACK: usize = 8 << 20;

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

pub(super) fn make_folder(folder: &Path) -> Result<(), Error> {
    paths::check_links(folder)
        .and_then(|()| fs::create_dir_all(folder))
        .map_err(|cause| Error::file(folder, FileFault::Unwritable, cause))
}

/// The body of a file that is to be at `path`.
pub(super) fn encode(path: &Path, value: &impl Serialize) -> Result<Vec<u8>, Error> {
    let refuse = |cause: String| Error::file(path, FileFault::Unwritable, cause);
    lossless::check(value, Format::Cbor).map_err(|loss| refuse(loss.to_string()))?;
    let mut body = Vec::new();
    match ciborium::into_writer(value, &mut body) {
        Ok(()) => Ok(body),
        Err(ciborium::ser::Error::Io(cause)) => Err(refuse(cause.to_string())),
        Err(ciborium::ser::Error::Value(cause)) => Err(refuse(cause)),
    }
}

/// Reads a body as the type that will be asked of it later, and gives the reason if it cannot.
#[derive(Clone, Copy)]
pub(super) struct Rehearsal(fn(&[u8]) -> Result<(), Misread>);

impl Rehearsal {
    pub(super) fn of<T: DeserializeOwned>() -> Self {
        Self(|body| cbor::decode::<T>(body).map(drop))
    }

    pub(super) fn run(self, path: &Path, body: &[u8]) -> Result<(), Error> {
        let read = thread::scope(|scope| {
            let decoder =
                thread::Builder::new().name("downbeat-decoder".into()).stack_size(DECODER_STACK);
            match decoder.spawn_scoped(scope, || self.0(body)) {
                Ok(decoder) => {
                    decoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                Err(_) => self.0(body),
            }
        });
        read.map_err(|cause| {
            Error::file(
                path,
                FileFault::Unwritable,
                format_args!("it could not be read back: {cause}"),
            )
        })
    }
}

/// Replaces `path`, whole or not at all.
pub(super) fn write(path: &Path, contents: Contents, body: &[u8]) -> Result<(), Error> {
    make_folder(folder_of(path))?;
    let mut header = [&MAGIC[..], &contents.tag(), &VERSION.to_le_bytes()].concat();
    header.extend((body.len() as u64).to_le_bytes());
    header.extend(crc32fast::hash(body).to_le_bytes());
    header.extend(crc32fast::hash(&header).to_le_bytes());
    paths::replace(path, &[&header, body])
        .map_err(|cause| Error::file(path, FileFault::Unwritable, cause))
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
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            paths::check_links(path).map(|()| None).map_err(Refusal::from)
        }
        Err(cause) => Err(cause.into()),
        // Opening a pipe could wait for ever.
        Ok(metadata) if !metadata.is_file() => {
            Err(Refusal(FileFault::Unreadable, "it is not a regular file".into()))
        }
        Ok(_) => read_body(path, contents).and_then(|body| {
            cbor::decode(&body).map(Some).map_err(|Misread { fault, detail }| match fault {
                FileFault::Foreign => {
                    Refusal(fault, format!("its data is of another type: {detail}"))
                }
                _ => Refusal(fault, detail),
            })
        }),
    };
    value.map_err(|Refusal(fault, detail)| Error::file(path, fault, detail))
}

/// Whether the file at `path`, which `read` has refused with `fault`, holds nothing that any
/// release or type could read.
pub(super) fn is_beyond_use(path: &Path, fault: FileFault) -> bool {
    let header = || File::open(path).and_then(|mut file| read_header(&mut file));
    match fault {
        FileFault::Damaged => true,
        // Storage loses whole blocks, so the start of a header alone is somebody's own doing.
        FileFault::Truncated => header().is_ok_and(|header| [0, HEADER].contains(&header.len())),
        FileFault::Foreign => header().is_ok_and(|header| !header.starts_with(&MAGIC)),
        _ => false,
    }
}

fn read_header(file: &mut File) -> io::Result<Vec<u8>> {
    let mut header = Vec::new();
    file.take(HEADER as u64).read_to_end(&mut header).map(|_| header)
}

fn read_body(path: &Path, contents: Contents) -> Result<Vec<u8>, Refusal> {
    let mut file = File::open(path)?;
    let size = file.metadata()?.len();
    let (length, checksum) = check_header(&read_header(&mut file)?, contents)?;

    let whole = length.saturating_add(HEADER as u64);
    if size != whole {
        let fault = if size < whole { FileFault::Truncated } else { FileFault::Damaged };
        return Err(Refusal(fault, format!("it has {size} bytes, and should have {whole}")));
    }
    // If memory is refused, this gives an error.
    let mut body = Vec::new();
    file.read_to_end(&mut body)?;
    if crc32fast::hash(&body) != checksum {
        return Err(Refusal(FileFault::Damaged, "its checksum does not match".into()));
    }
    Ok(body)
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
