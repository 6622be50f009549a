//! Measuring, and tables. `.ci/tables` runs these with Parquet too, and reads both formats with pandas.

#[path = "../study/child.rs"]
mod child;
mod files;
#[path = "../semantics/harness.rs"]
#[allow(dead_code, reason = "this suite uses a part of it")]
mod harness;
mod measures;
mod order;
mod reading;
mod resuming;
mod shapes;
#[path = "../support/mod.rs"]
mod support;
mod sweeps;
mod values;
