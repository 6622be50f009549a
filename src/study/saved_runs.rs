//! The results of a sweep's finished runs, one file each.

use super::file::{self, Contents, Rehearsal};
use super::{Sweep, Trial, paths, warn};
use crate::Runtime;
use crate::error::{Error, FileFault};
use crate::generator::hash_bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::fmt::Display;
use std::path::{Path, PathBuf};

#[derive(Serialize, Deserialize)]
struct SavedRun<T> {
    /// The hash of their encoding.
    parameters: u64,
    seed: u64,
    result: T,
}

/// With the feature `serde`.
impl<P: Clone + Sync + Serialize> Sweep<P> {
    /// As [`run`](Self::run), but saves each result in `folder` as soon as it is there, and runs
    /// only the trials that have none yet. So a sweep that was killed goes on where it was.
    ///
    /// A result is filed under its parameters and its seed: the sweep may gain or lose parameters
    /// and replicates from one call to the next. Nothing tells one model from another, so change
    /// the folder with the model. Parameters that serialize alike, as with a skipped field, are
    /// told apart by their order. Failures are not saved, and are tried again. Each file is treated
    /// as by [`Trial::load_or_make`], and a trial fails with the reason if its file does.
    ///
    /// ```
    /// # use downbeat::{Error, Runtime};
    /// # let folder = tempfile::tempdir()?;
    /// let sweep = Runtime::builder().sweep([2, 3], 1)?;
    /// let first = sweep.run_saving(&folder, |runtime, &n| runtime.run_async(|_| async move { n * n }))?;
    /// let again = sweep.run_saving(&folder, |_, _| Err("not called"))?;
    /// assert_eq!(first, again);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::File`] if the folder cannot be made, or parameters cannot be serialized.
    #[track_caller]
    #[allow(clippy::type_complexity, reason = "it is what `run` gives")]
    pub fn run_saving<T: Send + Serialize + DeserializeOwned, E: Display>(
        &self,
        folder: impl AsRef<Path>,
        model: impl Fn(&Runtime, &P) -> Result<T, E> + Sync,
    ) -> Result<Vec<(Trial<P>, Result<T, String>)>, Error> {
        let folder = folder.as_ref();
        file::make_folder(folder)?;
        let (mut saved, mut unfinished) = (Vec::new(), Vec::new());
        // A name is final once all have been seen.
        self.trials().try_for_each(|trial| trial.file_in(folder).map(drop))?;
        for trial in self.trials() {
            let result =
                trial.load_or_set_aside(folder).map_err(|error| error.to_string()).transpose();
            unfinished.extend(result.is_none().then_some(trial.index));
            saved.push((trial, result));
        }
        let fresh = self.share_out(&unfinished, |trial, threads| {
            let result = self.run_on(threads, trial, &model)?;
            trial.save_checked(folder, &result).map_err(|error| error.to_string())?;
            Ok(result)
        });
        let mut fresh = fresh.into_iter();
        let complete =
            |(trial, saved): (_, Option<_>)| Some((trial, saved.or_else(|| fresh.next())?));
        Ok(saved.into_iter().filter_map(complete).collect())
    }
}

/// With the feature `serde`: the files of [`Sweep::run_saving`].
impl<P: Serialize> Trial<P> {
    /// Whether `folder` has a file for this trial. It is not read.
    #[must_use]
    pub fn is_saved(&self, folder: impl AsRef<Path>) -> bool {
        self.file_in(folder.as_ref()).is_ok_and(|(path, _)| path.exists())
    }

    /// Saves this trial's result in `folder`, which is made if need be, whole or not at all.
    ///
    /// # Errors
    /// [`Error::File`].
    pub fn save<T: Serialize>(&self, folder: impl AsRef<Path>, result: &T) -> Result<(), Error> {
        let (path, body) = self.encode(folder.as_ref(), result)?;
        file::write(&path, Contents::Result, &body)
    }

    /// This trial's result, if `folder` has it.
    ///
    /// # Errors
    /// [`Error::File`], which says what is wrong with the file.
    pub fn load<T: DeserializeOwned>(&self, folder: impl AsRef<Path>) -> Result<Option<T>, Error> {
        let (path, parameters) = self.file_in(folder.as_ref())?;
        match file::read::<SavedRun<T>>(&path, Contents::Result)? {
            Some(saved) if (saved.parameters, saved.seed) != (parameters, self.seed) => {
                Err(Error::file(&path, FileFault::Foreign, "it holds the result of another trial"))
            }
            saved => Ok(saved.map(|saved| saved.result)),
        }
    }

    /// This trial's result from `folder`, or else from `make`, and then it is saved.
    ///
    /// A damaged file is renamed to end in `.damaged`, with a line on standard error, and the result
    /// is made again. A result that could not be read back is not saved.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let trial = downbeat::Runtime::builder().sweep([3], 1)?.trial(0).unwrap();
    /// assert_eq!(trial.load_or_make(&folder, || Ok(9)), Ok(9));
    /// assert_eq!(trial.load_or_make(&folder, || Err("not called".into())), Ok(9));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// That of `make`, or the message of an [`Error::File`].
    pub fn load_or_make<T: Serialize + DeserializeOwned>(
        &self,
        folder: impl AsRef<Path>,
        make: impl FnOnce() -> Result<T, String>,
    ) -> Result<T, String> {
        let folder = folder.as_ref();
        if let Some(saved) = self.load_or_set_aside(folder).map_err(|error| error.to_string())? {
            return Ok(saved);
        }
        let result = make()?;
        self.save_checked(folder, &result).map_err(|error| error.to_string())?;
        Ok(result)
    }

    pub(super) fn load_or_set_aside<T: DeserializeOwned>(
        &self,
        folder: &Path,
    ) -> Result<Option<T>, Error> {
        let loaded = self.load(folder);
        let Err(error @ Error::File { path, fault, .. }) = &loaded else { return loaded };
        if !file::is_beyond_use(path, *fault) {
            return loaded;
        }
        match paths::set_aside(path) {
            Ok(aside) => warn(format_args!(
                "{error}. It is now {}, and trial {} runs again.",
                aside.display(),
                self.index
            )),
            // Another job has set it aside.
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => (),
            Err(_) => return loaded,
        }
        Ok(None)
    }

    pub(super) fn save_checked<T: Serialize + DeserializeOwned>(
        &self,
        folder: &Path,
        result: &T,
    ) -> Result<(), Error> {
        let (path, body) = self.encode(folder, result)?;
        Rehearsal::of::<SavedRun<T>>().run(&path, &body)?;
        file::write(&path, Contents::Result, &body)
    }

    fn encode<T: Serialize>(&self, folder: &Path, result: &T) -> Result<(PathBuf, Vec<u8>), Error> {
        let (path, parameters) = self.file_in(folder)?;
        let body = file::encode(&path, &SavedRun { parameters, seed: self.seed, result })?;
        Ok((path, body))
    }

    /// Its file, and the hash of its parameters.
    pub(super) fn file_in(&self, folder: &Path) -> Result<(PathBuf, u64), Error> {
        let parameters = hash_bytes(&file::encode(folder, &self.parameters)?);
        let twin = self.place.suffix::<P>(parameters);
        let twin = twin.map_err(|cause| Error::file(folder, FileFault::Unwritable, cause))?;
        Ok((folder.join(format!("{parameters:016x}-{:016x}{twin}.run", self.seed)), parameters))
    }
}
