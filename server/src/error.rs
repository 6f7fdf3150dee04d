//! Why the server did not start, or did not go on.

/// Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The flags are wrong: exit status 2.
    #[error("{0}")]
    Usage(String),
    /// Anything else: exit status 1.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn no_resources(cause: std::io::Error) -> Self {
        Self::Failed(format!(
            "cannot start the server's threads: {cause}; lower --threads, or raise the limits on \
             open files and processes"
        ))
    }
}

impl From<crate::store::OpenError> for Error {
    fn from(error: crate::store::OpenError) -> Self {
        Self::Failed(error.to_string())
    }
}
