//! Reads CBOR exactly: all that is in it gets used, or the error names the field.
//!
//! `ciborium` writes the files, but its reader drops what a type does not ask for.

mod buffered;
mod items;
mod reader;

use crate::error::FileFault;
use reader::Reader;
use serde::de::{self, DeserializeOwned, Expected, Unexpected};
use std::fmt::{self, Display};

/// Why bytes are no value of a type.
#[derive(Debug)]
pub(super) struct Misread {
    pub(super) fault: FileFault,
    pub(super) detail: String,
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Misread> {
    items::check_form(bytes)?;
    let mut reader = Reader::new(bytes, None);
    let value = reader.read_root().map_err(|error| error.at(&reader.trail, bytes))?;
    reader.suspects.examine::<T>(bytes).map(|()| value)
}

impl Misread {
    fn at(self, trail: &[reader::Step], bytes: &[u8]) -> Self {
        let path: String = trail.iter().map(|step| step.describe(bytes)).collect();
        match path.strip_prefix('.').unwrap_or(&path) {
            "" => self,
            path => Self { detail: format!("`{path}`: {}", self.detail), ..self },
        }
    }

    fn unused() -> Self {
        de::Error::custom("the type has no such field, so its value would be lost")
    }

    fn rounded(number: impl Display, kind: &str) -> Self {
        de::Error::custom(format_args!("{number} would change as an {kind}"))
    }
}

impl Display for Misread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Misread {}

impl de::Error for Misread {
    fn custom<T: Display>(message: T) -> Self {
        Self { fault: FileFault::Foreign, detail: message.to_string() }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        buffered::note_refusal(found, expected);
        Self::custom(format_args!("invalid type: {found}, expected {expected}"))
    }
}
