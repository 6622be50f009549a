//! The signal behind every world: it buffers emissions by stripe, and has safe
//! code build the value from them, a stripe on each worker.

use super::handle::{Handle, Payload};
use super::lanes::Lanes;
use super::site::{Sharing, Site};
use super::stripe::{Buffer, Course, Fault};
use super::{Deposit, Emitter, Header, Links, Moment, Published, Shared, SignalRef};
use crate::policy::loops::{EMISSIONS_WORTH_SHARING, stays_cached, stripe_shift};
use crate::sync::{Mutex, RefCell, TIMED};
use crate::trusted::door::{self, Guarded, catch};
use crate::trusted::order::Position;
use crate::trusted::raw::{CACHE_LINE, Phased, prefetch};
use std::any::Any;
use std::fmt::Debug;
use std::mem::take;
use std::panic::{self, Location};

pub(crate) use super::stripe::Stripe;

/// What makes one kind of world.
pub(crate) trait Build: Send + Sync + 'static {
    type Emitted;
    /// What is kept of an emission, beside its cell.
    type Item: Send;
    type Value: Send + Sync + 'static;
    /// What is kept from one build for the next.
    type Buffers: Default + Send;

    /// What a value takes for each cell, if `address_of` is of any use.
    const CELL_BYTES: usize = 0;

    /// Where a reader of `cell`, which may be any number, will look first, or next. A hint.
    #[inline]
    fn address_of(_value: &Self::Value, _cell: usize, _links: Links) -> Option<usize> {
        None
    }

    /// At least one, and fewer than 2³².
    fn cells(&self) -> usize;

    /// A power of two.
    fn narrowest_stripe(&self) -> usize {
        1
    }

    /// An emission's cell, or why it has none.
    fn locate(&self, emitted: Self::Emitted) -> Result<(u32, Self::Item), String>;

    fn build(
        &self,
        buffers: &mut Self::Buffers,
        last: Option<Shared<Self::Value>>,
        closing: &mut Closing<'_, Self::Item>,
    ) -> Self::Value;
}

/// An instant's emissions into one world.
pub(crate) struct Closing<'a, T> {
    site: &'a Site<'a>,
    shift: u32,
    stripes: Vec<Stripe<'a, T>>,
}

impl<T> Closing<'_, T> {
    pub(crate) fn seed(&self) -> u64 {
        self.site.seed
    }

    pub(crate) fn instant(&self) -> u64 {
        self.site.instant
    }

    pub(crate) fn stripes(&self) -> usize {
        self.stripes.len()
    }

    /// A power of two, the same throughout a run.
    pub(crate) fn stripe_width(&self) -> usize {
        1 << self.shift
    }

    /// Calls `build` with each stripe and its part of the value, on any workers.
    /// A panic fails the instant later, and the value is then dropped unread.
    pub(crate) fn build<Part: Send>(
        &mut self,
        parts: impl Iterator<Item = Part>,
        build: impl Fn(Part, &mut Stripe<'_, T>) + Sync,
    ) where
        T: Send,
    {
        let emissions: usize = self.stripes.iter().map(Stripe::len).sum();
        let run = |(part, stripe): (Part, &mut Stripe<'_, T>)| {
            if let Err(panic) = catch(|| build(part, stripe)) {
                stripe.faults.push(Fault { cell: usize::MAX, panic });
            }
        };
        let is_shared =
            emissions >= EMISSIONS_WORTH_SHARING || self.site.sharing.shuffled || !TIMED;
        if self.stripes.len() > 1 && is_shared {
            let jobs: Vec<_> = parts.zip(&mut self.stripes).map(Some).map(Mutex::new).collect();
            (self.site.share)(jobs.len(), &|index| {
                let job = jobs[index].lock().take();
                job.into_iter().for_each(&run);
            });
        } else {
            parts.zip(&mut self.stripes).for_each(run);
        }
    }
}

/// One worker's emissions: a buffer for each stripe, once it has any.
struct Lane<T> {
    shift: u32,
    /// The bits of a cell that the shift drops.
    mask: u32,
    buffers: Vec<Buffer<T>>,
    course: Course,
}

impl<T> Default for Lane<T> {
    fn default() -> Self {
        Self { shift: 0, mask: 0, buffers: Vec::new(), course: Course::default() }
    }
}

struct Building<B: Build> {
    rules: Guarded<B>,
    is_large: bool,
    /// It has a value before it is first present, and builds each from the last.
    #[cfg(feature = "serde")]
    remembers: bool,
    lanes: Lanes<Lane<B::Item>>,
    buffers: RefCell<B::Buffers>,
    last: Phased<Option<Published<B::Value>>>,
}

impl<B: Build> Building<B> {
    /// The shift that gives a cell's stripe, and the number of stripes.
    fn striping(&self, Sharing { threads, shuffled }: Sharing) -> (u32, usize) {
        let cells = self.rules.cells();
        let shift =
            stripe_shift(cells, threads, shuffled).max(self.rules.narrowest_stripe().ilog2());
        (shift, cells.div_ceil(1 << shift))
    }

    #[cold]
    fn open(&self, lane: &mut Lane<B::Item>, sharing: Sharing) {
        assert!(lane.buffers.is_empty(), "a world has located an emission outside itself");
        let (shift, stripes) = self.striping(sharing);
        let mask = ((1_u64 << shift) - 1) as u32;
        let buffers = (0..stripes).map(|_| Buffer::default()).collect();
        *lane = Lane { shift, mask, buffers, course: Course::default() };
    }
}

