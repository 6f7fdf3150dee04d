//! The name of a file, and the header that it starts with.

use std::{fmt, io};

/// The format that this release writes, and the newest that it reads.
pub(super) const VERSION: u32 = 1;
/// The size of a header. Its layout is the same in every version.
pub(super) const HEADER_BYTES: u64 = 36;
const MAGIC: &[u8; 8] = b"PINSTRIP";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FileKind {
    Log = 1,
    Dump = 2,
}

/// A log segment, or the dump over which the segment of the same number is replayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FileName {
    pub(super) number: u64,
    pub(super) kind: FileKind,
}

impl FileName {
    pub(super) fn log(number: u64) -> Self {
        let kind = FileKind::Log;
        Self { number, kind }
    }

    pub(super) fn dump(number: u64) -> Self {
        let kind = FileKind::Dump;
        Self { number, kind }
    }

    /// Accepts only what `Display` writes, so that nobody else's file is taken for ours.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let number = text.split_once('-')?.1.parse().ok()?;
        [Self::log(number), Self::dump(number)]
            .into_iter()
            .find(|name| (1..1 << 60).contains(&number) && name.to_string() == text)
    }

    /// What the file is called until it is whole.
    pub(super) fn temporary(self) -> String {
        format!("{self}.tmp")
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            FileKind::Log => write!(f, "log-{:010}", self.number),
            FileKind::Dump => write!(f, "dump-{:010}", self.number),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub(super) name: FileName,
    /// Random, and the same in all files of a directory.
    pub(super) database: u64,
}

/// What is wrong with a header.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Newer(u32),
    Damaged(String),
}

impl Header {
    /// The header of a file that starts a new database.
    pub(super) fn first(name: FileName) -> io::Result<Self> {
        let database = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self { name, database })
    }

    pub(super) fn encode(self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.extend(VERSION.to_le_bytes());
        bytes.extend((self.name.kind as u32).to_le_bytes());
        bytes.extend(self.name.number.to_le_bytes());
        bytes.extend(self.database.to_le_bytes());
        bytes.extend(crc32c::crc32c(&bytes).to_le_bytes());
        bytes
    }

    /// Whether a file that holds only `bytes` may be one of ours, cut short.
    pub(super) fn could_start_with(bytes: &[u8]) -> bool {
        bytes.iter().zip(MAGIC).all(|(byte, magic)| byte == magic)
    }

    /// Reads the header of the file `name`. Even a faulty one gives a best guess, for a repair.
    pub(super) fn decode(
        name: FileName,
        bytes: &[u8; HEADER_BYTES as usize],
    ) -> (Self, Option<Fault>) {
        let version = u32::from_le_bytes(field(bytes, 8));
        let database = u64::from_le_bytes(field(bytes, 24));
        let intact = crc32c::crc32c(&bytes[..32]) == u32::from_le_bytes(field(bytes, 32));
        let header = Self { name, database };
        let damaged = |reason: &str| Some(Fault::Damaged(reason.to_owned()));
        let fault = match (bytes.starts_with(MAGIC), intact, version > VERSION) {
            (false, ..) => damaged("it does not start as a Pinstripe file does"),
            (_, true, true) => Some(Fault::Newer(version)),
            (_, false, true) => damaged(&format!(
                "the header fails its checksum, and gives format version {version}, newer than this release's version {VERSION}"
            )),
            (_, false, false) => damaged("the header fails its checksum"),
            _ if header.encode() != bytes => damaged("it was written under another name"),
            _ => None,
        };
        match fault {
            None => (header, None),
            Some(_) => (header.mended(bytes).unwrap_or(header), fault),
        }
    }

    /// The header with one byte of the database's id changed, if that fits the checksum in `bytes`.
    /// No frame can be read without the id.
    fn mended(self, bytes: &[u8; HEADER_BYTES as usize]) -> Option<Self> {
        let flips = (0..8).flat_map(|byte| (1..=255u64).map(move |flip| flip << (8 * byte)));
        flips
            .map(|flip| Self {
                database: self.database ^ flip,
                ..self
            })
            .find(|header| header.encode()[32..] == bytes[32..])
    }
}

/// The `N` bytes at `offset`, which the caller knows to be there.
pub(super) fn field<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|i| bytes[offset + i])
}
