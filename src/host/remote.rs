//! The handle through which other threads give a machine inputs, and set its pace.

use super::inbox::{Inbox, Mail};
use crate::run::Input;
use crate::{Broadcast, Error};
use std::fmt;
use std::ops::RangeInclusive;
use std::panic::Location;
use std::sync::Arc;
use std::sync::mpsc::TrySendError;

const SPEEDS: RangeInclusive<f64> = 0.001..=1_000_000.0;

/// A handle through which any thread gives a [`Machine`](crate::Machine) inputs, and pauses or
/// stops it.
///
/// Which instant an input lands in depends on when it arrives, so a run is
/// repeatable only given the same inputs in the same instants. With the feature
/// `serde`, a `Recording` keeps those.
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
    /// So a sender that is faster than the run should use
    /// [`input_latest`](Self::input_latest) or [`try_input`](Self::try_input).
    #[track_caller]
    pub fn input<S: Broadcast>(&self, signal: &S, value: S::Emitted) -> bool {
        let line = Location::caller();
        self.offer(value, |mail, value| {
            mail.backlog.queue.push_back(Input::new(signal, value, line))
        })
        .is_ok()
    }

    /// As [`input`](Self::input), unless `backlog` inputs are waiting already.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// # use std::sync::mpsc::TrySendError;
    /// let (mut machine, job) = (Runtime::new()?.start_async(|cx| cx.halt())?, Signal::new());
    /// let remote = machine.remote();
    /// assert_eq!(remote.try_input(&job, 'a', 1), Ok(()));
    /// assert_eq!(remote.try_input(&job, 'b', 1), Err(TrySendError::Full('b')));
    /// machine.react()?;
    /// assert_eq!(remote.try_input(&job, 'b', 1), Ok(()));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// Gives the value back, as `Full`, or as `Disconnected` if the run takes no more inputs. The
    /// backlog is that of all remotes and signals, without those of `input_latest`.
    #[track_caller]
    pub fn try_input<S: Broadcast>(
        &self,
        signal: &S,
        value: S::Emitted,
        backlog: usize,
    ) -> Result<(), TrySendError<S::Emitted>> {
        let line = Location::caller();
        let post = |mail: &mut Mail, value| {
            if mail.backlog.queue.len() >= backlog {
                return Err(TrySendError::Full(value));
            }
            mail.backlog.queue.push_back(Input::new(signal, value, line));
            Ok(())
        };
        self.offer(value, post).map_err(TrySendError::Disconnected)?
    }

    /// Makes `signal` present in the next instant, with the latest value that this has been given
    /// for it, and tells whether the run was still taking inputs. It is meant for sensors.
    ///
    /// It neither waits behind other inputs nor holds them back, and in a fold it comes after
    /// them. Only if an event has another input for that instant does it wait for the next.
    ///
    /// ```
    /// # use downbeat::{Runtime, Signal};
    /// let (mut machine, speed) = (Runtime::new()?.start_async(|cx| cx.halt())?, Signal::new());
    /// let remote = machine.remote();
    /// for reading in 1..=1000 {
    ///     remote.input_latest(&speed, reading);
    /// }
    /// machine.react()?;
    /// assert_eq!(machine.output(&speed).as_deref(), Some(&1000));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn input_latest<S: Broadcast>(&self, signal: &S, value: S::Emitted) -> bool {
        let line = Location::caller();
        self.offer(value, |mail, value| mail.backlog.set_latest(Input::new(signal, value, line)))
            .is_ok()
    }

    /// Ends the run with [`Error::Stopped`], between two instants, once the
    /// inputs given so far have been delivered.
    pub fn stop(&self) {
        self.tell(|mail| mail.stop = true);
    }

    /// As [`stop`](Self::stop), but drops the inputs that are waiting, so that no further instant runs.
    ///
    /// ```
    /// # use downbeat::{Error, Runtime, Signal};
    /// let mut machine = Runtime::new()?.start_async(|cx| cx.halt())?;
    /// let remote = machine.remote();
    /// remote.input(&Signal::new(), "never seen");
    /// remote.stop_now();
    /// assert!(matches!(machine.run(), Err(Error::Stopped { instant: 0, .. })));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn stop_now(&self) {
        self.tell(|mail| {
            mail.stop = true;
            std::mem::take(&mut mail.backlog)
        });
    }

    /// Holds back [`run`](crate::Machine::run) and [`run_every`](crate::Machine::run_every) before
    /// their next instant. No instants are counted meanwhile, and inputs wait.
    ///
    /// The pause ends with [`resume`](Self::resume), a stop, or the drop of the last remote.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let mut machine = downbeat::Runtime::new()?.start_async(|cx| cx.pause_for(5))?;
    /// let remote = machine.remote();
    /// remote.pause();
    /// std::thread::spawn(move || remote.resume());
    /// machine.run_every(Duration::from_millis(1), |_, _| ())?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    pub fn pause(&self) {
        self.tell(|mail| mail.pace.paused = true);
    }

    /// Ends a [`pause`](Self::pause). The run goes on at its pace, and makes up for no lost time.
    pub fn resume(&self) {
        self.tell(|mail| mail.pace.paused = false);
    }

    /// Makes [`run_every`](crate::Machine::run_every) go `speed` times as fast as its period says,
    /// from now on. A run that was behind its old pace does not make up for that.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let mut machine = downbeat::Runtime::new()?.start_async(|cx| cx.pause_for(60))?;
    /// machine.remote().set_speed(1000.0)?;
    /// machine.run_every(Duration::from_secs(1), |_, _| ())?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Setting`] unless it is from 0.001 to 1,000,000.
    pub fn set_speed(&self, speed: f64) -> Result<(), Error> {
        if !SPEEDS.contains(&speed) {
            let expected = "from 0.001 to 1000000; `pause` holds a run";
            return Err(Error::Setting { name: "speed", value: speed.to_string(), expected });
        }
        self.tell(|mail| mail.pace.speed = speed);
        Ok(())
    }

    /// Posts `value`, or gives it back if the run takes no more inputs.
    fn offer<T, R>(&self, value: T, post: impl FnOnce(&mut Mail, T) -> R) -> Result<R, T> {
        self.tell(|mail| if mail.takes_inputs() { Ok(post(mail, value)) } else { Err(value) })
    }

    /// Changes the mail, and wakes the machine. What `change` returns is dropped outside the lock.
    fn tell<R>(&self, change: impl FnOnce(&mut Mail) -> R) -> R {
        let result = change(&mut self.0.mail.lock());
        self.0.mail.notify();
        result
    }
}

impl Clone for Remote {
    fn clone(&self) -> Self {
        Self::new(&self.0)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.tell(|mail| {
            mail.remotes -= 1;
            mail.pace.paused &= mail.remotes > 0;
        });
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Remote").finish_non_exhaustive()
    }
}
