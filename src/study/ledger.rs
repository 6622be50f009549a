//! What a run remembers from one `save` or `restore` to the next.

use super::unsaved::{Inquiry, Unsaved};
use crate::error::{Error, Line};
use crate::sync::Mutex;
use crate::trusted::{Auditor, Census, Hearing, Here, Read};
use std::any::Any;
use std::path::Path;
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Ledger(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    restored_at: Option<Line>,
    /// Into the checkpoint that the run was resumed from, or else the last that it saved.
    inquiry: Option<Inquiry>,
    /// The run has warned of unsaved emissions, or is itself a test of resuming without them.
    is_quiet: bool,
}

impl Ledger {
    pub(super) fn note_restore(&self, line: Line) {
        self.0.lock().restored_at = Some(line);
    }

    /// What a checkpoint that is saved now will lack.
    pub(super) fn begin_save(
        &self,
        here: Here<'_>,
        path: &Path,
        line: Line,
    ) -> Result<Option<Unsaved>, Error> {
        let census = here.census().unwrap_or_default();
        let Entries { restored_at, inquiry, is_quiet, .. } = &mut *self.0.lock();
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
        let Entries { restored_at, inquiry, is_quiet, .. } = &mut *self.0.lock();
        *inquiry = unsaved.map(|unsaved| Inquiry::new(path, instant, unsaved, *restored_at));
        *is_quiet |= inquiry.is_some();
        inquiry.as_ref().map(Inquiry::hearing)
    }
}

impl Auditor for Ledger {
    fn hear(&self, read: Read) -> bool {
        self.0.lock().inquiry.as_mut().is_some_and(|inquiry| inquiry.hear(&read))
    }

    fn close(&self, instant: u64, is_last: bool, census: Census) -> Result<Hearing, Error> {
        let entries = &mut *self.0.lock();
        let Some(inquiry) = &mut entries.inquiry else { return Ok(Hearing::NONE) };
        match inquiry.close(instant, is_last, &census) {
            Ok(()) => Ok(inquiry.hearing()),
            Err(error) if inquiry.is_resumed => Err(error),
            Err(error) => {
                // This run is right, and the next may be. But after a crash it is late to learn.
                super::warn(format_args!("{error}. Otherwise a resumed run will fail."));
                (entries.inquiry, entries.is_quiet) = (None, true);
                Ok(Hearing::NONE)
            }
        }
    }

    fn into_any(self: Arc<Self>) -> Arc<dyn Any + Send + Sync> {
        self
    }
}
