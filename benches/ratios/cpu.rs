//! The processor time that idle threads take.

use crate::measure::{cpu_time, medians};
use crate::runtime;
use crate::workloads::Style;
use downbeat::{AsyncCx, Cx, Error, Runtime};
use std::time::{Duration, Instant};

/// The processor time of 100 pausing processes in real time, on two threads against one.
pub fn real_time_cost(style: Style, hertz: u32) -> f64 {
    let (one, two) = (runtime(1), runtime(2));
    let [two, one] = medians(
        "processor time, 2 threads / 1",
        [&mut || pause_in_real_time(&two, style, hertz), &mut || {
            pause_in_real_time(&one, style, hertz)
        }],
    );
    two / one
}

/// Counts a quarter of a second, and leaves out the start and end of the processes.
fn pause_in_real_time(runtime: &Runtime, style: Style, hertz: u32) -> Duration {
    const PROCESSES: usize = 100;
    const FIRST: u64 = 2;
    let last = FIRST + u64::from(hertz / 4);
    let in_direct_style = move |cx: &Cx, _| {
        (0..=last).for_each(|_| cx.pause());
        cx.instant()
    };
    let in_async_style = move |cx: AsyncCx| async move {
        for _ in 0..=last {
            cx.pause().await;
        }
        cx.instant()
    };
    let machine = match style {
        Style::Direct => runtime.start(move |cx| cx.parallel_each(0..PROCESSES, in_direct_style)),
        Style::Async => {
            runtime.start_async(|cx| cx.parallel_each(0..PROCESSES, |_| in_async_style(cx)))
        }
    };
    let mut readings = Vec::new();
    let ends = machine.unwrap().run_every(Duration::from_secs(1) / hertz, |_, beat| {
        if beat.instant == FIRST || beat.instant == last {
            readings.push(cpu_time());
        }
    });
    assert_eq!(ends.unwrap(), [last + 1; PROCESSES]);
    readings[1] - readings[0]
}

const BLOCKING_INSTANTS: u64 = 10;

fn block() {
    std::thread::sleep(Duration::from_millis(15));
}

/// The share of a core that two threads take, while a lone process blocks for 15 ms an
/// instant: the worse of the root, and of a branch that has gone to the second thread.
pub fn share_while_blocked(style: Style) -> f64 {
    let runtime = runtime(2);
    let cpu_in_a_second = |in_a_branch| {
        let (start, cpu_before) = (Instant::now(), cpu_time());
        assert_eq!(block_in_each_instant(&runtime, style, in_a_branch), Ok(BLOCKING_INSTANTS));
        (cpu_time() - cpu_before).div_f64(start.elapsed().as_secs_f64())
    };
    let [root, branch] = medians(
        "processor time in a second, for the root and for a branch",
        [&mut || cpu_in_a_second(false), &mut || cpu_in_a_second(true)],
    );
    root.max(branch)
}

fn block_in_each_instant(runtime: &Runtime, style: Style, in_a_branch: bool) -> Result<u64, Error> {
    let in_direct_style = |cx: &Cx| {
        for _ in 0..BLOCKING_INSTANTS {
            block();
            cx.pause();
        }
        cx.instant()
    };
    let in_async_style = |cx: AsyncCx| async move {
        for _ in 0..BLOCKING_INSTANTS {
            block();
            cx.pause().await;
        }
        cx.instant()
    };
    match (style, in_a_branch) {
        (Style::Direct, false) => runtime.run(in_direct_style),
        (Style::Direct, true) => runtime.run(|cx| cx.join(|_| block(), in_direct_style).1),
        (Style::Async, false) => runtime.run_async(in_async_style),
        (Style::Async, true) => runtime
            .run_async(|cx| async move { cx.join(async { block() }, in_async_style(cx)).await.1 }),
    }
}
