//! What can go wrong.

use downbeat::FileFault;
use std::any::Any;
use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// Why a view could not start, or its program did not end well.
///
/// `Debug` prints the same sentence as `Display`, so that `?` in `main` is readable.
#[non_exhaustive]
pub enum Error {
    /// The page cannot be served: the port is taken, say.
    #[non_exhaustive]
    Listen {
        /// The address that was asked for.
        address: SocketAddr,
        /// What the system said.
        source: io::Error,
    },
    /// A log of changes could not be written, read or replayed.
    #[non_exhaustive]
    Log {
        /// The file.
        path: PathBuf,
        /// What kind of trouble it is.
        fault: FileFault,
        /// What was found, and on which line.
        detail: String,
    },
    /// The model's last run returned this error.
    Model(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    pub(crate) fn log(path: &Path, fault: FileFault, detail: impl fmt::Display) -> Self {
        Self::Log { path: path.into(), fault, detail: detail.to_string() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Listen { address, source } if source.kind() == io::ErrorKind::AddrInUse => {
                write!(
                    f,
                    "port {} of {} is taken by another program; choose another, or 0 for any that \
                 is free",
                    address.port(),
                    address.ip()
                )
            }
            Self::Listen { address, source } => write!(f, "cannot serve on {address}: {source}"),
            Self::Log { path, fault, detail } => {
                write!(f, "the log of changes {} {fault}: {detail}", path.display())
            }
            Self::Model(error) => fmt::Display::fmt(error, f),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    payload.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("a panic with no message")
}
