//! Reading a log, to replay it.

use super::{Chain, Change, FORMAT, Header, VERSION};
use crate::Error;
use downbeat::FileFault::{self, Damaged, Foreign, Newer, Truncated, Unreadable};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// Well over the length at which a log is full.
const MOST_BYTES: u64 = 16 << 20;

type Fault = (FileFault, String);

/// All that a log says.
#[derive(Debug)]
pub(crate) struct Script {
    pub path: PathBuf,
    pub seed: u64,
    pub runs: VecDeque<Part>,
}

/// What a log says of one run.
#[derive(Debug, Default)]
pub(crate) struct Part {
    /// The first value of each slider.
    pub starts: BTreeMap<String, f64>,
    pub moves: VecDeque<Move>,
    pub steps: u64,
    /// The seed of the next run, if there is one.
    pub restart: Option<u64>,
}

#[derive(Debug)]
pub(crate) struct Move {
    pub step: u64,
    pub name: String,
    pub value: f64,
}

impl Script {
    pub fn read(path: &Path, title: &str) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::log(path, Unreadable, error))?;
        let (seed, runs) =
            parse(&bytes, title).map_err(|(fault, detail)| Error::log(path, fault, detail))?;
        Ok(Self { path: path.into(), seed, runs })
    }
}

fn parse(bytes: &[u8], title: &str) -> Result<(u64, VecDeque<Part>), Fault> {
    if bytes.len() as u64 > MOST_BYTES {
        return Err((Foreign, "it has over 16 MiB, which no log has".into()));
    }
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") {
        return Err((Foreign, "it is in UTF-16; save it as UTF-8".into()));
    }
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let ending = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = bytes.split(|&byte| byte == ending).map(<[u8]>::trim_ascii).zip(1..);
    let mut lines = lines.filter(|(line, _)| !line.is_empty()).peekable();
    let mut chain = Chain::default();

    let (first, number) = lines.next().ok_or((Truncated, "it is empty".into()))?;
    let header = header(first, number, lines.peek().is_none(), &mut chain)?;
    if header.title != title {
        return Err((Foreign, format!("it is of {:?}, and this is {title:?}", header.title)));
    }

    let (mut runs, mut part) = (VecDeque::new(), Part::default());
    while let Some((line, number)) = lines.next() {
        let change = checked(object(line, number, lines.peek().is_none())?, number, &mut chain)?;
        let (Change::Slider { step, .. }
        | Change::Set { step, .. }
        | Change::Restart { step, .. }
        | Change::End { step }) = change;
        if step < part.steps {
            return Err((Damaged, format!("line {number} goes back to step {step}")));
        }
        part.steps = step;
        match change {
            Change::Slider { name, value, .. } => _ = part.starts.insert(name, value),
            Change::Set { name, value, .. } => part.moves.push_back(Move { step, name, value }),
            Change::Restart { seed, .. } => {
                runs.push_back(Part { restart: Some(seed), ..std::mem::take(&mut part) });
            }
            Change::End { .. } => {
                if let Some((_, number)) = lines.next() {
                    return Err((Damaged, format!("line {number} comes after the end")));
                }
                runs.push_back(part);
                return Ok((header.seed, runs));
            }
        }
    }
    Err((Truncated, "its last line, which says where the run ended, is missing".into()))
}

fn header(line: &[u8], number: usize, is_last: bool, chain: &mut Chain) -> Result<Header, Fault> {
    let foreign = || (Foreign, format!("line {number} is not the header of a log of changes"));
    let is_ours = String::from_utf8_lossy(line).contains(FORMAT);
    let fields =
        object(line, number, is_last).map_err(|fault| if is_ours { fault } else { foreign() })?;
    if fields.get("format").and_then(Value::as_str) != Some(FORMAT) {
        return Err(foreign());
    }
    match fields.get("version").and_then(Value::as_u64) {
        Some(version) if version > VERSION => {
            Err((Newer, format!("it has version {version}, and this release reads {VERSION}")))
        }
        _ => checked(fields, number, chain),
    }
}

fn object(line: &[u8], number: usize, is_last: bool) -> Result<Map<String, Value>, Fault> {
    serde_json::from_slice(line).map_err(|error| {
        if is_last && error.is_eof() {
            (Truncated, format!("line {number} breaks off"))
        } else if std::str::from_utf8(line).is_err() {
            (Damaged, format!("line {number} is not UTF-8"))
        } else {
            (Damaged, format!("line {number} is not one JSON object"))
        }
    })
}

fn checked<T: Serialize + DeserializeOwned>(
    mut fields: Map<String, Value>,
    number: usize,
    chain: &mut Chain,
) -> Result<T, Fault> {
    let check = fields.remove("check");
    let entry = serde_json::from_value(Value::Object(fields))
        .map_err(|error| (Damaged, format!("on line {number}, {error}")))?;
    if check.as_ref().and_then(Value::as_str) != Some(&chain.add(&entry).1) {
        let detail =
            format!("line {number} fails its check: it was changed, or one before it lost");
        return Err((Damaged, detail));
    }
    Ok(entry)
}
