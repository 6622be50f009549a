//! Emissions into a world for a later instant.

use super::{CustomWorld, WorldRules};
use crate::run::{Emission, FromHost};
use crate::signal::sealed::Typed;
use crate::signal::{Origin, Refusal};
use crate::time::{Addressee, Delays, Dispatch, Outbox, Parcel, Sender};
use crate::trusted::{Collector, Guarded};

/// Emissions that have been given their cells, in program order.
struct Located<R: WorldRules> {
    world: CustomWorld<R>,
    items: Vec<Guarded<(u32, R::Item)>>,
}

impl<R: WorldRules> CustomWorld<R> {
    /// It finds the cell at once, so that a wrong one is its sender's failure.
    #[inline(always)]
    pub(super) fn send(&self, emitted: R::Emitted, sender: Sender<'_>) -> Result<(), Box<Refusal>> {
        let (cell, item) = self.locate(emitted, sender.here.worker())?;
        let item = Guarded::new((cell as u32, item));
        self.check(cell)?;
        let put = sender.put_in_outbox(item, (&self.0, |lane| &mut lane.outbox), || self.clone());
        put.unwrap_or_else(|item| self.send_singly(item, sender));
        Ok(())
    }

    #[inline(never)]
    fn send_singly(&self, item: Guarded<(u32, R::Item)>, sender: Sender<'_>) {
        sender.post_emission(
            self.source().handle(),
            Box::new(Located { world: self.clone(), items: vec![item] }),
        );
    }
}

impl<R: WorldRules> Addressee for CustomWorld<R> {
    fn settling() -> u64 {
        1
    }

    fn collect(&self, collector: Collector<'_>, delays: Delays, into: &mut Vec<Dispatch>) {
        let (now, line) = (collector.leader().clock().instant, self.source().handle().tag.made_at);
        let file = |delay, position, items| {
            let parcel = Parcel::Emission((Box::new(Located { world: self.clone(), items }), line));
            into.push(Dispatch { due: now + delay, position, is_from_the_dying: false, parcel });
        };
        collector
            .lanes(&self.0, |lanes| Outbox::collect(lanes, |lane| &mut lane.outbox, delays, file));
    }
}

impl<R: WorldRules> Emission for Located<R> {
    fn emit(self: Box<Self>, host: FromHost<'_>) -> Result<(), Box<Refusal>> {
        let (Self { world, items }, emitter) = (*self, host.emitter());
        let mut lane = emitter.lane(&world.0).ok_or(Refusal::OtherRun)?.borrow_mut();
        if lane.cells == 0 {
            world.open(&mut lane, 0)?;
        }
        let own = &emitter.worker().local.own;
        own.begin_batch();
        for (cell, item) in items.into_iter().map(Guarded::into_inner) {
            lane.push(cell as usize, item, host);
        }
        own.batch.set(0);
        world.make_world_present(emitter);
        Ok(())
    }
}
