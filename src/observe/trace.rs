//! The record of named signals, and its text timeline.

use std::fmt;

/// The named signals that were present in a stretch of instants, with their values.
///
/// It is the same on any number of threads. `Display` prints a timeline, one
/// line for each instant in which any was present:
///
/// ```
/// # use downbeat::{Runtime, Signal};
/// let mut machine = Runtime::builder().trace(true).build()?.start_async(|cx| async move {
///     let (tick, speed) = (Signal::new().named("tick"), Signal::new().named("top speed"));
///     cx.emit(&tick, ());
///     cx.pause_for(2).await;
///     cx.emit(&tick, ());
///     cx.emit(&speed, 2.5);
/// })?;
/// machine.run()?;
/// assert_eq!(machine.take_trace().to_string(), "0: tick\n2: tick, \"top speed\" = 2.5\n");
/// # Ok::<(), downbeat::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    entries: Vec<TraceEntry>,
}

/// One named signal, in one instant in which it was present.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct TraceEntry {
    /// The instant.
    pub instant: u64,
    /// The signal's name.
    pub signal: String,
    /// Its value, as `Debug` prints it.
    pub value: String,
}

impl TraceEntry {
    pub(super) fn has_value(&self) -> bool {
        self.value != "()"
    }
}

impl Trace {
    /// All entries, by instant, then name, then value.
    #[must_use]
    pub fn entries(&self) -> &[TraceEntry] {
        &self.entries
    }

    pub(crate) fn record(&mut self, instant: u64, mut present: Vec<(String, String)>) {
        present.sort_unstable();
        self.entries.extend(present.into_iter().map(|(signal, value)| TraceEntry {
            instant,
            signal,
            value,
        }));
    }

    pub(super) fn instants(&self) -> impl Iterator<Item = &[TraceEntry]> {
        self.entries.chunk_by(|a, b| a.instant == b.instant)
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for entries in self.instants() {
            write!(f, "{}:", entries[0].instant)?;
            for (index, entry) in entries.iter().enumerate() {
                f.write_str(if index == 0 { " " } else { ", " })?;
                let name = &entry.signal;
                if !name.is_empty()
                    && name.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c))
                {
                    f.write_str(name)?;
                } else {
                    write!(f, "{name:?}")?;
                }
                if entry.has_value() {
                    f.write_str(" = ")?;
                    // A hand-written `Debug` may print line breaks.
                    for c in entry.value.chars() {
                        if c.is_control() {
                            write!(f, "{}", c.escape_debug())
                        } else {
                            write!(f, "{c}")
                        }?;
                    }
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

/// The first instant and signal in which two traces differ, and what each has there.
pub(crate) fn first_difference(
    ours: &Trace,
    theirs: &Trace,
) -> Option<((u64, String), String, String)> {
    let common = ours.entries.iter().zip(&theirs.entries).take_while(|(a, b)| a == b).count();
    let (ours, theirs) = (ours.entries.get(common), theirs.entries.get(common));
    let first = ours.into_iter().chain(theirs).min()?;
    let value = |entry: Option<&TraceEntry>| {
        let same =
            entry.filter(|entry| (entry.instant, &entry.signal) == (first.instant, &first.signal));
        same.map_or_else(|| "absent".to_owned(), |entry| entry.value.clone())
    };
    Some(((first.instant, first.signal.clone()), value(ours), value(theirs)))
}
