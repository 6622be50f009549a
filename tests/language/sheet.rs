//! The table of a run, which is made when its first row comes.

use downbeat::{AnyCx, Table};
use std::sync::OnceLock;
use tempfile::TempDir;

const NAME: &str = "rows.csv";

#[derive(Default)]
pub struct Sheet(OnceLock<(Table, TempDir)>);

impl Sheet {
    pub fn add(&self, cx: &impl AnyCx, x: u64, count: u64) {
        let (table, _) = self.0.get_or_init(|| {
            let folder = tempfile::tempdir().unwrap();
            (Table::create(folder.path().join(NAME)).unwrap(), folder)
        });
        let instant = cx.instant();
        match count {
            1 => table.add(cx, (instant, x)),
            _ => table.add_each(cx, &Vec::from_iter(x..x + count), |_, value| (instant, value)),
        }
    }

    /// The instant and the value of each row that has been written.
    pub fn rows(&self) -> Vec<(u64, u64)> {
        let Some((_, folder)) = self.0.get() else { return Vec::new() };
        let rows = csv::Reader::from_path(folder.path().join(NAME)).unwrap().into_deserialize();
        rows.map(Result::unwrap).collect()
    }
}
