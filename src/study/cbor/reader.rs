//! The deserializer. It takes the forms that `ciborium` writes, and leaves nothing over.

use super::Misread;
use super::buffered::{self, Probe, Suspects};
use super::items::{Item, end_of, item_at};
use serde::de::value::{SeqDeserializer, StrDeserializer, U64Deserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Visitor};
use std::any::type_name;
use std::collections::HashSet;
use std::marker::PhantomData;
use std::mem::replace;

/// Options and newtypes take no bytes, so a recursive type could open them for ever.
const MOST_WRAPPERS: usize = 64;

/// Where a value stands in the list or map around it. All but `index` and `length` are offsets.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) container: usize,
    /// Where its key starts. In a list that is where the value does.
    pub(super) entry: usize,
    pub(super) value: usize,
    pub(super) index: usize,
    pub(super) length: Option<usize>,
}

impl Step {
    pub(super) fn has_key(&self) -> bool {
        self.entry != self.value
    }

    pub(super) fn describe(&self, bytes: &[u8]) -> String {
        match item_at(bytes, self.entry) {
            Ok((key @ Item::Text(_), _)) if self.has_key() => format!(".{}", key.describe()),
            Ok((key, _)) if self.has_key() => format!("[{}]", key.describe()),
            _ => format!("[{}]", self.index),
        }
    }
}

/// The innermost value that is read as a type of the user's, and not into a buffer of serde's.
#[derive(Clone, Copy, Default)]
pub(super) struct Owner {
    pub(super) start: usize,
    pub(super) depth: usize,
    pub(super) type_name: &'static str,
}

pub(super) struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    /// The way to the value that is being read. An error leaves it as it is.
    pub(super) trail: Vec<Step>,
    owner: Owner,
    wrappers: usize,
    /// That of the struct whose field is being read.
    layout: Option<Layout>,
    pub(super) suspects: Suspects,
    pub(super) probe: Option<Probe<'a>>,
}

#[derive(Clone, Copy)]
struct Layout {
    name: &'static str,
    fields: &'static [&'static str],
}

/// What a type has asked for.
#[derive(Clone, Copy)]
enum Request {
    /// Values of one type, or pairs.
    Collection,
    Tuple,
    Struct(Layout),
}

type Read<'de, V> = Result<<V as Visitor<'de>>::Value, Misread>;

impl<'a> Reader<'a> {
    pub(super) fn new(bytes: &'a [u8], probe: Option<Probe<'a>>) -> Self {
        let (trail, owner, suspects) = Default::default();
        Self { bytes, at: 0, trail, owner, wrappers: 0, layout: None, suspects, probe }
    }

    pub(super) fn read_root<T: DeserializeOwned>(&mut self) -> Result<T, Misread> {
        self.read(PhantomData)
    }

