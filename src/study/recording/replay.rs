//! Reads a recording, whole and before the run, so that a bad line costs no waiting.

use super::{Port, Recording, VERSION};
use crate::error::{Error, FileFault, Line};
use crate::host::Tape;
use crate::run::Input;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// No run gets this far, and counting on from below it cannot overflow.
const OUT_OF_REACH: u64 = u64::MAX / 2;
/// The first line must end within so many bytes, so that a large foreign file is not read.
const LONGEST_HEADER: u64 = 64 << 10;

#[derive(Deserialize)]
struct Header {
    downbeat: String,
    version: u64,
    #[serde(default)]
    seed: serde_json::Value,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry<'a> {
    instant: Option<u64>,
    #[serde(borrow)]
    inputs: Option<Vec<(String, &'a RawValue)>>,
    end: Option<u64>,
}

pub(super) struct Player {
    path: PathBuf,
    instants: VecDeque<(u64, Vec<Input>)>,
    /// The first instant that was not recorded.
    end: u64,
    /// The line that says so is there.
    is_whole: bool,
}

/// What is wrong with a file, and the details.
type Refusal = (FileFault, String);

impl Player {
    pub(super) fn open(recording: &Recording, seed: u64, caller: Line) -> Result<Self, Error> {
        let path = &recording.path;
        let mut player =
            Self { path: path.clone(), instants: VecDeque::new(), end: 0, is_whole: false };
        let ports = recording.ports.iter().map(|(name, port)| (name.as_str(), &**port)).collect();
        let read = read_text(path, seed).and_then(|text| {
            let mut lines = lines(&text).skip(1).peekable();
            while let Some((number, line)) = lines.next() {
                let added = match serde_json::from_slice(line) {
                    Ok(entry) => player.add(entry, &ports, caller),
                    Err(_) if is_cut_short(line) && lines.peek().is_none() && !player.is_whole => {
                        Ok(())
                    }
                    Err(_) if std::str::from_utf8(line).is_err() => {
                        Err((FileFault::Damaged, "it is not UTF-8; save the file as that".into()))
                    }
                    Err(error) => Err((FileFault::Damaged, without_place(&error))),
                };
                added.map_err(|(fault, detail)| (fault, format!("line {number}: {detail}")))?;
            }
            Ok(())
        });
        read.map(|()| player).map_err(|(fault, detail)| Error::file(path, fault, detail))
    }

    fn add(
        &mut self,
        entry: Entry<'_>,
        ports: &HashMap<&str, &dyn Port>,
        caller: Line,
    ) -> Result<(), Refusal> {
        let damaged = |detail: String| Err((FileFault::Damaged, detail));
        let (instant, inputs) = match entry {
            _ if self.is_whole => return damaged("it follows the end".into()),
            Entry { instant: Some(instant), inputs: Some(inputs), end: None } => {
                (instant, Some(inputs))
            }
            Entry { instant: None, inputs: None, end: Some(end) } => (end, None),
            _ => return damaged(r#"it must have "instant" and "inputs", or else "end""#.into()),
        };
        if instant < self.end {
            return damaged(format!(
                "instant {instant} does not come after instant {}",
                self.end - 1
            ));
        }
        if instant >= OUT_OF_REACH {
            return damaged(format!("no run reaches instant {instant}"));
        }
        let Some(inputs) = inputs else {
            (self.end, self.is_whole) = (instant, true);
            return Ok(());
        };
        let decode = |(name, value): (String, &RawValue)| {
            let unknown =
                || (FileFault::Foreign, format!("{name:?} was not given to `Recording::input`"));
            let port = ports.get(name.as_str()).ok_or_else(unknown)?;
            let mistyped = |error| {
                (FileFault::Damaged, format!("the value of {name:?}: {}", without_place(&error)))
            };
            port.decode(value, caller).map_err(mistyped)
        };
        self.instants
            .push_back((instant, inputs.into_iter().map(decode).collect::<Result<_, _>>()?));
        self.end = instant + 1;
        Ok(())
    }
}

impl Tape for Player {
    fn before_instant(&mut self, instant: u64, inputs: &mut Vec<Input>) -> Result<(), Error> {
        inputs.clear();
        match self.instants.front() {
            Some(&(next, _)) if next > instant => Ok(()),
            Some(&(next, _)) if next < instant => {
                let detail = format!(
                    "it has inputs for instant {next}, but the run was restored to {instant}"
                );
                Err(Error::file(&self.path, FileFault::Foreign, detail))
            }
            Some(_) => {
                inputs.extend(self.instants.pop_front().into_iter().flat_map(|(_, inputs)| inputs));
                Ok(())
            }
            None if instant < self.end => Ok(()),
            None if self.is_whole => Err(Error::Stopped { instant }),
            None => {
                let detail = format!(
                    "it was cut short, and has been replayed until before instant {instant}"
                );
                Err(Error::file(&self.path, FileFault::Truncated, detail))
            }
        }
    }

