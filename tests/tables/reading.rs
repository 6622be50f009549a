//! Reads a table of either format back.

use downbeat::{Error, FileFault};
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub const FORMATS: &[&str] = if cfg!(feature = "parquet") { &["csv", "parquet"] } else { &["csv"] };

/// A path in a folder of its own, which goes when that is dropped.
pub fn scratch(format: &str) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table").with_extension(format);
    (folder, path)
}

/// The header and the rows, with commas between their cells and text as it was given.
pub fn lines(path: &Path) -> Vec<String> {
    #[cfg(feature = "parquet")]
    if path.extension().unwrap() == "parquet" {
        return parquet_lines(path);
    }
    let reader = csv::ReaderBuilder::new().has_headers(false).from_path(path).unwrap();
    let line = |record: csv::StringRecord| {
        Vec::from_iter(record.iter().map(|cell| cell.strip_prefix('\'').unwrap_or(cell))).join(",")
    };
    reader.into_records().map(Result::unwrap).map(line).collect()
}

#[cfg(feature = "parquet")]
fn parquet_lines(path: &Path) -> Vec<String> {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::record::{Field, Row};

    let reader = SerializedFileReader::try_from(path).unwrap();
    let columns = reader.metadata().file_metadata().schema_descr().columns();
    if columns.is_empty() {
        return Vec::new();
    }
    let header = Vec::from_iter(columns.iter().map(|column| column.name())).join(",");
    let cell = |(_, field): (&String, &Field)| match field {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Float(number) => format!("{:?}", f64::from(*number)),
        Field::Double(number) => format!("{number:?}"),
        other => other.to_string(),
    };
    let line = |row: Row| Vec::from_iter(row.get_column_iter().map(cell)).join(",");
    [header].into_iter().chain(reader.into_iter().map(Result::unwrap).map(line)).collect()
}

pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

/// The details of an error that must be this `fault` of a file.
#[track_caller]
pub fn detail<T>(outcome: Result<T, Error>, expected: FileFault) -> String {
    match outcome.map(drop) {
        Err(Error::File { fault, detail, .. }) if fault == expected => detail,
        other => panic!("expected {expected:?}, found {other:?}"),
    }
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T, Error>, words: &str) {
    let detail = detail(outcome, FileFault::Unwritable);
    assert!(detail.contains(words), "{detail:?} lacks {words:?}");
}
