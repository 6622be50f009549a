//! What makes one kind of world.

use super::Stripes;
use crate::Shared;

/// The rules of a world of your own. [`CustomWorld`](crate::CustomWorld) makes a signal of them.
///
/// A world has numbered *cells*. [`locate`](Self::locate) gives each emission its cell, and at the
/// closure [`build`](Self::build) makes the new value from them. The cells are cut into
/// [`Stripes`], which can be built side by side. Neither the stripes nor the order of the emissions
/// in them depend on the threads. `docs/custom-worlds.md` builds a world step by step.
///
/// `locate` and `build` run outside any process, so an operator in them panics. A panic fails the
/// instant.
///
/// ```
/// use downbeat::{CustomWorld, Runtime, Shared, Stripes, WorldRules};
///
/// /// How often each face of a die has come up in an instant.
/// struct Faces;
///
/// impl WorldRules for Faces {
///     type Emitted = usize;
///     type Item = ();
///     type Value = [u32; 6];
///     type Scratch = ();
///
///     fn cells(&self) -> usize {
///         6
///     }
///
///     fn locate(&self, face: usize) -> Result<(usize, ()), String> {
///         if (1..=6).contains(&face) { Ok((face - 1, ())) } else { Err(format!("a die has no {face}")) }
///     }
///
///     fn build(&self, _: &mut (), _: Option<Shared<[u32; 6]>>, rolls: &mut Stripes<'_, ()>) -> [u32; 6] {
///         let mut counts = [0; 6];
///         rolls.for_each(|cell, ()| counts[cell] += 1);
///         counts
///     }
/// }
///
/// let faces = CustomWorld::new(Faces);
/// let counts = Runtime::new()?.run_async(|cx| async move {
///     cx.for_each(&mut [6, 1, 6], |cx, face| cx.emit(&faces, *face));
///     *cx.next(&faces).await
/// })?;
/// assert_eq!(counts, [1, 0, 0, 0, 0, 2]);
/// # Ok::<(), downbeat::Error>(())
/// ```
pub trait WorldRules: Send + Sync + 'static {
    /// What `emit` takes.
    type Emitted: Send + 'static;
    /// What is kept of an emission, beside its cell.
    type Item: Send;
    /// What `wait` and `next` give, inside a [`Shared`].
    type Value: Send + Sync + 'static;
    /// What is kept from one build for the next, such as spare buffers.
    type Scratch: Default + Send;

    /// The bytes that a value has for each cell, if [`address_of`](Self::address_of) is of any use.
    const BYTES_PER_CELL: usize = 0;

    /// The number of cells, from 1 to 2³² − 1. It is asked once.
    fn cells(&self) -> usize;

    /// The fewest cells in a stripe, which is rounded up to a power of two. It is asked once.
    /// A large world gets wider stripes, so that it has at most 32.
    fn stripe_width(&self) -> usize {
        1024
    }

    /// The cell of an emission, and what is kept of it. It is called as the emission is made.
    ///
    /// # Errors
    /// Why it has no cell. That fails the instant with [`Error::World`](crate::Error::World), as
    /// does a cell that the world does not have.
    fn locate(&self, emitted: Self::Emitted) -> Result<(usize, Self::Item), String>;

    /// Makes the value of an instant in which the world is present, from its `emissions`.
    ///
    /// A world from [`CustomWorld::memory`](crate::CustomWorld::memory) always has a `last` value
    /// to go on from. Any other gets it, after the first time, for its memory.
    fn build(
        &self,
        scratch: &mut Self::Scratch,
        last: Option<Shared<Self::Value>>,
        emissions: &mut Stripes<'_, Self::Item>,
    ) -> Self::Value;

    /// The address at which a reader of `cell` will look first, or with `hops` of 1, next.
    ///
    /// In a large world it is fetched into the cache before a process that has emitted into
    /// `cell` goes on. It is only a hint: it may be asked for any number as `cell`, or never, and
    /// its panic is ignored.
    #[inline]
    #[expect(unused_variables, reason = "they name the arguments")]
    fn address_of(value: &Self::Value, cell: usize, hops: usize) -> Option<usize> {
        None
    }
}
