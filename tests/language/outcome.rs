//! What can be seen of a run, and how two runs differ.

use std::fmt::Debug;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum End {
    Finished,
    Duplicate,
    Alive,
    Panic(String),
    GroupEnded,
}

/// The status of a machine after an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    Finished,
    Running,
    Idle,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// Each completed instant's sorted records.
    pub trace: Vec<Vec<(u64, u64)>>,
    pub end: End,
    /// After each instant that the host stepped.
    pub outlooks: Vec<Outlook>,
    /// After each instant that the host stepped, the value of each global signal.
    pub outputs: Vec<Vec<Option<u64>>>,
    /// After each instant that the host stepped, unless the run ended in it.
    pub inventories: Vec<Inventory>,
    /// What the root returned.
    pub result: Option<u64>,
    /// The table: the instant and the value of each row.
    pub rows: Vec<(u64, u64)>,
}

/// Where the letters, items and units are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inventory {
    /// The letters and items that have been made and not yet dropped.
    pub parcels: usize,
    /// For each resource and then each store: what is in use, and how many wait for that.
    pub queues: Vec<(usize, usize)>,
    /// For each resource: the units that have been handed out, and the evictions.
    pub totals: Vec<(u64, u64)>,
}

impl Outcome {
    pub fn new(trace: Vec<Vec<(u64, u64)>>, end: End) -> Self {
        Self {
            trace,
            end,
            outlooks: Vec::new(),
            outputs: Vec::new(),
            inventories: Vec::new(),
            result: None,
            rows: Vec::new(),
        }
    }

    /// Says where the trace or the end first departs from `expected`.
    pub fn trace_difference_from(&self, expected: &Self) -> Option<String> {
        if let Some(difference) = first_difference(&expected.trace, &self.trace) {
            return Some(format!("{difference} (and the end {:?})", self.end));
        }
        (self.end != expected.end).then(|| {
            format!(
                "instant {} differs: expected the end {:?}, found {:?}",
                self.trace.len(),
                expected.end,
                self.end
            )
        })
    }

    /// Says where anything departs from `expected`.
    pub fn difference_from(&self, expected: &Self) -> Option<String> {
        self.trace_difference_from(expected)
            .or_else(|| first_difference(&expected.outlooks, &self.outlooks))
            .or_else(|| first_difference(&expected.outputs, &self.outputs))
            .or_else(|| first_difference(&expected.inventories, &self.inventories))
            .or_else(|| {
                (self.rows != expected.rows).then(|| {
                    format!("expected the rows {:?}, found {:?}", expected.rows, self.rows)
                })
            })
            .or_else(|| {
                (self.result != expected.result).then(|| {
                    format!("expected the result {:?}, found {:?}", expected.result, self.result)
                })
            })
    }
}

fn first_difference<T: PartialEq + Debug>(expected: &[T], found: &[T]) -> Option<String> {
    let instants = expected.len().max(found.len());
    let instant = (0..instants).find(|&instant| expected.get(instant) != found.get(instant))?;
    let (expected, found) = (expected.get(instant), found.get(instant));
    Some(format!("instant {instant} differs: expected {expected:?}, found {found:?}"))
}
