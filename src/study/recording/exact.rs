//! Reads an input's value without dropping a part of it.

use crate::study::lossless::{self, Format};
use serde::Serialize;
use serde::de::{DeserializeOwned, Error as _};
use serde_json::value::RawValue;
use serde_json::{Error, Value};

pub(super) fn from_json<T: Serialize + DeserializeOwned>(json: &RawValue) -> Result<T, Error> {
    let mut ignored = None;
    let text = &mut serde_json::Deserializer::from_str(json.get());
    let value: T =
        serde_ignored::deserialize(text, |path| _ = ignored.get_or_insert(path.to_string()))?;
    // A number too large for an `f32` has become infinite.
    lossless::check(&value, Format::Json).map_err(Error::custom)?;
    match ignored {
        Some(field) if !is_written_as(&value, json) => Err(Error::custom(format_args!(
            "the type has no field `{field}`, so its value would be lost"
        ))),
        _ => Ok(value),
    }
}

/// Whether `value` gives `json`, but for order, which a hash table does not keep.
pub(super) fn is_written_as(value: &impl Serialize, json: &RawValue) -> bool {
    let in_order = |text: &str| serde_json::from_str(text).ok().map(sorted);
    serde_json::to_string(value)
        .is_ok_and(|text| text == json.get() || in_order(&text) == in_order(json.get()))
}

fn sorted(value: Value) -> String {
    let (brackets, mut parts): (_, Vec<_>) = match value {
        Value::Array(items) => ("[]", items.into_iter().map(sorted).collect()),
        Value::Object(map) => {
            ("{}", map.into_iter().map(|(key, it)| format!("{key:?}:{}", sorted(it))).collect())
        }
        other => return other.to_string(),
    };
    parts.sort_unstable();
    format!("{}{}{}", &brackets[..1], parts.join(","), &brackets[1..])
}
