//! A compare-and-swap loop. The standard library's has changed its name, and no
//! one name is both present in our oldest compiler and approved by the newest.

use crate::sync::{AtomicU64, AtomicUsize, Ordering};

pub(crate) trait UpdateIf<T> {
    /// Stores what `change` makes of the value, unless that is `None`. Either
    /// way, gives the value that it last saw.
    fn update_if(
        &self,
        set: Ordering,
        fetch: Ordering,
        change: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T>;
}

macro_rules! update_if {
    ($atomic:ty, $value:ty) => {
        impl UpdateIf<$value> for $atomic {
            #[inline]
            fn update_if(
                &self,
                set: Ordering,
                fetch: Ordering,
                mut change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen = self.load(fetch);
                loop {
                    match self.compare_exchange_weak(seen, change(seen).ok_or(seen)?, set, fetch) {
                        Err(newer) => seen = newer,
                        stored => return stored,
                    }
                }
            }
        }
    };
}

update_if!(AtomicU64, u64);
update_if!(AtomicUsize, usize);
