//! The interpreter in the direct style.

use super::channel::{Number, emitted, on_channel, on_either};
use super::custody::Parcel;
use super::scope::{Launch, Scope, Variables, panic_quietly, spin};
use super::{
    MODULUS, Program, Statement, computed, data, digest, digest_verdict, future, is_alarming,
    meddle, verdict,
};
use downbeat::Cx;
use rand::Rng;
use std::mem::discriminant;

pub fn process(cx: &Cx, launch: Launch) -> u64 {
    let mut own = Variables { x: launch.x, result: 0 };
    execute(cx, &launch.program, &launch.scope, &mut own);
    own.x
}

fn execute(cx: &Cx, program: &Program, scope: &Scope, own: &mut Variables) {
    let x = own.x;
    if scope.switches_style((discriminant(&**program), x)) {
        return cx.run_async(|cx| future::execute(cx, program, scope, own));
    }
    let child = |body: &Program| {
        let launch = scope.child(body, x);
        move |cx: &Cx| process(cx, launch)
    };
    match &**program {
        Statement::Log(label) => scope.log(cx.instant(), *label, x),
        Statement::Emit(name, k) => {
            on_channel!(scope.get(name), signal => cx.emit(signal, emitted(x + k)))
        }
        Statement::Await(name) => {
            own.x = on_channel!(scope.get(name), signal => cx.wait(signal).number())
        }
        Statement::Next(name) => {
            own.x = on_channel!(scope.get(name), _world => cx.next(_world).number(), else unreachable!());
        }
        Statement::Immediate(name) => own.x = *cx.wait_immediate(scope.event(name)),
        Statement::AwaitAny(names) => {
            own.x = digest(cx.wait_any(&scope.all(names)).into_iter().map(|index| index as u64));
        }
        Statement::Present(name, then, otherwise) => {
            let branch = if cx.present(scope.get(name).any()) { then } else { otherwise };
            execute(cx, branch, scope, own);
        }
        Statement::Last(name) => {
            own.x =
                on_channel!(scope.get(name), signal => cx.last(signal).map(|last| last.number()))
                    .unwrap_or(0);
        }
        Statement::Pre(name) => {
            own.x = digest(
                on_channel!(scope.get(name), signal => cx.pre(signal).map(|pre| pre.number())),
            );
        }
        Statement::ReadAt(name, k) => {
            let key = &super::key(x + k);
            let past = on_either!(scope.family(name), family => [cx.pre_at(family, key), cx.last_at(family, key)]);
            own.x = digest(past.into_iter().flatten().map(|value| *value));
        }
        Statement::PreKeys(name) => {
            own.x = digest(on_either!(scope.family(name), family => cx.pre_keys(family)));
        }
        Statement::Local(name, body) => execute(cx, body, &scope.with_local(name), own),
        Statement::Keyed(name, k, body) => execute(cx, body, &scope.with_keyed(name, x + k), own),

        Statement::Spin(microseconds) => spin(*microseconds),
        Statement::Pause => cx.pause(),
        Statement::PauseFor(instants) => cx.pause_for(*instants),
        Statement::Halt => cx.halt(),
        Statement::Compute(0) => own.x = cx.compute(|| computed(x)),
        Statement::Compute(instants) => own.x = cx.compute_over(*instants, move || computed(x)),
        Statement::Panic(label) => panic_quietly(*label, x),
        Statement::PanicInCompute(label) => cx.compute(|| panic_quietly(*label, x)),
        Statement::Draw => own.x = cx.rng().next_u64() % MODULUS,
        Statement::DrawByKey(k) => own.x = cx.rng_for((*k, x)).next_u64() % MODULUS,
        Statement::Look(rows) => {
            scope.common.sheet.add(cx, cx.sum(&super::measured(x), |value| *value), *rows);
        }
        Statement::TakeResult => own.x = own.result,
        Statement::Glance(_) | Statement::PollByHand(_) => {
            cx.run_async(|cx| future::execute(cx, program, scope, own));
        }
        Statement::Meddle(callback, attempt) => {
            let escaped = cx.run_async(std::future::ready);
            let finish = meddle::prepare(escaped, *callback, *attempt, &scope.custody);
            cx.pause();
            own.result = finish().into();
        }

        Statement::Seq(steps) => steps.iter().for_each(|step| execute(cx, step, scope, own)),
        Statement::Repeat(times, body) => (0..*times).for_each(|_| execute(cx, body, scope, own)),
        Statement::IfEven(even, odd) => {
            execute(cx, if x % 2 == 0 { even } else { odd }, scope, own);
        }

        Statement::Par(branches) => own.result = digest(join(cx, branches, scope, x)),
        Statement::Each(copies, body) if scope.switches_style((copies, x)) => {
            let launches = scope.copies(*copies, body, x);
            own.result = digest(cx.parallel_each_async(launches, future::process));
        }
        Statement::Each(copies, body) => {
            own.result = digest(cx.parallel_each(scope.copies(*copies, body, x), process));
        }
        Statement::Loop(copies, body) => {
            let mut agents = Vec::from_iter(scope.copies(*copies, body, x));
            cx.for_each(&mut agents, data::act);
            own.result = digest(agents.into_iter().map(|agent| agent.x));
        }
        Statement::Generation(copies, body) => {
            let mut agents = Vec::from_iter(scope.copies(*copies, body, x));
            cx.retain_each(&mut agents, data::live);
            own.result = digest(agents.into_iter().map(|agent| agent.x));
        }
        Statement::TryPar(branches) => {
            own.result = digest_verdict(if let [a, b] = &branches[..] {
                let (a, b) = (child(a), child(b));
                cx.try_join(|cx| verdict(a(cx)), |cx| verdict(b(cx))).map(|(a, b)| vec![a, b])
            } else {
                cx.try_parallel_each(branches.iter().map(child), |cx, branch| verdict(branch(cx)))
            });
        }
        Statement::Race(a, b) => own.result = digest([cx.race(child(a), child(b))]),
        Statement::When(name, body) => {
            own.result = digest([cx.when(scope.get(name).any(), child(body))]);
        }
        Statement::Watch(name, body) => {
            own.result = digest(cx.watch(scope.get(name).any(), child(body)));
        }
        Statement::Timeout(instants, body) => {
            own.result = digest(cx.timeout(*instants, child(body)))
        }
        Statement::Control(name, body) => {
            own.result = digest([cx.control(scope.get(name).any(), child(body))]);
        }

        Statement::EmitAfter(delay, name, k) => {
            on_channel!(scope.get(name), signal => cx.emit_after(*delay, signal, emitted(x + k)));
        }
        Statement::SendAfter(delay, label, k) => scope.send(cx, *delay, *label, x + k),
        Statement::WaitWithin(instants, name) => {
            let heard = on_channel!(scope.get(name), signal => cx.wait_within(*instants, signal).map(|value| value.number()));
            own.result = digest_verdict(heard.map_or(Ok([x]), Err));
        }
        Statement::WatchIf(name, body) => {
            let outcome = on_channel!(scope.get(name), signal => {
                let outcome = cx.watch_if(signal, |value| is_alarming(value.number()), child(body));
                outcome.map_err(|value| value.number())
            });
            own.result = digest_verdict(outcome.map(|x| [x]));
        }
        Statement::Mailbox(label, body) => execute(cx, body, &scope.with_mailbox(*label), own),
        Statement::Own(label, receivers, body) => {
            execute(cx, body, &scope.owning(*label, *receivers), own);
        }
        Statement::Receive(label) => {
            if let Some(mut inbox) = scope.inbox(*label) {
                own.x = cx.receive::<Parcel>(&mut inbox).value;
            }
        }
        Statement::Acquire(resource, priority, body) => {
            let _unit = cx.acquire(&scope.queues.resources[*resource], *priority);
            execute(cx, body, scope, own);
        }
        Statement::Using(resource, priority, body) => {
            let resource = &scope.queues.resources[*resource];
            own.result = digest(cx.using(resource, *priority, child(body)));
        }
        Statement::Put(store, k) => {
            cx.put(&scope.queues.stores[*store], scope.queues.parcel(x + k))
        }
        Statement::Take(store) => own.x = cx.take(&scope.queues.stores[*store]).value,

        Statement::Group(body) => {
            let result =
                cx.group(|cx, group| process(cx, scope.group_body(group.clone(), body, x)));
            own.result = digest([result]);
        }
        Statement::Spawn(levels, member) => {
            if let Some(enclosure) = scope.enclosing(*levels) {
                let launch = scope.member(enclosure, member, x);
                cx.spawn(&enclosure.group, |cx, _| _ = process(cx, launch));
            }
        }
        Statement::ShareGroup => {
            if let Some(enclosure) = &scope.enclosure {
                cx.emit(&scope.common.shared_group, enclosure.clone());
            }
        }
        Statement::SpawnShared(member) => {
            if let Some(Some(enclosure)) = cx.last(&scope.common.shared_group).as_deref() {
                let admit = scope.applicant(enclosure, member, x);
                cx.spawn(&enclosure.group, |cx, _| _ = process(cx, admit()));
            }
        }
    }
    scope.expect_no_children();
}

fn join(cx: &Cx, branches: &[Program], scope: &Scope, x: u64) -> Vec<u64> {
    let child = |body: &Program| {
        let launch = scope.child(body, x);
        move |cx: &Cx| process(cx, launch)
    };
    match branches {
        [a, b] => <[_; 2]>::from(cx.join(child(a), child(b))).into(),
        [a, b, c] => <[_; 3]>::from(cx.join3(child(a), child(b), child(c))).into(),
        [a, b, c, d] => <[_; 4]>::from(cx.join4(child(a), child(b), child(c), child(d))).into(),
        _ => cx.parallel_each(branches.iter().map(|branch| scope.child(branch, x)), process),
    }
}
