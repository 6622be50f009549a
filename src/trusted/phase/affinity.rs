//! Starts a helper on another core than the leader's.
//!
//! Linux often wakes a new thread beside the one that woke it, above all in a virtual
//! machine, and takes ten milliseconds or more to part them: the whole of a short run.
//! So a helper is kept off the leader's core until it has first been woken.

use libc::cpu_set_t;
use std::{os::unix::thread::JoinHandleExt, thread::JoinHandle};

const SIZE: usize = size_of::<cpu_set_t>();

/// The cores that the leader may use, with and without the one that it is on.
#[derive(Clone, Copy)]
pub(crate) struct Affinity {
    all: cpu_set_t,
    others: cpu_set_t,
}

fn own_cores() -> Option<cpu_set_t> {
    // SAFETY: all zeroes is an empty set.
    let mut cores = unsafe { std::mem::zeroed() };
    // SAFETY: the size is the set's own.
    (unsafe { libc::sched_getaffinity(0, SIZE, &mut cores) } == 0).then_some(cores)
}

impl Affinity {
    pub(crate) fn of_leader() -> Option<Self> {
        let all @ mut others = own_cores()?;
        // SAFETY: the core is within the set.
        unsafe {
            let core = usize::try_from(libc::sched_getcpu()).ok();
            libc::CPU_CLR(core.filter(|&core| core < 8 * SIZE)?, &mut others);
            (libc::CPU_COUNT(&others) > 0).then_some(Self { all, others })
        }
    }

    /// A refusal costs only speed.
    pub(crate) fn keep_apart(&self, helper: &JoinHandle<()>) {
        // SAFETY: the thread has not been joined, and the size is the set's own.
        unsafe { libc::pthread_setaffinity_np(helper.as_pthread_t() as _, SIZE, &self.others) };
    }

    /// Undoes that for this thread, unless somebody has chosen its cores since.
    pub(crate) fn release(&self) {
        // SAFETY: both are whole sets.
        if own_cores().is_some_and(|cores| unsafe { libc::CPU_EQUAL(&cores, &self.others) }) {
            // SAFETY: the size is the set's own.
            unsafe { libc::sched_setaffinity(0, SIZE, &self.all) };
        }
    }
}
