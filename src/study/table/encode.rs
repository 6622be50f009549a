//! Turns any serializable value into a row, or says which of its fields no column can hold.

use super::rows::{LENGTH, LONGEST_ROW, Rows, put_counted};
use crate::study::mark::Type;
use serde::ser::{self, Impossible, Serialize};
use std::any::type_name;
use std::collections::BTreeSet;
use std::fmt::{self, Display};

/// What a value is to its table.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// One row, or none for `None`.
    Row,
    /// The first cells of a trial's rows.
    Parameters,
    /// As `Row`, or a list of those, or nothing.
    Result,
}

impl Role {
    /// For a value that is no struct.
    fn column(self) -> &'static str {
        match self {
            Self::Row => "value",
            Self::Parameters => "parameter",
            Self::Result => "result",
        }
    }
}

impl Rows {
    /// With `follows`, no row will ever come between the last and this one.
    pub(super) fn push(
        &mut self,
        value: &(impl Serialize + ?Sized),
        role: Role,
        follows: bool,
    ) -> Result<(), String> {
        let level = if role == Role::Parameters { Level::Field } else { Level::Top };
        encode(self, value, role, level, follows).map_err(|Misfit(why)| match &*self.field {
            "" => format!("the {} {why}", role.column()),
            field => format!("the field `{field}` {why}"),
        })
    }
}

fn encode(
    rows: &mut Rows,
    value: &(impl Serialize + ?Sized),
    role: Role,
    level: Level,
    follows: bool,
) -> Done {
    rows.bytes.truncate(rows.size());
    rows.field.clear();
    let may_be_empty = role != Role::Row;
    let mut row = Row { rows, role, cells: 0, new_names: None, may_be_empty };
    value.serialize(Field { row: &mut row, level })?;
    row.end(follows)
}

/// What is wrong with the field that is being encoded, as the rest of a sentence.
#[derive(Debug)]
struct Misfit(String);

type Done = Result<(), Misfit>;

impl Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Misfit {}

impl ser::Error for Misfit {
    fn custom<T: Display>(message: T) -> Self {
        Self(format!("cannot be serialized: {message}"))
    }
}

fn misfit<T>(what: impl Display, remedy: &str) -> Result<T, Misfit> {
    Err(Misfit(format!("is {what}, which a table cannot hold; {remedy}")))
}

fn with_data<T>(name: &str, variant: &str) -> Result<T, Misfit> {
    let what = format!("{name}::{variant}, a variant with data");
    misfit(what, "give the data a field of its own, as an `Option`")
}

fn collection<T>(what: &str) -> Result<T, Misfit> {
    misfit(what, "use an array, a tuple or a struct, or add a row for each item")
}

struct Row<'a> {
    rows: &'a mut Rows,
    role: Role,
    cells: usize,
    /// Its columns so far, once they differ from those of the row before.
    new_names: Option<Vec<String>>,
    may_be_empty: bool,
}

impl Row<'_> {
    #[inline]
    fn begin_cell(&mut self, of: Type) -> &mut Vec<u8> {
        let Rows { bytes, names, field, .. } = &mut *self.rows;
        let name = if field.is_empty() { self.role.column() } else { field };
        if self.new_names.is_some() || names.get(self.cells).is_none_or(|known| known != name) {
            self.new_names.get_or_insert_with(|| names[..self.cells].to_vec()).push(name.into());
        }
        if self.cells == 0 {
            bytes.extend_from_slice(&[0; LENGTH]);
        }
        self.cells += 1;
        bytes.push(of as u8);
        bytes
    }

    fn end(self, follows: bool) -> Done {
        let Self { rows, cells, new_names, may_be_empty, .. } = self;
        if cells == 0 {
            return if may_be_empty { Ok(()) } else { Err(Misfit("has no fields".into())) };
        }
        if rows.bytes.len() - rows.size() > LONGEST_ROW {
            return misfit("over 1 GiB long", "add several rows");
        }
        let fewer = || (cells < rows.names.len()).then(|| rows.names[..cells].to_vec());
        if let Some(names) = new_names.or_else(fewer) {
            let mut seen = BTreeSet::new();
            if let Some(repeated) = names.iter().find(|name| !seen.insert(*name)) {
                rows.field.clone_from(repeated);
                return Err(Misfit("is there twice; rename one".into()));
            }
            rows.names = names.into();
        }
        rows.end_row(follows);
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Top,
    /// One of the rows in a result that is a list.
    Listed,
    Field,
    /// Inside a `Some`. Its `None` is one empty cell, so it must be one cell too.
    Optional,
}

struct Field<'r, 'a> {
    row: &'r mut Row<'a>,
    level: Level,
}

impl<'r, 'a> Field<'r, 'a> {
    #[inline]
    fn cell(self, of: Type, value: &[u8]) -> Done {
        self.row.begin_cell(of).extend_from_slice(value);
        Ok(())
    }

    fn parts(self) -> Result<Parts<'r, 'a>, Misfit> {
        match self.level {
            Level::Optional => {
                misfit("an `Option` of a struct or tuple", "make each of its parts an `Option`")
            }
            _ => Ok(Parts { row: self.row, count: 0 }),
        }
    }
}

macro_rules! numbers {
    ($($method:ident: $number:ty => $of:ident),*) => {$(
        #[inline]
        fn $method(self, number: $number) -> Done {
            self.cell(Type::$of, &number.to_le_bytes())
        }
    )*};
}

