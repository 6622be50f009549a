//! The open phase: only presence is learnt here.

use super::Sighting;
use super::process::{Construct, Environment, Group, Process, State, Task, below};
use super::queue::Want;
use super::signal::Signal;
use super::stream::{Stream, draw_by_key};
use super::world::World;
use crate::language::{
    Callback, End, MODULUS, Name, Program, Statement, computed, digest, fate, is_alarming, key,
    panic_message,
};
use std::rc::Rc;

impl Process {
    /// Takes the steps that are possible now, and tells whether there were any.
    /// The guards around this process hold.
    pub fn advance(&mut self, world: &mut World, under_race: bool) -> bool {
        let mut moved = false;
        loop {
            match &mut self.state {
                State::Ready => self.step(world, under_race),
                State::Computing(until) if *until == world.instant => self.state = State::Ready,
                State::AwaitingImmediate(signal) if signal.is_present() => {
                    self.x = signal.value();
                    self.state = State::Ready;
                }
                State::Testing(signal, then, _) if signal.is_present() => {
                    self.agenda.push(Task::Run(then.clone()));
                    self.state = State::Ready;
                }
                State::AwaitingLetter(mailbox) if mailbox.has_mail() => self.state = State::Ready,
                State::Claiming(claim) if claim.is_passed_over.get() => {
                    world.note(Sighting::ClaimMadeAgain, true);
                    claim.is_passed_over.set(false);
                }
                State::Parent(construct, children) if construct.lets_through() => {
                    for child in children.iter_mut() {
                        moved |= child
                            .advance(world, under_race || matches!(construct, Construct::Race));
                    }
                    if matches!(construct, Construct::Group(_))
                        || !children.iter().all(Self::has_ended)
                    {
                        return moved;
                    }
                    if let Construct::Watch(signal) = construct {
                        world.note(Sighting::BodyOutrunsWatch, signal.is_present());
                    }
                    if let Construct::Using(claim) = construct {
                        world.note(Sighting::BodyOutrunsEviction, claim.is_evicted.get());
                    }
                    let stopped = construct.stopped_with(children);
                    world.note(Sighting::ErrorWithNobodyLeftToStop, stopped.is_some());
                    let mut results = Vec::from_iter(children.iter().map(|child| child.x));
                    if matches!(construct, Construct::Generation) {
                        let young = Vec::from_iter(results.iter().flat_map(|&x| fate(x).1));
                        results.retain(|&x| fate(x).0);
                        let both = !young.is_empty() && results.len() < children.len();
                        world.note(Sighting::BirthsAndDeaths, both);
                        results.extend(young);
                    }
                    self.result = stopped.unwrap_or(digest(results));
                    self.state = State::Ready;
                }
                _ => return moved,
            }
            moved = true;
        }
    }

    /// Once nothing can move: ends, all at once, the groups that have nobody left.
    pub fn end_empty_groups(&mut self, world: &mut World) -> bool {
        let State::Parent(construct, children) = &mut self.state else { return false };
        if let Construct::Group(group) = construct
            && children.iter().all(Self::has_ended)
        {
            if !group.pending.borrow().is_empty() {
                world.note(Sighting::GroupKeptByPendingMember, true);
                return false;
            }
            world.note(Sighting::GroupEndsAfterMembers, children.len() > 1);
            group.has_ended.set(true);
            self.result = digest([children[0].x]);
            self.state = State::Ready;
            return true;
        }
        children.iter_mut().fold(false, |any, child| child.end_empty_groups(world) | any)
    }

