//! The steps of a process at a mailbox, a resource or a store.

use super::Sighting;
use super::process::{Process, State, Task};
use super::queue::{Claim, Mailbox, Owner, Queue, Want};
use super::world::World;
use crate::language::{Program, Receivers};
use std::rc::Rc;

impl Process {
    /// Waits until it is granted.
    pub fn claim(
        &mut self,
        queue: &Rc<Queue>,
        want: Want,
        priority: i32,
        world: &World,
    ) -> Rc<Claim> {
        let claim = Rc::new(Claim {
            queue: queue.clone(),
            want,
            priority,
            age: (world.round, self.next_place()),
            is_passed_over: false.into(),
            is_evicted: false.into(),
        });
        self.state = State::Claiming(claim.clone());
        claim
    }

    pub fn open_mailbox(&mut self, label: u64, body: &Program, world: &mut World) {
        self.agenda.extend([Task::Restore(self.environment.clone()), Task::Run(body.clone())]);
        let mailbox = Rc::new(Mailbox::default());
        world.mailboxes.push(mailbox.clone());
        self.environment.mailboxes.insert(label, (mailbox, None));
    }

    pub fn own(&mut self, label: u64, receivers: Receivers, body: &Program) {
        self.agenda.extend([Task::Restore(self.environment.clone()), Task::Run(body.clone())]);
        if let Some((mailbox, ownership)) = self.environment.mailboxes.get_mut(&label) {
            let unit = (receivers == Receivers::Many).then(|| Queue::new(1, false));
            let owner = ownership.insert(Rc::new(Owner { unit }));
            let earlier = mailbox.owner.replace(Some(Rc::downgrade(owner)));
            assert!(earlier.is_none(), "the program gives a mailbox two owners");
        }
    }

    pub fn send(&mut self, delay: u64, label: u64, value: u64, world: &mut World) {
        if let Some((mailbox, _)) = self.environment.mailboxes.get(&label).cloned() {
            let letter = world.sent(delay, self.next_place(), (mailbox, world.parcel(value)));
            world.letters_on_the_way.push(letter);
        }
    }

    pub fn receive(&mut self, label: u64, world: &mut World) {
        let Some((mailbox, Some(owner))) = self.environment.mailboxes.get(&label).cloned() else {
            return;
        };
        if let Some(unit) = &owner.unit {
            world.note(Sighting::ClonesReceiveAtOnce, unit.in_use() > 0);
            let claim = self.claim(unit, Want::Unit, 0, world);
            self.agenda.push(Task::Release(claim));
        }
        self.agenda.extend([
            Task::TakeLetter(mailbox.clone()),
            Task::AwaitTurn,
            Task::AwaitLetter(mailbox),
        ]);
    }
}