    fn read<'de, S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Misread> {
        let (start, outer) = (self.at, self.owner);
        let is_owner = !buffered::is_buffer::<S>();
        if is_owner {
            self.owner = Owner { start, depth: self.trail.len(), type_name: type_name::<S>() };
        }
        self.wrappers = 0;
        let value = seed.deserialize(&mut *self)?;
        self.owner = outer;
        if let Some(probe) = self.probe.as_mut().filter(|_| is_owner) {
            probe.leave(start)?;
        }
        // A failure leaves the position where it was, also if the type has made light of it.
        if self.at == start { Err(Misread::custom("the type does not read it")) } else { Ok(value) }
    }

    fn peek(&mut self) -> Result<(Item<'a>, usize), Misread> {
        if let Some(probe) = &mut self.probe {
            probe.pass(self.at)?;
        }
        item_at(self.bytes, self.at)
    }

    /// Gives the next item to `visitor`, if it is one that `fits`.
    fn visit<'de, V: Visitor<'de>>(
        &mut self,
        visitor: V,
        request: Request,
        fits: impl FnOnce(Item<'_>) -> bool,
    ) -> Read<'de, V> {
        let (start, (item, next)) = (self.at, self.peek()?);
        if !fits(item) {
            return Err(Misread::invalid_type(item.unexpected(), &visitor));
        }
        self.at = next;
        let value = match item {
            Item::Null => visitor.visit_none(),
            Item::Bool(value) => visitor.visit_bool(value),
            Item::Unsigned(number) => match number.try_into() {
                Ok(number) => visitor.visit_u64(number),
                Err(_) => visitor.visit_u128(number),
            },
            Item::Negative(number) => match number.try_into() {
                Ok(number) => visitor.visit_i64(number),
                Err(_) => visitor.visit_i128(number),
            },
            Item::Float(number) => visitor.visit_f64(number),
            Item::Bytes(bytes) => visitor.visit_bytes(bytes),
            Item::Text(text) => visitor.visit_str(text),
            Item::List(length) => Entries::open::<V>(self, start, length, request)
                .close(|entries| visitor.visit_seq(entries), 1),
            Item::Map(length) => Entries::open::<V>(self, start, length, request)
                .close(|entries| visitor.visit_map(entries), 2),
            Item::Tag(tag) => visitor.visit_enum(Tagged { reader: self, tag: Some(tag) }),
            Item::Break => Err(Misread::invalid_type(item.unexpected(), &visitor)),
        };
        value.inspect_err(|_| self.at = start)
    }

    fn visit_list<'de, V: Visitor<'de>>(&mut self, visitor: V, request: Request) -> Read<'de, V> {
        let (Item::Bytes(bytes), next) = self.peek()? else {
            return self.visit(visitor, request, |item| matches!(item, Item::List(_)));
        };
        let value =
            SeqDeserializer::<_, Misread>::new(bytes.iter().copied()).deserialize_any(visitor)?;
        self.at = next;
        Ok(value)
    }

    fn unwrap_once(&mut self) -> Result<(), Misread> {
        self.wrappers += 1;
        if self.wrappers > MOST_WRAPPERS {
            return Err(Misread::custom("the type holds itself, and never comes to this value"));
        }
        Ok(())
    }
}

macro_rules! takes_only {
    ($($($method:ident)*: $items:pat,)*) => {$($(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
            self.visit(visitor, Request::Collection, |item| matches!(item, $items))
        }
    )*)*};
}

