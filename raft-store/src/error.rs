//! Why stored data could not be used.

use std::io;
use std::path::{Path, PathBuf};

use crate::format::{DecodeError, Format, ReadError};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot use {}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },

    #[error(
        "{} is damaged: {why}. Nothing was changed. If a majority of the other nodes is running, move this \
         data directory away and start the node empty: it will join and copy their state. Otherwise keep \
         every directory, and use `seatkeeper inspect` and `seatkeeper recover` on the others, or restore a backup",
        path.display()
    )]
    Damaged { path: PathBuf, why: String },

    #[error("{} is not a whole backup: {why}. Nothing was restored; use another copy", path.display())]
    BadBackup { path: PathBuf, why: String },

    #[error(
        "{} has format {version}, and this release reads up to format {}. Run the newer release that wrote it",
        path.display(),
        Format::NEWEST
    )]
    Newer { path: PathBuf, version: u32 },

    #[error("cannot read {}: {why}. Run that release", path.display())]
    Unknown { path: PathBuf, why: DecodeError },

    #[error("the data directory {} is in use by another node. Give each node its own", path.display())]
    InUse { path: PathBuf },

    #[error("{} is not empty, and nothing is overwritten. Choose a new data directory", path.display())]
    NotEmpty { path: PathBuf },

    #[error("{} holds no cluster's data", path.display())]
    NoData { path: PathBuf },
}

impl StoreError {
    pub(crate) fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.into(), cause }
    }

    pub(crate) fn damaged(path: &Path, why: impl Into<String>) -> Self {
        Self::Damaged { path: path.into(), why: why.into() }
    }

    pub(crate) fn reading(path: &Path) -> impl FnOnce(ReadError) -> Self {
        move |error| match error {
            ReadError::Io(cause) => Self::Io { path: path.into(), cause },
            ReadError::Damaged(why) => Self::damaged(path, why),
            ReadError::Newer(version) => Self::Newer { path: path.into(), version },
            ReadError::Unknown(why) => Self::Unknown { path: path.into(), why },
        }
    }
}

impl From<StoreError> for io::Error {
    fn from(error: StoreError) -> Self {
        Self::other(error)
    }
}
