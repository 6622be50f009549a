//! Sliders: the model's handle, and what the page is told.

use serde::Serialize;
use std::ops::RangeInclusive;

/// A parameter that the page can change, made by [`Run::slider`](crate::Run::slider).
/// Its value is `run[slider]`.
#[derive(Clone, Copy, Debug)]
pub struct Slider {
    /// Tells its run from all others in the process.
    pub(crate) owner: u64,
    pub(crate) index: usize,
}

/// A slider as it stands on the page. The model takes over its value at the next step.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Knob {
    pub name: String,
    pub min: f64,
    pub max: f64,
    pub notch: f64,
    pub value: f64,
}

impl Knob {
    /// Beyond this, rounding hides whether a value is on a notch.
    const MOST_NOTCHES: f64 = 1e9;

    #[track_caller]
    pub fn new(name: &str, range: RangeInclusive<f64>, notch: f64, value: f64) -> Self {
        let (min, max) = (*range.start(), *range.end());
        assert!(
            min < max && (max - min).is_finite(),
            "the slider {name:?} has the range {range:?}, which must be finite and rise"
        );
        assert!(
            (1.0..=Self::MOST_NOTCHES).contains(&((max - min) / notch + 1e-6)),
            "the slider {name:?} has notches of {notch}; from 1 to 10⁹ of them must fit {range:?}"
        );
        assert!(range.contains(&value), "the slider {name:?} starts at {value}, outside {range:?}");
        Self { name: name.into(), min, max, notch, value }
    }

    pub fn has_scale_of(&self, other: &Self) -> bool {
        (self.min, self.max, self.notch) == (other.min, other.max, other.notch)
    }

    pub fn spans(&self, value: f64) -> bool {
        (self.min..=self.max).contains(&value)
    }

    pub fn set(&mut self, value: f64) -> Result<(), String> {
        let Self { name, min, max, notch, .. } = &*self;
        let notches = (value - min) / notch;
        if !self.spans(value) || (notches - notches.round()).abs() > 1e-6 {
            return Err(format!("{name} goes from {min} to {max} by {notch}, so not to {value:?}"));
        }
        self.value = value;
        Ok(())
    }
}
