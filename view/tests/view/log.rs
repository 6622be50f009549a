//! The log of changes, and replaying it.

use crate::support::{DEADLINE, Program, walk};
use downbeat::FileFault;
use downbeat_view::{Error, Run, View};
use std::fs;
use std::time::{Duration, Instant};

/// Version 1 of the format, and the result of the run that wrote it.
const STORED: &str = include_str!("changes-1.jsonl");
const STORED_RESULT: u64 = 15_092_286_951_193_208_780;

fn replay<T>(
    text: impl AsRef<[u8]>,
    model: impl FnMut(&mut Run) -> Result<T, downbeat::Error>,
) -> Result<T, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    View::new("Walk").replay(&file)?.run(model)
}

#[track_caller]
fn fault<T: std::fmt::Debug>(result: Result<T, Error>) -> (FileFault, String) {
    match result {
        Err(Error::Log { fault, detail, .. }) => (fault, detail),
        other => panic!("not a fault of the log: {other:?}"),
    }
}

#[test]
fn the_stored_log_is_what_is_written_and_replays_to_its_result() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let program = Program::start(View::new("Walk").seed(3).paused(true).log(&path), walk);
    let mut page = program.open();
    page.step_to(1, 2);
    page.set(0.9);
    page.step_to(1, 5);
    page.set(0.2);
    page.restart(u64::MAX);
    page.rest_at(2, 0);
    page.step_to(2, 4);
    page.set(0.1 + 0.2);
    page.step_to(2, 12);
    page.end();
    assert_eq!(program.result(), STORED_RESULT);
    assert_eq!(fs::read_to_string(path).unwrap(), STORED);
    assert_eq!(replay(STORED, walk).unwrap(), STORED_RESULT);
}

#[test]
fn changes_made_at_full_speed_replay_in_every_run() {
    let mut watched = Vec::new();
    let program = Program::start(View::new("Walk").interactive(true), move |run| {
        watched.push(walk(run)?);
        Ok::<_, downbeat::Error>(watched.clone())
    });
    let mut page = program.open();
    page.until(|page| page.step() > 0);
    for run in 2..5 {
        for notch in 0..4 {
            page.set(f64::from(notch) / 10.0);
            page.until(|page| page.state["sliders"][0]["value"] == f64::from(notch) / 10.0);
        }
        page.restart(run);
        page.until(|page| page.state["run"] == run && page.step() > 0);
    }
    page.press("end");
    page.until_phase("ended");
    let log = page.saved_log();
    drop(page);

    let mut replayed = Vec::new();
    replay(&log, |run| walk(run).map(|hash| replayed.push(hash))).unwrap();
    assert_eq!(replayed.len(), 4);
    assert_eq!(replayed, program.result(), "{log}");
}

#[test]
fn runs_that_ended_or_failed_by_themselves_replay_too() {
    fn model(run: &mut Run) -> Result<(u64, f64), downbeat::Error> {
        let length = run.slider("Length", 1.0..=9.0, 1.0, 3.0);
        let steps = (0..run[length] as u64).take_while(|_| run.show(|_| {})).count();
        assert!(run.seed() != 1, "an unlucky seed");
        Ok((run.seed(), steps as f64))
    }
    let program = Program::start(View::new("Walk").interactive(true), model);
    let mut page = program.open();
    for (run, length) in [(1, 5.0), (2, 7.0)] {
        page.until(|page| page.state["run"] == run && page.state["phase"] == "finished");
        page.set(length);
        page.restart(run);
    }
    page.until(|page| page.state["run"] == 3 && page.state["phase"] == "finished");
    let log = page.saved_log();
    page.end();
    assert_eq!(program.result(), (2, 7.0));
    assert_eq!(replay(log, model).unwrap(), (2, 7.0));
}

#[test]
fn the_file_is_a_whole_log_while_the_program_still_runs() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let program = Program::start(View::new("Walk").paused(true).log(&path), walk);
    let mut page = program.open();
    page.rest_at(1, 0);
    page.set(0.0);
    page.step_to(1, 11);
    let start = Instant::now();
    while fs::read_to_string(&path).unwrap() != page.saved_log() {
        assert!(start.elapsed() < DEADLINE, "the file should catch up");
        std::thread::sleep(Duration::from_millis(20));
    }
    let replayed = View::new("Walk").replay(&path).unwrap().run(walk).unwrap();
    page.end();
    assert_eq!(replayed, program.result());
}

