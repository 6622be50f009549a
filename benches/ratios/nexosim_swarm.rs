//! The swarm with no arithmetic, in NeXosim: a model for each agent, and one that adds up.

use crate::workloads::swarm::{AGENTS, Swarm};
use nexosim::model::Model;
use nexosim::ports::{EventSinkReader, EventSource, Output, SinkState, event_queue};
use nexosim::simulation::{Mailbox, SimInit};
use nexosim::time::MonotonicTime;
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
struct Agent {
    index: u32,
    state: f64,
    reading: Output<(u32, f64)>,
}

#[Model]
impl Agent {
    async fn tick(&mut self) {
        self.reading.send((self.index, self.state)).await;
    }
}

/// Readings arrive in any order, so it adds them once it has all.
#[derive(Serialize, Deserialize)]
struct Adder {
    readings: Vec<f64>,
    received: u32,
    sum: Output<f64>,
}

#[Model]
impl Adder {
    async fn add(&mut self, (index, reading): (u32, f64)) {
        self.readings[index as usize] = reading;
        self.received = (self.received + 1) % AGENTS;
        if self.received == 0 {
            self.sum.send(self.readings.iter().sum()).await;
        }
    }
}

/// The time of the steps alone: unlike ours, this side is not charged for its set-up.
pub fn run(swarm: Swarm, threads: usize) -> Duration {
    let mut bench = SimInit::with_num_threads(threads);
    // Room for a whole instant, so that no agent has to wait for the adder.
    let adder_mailbox = Mailbox::with_capacity(AGENTS as usize);
    let mut tick = EventSource::new();
    for index in 0..AGENTS {
        let mut agent =
            Agent { index, state: Swarm::first_state(index), reading: Output::default() };
        agent.reading.connect(Adder::add, &adder_mailbox);
        let mailbox = Mailbox::new();
        tick = tick.connect(Agent::tick, &mailbox);
        bench = bench.add_model(agent, mailbox, &format!("agent{index}"));
    }
    let tick = tick.register(&mut bench);
    let mut adder =
        Adder { readings: vec![0.0; AGENTS as usize], received: 0, sum: Output::default() };
    let (sink, mut sums) = event_queue(SinkState::Enabled);
    adder.sum.connect_sink(sink);
    let mut simulation =
        bench.add_model(adder, adder_mailbox, "adder").init(MonotonicTime::EPOCH).unwrap();

    crate::measure::time(|| {
        let step = |_| {
            simulation.process_event(&tick, ()).unwrap();
            sums.try_read().expect("each step gives a sum")
        };
        swarm.check((0..swarm.instants).map(step).sum());
    })
}
