//! A network of leaky integrate-and-fire neurons, four in five excitatory, under noisy drive.
//! Each has 100 synapses with delays of 1 to 20 steps. Potentials are in whole microvolts.

use super::{Setting, Way, mix};
use downbeat::{Builder, Cx, Error, Generator, Grid, Layer};
use rand::RngExt;

const DELAYS: usize = 20;

struct Neuron {
    rng: Generator,
    potential: i32,
    refractory: u32,
    /// A hash of the times of its spikes.
    log: u64,
}

impl Neuron {
    fn fires(&mut self, now: u64, input: i32) -> bool {
        if self.refractory > 0 {
            self.refractory -= 1;
            return false;
        }
        self.potential += input + (self.rng.random::<u32>() >> 23) as i32 - (self.potential >> 7);
        let fires = self.potential >= 20_000;
        if fires {
            (self.potential, self.refractory, self.log) = (10_000, 20, mix(self.log, now));
        }
        fires
    }
}

/// `targets[starts[d - 1]..starts[d]]` have the delay `d`.
pub struct Axon {
    weight: i32,
    starts: [u8; DELAYS + 1],
    targets: [u32; 100],
}

impl Axon {
    fn with_delay(&self, delay: usize) -> impl Iterator<Item = usize> {
        let synapses = self.starts[delay - 1].into()..self.starts[delay].into();
        self.targets[synapses].iter().map(|&to| to as usize)
    }
}

pub fn grow_axons(setting: Setting) -> Vec<Axon> {
    let count = 10_000 * setting.scale;
    let grow = |id: usize| {
        let (mut rng, mut starts) = (Generator::new(setting.seed, ("axon", id)), [0; DELAYS + 1]);
        (0..100).for_each(|_| starts[rng.random_range(1..=DELAYS)] += 1);
        (1..=DELAYS).for_each(|delay| starts[delay] += starts[delay - 1]);
        let targets = [(); 100].map(|()| rng.random_range(0..count));
        Axon { weight: if id % 5 == 0 { -1000 } else { 200 }, starts, targets }
    };
    (0..count as usize).map(grow).collect()
}

fn in_a_loop(neurons: &mut [Neuron], axons: &[Axon], steps: u64) {
    let (count, mut ring) = (neurons.len(), vec![0; 32 * neurons.len()]);
    for now in 1..=steps {
        for (id, me) in neurons.iter_mut().enumerate() {
            if me.fires(now, std::mem::take(&mut ring[now as usize % 32 * count + id])) {
                for delay in 1..=DELAYS {
                    let row = (now as usize + delay) % 32 * count;
                    axons[id].with_delay(delay).for_each(|to| ring[row + to] += axons[id].weight);
                }
            }
        }
    }
}

fn as_data(cx: &Cx, neurons: &mut [Neuron], axons: &[Axon], steps: u64) -> Result<(), Error> {
    let input = &Layer::sum(Grid::bounded([neurons.len()])?);
    for now in 1..=steps {
        let sums = cx.next(input);
        cx.for_each(neurons, |cx, me| {
            if me.fires(now, sums[cx.index()]) {
                let axon = &axons[cx.index()];
                for delay in 1..=DELAYS {
                    // A layer is read in the instant after its emissions.
                    let send = |to| cx.emit_after(delay as u64 - 1, input, (to, axon.weight));
                    axon.with_delay(delay).for_each(send);
                }
            }
        });
    }
    Ok(())
}

pub fn run(way: Way, setting: Setting, axons: &[Axon], builder: Builder) -> Result<u64, Error> {
    let new = |id: usize| {
        let mut rng = Generator::new(setting.seed, id);
        Neuron { potential: rng.random_range(0..20_000), rng, refractory: 0, log: 0 }
    };
    let (mut neurons, steps) = (Vec::from_iter((0..axons.len()).map(new)), setting.knobs.steps);
    match way {
        Way::Loop => in_a_loop(&mut neurons, axons, steps),
        _ => builder.build()?.run(|cx| as_data(cx, &mut neurons, axons, steps))??,
    }
    Ok(neurons.iter().fold(0, |sum, me| mix(mix(sum, me.log), me.potential as u64)))
}