#[test]
fn a_replay_can_be_watched_but_not_changed() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/view/changes-1.jsonl");
    let program = Program::start(View::new("Walk").paused(true).replay(path).unwrap(), walk);
    let mut page = program.open();
    page.step_to(1, 3);
    assert_eq!(page.state["sliders"][0]["value"], 0.9);
    page.set(0.0);
    assert_eq!(page.refusal(), "a replay cannot be changed");
    page.restart(0);
    assert_eq!(page.refusal(), "a replay cannot be changed");
    page.press("resume");
    page.until_phase("ended");
    assert_eq!(page.saved_log(), STORED);
    drop(page);
    assert_eq!(program.result(), STORED_RESULT);
}

#[test]
fn line_endings_spacing_and_a_byte_order_mark_do_no_harm() {
    for text in [
        STORED.replace('\n', "\r\n"),
        STORED.replace('\n', "\r"),
        STORED.replace('\n', " \n\n").replace("\":", "\": "),
        format!("\u{feff}{}", STORED.trim_end()),
    ] {
        assert_eq!(replay(text, walk).unwrap(), STORED_RESULT);
    }
}

#[test]
fn a_log_that_is_cut_anywhere_is_refused() {
    let header = STORED.find(',').unwrap();
    for length in (header..STORED.trim_end().len()).chain([0]) {
        assert_eq!(fault(replay(&STORED[..length], walk)).0, FileFault::Truncated, "at {length}");
    }
}

#[test]
fn no_changed_byte_or_lost_line_gives_another_result() {
    for at in 0..STORED.len() {
        let mut bytes = STORED.as_bytes().to_vec();
        bytes[at] ^= 1;
        match replay(bytes, walk) {
            // The last digit of a float can change without changing the float.
            Ok(result) => assert_eq!(result, STORED_RESULT, "at {at}"),
            Err(error) => assert!(matches!(error, Error::Log { .. }), "at {at}"),
        }
    }
    for lost in 1..STORED.lines().count() - 1 {
        let mut lines = Vec::from_iter(STORED.lines());
        lines.remove(lost);
        let (fault, detail) = fault(replay(lines.join("\n"), walk));
        assert_eq!(fault, FileFault::Damaged);
        assert!(detail.starts_with(&format!("line {} fails its check", lost + 1)), "{detail}");
    }
    assert_eq!(fault(replay(STORED.repeat(2), walk)).0, FileFault::Damaged);
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let newer = STORED.replace(r#""version":1"#, r#""version":2,"more":0"#);
    assert_eq!(fault(replay(newer, walk)).0, FileFault::Newer);
    for other in [&b"step,value\n1,2\n"[..], b"{\"format\":1}", b"\x89PNG", &vec![b' '; 17 << 20]] {
        assert_eq!(fault(replay(other, walk)).0, FileFault::Foreign);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    assert_eq!(fault(View::new("Run").replay(&path)).0, FileFault::Unreadable);
    fs::write(&path, STORED).unwrap();
    let foreign = (FileFault::Foreign, r#"it is of "Walk", and this is "Run""#.into());
    assert_eq!(fault(View::new("Run").replay(&path)), foreign);
}

#[test]
fn a_model_that_does_not_fit_its_log_is_refused() {
    for (name, max, steps, cause) in [
        (Some("Gait"), 1.0, 99, r#"no value in range for the model's slider "Gait""#),
        (Some("Pace"), 0.8, 99, r#"at step 2 it sets "Pace" to 0.9"#),
        (None, 1.0, 99, r#"at step 2 it sets "Pace" to 0.9"#),
        (Some("Pace"), 1.0, 8, "its run goes on to step 12; the model's ends at 8"),
    ] {
        let (fault, detail) = fault(replay(STORED, |run| {
            name.map(|name| run.slider(name, 0.0..=max, 0.1, 0.5));
            Ok((0..steps).all(|_| run.show(|_| {})))
        }));
        assert_eq!(fault, FileFault::Foreign);
        assert!(detail.contains(cause), "{detail}");
    }
}

#[test]
fn a_log_is_never_written_over_a_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "precious").unwrap();
    let (fault, detail) = fault(View::new("").steps(1).log(file.path()).run(walk));
    assert_eq!(fault, FileFault::Unwritable);
    assert!(detail.contains("exists already"));
    assert_eq!(fs::read_to_string(&file).unwrap(), "precious");
}
