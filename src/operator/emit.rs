//! An emission by a process or an agent.

use crate::Broadcast;
use crate::error::{Error, Line};
use crate::run::Dying;
use crate::signal::{Origin, Refusal};
use crate::trusted::{Emitter, Guarded, Here, Place, Position};

#[derive(Clone, Copy)]
pub(crate) struct FromProcess<'a, const IS_AGENT: bool>(
    pub(crate) Here<'a>,
    pub(crate) Emitter<'a>,
);

impl<'a, const IS_AGENT: bool> Origin<'a> for FromProcess<'a, IS_AGENT> {
    const IS_AGENT: bool = IS_AGENT;

    #[inline(always)]
    fn emitter(self) -> Emitter<'a> {
        self.1
    }

    #[inline]
    fn position(self) -> Position {
        self.0.position()
    }

    #[inline(always)]
    fn place(self) -> Place {
        self.0.counters().place()
    }

    #[inline(always)]
    fn line(self) -> Line {
        self.0.counters().line.get()
    }
}

/// The value is guarded, so that one which is refused is dropped as any other is.
impl Here<'_> {
    #[inline(always)]
    pub(crate) fn emit<S: Broadcast>(self, signal: &S, value: Guarded<S::Emitted>) {
        let deposited =
            signal.deposit(value.into_inner(), FromProcess::<false>(self, self.emitter()));
        deposited.unwrap_or_else(|refusal| self.refuse_emission(*refusal));
    }

    #[inline(always)]
    pub(crate) fn emit_in_loop<S: Broadcast>(self, signal: &S, value: Guarded<S::Emitted>) {
        let deposited =
            signal.deposit(value.into_inner(), FromProcess::<true>(self, self.emitter()));
        deposited.unwrap_or_else(|refusal| self.refuse_emission(*refusal));
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn refuse_emission(self, refusal: Refusal) {
        match refusal {
            Refusal::OtherRun => self.refuse_other_run(),
            Refusal::Outside(fault) => {
                self.refuse(Error::world(Some(self.instant()), fault, self.counters().line.get()));
            }
            // The emission may be half made, so the process may not catch this and go on.
            Refusal::Panic(panic) => {
                self.crash(panic);
                self.stop();
                std::panic::resume_unwind(Box::new(Dying))
            }
        }
    }
}
