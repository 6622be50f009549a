//! What parked processes cost, in time and in memory.

use crate::workloads::Style;
use downbeat::{AsyncCx, Cx, Machine, Runtime, Signal, Status};
use std::process::Command;

const FAR_OFF: u64 = 1 << 50;
/// Names the style that a child process is to measure.
const CHILD: &str = "DOWNBEAT_RATIOS_FOOTPRINT";

/// Starts one process that pauses for ever, beside `parked` others that wait in
/// turn on a signal, a guard and a timer.
pub fn busy_among(runtime: &Runtime, style: Style, parked: u32) -> Machine<()> {
    let machine = match style {
        Style::Direct => runtime.start(move |cx| in_direct_style(cx, parked)),
        Style::Async => runtime.start_async(|cx| in_async_style(cx, parked)),
    };
    let mut machine = machine.unwrap();
    step(&mut machine, 3);
    machine
}

pub fn step(machine: &mut Machine<()>, instants: u32) {
    (0..instants).for_each(|_| assert_eq!(machine.react(), Ok(Status::Running)));
}

fn in_direct_style(cx: &Cx, parked: u32) {
    let silent = Signal::<()>::new();
    let park = |cx: &Cx, index: u32| match index % 3 {
        0 => _ = cx.wait(&silent),
        1 => cx.when(&silent, |_| ()),
        _ => cx.pause_for(FAR_OFF),
    };
    let busy = |cx: &Cx| {
        loop {
            cx.pause();
        }
    };
    cx.join::<(), _>(busy, |cx| cx.parallel_each(0..parked, park));
}

async fn in_async_style(cx: AsyncCx, parked: u32) {
    let silent = Signal::<()>::new();
    let crowd = cx.parallel_each(0..parked, |index| {
        let silent = silent.clone();
        async move {
            match index % 3 {
                0 => _ = cx.wait(&silent).await,
                1 => cx.when(&silent, async {}).await,
                _ => cx.pause_for(FAR_OFF).await,
            }
        }
    });
    let busy = async move {
        loop {
            cx.pause().await;
        }
    };
    let ((), _) = cx.join(busy, crowd).await;
}

/// Measured in a process of its own, whose allocator has no freed memory to reuse.
pub fn bytes_per_process(style: Style) -> f64 {
    let child =
        Command::new(std::env::current_exe().unwrap()).env(CHILD, style.name()).output().unwrap();
    let figure = String::from_utf8_lossy(&child.stdout).trim().parse();
    figure.unwrap_or_else(|_| panic!("no footprint: {}", String::from_utf8_lossy(&child.stderr)))
}

/// If this is the child of `bytes_per_process`, prints the growth of resident
/// memory for each process that waits on a signal.
pub fn serve_as_child() -> bool {
    let Ok(style) = std::env::var(CHILD) else { return false };
    let (runtime, silent) = (Runtime::builder().threads(2).build().unwrap(), Signal::<()>::new());
    let before = resident_bytes();
    let (count, machine) = if style == Style::Direct.name() {
        let count = 100_000;
        (count, runtime.start(move |cx| cx.parallel_each(0..count, |cx, _| _ = cx.wait(&silent))))
    } else {
        let count = 1_000_000;
        let park = |cx: AsyncCx, silent: Signal| async move { _ = cx.wait(&silent).await };
        (count, runtime.start_async(|cx| cx.parallel_each(0..count, |_| park(cx, silent.clone()))))
    };
    let mut machine = machine.unwrap();
    assert_eq!(machine.react(), Ok(Status::Idle));
    println!("{}", (resident_bytes() - before) / f64::from(count));
    true
}

/// By `ps` where there is no `/proc`.
fn resident_bytes() -> f64 {
    let by_ps = || {
        let ps =
            Command::new("ps").args(["-o", "rss=", "-p", &std::process::id().to_string()]).output();
        format!(
            "VmRSS: {}",
            String::from_utf8_lossy(&ps.expect("`ps` tells the resident size").stdout)
        )
    };
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_else(|_| by_ps());
    let kilobytes = status.split_whitespace().skip_while(|word| *word != "VmRSS:").nth(1);
    kilobytes.and_then(|word| word.parse::<f64>().ok()).expect("a resident size") * 1024.0
}
