//! Where a machine's inputs are recorded, or replayed from.

use crate::Error;
use crate::run::Input;

pub(crate) trait Tape {
    /// Sees the inputs of an instant that is about to run, and may replace them. An error ends the run.
    fn before_instant(&mut self, instant: u64, inputs: &mut Vec<Input>) -> Result<(), Error>;

    /// The next instant that must not be passed over, if it knows of one.
    fn due(&self) -> Option<u64> {
        None
    }

    /// The run is over, and `instant` would have been its next.
    fn end(&mut self, _instant: u64) {}
}
