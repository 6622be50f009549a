//! Recording a run's inputs, and replaying them.

use crate::support::{Schedule, within_deadline};
use downbeat::{Aggregate, Builder, Error, FileFault, Machine, Recording, Runtime, Signal};
use rand::RngExt;
use std::fs;
use std::path::Path;
use std::time::Duration;
use tempfile::NamedTempFile;

const PANEL: &str = include_str!("version_1/panel.jsonl");

#[derive(Clone)]
struct Panel {
    dial: Signal<f64>,
    notes: Aggregate<String, Vec<String>>,
}

/// It echoes the dial after a random delay, returns on a zero, and panics on 13.
fn start(builder: Builder, path: &Path) -> (Machine<u64>, Panel, Recording) {
    let panel =
        Panel { dial: Signal::new().named("dial"), notes: Aggregate::collect().named("notes") };
    let recording = Recording::new(path).input("dial", &panel.dial).input("notes", &panel.notes);
    let (dial, echo) = (panel.dial.clone(), Aggregate::sum().named("echo"));
    let machine = builder.seed(7).trace(true).build().unwrap().start(move |cx| {
        let echo = &echo;
        cx.group(|cx, echoes| {
            loop {
                let turned = *cx.wait(&dial);
                assert!(turned != 13.0, "unlucky");
                if turned == 0.0 {
                    return cx.instant();
                }
                cx.spawn(echoes, move |cx, _| {
                    cx.pause_for(cx.rng().random_range(0..3));
                    cx.emit(echo, turned);
                });
            }
        })
    });
    (machine.unwrap(), panel, recording)
}

type Ending = (Result<u64, Error>, String);

fn ending(outcome: Result<u64, Error>, machine: &mut Machine<u64>) -> Ending {
    (outcome, machine.take_trace().to_string())
}

fn replayed(builder: Builder, path: &Path) -> Result<Ending, Error> {
    let (mut machine, _, recording) = start(builder, path);
    machine.replay(&recording)?;
    Ok(ending(machine.run(), &mut machine))
}

fn replayed_text(text: impl AsRef<[u8]>) -> Result<Ending, Error> {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    replayed(Runtime::builder().threads(1), file.path())
}

