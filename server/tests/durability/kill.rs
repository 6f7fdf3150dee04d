//! `kill -9` at random moments. `CRASH_ROUNDS` and `CRASH_SEED` make the run longer or different.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;
use std::{fs, io, thread};

use rand::Rng;
use rand::rngs::StdRng;
use rustix::process::Signal;
use serde_json::json;

use crate::process::{exported, spawn, start};
use crate::stores::{MODES, eventually, keys, random};
use crate::support::{Client, Process};

/// A client with keys of its own, which therefore knows what each answer must be.
struct Writer {
    keys: Vec<String>,
    present: BTreeSet<String>,
    /// The state if the request that got no answer was applied, and whether it was atomic.
    unanswered: Option<(BTreeSet<String>, bool)>,
    answered: u64,
    random: StdRng,
}

impl Writer {
    fn write_once(&mut self, client: &mut Client) -> io::Result<()> {
        let kind = self.random.random_range(0..5);
        let from = self.random.random_range(0..self.keys.len() - 20);
        let (some, others) = self.keys[from..from + 20].split_at(10);
        let (key, list) = (format!("/v1/keys/{}", some[0]), some.join("\n"));
        let exchange = json!({"remove": some, "insert": others}).to_string();
        let (method, path, body, remove, insert) = match kind {
            0 => ("PUT", &*key, "", &[][..], &some[..1]),
            1 => ("DELETE", &*key, "", &some[..1], &[][..]),
            2 => ("POST", "/v1/insert", &*list, &[][..], some),
            3 => ("POST", "/v1/remove", &*list, some, &[][..]),
            _ => ("POST", "/v1/transact", &*exchange, some, others),
        };
        let mut next = self.present.clone();
        let removed: Vec<_> = remove.iter().map(|key| next.remove(key)).collect();
        let inserted: Vec<_> = insert.iter().map(|key| next.insert(key.clone())).collect();
        let (field, expected) = match kind {
            0 => ("inserted", json!(inserted[0])),
            1 => ("removed", json!(removed[0])),
            2 => ("results", json!(inserted)),
            3 => ("results", json!(removed)),
            _ => ("inserted", json!(inserted)),
        };
        self.unanswered = Some((next.clone(), kind == 4));
        let media_type = ["", "", "text/plain", "text/plain", "application/json"][kind];
        let response = client.try_send(method, path, media_type, body)?;
        let answer = response.json(response.status);
        assert_eq!(answer[field], expected, "{method} {path}: {answer}");
        (self.present, self.unanswered) = (next, None);
        self.answered += 1;
        Ok(())
    }

    fn verify(&mut self, all: &[String]) {
        let mine = |key: &&String| self.keys.binary_search(key).is_ok();
        let found: BTreeSet<_> = all.iter().filter(mine).cloned().collect();
        let (next, atomic) = (self.unanswered.take()).unwrap_or((self.present.clone(), true));
        let lost: Vec<_> = (&(&self.present & &next) - &found).into_iter().collect();
        let revived: Vec<_> = (&found - &(&self.present | &next)).into_iter().collect();
        assert!(lost.is_empty(), "answered inserts were lost: {lost:?}");
        assert!(revived.is_empty(), "removed keys came back: {revived:?}");
        let whole = found == self.present || found == next;
        assert!(whole || !atomic, "half of a transaction survived");
        self.present = found;
    }
}

fn large_keys(prefix: &str, count: usize) -> String {
    keys(&prefix.repeat(8000), count).join("\n")
}

/// Fills the log with dead records, so that it is compacted.
fn churn(mut client: Client) -> io::Result<()> {
    let list = large_keys("c", 32);
    loop {
        client.try_send("POST", "/v1/sets/churn/insert", "text/plain", &list)?;
        client.try_send("POST", "/v1/sets/churn/remove", "text/plain", &list)?;
    }
}

fn is_compacting(directory: &Path) -> bool {
    let names = fs::read_dir(directory).unwrap().flatten();
    let mut names = names.map(|entry| entry.file_name().into_string().unwrap());
    names.any(|name| name.starts_with("dump-") && name.ends_with(".tmp"))
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

#[test]
fn no_answered_write_is_lost_and_no_removed_key_revived() {
    let (rounds, seed) = (setting("CRASH_ROUNDS", 8), setting("CRASH_SEED", 1));
    let mut dice = random(seed);
    let mut pause = |most: u64| thread::sleep(Duration::from_micros(dice.random_range(0..most)));
    let mut writers = ["a", "b", "c", "d"].map(|prefix| Writer {
        keys: keys(prefix, 200),
        present: BTreeSet::new(),
        unanswered: None,
        answered: 0,
        random: random(seed ^ u64::from(prefix.as_bytes()[0]) << 32),
    });
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path();
    // Makes dumps and recoveries last long enough to be hit.
    let ballast = large_keys("b", 256);
    let mut server = start(path, &[]);
    server
        .connect()
        .post_list("/v1/sets/ballast/insert", ballast)
        .json(200);

    let (mut round, mut in_compaction, mut in_recovery) = (0, 0, 0);
    while round < rounds || in_compaction == 0 || in_recovery == 0 {
        assert!(
            round < rounds + 100,
            "no kill hit a compaction or a recovery"
        );
        thread::scope(|scope| {
            for writer in &mut writers {
                let mut client = server.connect();
                scope.spawn(move || while writer.write_once(&mut client).is_ok() {});
            }
            let churner = server.connect();
            scope.spawn(|| churn(churner));
            let _kill = Kill(&server);
            if round % 4 == 1 {
                eventually("a compaction begins", || is_compacting(path));
                pause(if round % 8 == 1 { 5_000 } else { 80_000 });
            } else {
                pause(300_000);
            }
        });
        server.wait();
        in_compaction += u64::from(is_compacting(path));

        round += 1;
        let mode = MODES[round as usize % 3].to_string();
        if round % 3 == 0 {
            let mut doomed = spawn(path);
            doomed.wait_for_log("loading");
            pause(100_000);
            doomed.signal(Signal::KILL);
            doomed.wait();
            in_recovery += u64::from(!doomed.log().contains("loaded"));
        }
        server = start(path, &["--sync", &mode]);
        let mut client = server.connect();
        let found = exported(&server);
        writers.iter_mut().for_each(|writer| writer.verify(&found));
        assert_eq!(client.get("/v1/sets/ballast/stats").json(200)["keys"], 256);
    }
    let answered: u64 = writers.iter().map(|writer| writer.answered).sum();
    assert!(answered > 0);
    println!(
        "seed {seed}: {round} rounds and {answered} answered writes, with {in_compaction} kills in a compaction and {in_recovery} more in a recovery"
    );
}

/// Kills on a panic too, so that the clients end.
struct Kill<'a>(&'a Process);

impl Drop for Kill<'_> {
    fn drop(&mut self) {
        self.0.signal(Signal::KILL);
    }
}
