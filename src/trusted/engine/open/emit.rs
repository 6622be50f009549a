//! An emission: the signal takes its value, and becomes present.

use crate::error::{Error, Line};
use crate::trusted::door::Guarded;
use crate::trusted::engine::tree::Life;
use crate::trusted::engine::{Dying, Here, Panic, Worker, catch};
use crate::trusted::order::Position;
use crate::trusted::signal::site::Sharing;
use crate::trusted::signal::{Broadcast, Deposit, Emitter, SignalRef};

/// A process, or an agent in a loop.
#[derive(Clone, Copy)]
struct FromProcess<'a>(Here<'a>);

impl Emitter for FromProcess<'_> {
    #[inline(always)]
    fn worker(self) -> usize {
        self.0.worker.index()
    }

    #[inline]
    fn position(self) -> Position {
        self.0.retained_position()
    }

    /// A batch lies within one loop, whose scope is retained by now.
    #[inline(always)]
    fn later_position(self) -> Position {
        // SAFETY: as said.
        unsafe { Position::new(self.0.node.place(), self.0.worker.clock().epoch) }
    }

    #[inline(always)]
    fn line(self) -> Line {
        self.0.node.line.get()
    }

    #[inline(always)]
    fn batch(self) -> u64 {
        self.0.worker.local.batch.get()
    }

    fn sharing(self) -> Sharing {
        self.0.worker.sharing()
    }

    #[inline(always)]
    fn note_cell(self, cell: u32) {
        self.0.worker.local.trail.note_cell(cell);
    }
}

/// An input, which the leader emits.
#[derive(Clone, Copy)]
pub(in crate::trusted::engine) struct FromHost<'a> {
    pub(in crate::trusted::engine) leader: &'a Worker,
    pub(in crate::trusted::engine) position: Position,
    pub(in crate::trusted::engine) line: Line,
}

impl Emitter for FromHost<'_> {
    fn worker(self) -> usize {
        self.leader.index()
    }

    fn position(self) -> Position {
        self.position
    }

    fn line(self) -> Line {
        self.line
    }

    fn batch(self) -> u64 {
        0
    }

    fn sharing(self) -> Sharing {
        self.leader.sharing()
    }
}

impl Here<'_> {
    /// As `emit`, for an agent in a loop.
    #[inline(always)]
    pub(crate) fn emit_in_loop<S: Broadcast>(self, signal: &S, value: Guarded<S::Emitted>) {
        if S::IS_WORLD || !S::ORDERED {
            return self.emit(signal, value);
        }
        let may_append = signal.handle().belongs_to(self.worker.clock().run) && self.is_in_loop();
        let value = value.into_inner();
        let appended =
            if may_append { signal.append(value, FromProcess(self)) } else { Err(value) };
        appended.unwrap_or_else(|value| self.emit_out_of_line(signal, value));
    }

    #[inline(never)]
    fn emit_out_of_line<S: Broadcast>(self, signal: &S, value: S::Emitted) {
        self.emit(signal, Guarded::new(value));
    }

    /// The value is guarded, so that one which is refused is dropped as any other is.
    #[inline(always)]
    pub(crate) fn emit<S: Broadcast>(self, signal: &S, value: Guarded<S::Emitted>) {
        if !self.bind(signal.handle()) {
            return;
        }
        let value = value.into_inner();
        let refuse = |error: Box<Error>| self.refuse(*error);
        if S::IS_WORLD && !std::mem::needs_drop::<S::Emitted>() {
            return self.worker.emit(signal, value, FromProcess(self)).unwrap_or_else(refuse);
        }
        let emit = || self.worker.emit(signal, value, FromProcess(self));
        // An event has no use for user code, but to drop a second value.
        let emitted = if S::ORDERED { self.worker.local.door.call(emit) } else { catch(emit) };
        emitted.unwrap_or_else(|panic| self.fail_in_emit(panic)).unwrap_or_else(refuse);
    }

    /// An emission that panics may be half made, so the process may not catch that and go on.
    #[cold]
    fn fail_in_emit(self, panic: Panic) -> ! {
        self.crash(panic);
        self.node.life.set(Life::Refused);
        std::panic::resume_unwind(Box::new(Dying))
    }
}

impl Worker {
    /// Emits a signal that is bound to this run, and wakes whoever needs only its presence.
    #[inline(always)]
    pub(in crate::trusted) fn emit<S: Broadcast>(
        &self,
        signal: &S,
        value: S::Emitted,
        emitter: impl Emitter,
    ) -> Result<(), Box<Error>> {
        match signal.deposit(value, emitter) {
            Deposit::Appended => {}
            Deposit::Taken => self.ensure_present(signal.handle(), S::IS_WORLD),
            Deposit::Second => self.note_second_emission(signal.handle(), emitter.line()),
            Deposit::Outside(message) => return Err(self.outside(message, emitter.line())),
        }
        Ok(())
    }

    #[cold]
    fn outside(&self, message: String, line: Line) -> Box<Error> {
        Box::new(Error::world(Some(self.clock().instant), message, line))
    }

    #[inline]
    pub(crate) fn ensure_present(&self, signal: &SignalRef, is_world: bool) {
        if !signal.frontier.is_present() {
            self.make_present(signal, is_world);
        }
    }

    fn make_present(&self, signal: &SignalRef, is_world: bool) {
        signal.prefetch_after_emission();
        if let Some(waiters) = signal.frontier.release() {
            if is_world {
                self.local.note(|notes| notes.worlds.push(signal.clone()));
            }
            self.local.present.borrow_mut().push(signal.clone());
            self.push_all(waiters.map(|link| self.task(link.node())));
        }
    }
}
