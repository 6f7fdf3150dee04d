//! The key space. Everything else refers to a key by its position in it.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use pinstripe::list;

/// A position in the key space.
pub type KeyId = u32;

/// Room for a numbered key.
pub type KeyBuffer = [u8; 16];

pub enum Keys {
    /// `key:000000000000` and onwards, as `redis-benchmark` spells them. They take no memory.
    Numbered(u32),
    /// Distinct keys from a file, in its order.
    Listed(Vec<String>),
}

/// "0000" to "9999", so that spelling a key costs less than looking it up.
static DIGITS: [[u8; 4]; 10_000] = {
    let mut table = [[0; 4]; 10_000];
    let mut n = 0;
    while n < table.len() {
        let digits = [
            (n / 1000) as u8,
            (n / 100 % 10) as u8,
            (n / 10 % 10) as u8,
            (n % 10) as u8,
        ];
        table[n] = (u32::from_ne_bytes(digits) | u32::from_ne_bytes(*b"0000")).to_ne_bytes();
        n += 1;
    }
    table
};

impl Keys {
    /// Reads a list just as the server's import does.
    pub fn from_file(path: &Path) -> Result<Self> {
        let mut keys =
            read_list(path).with_context(|| format!("cannot read keys from {}", path.display()))?;
        // Two positions for one key would make correct answers look wrong.
        let mut seen = HashSet::new();
        keys.retain(|key| seen.insert(key.clone()));
        ensure!(
            !keys.is_empty(),
            "{} holds no keys: expected one a line",
            path.display()
        );
        ensure!(
            KeyId::try_from(keys.len()).is_ok(),
            "{} holds too many keys",
            path.display()
        );
        Ok(Self::Listed(keys))
    }

    pub fn count(&self) -> u32 {
        match self {
            Self::Numbered(count) => *count,
            Self::Listed(keys) => keys.len() as u32,
        }
    }

    /// How many keys to load or read back at once. The longest keys must still fit in a batch.
    pub fn bulk_size(&self) -> usize {
        match self {
            Self::Numbered(_) => 5000,
            Self::Listed(_) => 250,
        }
    }

    /// The key's UTF-8 bytes, spelled into `buffer` if need be.
    #[inline]
    pub fn bytes<'a>(&'a self, id: KeyId, buffer: &'a mut KeyBuffer) -> &'a [u8] {
        let id = id as usize;
        match self {
            Self::Numbered(_) => {
                let groups = [
                    *b"key:",
                    DIGITS[id / 100_000_000],
                    DIGITS[id / 10_000 % 10_000],
                    DIGITS[id % 10_000],
                ];
                buffer.copy_from_slice(groups.as_flattened());
                buffer
            }
            Self::Listed(keys) => keys[id].as_bytes(),
        }
    }

    pub fn text(&self, id: KeyId) -> String {
        String::from_utf8_lossy(self.bytes(id, &mut KeyBuffer::default())).into_owned()
    }
}

fn read_list(path: &Path) -> Result<Vec<String>> {
    let mut keys = Vec::new();
    list::read_all(&std::fs::read(path)?, list::Options::default(), |key| {
        keys.push(key.text.to_owned())
    })?;
    Ok(keys)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbered_keys_are_sixteen_bytes_of_their_position() {
        for id in [0, 7, 9_999, 10_000, 123_456_789, KeyId::MAX] {
            assert_eq!(Keys::Numbered(KeyId::MAX).text(id), format!("key:{id:012}"));
        }
    }
}
