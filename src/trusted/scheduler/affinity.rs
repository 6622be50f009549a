//! Starts a helper on another core than the leader's.
//!
//! Linux often wakes a new thread beside the one that woke it, above all in a virtual
//! machine, and takes ten milliseconds or more to part them: the whole of a short run.
//! So a helper is kept off the leader's core until it has first been woken.
#![allow(unsafe_code)]

#[cfg(not(all(target_os = "linux", not(test))))]
pub(super) use elsewhere::Affinity;
#[cfg(all(target_os = "linux", not(test)))]
pub(super) use linux::Affinity;

#[cfg(all(target_os = "linux", not(test)))]
mod linux {
    use libc::cpu_set_t;
    use std::os::unix::thread::JoinHandleExt;
    use std::thread::JoinHandle;

    /// The cores that the leader may use, with and without the one that it is on.
    #[derive(Clone, Copy)]
    pub(in super::super) struct Affinity {
        all: cpu_set_t,
        others: cpu_set_t,
    }

    fn own_cores() -> Option<cpu_set_t> {
        // SAFETY: all zeroes is an empty set, and the size is the set's own.
        unsafe {
            let mut cores = std::mem::zeroed();
            (libc::sched_getaffinity(0, size_of::<cpu_set_t>(), &mut cores) == 0).then_some(cores)
        }
    }

    impl Affinity {
        pub(in super::super) fn of_leader() -> Option<Self> {
            let all = own_cores()?;
            let mut others = all;
            // SAFETY: the core is within the set.
            unsafe {
                let core = usize::try_from(libc::sched_getcpu()).ok();
                libc::CPU_CLR(core.filter(|&core| core < 8 * size_of::<cpu_set_t>())?, &mut others);
                (libc::CPU_COUNT(&others) > 0).then_some(Self { all, others })
            }
        }

        /// A refusal costs only speed.
        pub(in super::super) fn keep_apart(&self, helper: &JoinHandle<()>) {
            let thread = helper.as_pthread_t() as libc::pthread_t;
            // SAFETY: the thread has not been joined, and the size is the set's own.
            unsafe { libc::pthread_setaffinity_np(thread, size_of::<cpu_set_t>(), &self.others) };
        }

        /// Undoes that for this thread, unless somebody has chosen its cores since.
        pub(in super::super) fn release(&self) {
            // SAFETY: the size is the set's own.
            unsafe {
                if own_cores().is_some_and(|cores| libc::CPU_EQUAL(&cores, &self.others)) {
                    libc::sched_setaffinity(0, size_of::<cpu_set_t>(), &self.all);
                }
            }
        }
    }
}

/// Also under loom, whose threads are not the system's.
#[cfg(not(all(target_os = "linux", not(test))))]
mod elsewhere {
    #[derive(Clone, Copy)]
    pub(in super::super) struct Affinity;

    impl Affinity {
        pub(in super::super) fn of_leader() -> Option<Self> {
            None
        }

        pub(in super::super) fn keep_apart<H>(&self, _helper: &H) {}

        pub(in super::super) fn release(&self) {}
    }
}
