//! A bearer token, which no log line or message can show.

use std::fmt;
use std::path::Path;

use subtle::ConstantTimeEq;

use crate::Error;

#[derive(Clone)]
pub(crate) struct Token(String);

impl Token {
    /// `source` names the flag or file, for the message.
    pub fn new(text: &str, source: &str) -> Result<Self, Error> {
        let text = text.trim();
        let fault = if text.is_empty() {
            "is empty"
        } else if !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            "may hold only ASCII letters, digits and punctuation, on one line"
        } else {
            return Ok(Self(text.to_owned()));
        };
        Err(Error::Usage(format!(
            "the token in {source} {fault}; `openssl rand -hex 32` makes a good one"
        )))
    }

    pub fn from_file(path: &Path) -> Result<Self, Error> {
        let source = format!("--token-file {}", path.display());
        let bytes = std::fs::read(path).map_err(|cause| {
            Error::Failed(format!(
                "cannot read {source}: {cause}; check the path and its permissions"
            ))
        })?;
        // Follows a byte-order mark, which Windows editors add.
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        Self::new(&text, &source)
    }

    /// For making a key of it.
    pub fn secret(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// Takes the same time wherever the first wrong byte is.
    pub fn matches(&self, presented: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(presented).into()
    }
}

impl PartialEq for Token {
    fn eq(&self, other: &Self) -> bool {
        self.matches(other.0.as_bytes())
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
