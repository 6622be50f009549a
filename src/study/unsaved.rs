//! The emissions that a checkpoint leaves out: those made earlier in the instant of its `save`.
//!
//! Their values cannot be written. Many programs never read them, or emit them again after
//! `restore`, and `save` cannot tell those from the rest. So a checkpoint lists them, and the
//! resumed run fails where it comes to depend on one.

use crate::error::{Error, FileFault, Line};
use crate::run::audit::{Census, Hearing, Read, Sighting};
use crate::{operator::Reading, signal::SignalKind};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// As a checkpoint holds it, so it is frozen.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Unsaved {
    saved_at: String,
    /// While a `restore` stands at this place, the program is taken to have kept its lines.
    restored_at: Option<String>,
    signals: Vec<Lost>,
}

/// The emissions into the signals that look alike.
#[derive(Clone, Serialize, Deserialize)]
struct Lost {
    name: Option<String>,
    made_at: (String, u32, u32),
    kind: String,
    emitted: String,
    keyed: bool,
    emissions: usize,
}

fn name_of(kind: SignalKind) -> &'static str {
    match kind {
        SignalKind::Event => "event",
        SignalKind::Aggregate | SignalKind::Race => "aggregate",
        SignalKind::World => "world",
        SignalKind::MemoryAggregate | SignalKind::MemoryWorld => "memory",
    }
}

impl Unsaved {
    pub(super) fn of(census: Census, saved_at: Line, restored_at: Option<Line>) -> Option<Self> {
        let mut totals = BTreeMap::<Sighting, usize>::new();
        for (signal, emissions) in census.into_iter().filter(|&(_, emissions)| emissions > 0) {
            *totals.entry(signal).or_default() += emissions;
        }
        let lost = |(Sighting { label, kind, emitted, is_keyed }, emissions)| Lost {
            name: label.name,
            made_at: (label.made_at.file().into(), label.made_at.line(), label.made_at.column()),
            kind: name_of(kind).into(),
            emitted: emitted.into(),
            keyed: is_keyed,
            emissions,
        };
        (!totals.is_empty()).then(|| Self {
            saved_at: saved_at.to_string(),
            restored_at: restored_at.map(|line| line.to_string()),
            signals: totals.into_iter().map(lost).collect(),
        })
    }
}

impl Lost {
    /// If lines may have moved, any signal of its kind and type may be an unnamed one.
    fn may_be(&self, signal: &Sighting, has_same_lines: bool) -> bool {
        let (made_at, (file, line, column)) = (signal.label.made_at, &self.made_at);
        if self.name.is_some() {
            return self.name == signal.label.name;
        }
        let has_place =
            (made_at.file(), made_at.line(), made_at.column()) == (file, *line, *column);
        let is_alike = self.kind == name_of(signal.kind)
            && self.emitted == signal.emitted
            && self.keyed == signal.is_keyed;
        if has_same_lines { has_place && is_alike && signal.label.name.is_none() } else { is_alike }
    }

    fn remembers(&self) -> bool {
        self.kind == name_of(SignalKind::MemoryWorld)
    }

    fn label(&self) -> String {
        let (file, line, column) = &self.made_at;
        let kind = if self.remembers() { "remembering signal" } else { &self.kind };
        match &self.name {
            Some(name) => format!("the {kind} {name:?}"),
            None => format!("the {kind} made at {file}:{line}:{column}"),
        }
    }
}

/// A signal that lacks emissions, and the first lines that have read it since.
struct Suspect {
    lost: Lost,
    value_read_at: Option<Line>,
    presence_read_at: Option<Line>,
}

/// Follows the signals that a checkpoint lacks, from the instant in which it was saved.
pub(super) struct Inquiry {
    path: PathBuf,
    instant: u64,
    unsaved: Unsaved,
    has_same_lines: bool,
    /// This run has been resumed from the checkpoint. If not, it has saved it, and lacks nothing.
    pub(super) is_resumed: bool,
    suspects: Vec<Suspect>,
}

impl Inquiry {
    /// `restored_at` is None in the run that has saved it.
    pub(super) fn new(
        path: &Path,
        instant: u64,
        unsaved: Unsaved,
        restored_at: Option<Line>,
    ) -> Self {
        let suspect = |lost| Suspect { lost, value_read_at: None, presence_read_at: None };
        Self {
            path: path.to_owned(),
            instant,
            has_same_lines: restored_at
                .is_none_or(|line| unsaved.restored_at == Some(line.to_string())),
            is_resumed: restored_at.is_some(),
            suspects: unsaved.signals.iter().cloned().map(suspect).collect(),
            unsaved,
        }
    }

