//! Rows as they wait in memory, and as a file of rows holds them.
//!
//! A row is its length in four bytes, and then its cells. A cell is its [`Type`] and its value;
//! text has its length first. All numbers are little-endian.

use crate::study::mark::Type;
use std::ops::Range;
use std::sync::Arc;

/// The size of the length before a row or a text.
pub(super) const LENGTH: usize = 4;
/// Parquet counts a value's bytes in an `i32`.
pub(super) const LONGEST_ROW: usize = 1 << 30;

/// Of the columns.
pub(super) type Names = Arc<[String]>;

/// Consecutive rows with the same columns.
struct Span {
    names: Names,
    bytes: Range<usize>,
}

#[derive(Default)]
pub(super) struct Rows {
    /// Past the last span, it may have the start of a row that was given up.
    pub(super) bytes: Vec<u8>,
    spans: Vec<Span>,
    /// The columns of the latest row, which the next most likely has too.
    pub(super) names: Names,
    /// The name of the field that is being encoded, kept for its memory.
    pub(super) field: String,
}

impl Rows {
    /// In bytes.
    pub(super) fn size(&self) -> usize {
        self.spans.last().map_or(0, |span| span.bytes.end)
    }

    pub(super) fn spans(&self) -> impl ExactSizeIterator<Item = (&Names, &[u8])> {
        self.spans.iter().map(|span| (&span.names, &self.bytes[span.bytes.clone()]))
    }

    /// Takes the bytes past the last span as a row. If it `follows` the one before it directly,
    /// they may share a span.
    pub(super) fn end_row(&mut self, follows: bool) {
        let bytes = self.size()..self.bytes.len();
        let length = (bytes.len() - LENGTH) as u32;
        self.bytes[bytes.start..][..LENGTH].copy_from_slice(&length.to_le_bytes());
        match self.spans.last_mut() {
            Some(last) if follows && Arc::ptr_eq(&last.names, &self.names) => {
                last.bytes.end = bytes.end;
            }
            _ => self.spans.push(Span { names: self.names.clone(), bytes }),
        }
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.bytes.truncate(self.size());
        for (names, rows) in other.spans() {
            let start = self.bytes.len();
            self.bytes.extend_from_slice(rows);
            self.spans.push(Span { names: names.clone(), bytes: start..self.bytes.len() });
        }
    }

    /// Drops its first `count` spans. Keeps its memory, unless that is far too much.
    pub(super) fn forget(&mut self, count: usize) {
        let (bytes, spans) = (self.size(), self.spans.len());
        let end = self.spans.get(count).map_or(bytes, |span| span.bytes.start);
        self.bytes.truncate(bytes);
        self.bytes.drain(..end);
        self.spans.drain(..count);
        for Span { bytes, .. } in &mut self.spans {
            *bytes = bytes.start - end..bytes.end - end;
        }
        self.bytes.shrink_to(4 * bytes + (64 << 10));
        self.spans.shrink_to(4 * spans + 1024);
    }
}

/// Takes a length, and so many bytes, off the front.
fn take_counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk::<LENGTH>()?;
    let (counted, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    *bytes = rest;
    Some(counted)
}

pub(super) fn put_counted(bytes: &mut Vec<u8>, parts: &[&[u8]]) {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    bytes.extend_from_slice(&(length as u32).to_le_bytes());
    parts.iter().for_each(|part| bytes.extend_from_slice(part));
}

pub(super) fn rows_in(mut bytes: &[u8]) -> impl Iterator<Item = Cells<'_>> {
    std::iter::from_fn(move || take_counted(&mut bytes).map(Cells))
}

/// The cells of a row that are still to be read. They end early at bytes that are no cell.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a>(pub(super) &'a [u8]);

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Empty,
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    WideSigned(i128),
    WideUnsigned(u128),
    F32(f32),
    F64(f64),
    Text(&'a [u8]),
}

impl Cells<'_> {
    #[inline]
    fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*bytes)
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = (Type, Value<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        use Type::*;
        const TYPES: [Type; 15] =
            [Empty, Bool, I8, I16, I32, I64, I128, U8, U16, U32, U64, U128, F32, F64, Text];
        let [tag] = self.bytes()?;
        let of = *TYPES.get(usize::from(tag))?;
        let value = match of {
            Empty => Value::Empty,
            Bool => Value::Bool(self.bytes()? != [0]),
            I8 => Value::Signed(i8::from_le_bytes(self.bytes()?).into()),
            I16 => Value::Signed(i16::from_le_bytes(self.bytes()?).into()),
            I32 => Value::Signed(i32::from_le_bytes(self.bytes()?).into()),
            I64 => Value::Signed(i64::from_le_bytes(self.bytes()?)),
            I128 => Value::WideSigned(i128::from_le_bytes(self.bytes()?)),
            U8 => Value::Unsigned(u8::from_le_bytes(self.bytes()?).into()),
            U16 => Value::Unsigned(u16::from_le_bytes(self.bytes()?).into()),
            U32 => Value::Unsigned(u32::from_le_bytes(self.bytes()?).into()),
            U64 => Value::Unsigned(u64::from_le_bytes(self.bytes()?)),
            U128 => Value::WideUnsigned(u128::from_le_bytes(self.bytes()?)),
            F32 => Value::F32(f32::from_le_bytes(self.bytes()?)),
            F64 => Value::F64(f64::from_le_bytes(self.bytes()?)),
            Text => Value::Text(take_counted(&mut self.0)?),
        };
        Some((of, value))
    }
}
