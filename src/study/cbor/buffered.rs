//! Finds what is lost inside serde's own buffer.
//!
//! For a flattened field, or an internally tagged or untagged enum, serde first takes the data as
//! it comes, and matches it with the type afterwards, out of the reader's sight. So one value of
//! each shape is read again, with a decoy in its place that no type accepts. If nothing refuses the
//! decoy, nothing reads that field. If something does, it says what it expected, which shows a
//! number that would be rounded.

use super::Misread;
use super::items::{Item, item_at};
use super::reader::{Owner, Reader, Step};
use serde::de::{self, DeserializeOwned, Deserializer, Expected, Unexpected, Visitor};
use std::any::type_name;
use std::cell::RefCell;
use std::collections::HashSet;
use std::hash::{BuildHasher, Hash, Hasher};

/// No struct has more fields, and no array that serde knows more values. The rest is a collection.
const MOST_FIELDS: usize = 256;
const LONGEST_TUPLE: usize = 32;
/// The probes of a file may read so many items for each of its bytes, and so many besides.
const ITEMS_PER_BYTE: usize = 16;
const SPARE_ITEMS: usize = 1 << 20;
/// An entry that comes earlier in its container is read in order: it may need a tag before it.
const SHORTEST_SHORTCUT: usize = 256;

/// Whether `T` is the buffer, or one of its visitors. If serde moves it, the tests tell.
#[inline]
pub(super) fn is_buffer<T>() -> bool {
    let name = type_name::<T>();
    let name = name.strip_prefix("core::marker::PhantomData<").unwrap_or(name);
    name.starts_with("serde::")
        && name.split('<').next().is_some_and(|path| path.contains("::content::"))
}

/// A buffered value, the first of its shape.
struct Suspect {
    start: usize,
    owner: Owner,
    trail: Vec<Step>,
}

#[derive(Default)]
pub(super) struct Suspects {
    shapes: HashSet<u64, foldhash::fast::FixedState>,
    first_of_each: Vec<Suspect>,
    /// The steps in their trails.
    steps: usize,
}

impl Suspects {
    /// The value at `start` is going into the buffer.
    pub(super) fn note(
        &mut self,
        bytes: &[u8],
        start: usize,
        owner: Owner,
        trail: &[Step],
    ) -> Result<(), Misread> {
        let within = trail.get(owner.depth..).unwrap_or_default();
        let is_rounded = item_at(bytes, start)?.0.is_rounded();
        let is_field = within.last().is_some_and(|step| step.has_key() && step.value == start);
        if !is_field && is_rounded == [false; 2] || self.steps > SPARE_ITEMS {
            return Ok(());
        }
        let mut shape = foldhash::quality::FixedState::default().build_hasher();
        (owner.type_name, is_rounded).hash(&mut shape);
        for step in within {
            if !step.has_key() {
                step.length
                    .filter(|length| *length <= LONGEST_TUPLE)
                    .map(|_| step.index)
                    .hash(&mut shape);
            } else if let (Item::Text(key), _) = item_at(bytes, step.entry)? {
                let is_struct = step.length.unwrap_or(step.index) <= MOST_FIELDS;
                is_struct.then(|| (key, first_text(bytes, step.container))).hash(&mut shape);
            }
        }
        if self.shapes.insert(shape.finish()) {
            self.steps += trail.len();
            self.first_of_each.push(Suspect { start, owner, trail: trail.to_vec() });
        }
        Ok(())
    }

    /// Fails for the first that a `T` loses.
    pub(super) fn examine<T: DeserializeOwned>(mut self, bytes: &[u8]) -> Result<(), Misread> {
        // A struct's own fields matter most, should the allowance run out.
        self.first_of_each.sort_by_key(|suspect| suspect.trail.len());
        let mut allowance = bytes.len().saturating_mul(ITEMS_PER_BYTE).saturating_add(SPARE_ITEMS);
        for suspect in &self.first_of_each {
            let (is_ignored, expected) = suspect.probe::<T>(bytes, &mut allowance);
            let item = item_at(bytes, suspect.start)?.0;
            let is_rounded_as = |(kind, is_rounded): &(&str, bool)| {
                *is_rounded && !expected.is_empty() && expected.iter().all(|found| found == kind)
            };
            let loss = match ["f32", "f64"].into_iter().zip(item.is_rounded()).find(is_rounded_as) {
                Some((kind, _)) => Misread::rounded(item.describe(), kind),
                None if is_ignored
                    && !suspect.is_name_of_its_struct::<T>(item, bytes, &mut allowance) =>
                {
                    Misread::unused()
                }
                None => continue,
            };
            return Err(loss.at(&suspect.trail, bytes));
        }
        Ok(())
    }
}

