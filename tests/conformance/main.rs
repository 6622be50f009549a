//! Every conformance case, in each style, on each schedule.

#[path = "../language/mod.rs"]
mod language;
#[path = "../support/mod.rs"]
mod support;

use downbeat::Builder;
use language::Style;
use support::{Schedule, within_deadline};

fn check(style: Style, shuffled: bool, adjust: fn(Builder) -> Builder) {
    within_deadline(move || {
        let cases = language::case::load();
        for schedule in Schedule::all().filter(|schedule| schedule.shuffle.is_some() == shuffled) {
            let runtime = adjust(schedule.builder()).build().unwrap();
            for case in &cases {
                let failure = match case.scenario.run(&runtime, style) {
                    Ok(outcome) => outcome.trace_difference_from(&case.expected),
                    Err(error) => Some(error),
                };
                if let Some(failure) = failure {
                    panic!("case {}, {style:?}, {schedule:?}: {failure}", case.name);
                }
            }
        }
    });
}

fn pinned(builder: Builder) -> Builder {
    builder
}

fn migrating(builder: Builder) -> Builder {
    // SAFETY: the interpreter holds only `Send` values across operators, and uses no thread-local.
    unsafe { builder.migrate_stacks() }
}

#[test]
fn reference_interpreter() {
    within_deadline(|| {
        for case in language::case::load() {
            let (outcome, _) = language::reference::run(&case.scenario, 0);
            if let Some(failure) = outcome.trace_difference_from(&case.expected) {
                panic!("case {}: {failure}", case.name);
            }
        }
    });
}

#[test]
fn direct_plain() {
    check(Style::Direct, false, pinned);
}

#[test]
fn direct_shuffled() {
    check(Style::Direct, true, pinned);
}

#[test]
fn direct_migrating_plain() {
    check(Style::Direct, false, migrating);
}

#[test]
fn direct_migrating_shuffled() {
    check(Style::Direct, true, migrating);
}

#[test]
fn async_plain() {
    check(Style::Async, false, pinned);
}

#[test]
fn async_shuffled() {
    check(Style::Async, true, pinned);
}

#[test]
fn mixed_plain() {
    check(Style::Mixed(1), false, pinned);
}

#[test]
fn mixed_shuffled() {
    check(Style::Mixed(2), true, pinned);
}