impl<'r, 'a> ser::Serializer for Field<'r, 'a> {
    type Ok = ();
    type Error = Misfit;
    type SerializeSeq = Parts<'r, 'a>;
    type SerializeTuple = Parts<'r, 'a>;
    type SerializeTupleStruct = Parts<'r, 'a>;
    type SerializeTupleVariant = Impossible<(), Misfit>;
    type SerializeMap = Parts<'r, 'a>;
    type SerializeStruct = Parts<'r, 'a>;
    type SerializeStructVariant = Impossible<(), Misfit>;

    numbers! {
        serialize_i8: i8 => I8, serialize_i16: i16 => I16, serialize_i32: i32 => I32,
        serialize_i64: i64 => I64, serialize_i128: i128 => I128,
        serialize_u8: u8 => U8, serialize_u16: u16 => U16, serialize_u32: u32 => U32,
        serialize_u64: u64 => U64, serialize_u128: u128 => U128,
        serialize_f32: f32 => F32, serialize_f64: f64 => F64
    }

    fn serialize_bool(self, value: bool) -> Done {
        self.cell(Type::Bool, &[value.into()])
    }

    fn serialize_char(self, letter: char) -> Done {
        self.serialize_str(letter.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, text: &str) -> Done {
        put_counted(self.row.begin_cell(Type::Text), &[text.as_bytes()]);
        Ok(())
    }

    fn serialize_bytes(self, _: &[u8]) -> Done {
        misfit("a string of bytes", "make it text")
    }

    fn serialize_none(self) -> Done {
        match self.level {
            Level::Top | Level::Listed => self.row.may_be_empty = true,
            Level::Field => _ = self.row.begin_cell(Type::Empty),
            Level::Optional => return misfit("`Some(None)`", "use one `Option`, or an enum"),
        }
        Ok(())
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        let level = if self.level == Level::Field { Level::Optional } else { self.level };
        value.serialize(Self { level, ..self })
    }

    fn serialize_unit(self) -> Done {
        if self.level == Level::Optional { misfit("`Some(())`", "use a `bool`") } else { Ok(()) }
    }

    fn serialize_unit_struct(self, _: &'static str) -> Done {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Done {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Done {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: &T,
    ) -> Done {
        with_data(name, variant)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Parts<'r, 'a>, Misfit> {
        match (self.row.role, self.level) {
            (Role::Result, Level::Top) => self.parts(),
            _ => collection("a list"),
        }
    }

    fn serialize_tuple(self, _: usize) -> Result<Parts<'r, 'a>, Misfit> {
        self.parts()
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Parts<'r, 'a>, Misfit> {
        self.parts()
    }

    fn serialize_tuple_variant(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Impossible<(), Misfit>, Misfit> {
        with_data(name, variant)
    }

    /// A struct with a flattened field comes as a map of no known length.
    fn serialize_map(self, length: Option<usize>) -> Result<Parts<'r, 'a>, Misfit> {
        if length.is_some() { collection("a map") } else { self.parts() }
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Parts<'r, 'a>, Misfit> {
        self.parts()
    }

    fn serialize_struct_variant(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Impossible<(), Misfit>, Misfit> {
        with_data(name, variant)
    }
}

/// The fields of a struct or tuple, each of which adds to the name of the whole.
struct Parts<'r, 'a> {
    row: &'r mut Row<'a>,
    count: usize,
}

impl Parts<'_, '_> {
    #[inline]
    fn named(&mut self, name: &str, value: &(impl Serialize + ?Sized)) -> Done {
        let field = &mut self.row.rows.field;
        let outer = field.len();
        if outer > 0 {
            field.push('.');
        }
        field.push_str(name);
        value.serialize(Field { row: self.row, level: Level::Field })?;
        self.row.rows.field.truncate(outer);
        Ok(())
    }

    fn numbered(&mut self, value: &(impl Serialize + ?Sized)) -> Done {
        let is_unnamed = self.row.rows.field.is_empty();
        if is_unnamed {
            self.row.rows.field.push_str(self.row.role.column());
        }
        self.named(itoa::Buffer::new().format(self.count), value)?;
        self.count += 1;
        if is_unnamed {
            self.row.rows.field.clear();
        }
        Ok(())
    }
}

macro_rules! parts {
    ($trait:ident { $($methods:tt)* }) => {
        impl ser::$trait for Parts<'_, '_> {
            type Ok = ();
            type Error = Misfit;

            $($methods)*

            fn end(self) -> Done {
                Ok(())
            }
        }
    };
}

parts!(SerializeSeq {
    fn serialize_element<T: Serialize + ?Sized>(&mut self, row: &T) -> Done {
        encode(self.row.rows, row, Role::Result, Level::Listed, true)
    }
});

parts!(SerializeTuple {
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.numbered(value)
    }
});

parts!(SerializeTupleStruct {
    fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.numbered(value)
    }
});

parts!(SerializeStruct {
    #[inline]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Done {
        self.named(name, value)
    }

    fn skip_field(&mut self, name: &'static str) -> Done {
        self.named(name, &None::<()>)
    }
});

parts!(SerializeMap {
    fn serialize_key<T: Serialize + ?Sized>(&mut self, _: &T) -> Done {
        collection("a map")
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, _: &T) -> Done {
        collection("a map")
    }

    /// Only the name of a struct's field is a bare `str`. The keys of a flattened map could come
    /// in the order of their hashes.
    fn serialize_entry<K, V>(&mut self, key: &K, value: &V) -> Done
    where
        K: Serialize + ?Sized,
        V: Serialize + ?Sized,
    {
        match serde_json::to_value(key) {
            Ok(serde_json::Value::String(name)) if type_name::<K>() == type_name::<str>() => {
                self.named(&name, value)
            }
            _ => collection("a map, or has a flattened one"),
        }
    }
});
