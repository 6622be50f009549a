//! The operators on queues, in the async style.

use super::inbox::Receive;
use super::resource::Acquisition;
use super::store::{Put, Take};
use crate::signal::sealed::Erased;
use crate::trusted::{Operation, Scoped, Task};
use crate::{AsyncCx, Inbox, Process, Resource, Store, Unit};
use std::panic::Location;

impl AsyncCx {
    /// Takes the oldest letter of `inbox`, at once if there is one, and otherwise in the instant
    /// in which one arrives. A process that is preempted while it waits takes none.
    ///
    /// ```
    /// # use downbeat::{Mailboxes, Runtime};
    /// let post = Mailboxes::new();
    /// let letters = Runtime::new()?.run_async(|cx| async move {
    ///     let mut inbox = post.inbox(0);
    ///     cx.for_each(&mut ['h', 'i'], |cx, letter| cx.send(&post, 0, *letter));
    ///     cx.pause_for(100).await;
    ///     [cx.receive(&mut inbox).await, cx.receive(&mut inbox).await]
    /// })?;
    /// assert_eq!(letters, ['h', 'i']);
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn receive<T: Send>(self, inbox: &mut Inbox<T>) -> impl Future<Output = T> + Send {
        Operation::new(Receive::new(inbox), Location::caller())
    }

    /// Waits for a unit of `resource`, which takes no instant if one is free. The lowest `priority`
    /// goes first. To give up after a time, put it under a [`timeout`](Self::timeout).
    ///
    /// ```
    /// # use downbeat::{Resource, Runtime};
    /// let pump = Resource::new(1);
    /// Runtime::new()?.run_async(|cx| async move {
    ///     let held = cx.acquire(&pump, 0).await;
    ///     assert!(cx.timeout(5, cx.acquire(&pump, 0)).await.is_none());
    ///     drop(held);
    ///     assert!(cx.timeout(5, cx.acquire(&pump, 0)).await.is_some());
    ///     assert_eq!(cx.instant(), 5);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn acquire(
        self,
        resource: &Resource,
        priority: i32,
    ) -> impl Process<Output = Unit> + use<> {
        Operation::new(Acquisition::new(resource, priority, None), Location::caller())
    }

    /// Runs `body` with a unit of `resource`. On a [preemptive](Resource::preemptive) one the unit
    /// can be taken away, which preempts `body` as a [`watch`](Self::watch) would, and gives `None`.
    ///
    /// ```
    /// # use downbeat::{Resource, Runtime};
    /// let oven = Resource::new(1);
    /// let bake = |cx: downbeat::AsyncCx| cx.using(&oven, 0, async move {
    ///     cx.pause_for(40).await;
    ///     cx.instant()
    /// });
    /// let done_at = Runtime::new()?.run_async(|cx| cx.join(bake(cx), bake(cx)))?;
    /// assert_eq!(done_at, (Some(40), Some(80)));
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    #[inline]
    pub fn using<P: Process>(
        self,
        resource: &Resource,
        priority: i32,
        body: P,
    ) -> impl Process<Output = Option<P::Output>> + use<P> {
        let (line, eviction) = (Location::caller(), resource.eviction());
        let acquiring =
            Operation::new(Acquisition::new(resource, priority, eviction.clone()), line);
        async move {
            let _unit = acquiring.await;
            let Some(eviction) = eviction else { return Some(body.await) };
            Operation::construct(Scoped::watch(eviction.handle(), Task::new(body), line), line)
                .await
        }
    }

    /// Waits for room in `store`, which takes no instant if there is some, and puts `item` there.
    /// A process that is preempted while it waits drops the item, with all else that it owns.
    ///
    /// ```
    /// # use downbeat::{Runtime, Store};
    /// let shelf = Store::new(1);
    /// Runtime::new()?.run_async(|cx| async move {
    ///     cx.put(&shelf, "first").await;
    ///     assert_eq!(cx.timeout(3, cx.put(&shelf, "second")).await, None);
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn put<T: Send>(self, store: &Store<T>, item: T) -> impl Process<Output = ()> + use<T> {
        Operation::new(Put::new(store, item), Location::caller())
    }

    /// Waits for an item of `store`, which takes no instant if there is one. A process that is
    /// preempted while it waits takes none.
    ///
    /// ```
    /// # use downbeat::{Runtime, Store};
    /// let shelf = Store::new(10);
    /// Runtime::new()?.run_async(|cx| async move {
    ///     assert_eq!(cx.timeout(3, cx.take(&shelf)).await, None);
    ///     cx.put(&shelf, "loaf").await;
    ///     assert_eq!(cx.timeout(3, cx.take(&shelf)).await, Some("loaf"));
    /// })?;
    /// # Ok::<(), downbeat::Error>(())
    /// ```
    #[track_caller]
    pub fn take<T: Send>(self, store: &Store<T>) -> impl Process<Output = T> + use<T> {
        Operation::new(Take::new(store), Location::caller())
    }
}
