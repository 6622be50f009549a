//! Tells apart the parameters of a sweep that serialize alike, and may yet differ.

use std::any::type_name;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

/// For each hash of parameters, the places in the sweep's list that have been seen with it, in order.
///
/// The lock is `std`'s, which leaves a sweep and its trials safe to unwind past.
#[derive(Clone, Default)]
pub(super) struct Twins(Arc<Mutex<HashMap<u64, Vec<usize>>>>);

/// A trial's place in the list of parameters.
#[derive(Clone)]
pub(super) struct Place {
    pub(super) index: usize,
    pub(super) twins: Twins,
}

/// It is no part of what a trial is.
impl PartialEq for Place {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Place {}

/// The standard types serialize all that they hold. Any other may skip a field, and serde does not tell.
fn can_hide_something<P>() -> bool {
    let paths =
        type_name::<P>().split(|letter: char| !(letter.is_alphanumeric() || "_:".contains(letter)));
    paths
        .filter_map(|path| path.split_once("::"))
        .any(|(root, _)| !["core", "alloc", "std"].contains(&root))
}

impl Place {
    /// What the name of its file adds, if its parameters are a `P` with this hash.
    ///
    /// The count is part of it, since a new twin may have come before the others.
    pub(super) fn suffix<P>(&self, hash: u64) -> Result<String, String> {
        if !can_hide_something::<P>() {
            return Ok(String::new());
        }
        let mut twins = self.twins.0.lock().unwrap_or_else(PoisonError::into_inner);
        let places = twins.entry(hash).or_default();
        let rank = places.partition_point(|&place| place < self.index);
        if places.get(rank) != Some(&self.index) {
            places.insert(rank, self.index);
            if let Some(later) = places.get(rank + 1) {
                return Err(format!(
                    "the parameters {} and {later} serialize alike, and the later were filed first; \
                     call `is_saved` on each trial in order, before any other use of the folder",
                    self.index
                ));
            }
        }
        Ok(if places.len() == 1 {
            String::new()
        } else {
            format!("-{}of{}", rank + 1, places.len())
        })
    }
}
