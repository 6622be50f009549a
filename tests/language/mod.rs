//! A small language of reactive programs, and its interpreters in both styles.
//! `tests/conformance/cases/README.md` gives the meaning of each statement.

pub mod case;
mod direct;
mod future;
mod scope;

pub use scope::Style;

use downbeat::{Error, Runtime, Status};
use scope::Scope;
use std::sync::Arc;

pub const MODULUS: u64 = 1_000_003;

pub type Name = Arc<str>;
pub type Program = Arc<Statement>;

#[derive(Debug)]
pub enum Statement {
    Log(u64),
    Emit(Name, u64),
    Await(Name),
    Immediate(Name),
    Last(Name),
    Pause,
    Seq(Vec<Program>),
    Repeat(u64, Program),
    Par(Vec<Program>),
    Each(u64, Program),
    When(Name, Program),
    Watch(Name, Program),
    Present(Name, Program, Program),
    Local(Name, Program),
    Spin(u64),
}

/// A program with its global signals and each instant's inputs.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub signals: Vec<Name>,
    pub program: Program,
    pub inputs: Vec<Vec<(Name, u64)>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Finished,
    Duplicate,
    Alive,
}

/// Each completed instant's sorted records, and how the run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub trace: Vec<Vec<(u64, u64)>>,
    pub end: End,
}

impl Outcome {
    /// Says where `self` first departs from `expected`.
    pub fn difference_from(&self, expected: &Self) -> Option<String> {
        let instants = self.trace.len().max(expected.trace.len());
        match (0..instants).find(|&instant| self.trace.get(instant) != expected.trace.get(instant))
        {
            Some(instant) => Some(format!(
                "instant {instant} differs: expected {:?}, found {:?} (and the end {:?})",
                expected.trace.get(instant),
                self.trace.get(instant),
                self.end
            )),
            None => (self.end != expected.end).then(|| {
                format!(
                    "instant {instants} differs: expected the end {:?}, found {:?}",
                    expected.end, self.end
                )
            }),
        }
    }
}

impl Scenario {
    pub fn run(&self, runtime: &Runtime, style: Style) -> Result<Outcome, Error> {
        let scope = Scope::new(&self.signals, style);
        let (program, root) = (self.program.clone(), scope.clone());
        let mut machine = match style {
            Style::Async => runtime.start_async(|cx| future::process(cx, program, root, 0)),
            _ => runtime.start(move |cx| direct::process(cx, &program, &root, 0)),
        }?;
        let mut trace = Vec::new();
        for inputs in &self.inputs {
            for (name, value) in inputs {
                machine.input(scope.event(name), *value);
            }
            let status = match machine.react() {
                Err(Error::SecondEmission { .. }) => {
                    return Ok(Outcome { trace, end: End::Duplicate });
                }
                status => status?,
            };
            trace.push(scope.take_records());
            if status == Status::Finished {
                return Ok(Outcome { trace, end: End::Finished });
            }
        }
        Ok(Outcome { trace, end: End::Alive })
    }
}