/// The value of a map's first entry, if it is text: that is where an enum has its tag.
fn first_text(bytes: &[u8], map: usize) -> Option<&str> {
    let (_, key) = item_at(bytes, map).ok()?;
    let (Item::Text(_), value) = item_at(bytes, key).ok()? else { return None };
    if let (Item::Text(text), _) = item_at(bytes, value).ok()? { Some(text) } else { None }
}

impl Suspect {
    /// Whether a decoy in its place goes unnoticed, and what those who refuse it expect.
    fn probe<T: DeserializeOwned>(
        &self,
        bytes: &[u8],
        allowance: &mut usize,
    ) -> (bool, Vec<String>) {
        let probe =
            Probe { suspect: self, allowance: *allowance, is_planted: false, is_owner_read: false };
        let mut reader = Reader::new(bytes, Some(probe));
        let outer = EXPECTED.replace(Some(Vec::new()));
        drop(reader.read_root::<T>());
        let expected = EXPECTED.replace(outer).unwrap_or_default();
        let went_well = reader.probe.is_some_and(|probe| {
            *allowance = probe.allowance;
            probe.is_planted && probe.is_owner_read
        });
        (went_well && expected.is_empty(), expected)
    }

    /// A struct with `#[serde(tag)]` writes its name, and never reads it.
    fn is_name_of_its_struct<T: DeserializeOwned>(
        &self,
        item: Item<'_>,
        bytes: &[u8],
        allowance: &mut usize,
    ) -> bool {
        let (Item::Text(text), Some((step, outer))) = (item, self.trail.split_last()) else {
            return false;
        };
        if outer.len() <= self.owner.depth {
            let mut words = self.owner.type_name.split(|letter: char| !letter.is_alphanumeric());
            return text.starts_with(char::is_uppercase) && words.any(|word| word == text);
        }
        let holder = Self { start: step.container, owner: self.owner, trail: outer.to_vec() };
        holder.probe::<T>(bytes, allowance).1.contains(&format!("struct {text}"))
    }
}

/// One more reading, as far as the end of a suspect's owner.
pub(super) struct Probe<'a> {
    suspect: &'a Suspect,
    allowance: usize,
    is_planted: bool,
    is_owner_read: bool,
}

fn stop() -> Misread {
    de::Error::custom("the probe is over")
}

impl Probe<'_> {
    /// The entry of `container` that leads to the owner, if those before it are worth skipping.
    pub(super) fn shortcut(&self, container: usize, depth: usize) -> Option<Step> {
        let step = *self.suspect.trail[..self.suspect.owner.depth].get(depth)?;
        (step.container == container && step.entry - container >= SHORTEST_SHORTCUT).then_some(step)
    }

    /// An item is read for what it is.
    pub(super) fn pass(&mut self, start: usize) -> Result<(), Misread> {
        self.allowance = self.allowance.checked_sub(1).ok_or_else(stop)?;
        if start == self.suspect.start { Err(stop()) } else { Ok(()) }
    }

    pub(super) fn decoy_at(&mut self, start: usize) -> Option<Decoy> {
        self.is_planted |= start == self.suspect.start;
        (start == self.suspect.start).then_some(Decoy { wrappers: 16 })
    }

    /// The value at `start` has been read as a type of the user's.
    pub(super) fn leave(&mut self, start: usize) -> Result<(), Misread> {
        self.is_owner_read |= start == self.suspect.owner.start;
        if self.is_owner_read { Err(stop()) } else { Ok(()) }
    }
}

/// Newtypes within newtypes. The reader gives the buffer no others, as CBOR has none.
pub(super) struct Decoy {
    wrappers: u32,
}

impl<'de> Deserializer<'de> for Decoy {
    type Error = Misread;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misread> {
        match self.wrappers.checked_sub(1) {
            Some(wrappers) => visitor.visit_newtype_struct(Self { wrappers }),
            None => visitor.visit_unit(),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

thread_local! {
    /// During a probe, what those who refused the decoy expected. An error is made with no context,
    /// and an untagged enum swallows it.
    static EXPECTED: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

pub(super) fn note_refusal(found: Unexpected<'_>, expected: &dyn Expected) {
    if found == Unexpected::NewtypeStruct {
        let expected = expected.to_string();
        EXPECTED.with_borrow_mut(|all| all.as_mut().map(|all| all.push(expected)));
    }
}
