//! Makes up scenarios.
//!
//! Each program uses few signals, so that its parts meet, and its own choice of
//! features, so that some programs are dense in each.

mod delays;
mod queues;

use crate::language::Statement::{self, *};
use crate::language::{Attempt, Callback, Kind, Name, Program, Scenario, Sequel};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The most times that one statement may run through loops and copies.
const MOST_RUNS: u64 = 24;
const AGGREGATES: [&str; 9] = ["o0", "o1", "o2", "m0", "m1", "a0", "r0", "l0", "g0"];
const WORLDS: [&str; 4] = ["w0", "z0", "b0", "s0"];

const CALLBACKS: &[Callback] = {
    use Callback::*;
    &[Fold, Reduction, FoldOfALayer, Factory, KeyMethods, DropOfAValue, DropOfAFold, DropOfAFactory]
};

/// Where a statement stands.
#[derive(Clone, Copy)]
struct Site {
    /// Roughly how many statements may go here.
    size: usize,
    runs: u64,
    in_group: bool,
}

impl Site {
    fn split(self, parts: usize) -> Self {
        Self { size: self.size.saturating_sub(1) / parts.max(1), ..self }
    }

    fn inner(self) -> Self {
        self.split(1)
    }
}

/// A way to make a statement, its weight, and the share of programs that may use it.
type Rule = (fn(&mut Generator, Site) -> Program, u32, f64);

const LEAVES: &[Rule] = &[
    (|g, _| g.emit(), 12, 1.0),
    (|g, _| g.logged(Pause), 6, 1.0),
    (|g, _| g.on_signal(Await), 4, 0.9),
    (|g, _| g.next(), 3, 0.7),
    (|g, _| g.immediate(), 3, 0.7),
    (|g, _| g.await_any(), 2, 0.5),
    (|g, _| g.on_signal(Last), 2, 0.7),
    (|g, _| g.on_signal(Pre), 2, 0.5),
    (|g, _| g.for_instants(PauseFor), 4, 0.7),
    (|g, _| g.for_instants(Compute), 3, 0.3),
    (|g, _| g.logged(Draw), 4, 0.5),
    (|g, _| g.draw_by_key(), 2, 0.3),
    (|g, _| g.glance(), 3, 0.3),
    (|g, _| g.poll_by_hand(), 3, 0.3),
    (|g, _| g.meddle(CALLBACKS), 2, 0.25),
    (|g, _| g.meddle(&[Callback::DropOfAPayload]), 1, 0.03),
    (|g, _| g.emit_after(), 6, 0.4),
    (|g, _| g.wait_within(), 3, 0.3),
    (|g, _| g.at_a_store(), 6, 0.15),
    (|g, _| g.at_a_mailbox(), 4, 0.3),
    (|g, _| g.glance_at_a_queue(), 2, 0.1),
    (|_, _| Halt.into(), 1, 0.3),
    (|_, _| ShareGroup.into(), 1, 0.3),
    (|g, _| Panic(g.label()).into(), 2, 0.08),
    (|g, _| PanicInCompute(g.label()).into(), 1, 0.03),
];

const CONSTRUCTS: &[Rule] = &[
    (Generator::sequence, 14, 1.0),
    (Generator::parallel, 8, 1.0),
    (Generator::try_parallel, 4, 0.45),
    (Generator::race, 3, 0.35),
    (Generator::repeat, 4, 0.9),
    (Generator::each, 3, 0.7),
    (|g, site| g.over_data(Loop, site), 3, 0.5),
    (|g, site| g.over_data(Generation, site), 2, 0.4),
    (|g, site| g.scoped(When, site), 5, 0.8),
    (|g, site| g.scoped(Watch, site), 5, 0.8),
    (|g, site| g.scoped(Control, site), 3, 0.5),
    (Generator::timeout, 3, 0.5),
    (Generator::tower, 2, 0.4),
    (Generator::crowd, 4, 0.6),
    (Generator::present, 3, 0.7),
    (Generator::if_even, 1, 0.5),
    (Generator::local, 2, 0.5),
    (Generator::handshake, 2, 0.5),
    (Generator::keyed, 5, 0.35),
    (Generator::group, 5, 0.45),
    (Generator::open_house, 3, 0.25),
    (|g, site| g.scoped(WatchIf, site), 4, 0.35),
    (Generator::rendezvous, 4, 0.15),
    (Generator::holding, 6, 0.15),
    (Generator::contention, 4, 0.2),
    (Generator::ambush, 3, 0.15),
    (Generator::market, 4, 0.2),
    (Generator::correspondence, 6, 0.25),
    (Generator::clash, 2, 0.05),
];

