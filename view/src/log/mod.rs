//! The log of changes: all that a page did which the result depends on.
//!
//! It is text, with a JSON object on each line: a header, the changes in order, and an end.
//! Each has a `check`, the CRC-32 of its own and all earlier objects, as they are written here
//! but without their checks. So a line that is changed, lost or moved is found out, and other
//! line endings or spacing do no harm.

mod read;
mod write;

pub(crate) use read::{Part, Script};
pub(crate) use write::Log;

use serde::{Deserialize, Serialize};

const FORMAT: &str = "downbeat-view changes";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    format: String,
    version: u64,
    title: String,
    #[serde(with = "as_text")]
    seed: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "change", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Change {
    /// The model made a slider, which started at this value.
    Slider { step: u64, name: String, value: f64 },
    /// A slider moved, between the showing of this step and the work of the next.
    Set { step: u64, name: String, value: f64 },
    /// The run ended at this step, and another began at step 0.
    Restart {
        step: u64,
        #[serde(with = "as_text")]
        seed: u64,
    },
    /// The last run ended at this step, or has come so far.
    End { step: u64 },
}

/// The checksum of the lines so far.
#[derive(Clone, Default)]
struct Chain(crc32fast::Hasher);

impl Chain {
    /// Adds `entry`, and gives its JSON and its check.
    fn add(&mut self, entry: &impl Serialize) -> (String, String) {
        let json = serde_json::to_string(entry).expect("an entry is text and numbers");
        self.0.update(json.as_bytes());
        (json, format!("{:08x}", self.0.clone().finalize()))
    }

    /// Adds `entry`, and gives its line.
    fn line(&mut self, entry: &impl Serialize) -> String {
        let (mut json, check) = self.add(entry);
        json.pop();
        format!("{json},\"check\":\"{check}\"}}\n")
    }
}

/// A seed has more bits than most readers of JSON keep of a number.
mod as_text {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(seed: &u64, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(seed)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<u64, D::Error> {
        String::deserialize(from)?.parse().map_err(D::Error::custom)
    }
}
