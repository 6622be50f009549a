//! The operators on queues, in the direct style.

use super::inbox::Receive;
use super::resource::Acquisition;
use super::store::{Put, Take};
use crate::{Cx, Inbox, Resource, Store, Unit};
use std::panic::Location;

impl Cx {
    /// As [`AsyncCx::receive`](crate::AsyncCx::receive).
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// Runtime::new()?.run(|cx| {
    ///     let mut inbox = post.inbox(0);
    ///     cx.send_after(8, &post, 0, "hello");
    ///     assert_eq!(cx.timeout(5, |cx| cx.receive(&mut inbox)), None);
    ///     assert_eq!(cx.timeout(5, |cx| cx.receive(&mut inbox)), Some("hello"));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn receive<T: Send>(&self, inbox: &mut Inbox<T>) -> T {
        self.perform(Receive::new(inbox), Location::caller())
    }

    /// As [`AsyncCx::acquire`](crate::AsyncCx::acquire).
    ///
    /// ```
    /// # use downbeat::{Resource, Runtime};
    /// let doctor = Resource::new(1);
    /// let seen_at = Runtime::new()?.run(|cx| {
    ///     cx.parallel_each([2, 1, 3], |cx, urgency| {
    ///         let _doctor = cx.acquire(&doctor, urgency);
    ///         cx.pause_for(10);
    ///         cx.instant() - 10
    ///     })
    /// })?;
    /// assert_eq!(seen_at, [10, 0, 20]);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn acquire(&self, resource: &Resource, priority: i32) -> Unit {
        self.perform(Acquisition::new(resource, priority, None), Location::caller())
    }

    /// As [`AsyncCx::using`](crate::AsyncCx::using).
    ///
    /// ```
    /// # use downbeat::{Resource, Runtime};
    /// let mechanic = Resource::preemptive(1);
    /// let (chore, _) = Runtime::new()?.run(|cx| {
    ///     cx.join(
    ///         |cx| cx.using(&mechanic, 2, |cx| cx.pause_for(60)),
    ///         |cx| (cx.pause_for(10), cx.using(&mechanic, 1, |cx| cx.pause_for(5))),
    ///     )
    /// })?;
    /// assert_eq!(chore, None);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn using<R>(
        &self,
        resource: &Resource,
        priority: i32,
        body: impl FnOnce(&Self) -> R,
    ) -> Option<R> {
        let eviction = resource.eviction();
        let _unit = self
            .perform(Acquisition::new(resource, priority, eviction.clone()), Location::caller());
        match eviction {
            Some(eviction) => self.watch(&eviction, body),
            None => Some(body(self)),
        }
    }

    /// As [`AsyncCx::put`](crate::AsyncCx::put).
    ///
    /// ```
    /// # use downbeat::{Runtime, Store};
    /// let belt = Store::new(2);
    /// let (done_at, _) = Runtime::new()?.run(|cx| {
    ///     cx.join(
    ///         |cx| ((0..3).for_each(|part| cx.put(&belt, part)), cx.instant()).1,
    ///         |cx| (cx.pause_for(7), cx.take(&belt)),
    ///     )
    /// })?;
    /// assert_eq!(done_at, 7);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn put<T: Send>(&self, store: &Store<T>, item: T) {
        self.perform(Put::new(store, item), Location::caller());
    }

    /// As [`AsyncCx::take`](crate::AsyncCx::take).
    ///
    /// ```
    /// # use downbeat::{Runtime, Store};
    /// let jobs = Store::new(usize::MAX);
    /// let taken = Runtime::new()?.run(|cx| {
    ///     "abc".chars().for_each(|job| cx.put(&jobs, job));
    ///     cx.parallel_each(0..3, |cx, _| cx.take(&jobs))
    /// })?;
    /// assert_eq!(taken, ['a', 'b', 'c']);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn take<T: Send>(&self, store: &Store<T>) -> T {
        self.perform(Take::new(store), Location::caller())
    }
}
