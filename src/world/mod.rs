//! Worlds: signals whose value is a grid or a space, in flat arrays.
//!
//! Agents emit into a world, closure sorts the emissions into buffers that it
//! reuses, and in the next instant everyone reads plain memory. The core buffers
//! the emissions by *stripe*, a range of cells, and builds the stripes side by
//! side. No value depends on how wide the stripes are.
#![forbid(unsafe_code)]

/// Makes a wrapper of a `WorldSignal` a signal in its own right.
macro_rules! world_signal {
    (
        $world:ident<$($name:ident),*> where [$($bounds:tt)*],
        $emitted:ty => $value:ty, showing $shown:ident
    ) => {
        impl<$($name,)* const D: usize> $world<$($name,)* D> where $($bounds)* {
            /// Names the world, for errors and listings, and enters it in traces.
            ///
            /// # Panics
            /// If another handle to the world exists; inside a run, also if it has ever
            /// been cloned or watched.
            #[must_use]
            pub fn named(mut self, name: impl Into<String>) -> Self
            where
                $shown: std::fmt::Debug,
            {
                self.0.set_name(name.into());
                self
            }
        }

        $crate::trusted::forwarding::forward_to_signal!($world<$($name),*> where [$($bounds)*], $emitted => $value);

        impl<$($name,)* const D: usize> AnySignal for $world<$($name,)* D> where $($bounds)* {}

        impl<$($name,)* const D: usize> Broadcast for $world<$($name,)* D> where $($bounds)* {
            type Emitted = $emitted;
            type Value = $value;
        }

        impl<$($name,)* const D: usize> World for $world<$($name,)* D> where $($bounds)* {}

        impl<$($name,)* const D: usize> Clone for $world<$($name,)* D> where $($bounds)* {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<$($name,)* const D: usize> std::fmt::Debug for $world<$($name,)* D> where $($bounds)* {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}({})", stringify!($world), self.0.handle().label())
            }
        }
    };
}

mod bins;
mod cells;
mod changes;
mod crowds;
mod geometry;
mod grid;
mod layer;
mod lists;
mod nearby;
mod points;
mod rows;
#[cfg(feature = "serde")]
mod saving;
mod space;
mod table;
mod vacancies;
mod versions;

pub use bins::{Bins, Claims};
pub use cells::Cells;
pub use grid::{Grid, Neighbourhood};
pub use layer::Layer;
pub use lists::Lists;
pub use points::Points;
pub use space::Space;

/// An empty list with room for one value in each of `cells`, or a panic that says so.
#[track_caller]
fn room_for<T>(cells: usize) -> Vec<T> {
    let mut values = Vec::new();
    if values.try_reserve_exact(cells).is_err() {
        let bytes = size_of::<T>();
        refuse(format!("there is no memory for {cells} cells of {bytes} bytes each"));
    }
    values
}

/// Panics. A failed instant carries the message only, so that names the line too.
#[cold]
#[track_caller]
fn refuse(fault: String) -> ! {
    panic!("at {}: {fault}", std::panic::Location::caller())
}
