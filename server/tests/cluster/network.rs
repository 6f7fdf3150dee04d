//! The network between nodes: a relay before each, which can hold back or record what passes.
//!
//! The other nodes know a node by its relay's address. So the node itself can take any free port at
//! each start, and its clients still reach it when it is cut off.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

/// Where a caller without TLS names itself: after its preamble, a length, a signature and a length.
const CALLER_OFFSET: usize = 32 + 4 + 33 + 1;

#[derive(Default)]
pub struct Network(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    relays: BTreeMap<u64, SocketAddr>,
    nodes: BTreeMap<u64, SocketAddr>,
    cut_off: Option<u64>,
    recording: Option<Vec<u8>>,
    closed: bool,
}

impl Network {
    /// The address by which the other nodes reach this one.
    pub fn address(&self, id: u64) -> SocketAddr {
        *self.0.lock().relays.entry(id).or_insert_with(|| {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let (address, state) = (listener.local_addr().unwrap(), self.0.clone());
            thread::spawn(move || relay(&listener, id, &state));
            address
        })
    }

    pub fn plug(&self, id: u64, node: SocketAddr) {
        self.0.lock().nodes.insert(id, node);
    }

    /// Call it before the node ends, since another test's server may get its port.
    pub fn unplug(&self, id: u64) {
        self.0.lock().nodes.remove(&id);
    }

    /// Nothing passes to or from the node, and nothing tells it so. What was sent arrives late.
    pub fn cut_off(&self, id: u64) {
        self.0.lock().cut_off = Some(id);
    }

    pub fn heal(&self) {
        self.0.lock().cut_off = None;
    }

    pub fn record(&self) {
        self.0.lock().recording = Some(Vec::new());
    }

    pub fn has_carried(&self, text: &str) -> bool {
        let state = self.0.lock();
        memchr::memmem::find(state.recording.as_ref().unwrap(), text.as_bytes()).is_some()
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        (state.closed, state.cut_off) = (true, None);
        for relay in state.relays.values() {
            // Ends its wait for a caller.
            let _ = TcpStream::connect(relay);
        }
    }
}

fn relay(listener: &TcpListener, id: u64, state: &Arc<Mutex<State>>) {
    for caller in listener.incoming().flatten() {
        let node = match &*state.lock() {
            State { closed: true, .. } => return,
            state => state.nodes.get(&id).copied(),
        };
        let Some(Ok(node)) = node.map(TcpStream::connect) else {
            continue;
        };
        let link = Arc::new(Link {
            sockets: [caller, node],
            ends: [u64::MAX.into(), id.into()],
            state: state.clone(),
        });
        for side in 0..2 {
            let link = link.clone();
            thread::spawn(move || link.pass_on_from(side));
        }
    }
}

/// The caller is side 0.
struct Link {
    sockets: [TcpStream; 2],
    ends: [AtomicU64; 2],
    state: Arc<Mutex<State>>,
}

impl Link {
    fn pass_on_from(&self, side: usize) {
        let (mut from, mut to) = (&self.sockets[side], &self.sockets[1 - side]);
        let _ = to.set_nodelay(true);
        let (mut buffer, mut passed) = (vec![0; 64 << 10], 0);
        loop {
            let length = from.read(&mut buffer).unwrap_or(0);
            let bytes = &buffer[..length];
            if side == 0 && (passed..passed + length).contains(&CALLER_OFFSET) {
                self.ends[0].store(bytes[CALLER_OFFSET - passed].into(), SeqCst);
            }
            passed += length;
            while self.is_cut() {
                thread::sleep(Duration::from_millis(20));
            }
            if let Some(recording) = &mut self.state.lock().recording {
                recording.extend(bytes);
            }
            if length == 0 || to.write_all(bytes).is_err() {
                let _ = to.shutdown(Shutdown::Both);
                return;
            }
        }
    }

    fn is_cut(&self) -> bool {
        let cut_off = self.state.lock().cut_off;
        (self.ends.iter()).any(|end| Some(end.load(SeqCst)) == cut_off)
    }
}