impl<B: Build> Payload for Building<B> {
    unsafe fn build(&self, site: &Site<'_>) {
        let (shift, stripes) = self.striping(site.sharing);
        let mut lanes = Vec::new();
        self.lanes.for_each(&mut |worker, lane| lanes.push((worker, take(lane))));
        let mut stripes: Vec<_> = (0..stripes).map(|index| Stripe::new(index << shift)).collect();
        for (_, lane) in &mut lanes {
            stripes
                .iter_mut()
                .zip(&mut lane.buffers)
                .for_each(|(stripe, buffer)| stripe.add(buffer));
        }
        // SAFETY: the caller is the only thread that touches the signal.
        let last = unsafe { self.last.replace(None) }.map(Published::into_shared);
        let mut closing = Closing { site, shift, stripes };
        let value = self.rules.build(&mut self.buffers.borrow_mut(), last, &mut closing);
        let mut faults: Vec<_> = closing.stripes.iter_mut().flat_map(Stripe::take_faults).collect();
        drop(closing);
        if !faults.is_empty() {
            // That of the lowest cell, and one with no cell only if there is no other.
            faults.sort_by_key(|fault| fault.cell == usize::MAX);
            // A destructor that panicked during its unwinding would abort.
            let Fault { panic, .. } = faults.remove(0);
            faults.into_iter().for_each(door::abandon);
            door::abandon(value);
            door::abandon(lanes);
            panic::resume_unwind(panic);
        }
        // SAFETY: as above.
        unsafe { self.last.replace(Some(Published::new(value))) };
        for (worker, mut lane) in lanes {
            lane.buffers.iter_mut().for_each(Buffer::clear);
            lane.course = Course::default();
            *self.lanes.of(worker).borrow_mut() = lane;
        }
    }

    /// The value has been built by now.
    unsafe fn close(&self, _: &mut Option<Position>) {}

    #[cfg(feature = "serde")]
    fn kind(&self) -> (super::SignalKind, &'static str) {
        use super::SignalKind::{Memory, World};
        (if self.remembers { Memory } else { World }, std::any::type_name::<B::Emitted>())
    }

    #[cfg(feature = "serde")]
    fn emissions(&self) -> usize {
        let mut count = 0;
        self.lanes
            .for_each(&mut |_, lane| count += lane.buffers.iter().map(Buffer::len).sum::<usize>());
        count
    }

    fn boxed_value(&self, _: &Header, _: Moment) -> Option<Box<dyn Any + Send>> {
        Some(Box::new(self.last.get().as_ref()?.get().clone()))
    }
}

/// A handle to a world of the kind `B`.
pub(crate) struct WorldSignal<B: Build>(Handle<Building<B>>);

impl<B: Build> WorldSignal<B> {
    /// `last` gives `initial` until the world is first present.
    #[track_caller]
    pub(crate) fn new(rules: B, initial: Option<B::Value>) -> Self {
        let building = Building {
            is_large: !stays_cached(rules.cells().saturating_mul(B::CELL_BYTES)),
            #[cfg(feature = "serde")]
            remembers: initial.is_some(),
            rules: Guarded::new(rules),
            lanes: Lanes::new(),
            buffers: RefCell::default(),
            last: Phased::new(initial.map(Published::new)),
        };
        Self(Handle::new(building, Location::caller()))
    }

    #[inline]
    pub(crate) fn rules(&self) -> &B {
        &self.0.payload().rules
    }

    #[inline]
    pub(crate) fn handle(&self) -> &SignalRef {
        &self.0.erased
    }

    pub(crate) fn set_name(&mut self, name: String)
    where
        B::Value: Debug,
    {
        self.0.erased.set_name::<B::Value>(name);
    }

    #[inline(always)]
    pub(crate) fn deposit(&self, emitted: B::Emitted, emitter: impl Emitter) -> Deposit {
        let building = self.0.payload();
        let (cell, item) = match building.rules.locate(emitted) {
            Ok(located) => located,
            Err(fault) => return Deposit::Outside(fault),
        };
        let lane = &mut *building.lanes.of(emitter.worker()).borrow_mut();
        if cell as usize >> lane.shift >= lane.buffers.len() {
            building.open(lane, emitter.sharing());
        }
        let stripe = cell as usize >> lane.shift;
        let deposit = lane.buffers[stripe].push(cell & lane.mask, item, emitter, &mut lane.course);
        if matches!(deposit, Deposit::Taken) {
            emitter.note_cell(cell);
        }
        deposit
    }

    #[inline(always)]
    pub(crate) fn is_large(&self) -> bool {
        B::CELL_BYTES > 0 && self.0.payload().is_large
    }

    #[inline(always)]
    pub(crate) fn foresee(&self, cell: u32, links: Links) {
        let value = self.value(Moment::LAST);
        if let Some(first) = value.and_then(|last| B::address_of(last.get(), cell as usize, links))
        {
            prefetch(first, 1);
            // It may lie across two lines.
            prefetch(first.wrapping_add(B::CELL_BYTES.min(CACHE_LINE) - 1), 1);
        }
    }

    /// A world has no value before the closure, so every moment is the last.
    #[inline]
    pub(crate) fn value(&self, _: Moment) -> Option<&Published<B::Value>> {
        self.0.payload().last.get().as_ref()
    }
}

impl<B: Build> Clone for WorldSignal<B> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
