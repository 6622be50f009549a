//! Loom's threads, with small stacks: it maps a fresh one in every execution.

pub(crate) use loom::thread::{JoinHandle, yield_now};

/// In words, as loom counts it.
const STACK: usize = 16 << 10;

pub(crate) fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    loom::thread::Builder::new().stack_size(STACK).spawn(body).expect("a loom thread always starts")
}

pub(crate) struct Builder;

impl Builder {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn name(self, _: String) -> Self {
        self
    }

    pub(crate) fn stack_size(self, _: usize) -> Self {
        self
    }

    pub(crate) fn spawn(
        self,
        body: impl FnOnce() + Send + 'static,
    ) -> std::io::Result<JoinHandle<()>> {
        Ok(spawn(body))
    }
}