fn fault<T: std::fmt::Debug>(outcome: Result<T, Error>) -> (FileFault, String) {
    match outcome {
        Err(Error::File { fault, detail, .. }) => (fault, detail),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_real_time_run_replays_to_the_same_trace_and_end() {
    within_deadline(|| {
        // It returns, fails, or is stopped.
        for last in [0.0, 13.0, 1.0] {
            let file = NamedTempFile::new().unwrap();
            let (mut machine, panel, recording) = start(Runtime::builder(), file.path());
            machine.input(&panel.notes, "given before `record`".into());
            machine.record(&recording).unwrap();
            let (remote, theirs) = (machine.remote(), panel.clone());
            let user = std::thread::spawn(move || {
                for turn in 1..30 {
                    remote.input_latest(&theirs.dial, 1.0 / f64::from(turn));
                    remote.input(&theirs.notes, format!("turn {turn}"));
                    std::thread::sleep(Duration::from_micros(turn as u64 % 7 * 700));
                }
                remote.input_latest(&theirs.dial, last);
                (last == 1.0).then(|| remote.stop())
            });
            let outcome = machine.run_every(Duration::from_micros(500), |machine, beat| {
                if beat.instant % 5 == 0 {
                    machine.input(&panel.notes, "from the observer".into());
                }
            });
            user.join().unwrap();
            let live = ending(outcome, &mut machine);
            assert!(live.1.contains("turn 29") && live.0.is_ok() == (last == 0.0), "{live:?}");
            for schedule in Schedule::all() {
                assert_eq!(replayed(schedule.builder(), file.path()).as_ref(), Ok(&live));
            }
        }
    });
}

#[test]
fn version_1_is_what_is_written_and_replays() {
    let file = NamedTempFile::new().unwrap();
    let (mut machine, panel, recording) = start(Runtime::builder(), file.path());
    machine.record(&recording).unwrap();
    for instant in 0..9 {
        match instant {
            0 => machine.input(&panel.dial, 0.1),
            3 => {
                machine.input(&panel.notes, "café".into());
                machine.input(&panel.dial, -2.5);
                machine.input(&panel.notes, "\"two\"\nlines".into());
            }
            4 => machine.input(&panel.dial, 1e-7),
            _ => {}
        }
        machine.react().unwrap();
    }
    let trace = machine.take_trace().to_string();
    drop(machine);
    assert!(fs::read_to_string(&file).unwrap().lines().eq(PANEL.lines()));
    let (outcome, replayed) = replayed_text(PANEL).unwrap();
    assert!(matches!(outcome, Err(Error::Stopped { instant: 9, .. })));
    assert_eq!(replayed, trace);
}

#[test]
fn a_replay_can_be_watched_and_ignores_other_inputs() {
    within_deadline(|| {
        let file = NamedTempFile::new().unwrap();
        fs::write(&file, PANEL.replace(":9", ":40")).unwrap();
        for meddles in [false, true] {
            let (mut machine, panel, recording) = start(Runtime::builder(), file.path());
            machine.replay(&recording).unwrap();
            let outcome = machine.run_every(Duration::from_micros(100), |machine, _| {
                meddles.then(|| machine.input(&panel.dial, 13.0));
            });
            assert_eq!(
                Ok(ending(outcome, &mut machine)),
                replayed(Runtime::builder(), file.path())
            );
        }
    });
}

#[test]
fn a_replay_jumps_over_the_instants_without_inputs() {
    let text = PANEL.replace(r#"{"end":9}"#, r#"{"instant":1000000000000,"inputs":[["dial",0]]}"#);
    let text = text + r#"{"end":1000000000002}"#;
    assert_eq!(within_deadline(|| replayed_text(text)).unwrap().0, Ok(1_000_000_000_001));
}

#[test]
fn a_recording_cut_anywhere_replays_as_far_as_it_goes_and_says_so() {
    let (text, whole) = (PANEL.trim_end().replace('\r', ""), replayed_text(PANEL).unwrap().1);
    let ends = Vec::from_iter(text.match_indices('\n').map(|(at, _)| at));
    for length in 0..text.len() {
        for tail in ["", "\0\0\0"] {
            let replay = replayed_text([&text.as_bytes()[..length], tail.as_bytes()].concat());
            let whole_lines = ends.iter().filter(|&&end| end <= length).count();
            let Some(reached) = [None, Some(0), Some(1), Some(4), Some(5)][whole_lines] else {
                assert_eq!(fault(replay).0, FileFault::Truncated, "{length}");
                continue;
            };
            let (outcome, trace) = replay.unwrap();
            let (fault, detail) = fault(outcome);
            assert!(
                fault == FileFault::Truncated && detail.ends_with(&format!("instant {reached}")),
                "{detail}"
            );
            let is_reached =
                |line: &&str| line.split(':').next().unwrap().parse::<u64>().unwrap() < reached;
            assert!(trace.lines().eq(whole.lines().filter(is_reached)), "{length}");
        }
    }
}

#[test]
fn one_saved_by_an_editor_reads_the_same() {
    let (text, expected) = (PANEL.replace('\r', ""), replayed_text(PANEL));
    let utf_16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect()
    };
    let variants: [Vec<u8>; 7] = [
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        text.replace('\n', "\r").into(),
        format!("\n{}", text.replace('\n', " \n\t\n\n")).into(),
        text.trim_end().into(),
        text.replace(r#""7""#, "7").replace(",", " , ").into(),
        utf_16(u16::to_le_bytes),
        utf_16(u16::to_be_bytes),
    ];
    for variant in variants {
        assert_eq!(replayed_text(variant), expected);
    }
}

#[test]
fn a_bad_line_is_named_by_its_number() {
    use FileFault::{Damaged, Foreign, Newer};
    let spaced = PANEL.replace('\r', "").replace('\n', "\r\n\r\n");
    for (right, wrong, expected, words) in [
        ("0.1]]}", "0.1]]", Damaged, "line 3: EOF"),
        ("-2.5", "\"high\"", Damaged, "line 5: the value of \"dial\": invalid type"),
        (
            "\"instant\":4",
            "\"instant\":3",
            Damaged,
            "line 7: instant 3 does not come after instant 3",
        ),
        ("\"instant\":4", "\"instnat\":4", Damaged, "line 7: unknown field `instnat`"),
        ("\"instant\":4,", "", Damaged, "line 7: it must have"),
        ("[\"dial\",1e", "[\"knob\",1e", Foreign, "line 7: \"knob\" was not given"),
        (":9}", ":18446744073709551615}", Damaged, "line 9: no run reaches"),
        (":9}", ":9}\n{\"end\":9}", Damaged, "line 10: it follows the end"),
        ("{\"end\":9}", "the end", Damaged, "line 9: expected"),
        ("\"recording\"", "\"other\"", Foreign, "line 1: it is not the header"),
        ("\"7\"", "\"8\"", Foreign, "it was recorded with the seed 8, and this run has 7"),
        ("1,\"seed\":\"7\"", "2", Newer, "it has version 2"),
    ] {
        let (found, detail) = fault(replayed_text(spaced.replacen(right, wrong, 1)));
        assert!(found == expected && detail.starts_with(words), "{found:?}: {detail}");
    }
    assert_eq!(
        fault(replayed(Runtime::builder(), Path::new("no/such/file"))).0,
        FileFault::Unreadable
    );
}

#[test]
fn a_legacy_encoding_is_named() {
    let latin_1 = Vec::from_iter(PANEL.chars().map(|letter| letter as u8));
    assert!(fault(replayed_text(latin_1)).1.starts_with("line 3: it is not UTF-8"));
}

#[test]
fn a_recording_gets_its_folder_as_a_checkpoint_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("new/panel.jsonl");
    let (mut machine, _, recording) = start(Runtime::builder(), path);
    assert_eq!((machine.record(&recording), path.exists()), (Ok(()), true));
}

#[test]
fn an_input_that_cannot_be_recorded_ends_the_run() {
    for words in ["JSON has no NaN", "its signal was not given to `Recording::input`"] {
        let file = NamedTempFile::new().unwrap();
        let (mut machine, panel, recording) = start(Runtime::builder(), file.path());
        machine.record(&recording).unwrap();
        let signal = if words.contains("NaN") { panel.dial } else { Signal::new() };
        machine.input(&signal, f64::NAN);
        let (found, detail) = fault(machine.react());
        assert!(
            found == FileFault::Unwritable && detail.contains(file!()) && detail.ends_with(words),
            "{detail}"
        );
        assert_eq!(
            fault(replayed(Runtime::builder(), file.path()).unwrap().0).0,
            FileFault::Truncated
        );
    }
}

#[test]
fn a_late_second_or_ambiguous_recording_is_refused_and_leaves_the_file() {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, PANEL).unwrap();
    let (mut machine, panel, recording) = start(Runtime::builder(), file.path());
    let mut refusals = vec![
        machine.record(&recording.clone().input("dial", &Signal::<u8>::new())),
        machine.record(&recording.clone().input("knob", &panel.dial)),
    ];
    machine.replay(&recording).unwrap();
    refusals.push(machine.record(&recording));
    let (mut started, _, recording) = start(Runtime::builder(), file.path());
    started.react().unwrap();
    refusals.extend([started.record(&recording), started.replay(&recording)]);
    assert!(
        refusals.iter().all(|refusal| matches!(refusal, Err(Error::Setting { .. }))),
        "{refusals:?}"
    );
    assert_eq!(fs::read_to_string(&file).unwrap(), PANEL);
}