struct Generator {
    dice: Xoshiro256PlusPlus,
    signals: Vec<Name>,
    /// The signal whose kind of family the program mostly uses.
    keyed: Name,
    /// The labels of the mailboxes in scope, and of those from which anybody there may receive.
    addresses: Vec<u64>,
    inboxes: Vec<u64>,
    /// Chooses the resource and the store that the program mostly uses.
    favourite: usize,
    leaves: Vec<Rule>,
    constructs: Vec<Rule>,
    labels: u64,
    /// Whether the program measures and adds rows, which must change nothing else.
    looks: bool,
}

pub fn scenario(seed: u64) -> Scenario {
    let mut generator = Generator::new(seed);
    let size = *[15, 30, 50, 80, 120].choose(&mut generator.dice).unwrap();
    let program = generator.parallel(Site { size, runs: 1, in_group: false });
    let mut inputs = generator.inputs();
    let sequel = *[Sequel::Abandon, Sequel::Step, Sequel::Run].choose(&mut generator.dice).unwrap();
    if sequel == Sequel::Run && generator.dice.random() {
        // Leaves most of the program to `Machine::run`.
        inputs.truncate(1);
    }
    Scenario { signals: generator.signals, program, inputs, sequel }
}

fn seq<const N: usize>(steps: [Program; N]) -> Program {
    Seq(steps.into()).into()
}

/// Choices.
impl Generator {
    fn new(seed: u64) -> Self {
        let mut dice = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut some_of = |rules: &[Rule]| {
            rules.iter().filter(|(_, _, share)| dice.random_bool(*share)).copied().collect()
        };
        let (leaves, constructs) = (some_of(LEAVES), some_of(CONSTRUCTS));
        let count = dice.random_range(1..=3);
        let mut signals: Vec<Name> =
            AGGREGATES.sample(&mut dice, count).map(|name| Name::from(*name)).collect();
        signals.push("i0".into());
        if dice.random_bool(0.4) {
            signals.push("e0".into());
        }
        let keyed = signals.iter().filter(|name| &***name != "i0").collect::<Vec<_>>();
        let keyed = Name::clone(keyed.choose(&mut dice).unwrap());
        if dice.random_bool(0.5) {
            signals.push(Name::from(*WORLDS.choose(&mut dice).unwrap()));
        }
        let (addresses, inboxes, favourite) = (Vec::new(), Vec::new(), dice.random_range(0..12));
        Self {
            dice,
            signals,
            keyed,
            addresses,
            inboxes,
            favourite,
            leaves,
            constructs,
            labels: 0,
            looks: seed % 8 == 0,
        }
    }

    fn inputs(&mut self) -> Vec<Vec<(Name, u64)>> {
        let density = *[0.1, 0.3, 0.5, 0.8].choose(&mut self.dice).unwrap();
        let mut inputs = vec![Vec::new(); self.dice.random_range(5..=20)];
        for (instant, name) in
            (0..inputs.len()).flat_map(|i| self.signals.iter().map(move |n| (i, n)))
        {
            let chances: &[f64] = match name.as_bytes()[0] {
                b'i' => &[density],
                b'e' => &[0.03],
                _ => &[density / 2.0, 0.05],
            };
            for chance in chances {
                if self.dice.random_bool(*chance) {
                    inputs[instant].push((name.clone(), self.dice.random_range(0..100)));
                }
            }
        }
        inputs
    }

    fn statement(&mut self, site: Site) -> Program {
        if site.in_group && self.dice.random_bool(0.2) {
            return self.spawn(site);
        }
        let rules = if site.size <= 1 { &self.leaves } else { &self.constructs };
        let (rule, ..) = *rules.choose_weighted(&mut self.dice, |(_, weight, _)| *weight).unwrap();
        rule(self, site)
    }

    fn several(&mut self, count: usize, site: Site) -> Vec<Program> {
        (0..count)
            .map(|_| {
                let share = site.split(count);
                let size = self.dice.random_range(share.size / 2..=share.size * 3 / 2);
                self.statement(Site { size, ..share })
            })
            .collect()
    }

    fn signal(&mut self) -> Name {
        self.signals.choose(&mut self.dice).unwrap().clone()
    }

