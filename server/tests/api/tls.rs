//! HTTPS.

use std::net::TcpStream;
use std::sync::Arc;

use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use tempfile::TempDir;

use crate::command_line::assert_fails;
use crate::support::pinstripe;
use crate::*;

/// A new certificate for `localhost`, in files.
struct Identity {
    _directory: TempDir,
    certificate: String,
    key: String,
    trusting: Arc<ClientConfig>,
}

impl Identity {
    #[allow(deprecated, reason = "the server has only the *ring* provider")]
    fn new() -> Self {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let directory = tempfile::tempdir().unwrap();
        let save = |name: &str, pem: String| {
            let path = format!("{}/{name}", directory.path().display());
            std::fs::write(&path, pem).unwrap();
            path
        };
        let mut roots = RootCertStore::empty();
        roots.add(made.cert.der().clone()).unwrap();
        Self {
            certificate: save("cert.pem", made.cert.pem()),
            key: save("key.pem", made.signing_key.serialize_pem()),
            trusting: ClientConfig::builder()
                .with_root_certificates(roots)
                .with_no_client_auth()
                .into(),
            _directory: directory,
        }
    }

    fn serve(&self) -> Server {
        serve(&["--tls-cert", &self.certificate, "--tls-key", &self.key])
    }

    fn connect(&self, server: &Server) -> Client<StreamOwned<ClientConnection, TcpStream>> {
        let session = ClientConnection::new(self.trusting.clone(), "localhost".try_into().unwrap());
        Client::over(StreamOwned::new(
            session.unwrap(),
            TcpStream::connect(server.address()).unwrap(),
        ))
    }
}

#[test]
fn https_is_served_beside_a_handshake_that_never_comes() {
    let identity = Identity::new();
    let server = identity.serve();
    assert!(server.url().starts_with("https://"));
    let _silent = connect(&server);
    let mut client = identity
        .connect(&server)
        .with("origin", "https://localhost");
    client.put("/v1/keys/a").json(201);
    let list = long_lines(200);
    assert_eq!(client.post_list("/v1/insert?keep=true", &list).text(), list);
    client
        .with("origin", "http://localhost")
        .get("/v1/keys/a")
        .problem(403, "forbidden");
}

#[test]
fn plain_http_is_told_to_use_https() {
    let server = Identity::new().serve();
    assert_mentions(
        &connect(&server)
            .put("/v1/keys/a")
            .problem(400, "invalid_parameter"),
        "https://",
    );
}

#[test]
fn health_speaks_tls_when_the_server_does() {
    let identity = Identity::new();
    let server = identity.serve();
    let mut health = pinstripe(&["health", "--listen", &server.address().to_string()]);
    assert_fails(&mut health, 1, "HTTPS");
    assert!(
        health
            .env("PINSTRIPE_TLS_CERT", &identity.certificate)
            .output()
            .unwrap()
            .status
            .success()
    );
}

#[test]
fn the_wrong_files_stop_the_start() {
    let (ours, theirs) = (Identity::new(), Identity::new());
    for (certificate, key, words) in [
        (&ours.key, &ours.key, "cannot read a certificate"),
        (
            &ours.certificate,
            &ours.certificate,
            "cannot read an unencrypted key",
        ),
        (&ours.certificate, &theirs.key, "the key that belongs"),
    ] {
        assert_fails(
            &mut pinstripe(&["--in-memory", "--tls-cert", certificate, "--tls-key", key]),
            1,
            words,
        );
    }
}
