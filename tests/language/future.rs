//! The interpreter in the async style.

use super::channel::{Number, emitted, on_channel, on_either};
use super::custody::Parcel;
use super::scope::{Launch, Scope, Variables, panic_quietly, spin};
use super::{
    MODULUS, Program, Statement, computed, data, digest, digest_verdict, is_alarming, meddle,
    verdict,
};
use downbeat::AsyncCx;
use futures::{FutureExt, pending, poll};
use rand::Rng;
use std::pin::Pin;

pub async fn process(cx: AsyncCx, launch: Launch) -> u64 {
    let mut own = Variables { x: launch.x, result: 0 };
    execute(cx, &launch.program, &launch.scope, &mut own).await;
    own.x
}

pub fn execute<'a>(
    cx: AsyncCx,
    program: &'a Program,
    scope: &'a Scope,
    own: &'a mut Variables,
) -> Pin<Box<dyn Future<Output = ()> + Send + 'a>> {
    Box::pin(async move {
        let x = own.x;
        let child = |body: &Program| process(cx, scope.child(body, x));
        match &**program {
            Statement::Log(label) => scope.log(cx.instant(), *label, x),
            Statement::Emit(name, k) => {
                on_channel!(scope.get(name), signal => cx.emit(signal, emitted(x + k)))
            }
            Statement::Await(name) => {
                own.x = on_channel!(scope.get(name), signal => cx.wait(signal).await.number());
            }
            Statement::Next(name) => {
                own.x = on_channel!(scope.get(name), _world => cx.next(_world).await.number(), else unreachable!());
            }
            Statement::Immediate(name) => own.x = *cx.wait_immediate(scope.event(name)).await,
            Statement::AwaitAny(names) => {
                let indices = cx.wait_any(&scope.all(names)).await;
                own.x = digest(indices.into_iter().map(|index| index as u64));
            }
            Statement::Present(name, then, otherwise) => {
                let branch = if cx.present(scope.get(name).any()).await { then } else { otherwise };
                execute(cx, branch, scope, own).await;
            }
            Statement::Last(name) => {
                let last = on_channel!(scope.get(name), signal => cx.last(signal).map(|last| last.number()));
                own.x = last.unwrap_or(0);
            }
            Statement::Pre(name) => {
                let pre =
                    on_channel!(scope.get(name), signal => cx.pre(signal).map(|pre| pre.number()));
                own.x = digest(pre);
            }
            Statement::ReadAt(name, k) => {
                let key = &super::key(x + k);
                let past = on_either!(scope.family(name), family => [cx.pre_at(family, key), cx.last_at(family, key)]);
                own.x = digest(past.into_iter().flatten().map(|value| *value));
            }
            Statement::PreKeys(name) => {
                own.x = digest(on_either!(scope.family(name), family => cx.pre_keys(family)));
            }
            Statement::Local(name, body) => execute(cx, body, &scope.with_local(name), own).await,
            Statement::Keyed(name, k, body) => {
                execute(cx, body, &scope.with_keyed(name, x + k), own).await;
            }

            Statement::Spin(microseconds) => spin(*microseconds),
            Statement::Pause => cx.pause().await,
            Statement::PauseFor(instants) => cx.pause_for(*instants).await,
            Statement::Halt => match cx.halt().await {},
            Statement::Compute(0) => own.x = cx.compute(move || computed(x)).await,
            Statement::Compute(instants) => {
                own.x = cx.compute_over(*instants, move || computed(x)).await;
            }
            Statement::Panic(label) => panic_quietly(*label, x),
            &Statement::PanicInCompute(label) => cx.compute(move || panic_quietly(label, x)).await,
            Statement::Draw => own.x = cx.rng().next_u64() % MODULUS,
            Statement::DrawByKey(k) => own.x = cx.rng_for((*k, x)).next_u64() % MODULUS,
            Statement::Look(rows) => {
                scope.common.sheet.add(&cx, cx.sum(&super::measured(x), |value| *value), *rows);
            }
            Statement::TakeResult => own.x = own.result,
            Statement::Glance(operator) => {
                own.result = execute(cx, operator, scope, own).now_or_never().is_some().into();
            }
            Statement::PollByHand(operator) => {
                own.result = count_suspensions(execute(cx, operator, scope, own)).await;
            }
            Statement::Meddle(callback, attempt) => {
                let finish = meddle::prepare(cx, *callback, *attempt, &scope.custody);
                cx.pause().await;
                own.result = finish().into();
            }

            Statement::Seq(steps) => {
                for step in steps {
                    execute(cx, step, scope, own).await;
                }
            }
            Statement::Repeat(times, body) => {
                for _ in 0..*times {
                    execute(cx, body, scope, own).await;
                }
            }
            Statement::IfEven(even, odd) => {
                execute(cx, if x % 2 == 0 { even } else { odd }, scope, own).await;
            }

            Statement::Par(branches) => {
                own.result = match &branches[..] {
                    [a, b] => digest(<[_; 2]>::from(cx.join(child(a), child(b)).await)),
                    [a, b, c] => {
                        digest(<[_; 3]>::from(cx.join3(child(a), child(b), child(c)).await))
                    }
                    [a, b, c, d] => {
                        let results = cx.join4(child(a), child(b), child(c), child(d)).await;
                        digest(<[_; 4]>::from(results))
                    }
                    _ => digest(cx.parallel_each(branches, child).await),
                }
            }
            Statement::Each(copies, body) => {
                let launches = scope.copies(*copies, body, x);
                own.result = digest(cx.parallel_each(launches, |copy| process(cx, copy)).await);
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
                let fallible = |body: &Program| {
                    let branch = child(body);
                    async { verdict(branch.await) }
                };
                own.result = digest_verdict(match &branches[..] {
                    [a, b] => cx.try_join(fallible(a), fallible(b)).await.map(|(a, b)| vec![a, b]),
                    _ => cx.try_parallel_each(branches, fallible).await,
                });
            }
            Statement::Race(a, b) => own.result = digest([cx.race(child(a), child(b)).await]),
            Statement::When(name, body) => {
                own.result = digest([cx.when(scope.get(name).any(), child(body)).await]);
            }
            Statement::Watch(name, body) => {
                own.result = digest(cx.watch(scope.get(name).any(), child(body)).await);
            }
            Statement::Timeout(instants, body) => {
                own.result = digest(cx.timeout(*instants, child(body)).await);
            }
            Statement::Control(name, body) => {
                own.result = digest([cx.control(scope.get(name).any(), child(body)).await]);
            }

            Statement::EmitAfter(delay, name, k) => {
                on_channel!(scope.get(name), signal => cx.emit_after(*delay, signal, emitted(x + k)));
            }
            Statement::SendAfter(delay, label, k) => scope.send(&cx, *delay, *label, x + k),
            Statement::WaitWithin(instants, name) => {
                let heard = on_channel!(scope.get(name), signal => cx.wait_within(*instants, signal).await.map(|value| value.number()));
                own.result = digest_verdict(heard.map_or(Ok([x]), Err));
            }
            Statement::WatchIf(name, body) => {
                let outcome = on_channel!(scope.get(name), signal => {
                    let outcome = cx.watch_if(signal, |value| is_alarming(value.number()), child(body)).await;
                    outcome.map_err(|value| value.number())
                });
                own.result = digest_verdict(outcome.map(|x| [x]));
            }
            Statement::Mailbox(label, body) => {
                execute(cx, body, &scope.with_mailbox(*label), own).await
            }
            Statement::Own(label, receivers, body) => {
                execute(cx, body, &scope.owning(*label, *receivers), own).await;
            }
            Statement::Receive(label) => {
                if let Some(mut inbox) = scope.inbox(*label) {
                    own.x = cx.receive::<Parcel>(&mut inbox).await.value;
                }
            }
            Statement::Acquire(resource, priority, body) => {
                let _unit = cx.acquire(&scope.queues.resources[*resource], *priority).await;
                execute(cx, body, scope, own).await;
            }
            Statement::Using(resource, priority, body) => {
                let resource = &scope.queues.resources[*resource];
                own.result = digest(cx.using(resource, *priority, child(body)).await);
            }
            Statement::Put(store, k) => {
                cx.put(&scope.queues.stores[*store], scope.queues.parcel(x + k)).await
            }
            Statement::Take(store) => own.x = cx.take(&scope.queues.stores[*store]).await.value,

            Statement::Group(body) => {
                let result = cx.group(|group| process(cx, scope.group_body(group, body, x))).await;
                own.result = digest([result]);
            }
            Statement::Spawn(levels, member) => {
                if let Some(enclosure) = scope.enclosing(*levels) {
                    let launch = scope.member(enclosure, member, x);
                    cx.spawn(&enclosure.group, async move { _ = process(cx, launch).await });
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
                    cx.spawn(&enclosure.group, async move { _ = process(cx, admit()).await });
                }
            }
        }
        scope.expect_no_children();
    })
}

async fn count_suspensions(mut operator: impl Future<Output = ()> + Unpin) -> u64 {
    let mut suspensions = 0;
    while poll!(&mut operator).is_pending() {
        assert!(poll!(&mut operator).is_pending(), "an operator answered within a step");
        suspensions += 1;
        pending!();
    }
    suspensions
}
