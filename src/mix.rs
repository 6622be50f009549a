//! The hash behind seeds and shuffles. Random streams depend on it, so it is frozen.
#![forbid(unsafe_code)]

/// Derives a well-spread number from `key` and `salt` (SplitMix64's finaliser).
#[inline]
pub(crate) fn mix(key: u64, salt: u64) -> u64 {
    let mut bits = key.wrapping_add(salt.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}
