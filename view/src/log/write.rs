//! Keeping the log, in memory for the pages and perhaps in a file.

use super::{Chain, Change, FORMAT, Header, VERSION};
use crate::Error;
use downbeat::FileFault;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// Once the log is this long, pages may make no more changes.
const FULL: usize = 8 << 20;

/// The file always ends with an `End`, which the next write replaces. So a program that is
/// killed leaves a whole log, and one that lacks its end is known to be truncated.
pub(crate) struct Log {
    /// All lines but the end.
    text: String,
    chain: Chain,
    /// The step that the end names.
    step: u64,
    file: Option<(File, PathBuf)>,
    /// How much of `text` is in the file.
    written: usize,
    failure: Option<Error>,
}

impl Log {
    pub fn create(path: Option<&Path>, title: &str, seed: u64) -> Result<Self, Error> {
        let create = |path: &Path| match File::create_new(path) {
            Ok(file) => Ok((file, path.to_owned())),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let detail = "it exists already; remove it, or choose another name";
                Err(Error::log(path, FileFault::Unwritable, detail))
            }
            Err(error) => Err(Error::log(path, FileFault::Unwritable, error)),
        };
        let file = path.map(create).transpose()?;
        let mut chain = Chain::default();
        let header = Header { format: FORMAT.into(), version: VERSION, title: title.into(), seed };
        let text = chain.line(&header);
        let mut log = Self { text, chain, step: 0, file, written: 0, failure: None };
        log.write(|_| Ok(()));
        log.failure.take().map_or(Ok(log), Err)
    }

    pub fn add(&mut self, change: &Change) {
        self.text += &self.chain.line(change);
        self.step = match *change {
            Change::Slider { step, .. } | Change::Set { step, .. } | Change::End { step } => step,
            Change::Restart { .. } => 0,
        };
        self.write(|_| Ok(()));
    }

    /// Moves the end to `step`.
    pub fn reach(&mut self, step: u64) {
        if step > self.step {
            self.step = step;
            self.write(|_| Ok(()));
        }
    }

    /// Moves the end to `step` for good, and says whether all was written.
    pub fn close(&mut self, step: u64) -> Result<(), Error> {
        self.step = step;
        self.write(File::sync_all);
        self.file = None;
        self.failure.take().map_or(Ok(()), Err)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line that would make `text` a whole log, up to `step`.
    pub fn end(&self, step: u64) -> String {
        self.chain.clone().line(&Change::End { step })
    }

    pub fn is_full(&self) -> bool {
        self.text.len() >= FULL
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// What is written is never shorter than the end that it replaces.
    fn write(&mut self, then: impl FnOnce(&File) -> io::Result<()>) {
        let Some((mut file, path)) = self.file.take() else { return };
        let rest = self.text[self.written..].to_owned() + &self.end(self.step);
        let result = file.seek(SeekFrom::Start(self.written as u64));
        match result.and_then(|_| file.write_all(rest.as_bytes())).and_then(|()| then(&file)) {
            Ok(()) => (self.file, self.written) = (Some((file, path)), self.text.len()),
            Err(error) => self.failure = Some(Error::log(&path, FileFault::Unwritable, error)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_that_fails_is_an_error_and_the_pages_keep_the_log() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        let mut log = Log::create(Some(&path), "title", 0).unwrap();
        log.file = Some((File::open(&path).unwrap(), path));
        log.add(&Change::Restart { step: 3, seed: 9 });
        assert!(log.has_failed());
        assert!(log.text().contains(r#""step":3,"seed":"9""#));
        assert!(matches!(log.close(0), Err(Error::Log { fault: FileFault::Unwritable, .. })));
    }
}
