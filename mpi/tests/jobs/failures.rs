//! What goes wrong on one rank ends them all, with that error.

use crate::launch::{Jobs, Outcome};
use downbeat::Neighbourhood::Moore;
use downbeat::{Bins, Cx, Grid, Runtime, Space};
use downbeat_mpi::{Agent, Population, Ranks, Regions};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Walker<P>(P);

impl<P: downbeat_mpi::Place> Agent for Walker<P>
where
    Self: serde::de::DeserializeOwned,
{
    type Place = P;

    fn place(&self) -> P {
        self.0
    }
}

struct Road {
    regions: Regions<usize>,
    cells: Bins<u64, 1>,
    walkers: Population<Walker<usize>>,
}

/// Agent `n` stands on cell `n` of 30, so three ranks have ten each. `mishap` comes in instant 2
/// of a run that would never end.
fn walk(ranks: Ranks, mishap: impl Fn(&Cx, &mut Road) -> Result<(), String> + Sync) -> Outcome {
    let cells = Bins::new(Grid::bounded([30])?);
    let regions = Regions::on_grid(ranks, cells.grid(), 1);
    let ending = Runtime::builder().threads(2).build()?.run(|cx| -> Result<(), String> {
        let walkers = Population::new(cx, &regions, 30, |cx| Walker(cx.id() as usize));
        let mut road = Road { regions, cells, walkers };
        loop {
            if cx.instant() == 2 {
                mishap(cx, &mut road)?;
            }
            road.walkers.emit(cx, &road.cells, |cx, me| [(me.0, cx.id())]);
            road.regions.next(cx, &road.cells);
        }
    });
    Ok(ending??)
}

/// As `walk`, for a mishap that returns no error.
fn stumble(ranks: Ranks, mishap: impl Fn(&Cx, &mut Road) + Sync) -> Outcome {
    walk(ranks, |cx, road| {
        mishap(cx, road);
        Ok(())
    })
}

#[test]
fn a_panic_of_one_agent() {
    let job = |ranks| {
        stumble(ranks, |cx, road| {
            road.walkers.for_each(cx, |cx, _| assert!(cx.id() != 15, "a stitch"))
        })
    };
    let jobs = Jobs::new();
    jobs.run(1, job).fails_everywhere_with(&["rank 0: instant 2", "a stitch"]);
    jobs.run(3, job).fails_everywhere_with(&["rank 1: instant 2", "failures.rs", "a stitch"]);
    let over_tcp = jobs.run_with(5, &[("OMPI_MCA_btl", "self,tcp")], job);
    over_tcp.fails_everywhere_with(&["rank 2: instant 2", "a stitch"]);
    assert_eq!(over_tcp.stderr.matches("panicked at").count(), 1, "{}", over_tcp.stderr);
}

#[test]
fn a_panic_in_the_middle_of_a_fold() {
    let add = |sum: usize, cell| if cell == 29 { panic!("the last straw") } else { sum + cell };
    let job = |ranks| stumble(ranks, |cx, road| _ = road.walkers.fold(cx, |me| me.0, 0, add));
    Jobs::new().run(3, job).fails_everywhere_with(&["rank 2: ", "the last straw"]);
}

#[test]
fn an_error_of_the_model() {
    let job = |ranks: Ranks| {
        walk(ranks, |_, _| if ranks.rank() == 2 { Err("no way".into()) } else { Ok(()) })
    };
    Jobs::new().run(3, job).fails_everywhere_with(&["rank 2: no way"]);
}

#[test]
fn a_checkpoint_that_cannot_be_written() {
    let jobs = Jobs::new();
    std::fs::write(jobs.folder.join("1"), "a file, where rank 1 wants a folder").unwrap();
    let job = |ranks: Ranks| {
        let path = jobs.folder.join(format!("{}/state", ranks.rank()));
        walk(ranks, |cx, _| cx.save(&path, &7).map_err(|error| error.to_string()))
    };
    jobs.run(3, job).fails_everywhere_with(&["rank 1: ", "cannot be written"]);
}

#[test]
fn of_several_the_lowest_ranks_before_any_call() {
    let job = |ranks: Ranks| match ranks.rank() {
        0 => stumble(ranks, |_, _| ()),
        rank => panic!("mishap {rank}"),
    };
    Jobs::new().run(3, job).fails_everywhere_with(&["rank 1: panic: mishap 1"]);
}

#[test]
fn an_error_after_the_others_have_finished() {
    let job =
        |ranks: Ranks| if ranks.rank() == 0 { Err("the disk is full".into()) } else { Ok(()) };
    Jobs::new().run(3, job).fails_everywhere_with(&["rank 0: the disk is full"]);
}

#[test]
fn a_failure_cannot_be_ignored() {
    let job = |ranks: Ranks| {
        if ranks.rank() == 1 {
            return Err("no way".into());
        }
        assert!(stumble(ranks, |_, _| ()).is_err() && stumble(ranks, |_, _| ()).is_err());
        Ok(())
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["rank 1: no way"]);
}

