//! The signal behind every world: it buffers emissions by stripe, and has the world's rules build
//! the value from them, a stripe on each worker.

mod ahead;
mod buffer;
mod custom;
mod rules;
mod stripes;
mod trail;

pub use custom::CustomWorld;
pub use rules::WorldRules;
pub use stripes::{Stripe, Stripes};
pub(crate) use trail::Trail;
