//! The controller of the Tempo paper, stepped by a host that owns the loop.

mod common;

use clap::Parser;
use common::{Outcome, Threads};
use downbeat::{Cx, Signal};
use std::io::{Write, stdout};
use std::process::ExitCode;

/// Answers each `tick` with `out`, in the first instant that is `enabled`, until `stop`.
fn controller(cx: &Cx, [tick, enabled, stop]: &[Signal<()>; 3], out: &Signal<()>) {
    cx.watch(stop, |cx| {
        loop {
            cx.wait_immediate(tick);
            cx.when(enabled, |cx| cx.emit(out, ()));
            cx.pause();
        }
    });
}

const INPUTS: [&str; 3] = ["tick", "enabled", "stop"];

/// What the host gives in each instant.
const SCRIPT: [&[&str]; 7] = [
    &["tick", "enabled"],         // Answered in the same instant.
    &["enabled"],                 // There is no tick to answer.
    &["tick"],                    // The guard holds the answer back
    &[],                          // for as long as it takes,
    &["enabled"],                 // and then lets it go.
    &["tick", "enabled", "stop"], // Preemption is weak: this instant still answers,
    &["tick", "enabled"],         // and this one does not.
];

/// Steps a controller through a script of inputs, and prints each instant.
#[derive(Parser)]
#[command(name = "controller")]
struct Args {
    #[command(flatten)]
    threads: Threads,
}

fn main() -> ExitCode {
    common::report(run(Args::parse()))
}

fn run(args: Args) -> Outcome {
    let inputs = INPUTS.map(|name| Signal::new().named(name));
    let out = Signal::new().named("out");
    let mut machine = args.threads.builder().build()?.start({
        // Clones are handles to the same signals: one for the program, one for the host.
        let (inputs, out) = (inputs.clone(), out.clone());
        move |cx| controller(cx, &inputs, &out)
    })?;

    writeln!(stdout(), "instant  inputs             output  status")?;
    for given in SCRIPT {
        for (name, signal) in INPUTS.iter().zip(&inputs) {
            if given.contains(name) {
                machine.input(signal, ());
            }
        }
        let instant = machine.instant();
        let status = machine.react()?;
        let output = if machine.output(&out).is_some() { "out" } else { "" };
        writeln!(stdout(), "{instant:7}  {:17}  {output:6}  {status:?}", given.join(" "))?;
    }
    Ok(())
}
