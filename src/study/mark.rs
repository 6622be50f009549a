//! How far a table has come. Checkpoints and the rows of trials hold this, so it is frozen.
//!
//! A build without tables has it too, so that it can read such a checkpoint.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// By the path of each table, from the folder of the checkpoint.
pub(super) type Marks = BTreeMap<String, Mark>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Mark {
    pub(super) rows: u64,
    /// How much of the file holds those rows, and the CRC-32 of that.
    pub(super) bytes: u64,
    pub(super) crc: u32,
    /// Of the columns.
    pub(super) names: Vec<String>,
    pub(super) types: Vec<Type>,
    /// The table was whole, and a resumed run need not write it again.
    pub(super) finished: bool,
}

/// Of a cell or a column. In a file of rows, it is the byte before each value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Type {
    /// Of an empty cell, and of a column that has had no other.
    Empty,
    Bool,
    I8,
    I16,
    I32,
    I64,
    I128,
    U8,
    U16,
    U32,
    U64,
    U128,
    F32,
    F64,
    Text,
}
