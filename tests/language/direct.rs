//! The interpreter in the direct style.

use super::scope::{Scope, on_signal, spin};
use super::{MODULUS, Program, Statement, future};
use downbeat::Cx;

pub fn process(cx: &Cx, program: &Program, scope: &Scope, mut x: u64) {
    execute(cx, program, scope, &mut x);
}

fn execute(cx: &Cx, program: &Program, scope: &Scope, x: &mut u64) {
    let start = *x;
    if scope.switches_style((std::sync::Arc::as_ptr(program), start)) {
        return cx.run_async(|cx| future::execute(cx, program, scope, x));
    }
    match &**program {
        Statement::Log(label) => scope.log(*label, start),
        Statement::Emit(name, k) => {
            on_signal!(scope.get(name), signal => cx.emit(signal, (start + k) % MODULUS))
        }
        Statement::Await(name) => *x = on_signal!(scope.get(name), signal => *cx.wait(signal)),
        Statement::Immediate(name) => *x = *cx.wait_immediate(scope.event(name)),
        Statement::Last(name) => {
            *x = on_signal!(scope.get(name), signal => cx.last(signal)).map_or(0, |value| *value)
        }
        Statement::Pause => cx.pause(),
        Statement::Seq(steps) => steps.iter().for_each(|step| execute(cx, step, scope, x)),
        Statement::Repeat(times, body) => (0..*times).for_each(|_| execute(cx, body, scope, x)),
        Statement::Par(branches) => {
            let run = |cx: &Cx, index: usize| process(cx, &branches[index], scope, start);
            match branches.len() {
                2 => _ = cx.join(|cx| run(cx, 0), |cx| run(cx, 1)),
                3 => _ = cx.join3(|cx| run(cx, 0), |cx| run(cx, 1), |cx| run(cx, 2)),
                4 => {
                    _ = cx.join4(|cx| run(cx, 0), |cx| run(cx, 1), |cx| run(cx, 2), |cx| run(cx, 3))
                }
                count => _ = cx.parallel_each(0..count, run),
            }
        }
        Statement::Each(copies, body) if scope.switches_style((copies, start)) => {
            cx.parallel_each_async(0..*copies, |cx, k| {
                future::process(cx, body.clone(), scope.clone(), (start + k) % MODULUS)
            });
        }
        Statement::Each(copies, body) => {
            cx.parallel_each(0..*copies, |cx, k| process(cx, body, scope, (start + k) % MODULUS));
        }
        Statement::When(name, body) => {
            cx.when(scope.get(name).any(), |cx| process(cx, body, scope, start))
        }
        Statement::Watch(name, body) => {
            _ = cx.watch(scope.get(name).any(), |cx| process(cx, body, scope, start))
        }
        Statement::Present(name, then, otherwise) => {
            execute(cx, if cx.present(scope.get(name).any()) { then } else { otherwise }, scope, x);
        }
        Statement::Local(name, body) => execute(cx, body, &scope.with_local(name), x),
        Statement::Spin(microseconds) => spin(*microseconds),
    }
}
