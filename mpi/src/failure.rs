//! Why a job ended early.

use std::any::Any;
use std::fmt;

/// What ended a job. Every rank gets the same one from [`Ranks::with_mpi`](crate::Ranks::with_mpi).
///
/// `Debug` prints the same sentence as `Display`, so that `?` in `main` is readable.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// The rank that failed; of several that failed together, the lowest.
    pub rank: usize,
    /// The message of its error or panic.
    pub message: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {}: {}", self.rank, self.message)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

pub(crate) fn message_of(panic: &(dyn Any + Send)) -> String {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let text = owned.or(panic.downcast_ref::<&str>().copied());
    format!("panic: {}", text.unwrap_or("(not with a string)"))
}