    fn instants(&mut self) -> u64 {
        *[0, 1, 1, 2, 2, 3, 3, 4, 6, 13].choose(&mut self.dice).unwrap()
    }

    fn multiply(&mut self, site: Site, most: u64) -> (u64, Site) {
        let wanted = if self.dice.random_bool(0.03) { 0 } else { self.dice.random_range(2..=most) };
        let times = wanted.min(MOST_RUNS / site.runs);
        (times, Site { runs: site.runs * times.max(1), ..site.inner() })
    }

    fn label(&mut self) -> u64 {
        self.labels += 1;
        self.labels
    }

    fn log(&mut self) -> Program {
        let label = self.label();
        let log = Log(label).into();
        if self.looks && label % 2 == 0 { seq([log, Look(label / 2 % 3).into()]) } else { log }
    }

    fn logged(&mut self, statement: Statement) -> Program {
        seq([statement.into(), self.log()])
    }

    fn with_result(&mut self, construct: Statement) -> Program {
        seq([construct.into(), TakeResult.into(), self.log()])
    }

    /// Logs first, to show whether and when it starts.
    fn body(&mut self, site: Site) -> Program {
        seq([self.log(), self.statement(site)])
    }
}

/// Leaves.
impl Generator {
    fn emit(&mut self) -> Program {
        Emit(self.target(), self.label()).into()
    }

    fn target(&mut self) -> Name {
        loop {
            let name = self.signal();
            // Events are spared, or most runs would end early on a second emission.
            if Kind::of(&name) != Kind::Event || (&*name == "e0" && self.dice.random_bool(0.3)) {
                return name;
            }
        }
    }

    fn on_signal(&mut self, statement: fn(Name) -> Statement) -> Program {
        let name = self.signal();
        self.logged(statement(name))
    }

    fn for_instants(&mut self, statement: fn(u64) -> Statement) -> Program {
        let instants = self.instants();
        self.logged(statement(instants))
    }

    fn draw_by_key(&mut self) -> Program {
        let key = self.label();
        self.logged(DrawByKey(key))
    }

    fn next(&mut self) -> Program {
        let world = self.signals.last().filter(|name| Kind::of(name).is_world()).cloned();
        self.logged(world.map_or(Pause, Next))
    }

    fn immediate(&mut self) -> Program {
        let name = self.signal();
        self.logged(Immediate(if Kind::of(&name) == Kind::Event { name } else { "i0".into() }))
    }

    /// An operator that suspends exactly once, with nothing after it that does.
    fn single_wait(&mut self) -> Statement {
        let name = self.signal();
        match self.dice.random_range(0..7) {
            0 | 1 => Immediate(if Kind::of(&name) == Kind::Event { name } else { "i0".into() }),
            2 | 3 => Present(name, self.log(), self.log()),
            4 => Await(name),
            5 => AwaitAny(vec![name, self.signal()]),
            _ => Pause,
        }
    }

    fn glance(&mut self) -> Program {
        let operator = match self.dice.random_range(0..10) {
            0 => PauseFor(self.instants()),
            1 => Compute(self.instants()),
            2 => Watch(self.signal(), self.log()),
            3 => Par(vec![self.log(), self.log()]),
            _ => self.single_wait(),
        };
        self.with_result(Glance(operator.into()))
    }

    fn poll_by_hand(&mut self) -> Program {
        let operator = self.single_wait();
        self.with_result(PollByHand(operator.into()))
    }

    fn meddle(&mut self, callbacks: &[Callback]) -> Program {
        let attempts = [Attempt::Emit, Attempt::Read, Attempt::Draw, Attempt::Wait, Attempt::Loop];
        let (callback, attempt) =
            (callbacks.choose(&mut self.dice), attempts.choose(&mut self.dice));
        self.with_result(Meddle(*callback.unwrap(), *attempt.unwrap()))
    }

    fn await_any(&mut self) -> Program {
        let count = *[0, 1, 2, 2, 2, 3, 3, 3, 4, 5].choose(&mut self.dice).unwrap();
        let names = (0..count).map(|_| self.signal()).collect();
        self.logged(AwaitAny(names))
    }
}

/// Constructs.
impl Generator {
    fn sequence(&mut self, site: Site) -> Program {
        let count = self.dice.random_range(2..=4);
        Seq(self.several(count, site)).into()
    }

