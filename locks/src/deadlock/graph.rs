//! The wait-for graph: who holds each lock, and who queues for it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, LazyLock};
use std::thread::{self, Thread, ThreadId};

use parking_lot::{Mutex, MutexGuard};

use super::{Deadlock, Wait};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Shared,
    Exclusive,
}

/// A lock's identity. An address would not do, because locks move.
#[derive(Clone, Debug)]
pub(super) struct Label {
    pub(super) id: u64,
    pub(super) name: Option<Arc<str>>,
}

struct Claim {
    thread: Thread,
    mode: Mode,
}

#[derive(Default)]
struct Claims {
    holders: Vec<Claim>,
    queue: VecDeque<Claim>,
}

#[derive(Default)]
struct Graph {
    /// Only the locks that are held.
    locks: HashMap<u64, Claims>,
    waiting_for: HashMap<ThreadId, Label>,
}

static GRAPH: LazyLock<Mutex<Graph>> = LazyLock::new(Mutex::default);

/// Waits until the calling thread holds `lock` in the graph, unless that would be for ever.
pub(super) fn acquire(lock: &Label, mode: Mode) -> Result<(), Deadlock> {
    let me = thread::current();
    let mut graph = GRAPH.lock();
    let claims = graph.locks.entry(lock.id).or_default();
    let Err(claim) = claims.admit(mode) else {
        return Ok(());
    };
    claims.queue.push_back(claim);
    graph.waiting_for.insert(me.id(), lock.clone());

    // A thread that runs has no edge out, so a cycle can close only when one starts to wait.
    let mut cycle = Vec::new();
    if graph.find_path(&me, me.id(), &mut HashSet::new(), &mut cycle) {
        graph.waiting_for.remove(&me.id());
        graph.locks.entry(lock.id).or_default().queue.pop_back();
        cycle.reverse();
        return Err(Deadlock { cycle });
    }
    while graph.waiting_for.contains_key(&me.id()) {
        MutexGuard::unlocked(&mut graph, thread::park);
    }
    Ok(())
}

pub(super) fn try_acquire(lock: &Label, mode: Mode) -> bool {
    let mut graph = GRAPH.lock();
    graph.locks.entry(lock.id).or_default().admit(mode).is_ok()
}

/// Ends one of the calling thread's holds on `lock`, and admits those whose turn has come.
pub(super) fn release(lock: &Label) {
    let me = thread::current().id();
    let Graph { locks, waiting_for } = &mut *GRAPH.lock();
    let Claims { holders, queue } = locks.entry(lock.id).or_default();
    if let Some(mine) = holders.iter().position(|held| held.thread.id() == me) {
        holders.swap_remove(mine);
    }
    while let Some(next) = queue.pop_front_if(|next| conflicts(holders, next.mode).count() == 0) {
        waiting_for.remove(&next.thread.id());
        next.thread.unpark();
        holders.push(next);
    }
    if holders.is_empty() {
        locks.remove(&lock.id);
    }
}

fn conflicts(holders: &[Claim], mode: Mode) -> impl Iterator<Item = &Claim> {
    let conflict = move |held: &&Claim| mode == Mode::Exclusive || held.mode == Mode::Exclusive;
    holders.iter().filter(conflict)
}

impl Claims {
    /// Makes the calling thread a holder if it need not wait, or else hands back its claim.
    fn admit(&mut self, mode: Mode) -> Result<(), Claim> {
        let thread = thread::current();
        let claim = Claim { thread, mode };
        if !self.queue.is_empty() || conflicts(&self.holders, mode).count() > 0 {
            return Err(claim);
        }
        self.holders.push(claim);
        Ok(())
    }

    /// A waiter's edges: to the holders that conflict with it, and to the writers ahead of it.
    fn blockers(&self, waiter: ThreadId) -> impl Iterator<Item = &Claim> {
        let place = self.queue.iter().position(|c| c.thread.id() == waiter);
        place.into_iter().flat_map(|place| {
            let ahead = self.queue.range(..place);
            conflicts(&self.holders, self.queue[place].mode)
                .chain(ahead.filter(|claim| claim.mode == Mode::Exclusive))
        })
    }
}

impl Graph {
    /// Searches depth first. On success `path` holds the waits that lead to `goal`, last first.
    fn find_path(
        &self,
        from: &Thread,
        goal: ThreadId,
        visited: &mut HashSet<ThreadId>,
        path: &mut Vec<Wait>,
    ) -> bool {
        let Some(lock) = self.waiting_for.get(&from.id()) else {
            return false;
        };
        let found = visited.insert(from.id())
            && self.locks[&lock.id].blockers(from.id()).any(|blocker| {
                blocker.thread.id() == goal || self.find_path(&blocker.thread, goal, visited, path)
            });
        if found {
            let number = || format!("lock {}", lock.id);
            path.push(Wait {
                thread: from.clone(),
                lock: lock.name.as_deref().map_or_else(number, str::to_owned),
            });
        }
        found
    }
}
