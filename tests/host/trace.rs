//! The trace of named signals, and its timeline.

use crate::support::{Schedule, on_every_schedule, within_deadline};
use downbeat::{Aggregate, Cx, Keyed, Runtime, Signal, Trace};
use std::fmt;

/// The trace of a whole run, which must be the same on every schedule.
pub fn trace_of(root: fn(&Cx)) -> Trace {
    within_deadline(move || {
        let mut traces = Vec::from_iter(Schedule::all().map(|schedule| {
            let mut machine = schedule.builder().trace(true).build().unwrap().start(root).unwrap();
            machine.run().unwrap();
            machine.take_trace()
        }));
        traces.dedup();
        assert_eq!(traces.len(), 1, "the trace depends on the schedule: {traces:#?}");
        traces.remove(0)
    })
}

/// A value whose `Debug` prints exactly this text.
pub struct Verbatim(pub &'static str);

impl fmt::Debug for Verbatim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

#[test]
fn a_timeline_has_a_line_for_each_instant_with_a_named_signal() {
    let trace = trace_of(|cx| {
        let (tick, unnamed) = (Signal::new().named("tick"), Signal::new());
        let roll = Aggregate::collect().named("roll");
        cx.emit(&tick, ());
        cx.parallel_each(0..4, |cx, branch| cx.emit(&roll, branch));
        cx.pause();
        cx.emit(&unnamed, ());
        cx.pause_for(999);
        cx.emit(&tick, ());
    });
    assert_eq!(trace.to_string(), "0: roll = [0, 1, 2, 3], tick\n1000: tick\n");
    let first = &trace.entries()[0];
    assert_eq!((first.instant, &*first.signal, &*first.value), (0, "roll", "[0, 1, 2, 3]"));
}

#[test]
fn signals_made_in_parallel_are_sorted_by_name_then_value() {
    let trace = trace_of(|cx| {
        let cells = Keyed::new(|key| Aggregate::sum().named(format!("cell.{key}")));
        cx.parallel_each([2, 0, 1], |cx, key| {
            cx.emit(&cells.get(key), 10 * key);
            cx.emit(&Signal::new().named("twin"), key);
        });
    });
    let expected = "0: cell.0 = 0, cell.1 = 10, cell.2 = 20, twin = 0, twin = 1, twin = 2\n";
    assert_eq!(trace.to_string(), expected);
}

#[test]
fn no_name_or_value_breaks_a_line_of_the_timeline() {
    let trace = trace_of(|cx| {
        for name in ["", "a, b = 1", "two\nlines", "\u{1b}[2J", "größe"] {
            cx.emit(&Signal::new().named(name), Verbatim("x\r\ny"));
            cx.pause();
        }
    });
    let expected = r#"0: "" = x\r\ny
1: "a, b = 1" = x\r\ny
2: "two\nlines" = x\r\ny
3: "\u{1b}[2J" = x\r\ny
4: größe = x\r\ny
"#;
    assert_eq!(trace.to_string(), expected);
}

#[test]
fn each_take_has_the_instants_since_the_last_with_inputs_but_not_a_failed_one() {
    within_deadline(|| {
        let runtime = Runtime::builder().threads(2).trace(true).build().unwrap();
        let mut machine = runtime.start_async(|cx| cx.halt()).unwrap();
        let key = Signal::new().named("key");
        let timelines = ["a", "", "b", "cd"].map(|keys| {
            keys.chars().for_each(|pressed| machine.input(&key, pressed));
            assert_eq!(machine.react().is_err(), keys.len() > 1);
            machine.take_trace().to_string()
        });
        assert_eq!(timelines, ["0: key = 'a'\n", "", "2: key = 'b'\n", ""]);
    });
}

#[test]
fn without_tracing_nothing_is_recorded_or_even_formatted() {
    struct Unprintable;

    impl fmt::Debug for Unprintable {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            panic!("a value was formatted")
        }
    }

    on_every_schedule(|runtime| {
        let machine = runtime.start(|cx| cx.emit(&Signal::new().named("named"), Unprintable));
        let mut machine = machine.unwrap();
        assert_eq!((machine.run(), machine.take_trace()), (Ok(()), Trace::default()));
    });
}
