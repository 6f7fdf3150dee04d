//! `pinstripe check`: verifying a data directory, and repairing it.

use std::fmt;
use std::path::{Path, PathBuf};

use super::catalog::Catalog;
use super::dump::Dump;
use super::open::load_into;
use super::{Layout, OpenError, Progress};
use crate::log::{self, Damage, Directory, TornTail};

/// What [`check`] found and did. Its `Display` is for the user.
#[derive(Debug)]
pub struct Report {
    directory: PathBuf,
    sets: usize,
    keys: u64,
    torn_tail: Option<TornTail>,
    damage: Vec<Damage>,
    /// After a repair, where the files are kept as they were.
    kept: Option<PathBuf>,
}

/// Reads a data directory as a start of the server would. Changes nothing, unless `repair` is
/// given and there is damage.
pub fn check(path: &Path, repair: bool) -> Result<Report, OpenError> {
    let directory = Directory::existing(path)?;
    directory.refuse_cluster_node()?;
    if !directory.holds_single_server()? {
        return Err(OpenError::NoData(path.to_owned()));
    }
    let (catalog, progress) = (Catalog::default(), Progress::default());
    let survey = load_into(&catalog, &directory, Layout::default(), &progress)?;
    let kept = (repair && !survey.damage.is_empty()).then(|| {
        let (dump, ()) = Dump::begin(&catalog, || ());
        log::rebuild(&directory, |sink| dump.write(sink)).map_err(|error| directory.error(error))
    });
    let sets = catalog.all();
    Ok(Report {
        directory: path.to_owned(),
        sets: sets.len(),
        keys: sets.iter().map(|set| set.table.len()).sum(),
        torn_tail: survey.torn_tail,
        damage: survey.damage,
        kept: kept.transpose()?,
    })
}

impl Report {
    /// Whether a server will start on the directory.
    pub fn is_sound(&self) -> bool {
        self.damage.is_empty() || self.kept.is_some()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for damage in &self.damage {
            writeln!(f, "{damage}")?;
        }
        if let Some(torn) = &self.torn_tail {
            let (path, offset, bytes) = (torn.path.display(), torn.offset, torn.bytes);
            writeln!(
                f,
                "{path} has a torn tail of {bytes} bytes at offset {offset}. It had not been synced, and the next start drops it"
            )?;
        }
        let count = |n: u64, noun| format!("{n} {noun}{}", if n == 1 { "" } else { "s" });
        let (keys, sets) = (count(self.keys, "key"), count(self.sets as u64, "set"));
        let directory = self.directory.display();
        match &self.kept {
            Some(kept) => write!(
                f,
                "{directory} is repaired, with {keys} in {sets}. Keys may be missing, and removed keys may be back. The old files are in {}",
                kept.display()
            ),
            None if self.is_sound() => write!(f, "{directory} is sound: {keys} in {sets}"),
            None => write!(
                f,
                "{directory} is damaged. Restore a backup, or add --repair to keep the {keys} in {sets} that can be read"
            ),
        }
    }
}