    fn step(&mut self, world: &mut World, under_race: bool) {
        self.has_started = true;
        match self.agenda.pop() {
            None => self.end(),
            Some(Task::Run(program)) => self.execute(&program, world),
            Some(Task::Repeat(0, _)) => {}
            Some(Task::Repeat(times, body)) => {
                self.agenda.extend([Task::Repeat(times - 1, body.clone()), Task::Run(body)]);
            }
            Some(Task::Restore(environment)) => self.environment = environment,
            Some(Task::AwaitTurn) if under_race => self.state = State::AwaitingTurn,
            Some(Task::AwaitTurn) => {}
            Some(Task::AwaitLetter(mailbox)) => self.state = State::AwaitingLetter(mailbox),
            Some(Task::TakeLetter(mailbox)) => {
                self.x = mailbox.letters.borrow_mut().pop_front().unwrap().value;
            }
            Some(Task::Use(claim, body)) => self.enter(Construct::Using(claim), &body),
            Some(Task::Release(claim)) => drop(claim),
            Some(Task::Put(claim, item)) => claim.put(item),
            Some(Task::Take(claim)) => self.x = claim.take().value,
        }
    }

    fn execute(&mut self, statement: &Statement, world: &mut World) {
        let x = self.x;
        match statement {
            Statement::Log(label) => world.records.push((*label, x)),
            Statement::Emit(name, k) | Statement::EmitAfter(0, name, k) => {
                world.emit(&self.signal(name), self.next_place(), (x + k) % MODULUS);
            }
            Statement::EmitAfter(delay, name, k) => {
                let emission = (self.signal(name), (x + k) % MODULUS);
                let sent = world.sent(*delay, self.next_place(), emission);
                world.emissions_on_the_way.push(sent);
            }
            Statement::Await(name) => self.state = State::Awaiting(self.signal(name)),
            Statement::Next(name) => {
                let signal = self.signal(name);
                world.note(Sighting::WorldWithoutEmission, !signal.is_present());
                if !signal.is_present() {
                    world.present.push(signal.clone());
                }
                signal.is_asked_for.set(true);
                self.state = State::Awaiting(signal);
            }
            Statement::Immediate(name) => self.state = State::AwaitingImmediate(self.signal(name)),
            Statement::AwaitAny(names) => {
                self.state = State::AwaitingAny(names.iter().map(|n| self.signal(n)).collect());
            }
            Statement::Present(name, then, otherwise) => {
                self.state = State::Testing(self.signal(name), then.clone(), otherwise.clone());
            }
            Statement::Last(name) => self.x = self.signal(name).last().unwrap_or(0),
            Statement::Pre(name) => self.x = digest(self.signal(name).pre(world.instant)),
            Statement::ReadAt(name, k) => {
                let past = world.past_of_key(name, key(x + k));
                world.note(Sighting::KeyRead, past[0].is_some());
                self.x = digest(past.into_iter().flatten());
            }
            Statement::PreKeys(name) => {
                let keys = world.pre_keys(name);
                world.note(Sighting::KeysListed, !keys.is_empty());
                self.x = digest(keys);
            }
            Statement::Local(name, body) => self.shadow(name, Signal::named(name), body),
            Statement::Keyed(name, k, body) => {
                self.shadow(name, world.keyed(name, key(x + k)), body);
            }

            Statement::Spin(_) | Statement::PauseFor(0) => {}
            Statement::Pause => self.state = State::Pausing(1),
            Statement::PauseFor(instants) => self.state = State::Pausing(*instants),
            Statement::Halt => self.state = State::Halted,
            Statement::Compute(instants) => {
                self.x = computed(x);
                if *instants > 0 {
                    self.state = State::Computing(world.instant + instants);
                }
            }
            Statement::Panic(label) | Statement::PanicInCompute(label) => {
                world.faults.push((self.next_place(), End::Panic(panic_message(*label, x))));
                self.state = State::Halted;
            }
            Statement::Draw => {
                world.note(Sighting::Draw, true);
                self.x = self.stream.draw() % MODULUS;
            }
            Statement::DrawByKey(k) => self.x = draw_by_key(world.seed, [*k, x]) % MODULUS,
            Statement::Look(rows) => {
                let sum: u64 = crate::language::measured(x).iter().sum();
                world.rows.extend((sum..sum + rows).map(|value| (self.next_place(), value)));
            }
            Statement::TakeResult => self.x = self.result,
            Statement::Glance(operator) => {
                world.note(Sighting::PollOfPresentSignal, self.asks_for_present_signal(operator));
                self.result = matches!(**operator, Statement::PauseFor(0)).into();
            }
            Statement::PollByHand(operator) => {
                world.note(Sighting::PollOfPresentSignal, self.asks_for_present_signal(operator));
                self.result = 1;
                self.agenda.push(Task::Run(operator.clone()));
            }
            Statement::Meddle(Callback::DropOfAPayload, _) => {
                world.note(Sighting::OperatorInPayload, true);
                let message = "(the panic's payload is not a string)".to_owned();
                world.faults.push((self.next_place(), End::Panic(message)));
                self.state = State::Halted;
            }
            Statement::Meddle(..) => {
                world.note(Sighting::OperatorInCallback, true);
                self.result = 1;
                self.state = State::Pausing(1);
            }

            Statement::Seq(steps) => self.agenda.extend(steps.iter().rev().cloned().map(Task::Run)),
            Statement::Repeat(times, body) => self.agenda.push(Task::Repeat(*times, body.clone())),
            Statement::IfEven(even, odd) => {
                self.agenda.push(Task::Run(if x % 2 == 0 { even } else { odd }.clone()));
            }

            Statement::Par(branches) => {
                let streams = self.stream.join(branches.len());
                self.fork(Construct::Parallel, branches.iter().map(|branch| (branch, x)), streams);
            }
            Statement::Each(copies, body)
            | Statement::Loop(copies, body)
            | Statement::Generation(copies, body) => {
                let streams = self.stream.branches(*copies as usize);
                let is_loop = !matches!(statement, Statement::Each(..));
                world.note(Sighting::LoopSendsAhead, is_loop && *copies > 1 && sends_ahead(body));
                let has_births = matches!(statement, Statement::Generation(..));
                self.fork(
                    if has_births { Construct::Generation } else { Construct::Parallel },
                    (0..*copies).map(|k| (body, (x + k) % MODULUS)),
                    streams,
                );
            }
            Statement::TryPar(branches) => {
                let streams = self.stream.branches(branches.len());
                self.fork(Construct::Fallible, branches.iter().map(|branch| (branch, x)), streams);
            }
            Statement::Race(a, b) => {
                self.fork(Construct::Race, [(a, x), (b, x)].into_iter(), self.stream.branches(2));
            }
            Statement::When(name, body) => self.enter(Construct::When(self.signal(name)), body),
            Statement::Watch(name, body) => self.enter(Construct::Watch(self.signal(name)), body),
            Statement::Timeout(0, _) => self.result = digest(None),
            Statement::Timeout(instants, body) => self.enter(Construct::Timeout(*instants), body),
            Statement::Control(name, body) => {
                let toggle = self.signal(name);
                self.enter(Construct::Control { toggle, suspended: false }, body);
            }
            Statement::WatchIf(name, body) => {
                self.enter(Construct::WatchIf(self.signal(name), is_alarming), body);
            }
            Statement::WaitWithin(instants, name) => {
                let pause = Statement::PauseFor(*instants).into();
                self.enter(Construct::WatchIf(self.signal(name), |_| true), &pause);
            }

            Statement::Mailbox(label, body) => self.open_mailbox(*label, body, world),
            Statement::Own(label, receivers, body) => self.own(*label, *receivers, body),
            Statement::SendAfter(delay, label, k) => self.send(*delay, *label, x + k, world),
            Statement::Receive(label) => self.receive(*label, world),
            Statement::Acquire(resource, priority, body) => {
                let claim = self.claim(&world.resources[*resource], Want::Unit, *priority, world);
                self.agenda.extend([Task::Release(claim), Task::Run(body.clone())]);
            }
            Statement::Using(resource, priority, body) => {
                let resource = &world.resources[*resource];
                let claim = self.claim(resource, Want::EvictableUnit, *priority, world);
                self.agenda.push(Task::Use(claim, body.clone()));
            }
            Statement::Put(store, k) => {
                let claim = self.claim(&world.stores[*store], Want::Room, 0, world);
                self.agenda.extend([Task::Put(claim, world.parcel(x + k)), Task::AwaitTurn]);
            }
            Statement::Take(store) => {
                let claim = self.claim(&world.stores[*store], Want::Item, 0, world);
                self.agenda.extend([Task::Take(claim), Task::AwaitTurn]);
            }

            Statement::Group(body) => self.open_group(body),
            Statement::Spawn(levels, member) => {
                let innermost = self.environment.group.clone();
                let groups = std::iter::successors(innermost, |group| group.outer.clone());
                if let Some((level, group)) = groups.take(levels + 1).enumerate().last() {
                    world.note(Sighting::SpawnIntoOuterGroup, level > 0);
                    self.spawn(&group, member, world);
                }
            }
            Statement::ShareGroup => {
                if let Some(group) = self.environment.group.clone() {
                    world.offered_groups.push((self.next_place(), group));
                }
            }
            Statement::SpawnShared(member) => {
                if let Some(group) = world.shared_group.clone() {
                    let outside = self.environment.group.is_none() && !group.has_ended.get();
                    world.note(Sighting::SpawnFromOutside, outside);
                    self.spawn(&group, member, world);
                }
            }
        }
    }

