//! A live view of a [downbeat] model in the browser.
//!
//! The model keeps its own loop, and calls [`Run::show`] once in each step. That takes no
//! instant and no random number, so the result is the same, watched or not.
//!
//! ```
//! use downbeat::Runtime;
//! use downbeat_view::View;
//!
//! let view = View::new("Drift").steps(100).port(0)?;
//! println!("watch at http://{}/", view.address().unwrap());
//!
//! let last = view.run(|run| {
//!     let wind = run.slider("Wind", 0.0..=1.0, 0.25, 0.5);
//!     let mut leaves = [[0.0, 20.0], [10.0, 60.0]];
//!     Runtime::builder().seed(run.seed()).build()?.run(|cx| {
//!         while run.show(|frame| {
//!             frame.points("Leaves", [100.0, 100.0], &leaves, |leaf| *leaf);
//!         }) {
//!             cx.for_each(&mut leaves, |_, leaf| leaf[0] += run[wind]);
//!             run.plot("Distance", leaves[0][0]);
//!             cx.pause();
//!         }
//!         leaves[0][0]
//!     })
//! })?;
//! assert_eq!(last, 50.0);
//! # Ok::<(), downbeat_view::Error>(())
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | serve a page, keep a log of changes, or replay one | [`View`] |
//! | mark steps, offer sliders, and plot | [`Run`], [`Slider`] |
//! | draw grids, points and networks | [`Frame`], [`Marks`] |
//!
//! The manual's page is `docs/view.md`, in downbeat's repository.

mod board;
mod error;
mod frame;
mod gate;
mod log;
mod marks;
mod painter;
mod plots;
mod run;
mod server;
mod slider;
mod view;

pub use error::Error;
pub use frame::Frame;
pub use marks::Marks;
pub use run::Run;
pub use slider::Slider;
pub use view::View;

/// Compiles and runs the programs in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../docs/view.md")]
struct Manual;