/// For a visitor that knows only the one call.
macro_rules! takes_as {
    ($($method:ident: $item:pat => $visit:ident($($value:expr)?),)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
            match self.peek()? {
                ($item, next) => visitor.$visit($($value)?).inspect(|_| self.at = next),
                _ => self.visit(visitor, Request::Collection, |item| {
                    matches!(item, Item::Unsigned(_) | Item::Negative(_) | Item::List(_))
                }),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for &mut Reader<'_> {
    type Error = Misread;

    takes_only! {
        deserialize_bool: Item::Bool(_),
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64:
            Item::Unsigned(_) | Item::Negative(_),
        deserialize_i8 deserialize_i16 deserialize_i32: Item::Unsigned(_) | Item::Negative(_),
        deserialize_f64: Item::Float(_),
        deserialize_str: Item::Text(_),
        deserialize_bytes: Item::Bytes(_) | Item::List(_),
        deserialize_identifier: Item::Text(_) | Item::Bytes(_),
        deserialize_map: Item::Map(_),
    }

    takes_as! {
        deserialize_unit: Item::Null => visit_unit(),
        deserialize_u128: Item::Unsigned(number) => visit_u128(number),
        deserialize_string: Item::Text(text) => visit_string(text.to_owned()),
        deserialize_byte_buf: Item::Bytes(bytes) => visit_byte_buf(bytes.to_vec()),
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        if buffered::is_buffer::<V>() {
            if let Some(decoy) = self.probe.as_mut().and_then(|probe| probe.decoy_at(self.at)) {
                self.at = end_of(self.bytes, self.at)?;
                return decoy.deserialize_any(visitor);
            }
            if self.probe.is_none() {
                self.suspects.note(self.bytes, self.at, self.owner, &self.trail)?;
            }
        }
        self.visit(visitor, Request::Tuple, |_| true)
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        self.deserialize_i32(visitor)
    }

    fn deserialize_i128<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        let (number, next) = match self.peek()? {
            (Item::Negative(number), next) => (number, next),
            (Item::Unsigned(number), next) if number <= i128::MAX as u128 => (number as i128, next),
            _ => return self.deserialize_u64(visitor),
        };
        visitor.visit_i128(number).inspect(|_| self.at = next)
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        match self.peek()?.0 {
            item @ Item::Float(_) if item.is_rounded()[0] => {
                Err(Misread::rounded(item.describe(), "f32"))
            }
            _ => self.deserialize_f64(visitor),
        }
    }

    fn deserialize_char<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        let (item, next) = self.peek()?;
        let letter = if let Item::Text(text) = item { text.parse().ok() } else { None };
        let letter = letter.ok_or_else(|| Misread::invalid_type(item.unexpected(), &visitor))?;
        visitor.visit_char(letter).inspect(|_| self.at = next)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        if let (Item::Null, next) = item_at(self.bytes, self.at)? {
            self.peek()?;
            return visitor.visit_none().inspect(|_| self.at = next);
        }
        self.unwrap_once()?;
        visitor.visit_some(self)
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<'de, V> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Read<'de, V> {
        self.unwrap_once()?;
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        self.visit_list(visitor, Request::Collection)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<'de, V> {
        self.visit_list(visitor, Request::Tuple)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: usize,
        visitor: V,
    ) -> Read<'de, V> {
        self.visit_list(visitor, Request::Tuple)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Read<'de, V> {
        self.visit(visitor, Request::Struct(Layout { name, fields }), |item| {
            matches!(item, Item::Map(_))
        })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Read<'de, V> {
        let (start, (item, next)) = (self.at, self.peek()?);
        let value = match item {
            Item::Tag(_) if name == Tagged::ENUM => self.visit(visitor, Request::Tuple, |_| true),
            _ if name == Tagged::ENUM => visitor.visit_enum(Tagged { reader: self, tag: None }),
            Item::Text(variant) => {
                self.at = next;
                visitor.visit_enum(StrDeserializer::new(variant))
            }
            Item::Map(Some(1)) => {
                self.at = next;
                Entries::open::<V>(self, start, Some(1), Request::Tuple).close(
                    |entries| visitor.visit_enum(de::value::MapAccessDeserializer::new(entries)),
                    2,
                )
            }
            _ => Err(Misread::invalid_type(item.unexpected(), &visitor)),
        };
        value.inspect_err(|_| self.at = start)
    }

    /// Only a field that its struct declares may be ignored, and the name that a tagged struct adds.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Read<'de, V> {
        let (value, _) = self.peek()?;
        let key = self.trail.last().map(|step| item_at(self.bytes, step.entry)).transpose()?;
        match (self.layout, key, value) {
            (Some(layout), Some((Item::Text(key), _)), _) if layout.fields.contains(&key) => (),
            (Some(layout), _, Item::Text(name)) if layout.name == name => (),
            _ => return Err(Misread::unused()),
        }
        self.at = end_of(self.bytes, self.at)?;
        visitor.visit_unit()
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

/// The inside of a list or a map.
struct Entries<'r, 'a> {
    reader: &'r mut Reader<'a>,
    /// That of the next value.
    step: Step,
    layout: Option<Layout>,
    /// The keys so far, of a collection that keeps only one of each.
    keys: Option<HashSet<&'a [u8]>>,
}

impl<'r, 'a> Entries<'r, 'a> {
    fn open<'de, V: Visitor<'de>>(
        reader: &'r mut Reader<'a>,
        container: usize,
        length: Option<usize>,
        request: Request,
    ) -> Self {
        let mut step = Step { container, entry: reader.at, value: reader.at, index: 0, length };
        if let (Some(probe), Request::Collection | Request::Struct(_)) = (&reader.probe, request) {
            step = probe.shortcut(container, reader.trail.len()).unwrap_or(step);
            reader.at = step.entry;
        }
        let layout = if let Request::Struct(layout) = request { Some(layout) } else { None };
        let is_keyed = ["alloc::collections::btree::", "std::collections::hash::"]
            .iter()
            .any(|family| type_name::<V::Value>().starts_with(family));
        Self { reader, step, layout, keys: is_keyed.then(HashSet::new) }
    }

    /// Lets `visit` read the entries, each of so many items, and fails if it leaves any.
    fn close<T>(
        mut self,
        visit: impl FnOnce(&mut Self) -> Result<T, Misread>,
        parts: usize,
    ) -> Result<T, Misread> {
        let value = visit(&mut self)?;
        let taken = self.step.index;
        while !self.is_at_end() {
            for _ in 0..parts {
                self.reader.at = end_of(self.reader.bytes, self.reader.at)?;
            }
            self.step.index += 1;
        }
        if self.step.index > taken {
            let held = self.step.index;
            return Err(Misread::custom(format_args!(
                "it holds {held} values, and the type takes {taken}"
            )));
        }
        self.reader.at += usize::from(self.step.length.is_none());
        Ok(value)
    }

    fn is_at_end(&self) -> bool {
        match self.step.length {
            Some(length) => self.step.index >= length,
            None => matches!(item_at(self.reader.bytes, self.reader.at), Ok((Item::Break, _))),
        }
    }

    fn read_value<'de, S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Misread> {
        let (depth, reader) = (self.reader.trail.len(), &mut *self.reader);
        self.step.value = reader.at;
        reader.trail.push(self.step);
        let outer = replace(&mut reader.layout, self.layout);
        let value = reader.read(seed)?;
        let key_end = if self.step.has_key() { self.step.value } else { reader.at };
        if self
            .keys
            .as_mut()
            .is_some_and(|keys| !keys.insert(&reader.bytes[self.step.entry..key_end]))
        {
            return Err(Misread::custom("it is there twice, and the type would keep one"));
        }
        reader.layout = outer;
        reader.trail.truncate(depth);
        self.step.index += 1;
        Ok(value)
    }

    fn left(&self) -> Option<usize> {
        self.step.length.map(|length| length.saturating_sub(self.step.index))
    }
}

