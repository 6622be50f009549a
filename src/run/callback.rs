//! What becomes of the panics of callbacks: user code that is not a process.

use crate::trusted::{Panic, Worker, call, catch, with_worker};

/// The payload with which the machine unwinds a process. It is not a failure.
pub(crate) struct Dying;

impl Worker {
    /// Fails the instant with a panic that belongs to no process.
    #[cold]
    pub(crate) fn report_stray_panic(&self, panic: Panic) {
        let message = message_of(panic);
        self.report(|reports| reports.add_stray_panic(Some(message)));
    }
}

/// Drops `value`, then the payload of a panic in doing so, and so on. Their panics reach only the
/// hook, and an endless chain is leaked.
pub(crate) fn abandon<T>(value: T) {
    const LONGEST_CHAIN: usize = 8;
    call(|| {
        let Err(first) = catch(|| drop(value)) else { return };
        let next = |panic: Panic, _| catch(|| drop(panic)).err();
        std::mem::forget((1..LONGEST_CHAIN).try_fold(first, next));
    });
}

/// As [`abandon`], for a value that only some schedules make: not even a guarded part of it can
/// fail the instant.
pub(crate) fn disown<T>(value: T) {
    let swap = |message| {
        with_worker(|worker| {
            std::mem::replace(&mut worker?.local.own.reports.borrow_mut().stray_panic, message)
        })
    };
    let earlier = swap(None);
    abandon(value);
    swap(earlier);
}

/// Goes on with the first of `panics`, unless this thread is unwinding already.
#[inline]
pub(crate) fn resume_first(panics: Vec<Panic>) {
    if !panics.is_empty() {
        let mut panics = panics.into_iter();
        let first = if std::thread::panicking() { None } else { panics.next() };
        panics.for_each(abandon);
        if let Some(panic) = first {
            std::panic::resume_unwind(panic);
        }
    }
}

/// Takes the text of a panic, and drops its payload.
pub(crate) fn message_of(panic: Panic) -> String {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let text = panic.downcast_ref::<&str>().copied().or(owned);
    let message = text.unwrap_or("(the panic's payload is not a string)").to_owned();
    abandon(panic);
    message
}

/// Whether this thread is working for a run: in a process, or in a callback.
#[inline]
pub(crate) fn is_in_run() -> bool {
    with_worker(|worker| worker.is_some())
}
