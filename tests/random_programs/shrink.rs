//! The proptest strategy for scenarios, which shrinks by cutting statements and inputs.

use crate::generate;
use crate::language::Statement::*;
use crate::language::{Program, Scenario, Statement};
use proptest::prelude::Rng;
use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::TestRunner;

#[derive(Debug)]
pub struct Scenarios;

pub struct Shrinker {
    /// The smallest that is known to fail.
    smallest: Scenario,
    on_trial: Option<Scenario>,
    untried: Vec<Scenario>,
}

impl Strategy for Scenarios {
    type Tree = Shrinker;
    type Value = Scenario;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let smallest = generate::scenario(runner.rng().next_u64());
        Ok(Shrinker { smallest, on_trial: None, untried: Vec::new() })
    }
}

impl ValueTree for Shrinker {
    type Value = Scenario;

    fn current(&self) -> Scenario {
        self.on_trial.as_ref().unwrap_or(&self.smallest).clone()
    }

    fn simplify(&mut self) -> bool {
        self.smallest = self.current();
        self.untried = smaller_scenarios(&self.smallest);
        self.untried.reverse();
        self.complicate()
    }

    fn complicate(&mut self) -> bool {
        self.on_trial = self.untried.pop();
        self.on_trial.is_some()
    }
}

/// The boldest cuts come first.
fn smaller_scenarios(scenario: &Scenario) -> Vec<Scenario> {
    let programs = smaller_programs(&scenario.program).into_iter();
    let mut smaller: Vec<_> =
        programs.map(|program| Scenario { program, ..scenario.clone() }).collect();
    let mut with_inputs = |inputs| smaller.push(Scenario { inputs, ..scenario.clone() });
    for (instant, supplied) in scenario.inputs.iter().enumerate().rev() {
        with_inputs(without(&scenario.inputs, instant));
        for index in 0..supplied.len() {
            let mut inputs = scenario.inputs.clone();
            inputs[instant].remove(index);
            with_inputs(inputs);
        }
    }
    smaller
}

fn smaller_programs(program: &Program) -> Vec<Program> {
    let parts: Vec<Program> =
        parts_of(&mut Statement::clone(program)).into_iter().map(|part| part.clone()).collect();
    let mut smaller = parts.clone();
    let indices = 0..parts.len();
    match &**program {
        Seq(_) => smaller.extend(indices.map(|index| Seq(without(&parts, index)).into())),
        Par(_) => smaller.extend(indices.map(|index| Par(without(&parts, index)).into())),
        TryPar(_) => smaller.extend(indices.map(|index| TryPar(without(&parts, index)).into())),
        _ => smaller.push(Seq(Vec::new()).into()),
    }
    for (index, part) in parts.iter().enumerate() {
        smaller.extend(smaller_programs(part).into_iter().map(|replacement| {
            let mut copy = Statement::clone(program);
            *parts_of(&mut copy)[index] = replacement;
            Program::new(copy)
        }));
    }
    smaller
}

fn parts_of(statement: &mut Statement) -> Vec<&mut Program> {
    match statement {
        Seq(parts) | Par(parts) | TryPar(parts) => parts.iter_mut().collect(),
        Present(_, first, second) | IfEven(first, second) | Race(first, second) => {
            vec![first, second]
        }
        Repeat(_, body) | Each(_, body) | Timeout(_, body) | Spawn(_, body) => vec![body],
        Loop(_, body) | Generation(_, body) => vec![body],
        When(_, body) | Watch(_, body) | Control(_, body) | Local(_, body) => vec![body],
        Group(body) | SpawnShared(body) | Keyed(_, _, body) => vec![body],
        WatchIf(_, body) | Mailbox(_, body) | Own(_, _, body) => vec![body],
        Acquire(_, _, body) | Using(_, _, body) => vec![body],
        _ => Vec::new(),
    }
}

fn without<T: Clone>(items: &[T], index: usize) -> Vec<T> {
    [&items[..index], &items[index + 1..]].concat()
}
