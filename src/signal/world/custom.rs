//! A world's rules as a signal.

use super::buffer::{Buffer, Lane};
use super::{Stripes, WorldRules};
use crate::memory::prefetch;
use crate::policy::loops::stays_cached;
use crate::run::abandon;
use crate::signal::tag::set_name;
use crate::signal::{Build, Origin, Refusal, SignalKind, Stage, Survey, Tag, sealed};
use crate::sync::RefMut;
use crate::time::Sender;
use crate::trusted::{
    CACHE_LINE, Emitter, Folded, Guarded, Kind, Parts, Position, Published, SignalRef, Source,
    Worker,
};
use crate::{AnySignal, Broadcast, World};
use std::fmt;
use std::panic::Location;

const MOST_STRIPES: usize = 32;

/// A world with [`WorldRules`] of your own. Every operator that takes a [`World`] takes it.
///
/// Clones are handles to the same world. It belongs to the first run that uses it.
pub struct CustomWorld<R: WorldRules>(pub(super) Folded<R::Value, Building<R>>);

pub(crate) struct Building<R> {
    rules: Guarded<R>,
    cells: usize,
    /// A stripe has two to this power of cells.
    shift: u32,
    is_large: bool,
}

impl<R: WorldRules> CustomWorld<R> {
    /// Makes a world that has no value until it is first present.
    ///
    /// # Panics
    /// Unless the rules have from 1 to 2³² − 1 cells.
    #[track_caller]
    #[must_use]
    pub fn new(rules: R) -> Self {
        Self::starting_from(rules, None)
    }

    /// Makes a world that remembers: `last` gives `initial` until it is first present, and its
    /// first build is handed that. Use it for rules that go on from the last value, so that a
    /// checkpoint knows what an unsaved emission would cost.
    ///
    /// # Panics
    /// As [`new`](Self::new).
    #[track_caller]
    #[must_use]
    pub fn memory(rules: R, initial: R::Value) -> Self {
        Self::starting_from(rules, Some(initial))
    }

    #[track_caller]
    fn starting_from(rules: R, initial: Option<R::Value>) -> Self {
        let cells = rules.cells();
        assert!(
            (1..=u32::MAX as usize).contains(&cells),
            "a world has from 1 to {} cells, and not {cells}",
            u32::MAX
        );
        let width = rules.stripe_width().clamp(cells.div_ceil(MOST_STRIPES), cells) as u64;
        let building = Building {
            rules: Guarded::new(rules),
            cells,
            shift: width.next_power_of_two().ilog2().min(usize::BITS - 1),
            is_large: !stays_cached(cells.saturating_mul(R::BYTES_PER_CELL)),
        };
        let kind = if initial.is_some() { SignalKind::MemoryWorld } else { SignalKind::World };
        let scratch = Guarded::new(R::Scratch::default());
        Self(Folded::new(building, scratch, initial, Tag::new(kind, Location::caller())))
    }

    /// The rules that it was made with.
    #[must_use]
    #[inline]
    pub fn rules(&self) -> &R {
        &self.0.kind().rules
    }

    /// Names the world, for errors and listings, and enters it in traces.
    ///
    /// # Panics
    /// If another handle to the world exists; inside a run, also if it has ever
    /// been cloned or watched.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self
    where
        R::Value: fmt::Debug,
    {
        let may_be_named = self.0.source().handle().may_be_named();
        set_name::<R::Value>(self.0.tag_mut().filter(|_| may_be_named), name.into());
        self
    }

    #[inline(always)]
    pub(super) fn locate(
        &self,
        emitted: R::Emitted,
        worker: &Worker,
    ) -> Result<(usize, R::Item), Box<Refusal>> {
        let located = worker.call(|| self.rules().locate(emitted).map_err(outside));
        located.unwrap_or_else(|panic| Err(Box::new(Refusal::Panic(panic))))
    }

    #[inline(always)]
    pub(super) fn check(&self, cell: usize) -> Result<(), Box<Refusal>> {
        let cells = self.0.kind().cells;
        if cell < cells { Ok(()) } else { Err(no_such_cell(cell, cells)) }
    }

    /// Readies `lane` for its first emission, unless the world has no such `cell`.
    #[cold]
    pub(super) fn open(&self, lane: &mut Lane<R::Item>, cell: usize) -> Result<(), Box<Refusal>> {
        let Building { cells, shift, .. } = *self.0.kind();
        self.check(cell)?;
        lane.buffers.resize_with(cells.div_ceil(1 << shift), Buffer::default);
        (lane.cells, lane.shift, lane.mask) = (cells, shift, ((1_u64 << shift) - 1) as u32);
        Ok(())
    }

    #[cold]
    fn ask_to_be_built(&self, emitter: Emitter<'_>) {
        let world = self.0.source().handle().clone();
        emitter.worker().report(|reports| reports.builds.push(world));
    }
}

#[cold]
fn no_such_cell(cell: usize, cells: usize) -> Box<Refusal> {
    outside(format!("the world's rules chose the cell {cell}, and its last is {}", cells - 1))
}

