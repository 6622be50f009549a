//! The tree of processes.

use super::Place;
use super::queue::{Claim, Mailbox, Owner, Parcel};
use super::signal::Signal;
use super::stream::Stream;
use crate::language::{Name, Program, digest, digest_verdict, verdict};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

pub struct Process {
    pub state: State,
    /// What is left to do, last first.
    pub agenda: Vec<Task>,
    pub environment: Environment,
    pub x: u64,
    pub result: u64,
    pub stream: Stream,
    pub has_started: bool,
    pub place: Place,
    acts: u64,
}

pub enum Task {
    Run(Program),
    Repeat(u64, Program),
    Restore(Environment),
    /// If it is under a race.
    AwaitTurn,
    AwaitLetter(Rc<Mailbox>),
    TakeLetter(Rc<Mailbox>),
    Use(Rc<Claim>, Program),
    Release(Rc<Claim>),
    Put(Rc<Claim>, Parcel),
    Take(Rc<Claim>),
}

pub enum State {
    /// Takes a step as soon as its guards hold.
    Ready,
    /// For this many more closures of instants in which its guards hold.
    Pausing(u64),
    /// Until this instant.
    Computing(u64),
    Awaiting(Rc<Signal>),
    AwaitingImmediate(Rc<Signal>),
    AwaitingAny(Vec<Rc<Signal>>),
    Testing(Rc<Signal>, Program, Program),
    Claiming(Rc<Claim>),
    AwaitingLetter(Rc<Mailbox>),
    AwaitingTurn,
    /// By `halt`, or by failing the instant.
    Halted,
    Parent(Construct, Vec<Process>),
    Ended,
}

pub enum Construct {
    Parallel,
    /// Its result is of the survivors, and then the young.
    Generation,
    /// The first child to end with an error stops the others.
    Fallible,
    Race,
    When(Rc<Signal>),
    Watch(Rc<Signal>),
    WatchIf(Rc<Signal>, fn(u64) -> bool),
    Using(Rc<Claim>),
    /// The instants left, this one included.
    Timeout(u64),
    Control {
        toggle: Rc<Signal>,
        suspended: bool,
    },
    /// The first child is the body, and the others are the members.
    Group(Rc<Group>),
}

pub struct Group {
    pub outer: Option<Rc<Group>>,
    pub place: Place,
    pub seed: u64,
    /// Next instant's members, each with the place of its `spawn`.
    pub pending: RefCell<Vec<(Place, Program, Environment, u64)>>,
    pub has_ended: Cell<bool>,
}

#[derive(Clone)]
pub struct Environment {
    signals: Rc<BTreeMap<Name, Rc<Signal>>>,
    pub group: Option<Rc<Group>>,
    /// By label, each with its owner if that is this process or an ancestor.
    pub mailboxes: BTreeMap<u64, (Rc<Mailbox>, Option<Rc<Owner>>)>,
}

impl Environment {
    pub fn new(signals: BTreeMap<Name, Rc<Signal>>) -> Self {
        Self { signals: Rc::new(signals), group: None, mailboxes: BTreeMap::new() }
    }

    pub fn signal(&self, name: &str) -> &Rc<Signal> {
        &self.signals[name]
    }

    pub fn bind(&mut self, name: &Name, signal: Rc<Signal>) {
        Rc::make_mut(&mut self.signals).insert(name.clone(), signal);
    }

    pub fn inside(&self, group: &Rc<Group>) -> Self {
        Self { group: Some(group.clone()), ..self.clone() }
    }
}

impl Construct {
    /// The results of the children that have stopped this construct, in program order.
    pub fn stoppers(&self, children: &[Process]) -> Vec<u64> {
        let results = children.iter().filter(|child| child.has_ended()).map(|child| child.x);
        match self {
            Self::Fallible => results.filter_map(|x| verdict(x).err()).collect(),
            Self::Race => results.collect(),
            _ => Vec::new(),
        }
    }

    /// The parent's `result`, if a child has stopped this construct.
    pub fn stopped_with(&self, children: &[Process]) -> Option<u64> {
        let first = *self.stoppers(children).first()?;
        Some(match self {
            Self::Race => digest([first]),
            _ => digest_verdict(Err::<[u64; 0], _>(first)),
        })
    }

    /// Whether the children may take a step, as far as this construct is concerned.
    pub fn lets_through(&self) -> bool {
        match self {
            Self::When(signal) => signal.is_present(),
            Self::Control { suspended, .. } => !suspended,
            _ => true,
        }
    }
}

impl Process {
    pub fn new(
        program: &Program,
        environment: Environment,
        x: u64,
        place: Place,
        stream: Stream,
    ) -> Self {
        Self {
            state: State::Ready,
            agenda: vec![Task::Run(program.clone())],
            environment,
            x,
            result: 0,
            stream,
            has_started: false,
            place,
            acts: 0,
        }
    }

    /// A place after everything that this process and its children have done.
    pub fn next_place(&mut self) -> Place {
        self.acts += 1;
        below(&self.place, self.acts)
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended)
    }

    pub fn end(&mut self) {
        self.state = State::Ended;
        // It lets go of its keyed signals and its inboxes.
        self.environment = Environment::new(BTreeMap::new());
    }

    /// Between instants: whether time alone changes anything here. The guards around this
    /// process hold, or not, in an instant without emissions.
    pub fn is_due(&self, guards_hold: bool) -> bool {
        match &self.state {
            State::Ready | State::Pausing(_) => guards_hold,
            State::Claiming(claim) if claim.is_passed_over.get() => guards_hold,
            // The closure has freed something, and it takes a round to pass anybody over.
            State::Claiming(claim) => claim.can_be_granted(),
            State::AwaitingLetter(mailbox) => guards_hold && mailbox.has_mail(),
            // No guard stops its count.
            State::Computing(_) => true,
            State::Parent(Construct::Timeout(_), _) if guards_hold => true,
            State::Parent(construct, children) => {
                children.iter().any(|child| child.is_due(guards_hold && construct.lets_through()))
            }
            _ => false,
        }
    }
}

pub fn below(place: &Place, number: u64) -> Place {
    place.iter().copied().chain([number]).collect()
}
