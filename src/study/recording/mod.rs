//! The inputs of a run, as JSON Lines. `docs/studies.md` gives the format.

mod exact;
mod record;
mod replay;

use super::lossless::{self, Format};
use crate::error::{Error, Line};
use crate::run::{Input, SignalId};
use crate::{Broadcast, Machine};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use std::any::Any;
use std::collections::HashSet;
use std::fmt;
use std::panic::Location;
use std::path::PathBuf;
use std::sync::Arc;

const VERSION: u64 = 1;

/// A file for the inputs of a run, and the names that their signals have in it. It needs the
/// feature `serde`.
///
/// ```
/// # use downbeat::{Error, Machine, Recording, Runtime, Signal};
/// # use std::time::Duration;
/// # let folder = tempfile::tempdir()?;
/// # let path = &folder.path().join("keys.jsonl");
/// let start = |key: Signal<char>| {
///     Runtime::new()?.start_async(|cx| async move { (*cx.wait(&key).await, cx.instant()) })
/// };
///
/// let key = Signal::new();
/// let mut machine = start(key.clone())?;
/// machine.record(&Recording::new(path).input("key", &key))?;
/// let remote = machine.remote();
/// std::thread::spawn(move || remote.input(&key, 'q'));
/// let live = machine.run_every(Duration::from_millis(1), |_, _| ())?;
///
/// let key = Signal::new();
/// let mut machine = start(key.clone())?;
/// machine.replay(&Recording::new(path).input("key", &key))?;
/// assert_eq!(machine.run()?, live);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Recording {
    path: PathBuf,
    ports: Vec<(String, Arc<dyn Port>)>,
}

/// A signal whose inputs can be turned into JSON and back.
trait Port: Send + Sync {
    fn signal(&self) -> SignalId;

    /// `value` is that of an input to this signal.
    fn encode(&self, value: &dyn Any) -> Result<Box<RawValue>, String>;

    fn decode(&self, json: &RawValue, line: Line) -> serde_json::Result<Input>;
}

impl<S: Broadcast<Emitted: Serialize + DeserializeOwned>> Port for S {
    fn signal(&self) -> SignalId {
        SignalId::of(self)
    }

    fn encode(&self, value: &dyn Any) -> Result<Box<RawValue>, String> {
        let value: &S::Emitted = value.downcast_ref().expect("a signal takes one type");
        lossless::check(value, Format::Json).map_err(|loss| loss.to_string())?;
        let json = serde_json::value::to_raw_value(value).map_err(|error| error.to_string())?;
        let back: S::Emitted = exact::from_json(&json).map_err(|error| {
            format!("it could not be read back: {}", replay::without_place(&error))
        })?;
        if exact::is_written_as(&back, &json) {
            Ok(json)
        } else {
            Err("it would be read back as another value".into())
        }
    }

    fn decode(&self, json: &RawValue, line: Line) -> serde_json::Result<Input> {
        exact::from_json(json).map(|value| Input::new(self, value, line))
    }
}

impl Recording {
    /// A recording at `path`, with no inputs yet. The file is not touched.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), ports: Vec::new() }
    }

    /// Adds a signal that the host gives inputs to, under a name of its own.
    pub fn input<S: Broadcast<Emitted: Serialize + DeserializeOwned>>(
        mut self,
        name: impl Into<String>,
        signal: &S,
    ) -> Self {
        self.ports.push((name.into(), Arc::new(signal.to_handle())));
        self
    }

    /// Whether `machine` can be given this recording.
    fn check<T>(&self, machine: &Machine<T>) -> Result<(), Error> {
        let (mut names, mut signals) = (HashSet::new(), HashSet::new());
        let repeated = self
            .ports
            .iter()
            .find(|(name, port)| !names.insert(name) || !signals.insert(port.signal()));
        if let Some((name, _)) = repeated {
            let expected = "the only one with its name and its signal";
            return Err(Error::Setting {
                name: "a recording's input",
                value: name.clone(),
                expected,
            });
        }
        if !machine.can_take_tape() {
            let expected = "given to a machine before its first instant, and be its only one";
            return Err(Error::Setting {
                name: "the recording",
                value: self.path.display().to_string(),
                expected,
            });
        }
        Ok(())
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inputs = Vec::from_iter(self.ports.iter().map(|(name, _)| name));
        f.debug_struct("Recording").field("path", &self.path).field("inputs", &inputs).finish()
    }
}

/// With the feature `serde`.
impl<T> Machine<T> {
    /// Writes every input, from the host or from a [`Remote`](crate::Remote), to the file of
    /// `recording`, which it replaces. Call it before the first instant.
    ///
    /// An instant's inputs are written before it runs, so a crash in it is recorded too. If they
    /// cannot be written, the run ends with [`Error::File`]: for a signal that the recording does
    /// not name, a value that would not be read back as it is, or a full disk. [`Recording`] has an example.
    ///
    /// # Errors
    /// [`Error::File`] if the file cannot be made, and [`Error::Setting`] if the machine has
    /// started or has a recording, or if two inputs share a name or a signal.
    pub fn record(&mut self, recording: &Recording) -> Result<(), Error> {
        recording.check(self)?;
        self.set_tape(Box::new(record::Recorder::create(recording, self.seed())?));
        Ok(())
    }

    /// Makes the machine take its inputs from `recording`, each in its instant, and ignore all
    /// others. Call it before the first instant.
    ///
    /// Then [`run`](Self::run) replays at full speed, [`run_every`](Self::run_every) at any other,
    /// and [`react`](Self::react) by steps. The run ends as the recorded one did; if that was
    /// stopped or dropped, with [`Error::Stopped`]. A recording that was cut short is replayed to
    /// its last whole instant, and then gives [`FileFault::Truncated`](crate::FileFault::Truncated).
    /// The trace can be taken after either. [`Recording`] has an example.
    ///
    /// # Errors
    /// [`Error::Setting`] as for [`record`](Self::record). [`Error::File`] for a recording with
    /// another seed, of a newer version, or with a bad line, which it names by its number.
    #[track_caller]
    pub fn replay(&mut self, recording: &Recording) -> Result<(), Error> {
        recording.check(self)?;
        self.set_tape(Box::new(replay::Player::open(recording, self.seed(), Location::caller())?));
        Ok(())
    }
}