    fn parallel(&mut self, site: Site) -> Program {
        let counts: &[usize] = if site.size < 8 { &[0, 1, 2, 2, 2, 3] } else { &[2, 2, 3, 4, 5] };
        let count = *counts.choose(&mut self.dice).unwrap();
        let branches = self.several(count, site);
        self.with_result(Par(branches))
    }

    /// Each branch ends on a draw, so that any of them may fail.
    fn try_parallel(&mut self, site: Site) -> Program {
        let count = *[0, 1, 2, 2, 2, 3, 4, 5, 6].choose(&mut self.dice).unwrap();
        let branches = self.several(count, site).into_iter();
        self.with_result(TryPar(branches.map(|branch| seq([branch, Draw.into()])).collect()))
    }

    fn race(&mut self, site: Site) -> Program {
        let race = Race(self.body(site.split(2)), self.body(site.split(2)));
        self.with_result(race)
    }

    fn repeat(&mut self, site: Site) -> Program {
        let (times, site) = self.multiply(site, 6);
        let body = self.statement(site);
        Repeat(times, if self.dice.random() { seq([body, Pause.into()]) } else { body }).into()
    }

    fn each(&mut self, site: Site) -> Program {
        let (copies, site) = self.multiply(site, if site.size < 4 { 12 } else { 4 });
        let body = self.statement(site);
        self.with_result(Each(copies, body))
    }

    fn over_data(&mut self, construct: fn(u64, Program) -> Statement, site: Site) -> Program {
        let runs = site.runs;
        let (copies, site) = self.multiply(site, 12);
        let body = self.instantaneous(site.size.min(6));
        let rest = self.statement(Site { size: site.size.saturating_sub(6), runs, ..site });
        seq([self.with_result(construct(copies, body)), self.next(), rest])
    }

    /// A statement that can stand in a loop over data.
    fn instantaneous(&mut self, size: usize) -> Program {
        let keyed = self.keyed.clone();
        match (size, self.dice.random_range(0..40)) {
            (2.., 0..24) => {
                seq([self.instantaneous(size / 2), self.instantaneous(size - size / 2)])
            }
            (2.., 24..30) => {
                IfEven(self.instantaneous(size / 2), self.instantaneous(size / 2)).into()
            }
            (2.., 30..34) => Repeat(2, self.instantaneous(size / 2)).into(),
            (2.., 34..37) => Keyed(keyed, self.label(), self.instantaneous(size - 1)).into(),
            (2.., 37) => Local(self.signal(), self.instantaneous(size - 1)).into(),
            (2.., 38) => seq([self.read_by_key(), self.logged(PreKeys(keyed))]),
            (2.., _) => seq([Draw.into(), IfEven(Panic(self.label()).into(), self.emit()).into()]),
            (_, 0..14) => self.emit(),
            (_, 14..17) => self.emit_after(),
            (_, 17..20) => self.send(),
            (_, 20..28) => self.logged(Draw),
            (_, 28..30) => self.draw_by_key(),
            (_, 30..36) => self.on_signal(Last),
            _ => self.on_signal(Pre),
        }
    }

    fn scoped(&mut self, construct: fn(Name, Program) -> Statement, site: Site) -> Program {
        let construct = construct(self.signal(), self.body(site.inner()));
        self.with_result(construct)
    }

    fn timeout(&mut self, site: Site) -> Program {
        let construct = Timeout(self.instants(), self.body(site.inner()));
        self.with_result(construct)
    }

    /// Constructs nested deep, mostly on the same signal, some with a branch beside them.
    fn tower(&mut self, site: Site) -> Program {
        let favourite = self.signal();
        let constructs: &[fn(Name, Program) -> Statement] = match self.dice.random_range(0..3) {
            0 => &[When],
            1 => &[Watch],
            _ => &[When, When, Watch, Watch, Control],
        };
        let mut tower = self.body(site.split(2));
        for _ in 0..self.dice.random_range(3..=8) {
            let name = if self.dice.random_bool(0.8) { favourite.clone() } else { self.signal() };
            let construct = constructs.choose(&mut self.dice).unwrap();
            tower = self.with_result(construct(name, tower));
            let leaf = self.statement(Site { size: 1, ..site });
            tower = match self.dice.random_range(0..8) {
                0 => Par(vec![leaf, tower]).into(),
                1 => seq([leaf, tower]),
                2 => seq([tower, leaf]),
                _ => tower,
            };
        }
        tower
    }

