//! An epidemic in a town. People are data, and meet in the cells of a grid.

use downbeat::{Cx, Error, Grid, Layer, Table};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::path::Path;

const FIRST_CASES: usize = 8;
/// The chances, on one day, of catching it from one carrier in the same place, and of recovering.
const CONTAGION: f64 = 0.17;
const RECOVERY: f64 = 0.125;
/// The chance of going out on a day, in ordinary times and under distancing.
const OUTINGS: [f64; 2] = [0.8, 0.35];
const DAYS_BETWEEN_CHECKPOINTS: usize = 50;

#[derive(Clone, Copy, Serialize)]
pub struct Scenario {
    pub people: u32,
    pub days: u32,
    /// The day from which people mostly stay at home.
    pub distancing: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Health {
    Susceptible,
    Infectious,
    Recovered,
}

#[derive(Clone, Serialize, Deserialize)]
struct Person {
    health: Health,
    /// Where they spend the day; none if at home.
    place: Option<usize>,
}

/// How many are susceptible, infectious and recovered.
pub type Census = [u32; 3];

/// A row of the table of contacts.
#[derive(Serialize)]
struct Contacts {
    day: u32,
    at_home: usize,
    /// How many carriers those who went out have met, on average.
    exposure: Option<f64>,
}

/// A row of the table of people.
#[derive(Serialize)]
struct Fate {
    person: usize,
    health: Health,
}

/// All that a checkpoint must hold.
#[derive(Serialize, Deserialize)]
pub struct Town {
    people: Vec<Person>,
    pub history: Vec<Census>,
}

impl Town {
    fn new(people: u32) -> Self {
        let mut people = vec![Person { health: Health::Susceptible, place: None }; people as usize];
        people.iter_mut().take(FIRST_CASES).for_each(|person| person.health = Health::Infectious);
        Self { people, history: Vec::new() }
    }

    fn take_census(&self, cx: &Cx) -> Census {
        let counts = cx.histogram(&self.people, 3, |person| person.health as usize);
        std::array::from_fn(|health| counts[health] as u32)
    }

    pub fn list_people(&self, cx: &Cx, table: &Table) {
        table.add_each(cx, &self.people, |person, me| Fate { person, health: me.health });
    }
}

/// Adds a row to `contacts`, if given, for each day. It goes on from `checkpoint`, if that is there.
pub fn simulate(
    cx: &Cx,
    scenario: Scenario,
    checkpoint: &Path,
    contacts: Option<&Table>,
) -> Result<Town, Error> {
    let mut town = cx.restore(checkpoint)?.unwrap_or_else(|| Town::new(scenario.people));
    let places = Grid::bounded([town.people.len().div_ceil(3)])?;
    let carriers = Layer::sum(places);

    for day in town.history.len() as u32..scenario.days {
        let outings = OUTINGS[usize::from(scenario.distancing.is_some_and(|from| day >= from))];
        cx.for_each(&mut town.people, |cx, me| {
            // Keyed by person and day, so that both scenarios give everyone the same luck.
            let mut luck = cx.rng_for(("outing", cx.index(), day));
            me.place = luck.random_bool(outings).then(|| luck.random_range(0..places.cells()));
            if let (Health::Infectious, Some(place)) = (me.health, me.place) {
                cx.emit(&carriers, (place, 1_u32));
            }
        });
        let carriers = cx.next(&carriers);
        cx.for_each(&mut town.people, |cx, me| {
            let mut luck = cx.rng_for(("health", cx.index(), day));
            let met = me.place.map_or(0, |place| carriers[place]);
            me.health = match me.health {
                Health::Susceptible if (0..met).any(|_| luck.random_bool(CONTAGION)) => {
                    Health::Infectious
                }
                Health::Infectious if luck.random_bool(RECOVERY) => Health::Recovered,
                unchanged => unchanged,
            };
        });

        town.history.push(town.take_census(cx));
        if let Some(contacts) = contacts {
            let at_home = cx.count(&town.people, |me| me.place.is_none());
            let met = |me: &Person| me.place.map(|place| f64::from(carriers[place]));
            contacts.add(cx, Contacts { day, at_home, exposure: cx.mean(&town.people, met) });
        }
        if town.history.len() % DAYS_BETWEEN_CHECKPOINTS == 0 && day + 1 < scenario.days {
            cx.save(checkpoint, &town)?;
        }
    }
    Ok(town)
}
