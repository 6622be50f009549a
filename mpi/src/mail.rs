//! Values as bytes, on their way to other ranks.

use crate::fingerprint::fingerprint;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::type_name;
use std::sync::{Mutex, PoisonError};

/// For each rank, the values that are to go there, end to end. Any worker may add to it.
pub(crate) struct Outbox(Vec<Mutex<Vec<u8>>>);

impl Outbox {
    pub(crate) fn new(ranks: usize) -> Self {
        Self((0..ranks).map(|_| Mutex::default()).collect())
    }

    /// Adds a value, which takes at least one byte.
    pub(crate) fn post(&self, rank: usize, value: &(impl Serialize + DeserializeOwned)) {
        let mut bytes = self.0[rank].lock().unwrap_or_else(PoisonError::into_inner);
        or_panic(append(value, &mut bytes));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|bytes| bytes.lock().is_ok_and(|bytes| bytes.is_empty()))
    }

    pub(crate) fn into_bytes(self) -> Vec<Vec<u8>> {
        let open = |bytes: Mutex<_>| bytes.into_inner().unwrap_or_else(PoisonError::into_inner);
        self.0.into_iter().map(open).collect()
    }
}

/// The sender reads each value back, as only it can tell whether that gives the same.
fn append<T: Serialize + DeserializeOwned>(value: &T, bytes: &mut Vec<u8>) -> Result<(), String> {
    let start = bytes.len();
    postcard::to_io(value, &mut *bytes).map_err(cannot_travel::<T>)?;
    if fingerprint(&decode::<T>(&bytes[start..])?) != fingerprint(value) {
        return Err(cannot_travel::<T>("it would arrive as another value"));
    }
    Ok(())
}

pub(crate) fn encode(value: &(impl Serialize + DeserializeOwned)) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    append(value, &mut bytes).map(|()| bytes)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    match postcard::take_from_bytes(bytes).map_err(cannot_travel::<T>)? {
        (value, []) => Ok(value),
        _ => Err(cannot_travel::<T>("it reads less than it wrote")),
    }
}

/// The values that one rank posted, in their order.
pub(crate) fn unpack<T: DeserializeOwned>(mut bytes: &[u8]) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || {
        (!bytes.is_empty()).then(|| {
            let value;
            (value, bytes) = or_panic(postcard::take_from_bytes(bytes).map_err(cannot_travel::<T>));
            value
        })
    })
}

/// The values that all ranks posted, rank by rank.
pub(crate) fn unpack_all<T: DeserializeOwned>(mail: &[Vec<u8>]) -> impl Iterator<Item = T> {
    mail.iter().flat_map(|bytes| unpack(bytes))
}

pub(crate) fn or_panic<T>(outcome: Result<T, String>) -> T {
    outcome.unwrap_or_else(|fault| panic!("{fault}"))
}

fn cannot_travel<T>(cause: impl std::fmt::Display) -> String {
    format!(
        "a `{}` cannot travel between ranks ({cause}); values go without the names of their \
         fields, which rules out serde's `flatten`, `tag`, `untagged` and `skip_serializing_if`, \
         and a skipped variant before others",
        type_name::<T>()
    )
}