#[cold]
fn outside(fault: String) -> Box<Refusal> {
    Box::new(Refusal::Outside(fault))
}

impl<R: WorldRules> Building<R> {
    fn build(&self, Parts { lanes, state, last }: Parts<'_, '_, Self>, build: Build<'_>) {
        let mut stripes = Stripes::new(build, self.cells, self.shift, lanes);
        let earlier = last.take().map(Published::into_shared);
        let built = crate::trusted::catch(|| self.rules.build(state, earlier, &mut stripes));
        let mut faults = std::mem::take(&mut stripes.faults);
        drop(stripes);
        // That of the lowest cell, and one with no cell only if there is no other.
        faults.sort_by_key(|fault| fault.cell.unwrap_or(usize::MAX));
        let mut panics = faults.into_iter().map(|fault| fault.panic);
        let panic = match (panics.next(), built) {
            (None, Ok(value)) => {
                *last = Some(Published::new(value));
                return lanes.iter_mut().for_each(|lane| lane.clear());
            }
            (None, Err(panic)) => panic,
            (Some(first), built) => {
                abandon(built);
                first
            }
        };
        // A destructor that panicked during the unwinding would abort.
        panics.for_each(abandon);
        lanes.iter_mut().for_each(|lane| abandon(std::mem::take(&mut **lane)));
        std::panic::resume_unwind(panic)
    }
}

impl<R: WorldRules> Kind for Building<R> {
    type Emitted = R::Emitted;
    type Value = R::Value;
    type Lane = Lane<R::Item>;
    type State = Guarded<R::Scratch>;

    fn settle(&self, parts: Parts<'_, '_, Self>, stage: Stage<'_>) {
        if let Stage::Build(build) = stage {
            self.build(parts, build);
        }
    }

    fn survey(&self, lanes: &[RefMut<'_, Self::Lane>]) -> Survey {
        let emissions = lanes.iter().flat_map(|lane| &lane.buffers).map(|it| it.items.len()).sum();
        let first = lanes.iter().filter_map(|lane| lane.course.first).min_by(Position::compare);
        Survey { emissions, first, emitter: None }
    }
}

#[allow(private_interfaces, reason = "no other crate can name this trait")]
impl<R: WorldRules> sealed::Typed<R::Emitted, R::Value> for CustomWorld<R> {
    type Handle = Self;

    fn to_handle(&self) -> Self {
        self.clone()
    }

    #[inline(always)]
    fn source(&self) -> &Source<R::Value> {
        self.0.source()
    }

    #[inline(always)]
    fn deposit<'a>(
        &'a self,
        emitted: R::Emitted,
        origin: impl Origin<'a>,
    ) -> Result<(), Box<Refusal>> {
        let emitter = origin.emitter();
        let Some(lane) = emitter.lane(&self.0) else { return Err(Refusal::other_run(emitted)) };
        let (cell, item) = self.locate(emitted, emitter.worker())?;
        let (mut lane, item) = (lane.borrow_mut(), Guarded::new(item));
        if cell >= lane.cells {
            self.open(&mut lane, cell)?;
        }
        if lane.push(cell, item.into_inner(), origin) {
            emitter.worker().local.own.trail.note_cell(cell as u32);
            self.make_world_present(emitter);
        }
        Ok(())
    }

    #[inline(always)]
    fn send_ahead(&self, emitted: R::Emitted, sender: Sender<'_>) -> Result<(), Box<Refusal>> {
        self.send(emitted, sender)
    }

    #[inline(always)]
    fn make_world_present(&self, emitter: Emitter<'_>) {
        if emitter.make_present(&self.0) {
            self.ask_to_be_built(emitter);
        }
    }

    #[inline(always)]
    fn is_large(&self) -> bool {
        R::BYTES_PER_CELL > 0 && self.0.kind().is_large
    }

    #[inline(always)]
    fn foresee(value: &R::Value, cell: u32, hops: usize) {
        if let Some(first) = R::address_of(value, cell as usize, hops) {
            prefetch(first, 1);
            // It may lie across two lines.
            prefetch(first.wrapping_add(R::BYTES_PER_CELL.clamp(1, CACHE_LINE) - 1), 1);
        }
    }
}

impl<R: WorldRules> sealed::Erased for CustomWorld<R> {
    #[inline]
    fn handle(&self) -> &SignalRef {
        self.0.source().handle()
    }
}

impl<R: WorldRules> AnySignal for CustomWorld<R> {}

impl<R: WorldRules> Broadcast for CustomWorld<R> {
    type Emitted = R::Emitted;
    type Value = R::Value;
}

impl<R: WorldRules> World for CustomWorld<R> {}

impl<R: WorldRules> Clone for CustomWorld<R> {
    fn clone(&self) -> Self {
        self.0.source().handle().tag.note_cloned();
        Self(self.0.duplicate())
    }
}

impl<R: WorldRules> fmt::Debug for CustomWorld<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CustomWorld({})", self.0.source().handle().tag.label())
    }
}
