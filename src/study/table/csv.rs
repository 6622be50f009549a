//! Rows as CSV, in which numbers are exact and text stays text.

use super::rows::{Cells, Value};
use std::io::{self, Write};

/// Put before text that would be taken for something else.
const GUARD: u8 = b'\'';
/// What spreadsheets or pandas read as a truth value, a number or a gap, in any case.
const VALUES: [&str; 9] = ["true", "false", "na", "n/a", "nan", "none", "null", "inf", "infinity"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

pub(super) struct Writer<W: Write>(csv::Writer<W>);

impl<W: Write> Writer<W> {
    pub(super) fn new(to: W, capacity: usize) -> Self {
        // As the sign of a comment, a semicolon is quoted. Some spreadsheets would split there.
        let mut builder = csv::WriterBuilder::new();
        Self(builder.comment(Some(b';')).buffer_capacity(capacity).from_writer(to))
    }

    /// A column may be named `inf` or `may1`, so only what could be a formula is guarded.
    pub(super) fn header(&mut self, names: &[String]) -> io::Result<()> {
        for name in names {
            let is_plain = name.starts_with(|first: char| first.is_alphanumeric() || first == '_');
            self.text(name.as_bytes(), is_plain)?;
        }
        Ok(self.0.write_record(None::<&[u8]>)?)
    }

    pub(super) fn row(&mut self, cells: Cells<'_>) -> io::Result<()> {
        let (mut integer, mut float) = (itoa::Buffer::new(), ryu::Buffer::new());
        for (_, value) in cells {
            let field = match value {
                Value::Empty => "",
                Value::Bool(true) => "true",
                Value::Bool(false) => "false",
                Value::Signed(number) => integer.format(number),
                Value::Unsigned(number) => integer.format(number),
                Value::WideSigned(number) => integer.format(number),
                Value::WideUnsigned(number) => integer.format(number),
                // Readers parse an `f64`, and the shortest digits of an `f32` are another number there.
                Value::F32(number) => float.format(f64::from(number)),
                Value::F64(number) => float.format(number),
                Value::Text(text) => {
                    self.text(text, std::str::from_utf8(text).is_ok_and(stays_text))?;
                    continue;
                }
            };
            self.0.write_field(field)?;
        }
        Ok(self.0.write_record(None::<&[u8]>)?)
    }

    fn text(&mut self, text: &[u8], is_plain: bool) -> csv::Result<()> {
        match is_plain {
            true => self.0.write_field(text),
            false => self.0.write_field([&[GUARD], text].concat()),
        }
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Whether a reader that guesses takes this for text: not for a formula, a number or a date.
fn stays_text(text: &str) -> bool {
    if let Some(digits) = text.strip_prefix("0x") {
        return digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    }
    let is_value = || VALUES.iter().any(|value| text.trim_end().eq_ignore_ascii_case(value));
    text.starts_with(char::is_alphabetic) && !is_value() && !looks_like_a_date(text)
}

/// As `SEPT2` and `March 1` do.
fn looks_like_a_date(text: &str) -> bool {
    let (word, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    let begins =
        |month: &&str| month.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
    let rest = rest.trim_start_matches([' ', '-', '/', '.', ',']);
    rest.starts_with(|first: char| first.is_ascii_digit())
        && word.len() >= 3
        && MONTHS.iter().any(begins)
}