impl<'de> de::SeqAccess<'de> for Entries<'_, '_> {
    type Error = Misread;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Misread> {
        self.step.entry = self.reader.at;
        if self.is_at_end() { Ok(None) } else { self.read_value(seed).map(Some) }
    }

    fn size_hint(&self) -> Option<usize> {
        self.left()
    }
}

impl<'de> de::MapAccess<'de> for Entries<'_, '_> {
    type Error = Misread;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Misread> {
        self.step.entry = self.reader.at;
        if self.is_at_end() { Ok(None) } else { self.reader.read(seed).map(Some) }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Misread> {
        self.read_value(seed)
    }

    fn size_hint(&self) -> Option<usize> {
        self.left()
    }
}

/// A value with or without a CBOR tag, as the types of `ciborium::tag` ask for one: as an enum
/// whose tagged variant holds the tag and the value.
struct Tagged<'r, 'a> {
    reader: &'r mut Reader<'a>,
    tag: Option<u64>,
}

impl Tagged<'_, '_> {
    const ENUM: &'static str = "@@TAG@@";
}

impl<'de> de::EnumAccess<'de> for Tagged<'_, '_> {
    type Error = Misread;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Misread> {
        let variant = if self.tag.is_some() { "@@TAGGED@@" } else { "@@UNTAGGED@@" };
        Ok((seed.deserialize(StrDeserializer::<Misread>::new(variant))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Tagged<'_, '_> {
    type Error = Misread;

    fn unit_variant(self) -> Result<(), Misread> {
        Err(Misread::custom("the type has no use for a CBOR tag"))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Misread> {
        self.reader.unwrap_once()?;
        seed.deserialize(self.reader)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<'de, V> {
        visitor.visit_seq(self)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &'static [&'static str], _: V) -> Read<'de, V> {
        Err(Misread::custom("the type has no use for a CBOR tag"))
    }
}

impl<'de> de::SeqAccess<'de> for Tagged<'_, '_> {
    type Error = Misread;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Misread> {
        match self.tag.take() {
            Some(tag) => seed.deserialize(U64Deserializer::new(tag)).map(Some),
            None => self.reader.read(seed).map(Some),
        }
    }
}
