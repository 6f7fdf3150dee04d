//! Against Pinstripe itself.

use std::fs;

use pinstripe::{Config, Server};
use pinstripe_locks::Strategy;
use serde_json::json;

use crate::program::{command, number, run, start};

const SHORT: &str = "--duration 100ms --keys 200 --connections 8 --threads 2 --json";

fn server(flags: &[&str]) -> Server {
    let flags = [
        &["--in-memory", "--listen", "127.0.0.1:0", "--threads", "1"],
        flags,
    ]
    .concat();
    Server::start(Config::from_args(flags).unwrap()).unwrap()
}

#[test]
fn its_own_server_is_linearizable_under_all_seven_locks() {
    for workload in [
        "--mix exchange --distribution zipf",
        "--mix grow --batch 20 --stripes 3 --resize stop-the-world",
    ] {
        let runs = run(&format!("{SHORT} --lock all --verify {workload}")).runs(0);
        assert_eq!(runs.len(), 7);
        for (run, lock) in runs.iter().zip(Strategy::ALL) {
            assert_eq!(
                (&run["subject"], &run["verified"]),
                (&json!(lock.name()), &json!(true))
            );
            assert!(number(&run["ops"]) > 0.0);
        }
    }
}

#[test]
fn its_own_server_ignores_the_environment_and_leaves_no_files() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = command(&format!(
        "{SHORT} --sync always --mix exchange --timeout 100s"
    ));
    command
        .current_dir(&directory)
        .env("TMPDIR", directory.path());
    command.envs([
        ("PINSTRIPE_DATA_DIR", "live"),
        ("PINSTRIPE_TOKEN", "a secret"),
        ("PINSTRIPE_MAX_MEMORY", "1"),
    ]);
    assert_eq!(
        start(&mut command).finish().only_run(0)["verified"],
        json!(null)
    );
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
}

#[test]
fn a_token_is_sent_and_a_wrong_one_is_explained() {
    let server = server(&[
        "--token",
        "the-full-token-0123",
        "--read-token",
        "the-read-token-0123",
    ]);
    let flags = format!("{SHORT} --url {}", server.url());
    run(&flags).assert_refused(1, "--token");
    run(&format!("{flags} --token wrong")).assert_refused(1, "status 401");
    run(&format!("{flags} --token the-read-token-0123")).assert_refused(1, "full access");
    run(&format!("{flags} --token the-full-token-0123")).only_run(0);
    start(command(&flags).env("PINSTRIPE_TOKEN", "the-full-token-0123"))
        .finish()
        .only_run(0);
}

#[test]
fn https_trusts_only_the_certificates_that_it_is_given() {
    let directory = tempfile::tempdir().unwrap();
    let save = |name: &str, pem: String| {
        let path = directory.path().join(name);
        fs::write(&path, pem).unwrap();
        path.into_os_string().into_string().unwrap()
    };
    let authority = |name: &str| {
        let mut params = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        params
            .distinguished_name
            .push(rcgen::DnType::CommonName, name);
        rcgen::CertifiedIssuer::self_signed(params, rcgen::KeyPair::generate().unwrap()).unwrap()
    };
    let (ours, stranger) = (authority("ours"), authority("stranger"));
    let key = rcgen::KeyPair::generate().unwrap();
    let issued = rcgen::CertificateParams::new(["127.0.0.1".to_owned()])
        .unwrap()
        .signed_by(&key, &ours)
        .unwrap();
    let (trusted, untrusted) = (
        save("ours.pem", ours.pem()),
        save("stranger.pem", stranger.pem()),
    );

    // The server's certificate is issued by the authority, or is the authority's own.
    for (certificate, key) in [(issued.pem(), &key), (ours.pem(), ours.key())] {
        let server = server(&[
            "--tls-cert",
            &save("cert.pem", certificate),
            "--tls-key",
            &save("key.pem", key.serialize_pem()),
        ]);
        let flags = format!("{SHORT} --url {} --verify --batch 5000", server.url());
        let trusting = |path: &str| start(command(&flags).args(["--ca-cert", path])).finish();
        assert_eq!(trusting(&trusted).only_run(0)["verified"], true);
        trusting(&untrusted).assert_refused(1, "--ca-cert");
        run(&flags).assert_refused(1, "--ca-cert");
    }
}
