//! The emissions and letters that are on their way.

use super::queue::{Mailbox, Parcel};
use super::signal::Signal;
use super::world::World;
use super::{Place, Sighting};
use std::rc::Rc;

/// The library keeps what is sent this far ahead apart from the rest.
const LONG_DELAY: u64 = 64;

pub struct Sent<T> {
    due: u64,
    instant: u64,
    place: Place,
    load: T,
}

pub type Emission = (Rc<Signal>, u64);
pub type Letter = (Rc<Mailbox>, Parcel);

impl<T> Sent<T> {
    fn is_long(&self) -> bool {
        self.due - self.instant >= LONG_DELAY
    }
}

/// Takes out what is due, by the instant of sending and then in program order.
fn arrivals<T>(on_the_way: &mut Vec<Sent<T>>, now: u64) -> Vec<Sent<T>> {
    let (mut due, later): (Vec<_>, _) = on_the_way.drain(..).partition(|sent| sent.due == now);
    *on_the_way = later;
    due.sort_by_key(|sent| (sent.instant, sent.place.clone()));
    due
}

impl World {
    pub fn sent<T>(&self, delay: u64, place: Place, load: T) -> Sent<T> {
        Sent { due: self.instant + delay, instant: self.instant, place, load }
    }

    pub fn expects_arrivals(&self) -> bool {
        !self.emissions_on_the_way.is_empty() || !self.letters_on_the_way.is_empty()
    }

    /// After the inputs, whose place they share.
    pub fn deliver_emissions(&mut self) {
        let due = arrivals(&mut self.emissions_on_the_way, self.instant);
        let both = due.iter().any(Sent::is_long) && !due.iter().all(Sent::is_long);
        self.note(Sighting::LongAndShortDelaysMeet, both);
        for Sent { load: (signal, value), .. } in due {
            self.note(Sighting::DelayedEmissionIntoWorld, signal.kind.is_world());
            self.note(Sighting::DelayedEmissionAfterAnother, signal.is_present());
            self.emit(&signal, Vec::new(), value);
        }
    }

    /// Tells whether there were any.
    pub fn deliver_letters(&mut self) -> bool {
        let due = arrivals(&mut self.letters_on_the_way, self.instant);
        let any = !due.is_empty();
        self.note(Sighting::LetterAfterLongDelay, due.iter().any(Sent::is_long));
        for Sent { load: (mailbox, letter), .. } in due {
            self.note(Sighting::MailForGoneOwner, mailbox.owner_is_gone());
            self.note(Sighting::MailBeforeItsOwner, mailbox.owner.borrow().is_none());
            mailbox.letters.borrow_mut().push_back(letter);
        }
        any
    }

    pub fn drop_dead_letters(&self) {
        for mailbox in self.mailboxes.iter().filter(|mailbox| mailbox.owner_is_gone()) {
            mailbox.letters.take();
        }
    }
}
