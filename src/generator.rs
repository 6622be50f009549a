//! Random streams fixed by a seed and a key. How a key is hashed is frozen.
#![forbid(unsafe_code)]

use crate::mix::mix;
use rand_core::TryRng;
use std::convert::Infallible;

/// A random stream that depends on a seed and a key, and on nothing else.
///
/// `cx.rng_for(key)` makes one from the run's seed. Key it by what the numbers are for, such as
/// `("move", id, day)`, and two scenarios give that agent the same luck on that day, whoever else
/// was born or died. The same key always starts the same stream, so keep the generator, or put
/// the time in the key. It is cheap enough to make for each agent and step.
///
/// It implements the traits of `rand` 0.10, gives the same numbers on every platform, and can be
/// saved with the feature `serde`. The generator is xoshiro256++, which is not for cryptography.
///
/// ```
/// use downbeat::{Generator, Runtime};
/// use rand::RngExt;
///
/// let runtime = Runtime::builder().seed(7).build()?;
/// let inside: f64 = runtime.run_async(|cx| async move { cx.rng_for(("height", 12)).random() })?;
/// assert_eq!(inside, Generator::new(7, ("height", 12)).random::<f64>());
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Generator(pub(super) [u64; 4]);

/// Salts that keep different kinds of key apart, and all of them from the other uses of a seed,
/// which take small salts and the three above this one.
const BY_KEY: u64 = u64::MAX - 4;
const TEXT: u64 = 0x7465_7874_5f6b_6579;
const LIST: u64 = 0x6c69_7374_5f6b_6579;
const WIDE: u64 = 0x7769_6465_5f6b_6579;

impl Generator {
    /// The stream that `cx.rng_for(key)` gives in a run with this seed.
    // Always inlined, with all that it calls, so that the literal parts of a key cost nothing.
    #[inline(always)]
    #[must_use]
    pub fn new(seed: u64, key: impl StreamKey) -> Self {
        let hash = key.mix_into(mix(seed, BY_KEY));
        // `mix` is one to one, so at most one word is zero.
        Self([mix(hash, 0), mix(hash, 1), mix(hash, 2), mix(hash, 3)])
    }
}

// Written out, since seeding that of `rand_xoshiro` would add half to the cost of making one.
impl TryRng for Generator {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|bits| (bits >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let [a, b, c, d] = self.0;
        self.0 = [a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 17), (b ^ d).rotate_left(45)];
        Ok(a.wrapping_add(d).rotate_left(23).wrapping_add(a))
    }

    #[inline]
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.try_next_u64()?.to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

/// Saved as the four words of its state.
#[cfg(feature = "serde")]
impl serde::Serialize for Generator {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Generator {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let words = <[u64; 4]>::deserialize(deserializer)?;
        if words == [0; 4] {
            return Err(serde::de::Error::custom("no generator has a state of all zeros"));
        }
        Ok(Self(words))
    }
}

/// What can be the key of a [`Generator`]: an integer, `bool`, `char` or string, or a tuple,
/// array, slice or `Vec` of keys.
///
/// An integer counts by its value, whatever its type, so `3_usize` is the key `3_u8` on every
/// platform; a `bool` or `char` counts as its number. Nested tuples count as one flat tuple. For a
/// type of your own, give its fields, and `as u8` for an enum. `Hash` would not do, since what it
/// writes varies with the platform and the version of Rust.
pub trait StreamKey: Sealed {}

impl<K: Sealed + ?Sized> StreamKey for K {}

pub trait Sealed {
    fn mix_into(&self, hash: u64) -> u64;
}

impl Sealed for u128 {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        let (high, low) = ((self >> 64) as u64, *self as u64);
        mix(if high == 0 { hash } else { mix(hash, mix(WIDE, high)) }, low)
    }
}

macro_rules! integer_keys {
    ($($integer:ty),*) => {$(
        impl Sealed for $integer {
            #[inline(always)]
            fn mix_into(&self, hash: u64) -> u64 {
                // The cast extends the sign.
                (*self as u128).mix_into(hash)
            }
        }
    )*};
}

integer_keys!(bool, char, u8, u16, u32, u64, usize, i8, i16, i32, i64, i128, isize);

/// Apart from the seed, so that the compiler works out the hash of a literal.
#[inline(always)]
pub(super) fn hash_bytes(bytes: &[u8]) -> u64 {
    let mut hash = mix(TEXT, bytes.len() as u64);
    for chunk in bytes.chunks(8) {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        hash = mix(hash, u64::from_le_bytes(word));
    }
    hash
}

impl Sealed for str {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        mix(hash, hash_bytes(self.as_bytes()))
    }
}

impl Sealed for String {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        self.as_str().mix_into(hash)
    }
}

impl<K: Sealed> Sealed for [K] {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        let start = mix(hash, mix(LIST, self.len() as u64));
        self.iter().fold(start, |hash, key| key.mix_into(hash))
    }
}

impl<K: Sealed, const N: usize> Sealed for [K; N] {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        self.as_slice().mix_into(hash)
    }
}

impl<K: Sealed> Sealed for Vec<K> {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        self.as_slice().mix_into(hash)
    }
}

impl<K: Sealed + ?Sized> Sealed for &K {
    #[inline(always)]
    fn mix_into(&self, hash: u64) -> u64 {
        (**self).mix_into(hash)
    }
}

macro_rules! tuple_keys {
    ($(($($part:ident $index:tt),*))*) => {$(
        impl<$($part: Sealed),*> Sealed for ($($part,)*) {
            #[inline(always)]
            fn mix_into(&self, hash: u64) -> u64 {
                $(let hash = self.$index.mix_into(hash);)*
                hash
            }
        }
    )*};
}

tuple_keys! {
    ()
    (A 0)
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
}
