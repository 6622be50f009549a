//! A stand-in for rayon's pool: each job gets a loom thread of its own.

use super::thread::{self, JoinHandle};
use std::io;
use std::sync::Mutex;

pub(crate) struct ThreadPoolBuilder;

/// What a spawn handler would be given. It is never called.
pub(crate) enum PoolThread {}

impl PoolThread {
    pub(crate) fn index(&self) -> usize {
        match *self {}
    }

    pub(crate) fn run(self) {
        match self {}
    }
}

impl ThreadPoolBuilder {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn num_threads(self, _: usize) -> Self {
        self
    }

    pub(crate) fn panic_handler(self, _: impl Fn(Box<dyn std::any::Any + Send>)) -> Self {
        self
    }

    pub(crate) fn spawn_handler(self, _: impl FnMut(PoolThread) -> io::Result<()>) -> Self {
        self
    }

    pub(crate) fn build(self) -> io::Result<ThreadPool> {
        Ok(ThreadPool { jobs: Mutex::default() })
    }
}

pub(crate) struct ThreadPool {
    jobs: Mutex<Vec<JoinHandle<()>>>,
}

impl ThreadPool {
    pub(crate) fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        let job = thread::spawn(job);
        self.jobs.lock().unwrap().push(job);
    }
}

impl Drop for ThreadPool {
    fn drop(&mut self) {
        self.jobs.get_mut().unwrap().drain(..).for_each(|job| job.join().unwrap());
    }
}