    /// Several processes, soon suspended, under a guard that comes and goes, often preempted.
    fn crowd(&mut self, site: Site) -> Program {
        let small = Site { size: 1, ..site };
        let (watched, timed) = (self.scoped(Watch, small), self.timeout(small));
        let mut branches = self.several(2, site);
        branches.extend([watched, timed, self.statement(small), self.statement(small)]);
        branches.shuffle(&mut self.dice);
        branches.truncate(self.dice.random_range(2..=6));
        let guard = [When, When, Control].choose(&mut self.dice).unwrap();
        let crowd = guard(self.signal(), Par(branches).into());
        let crowd = match self.dice.random_range(0..3) {
            0 => Watch(self.signal(), crowd.into()),
            1 => Timeout(self.dice.random_range(2..=8), crowd.into()),
            _ => crowd,
        };
        self.with_result(crowd)
    }

    fn present(&mut self, site: Site) -> Program {
        Present(self.signal(), self.body(site.split(2)), self.body(site.split(2))).into()
    }

    fn if_even(&mut self, site: Site) -> Program {
        IfEven(self.statement(site.split(2)), self.statement(site.split(2))).into()
    }

    fn local(&mut self, site: Site) -> Program {
        Local(self.signal(), self.parallel(site)).into()
    }

    /// A fresh event with a single emitter, on either side of those who may listen.
    fn handshake(&mut self, site: Site) -> Program {
        let name = Name::from("i0");
        let beat = seq([Emit(name.clone(), self.label()).into(), Pause.into()]);
        let emitter = seq([
            self.statement(site.split(3)),
            Repeat(self.dice.random_range(1..=4), beat).into(),
        ]);
        let mut branches = vec![self.immediate(), self.statement(site.split(2))];
        branches.insert(self.dice.random_range(0..=2), emitter);
        Local(name, Par(branches).into()).into()
    }

    /// Visits keys several times, so that some are reclaimed in between.
    fn keyed(&mut self, site: Site) -> Program {
        let name = self.keyed.clone();
        let visits = self.dice.random_range(1..=3);
        let mut steps = Vec::new();
        for _ in 0..visits {
            let emit = Emit(name.clone(), self.label()).into();
            let emits =
                self.dice.random_bool(if Kind::of(&name) == Kind::Event { 0.3 } else { 0.7 });
            let mut visit = vec![self.logged(Last(name.clone()))];
            visit.extend(emits.then_some(emit));
            visit.push(self.statement(site.split(visits + 1)));
            steps.push(Keyed(name.clone(), self.label(), Seq(visit).into()).into());
            steps.push(PauseFor(self.dice.random_range(0..=3)).into());
            steps.push(self.read_by_key());
            steps.push(self.logged(PreKeys(name.clone())));
        }
        Seq(steps).into()
    }

    fn read_by_key(&mut self) -> Program {
        let read = ReadAt(self.keyed.clone(), self.label());
        self.logged(read)
    }

    fn group(&mut self, site: Site) -> Program {
        let body = self.sequence(Site { in_group: true, ..site });
        self.with_result(Group(body))
    }

    fn spawn(&mut self, site: Site) -> Program {
        let levels = *[0, 0, 0, 1, 2].choose(&mut self.dice).unwrap();
        Spawn(levels, self.body(site.inner())).into()
    }

    /// A group that shares its handle, beside a process that adds members to it.
    fn open_house(&mut self, site: Site) -> Program {
        let inside = Site { in_group: true, ..site.split(3) };
        let stay = PauseFor(self.dice.random_range(1..=5)).into();
        let body = seq([ShareGroup.into(), self.statement(inside), stay]);
        let mut house = self.with_result(Group(body));
        if self.dice.random_bool(0.3) {
            let construct = [When, Watch, Control].choose(&mut self.dice).unwrap();
            house = construct(self.signal(), house).into();
        }
        let afterwards = self.statement(Site { size: 1, ..site });
        let visit = seq([Pause.into(), SpawnShared(self.body(inside)).into(), afterwards]);
        let mut branches = vec![Repeat(self.dice.random_range(1..=3), visit).into()];
        branches.insert(self.dice.random_range(0..=1), house);
        Par(branches).into()
    }

    /// Copies that panic, or emit the same event, after some other work.
    fn clash(&mut self, site: Site) -> Program {
        let (panic, emit) = (Panic(self.label()).into(), Emit("i0".into(), 0).into());
        let copy = seq([self.statement(site.split(3)), IfEven(panic, emit).into()]);
        Each(self.dice.random_range(2..=4), copy).into()
    }
}
