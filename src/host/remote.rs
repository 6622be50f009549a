//! Inputs, and the handle through which other threads give them.

use crate::Broadcast;
use crate::sync::{Condvar, Mutex};
use crate::trusted::Input;
use std::collections::{HashSet, VecDeque};
use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Instant;

#[derive(Default)]
struct Mail {
    posted: VecDeque<Input>,
    remotes: usize,
    stop: bool,
    /// The run is over.
    closed: bool,
}

impl Mail {
    fn has_news(&self) -> bool {
        self.stop || !self.posted.is_empty()
    }
}

pub(super) struct Inbox {
    mail: Mutex<Mail>,
    changed: Condvar,
}

impl Inbox {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { mail: Mutex::new(Mail::default()), changed: Condvar::new() })
    }

    /// Adds what fits in one instant to `inputs`, or returns false if the run is to stop.
    pub(super) fn deliver(&self, inputs: &mut Vec<Input>) -> bool {
        let mut mail = self.mail.lock();
        if mail.stop && mail.posted.is_empty() {
            return false;
        }
        let mut events: HashSet<_> = inputs.iter().filter_map(Input::event).collect();
        let fits = |posted: &&Input| posted.event().is_none_or(|event| events.insert(event));
        let fitting = mail.posted.iter().take_while(fits).count();
        inputs.extend(mail.posted.drain(..fitting));
        true
    }

    pub(super) fn has_news(&self) -> bool {
        self.mail.lock().has_news()
    }

    /// Sleeps until there is news, or returns false once there can be none.
    pub(super) fn await_news(&self) -> bool {
        let mut mail = self.mail.lock();
        while !mail.has_news() && mail.remotes > 0 {
            self.changed.wait(&mut mail);
        }
        mail.has_news()
    }

    pub(super) fn await_stop(&self, deadline: Instant) {
        let mut mail = self.mail.lock();
        while !(mail.stop && mail.posted.is_empty()) {
            let Some(left) = deadline.checked_duration_since(Instant::now()) else { return };
            self.changed.wait_for(&mut mail, left);
        }
    }

    pub(super) fn close(&self) {
        let undelivered = {
            let mut mail = self.mail.lock();
            mail.closed = true;
            std::mem::take(&mut mail.posted)
        };
        // Outside the lock: a value's destructor may use a remote.
        drop(undelivered);
    }
}

/// A handle through which any thread gives a [`Machine`](crate::Machine) inputs, or stops it.
///
/// Which instant an input lands in depends on when it arrives, so a run is
/// repeatable only given the same inputs in the same instants.
///
/// ```
/// # use downbeat::{Runtime, Signal};
/// let key = Signal::new();
/// let pressed = key.clone();
/// let mut machine = Runtime::new()?.start_async(|cx| async move { *cx.wait(&pressed).await })?;
/// let remote = machine.remote();
/// std::thread::spawn(move || remote.input(&key, 'q'));
/// assert_eq!(machine.run()?, 'q');
/// # Ok::<(), downbeat::Error>(())
/// ```
pub struct Remote(Arc<Inbox>);

impl Remote {
    pub(super) fn new(inbox: &Arc<Inbox>) -> Self {
        inbox.mail.lock().remotes += 1;
        Self(Arc::clone(inbox))
    }

    /// Makes `signal` present in a coming instant, and tells whether the run was
    /// still taking inputs.
    ///
    /// Inputs arrive in the order given. One for an event that already has an
    /// input for the next instant waits for the one after, as do those behind it.
    #[track_caller]
    pub fn input<S: Broadcast>(&self, signal: &S, value: S::Emitted) -> bool {
        let posted = Input::new(signal, value, Location::caller());
        let mut mail = self.0.mail.lock();
        let open = !mail.stop && !mail.closed;
        if open {
            mail.posted.push_back(posted);
            self.0.changed.notify_one();
        }
        open
    }

    /// Ends the run with [`Error::Stopped`], between two instants, once the
    /// inputs given so far have been delivered.
    pub fn stop(&self) {
        self.0.mail.lock().stop = true;
        self.0.changed.notify_one();
    }
}

impl Clone for Remote {
    fn clone(&self) -> Self {
        Self::new(&self.0)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.0.mail.lock().remotes -= 1;
        self.0.changed.notify_one();
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Remote").finish_non_exhaustive()
    }
}
