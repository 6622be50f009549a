//! What a run remembers from one `save` or `restore` to the next.

use super::file::Rehearsal;
use super::unsaved::{Inquiry, Unsaved};
use crate::error::{Error, Line};
use crate::run::audit::{Auditor, Census, Hearing, Read};
use crate::sync::Mutex;
use crate::trusted::Here;
use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Ledger {
    entries: Mutex<Entries>,
    #[cfg(feature = "csv")]
    pub(super) tables: super::table::Tables,
}

/// A call of `restore`, which tells `save` what a later run will ask of the file.
#[derive(Clone)]
pub(super) struct Reading {
    pub(super) path: PathBuf,
    pub(super) type_name: &'static str,
    pub(super) rehearsal: Rehearsal,
    pub(super) found_nothing: bool,
}

#[derive(Default)]
struct Entries {
    readings: Vec<Reading>,
    has_warned_of_type: bool,
    restored_at: Option<Line>,
    /// Into the checkpoint that the run was resumed from, or else the last that it saved.
    inquiry: Option<Inquiry>,
    /// The run has warned of unsaved emissions, or is itself a test of resuming without them.
    is_quiet: bool,
}

impl Ledger {
    pub(super) fn note_restore(&self, reading: Reading, line: Line) {
        let entries = &mut *self.entries.lock();
        entries.restored_at = Some(line);
        entries
            .readings
            .retain(|old| (&old.path, old.type_name) != (&reading.path, reading.type_name));
        entries.readings.push(reading);
    }

    /// Fails if the `restore` of a later run would refuse `body`, which holds a `type_name`.
    pub(super) fn rehearse(&self, path: &Path, type_name: &str, body: &[u8]) -> Result<(), Error> {
        let readings = self.entries.lock().readings.clone();
        let owned = |name: &str| name.replace("&mut ", "").replace('&', "");
        if let Some(same) = readings.iter().find(|it| owned(it.type_name) == owned(type_name)) {
            return same.rehearsal.run(path, body);
        }
        let mut refusal = None;
        for reading in readings.iter().filter(|reading| reading.path == path) {
            match reading.rehearsal.run(path, body) {
                Ok(()) => return Ok(()),
                Err(error) => refusal = Some((error, reading)),
            }
        }
        match refusal {
            Some((error, reading)) if reading.found_nothing => return Err(error),
            // A run that reads one type and writes another may be there to convert the file.
            Some((Error::File { detail, .. }, reading))
                if !std::mem::replace(&mut self.entries.lock().has_warned_of_type, true) =>
            {
                let (path, old) = (path.display(), reading.type_name);
                super::warn(format_args!("{path} now holds a {type_name}; as a {old}, {detail}"));
            }
            _ => (),
        }
        Ok(())
    }

    /// What a checkpoint that is saved now will lack.
    pub(super) fn begin_save(
        &self,
        here: Here<'_>,
        path: &Path,
        line: Line,
    ) -> Result<Option<Unsaved>, Error> {
        let census = here.emitted_so_far().unwrap_or_default();
        let Entries { restored_at, inquiry, is_quiet, .. } = &mut *self.entries.lock();
        let mut unsaved = Unsaved::of(census, line, *restored_at);
        if !*is_quiet {
            *inquiry =
                unsaved.clone().map(|unsaved| Inquiry::new(path, here.instant(), unsaved, None));
        } else if let Some(inquiry) = inquiry {
            unsaved = inquiry.pass_on(here.instant(), unsaved)?;
        }
        inquiry.iter().for_each(|inquiry| here.wake_auditor(inquiry.hearing()));
        Ok(unsaved)
    }

    /// Gives what the ledger must hear, if it must see the closure of `instant`.
    pub(super) fn note_resumed(
        &self,
        path: &Path,
        instant: u64,
        unsaved: Option<Unsaved>,
    ) -> Option<Hearing> {
        let Entries { restored_at, inquiry, is_quiet, .. } = &mut *self.entries.lock();
        *inquiry = unsaved.map(|unsaved| Inquiry::new(path, instant, unsaved, *restored_at));
        *is_quiet |= inquiry.is_some();
        inquiry.as_ref().map(Inquiry::hearing)
    }
}

impl Auditor for Ledger {
    fn hear(&self, read: Read) -> bool {
        self.entries.lock().inquiry.as_mut().is_some_and(|inquiry| inquiry.hear(&read))
    }

    fn close(&self, instant: u64, is_last: bool, census: Census) -> Result<Hearing, Error> {
        let entries = &mut *self.entries.lock();
        let Some(inquiry) = &mut entries.inquiry else { return Ok(Hearing::NONE) };
        match inquiry.close(instant, is_last, &census) {
            Ok(()) => Ok(inquiry.hearing()),
            Err(error) if inquiry.is_resumed => Err(error),
            Err(error) => {
                // This run is right, and the next may be. But after a crash it is late to learn.
                super::warn(format_args!("{error}. Otherwise no run can resume from it."));
                (entries.inquiry, entries.is_quiet) = (None, true);
                Ok(Hearing::NONE)
            }
        }
    }

    fn into_any(self: Arc<Self>) -> Arc<dyn Any + Send + Sync> {
        self
    }
}
