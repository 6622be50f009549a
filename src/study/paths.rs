//! Paths that may be links, and that other jobs may write too.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Where `path` leads if it is a link, whether or not a file is there.
pub(super) fn follow(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if !path.is_symlink() {
            return Ok(path);
        }
        path = folder_of(&path).join(fs::read_link(&path)?);
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// Fails if a link on the way to `path` leads nowhere, as one to storage that is not mounted does.
pub(super) fn check_links(path: &Path) -> io::Result<()> {
    match path.ancestors().find(|step| step.is_symlink() && !step.exists()) {
        Some(link) => Err(io::Error::other(format!(
            "{} is a link to {}, which is not there; to start afresh, remove the link, or link the \
             folder instead",
            link.display(),
            fs::read_link(link)?.display()
        ))),
        None => Ok(()),
    }
}

/// Makes a file that nobody else has, named by `name` from a number.
fn create_own(name: impl Fn(String) -> PathBuf) -> io::Result<(PathBuf, File)> {
    for attempt in 0_u64.. {
        let path = name(format!("{}-{attempt}-{:x}", std::process::id(), unrepeated()));
        match File::create_new(&path) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => (),
            made => return made.map(|file| (path, file)),
        }
    }
    unreachable!("no folder holds so many files")
}

/// Jobs on two hosts can have one process number, and a name must not come back once it is gone.
fn unrepeated() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ())
}

/// Makes `parts` the contents of the file that `path` leads to, whole or not at all.
///
/// Each writer has a draft of its own, in a folder that whoever finishes clears, so that killed
/// jobs leave no litter. One whose draft is cleared away writes another, beside the file.
pub(super) fn replace(path: &Path, parts: &[&[u8]]) -> io::Result<()> {
    let target = follow(path)?;
    if fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let drafts = with_suffix(&target, ".drafts");
    _ = fs::create_dir(&drafts);
    let written = create_own(|name| drafts.join(name + ".partial"))
        .and_then(|draft| publish(draft, &target, parts))
        .or_else(|_| {
            let draft = create_own(|name| with_suffix(&target, &format!(".{name}.partial")))?;
            publish(draft, &target, parts)
        });
    for draft in fs::read_dir(&drafts).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if draft.extension().is_some_and(|ending| ending == "partial") {
            _ = fs::remove_file(draft);
        }
    }
    _ = fs::remove_dir(&drafts);
    // Not every system can sync a folder. Without it, a power cut may bring the older file back.
    _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
    written
}

fn publish((draft, mut file): (PathBuf, File), target: &Path, parts: &[&[u8]]) -> io::Result<()> {
    let written =
        parts.iter().try_for_each(|part| file.write_all(part)).and_then(|()| file.sync_all());
    drop(file);
    // The first error is the one to tell.
    written.and_then(|()| fs::rename(&draft, target)).inspect_err(|_| _ = fs::remove_file(&draft))
}

/// An empty file where `path` leads. A job that still writes the old one cannot reach it.
pub(super) fn create_afresh(path: &Path) -> io::Result<File> {
    let target = follow(path)?;
    if !target.is_file() {
        return File::create(path);
    }
    // A file that may not be written may not be replaced either.
    File::options().append(true).open(&target)?;
    let Ok((draft, file)) = create_own(|name| with_suffix(&target, &format!(".{name}.partial")))
    else {
        return File::create(path);
    };
    fs::rename(&draft, &target).inspect_err(|_| _ = fs::remove_file(&draft)).map(|()| file)
}

/// Moves the file that `path` leads to out of the way, and gives its new name.
pub(super) fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let target = follow(path)?;
    let names = (1..).map(|count| match count {
        1 => with_suffix(&target, ".damaged"),
        _ => with_suffix(&target, &format!(".{count}.damaged")),
    });
    let aside = names.into_iter().find(|name| !name.exists()).unwrap_or_default();
    fs::rename(&target, &aside).map(|()| aside)
}