    fn due(&self) -> Option<u64> {
        Some(self.instants.front().map_or(self.end, |(instant, _)| *instant))
    }
}

/// The whole file, as UTF-8, if it begins as a recording with this seed does.
fn read_text(path: &Path, seed: u64) -> Result<Vec<u8>, Refusal> {
    let unreadable = |cause: io::Error| (FileFault::Unreadable, cause.to_string());
    let (mut file, mut bytes) = (File::open(path).map_err(unreadable)?, Vec::new());
    file.by_ref().take(LONGEST_HEADER).read_to_end(&mut bytes).map_err(unreadable)?;
    check_header(&as_utf8(bytes.clone()), seed)?;
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(as_utf8(bytes))
}

fn check_header(text: &[u8], seed: u64) -> Result<(), Refusal> {
    let mut lines = lines(text);
    let (number, line) = lines.next().unwrap_or_default();
    let header = match serde_json::from_slice::<Header>(line) {
        Ok(header) if header.downbeat == "recording" => header,
        Err(_) if is_cut_short(line) && lines.next().is_none() => {
            return Err((FileFault::Truncated, "it ends before its first line does".into()));
        }
        other => {
            let cause = other
                .err()
                .map(|error| format!(" ({})", without_place(&error)))
                .unwrap_or_default();
            return Err((
                FileFault::Foreign,
                format!("line {number}: it is not the header of a recording{cause}"),
            ));
        }
    };
    if header.version > VERSION {
        let detail =
            format!("it has version {}, and this release reads up to {VERSION}", header.version);
        return Err((FileFault::Newer, detail));
    }
    match header.seed.as_u64().or_else(|| header.seed.as_str()?.parse().ok()) {
        Some(recorded) if recorded == seed => Ok(()),
        Some(recorded) => Err((
            FileFault::Foreign,
            format!("it was recorded with the seed {recorded}, and this run has {seed}"),
        )),
        None => Err((FileFault::Damaged, format!("line {number}: it has no seed"))),
    }
}

/// Undoes a byte-order mark, and the UTF-16 that one may announce.
fn as_utf8(mut bytes: Vec<u8>) -> Vec<u8> {
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        [0xef, 0xbb, 0xbf, ..] => return bytes.split_off(3),
        _ => return bytes,
    };
    let units = Vec::from_iter(bytes[2..].chunks_exact(2).map(|pair| unit([pair[0], pair[1]])));
    String::from_utf16_lossy(&units).into_bytes()
}

/// The lines that are not blank, with their numbers. They may end in LF, CRLF or CR.
fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    // A power cut can leave zeros where the last writes should be.
    let text = &text[..text.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    let lines = text.split(|&byte| byte == b'\n');
    let lines = lines
        .flat_map(|line| line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == b'\r'));
    (1..).zip(lines).filter(|(_, line)| !line.trim_ascii().is_empty())
}

/// Whether `line` is the beginning of a JSON value. A digit completes a number that was cut.
fn is_cut_short(line: &[u8]) -> bool {
    let lacks_its_end =
        |text: &[u8]| serde_json::from_slice::<IgnoredAny>(text).is_err_and(|error| error.is_eof());
    lacks_its_end(line) || lacks_its_end(&[line, b"0"].concat())
}

/// The parser sees one line or value at a time, so its own count of lines would mislead.
pub(super) fn without_place(error: &serde_json::Error) -> String {
    let (message, place) =
        (error.to_string(), format!(" at line {} column {}", error.line(), error.column()));
    message.strip_suffix(&place).unwrap_or(&message).to_owned()
}