    pub(super) fn hearing(&self) -> Hearing {
        let lines = self.suspects.iter().map(|suspect| suspect.lost.made_at.1);
        // In another run, a signal may be made on any line.
        let is_open = self.is_resumed && !self.suspects.is_empty();
        if is_open { Hearing::all(self.instant) } else { Hearing::of_lines(self.instant, lines) }
    }

    /// Tells whether the read depends on a signal that may lack emissions.
    pub(super) fn hear(&mut self, read: &Read) -> bool {
        let Some(age) = read.instant.checked_sub(self.instant) else { return false };
        let mut is_news = false;
        for Suspect { lost, value_read_at, presence_read_at } in &mut self.suspects {
            let first = match (read.reading, age) {
                (Reading::Presence, 0) => presence_read_at,
                (Reading::Value, 0) | (Reading::Pre | Reading::Last, 1) => value_read_at,
                (Reading::Last, 2..) if !lost.keyed => value_read_at,
                _ => continue,
            };
            let is_it = |signal| lost.may_be(signal, self.has_same_lines);
            if read.signal.as_ref().map_or(lost.keyed, is_it) {
                *first = Some(first.map_or(read.line, |first| first.min(read.line)));
                is_news = true;
            }
        }
        is_news
    }

    /// Fails if the run has come to depend on what the checkpoint lacks. Emissions that are made
    /// again look like those that follow the `save`, so of a mixture it can only warn.
    pub(super) fn close(&mut self, now: u64, is_last: bool, census: &Census) -> Result<(), Error> {
        let (has_same_lines, saved_in) = (self.has_same_lines, self.instant);
        if self.is_resumed && now == saved_in {
            self.suspects.retain_mut(|Suspect { lost, presence_read_at, .. }| {
                let found = census.iter().filter(|(signal, _)| lost.may_be(signal, has_same_lines));
                let emissions = found.map(|entry| entry.1).reduce(usize::saturating_add);
                presence_read_at.take_if(|_| emissions.is_some());
                let emissions = emissions.unwrap_or(0);
                if emissions > lost.emissions {
                    super::warn(format_args!(
                        "{} lacks {} of the emissions of instant {saved_in} into {}. This run has \
                         made {emissions}, and is wrong unless those are among them.",
                        self.path.display(),
                        lost.emissions,
                        lost.label(),
                    ));
                }
                emissions < lost.emissions
            });
        }
        self.judge(now >= saved_in && !is_last)?;
        if now > saved_in && has_same_lines {
            // Those that are present get a newer value.
            let is_present = |lost: &Lost| census.iter().any(|entry| lost.may_be(&entry.0, true));
            self.suspects.retain(|suspect| !is_present(&suspect.lost));
        }
        Ok(())
    }

    /// What a `save` in instant `now` lacks, given the emissions that this run has made in it.
    /// Fails if it would write what has been computed without those that were lost.
    pub(super) fn pass_on(&self, now: u64, own: Option<Unsaved>) -> Result<Option<Unsaved>, Error> {
        if now > self.instant {
            return self.judge(false).map(|()| own);
        }
        let mut all = self.unsaved.clone();
        for lost in own.into_iter().flat_map(|own| own.signals) {
            let is_same =
                |known: &&mut Lost| (&known.name, &known.made_at) == (&lost.name, &lost.made_at);
            match all.signals.iter_mut().find(is_same) {
                Some(known) => known.emissions = known.emissions.max(lost.emissions),
                None => all.signals.push(lost),
            }
        }
        Ok(Some(all))
    }

    fn judge(&self, goes_on: bool) -> Result<(), Error> {
        let saved_in = self.instant;
        let verdict = |Suspect { lost, value_read_at, presence_read_at }: &Suspect| {
            let need = match value_read_at.or(*presence_read_at) {
                Some(line) => format!("the run reads it at {line}"),
                None if lost.remembers() && goes_on => "all its later values depend on them".into(),
                None => return None,
            };
            Some(format!(
                "{} was emitted in instant {saved_in} before the `save` at {}, which cannot keep \
                 emissions, and {need}; save when none is left to be read, or emit them again \
                 after `restore`",
                lost.label(),
                self.unsaved.saved_at,
            ))
        };
        let detail = self.suspects.iter().find_map(verdict);
        detail.map_or(Ok(()), |detail| Err(Error::file(&self.path, FileFault::Incomplete, detail)))
    }
}
