//! A fingerprint by which runs are compared.

/// A hash after FNV-1a, a word at a time. Unlike `std`'s hashers, it will never change.
pub fn checksum(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash, word| {
        (hash.rotate_left(5) ^ word).wrapping_mul(0x100_0000_01b3)
    })
}
