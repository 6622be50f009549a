//! Keeps an idle helper off the leader's core.
//!
//! Linux often wakes a thread beside the one that woke it, above all in a virtual
//! machine, and takes ten milliseconds or more to part them: the whole of a short run.
//! So a helper may narrow its cores while it waits. It widens them before it works, as
//! user code can see them, and passes them on to the threads that it starts.
#![allow(unsafe_code)]

#[cfg(not(all(target_os = "linux", not(test))))]
pub(super) use elsewhere::{Affinity, current_core};
#[cfg(all(target_os = "linux", not(test)))]
pub(super) use linux::{Affinity, current_core};

#[cfg(all(target_os = "linux", not(test)))]
mod linux {
    use libc::cpu_set_t;
    use std::os::unix::thread::JoinHandleExt;
    use std::thread::JoinHandle;

    const SIZE: usize = size_of::<cpu_set_t>();

    /// A helper's cores. A refusal to change them costs only speed.
    #[derive(Clone, Copy)]
    pub(in super::super) struct Affinity {
        all: cpu_set_t,
        /// The one that it keeps off.
        avoided: Option<usize>,
    }

    #[inline]
    pub(in super::super) fn current_core() -> Option<usize> {
        // SAFETY: it has no preconditions.
        usize::try_from(unsafe { libc::sched_getcpu() }).ok()
    }

    fn own_cores() -> Option<cpu_set_t> {
        // SAFETY: all zeroes is an empty set, and the size is the set's own.
        unsafe {
            let mut cores = std::mem::zeroed();
            (libc::sched_getaffinity(0, SIZE, &mut cores) == 0).then_some(cores)
        }
    }

    fn set_own_cores(cores: &cpu_set_t) {
        // SAFETY: the size is the set's own.
        unsafe { libc::sched_setaffinity(0, SIZE, cores) };
    }

    /// Nothing, if no other is left.
    fn without(mut cores: cpu_set_t, core: usize) -> Option<cpu_set_t> {
        // SAFETY: the core is within the set.
        unsafe {
            libc::CPU_CLR((core < 8 * SIZE).then_some(core)?, &mut cores);
            (libc::CPU_COUNT(&cores) > 0).then_some(cores)
        }
    }

    impl Affinity {
        /// For a new helper of this thread, which then calls `keep_apart`.
        pub(in super::super) fn of_leader() -> Option<Self> {
            let affinity = Self { all: own_cores()?, avoided: current_core() };
            affinity.narrowed().map(|_| affinity)
        }

        fn narrowed(&self) -> Option<cpu_set_t> {
            without(self.all, self.avoided?)
        }

        pub(in super::super) fn keep_apart(&self, helper: &JoinHandle<()>) {
            let thread = helper.as_pthread_t() as libc::pthread_t;
            if let Some(cores) = self.narrowed() {
                // SAFETY: the thread has not been joined, and the size is the set's own.
                unsafe { libc::pthread_setaffinity_np(thread, SIZE, &cores) };
            }
        }

        /// Keeps this thread off `core`, or with `None` off no core.
        #[inline]
        pub(in super::super) fn avoid(&mut self, core: Option<usize>) {
            if self.avoided != core {
                self.change(core);
            }
        }

        #[cold]
        fn change(&mut self, core: Option<usize>) {
            let Some(own) = own_cores() else { return };
            // SAFETY: it only compares.
            if !self.narrowed().is_some_and(|narrowed| unsafe { libc::CPU_EQUAL(&own, &narrowed) })
            {
                // Somebody may have chosen its cores since.
                self.all = own;
            }
            self.avoided = core;
            set_own_cores(&self.narrowed().unwrap_or(self.all));
        }
    }
}

/// Also under loom, whose threads are not the system's.
#[cfg(not(all(target_os = "linux", not(test))))]
mod elsewhere {
    #[derive(Clone, Copy)]
    pub(in super::super) struct Affinity;

    pub(in super::super) fn current_core() -> Option<usize> {
        None
    }

    impl Affinity {
        pub(in super::super) fn of_leader() -> Option<Self> {
            None
        }

        pub(in super::super) fn keep_apart<H>(&self, _helper: &H) {}

        pub(in super::super) fn avoid(&mut self, _core: Option<usize>) {}
    }
}
