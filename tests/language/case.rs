//! Reads conformance cases.

use super::{End, Name, Outcome, Program, Scenario, Sequel, Statement};
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};

pub struct Case {
    pub name: String,
    pub scenario: Scenario,
    pub expected: Outcome,
}

/// The cases of the folder `DOWNBEAT_CASES`, or else this repository's.
pub fn load() -> Vec<Case> {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance/cases");
    let folder = std::env::var_os("DOWNBEAT_CASES").map_or(own, PathBuf::from);
    let entries =
        fs::read_dir(&folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "jsonl"));
    files.sort();
    let mut cases = Vec::new();
    for file in files {
        let text =
            fs::read_to_string(&file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
        let lines = text.trim_start_matches('\u{feff}').lines().zip(1..);
        for (line, number) in lines.filter(|(line, _)| !line.trim().is_empty()) {
            let case = serde_json::from_str(line).ok().and_then(|json| case(&json));
            cases.push(case.unwrap_or_else(|| panic!("{}:{number} is not a case", file.display())));
        }
    }
    assert!(!cases.is_empty(), "{} has no cases in .jsonl files", folder.display());
    cases
}

fn list<T>(json: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    json.as_array()?.iter().map(read).collect()
}

fn name(json: &Value) -> Option<Name> {
    json.as_str().map(Name::from)
}

fn case(json: &Value) -> Option<Case> {
    let inputs = |json: &Value| {
        json.as_object()?
            .iter()
            .map(|(name, value)| Some((name.as_str().into(), value.as_u64()?)))
            .collect()
    };
    let records = |json: &Value| list(json, |record| record[0].as_u64().zip(record[1].as_u64()));
    let end = match json["expect"]["end"].as_str()? {
        "finished" => End::Finished,
        "duplicate" => End::Duplicate,
        "alive" => End::Alive,
        _ => return None,
    };
    Some(Case {
        name: json["name"].as_str()?.to_owned(),
        scenario: Scenario {
            signals: list(&json["signals"], name)?,
            program: program(&json["program"])?,
            inputs: list(&json["inputs"], inputs)?,
            sequel: Sequel::Abandon,
        },
        expected: Outcome::new(list(&json["expect"]["trace"], records)?, end),
    })
}

fn program(json: &Value) -> Option<Program> {
    let (keyword, arguments) = json.as_array()?.split_first()?;
    let all = || arguments.iter().map(program).collect::<Option<_>>();
    Some(Program::new(match (keyword.as_str()?, arguments) {
        ("log", [label]) => Statement::Log(label.as_u64()?),
        ("emit", [signal, k]) => Statement::Emit(name(signal)?, k.as_u64()?),
        ("await", [signal]) => Statement::Await(name(signal)?),
        ("immediate", [signal]) => Statement::Immediate(name(signal)?),
        ("last", [signal]) => Statement::Last(name(signal)?),
        ("pause", []) => Statement::Pause,
        ("seq", _) => Statement::Seq(all()?),
        ("repeat", [times, body]) => Statement::Repeat(times.as_u64()?, program(body)?),
        ("par", _) => Statement::Par(all()?),
        ("each", [copies, body]) => Statement::Each(copies.as_u64()?, program(body)?),
        ("when", [signal, body]) => Statement::When(name(signal)?, program(body)?),
        ("watch", [signal, body]) => Statement::Watch(name(signal)?, program(body)?),
        ("present", [signal, then, otherwise]) => {
            Statement::Present(name(signal)?, program(then)?, program(otherwise)?)
        }
        ("local", [signal, body]) => Statement::Local(name(signal)?, program(body)?),
        ("spin", [microseconds]) => Statement::Spin(microseconds.as_u64()?),
        _ => return None,
    }))
}
