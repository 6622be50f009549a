//! Holds each row to the columns of the first.

use super::rows::Cells;
use crate::study::mark::{Mark, Type};

impl Mark {
    /// Takes these as its columns, if it has none yet.
    pub(super) fn admit_names(&mut self, names: &[String]) -> Result<(), String> {
        if self.names.is_empty() {
            (self.names, self.types) = (names.to_vec(), vec![Type::Empty; names.len()]);
        }
        let columns = names.len().max(self.names.len());
        let mut pairs = (0..columns).map(|column| (names.get(column), self.names.get(column)));
        let Some((found, expected)) = pairs.find(|(found, expected)| found != expected) else {
            return Ok(());
        };
        let show = |name: Option<&String>| name.map_or("nothing".into(), |it| format!("`{it}`"));
        Err(format!("has {} where those before it have {}", show(found), show(expected)))
    }

    /// A column gets its type from the first of its cells that is not empty.
    #[inline]
    pub(super) fn admit_cells(&mut self, cells: Cells<'_>) -> Result<(), String> {
        for ((found, _), (expected, name)) in cells.zip(self.types.iter_mut().zip(&self.names)) {
            if *expected == Type::Empty {
                *expected = found;
            } else if found != *expected && found != Type::Empty {
                let [found, expected] =
                    [found, *expected].map(|it| format!("{it:?}").to_lowercase());
                return Err(format!(
                    "has {found} in `{name}` where those before it have {expected}"
                ));
            }
        }
        Ok(())
    }
}
