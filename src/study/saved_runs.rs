//! The results of a sweep's finished runs, one file each.

use super::file::{self, Contents};
use super::generator::hash_bytes;
use super::{Sweep, Trial};
use crate::Runtime;
use crate::error::{Error, FileFault};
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
    /// the folder with the model. Failures are not saved, and are tried again. A trial whose file
    /// cannot be read or written fails with the reason.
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
        for trial in self.trials() {
            trial.file_in(folder)?;
            let result = trial.load(folder).map_err(|error| error.to_string()).transpose();
            unfinished.extend(result.is_none().then_some(trial.index));
            saved.push((trial, result));
        }
        let fresh = self.share_out(&unfinished, |trial, threads| {
            let result = self.run_on(threads, trial, &model)?;
            trial.save(folder, &result).map_err(|error| error.to_string())?;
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
        let (path, parameters) = self.file_in(folder.as_ref())?;
        let saved = SavedRun { parameters, seed: self.seed, result };
        // Trials with equal parameters share a file, but not the draft of it.
        file::write(&path, &format!(".{}.partial", self.index), Contents::Result, &saved)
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

    /// Its file, and the hash of its parameters.
    fn file_in(&self, folder: &Path) -> Result<(PathBuf, u64), Error> {
        let mut encoded = Vec::new();
        file::encode(&self.parameters, &mut encoded)
            .map_err(|cause| Error::file(folder, FileFault::Unwritable, cause))?;
        let parameters = hash_bytes(&encoded);
        Ok((folder.join(format!("{parameters:016x}-{:016x}.run", self.seed)), parameters))
    }
}
