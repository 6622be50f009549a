//! Ties the tables of a run to its checkpoints.

use super::book::Book;
use crate::error::{Error, FileFault};
use crate::study::mark::{Mark, Marks};
use crate::study::{file, paths};
use crate::sync::Mutex;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Weak};

/// The latest table of this program at each place. A `restore` must find one that has had no row
/// yet, as the resumed run may never give it any.
static OPEN: Mutex<BTreeMap<PathBuf, Weak<Book>>> = Mutex::new(BTreeMap::new());

pub(super) fn announce(book: &Arc<Book>) {
    OPEN.lock().insert(book.place.clone(), Arc::downgrade(book));
}

pub(super) fn withdraw(place: &Path) {
    let mut open = OPEN.lock();
    if open.get(place).is_some_and(|book| book.strong_count() == 0) {
        open.remove(place);
    }
}

/// What one run knows, by the place of each table.
#[derive(Default)]
pub(in crate::study) struct Tables(Mutex<Known>);

#[derive(Default)]
struct Known {
    books: BTreeMap<PathBuf, Arc<Book>>,
    /// From the checkpoint that it has restored, for tables that it has not met since.
    unclaimed: BTreeMap<PathBuf, Mark>,
}

impl Known {
    /// The open table at `place`, unless another run is writing it.
    fn find(&self, place: &Path) -> Option<Arc<Book>> {
        let book = OPEN.lock().get(place)?.upgrade()?;
        let is_free = self.has(&book) || !book.is_in_use();
        let is_open = is_free && book.store.lock().is_open();
        is_open.then_some(book)
    }

    fn has(&self, book: &Arc<Book>) -> bool {
        self.books.get(&book.place).is_some_and(|known| Arc::ptr_eq(known, book))
    }

    /// A table that has moved away from its checkpoint is known by its name, and must then have
    /// the rows too.
    fn claim(&mut self, place: &Path) -> Option<Mark> {
        let is_gone = |old: &Path| !old.exists() && !paths::with_suffix(old, ".rows").exists();
        let has_moved = |old: &&PathBuf| old.file_name() == place.file_name() && is_gone(old);
        let moved = || self.unclaimed.keys().find(has_moved).cloned();
        let place = if self.unclaimed.contains_key(place) { place.to_owned() } else { moved()? };
        self.unclaimed.remove(&place)
    }
}

impl Tables {
    /// Takes on a table, which goes on from the restored checkpoint if that has it.
    pub(super) fn adopt(&self, book: &Arc<Book>) -> Result<(), Error> {
        let known = &mut *self.0.lock();
        if known.has(book) {
            return Ok(());
        }
        known.books.insert(book.place.clone(), book.clone());
        book.store.lock().resume(known.claim(&book.place))
    }

    /// Puts all rows so far on disk, and says how far each table has come. For the lone root.
    pub(in crate::study) fn save(&self, checkpoint: &Path) -> Result<Marks, Error> {
        let known = self.0.lock();
        let mut marks = known.unclaimed.clone();
        for (place, book) in &known.books {
            book.write()?;
            marks.extend(book.store.lock().mark()?.map(|mark| (place.clone(), mark)));
        }
        if marks.is_empty() {
            return Ok(Marks::new());
        }
        file::make_folder(paths::folder_of(checkpoint))?;
        let folder = folder_of(checkpoint)?;
        Ok(marks.into_iter().map(|(place, mark)| (way_from(&folder, &place), mark)).collect())
    }

    /// Takes each table back to where it was when `checkpoint` was saved.
    pub(in crate::study) fn restore(&self, checkpoint: &Path, marks: Marks) -> Result<(), Error> {
        let (folder, known) = (folder_of(checkpoint)?, &mut *self.0.lock());
        known.unclaimed.clear();
        known.unclaimed.extend(marks.into_iter().map(|(way, mark)| (end_of(&folder, &way), mark)));
        let places = BTreeSet::from_iter(known.unclaimed.keys().chain(known.books.keys()).cloned());
        let mut outcome = Ok(());
        for place in places {
            let Some(book) = known.find(&place) else { continue };
            let Some(mark) = known.claim(&place) else { continue };
            // The run that saved added these rows too.
            book.forget_unwritten();
            outcome = outcome.and(book.store.lock().resume(Some(mark)));
            known.books.insert(place, book);
        }
        outcome
    }

    /// Keeps the tables of a checkpoint that was refused, for a run that can restore it.
    pub(in crate::study) fn spare(&self, checkpoint: &Path, marks: &Marks) {
        let (Ok(folder), known) = (folder_of(checkpoint), self.0.lock()) else { return };
        for book in marks.keys().filter_map(|way| known.find(&end_of(&folder, way))) {
            book.spare();
        }
    }
}

/// A checkpoint holds a path as text.
pub(super) fn as_text(path: &Path) -> PathBuf {
    path.to_string_lossy().into_owned().into()
}

fn folder_of(checkpoint: &Path) -> Result<PathBuf, Error> {
    let folder = fs::canonicalize(paths::folder_of(checkpoint)).map(|folder| as_text(&folder));
    folder.map_err(|cause| Error::file(checkpoint, FileFault::Unreadable, cause))
}

/// So that a checkpoint and its tables can be moved together.
fn way_from(folder: &Path, place: &Path) -> String {
    let shared = folder.components().zip(place.components()).take_while(|(a, b)| a == b).count();
    if shared == 0 {
        return place.to_string_lossy().into_owned();
    }
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    let steps = up.chain(place.components().skip(shared));
    Vec::from_iter(steps.map(|step| step.as_os_str().to_string_lossy())).join("/")
}

fn end_of(folder: &Path, way: &str) -> PathBuf {
    let mut place = folder.to_owned();
    for step in Path::new(way).components() {
        if step == Component::ParentDir { _ = place.pop() } else { place.push(step) }
    }
    place
}
