//! Plays a scenario on the library.

use super::channel::{Number, emitted, on_channel};
use super::scope::{Scope, Style};
use super::{End, Outcome, Outlook, Scenario, Sequel, direct, future};
use downbeat::{Error, Machine, Misuse, Runtime, Status};

impl Scenario {
    /// Fails on an error that no scenario should cause, or a destructor out of turn.
    pub fn run(&self, runtime: &Runtime, style: Style) -> Result<Outcome, String> {
        let scope = Scope::new(&self.signals, style);
        let root = scope.child(&self.program, 0);
        let machine = match style {
            Style::Async => runtime.start_async(|cx| future::process(cx, root)),
            _ => runtime.start(|cx| direct::process(cx, root)),
        };
        let mut machine = machine.map_err(|error| error.to_string())?;
        let mut outcome = Outcome::new(Vec::new(), End::Alive);
        let (end, instants) = match self.drive(&mut machine, &scope, &mut outcome) {
            Ok(end) => (end, machine.instant()),
            Err(Error::Stuck { instant, .. }) => (End::Alive, instant + 1),
            Err(Error::SecondEmission { instant, .. }) => (End::Duplicate, instant),
            Err(Error::Panic { instant, message, .. }) => (End::Panic(message), instant),
            Err(Error::Misuse { instant, kind: Misuse::GroupEnded, .. }) => {
                (End::GroupEnded, instant)
            }
            Err(error) => return Err(error.to_string()),
        };
        drop(machine);
        scope.custody.expect_empty("a process outlived its machine");
        if let Some(violation) = scope.custody.violation() {
            return Err(violation.to_owned());
        }

        let Scope { common, queues, .. } = scope;
        let ledger = queues.ledger.clone();
        drop(queues);
        ledger.audit()?;

        let mut records = common.records.lock().unwrap();
        records.sort_unstable();
        outcome.trace = vec![Vec::new(); instants as usize];
        let failed = !matches!(end, End::Alive | End::Finished);
        for &(instant, label, x) in records.iter() {
            match outcome.trace.get_mut(instant as usize) {
                Some(completed) => completed.push((label, x)),
                None if failed && instant == instants => {}
                None => return Err(format!("a record of instant {instant}, which never ran")),
            }
        }
        // An instant that fails only at its closure has written its rows.
        let mut rows = common.sheet.rows();
        rows.retain(|&(instant, _)| !failed || instant < instants);
        Ok(Outcome { end, rows, ..outcome })
    }

    fn drive(
        &self,
        machine: &mut Machine<u64>,
        scope: &Scope,
        outcome: &mut Outcome,
    ) -> Result<End, Error> {
        let mut inputs = self.inputs.iter();
        let mut outlook = Outlook::Running;
        while outlook != Outlook::Finished {
            match (inputs.next(), self.sequel) {
                (Some(inputs), _) => {
                    for (name, value) in inputs {
                        on_channel!(scope.get(name), signal => machine.input(signal, emitted(*value)));
                    }
                }
                (None, Sequel::Step) if outlook == Outlook::Running => {}
                (None, Sequel::Step | Sequel::Abandon) => return Ok(End::Alive),
                (None, Sequel::Run) => break,
            }
            outlook = match machine.react()? {
                Status::Finished => Outlook::Finished,
                Status::Running => Outlook::Running,
                Status::Idle => Outlook::Idle,
                status => panic!("unknown status {status:?}"),
            };
            let outputs = self.signals.iter().map(|name| {
                on_channel!(scope.get(name), signal => machine.output(signal).map(|value| value.number()))
            });
            outcome.outputs.push(outputs.collect());
            outcome.outlooks.push(outlook);
            if outlook != Outlook::Finished {
                outcome.inventories.push(scope.queues.inventory());
            }
        }
        outcome.result = Some(machine.run()?);
        Ok(End::Finished)
    }
}
