//! Makes a wrapper of a `WorldSignal` a signal to the machine.
//!
//! The machine binds a signal through one method of the sealed traits, and touches
//! it through others. All must reach the same signal, so only the core writes them.

pub(crate) use super::{Deposit, Emitter, Links, Moment, Published, SignalRef, sealed};

macro_rules! forward_to_signal {
    ($world:ident<$($name:ident),*> where [$($bounds:tt)*], $emitted:ty => $value:ty) => { const _: () = {
        use $crate::trusted::forwarding::{
            Deposit, Emitter, Links, Moment, Published, SignalRef, sealed,
        };

        impl<$($name,)* const D: usize> sealed::Erased for $world<$($name,)* D> where $($bounds)* {
            #[inline]
            fn handle(&self) -> &SignalRef {
                self.0.handle()
            }
        }

        impl<$($name,)* const D: usize> sealed::Typed<$emitted, $value> for $world<$($name,)* D>
        where
            $($bounds)*
        {
            const ORDERED: bool = true;
            const IS_WORLD: bool = true;
            type Handle = Self;

            fn to_handle(&self) -> Self {
                self.clone()
            }

            #[inline(always)]
            fn deposit(&self, value: $emitted, emitter: impl Emitter) -> Deposit {
                self.0.deposit(value, emitter)
            }

            #[inline(always)]
            fn is_large(&self) -> bool {
                self.0.is_large()
            }

            #[inline(always)]
            fn foresee(&self, cell: u32, links: Links) {
                self.0.foresee(cell, links);
            }

            #[inline]
            fn value(&self, moment: Moment) -> Option<&Published<$value>> {
                self.0.value(moment)
            }
        }
    };};
}

pub(crate) use forward_to_signal;
