//! A hash of what serde sees in a value, with the names of its fields and variants.
//!
//! The order within a list or a map does not count, as a hash table keeps none.

use serde::Serialize;
use serde::ser::{self, Serializer};

type Name = &'static str;
type Hashed = Result<u64, postcard::Error>;

/// None if the value refuses to be serialized.
pub(crate) fn fingerprint(value: &(impl Serialize + ?Sized)) -> Option<u64> {
    value.serialize(Hashing(1)).ok()
}

pub(crate) fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ (product as u64).wrapping_add(hash.rotate_left(23))
}

#[derive(Clone, Copy)]
struct Hashing(u64);

impl Hashing {
    fn with_bytes(self, bytes: &[u8]) -> Self {
        let word = |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        Self(bytes.chunks(8).map(word).fold(mix(self.0, bytes.len() as u64), mix))
    }

    fn with_name(self, name: Name) -> Self {
        self.with_bytes(name.as_bytes())
    }
}

macro_rules! numbers {
    ($($method:ident($type:ty))*) => {$(
        fn $method(self, value: $type) -> Hashed {
            Ok(mix(self.0, value as u64))
        }
    )*};
}

impl Serializer for Hashing {
    type Ok = u64;
    type Error = postcard::Error;
    type SerializeSeq = Unordered;
    type SerializeMap = Unordered;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    numbers! {
        serialize_bool(bool) serialize_char(char)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
    }

    fn serialize_i128(self, value: i128) -> Hashed {
        self.serialize_bytes(&value.to_le_bytes())
    }

    fn serialize_u128(self, value: u128) -> Hashed {
        self.serialize_bytes(&value.to_le_bytes())
    }

    fn serialize_f32(self, value: f32) -> Hashed {
        self.serialize_u32(value.to_bits())
    }

    fn serialize_f64(self, value: f64) -> Hashed {
        self.serialize_u64(value.to_bits())
    }

    fn serialize_str(self, value: &str) -> Hashed {
        self.serialize_bytes(value.as_bytes())
    }

    fn serialize_bytes(self, value: &[u8]) -> Hashed {
        Ok(self.with_bytes(value).0)
    }

    fn serialize_none(self) -> Hashed {
        self.serialize_bool(false)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Hashed {
        value.serialize(Self(mix(self.0, 1)))
    }

    fn serialize_unit(self) -> Hashed {
        Ok(self.0)
    }

    fn serialize_unit_struct(self, _: Name) -> Hashed {
        Ok(self.0)
    }

    fn serialize_unit_variant(self, _: Name, _: u32, variant: Name) -> Hashed {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Hashed {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        variant: Name,
        value: &T,
    ) -> Hashed {
        value.serialize(self.with_name(variant))
    }

    fn serialize_seq(self, _: Option<usize>) -> postcard::Result<Unordered> {
        Ok(Unordered { before: self.0, key: 0, sum: 0 })
    }

    fn serialize_map(self, length: Option<usize>) -> postcard::Result<Unordered> {
        self.serialize_seq(length)
    }

    fn serialize_tuple(self, _: usize) -> postcard::Result<Self> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: Name, _: usize) -> postcard::Result<Self> {
        Ok(self)
    }

    fn serialize_struct(self, _: Name, _: usize) -> postcard::Result<Self> {
        Ok(self)
    }

    fn serialize_tuple_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        _: usize,
    ) -> postcard::Result<Self> {
        Ok(self.with_name(variant))
    }

    fn serialize_struct_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        _: usize,
    ) -> postcard::Result<Self> {
        Ok(self.with_name(variant))
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! in_order {
    ($($compound:ident: $method:ident($($name:ident)?),)*) => {$(
        impl ser::$compound for Hashing {
            type Ok = u64;
            type Error = postcard::Error;

            fn $method<T: Serialize + ?Sized>(&mut self, $($name: Name,)? part: &T) -> postcard::Result<()> {
                $(*self = self.with_name($name);)?
                part.serialize(*self).map(|hash| self.0 = hash)
            }

            fn end(self) -> Hashed {
                Ok(self.0)
            }
        }
    )*};
}

in_order! {
    SerializeTuple: serialize_element(),
    SerializeTupleStruct: serialize_field(),
    SerializeTupleVariant: serialize_field(),
    SerializeStruct: serialize_field(name),
    SerializeStructVariant: serialize_field(name),
}

struct Unordered {
    before: u64,
    /// The hash of the key whose value comes next; in a list, 0.
    key: u64,
    sum: u64,
}

impl ser::SerializeSeq for Unordered {
    type Ok = u64;
    type Error = postcard::Error;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, part: &T) -> postcard::Result<()> {
        let hash = part.serialize(Hashing(self.key))?;
        self.sum = self.sum.wrapping_add(mix(hash, 2));
        Ok(())
    }

    fn end(self) -> Hashed {
        Ok(mix(self.before, self.sum))
    }
}

impl ser::SerializeMap for Unordered {
    type Ok = u64;
    type Error = postcard::Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> postcard::Result<()> {
        key.serialize(Hashing(1)).map(|hash| self.key = hash)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> postcard::Result<()> {
        ser::SerializeSeq::serialize_element(self, value)
    }

    fn end(self) -> Hashed {
        ser::SerializeSeq::end(self)
    }
}
