//! The readers of checkpoints and recordings, fed mutated files under a cap on memory and time.

use crate::heap;
use downbeat::{Cells, Generator, Grid, Layer, Lists, Points, Recording, Runtime, Signal};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// The files have under a kilobyte. A reader that cannot do without more aborts the test.
const MOST_BYTES: usize = 8 << 20;

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Agent {
    Sheep { wool: f32, lambs: Vec<Agent> },
    Wolf { name: Option<String> },
}

#[derive(Serialize, Deserialize)]
struct State {
    agents: Vec<Agent>,
    ledger: BTreeMap<i32, (u128, char, Result<(), f64>)>,
    luck: Generator,
    grass: Cells<u8, 2>,
    pens: Lists<u8, 2>,
    birds: Points<u8, 2>,
}

fn flock() -> Agent {
    Agent::Sheep { wool: 0.1, lambs: vec![Agent::Wolf { name: Some("Bess".into()) }] }
}

/// Heads of long lists, maps, bytes and text; large numbers; and JSON's own trouble.
const SPLINTERS: &[&[u8]] = &[
    b"\x9b\xff\xff\xff\xff\xff\xff\xff\xff",
    b"\xba\x7f\xff\xff\xff",
    b"\x5a\x7f\xff\xff\xff",
    b"\x7f",
    b"\x9f",
    b"\xbf",
    b"\xff",
    b"\xc2",
    b"\x19\xff\xff",
    b"\x1a\x7f\xff\xff\xff",
    b"\x1b\x7f\xff\xff\xff\xff\xff\xff\xff",
    b"\xf9\x7e\x00",
    b"\xf9\x7b\xff",
    b"\xf9\x00\x01",
    b"\xf6",
    b"\x00",
    b"99999999999999999",
    b"1e999",
    b"[",
    b"\\",
    b"\n",
    b"\"",
];

fn mutated(original: &[u8], luck: &mut Generator) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..luck.random_range(1..=2) {
        let from = luck.random_range(0..bytes.len());
        let to = bytes.len().min(from + [0, 1, 1, 1, 3, 9][luck.random_range(0..6)]);
        let new = match luck.random_range(0..4) {
            0 => vec![luck.random()],
            1 => bytes[from..to].repeat(luck.random_range(0..300)),
            _ => SPLINTERS[luck.random_range(0..SPLINTERS.len())].to_vec(),
        };
        bytes.splice(from..to, new);
    }
    bytes
}

/// Gives `read` mutations of `original`, and checks that it takes some and refuses some.
fn fuzz(original: &[u8], mut read: impl FnMut(&[u8]) -> bool) {
    let cases = std::env::var("DOWNBEAT_TEST_FUZZ").map_or(2000, |cases| cases.parse().unwrap());
    assert!(read(original));
    let is_taken = |case: &u64| {
        let bytes = mutated(original, &mut Generator::new(7, *case));
        heap::capped(MOST_BYTES, || read(&bytes))
    };
    let taken = (0..cases).filter(is_taken).count() as u64;
    assert!(0 < taken && taken < cases, "{taken}");
}

/// With checksums that are right, so that the body is read.
fn write_checkpoint(path: &Path, body: &[u8]) {
    let mut file = [&b"downbeatckpt\x01\0\0\0"[..], &(body.len() as u64).to_le_bytes()].concat();
    file.extend(crc32fast::hash(body).to_le_bytes());
    file.extend(crc32fast::hash(&file).to_le_bytes());
    fs::write(path, [&file, body].concat()).unwrap();
}

#[test]
fn no_checkpoint_makes_its_reader_panic_hang_or_take_much_memory() {
    heap::alone(|| {
        let folder = tempfile::tempdir().unwrap();
        let (path, runtime) =
            (&folder.path().join("state"), Runtime::builder().threads(1).build().unwrap());
        let save = |cx: &downbeat::Cx| {
            let grid = Grid::wrapped([3, 2])?;
            let (grass, pens) = (Layer::new(grid, 0, |_, new: u8| new), downbeat::Bins::new(grid));
            let birds = downbeat::Space::wrapped([9.0, 9.0], 1.5)?;
            cx.emit(&grass, (1, 4));
            cx.emit(&pens, (2, 5));
            cx.emit(&birds, ([1.0, 2.5], 6));
            cx.pause();
            let worlds = (cx.last(&grass), cx.last(&pens), cx.last(&birds));
            #[derive(Serialize)]
            struct Saved<A, B, C> {
                agents: Vec<Agent>,
                ledger: BTreeMap<i32, (u128, char, Result<(), f64>)>,
                luck: Generator,
                grass: A,
                pens: B,
                birds: C,
            }
            let (ledger, (grass, pens, birds)) =
                ([(-3, (u128::MAX, 'é', Err(0.1)))].into(), worlds);
            cx.save(
                path,
                &Saved {
                    agents: vec![flock(); 2],
                    ledger,
                    luck: cx.rng_for(1),
                    grass,
                    pens,
                    birds,
                },
            )
        };
        runtime.run(save).unwrap().unwrap();
        let body = &fs::read(path).unwrap()[32..];

        // A space whose reach is made tiny asks for a vast table.
        let reach = body.windows(6).position(|key| key == b"ereach").unwrap() + 6;
        write_checkpoint(path, &[&body[..reach], b"\xf9\x0a\x00", &body[reach + 3..]].concat());
        let vast = heap::capped(MOST_BYTES, || runtime.run_async(|cx| cx.restore::<State>(path)));
        assert!(vast.unwrap().is_err_and(|error| error.to_string().contains("there is no room")));

        fuzz(body, |body| {
            write_checkpoint(path, body);
            runtime.run_async(|cx| cx.restore::<State>(path)).unwrap().is_ok()
        });
    });
}

#[test]
fn no_recording_makes_its_reader_panic_hang_or_take_much_memory() {
    heap::alone(|| {
        let folder = tempfile::tempdir().unwrap();
        let (path, runtime) =
            (&folder.path().join("inputs"), Runtime::builder().threads(1).build().unwrap());
        let start = || {
            let visitor = Signal::<Agent>::new();
            let (heard, recording) =
                (visitor.clone(), Recording::new(path).input("visitor", &visitor));
            let root = |cx: downbeat::AsyncCx| async move {
                for _ in 0..3 {
                    cx.wait(&heard).await;
                }
            };
            (runtime.start_async(root).unwrap(), visitor, recording)
        };
        let (mut live, visitor, recording) = start();
        live.record(&recording).unwrap();
        for _ in 0..3 {
            live.input(&visitor, flock());
            live.react().unwrap();
        }
        live.run().unwrap();
        fuzz(&fs::read(path).unwrap(), |text| {
            fs::write(path, text).unwrap();
            let (mut again, _, recording) = start();
            again.replay(&recording).and_then(|()| again.run()).is_ok()
        });
    });
}
