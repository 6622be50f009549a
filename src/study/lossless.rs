//! Finds, before a value is written, the parts of it that would not be read back as they are.

use serde::Serialize;
use serde::ser::{self, Error as _};
use std::fmt::{self, Display};

/// The readers stop at 128 levels (JSON) and 256 (CBOR), and the files add a few of their own.
const DEEPEST: u32 = 120;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Cbor,
    Json,
}

pub(super) fn check(value: &impl Serialize, format: Format) -> Result<(), Loss> {
    value.serialize(Probe { format, depth: 0, in_some: false })
}

#[derive(Debug)]
pub(super) struct Loss(String);

impl Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Loss {}

impl ser::Error for Loss {
    fn custom<T: Display>(message: T) -> Self {
        Self(message.to_string())
    }
}

/// A serializer that writes nothing.
#[derive(Clone, Copy)]
struct Probe {
    format: Format,
    depth: u32,
    /// Both formats write `Some(value)` as the value alone.
    in_some: bool,
}

impl Probe {
    fn nested(self, levels: u32) -> Result<Self, Loss> {
        if self.depth + levels > DEEPEST {
            return Err(Loss::custom(format_args!("a value is nested over {DEEPEST} deep")));
        }
        Ok(Self { depth: self.depth + levels, in_some: false, ..self })
    }

    fn null(self) -> Result<(), Loss> {
        if self.in_some {
            return Err(Loss::custom(
                "`Some(None)` and `Some(())` would be read as `None`; use an enum or a `bool`",
            ));
        }
        Ok(())
    }
}

macro_rules! always_kept {
    ($($method:ident($($argument:ty),*))*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<(), Loss> {
            Ok(())
        }
    )*};
}

macro_rules! opens_levels {
    ($($method:ident($($argument:ty),*) $levels:literal)*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<Self, Loss> {
            self.nested($levels)
        }
    )*};
}

type Name = &'static str;

impl ser::Serializer for Probe {
    type Ok = ();
    type Error = Loss;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    always_kept! {
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
        serialize_i128(i128) serialize_u128(u128) serialize_unit_variant(Name, u32, Name)
    }

    opens_levels! {
        serialize_seq(Option<usize>) 1
        serialize_map(Option<usize>) 1
        serialize_tuple(usize) 1
        serialize_struct(Name, usize) 1
        serialize_tuple_struct(Name, usize) 1
        serialize_tuple_variant(Name, u32, Name, usize) 2
        serialize_struct_variant(Name, u32, Name, usize) 2
    }

    fn serialize_f32(self, value: f32) -> Result<(), Loss> {
        self.serialize_f64(value.into())
    }

    fn serialize_f64(self, value: f64) -> Result<(), Loss> {
        if self.format == Format::Json && !value.is_finite() {
            return Err(Loss::custom(format_args!("JSON has no {value}")));
        }
        Ok(())
    }

    fn serialize_none(self) -> Result<(), Loss> {
        self.null()
    }

    fn serialize_unit(self) -> Result<(), Loss> {
        self.null()
    }

    fn serialize_unit_struct(self, _: Name) -> Result<(), Loss> {
        self.null()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Loss> {
        value.serialize(Self { in_some: true, ..self })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: Name,
        value: &T,
    ) -> Result<(), Loss> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        _: Name,
        value: &T,
    ) -> Result<(), Loss> {
        value.serialize(self.nested(1)?)
    }

    fn is_human_readable(&self) -> bool {
        self.format == Format::Json
    }
}

macro_rules! probes_parts {
    ($($compound:ident: $($method:ident($($name:ty)?)),*;)*) => {$(
        impl ser::$compound for Probe {
            type Ok = ();
            type Error = Loss;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Result<(), Loss> {
                part.serialize(*self)
            })*

            fn end(self) -> Result<(), Loss> {
                Ok(())
            }
        }
    )*};
}

probes_parts! {
    SerializeSeq: serialize_element();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeMap: serialize_key(), serialize_value();
    SerializeStruct: serialize_field(Name);
    SerializeStructVariant: serialize_field(Name);
}
