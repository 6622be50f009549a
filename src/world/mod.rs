//! Worlds: signals whose value is a grid or a space, in flat arrays.
//!
//! Agents emit into a world, closure sorts the emissions into buffers that it
//! reuses, and in the next instant everyone reads plain memory. Each is built on
//! [`WorldRules`](crate::WorldRules), and uses nothing that a world of the user's could not.
#![forbid(unsafe_code)]

/// Gives a [`CustomWorld`](crate::CustomWorld) a name of its own.
macro_rules! world_signal {
    (
        $world:ident<$($name:ident),*> where [$($bounds:tt)*],
        $rules:ty, $emitted:ty => $value:ty, showing $shown:ident
    ) => {
        impl<$($name,)* const D: usize> $world<$($name,)* D> where $($bounds)* {
            /// Names the world, for errors and listings, and enters it in traces.
            ///
            /// # Panics
            /// If another handle to the world exists; inside a run, also if it has ever
            /// been cloned or watched.
            #[must_use]
            pub fn named(self, name: impl Into<String>) -> Self
            where
                $shown: std::fmt::Debug,
            {
                Self(self.0.named(name))
            }
        }

        #[allow(private_interfaces, reason = "no other crate can name these traits")]
        const _: () = {
            use $crate::signal::sealed::{Erased, Origin, Refusal, Typed};
            use $crate::trusted::{Emitter, SignalRef, Source};

            impl<$($name,)* const D: usize> Erased for $world<$($name,)* D> where $($bounds)* {
                #[inline]
                fn handle(&self) -> &SignalRef {
                    self.0.handle()
                }
            }

            impl<$($name,)* const D: usize> Typed<$emitted, $value> for $world<$($name,)* D> where $($bounds)* {
                type Handle = Self;

                fn to_handle(&self) -> Self {
                    self.clone()
                }

                #[inline(always)]
                fn source(&self) -> &Source<$value> {
                    self.0.source()
                }

                #[inline(always)]
                fn deposit<'a>(&'a self, value: $emitted, origin: impl Origin<'a>) -> Result<(), Box<Refusal>> {
                    self.0.deposit(value, origin)
                }

                #[inline(always)]
                fn send_ahead(&self, value: $emitted, sender: $crate::time::Sender<'_>) -> Result<(), Box<Refusal>> {
                    self.0.send_ahead(value, sender)
                }

                #[inline(always)]
                fn make_world_present(&self, emitter: Emitter<'_>) {
                    self.0.make_world_present(emitter);
                }

                #[inline(always)]
                fn is_large(&self) -> bool {
                    self.0.is_large()
                }

                #[inline(always)]
                fn foresee(value: &$value, cell: u32, hops: usize) {
                    $crate::CustomWorld::<$rules>::foresee(value, cell, hops);
                }
            }
        };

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
                write!(f, "{}({})", stringify!($world), $crate::signal::sealed::Erased::handle(self).tag.label())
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
