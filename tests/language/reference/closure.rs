//! The end of an instant: absence is learnt, and preemption happens.

use super::Sighting;
use super::process::{Construct, Group, Process, State, Task};
use super::world::World;
use crate::language::{digest, digest_verdict};
use std::rc::Rc;

impl Process {
    /// Listening goes on whether or not the guards held in this instant; counting does not.
    pub fn close(&mut self, world: &mut World, guards_held: bool) {
        let goes_on = match &mut self.state {
            State::Ready | State::Halted | State::Ended => false,
            State::Claiming(_) | State::AwaitingTurn => false,
            State::AwaitingLetter(mailbox) => {
                world.note(Sighting::LetterHeldByGuard, mailbox.has_mail());
                false
            }
            State::Pausing(left) => {
                world.note(Sighting::PauseHeldByGuard, !guards_held);
                *left -= u64::from(guards_held);
                *left == 0
            }
            State::Computing(until) => {
                let is_over = *until == world.instant;
                world.note(Sighting::ComputationEndsUnderAbsentGuard, is_over);
                is_over
            }
            State::Awaiting(signal) | State::AwaitingImmediate(signal) => {
                if signal.is_present() {
                    world.note(Sighting::AnswerUnderAbsentGuard, !guards_held);
                    self.x = signal.value();
                }
                signal.is_present()
            }
            State::AwaitingAny(signals) => {
                let present = (0..).zip(signals).filter(|(_, signal)| signal.is_present());
                let indices: Vec<u64> = present.map(|(index, _)| index).collect();
                world.note(Sighting::SeveralAnswers, indices.len() > 1);
                self.x = digest(indices.iter().copied());
                !indices.is_empty()
            }
            State::Testing(_, _, otherwise) => {
                self.agenda.push(Task::Run(otherwise.clone()));
                true
            }
            State::Parent(construct, children) => {
                note_nesting(construct, children, world);
                let stopped = construct.stopped_with(children);
                world.note(Sighting::ErrorStopsSiblings, stopped.is_some());
                world.note(Sighting::SeveralErrors, construct.stoppers(children).len() > 1);
                let stopped = stopped.or_else(|| construct.alarm(world));
                let preempts = stopped.is_some() || construct.close(children, world, guards_held);
                if preempts {
                    children.drain(..).for_each(|child| child.kill(world));
                    self.result = stopped.unwrap_or(digest(None));
                }
                preempts
            }
        };
        if goes_on {
            self.state = State::Ready;
        }
    }

    pub fn kill(mut self, world: &mut World) {
        match &mut self.state {
            State::Ready if !self.has_started => world.note(Sighting::KillOfUnstarted, true),
            State::Ready => world.note(Sighting::KillOfHeld, true),
            State::Pausing(left) => world.note(Sighting::KillOfSleeping, *left > 1),
            State::Computing(_) => world.note(Sighting::KillOfComputing, true),
            State::Awaiting(_) | State::AwaitingImmediate(_) | State::AwaitingAny(_) => {
                world.note(Sighting::KillOfWaiting, true);
            }
            State::Claiming(_) => world.note(Sighting::KillOfClaimant, true),
            State::AwaitingLetter(_) => world.note(Sighting::KillOfReceiver, true),
            State::AwaitingTurn => {
                let has_item = matches!(self.agenda.last(), Some(Task::Take(_)));
                world.note(Sighting::ItemGoesBack, has_item);
            }
            State::Testing(..) | State::Halted | State::Ended => {}
            State::Parent(construct, children) => {
                match construct {
                    Construct::Watch(signal) => {
                        world.note(Sighting::NestedWatchesFireTogether, signal.is_present());
                    }
                    Construct::Fallible | Construct::Race => {
                        let stopped = construct.stopped_with(children).is_some();
                        world.note(Sighting::ErrorDiesWithItsCaller, stopped);
                    }
                    Construct::Group(group) => {
                        let pending = group.admit(children);
                        world.note(Sighting::KillOfPendingMember, pending > 0);
                        group.has_ended.set(true);
                    }
                    _ => {}
                }
                children.drain(..).for_each(|child| child.kill(world));
            }
        }
    }
}

impl Construct {
    /// The parent's `result`, if this is a `watch_if` that fires.
    fn alarm(&self, world: &mut World) -> Option<u64> {
        let Self::WatchIf(signal, condition) = self else { return None };
        let value = signal.is_present().then(|| signal.value())?;
        world.note(Sighting::ConditionMet, condition(value));
        world.note(Sighting::ConditionNotMet, !condition(value));
        condition(value).then(|| digest_verdict(Err::<[u64; 0], _>(value)))
    }

    /// Closes the children, unless they are to die, and tells whether they are.
    fn close(&mut self, children: &mut Vec<Process>, world: &mut World, guards_held: bool) -> bool {
        let children_ran = guards_held && self.lets_through();
        match self {
            Self::Watch(signal) if signal.is_present() => {
                world.note(Sighting::WatchFiresUnderAbsentGuard, !guards_held);
                return true;
            }
            Self::Using(claim) if claim.is_evicted.get() => return true,
            Self::Timeout(left) => {
                world.note(Sighting::TimeoutHeldByGuard, !guards_held);
                *left -= u64::from(guards_held);
                if *left == 0 {
                    world.note(Sighting::TimeoutExpires, true);
                    return true;
                }
            }
            Self::Control { toggle, suspended } if toggle.is_present() => {
                world.note(Sighting::ControlResumes, *suspended);
                world.note(Sighting::ToggleUnderAbsentGuard, !guards_held);
                *suspended = !*suspended;
            }
            Self::Group(group) => {
                let admitted = group.admit(children);
                world.note(Sighting::SeveralSpawns, admitted > 1);
            }
            _ => {}
        }
        children.iter_mut().for_each(|child| child.close(world, children_ran));
        false
    }
}

impl Group {
    /// Makes children of the pending members, and counts them.
    fn admit(&self, children: &mut Vec<Process>) -> usize {
        let mut pending = self.pending.take();
        let count = pending.len();
        pending.sort_by(|a, b| a.0.cmp(&b.0));
        for (_, member, environment, x) in pending {
            children.push(self.child(children.len() as u64, &member, environment, x));
        }
        count
    }
}

fn note_nesting(construct: &Construct, children: &[Process], world: &mut World) {
    /// The longest chain of guards and watches on the signal of `outer`.
    fn depth(outer: &Construct, children: &[Process]) -> usize {
        let of_child = |child: &Process| match &child.state {
            State::Parent(inner, below) => usize::from(alike(outer, inner)) + depth(outer, below),
            _ => 0,
        };
        children.iter().map(of_child).max().unwrap_or(0)
    }

    fn alike(a: &Construct, b: &Construct) -> bool {
        use Construct::{Watch, When};
        matches!((a, b), (When(a) | Watch(a), When(b) | Watch(b)) if Rc::ptr_eq(a, b))
    }

    if matches!(construct, Construct::When(_) | Construct::Watch(_)) {
        world.note(Sighting::FourDeepOnOneSignal, 1 + depth(construct, children) >= 4);
    }
}
