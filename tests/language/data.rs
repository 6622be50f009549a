//! The interpreter for the body of a loop over data, which cannot suspend.

use super::channel::{Number, emitted, on_channel, on_either};
use super::scope::{Launch, Scope, panic_quietly, spin};
use super::{MODULUS, Program, Statement, digest, fate};
use downbeat::AgentCx;
use rand::Rng;

pub fn act(cx: &AgentCx, agent: &mut Launch) {
    execute(cx, &agent.program, &agent.scope, &mut agent.x);
}

/// As `act`, and then it lives or dies, and has young, by its [`fate`].
pub fn live(cx: &AgentCx, agent: &mut Launch) -> (bool, Vec<Launch>) {
    act(cx, agent);
    let (lives, young) = fate(agent.x);
    (lives, young.map(|x| agent.sibling(x)).collect())
}

fn execute(cx: &AgentCx, program: &Program, scope: &Scope, own: &mut u64) {
    let x = *own;
    match &**program {
        Statement::Log(label) => scope.log(cx.instant(), *label, x),
        Statement::Emit(name, k) => {
            on_channel!(scope.get(name), signal => cx.emit(signal, emitted(x + k)));
        }
        Statement::EmitAfter(delay, name, k) => {
            on_channel!(scope.get(name), signal => cx.emit_after(*delay, signal, emitted(x + k)));
        }
        Statement::SendAfter(delay, label, k) => scope.send(cx, *delay, *label, x + k),
        Statement::Last(name) => {
            *own = on_channel!(scope.get(name), signal => cx.last(signal).map_or(0, |last| last.number()));
        }
        Statement::Pre(name) => {
            *own = digest(
                on_channel!(scope.get(name), signal => cx.pre(signal).map(|pre| pre.number())),
            );
        }
        Statement::ReadAt(name, k) => {
            let key = &super::key(x + k);
            let past = on_either!(scope.family(name), family => [cx.pre_at(family, key), cx.last_at(family, key)]);
            *own = digest(past.into_iter().flatten().map(|value| *value));
        }
        Statement::PreKeys(name) => {
            *own = digest(on_either!(scope.family(name), family => cx.pre_keys(family)));
        }
        Statement::Local(name, body) => execute(cx, body, &scope.with_local(name), own),
        Statement::Keyed(name, k, body) => execute(cx, body, &scope.with_keyed(name, x + k), own),
        Statement::Spin(microseconds) => spin(*microseconds),
        Statement::Panic(label) => panic_quietly(*label, x),
        Statement::Draw => *own = cx.rng().next_u64() % MODULUS,
        Statement::DrawByKey(k) => *own = cx.rng_for((*k, x)).next_u64() % MODULUS,
        Statement::Look(rows) => scope.common.sheet.add(cx, super::measured(x).iter().sum(), *rows),
        Statement::Seq(steps) => steps.iter().for_each(|step| execute(cx, step, scope, own)),
        Statement::Repeat(times, body) => (0..*times).for_each(|_| execute(cx, body, scope, own)),
        Statement::IfEven(even, odd) => {
            execute(cx, if x % 2 == 0 { even } else { odd }, scope, own)
        }
        other => unreachable!("{other:?} cannot stand in a loop"),
    }
}
