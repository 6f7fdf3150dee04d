//! The keys of a list, which the reader lends one at a time.

/// Keys end to end in one allocation.
#[derive(Default)]
pub(in crate::http) struct KeyBuffer {
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl KeyBuffer {
    pub fn push(&mut self, key: &str) {
        self.text.extend_from_slice(key.as_bytes());
        self.ends.push(self.text.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Keeps room for a usual slice of an import, but not for the largest there has been.
    pub fn clear(&mut self) {
        self.text.clear();
        self.text.shrink_to(16 << 10);
        self.ends.clear();
        self.ends.shrink_to(2 << 10);
    }

    pub fn keys(&self) -> Vec<&[u8]> {
        let mut start = 0;
        let keys = self
            .ends
            .iter()
            .map(|&end| &self.text[std::mem::replace(&mut start, end)..end]);
        keys.collect()
    }
}