#[test]
fn an_agent_outside_the_grid() {
    let job = |ranks| stumble(ranks, |cx, road| road.walkers.for_each(cx, |_, me| me.0 += 1));
    let parts = ["rank 2: ", "agent 29 is at 30, which is outside the bounded grid of 30"];
    Jobs::new().run(3, job).fails_everywhere_with(&parts);
}

#[test]
fn a_position_that_is_no_number() {
    let job = |ranks| {
        let regions = Regions::in_space(ranks, &Space::<()>::wrapped([10.0; 2], 1.0)?, 1.0);
        Ok(Runtime::new()?.run(|cx| {
            let mut all = Population::new(cx, &regions, 10, |cx| Walker([cx.id() as f64, 1.0]));
            all.retain_each(cx, |cx, _| (true, (cx.id() == 7).then_some(Walker([1.0, f64::NAN]))));
        })?)
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["rank 1: ", "agent 10 is at [1.0, NaN]"]);
}

#[test]
fn an_emission_outside_the_grid() {
    let job = |ranks| {
        stumble(ranks, |cx, road| {
            road.walkers.emit(cx, &road.cells, |cx, _| (cx.id() == 12).then_some((99, 0)))
        })
    };
    Jobs::new().run(3, job).fails_everywhere_with(&["rank 1: instant 2", "the cell 99 is outside"]);
}

#[test]
fn a_read_of_what_another_rank_has() {
    let job = |ranks| {
        stumble(ranks, |cx, road| {
            let cells = road.regions.next(cx, &road.cells);
            road.walkers.for_each(cx, |_, me| _ = cells[me.0.saturating_sub(2)]);
        })
    };
    Jobs::new().run(3, job).fails_everywhere_with(&["rank 1: ", "a read at 8", "reach of 1"]);
}

#[test]
fn a_radius_beyond_the_reach_is_refused_even_without_mpi() {
    let look =
        |cx: &Cx, road: &mut Road| _ = road.regions.next(cx, &road.cells).nearby(5, Moore(2));
    let error = stumble(Ranks::alone(), look).unwrap_err().to_string();
    assert!(error.contains("the radius 2 goes beyond the regions' reach of 1"), "{error}");
}

#[test]
fn a_world_of_another_shape_is_refused() {
    let ring = Bins::<(), 1>::new(Grid::wrapped([30]).unwrap());
    let error = stumble(Ranks::alone(), |cx, road| _ = road.regions.next(cx, &ring)).unwrap_err();
    assert!(error.to_string().contains("a wrapped grid of 30 cannot be laid over"), "{error}");
}

#[test]
fn regions_with_a_longer_reach_than_the_populations_are_refused() {
    let job = |ranks| {
        stumble(ranks, |cx, road| {
            _ = Regions::on_grid(ranks, road.cells.grid(), 5).next(cx, &road.cells)
        })
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["reach of 5", "reach of 1; use one `Regions`"]);
}

#[test]
#[should_panic(expected = "reach NaN is not zero or more")]
fn a_reach_that_is_no_length_is_refused() {
    _ = Regions::in_space(Ranks::alone(), &Space::<()>::wrapped([10.0; 2], 1.0).unwrap(), f64::NAN);
}

#[test]
fn a_call_that_one_rank_makes_alone() {
    let job = |ranks: Ranks| {
        stumble(ranks, |cx, road| _ = (ranks.rank() == 2).then(|| road.walkers.count(cx)))
    };
    let parts = [
        "rank 2: all ranks must make the same calls",
        "`count` at tests/jobs/failures.rs",
        "`emit`",
    ];
    Jobs::new().run(3, job).fails_everywhere_with(&parts);
}

#[test]
fn a_rank_that_finishes_early() {
    let job = |ranks: Ranks| if ranks.rank() == 1 { Ok(()) } else { stumble(ranks, |_, _| ()) };
    Jobs::new().run(2, job).fails_everywhere_with(&["the end of the job", "`Population::new`"]);
}

#[test]
fn ranks_with_different_seeds() {
    let job = |ranks: Ranks| {
        let regions = Regions::on_grid(ranks, Grid::bounded([9])?, 1);
        let runtime = Runtime::builder().seed(ranks.rank() as u64).build()?;
        Ok(runtime.run(|cx| drop(Population::new(cx, &regions, 5, |_| Walker(0))))?)
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["the same calls", "seed"]);
}

#[test]
fn ranks_that_never_call_again_are_aborted() {
    let job = |ranks: Ranks| {
        while ranks.rank() != 1 {
            std::thread::park();
        }
        Err("no way".into())
    };
    let ended = Jobs::new().run(2, job);
    assert!(ended.code == Some(1) && ended.stderr.contains("rank 1: no way"), "{}", ended.stderr);
}

#[test]
fn a_rank_that_exits_ends_the_job() {
    let job = |ranks: Ranks| {
        stumble(ranks, |_, _| _ = (ranks.rank() == 1).then(|| std::process::exit(42)))
    };
    let ended = Jobs::new().run(3, job);
    assert_eq!((ended.code, ended.ranks), (Some(42), vec![None; 3]), "{}", ended.stderr);
}
