//! Writes a recording: one line for each instant that has inputs, so that none is ever half there.

use super::{Port, Recording, VERSION};
use crate::error::{Error, FileFault};
use crate::host::Tape;
use crate::run::{Input, SignalId};
use crate::study::file::make_folder;
use crate::study::paths::{create_afresh, folder_of};
use std::collections::HashMap;
use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

pub(super) struct Recorder {
    path: PathBuf,
    file: File,
    ports: HashMap<SignalId, (String, Arc<dyn Port>)>,
    /// One more than the last instant that began, whether or not it failed.
    begun: u64,
    /// A write has failed, so the file is to read as cut short.
    is_broken: bool,
}

impl Recorder {
    pub(super) fn create(recording: &Recording, seed: u64) -> Result<Self, Error> {
        let path = recording.path.clone();
        make_folder(folder_of(&path))?;
        let file = create_afresh(&path)
            .map_err(|cause| Error::file(&path, FileFault::Unwritable, cause))?;
        let ports = recording.ports.iter().map(|named| (named.1.signal(), named.clone())).collect();
        let mut recorder = Self { path, file, ports, begun: 0, is_broken: false };
        // The seed is text, since many JSON tools round a number over 2⁵³.
        recorder
            .write(format!(r#"{{"downbeat":"recording","version":{VERSION},"seed":"{seed}"}}"#))?;
        Ok(recorder)
    }

    /// Unbuffered, since a crash runs no destructor.
    fn write(&mut self, line: String) -> Result<(), Error> {
        self.file.write_all((line + "\n").as_bytes()).map_err(|cause| self.unwritable(cause))
    }

    fn write_instant(&mut self, instant: u64, inputs: &[Input]) -> Result<(), Error> {
        let encode = |input: &Input| {
            let (value, line) = input.value();
            let refuse = |why: &str| {
                self.unwritable(format_args!("instant {instant}: the input at {line}: {why}"))
            };
            let port = self.ports.get(&input.signal());
            let (name, port) =
                port.ok_or_else(|| refuse("its signal was not given to `Recording::input`"))?;
            Ok((name, port.encode(value).map_err(|why| refuse(&why))?))
        };
        let inputs: Vec<_> = inputs.iter().map(encode).collect::<Result<_, Error>>()?;
        let inputs = serde_json::to_string(&inputs).map_err(|cause| self.unwritable(cause))?;
        self.write(format!(r#"{{"instant":{instant},"inputs":{inputs}}}"#))
    }

    fn unwritable(&self, cause: impl Display) -> Error {
        Error::file(&self.path, FileFault::Unwritable, cause)
    }
}

impl Tape for Recorder {
    fn before_instant(&mut self, instant: u64, inputs: &mut Vec<Input>) -> Result<(), Error> {
        if !inputs.is_empty() {
            self.write_instant(instant, inputs).inspect_err(|_| self.is_broken = true)?;
        }
        self.begun = instant + 1;
        Ok(())
    }

    fn end(&mut self, instant: u64) {
        if !self.is_broken {
            // Nobody is left to tell of an error, but a replay will find the end missing.
            _ = self.write(format!(r#"{{"end":{}}}"#, instant.max(self.begun)));
        }
    }
}
