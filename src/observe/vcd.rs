//! Writes a trace as a value change dump (IEEE 1364).

use super::{Trace, TraceEntry};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::io::{self, Write};

/// The narrowest kind of variable that holds all of a signal's values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    NoValue,
    Integer,
    Real,
    Text,
}

impl Kind {
    fn of(entry: &TraceEntry) -> Self {
        let value = &entry.value;
        if !entry.has_value() {
            Self::NoValue
        } else if value.parse::<i64>().is_ok() {
            Self::Integer
        } else if value.contains(['.', 'e']) && value.parse::<f64>().is_ok_and(f64::is_finite) {
            Self::Real
        } else {
            Self::Text
        }
    }

    /// Signals that share a name need not share a type.
    fn with(self, other: Self) -> Self {
        if self == other { self } else { Self::Text }
    }
}

/// A name, and which of the signals that bear it in one instant.
type Track<'a> = (&'a str, usize);

fn tracks(entries: &[TraceEntry]) -> impl Iterator<Item = (Track<'_>, &TraceEntry)> {
    let namesakes = entries.chunk_by(|a, b| a.signal == b.signal);
    namesakes.flat_map(|entries| {
        entries.iter().enumerate().map(|(rank, entry)| ((entry.signal.as_str(), rank), entry))
    })
}

/// A name as one token that no other name gives: every byte but letters, digits
/// and `_` is written `%XX`.
fn identifier((name, rank): Track<'_>) -> String {
    let mut token = String::from(if name.is_empty() { "%" } else { "" });
    for byte in name.bytes() {
        if byte.is_ascii_alphanumeric() || byte == b'_' {
            token.push(byte.into());
        } else {
            _ = write!(token, "%{byte:02X}");
        }
    }
    if rank > 0 {
        _ = write!(token, "~{}", rank + 1);
    }
    token
}

/// A value as one token, with the octal escapes that viewers undo.
fn text(value: &str) -> String {
    let mut token = String::from(if value.is_empty() { "\\040" } else { "" });
    for byte in value.bytes() {
        if byte.is_ascii_graphic() && !b"\\$".contains(&byte) {
            token.push(byte.into());
        } else {
            _ = write!(token, "\\{byte:03o}");
        }
    }
    token
}

impl Trace {
    /// Writes the trace as VCD, for a waveform viewer such as GTKWave. One time
    /// unit is one instant.
    ///
    /// Each name gets a wire that is high while it is present and, unless it
    /// carries `()`, a variable `name:value`: an integer, a real, or else a string.
    /// In a name, every byte but letters, digits and `_` is written `%XX`. If
    /// several signals of one name are present at once, the others get `name~2` and so on.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_vcd(&self, out: impl Write) -> io::Result<()> {
        let mut out = io::BufWriter::new(out);
        let mut variables: BTreeMap<Track<'_>, (usize, Kind)> = BTreeMap::new();
        for (track, entry) in self.instants().flat_map(tracks) {
            let kind = Kind::of(entry);
            variables
                .entry(track)
                .and_modify(|(_, known)| *known = known.with(kind))
                .or_insert((0, kind));
        }

        writeln!(out, "$timescale 1 s $end\n$scope module signals $end")?;
        for (index, (&track, (code, kind))) in variables.iter_mut().enumerate() {
            *code = index;
            let name = identifier(track);
            writeln!(out, "$var wire 1 p{code} {name} $end")?;
            let declaration = match kind {
                Kind::NoValue => continue,
                Kind::Integer => "integer 64",
                Kind::Real => "real 64",
                Kind::Text => "string 1",
            };
            writeln!(out, "$var {declaration} v{code} {name}:value $end")?;
        }
        writeln!(out, "$upscope $end\n$enddefinitions $end")?;

        // The wires that fall at `time`, unless their signal is present again then.
        let mut high: BTreeSet<usize> = (0..variables.len()).collect();
        let mut time = 0;
        for entries in self.instants() {
            if entries[0].instant > time {
                writeln!(out, "#{time}")?;
                lower(&mut out, std::mem::take(&mut high))?;
            }
            writeln!(out, "#{}", entries[0].instant)?;
            let mut falling = std::mem::take(&mut high);
            for (track, entry) in tracks(entries) {
                let (code, kind) = variables[&track];
                falling.remove(&code);
                high.insert(code);
                writeln!(out, "1p{code}")?;
                match (kind, entry.value.parse::<i64>()) {
                    (Kind::NoValue, _) => {}
                    (Kind::Integer, Ok(integer)) => writeln!(out, "b{integer:b} v{code}")?,
                    (Kind::Real, _) => writeln!(out, "r{} v{code}", entry.value)?,
                    _ => writeln!(out, "s{} v{code}", text(&entry.value))?,
                }
            }
            lower(&mut out, falling)?;
            time = entries[0].instant + 1;
        }
        writeln!(out, "#{time}")?;
        lower(&mut out, high)?;
        out.flush()
    }
}

fn lower(out: &mut impl Write, wires: BTreeSet<usize>) -> io::Result<()> {
    wires.into_iter().try_for_each(|code| writeln!(out, "0p{code}"))
}