    fn asks_for_present_signal(&self, operator: &Statement) -> bool {
        matches!(operator, Statement::Immediate(name) | Statement::Present(name, ..) if self.signal(name).is_present())
    }

    fn signal(&self, name: &str) -> Rc<Signal> {
        self.environment.signal(name).clone()
    }

    fn shadow(&mut self, name: &Name, signal: Rc<Signal>, body: &Program) {
        self.agenda.extend([Task::Restore(self.environment.clone()), Task::Run(body.clone())]);
        self.environment.bind(name, signal);
    }

    fn fork<'a>(
        &mut self,
        construct: Construct,
        branches: impl Iterator<Item = (&'a Program, u64)>,
        streams: Vec<Stream>,
    ) {
        let place = self.next_place();
        let children = branches.zip(streams).zip(0..).map(|(((program, x), stream), index)| {
            Self::new(program, self.environment.clone(), x, below(&place, index), stream)
        });
        self.state = State::Parent(construct, children.collect());
    }

    fn enter(&mut self, construct: Construct, body: &Program) {
        let place = below(&self.next_place(), 0);
        let body = Self::new(body, self.environment.clone(), self.x, place, self.stream.clone());
        self.state = State::Parent(construct, vec![body]);
    }

    fn open_group(&mut self, body: &Program) {
        let group = Rc::new(Group {
            outer: self.environment.group.clone(),
            place: self.next_place(),
            seed: self.stream.fork(),
            pending: Default::default(),
            has_ended: Default::default(),
        });
        let body = group.child(0, body, self.environment.inside(&group), self.x);
        self.state = State::Parent(Construct::Group(group), vec![body]);
    }

    fn spawn(&mut self, group: &Rc<Group>, member: &Program, world: &mut World) {
        let place = self.next_place();
        if group.has_ended.get() {
            world.faults.push((place, End::GroupEnded));
            self.state = State::Halted;
        } else {
            let environment = self.environment.inside(group);
            group.pending.borrow_mut().push((place, member.clone(), environment, self.x));
        }
    }
}

/// Whether it is sure to make a delayed emission.
fn sends_ahead(statement: &Statement) -> bool {
    match statement {
        Statement::Seq(steps) => steps.iter().any(|step| sends_ahead(step)),
        other => matches!(other, Statement::EmitAfter(1.., ..)),
    }
}

impl Group {
    pub fn child(&self, index: u64, body: &Program, environment: Environment, x: u64) -> Process {
        let stream = Stream::of_child(self.seed, index);
        Process::new(body, environment, x, below(&self.place, index), stream)
    }
}
