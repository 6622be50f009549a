//! Finds a world's next value a buffer that nobody reads any more.

use crate::{Shared, Stripes};

/// Enough for a program that compares a world with its state two builds ago.
const MOST_RETIRED: usize = 3;

/// Earlier values that someone held when the next was built, each with a note.
pub(super) struct Versions<V: 'static, Note = ()>(Vec<(Shared<V>, Note)>);

impl<V, Note> Default for Versions<V, Note> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<V, Note> Versions<V, Note> {
    /// Retires a value that is still held, and gives the latest that no longer is.
    pub(super) fn exchange<T>(
        &mut self,
        held: Shared<V>,
        note: Note,
        closing: &Stripes<'_, T>,
    ) -> Option<(V, Note)> {
        let free = (0..self.0.len()).rev().find_map(|index| {
            let (value, note) = self.0.remove(index);
            match closing.reclaim(value) {
                Ok(value) => return Some((value, note)),
                Err(held) => self.0.insert(index, (held, note)),
            }
            None
        });
        if self.0.len() == MOST_RETIRED {
            self.0.remove(0);
        }
        self.0.push((held, note));
        free
    }

    pub(super) fn notes(&mut self) -> impl Iterator<Item = &mut Note> {
        self.0.iter_mut().map(|(_, note)| note)
    }
}

impl<V> Versions<V> {
    /// `last` itself if nobody holds it, or else an earlier value that nobody holds.
    pub(super) fn reuse<T>(
        &mut self,
        last: Option<Shared<V>>,
        closing: &Stripes<'_, T>,
    ) -> Option<V> {
        closing.reclaim(last?).map_or_else(|held| Some(self.exchange(held, (), closing)?.0), Some)
    }
}
