//! The supervision scenario of the Tempo paper, told as a plant that overheats.
//!
//! Each round has a presence guard, a tick, aggregate readings, a wait across
//! instants, an observer, and a reset that preempts the maintenance process.

use downbeat::{Aggregate, Cx, Signal};
use rand::RngExt;

const AMBIENT_DEGREES: u32 = 20;
const ALARM_DEGREES: u32 = 50;
const INSTANTS_OF_MAINTENANCE: u64 = 2;

/// Named signals, which are the ones that a trace records.
#[derive(Clone)]
pub struct Plant {
    online: Signal<()>,
    tick: Signal<u32>,
    hottest: Aggregate<u32>,
    pub report: Signal<u32>,
    pub alarm: Signal<()>,
    servicing: Signal<u32>,
    reset: Signal<()>,
    shutdown: Signal<()>,
}

impl Plant {
    pub fn new() -> Self {
        Self {
            online: Signal::new().named("online"),
            tick: Signal::new().named("tick"),
            hottest: Aggregate::max().named("hottest"),
            report: Signal::new().named("report"),
            alarm: Signal::new().named("alarm"),
            servicing: Signal::new().named("servicing"),
            reset: Signal::new().named("reset"),
            shutdown: Signal::new().named("shutdown"),
        }
    }

    pub fn run(&self, cx: &Cx, sensors: u32, rounds: u32) {
        cx.watch(&self.shutdown, |cx| {
            cx.join4(
                |cx| self.supervisor(cx, rounds),
                |cx| cx.parallel_each(0..sensors, |cx, _| self.sensor(cx)),
                |cx| self.observer(cx),
                |cx| self.maintenance(cx),
            )
        });
    }

    fn supervisor(&self, cx: &Cx, rounds: u32) {
        for round in 1..=rounds {
            cx.emit(&self.online, ());
            cx.emit(&self.tick, round);
            // An aggregate is whole only once its instant has closed.
            let degrees = *cx.wait(&self.hottest);
            cx.emit(&self.report, degrees);
            cx.pause_for(INSTANTS_OF_MAINTENANCE);
            cx.emit(&self.reset, ());
            cx.pause();
        }
        cx.emit(&self.shutdown, ());
    }

    fn sensor(&self, cx: &Cx) {
        let mut degrees = AMBIENT_DEGREES;
        loop {
            cx.when(&self.online, |cx| {
                cx.wait_immediate(&self.tick);
                degrees += cx.rng().random_range(0..=15);
                cx.emit(&self.hottest, degrees);
            });
            // The alarm, if there is one, comes with the report and turns the cooling on.
            cx.wait(&self.report);
            if cx.pre(&self.alarm).is_some() {
                degrees = AMBIENT_DEGREES;
            }
        }
    }

    fn observer(&self, cx: &Cx) {
        loop {
            if *cx.wait_immediate(&self.report) >= ALARM_DEGREES {
                cx.emit(&self.alarm, ());
            }
            cx.pause();
        }
    }

    /// Starts after each report, and would never end if the reset did not preempt it.
    fn maintenance(&self, cx: &Cx) {
        loop {
            cx.wait(&self.report);
            cx.watch(&self.reset, |cx| {
                for step in 1.. {
                    cx.emit(&self.servicing, step);
                    cx.pause();
                }
            });
        }
    }
}
