//! Loading the certificate and its key.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::Error;
use crate::config::TlsFiles;

/// rustls deprecates *ring* for having no post-quantum key exchange. The provider that has it is a
/// large C library, which would slow every build.
#[allow(deprecated)]
pub(crate) fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub(crate) fn acceptor(files: &TlsFiles) -> Result<TlsAcceptor, Error> {
    let chain = read_chain(&files.certificate)
        .map_err(|cause| unreadable("--tls-cert", &files.certificate, "a certificate", cause))?;
    let key = PrivateKeyDer::from_pem_file(&files.key)
        .map_err(|cause| unreadable("--tls-key", &files.key, "an unencrypted key", cause))?;
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|cause| {
            Error::Failed(format!(
                "cannot serve HTTPS with {} and {}: {cause}; give the key that belongs to the \
                 first certificate in the file",
                files.certificate.display(),
                files.key.display()
            ))
        })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(Arc::new(config).into())
}

fn read_chain(path: &Path) -> Result<Vec<CertificateDer<'static>>, pem::Error> {
    let chain: Vec<_> = CertificateDer::pem_file_iter(path)?.collect::<Result<_, _>>()?;
    if chain.is_empty() {
        return Err(pem::Error::NoItemsFound);
    }
    Ok(chain)
}

fn unreadable(flag: &str, path: &Path, content: &str, cause: pem::Error) -> Error {
    // The parser's own messages quote the file, which may be a private key.
    let cause = match cause {
        pem::Error::Io(cause) => cause.to_string(),
        pem::Error::NoItemsFound => "it holds none".to_owned(),
        _ => "it is not valid PEM".to_owned(),
    };
    Error::Failed(format!(
        "cannot read {content} from {flag} {}: {cause}; give a readable PEM file that holds one",
        path.display()
    ))
}
