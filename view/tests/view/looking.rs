//! Looking changes nothing.

use crate::support::{Program, walk};
use downbeat::{AsyncCx, Cx, Error, Runtime};
use downbeat_view::{Frame, Run, View};
use rand::Rng;
use std::sync::atomic::{AtomicU64, Ordering};

const STEPS: u64 = 20;

/// The agents, and the instant in which the root returned.
type Outcome = (Vec<u64>, u64);

fn runtime(threads: usize) -> Runtime {
    Runtime::builder().threads(threads).shuffle(3).seed(9).build().unwrap()
}

fn draw(frame: &mut Frame, agents: &[u64]) {
    frame.points("Agents", [256.0; 2], agents, |agent| [f64::from(*agent as u8); 2]);
}

fn step(cx: &Cx, agents: &mut [u64]) {
    let shared = cx.rng().next_u64();
    cx.for_each(agents, |cx, me| *me = me.rotate_left(3) ^ shared ^ cx.rng().next_u64());
    cx.pause();
}

async fn step_async(cx: AsyncCx, agents: &mut [u64]) {
    let shared = cx.rng().next_u64();
    cx.for_each(agents, |cx, me| *me = me.rotate_left(3) ^ shared ^ cx.rng().next_u64());
    cx.pause().await;
}

fn plain(cx: &Cx) -> Outcome {
    let mut agents = vec![0; 100];
    (0..STEPS).for_each(|_| step(cx, &mut agents));
    (agents, cx.instant())
}

/// Has every step drawn, and compares the result with that of the model with no view in it.
fn watch_each_step(model: fn(&mut Run) -> Result<Outcome, Error>) {
    let program = Program::start(View::new("").steps(STEPS).paused(true), model);
    let mut page = program.open();
    (0..STEPS).for_each(|step| page.step_to(1, step));
    page.press("step");
    page.until_phase("ended");
    assert_eq!(page.header["step"], STEPS, "the last state is drawn");
    drop(page);
    assert_eq!(program.result(), runtime(1).run(plain).unwrap());
}

#[test]
fn in_the_direct_style() {
    watch_each_step(|run| {
        runtime(2).run(|cx| {
            let mut agents = vec![0; 100];
            while run.show(|frame| draw(frame, &agents)) {
                step(cx, &mut agents);
            }
            (agents, cx.instant())
        })
    });
}

#[test]
fn in_the_async_style() {
    watch_each_step(|run| {
        runtime(2).run_async(|cx| async move {
            let mut agents = vec![0; 100];
            while run.show(|frame| draw(frame, &agents)) {
                step_async(cx, &mut agents).await;
            }
            (agents, cx.instant())
        })
    });
}

#[test]
fn from_a_host() {
    watch_each_step(|run| {
        let mut machine = runtime(2).start(plain)?;
        while run.show(|frame| draw(frame, &[])) {
            machine.react()?;
        }
        machine.run()
    });
}

#[test]
fn a_drawing_that_calls_an_operator_fails_and_shifts_no_stream() {
    let program = Program::start(View::new("").steps(STEPS).paused(true), |run| {
        runtime(1).run_async(|cx| async move {
            let mut agents = vec![0; 100];
            while run.show(|frame| draw(frame, &[cx.rng().next_u64()])) {
                step_async(cx, &mut agents).await;
            }
            (agents, cx.instant())
        })
    });
    let mut page = program.open();
    page.until(|page| page.state["drawingError"].is_string());
    page.press("resume");
    page.until_phase("ended");
    assert!(page.state["error"].is_null());
    drop(page);
    assert_eq!(program.result(), runtime(1).run(plain).unwrap());
}

#[test]
fn with_no_page_nothing_is_drawn_and_the_speed_does_not_bind() {
    let program = Program::start(View::new("").steps(100_000).speed(0.01), |run| {
        let (mut steps, drawings) = (0, AtomicU64::new(0));
        while run.show(|_| _ = drawings.fetch_add(1, Ordering::Relaxed)) {
            steps += 1;
        }
        Ok::<_, Error>((steps, drawings.into_inner()))
    });
    assert_eq!(program.result(), (100_000, 0));
}

#[test]
fn with_no_port_nothing_waits_for_a_page() {
    let waiting = View::new("").steps(5).paused(true).interactive(true);
    assert_eq!(waiting.address(), None);
    assert_eq!(waiting.run(walk).unwrap(), View::new("").steps(5).run(walk).unwrap());
}
