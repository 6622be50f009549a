//! The interpreter in the async style.

use super::scope::{Scope, on_signal, spin};
use super::{MODULUS, Program, Statement};
use downbeat::AsyncCx;
use std::pin::Pin;

pub async fn process(cx: AsyncCx, program: Program, scope: Scope, mut x: u64) {
    execute(cx, &program, &scope, &mut x).await;
}

pub fn execute<'a>(
    cx: AsyncCx,
    program: &'a Program,
    scope: &'a Scope,
    x: &'a mut u64,
) -> Pin<Box<dyn Future<Output = ()> + Send + 'a>> {
    Box::pin(async move {
        let start = *x;
        let child = |body: &Program| process(cx, body.clone(), scope.clone(), start);
        match &**program {
            Statement::Log(label) => scope.log(*label, start),
            Statement::Emit(name, k) => {
                on_signal!(scope.get(name), signal => cx.emit(signal, (start + k) % MODULUS))
            }
            Statement::Await(name) => {
                *x = on_signal!(scope.get(name), signal => *cx.wait(signal).await)
            }
            Statement::Immediate(name) => *x = *cx.wait_immediate(scope.event(name)).await,
            Statement::Last(name) => {
                *x =
                    on_signal!(scope.get(name), signal => cx.last(signal)).map_or(0, |value| *value)
            }
            Statement::Pause => cx.pause().await,
            Statement::Seq(steps) => {
                for step in steps {
                    execute(cx, step, scope, x).await;
                }
            }
            Statement::Repeat(times, body) => {
                for _ in 0..*times {
                    execute(cx, body, scope, x).await;
                }
            }
            Statement::Par(branches) => match &branches[..] {
                [a, b] => _ = cx.join(child(a), child(b)).await,
                [a, b, c] => _ = cx.join3(child(a), child(b), child(c)).await,
                [a, b, c, d] => _ = cx.join4(child(a), child(b), child(c), child(d)).await,
                _ => _ = cx.parallel_each(branches, child).await,
            },
            Statement::Each(copies, body) => {
                cx.parallel_each(0..*copies, |k| {
                    process(cx, body.clone(), scope.clone(), (start + k) % MODULUS)
                })
                .await;
            }
            Statement::When(name, body) => cx.when(scope.get(name).any(), child(body)).await,
            Statement::Watch(name, body) => _ = cx.watch(scope.get(name).any(), child(body)).await,
            Statement::Present(name, then, otherwise) => {
                let branch = if cx.present(scope.get(name).any()).await { then } else { otherwise };
                execute(cx, branch, scope, x).await;
            }
            Statement::Local(name, body) => execute(cx, body, &scope.with_local(name), x).await,
            Statement::Spin(microseconds) => spin(*microseconds),
        }
    })
}
