//! A check, for users' own tests, that a program does not depend on the schedule.

use super::{Builder, Runtime};
use crate::observe::first_difference;
use crate::{Error, Trace};
use std::fmt::Debug;

/// The thread counts and shuffles that are compared with a plain run on one thread.
const SCHEDULES: [(usize, Option<u64>); 9] = [
    (1, Some(1)),
    (1, Some(2)),
    (2, None),
    (2, Some(3)),
    (2, Some(4)),
    (3, Some(5)),
    (4, Some(6)),
    (8, None),
    (8, Some(7)),
];

impl Builder {
    /// Calls `program` with ten runtimes, from 1 to 8 threads, plain and shuffled,
    /// and compares its named signals in every instant, then its result.
    ///
    /// A difference means that the program shares state outside signals. Values
    /// are compared as `Debug` prints them, so prefer `BTreeMap` to `HashMap` in
    /// them. `program` must make its signals anew each time.
    ///
    /// ```
    /// # use downbeat::{Aggregate, Error, Runtime};
    /// # use std::sync::{Arc, atomic::{AtomicU32, Ordering}};
    /// let outcome = Runtime::builder().check_determinism(|runtime| {
    ///     let counter = Arc::new(AtomicU32::new(0));
    ///     let tickets = Aggregate::collect().named("tickets");
    ///     runtime.run_async(|cx| {
    ///         cx.parallel_each(0..20, |_| {
    ///             let (counter, tickets) = (counter.clone(), tickets.clone());
    ///             async move { cx.emit(&tickets, counter.fetch_add(1, Ordering::Relaxed)) }
    ///         })
    ///     })
    /// });
    /// assert!(matches!(outcome, Err(Error::Diverged { at: Some((0, signal)), .. }) if signal == "tickets"));
    /// ```
    ///
    /// # Errors
    /// [`Error::Diverged`] for the first run that differs; else the error, if any,
    /// that all runs share.
    pub fn check_determinism<T: Debug>(
        self,
        mut program: impl FnMut(&Runtime) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut observe = |threads, shuffle| {
            let mut builder = self.clone().threads(threads).trace(true);
            builder.settings.shuffle = shuffle;
            let runtime = Runtime::with_settings(builder.checked()?, true)?;
            let result = program(&runtime);
            let traces =
                runtime.0.traces.as_ref().map(|traces| std::mem::take(&mut *traces.lock()));
            Ok::<(_, Vec<Trace>), Error>((result, traces.unwrap_or_default()))
        };
        let (result, traces) = observe(1, None)?;
        for (threads, shuffle) in SCHEDULES {
            let (other_result, other_traces) = observe(threads, shuffle)?;
            let in_signals = traces
                .iter()
                .zip(&other_traces)
                .find_map(|(ours, theirs)| first_difference(ours, theirs));
            let (at, expected, found) = match in_signals {
                Some((at, expected, found)) => (Some(at), expected, found),
                None => (None, format!("{result:?}"), format!("{other_result:?}")),
            };
            if at.is_some() || expected != found {
                return Err(Error::Diverged { threads, shuffle, at, expected, found });
            }
        }
        result
    }
}
