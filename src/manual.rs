//! Compiles and runs the programs in the manual, as doctests.

#[doc = include_str!("../docs/custom-worlds.md")]
struct CustomWorlds;

#[doc = include_str!("../docs/events.md")]
struct Events;

#[doc = include_str!("../docs/guide.md")]
struct Guide;

#[doc = include_str!("../docs/names.md")]
struct Names;

#[doc = include_str!("../docs/semantics.md")]
struct Semantics;

#[cfg(feature = "serde")]
#[doc = include_str!("../docs/studies.md")]
struct Studies;

#[doc = include_str!("../docs/styles.md")]
struct Styles;

#[cfg(feature = "csv")]
#[doc = include_str!("../docs/tables.md")]
struct Tables;

#[doc = include_str!("../README.md")]
struct Readme;
