//! A stream of random numbers for each process.

use crate::mix::mix;
use crate::trusted::with_process;
use rand_core::{SeedableRng, TryRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::convert::Infallible;

/// The random stream of the process that draws from it, from `cx.rng()`.
///
/// It implements the traits of `rand` 0.10. The numbers depend only on the
/// runtime's seed and the process's place in the program: which branch of which
/// fork, or which member of which group. The body of a `when`, `watch`,
/// `timeout` or `control` goes on with its caller's stream. The generator is
/// xoshiro256++, which is not for cryptography.
///
/// # Panics
/// On a draw outside a process, such as in `compute`. Draw a seed before, and
/// give the computation a generator of its own.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stream;

impl Stream {
    /// Not inlined, so that a stack which has changed thread looks its process up anew.
    #[inline(never)]
    fn draw<R>(draw: impl FnOnce(&mut Xoshiro256PlusPlus) -> R + Send) -> R {
        with_process(|here| {
            let here = here.expect("downbeat: a random stream was used outside a process");
            let stream = &here.counters().stream;
            let seeded = || {
                // Forks take the salts from 0 up.
                let fresh = Xoshiro256PlusPlus::seed_from_u64(mix(here.own_seed(), u64::MAX - 1));
                let Some(mut spare) = here.worker().local.own.spare_stream.take() else {
                    return Box::new(fresh);
                };
                *spare = fresh;
                spare
            };
            let mut generator = stream.take().unwrap_or_else(seeded);
            let drawn = draw(&mut generator);
            stream.set(Some(generator));
            drawn
        })
    }
}

impl TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Self::draw(TryRng::try_next_u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Self::draw(TryRng::try_next_u64)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        Self::draw(|generator| generator.try_fill_bytes(bytes))
    }
}
