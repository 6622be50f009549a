//! Random streams. How their seeds follow from a process's place is frozen.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// A clone goes on with the same stream, as a body does with its caller's.
#[derive(Clone)]
pub struct Stream(Rc<Source>);

struct Source {
    seed: u64,
    forks: Cell<u64>,
    generator: RefCell<Xoshiro256PlusPlus>,
}

/// Output number `index`, from 0, of SplitMix64 started at `seed`.
fn derive(seed: u64, index: u64) -> u64 {
    const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;
    let state = seed.wrapping_add(index.wrapping_mul(INCREMENT));
    rand_xoshiro::SplitMix64::from_seed(state.to_le_bytes()).next_u64()
}

/// The first number of the stream with this key.
pub fn draw_by_key(run_seed: u64, key: [u64; 2]) -> u64 {
    let seed = key.into_iter().fold(derive(run_seed, u64::MAX - 4), derive);
    Xoshiro256PlusPlus::seed_from_u64(seed).next_u64()
}

impl Stream {
    fn of_branch(fork: u64, branch: u64) -> Self {
        let seed = derive(fork, branch);
        let generator = Xoshiro256PlusPlus::seed_from_u64(derive(seed, u64::MAX - 1));
        Self(Rc::new(Source { seed, forks: Cell::new(0), generator: RefCell::new(generator) }))
    }

    pub fn root(run_seed: u64) -> Self {
        Self::of_branch(derive(run_seed, 0), 0)
    }

    /// Of a group's body, which is child 0, or of a member.
    pub fn of_child(group: u64, index: u64) -> Self {
        match index.checked_sub(1) {
            None => Self::of_branch(group, 0),
            Some(member) => Self::of_branch(derive(derive(group, 1), member), 0),
        }
    }

    pub fn draw(&self) -> u64 {
        self.0.generator.borrow_mut().next_u64()
    }

    /// The seed of this process's next fork or group.
    pub fn fork(&self) -> u64 {
        derive(self.0.seed, self.0.forks.replace(self.0.forks.get() + 1))
    }

    /// A fork counts even with no branches, so that later forks do not depend on its width.
    pub fn branches(&self, count: usize) -> Vec<Self> {
        let fork = self.fork();
        (0..count as u64).map(|branch| Self::of_branch(fork, branch)).collect()
    }

    /// As `branches`, but `join3` and `join4` are nested pairs.
    pub fn join(&self, count: usize) -> Vec<Self> {
        match count {
            3 => {
                let pair = self.branches(2);
                [vec![pair[0].clone()], pair[1].branches(2)].concat()
            }
            4 => self.branches(2).iter().flat_map(|half| half.branches(2)).collect(),
            _ => self.branches(count),
        }
    }
}
