//! The size of messages, and where MPI may be called from.

use crate::launch::Jobs;
use downbeat_mpi::Ranks;

const LIMIT: &str = "DOWNBEAT_MPI_MESSAGE_BYTES";

#[test]
fn a_long_value_goes_in_pieces() {
    let job = |ranks: Ranks| {
        let value = |rank: usize| Vec::from_iter((0..9998).map(|at| (at * (rank + 1) % 251) as u8));
        assert_eq!(ranks.gather(&value(ranks.rank())), [value(0), value(1), value(2)]);
        // With two bytes for its length, to each of two ranks.
        assert_eq!((ranks.traffic().bytes, ranks.traffic().messages), (20_000, 20));
        assert_eq!(ranks.gather(&()), [(); 3]);
        Ok(())
    };
    let jobs = Jobs::new();
    for transports in ["self,vader", "self,tcp"] {
        jobs.run_with(3, &[(LIMIT, "1000"), ("OMPI_MCA_btl", transports)], job).succeeds();
    }
}

/// With all their sends under way at once, these would outlast the deadline.
#[test]
fn very_many_pieces_take_time_in_proportion() {
    let job = |ranks: Ranks| {
        let own = "x".repeat(300_000);
        assert_eq!(ranks.gather(&own), [own.clone(), own]);
        Ok(())
    };
    Jobs::new().run_with(2, &[(LIMIT, "1")], job).succeeds();
}

#[test]
#[ignore = "takes 11 GB of memory"]
fn a_value_may_be_longer_than_mpi_can_count() {
    let job = |ranks: Ranks| {
        let length = (1 << 31) + 5;
        let own = if ranks.rank() == 0 { "x".repeat(length - 1) + "!" } else { String::new() };
        let all = ranks.gather(&own);
        assert!(all[0].len() == length && all[0].ends_with("x!"));
        Ok(())
    };
    Jobs::new().run(2, job).succeeds();
}

#[test]
fn a_limit_that_cannot_work_is_refused() {
    let jobs = Jobs::new();
    for limit in ["0", "3000000000"] {
        jobs.run_with(2, &[(LIMIT, limit)], |_| Ok(())).fails_everywhere_with(&[
            LIMIT,
            limit,
            "from 1 to",
        ]);
    }
}

#[test]
fn no_other_thread_gets_to_call_mpi() {
    let job = |ranks: Ranks| {
        let gathered = std::thread::spawn(move || ranks.gather(&1)).join();
        gathered.map(drop).map_err(|panic| std::panic::resume_unwind(panic))
    };
    Jobs::new().run(2, job).fails_everywhere_with(&["on the thread that called it"]);
}

#[test]
fn mpi_starts_only_once() {
    let job = |_| Ok(Ranks::with_mpi(|_| Ok(()))?);
    Jobs::new().run(2, job).fails_everywhere_with(&["only once"]);
}
