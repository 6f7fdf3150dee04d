//! Opening a link. Each side proves that it has the cluster token, which is never sent.
//!
//! 1. Both send a preamble: the protocol's version, whether they use TLS, and a nonce.
//! 2. They start TLS, if they use it.
//! 3. The caller sends its [`Hello`], and the other node its own or a refusal. Each message is
//!    signed with the token, over both preambles and a secret of the TLS session.
//!
//! A signature is therefore worthless on any other connection, and nobody in the middle can pass it
//! on. That is why certificates need not be checked, and need name no address.

use std::io;

use ring::hmac;
use rustls::ConnectionCommon;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::link::{Link, malformed};
use super::{Failure, Hello, Identity, Kind};
use crate::cluster::wire::{Owned, Wire};

/// Tells a node from a client: neither HTTP nor TLS starts with it.
pub(crate) const FIRST_BYTE: u8 = 0;
const MAGIC: &[u8; 10] = b"\0pinstripe";
const VERSION: u8 = 1;
const MAX_GREETING_BYTES: usize = 4096;
const WRONG_TOKEN: &str = "has another cluster token. Give every node the same --cluster-token";

/// The magic, the version, the TLS flag, and 20 random bytes.
type Preamble = [u8; 32];

/// Introduces this node, and gives the other's introduction.
pub(super) async fn dial(
    mut socket: TcpStream,
    me: &Identity,
    hello: &Hello,
) -> Result<(Link, Hello), Failure> {
    let them = format!("node {}", hello.other);
    let broke = |error: io::Error| Kind::Absent.because(format!("{them} hung up ({error})"));
    let ours = send_preamble(&mut socket, me).await.map_err(broke)?;
    let theirs = receive_preamble(&mut socket).await.map_err(broke)?;
    compare(&ours, &theirs, &them)?;
    let mut context = [ours, theirs].concat();
    let mut link = match &me.tls {
        None => Link::over(socket),
        Some((_, tls)) => {
            let name = socket.peer_addr().map_err(broke)?.ip().into();
            let stream = tls.connect(name, socket).await.map_err(broke)?;
            context.extend(session_secret(stream.get_ref().1).map_err(broke)?);
            Link::over(stream)
        }
    };
    let signer = Signer(&me.key, context);
    let greeting = signer.sign(CALLER, hello);
    link.send(|out| out.extend(greeting)).await.map_err(broke)?;
    let answer = link.receive(MAX_GREETING_BYTES).await.map_err(broke)?;
    let verdict: Result<Hello, Failure> = (signer.verify(CALLED, &answer))
        .ok_or_else(|| Kind::Mismatch.because(format!("{them} {WRONG_TOKEN}")))?;
    Ok((link, verdict?))
}

/// Gives the caller's introduction, if it is accepted.
pub(super) async fn answer(mut socket: TcpStream, me: &Identity) -> Result<(Link, Hello), Failure> {
    let broke = |error| Kind::Absent.because(error);
    let them = format!("a node at {}", socket.peer_addr().map_err(broke)?.ip());
    let theirs = receive_preamble(&mut socket).await.map_err(broke)?;
    if !theirs.starts_with(MAGIC) {
        return Err(broke(malformed()));
    }
    let ours = send_preamble(&mut socket, me).await.map_err(broke)?;
    compare(&ours, &theirs, &them)?;
    let mut context = [theirs, ours].concat();
    let mut link = match &me.tls {
        None => Link::over(socket),
        Some((tls, _)) => {
            let stream = tls.accept(socket).await.map_err(broke)?;
            context.extend(session_secret(stream.get_ref().1).map_err(broke)?);
            Link::over(stream)
        }
    };
    let signer = Signer(&me.key, context);
    let greeting = link.receive(MAX_GREETING_BYTES).await.map_err(broke)?;
    let Some(caller) = signer.verify::<Hello>(CALLER, &greeting) else {
        // Nothing signed goes to a stranger, who could guess at the token with it.
        link.send(|_| ()).await.map_err(broke)?;
        return Err(Kind::Mismatch.because(format!("{them} {WRONG_TOKEN}")));
    };
    let verdict = me.judge(&caller).map(|()| me.hello(caller.node, None));
    let answer = signer.sign(CALLED, &verdict);
    link.send(|out| out.extend(answer)).await.map_err(broke)?;
    verdict.map(|_| (link, caller))
}

async fn send_preamble(socket: &mut TcpStream, me: &Identity) -> io::Result<Preamble> {
    let mut preamble = Preamble::default();
    getrandom::fill(&mut preamble).map_err(|error| io::Error::other(error.to_string()))?;
    preamble[..10].copy_from_slice(MAGIC);
    (preamble[10], preamble[11]) = (VERSION, me.tls.is_some().into());
    socket.set_nodelay(true)?;
    socket.write_all(&preamble).await?;
    Ok(preamble)
}

/// Stops after the first byte if that is not ours, since no more may come.
async fn receive_preamble(socket: &mut TcpStream) -> io::Result<Preamble> {
    let mut preamble = Preamble::default();
    preamble[0] = socket.read_u8().await?;
    if preamble[0] == FIRST_BYTE {
        socket.read_exact(&mut preamble[1..]).await?;
    }
    Ok(preamble)
}

fn compare(ours: &Preamble, theirs: &Preamble, them: &str) -> Result<(), Failure> {
    let difference = if !theirs.starts_with(MAGIC) {
        "does not answer as a cluster node. Check its address, and start it with --node-id"
    } else if theirs[10] != ours[10] {
        "speaks another version of the cluster protocol. Upgrade the older node"
    } else if theirs[11] != ours[11] {
        "differs from this node in using TLS. Give --tls-cert and --tls-key to all nodes or none"
    } else {
        return Ok(());
    };
    Err(Kind::Mismatch.because(format!("{them} {difference}")))
}

fn session_secret<Side>(session: &ConnectionCommon<Side>) -> io::Result<[u8; 32]> {
    let secret = session.export_keying_material([0; 32], b"EXPORTER-pinstripe-cluster", None);
    secret.map_err(io::Error::other)
}

/// Who signs, so that a message cannot be sent back as its own answer.
const CALLER: u8 = 1;
const CALLED: u8 = 2;

/// The token, and what is particular to one connection.
struct Signer<'a>(&'a hmac::Key, Vec<u8>);

impl Signer<'_> {
    fn sign(&self, role: u8, value: &impl Owned) -> Vec<u8> {
        let body = value.to_wire();
        let signature = hmac::sign(self.0, &[&[role][..], &self.1, &body].concat());
        (signature.as_ref(), &body[..]).to_wire()
    }

    fn verify<T: Owned>(&self, role: u8, message: &[u8]) -> Option<T> {
        let (signature, body): (&[u8], &[u8]) = Wire::from_wire(message)?;
        hmac::verify(self.0, &[&[role][..], &self.1, body].concat(), signature).ok()?;
        T::from_wire(body)
    }
}
