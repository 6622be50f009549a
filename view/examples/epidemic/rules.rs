//! An epidemic with a latent stage and fading immunity (SEIRS), and imported cases.

use downbeat::{Cx, Error, Generator, Grid, Layer, Signal};
use rand::RngExt;

const TOWN: u32 = 125;
/// The chance that a person knows somebody in another town.
const TRAVELS: f64 = 0.025;
/// The chance, each day, that somebody is exposed from outside.
const IMPORTS: f64 = 0.2;

#[derive(Clone, Copy)]
pub struct Disease {
    pub transmission: f64,
    /// The mean, in days.
    pub immunity: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Health {
    Susceptible,
    Exposed,
    Infectious,
    Recovered,
}

impl Health {
    pub const NAMES: [&str; 4] = ["Susceptible", "Exposed", "Infectious", "Recovered"];
}

#[derive(Clone, Debug)]
pub struct Person {
    pub health: Health,
    /// Until the next stage.
    days_left: u32,
    times_ill: u32,
    contacts: usize,
}

impl Person {
    fn live_a_day(&mut self, is_exposed: bool, disease: Disease, rng: &mut impl RngExt) {
        self.days_left = self.days_left.saturating_sub(1);
        (self.health, self.days_left) = match self.health {
            _ if self.days_left > 0 => return,
            Health::Susceptible if is_exposed => (Health::Exposed, rng.random_range(2..=7)),
            Health::Exposed => (Health::Infectious, rng.random_range(4..=10)),
            Health::Infectious => {
                (Health::Recovered, disease.immunity / 2 + rng.random_range(0..=disease.immunity))
            }
            Health::Susceptible | Health::Recovered => (Health::Susceptible, 0),
        };
        self.times_ill += u32::from(self.health == Health::Infectious);
    }

    /// The state, for a checksum.
    pub fn words(&self) -> [u64; 4] {
        [self.health as u64, self.days_left.into(), self.times_ill.into(), self.contacts as u64]
    }
}

/// Who knows whom. Each town grows by preferential attachment, and a few people travel.
pub fn towns(count: u32, seed: u64) -> Vec<[u32; 2]> {
    let mut rng = Generator::new(seed, "towns");
    let mut edges = Vec::new();
    for founder in (0..count).step_by(TOWN as usize) {
        let mut ends = vec![founder];
        for person in founder + 1..count.min(founder + TOWN) {
            let mut friends = Vec::from_iter((0..2).map(|_| ends[rng.random_range(0..ends.len())]));
            friends.dedup();
            for friend in friends {
                edges.push([person, friend]);
                ends.extend([person, friend]);
            }
        }
    }
    for person in 0..count {
        let other = rng.random_range(0..count);
        if rng.random_bool(TRAVELS) && other / TOWN != person / TOWN {
            edges.push([person, other]);
        }
    }
    edges
}

/// A day an instant: it takes the `disease` as an input, and puts everybody in the `report`.
pub fn program(
    count: u32,
    edges: &[[u32; 2]],
    disease: Signal<Disease>,
    report: Signal<Vec<Person>>,
) -> Result<impl FnOnce(&Cx) + Send + use<>, Error> {
    let mut contacts = vec![Vec::new(); count as usize];
    for &[a, b] in edges {
        contacts[a as usize].push(b as usize);
        contacts[b as usize].push(a as usize);
    }
    let mut people = Vec::from_iter(contacts.iter().map(|known| Person {
        health: Health::Susceptible,
        days_left: 0,
        times_ill: 0,
        contacts: known.len(),
    }));
    let exposure = Layer::new(Grid::bounded([people.len()])?, false, |_, ()| true);

    Ok(move |cx: &Cx| {
        loop {
            let disease = *cx.wait_immediate(&disease);
            let exposed = cx.pre(&exposure);
            if cx.instant() == 0 || cx.rng().random_bool(IMPORTS) {
                cx.emit(&exposure, (cx.rng().random_range(0..people.len()), ()));
            }
            cx.for_each(&mut people, |cx, me| {
                let is_exposed = exposed.as_ref().is_some_and(|exposed| exposed[cx.index()]);
                me.live_a_day(is_exposed, disease, &mut cx.rng());
                if me.health == Health::Infectious {
                    for &other in &contacts[cx.index()] {
                        if cx.rng().random_bool(disease.transmission) {
                            cx.emit(&exposure, (other, ()));
                        }
                    }
                }
            });
            drop(exposed);
            cx.emit(&report, people.clone());
            cx.pause();
        }
    })
}

/// How many are in each state of health.
pub fn census(people: &[Person]) -> [f64; 4] {
    let mut counts = [0.0; 4];
    people.iter().for_each(|person| counts[person.health as usize] += 1.0);
    counts
}
