//! The items of CBOR in a slice, whatever type they are meant for.

use super::Misread;
use crate::error::FileFault;
use ciborium_ll::{Decoder, Header, simple, tag};
use serde::de::Unexpected;

const DEEPEST: usize = 256;

/// An item, or the head of one that holds others.
#[derive(Clone, Copy)]
pub(super) enum Item<'a> {
    Null,
    Bool(bool),
    Unsigned(u128),
    Negative(i128),
    Float(f64),
    Bytes(&'a [u8]),
    Text(&'a str),
    /// With its length, unless a `Break` ends it.
    List(Option<usize>),
    Map(Option<usize>),
    Tag(u64),
    Break,
}

fn malformed() -> Misread {
    Misread { fault: FileFault::Damaged, detail: "its data is not CBOR".into() }
}

fn header_at(bytes: &[u8], at: usize) -> Result<(Header, usize), Misread> {
    let mut decoder = Decoder::from(bytes.get(at..).ok_or_else(malformed)?);
    let header = decoder.pull().map_err(|_| malformed())?;
    Ok((header, at + decoder.offset()))
}

/// The item that starts at `at`, and where the next thing does.
pub(super) fn item_at(bytes: &[u8], at: usize) -> Result<(Item<'_>, usize), Misread> {
    let (header, next) = header_at(bytes, at)?;
    let run = |from: usize, length: usize| bytes[from..].get(..length).ok_or_else(malformed);
    let item = match header {
        Header::Positive(number) => Item::Unsigned(number.into()),
        Header::Negative(number) => Item::Negative(!i128::from(number)),
        Header::Float(number) => Item::Float(number),
        Header::Simple(simple::FALSE) => Item::Bool(false),
        Header::Simple(simple::TRUE) => Item::Bool(true),
        Header::Simple(simple::NULL | simple::UNDEFINED) => Item::Null,
        Header::Bytes(Some(length)) => return Ok((Item::Bytes(run(next, length)?), next + length)),
        Header::Text(Some(length)) => {
            let text = std::str::from_utf8(run(next, length)?).map_err(|_| malformed())?;
            return Ok((Item::Text(text), next + length));
        }
        Header::Array(length) => Item::List(length),
        Header::Map(length) => Item::Map(length),
        Header::Tag(sign @ (tag::BIGPOS | tag::BIGNEG)) => match header_at(bytes, next)? {
            (Header::Bytes(Some(length @ ..=16)), from) => {
                let digits = run(from, length)?.iter();
                let number = digits.fold(0, |high: u128, &low| high << 8 | u128::from(low));
                match (sign, i128::try_from(number)) {
                    (tag::BIGPOS, _) => return Ok((Item::Unsigned(number), from + length)),
                    (_, Ok(number)) => return Ok((Item::Negative(!number), from + length)),
                    (_, Err(_)) => Item::Tag(sign),
                }
            }
            _ => Item::Tag(sign),
        },
        Header::Tag(tag) => Item::Tag(tag),
        Header::Break => Item::Break,
        // No release writes a string in pieces.
        Header::Simple(_) | Header::Bytes(None) | Header::Text(None) => return Err(malformed()),
    };
    Ok((item, next))
}

/// Where the item at `at` ends, with all that it holds.
pub(super) fn end_of(bytes: &[u8], at: usize) -> Result<usize, Misread> {
    skip(bytes, at, DEEPEST)
}

fn skip(bytes: &[u8], at: usize, levels: usize) -> Result<usize, Misread> {
    let (item, mut at) = item_at(bytes, at)?;
    let (entries, parts) = match item {
        Item::List(length) => (length, 1),
        Item::Map(length) => (length, 2),
        Item::Tag(_) => (Some(1), 1),
        Item::Break => return Err(malformed()),
        _ => return Ok(at),
    };
    let levels = levels.checked_sub(1).ok_or_else(|| Misread {
        fault: FileFault::Unreadable,
        detail: format!("its data is nested over {DEEPEST} deep"),
    })?;
    for _ in 0..entries.unwrap_or(usize::MAX) {
        if let (None, (Item::Break, next)) = (entries, item_at(bytes, at)?) {
            return Ok(next);
        }
        for _ in 0..parts {
            at = skip(bytes, at, levels)?;
        }
    }
    Ok(at)
}

/// Whether `bytes` are one whole item. After this, the lengths in them can be believed.
pub(super) fn check_form(bytes: &[u8]) -> Result<(), Misread> {
    if end_of(bytes, 0)? == bytes.len() { Ok(()) } else { Err(malformed()) }
}

impl<'a> Item<'a> {
    pub(super) fn unexpected(self) -> Unexpected<'a> {
        let wide = Unexpected::Other("an integer of 128 bits");
        match self {
            Self::Null => Unexpected::Other("null"),
            Self::Bool(value) => Unexpected::Bool(value),
            Self::Unsigned(number) => number.try_into().map_or(wide, Unexpected::Unsigned),
            Self::Negative(number) => number.try_into().map_or(wide, Unexpected::Signed),
            Self::Float(number) => Unexpected::Float(number),
            Self::Bytes(_) => Unexpected::Other("bytes"),
            Self::Text(_) => Unexpected::Other("string"),
            Self::List(_) => Unexpected::Seq,
            Self::Map(_) => Unexpected::Map,
            Self::Tag(_) | Self::Break => Unexpected::Other("tag"),
        }
    }

    /// Whether an `f32`, and whether an `f64`, would hold it as another number.
    pub(super) fn is_rounded(self) -> [bool; 2] {
        let digits =
            |size: u128| 128_u32.saturating_sub(size.leading_zeros() + size.trailing_zeros());
        let digits = match self {
            Self::Float(number) => {
                return [!number.is_nan() && f64::from(number as f32) != number, false];
            }
            Self::Unsigned(number) => digits(number),
            Self::Negative(number) => digits(number.unsigned_abs()),
            _ => 0,
        };
        [digits > f32::MANTISSA_DIGITS, digits > f64::MANTISSA_DIGITS]
    }

    /// As a key or a number stands in a message.
    pub(super) fn describe(self) -> String {
        match self {
            Self::Bool(value) => value.to_string(),
            Self::Unsigned(number) => number.to_string(),
            Self::Negative(number) => number.to_string(),
            Self::Float(number) => format!("{number:?}"),
            Self::Text(text) => text.escape_debug().take(80).collect(),
            _ => "…".into(),
        }
    }
}
