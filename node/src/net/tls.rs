//! Certificates from files, read again when the files change.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::cause::with_hint;
use super::text_file::read_text;
use super::validity::Validity;

const MAX_PEM_BYTES: u64 = 8 << 20;

/// PEM files. With a `ca`, both sides of a connection must show a certificate that it signed.
#[derive(Debug, Clone)]
pub(crate) struct TlsFiles {
    pub cert: PathBuf,
    pub key: PathBuf,
    pub ca: Option<PathBuf>,
}

#[derive(PartialEq, Eq)]
struct Material {
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
    roots: Vec<CertificateDer<'static>>,
}

struct Loaded {
    material: Material,
    server: Arc<ServerConfig>,
    client: Arc<ClientConfig>,
    validity: Validity,
    issuer_validity: Option<Validity>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TlsMode {
    Required,
    /// Plain connections are accepted too, and are made when TLS fails.
    Optional,
}

pub(crate) struct Tls {
    files: TlsFiles,
    pub mode: TlsMode,
    /// The first time that a peer's certificate made a connection go without TLS, since these files were loaded.
    pub certificate_failure: Mutex<Option<String>>,
    loaded: RwLock<Loaded>,
}

/// The crypto provider is always passed explicitly, because the app may have installed another as the
/// default, or none.
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

fn read_pem(path: &Path) -> Result<Vec<u8>, String> {
    read_text(path, MAX_PEM_BYTES).map_err(|why| format!("cannot read {}: {why}", path.display()))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    let (pem, name) = (read_pem(path)?, path.display());
    if String::from_utf8_lossy(&pem)
        .lines()
        .any(|line| line.contains("ENCRYPTED") && line.contains(['-', ':']))
    {
        return Err(format!(
            "{name} is encrypted, and a node has no passphrase. Decrypt it with `openssl pkey -in OLD -out NEW`"
        ));
    }
    // The parser's error is dropped, because it can quote the line that it failed on, which is part of a
    // private key.
    PrivateKeyDer::from_pem_slice(&pem).map_err(|_| format!("{name} holds no PEM private key"))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read_pem(path)?).collect();
    match found {
        Ok(found) if found.is_empty() => Err(format!("{} holds no PEM certificate", path.display())),
        found => found.map_err(|why| format!("cannot read certificates from {}: {why}", path.display())),
    }
}

fn root_store(roots: &[CertificateDer<'static>]) -> Result<RootCertStore, rustls::Error> {
    let mut store = RootCertStore::empty();
    for root in roots {
        store.add(root.clone())?;
    }
    Ok(store)
}

fn client_builder(
    roots: RootCertStore,
) -> Result<rustls::ConfigBuilder<ClientConfig, rustls::client::WantsClientCert>, rustls::Error> {
    Ok(ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots))
}

/// A client without a certificate, which trusts the authorities in `ca` and no others.
#[cfg(feature = "cli")]
pub(crate) fn client_config(ca: Option<&Path>) -> Result<ClientConfig, String> {
    let roots = ca.map(certificates).transpose()?.unwrap_or_default();
    Ok(root_store(&roots).and_then(client_builder).map_err(|why| why.to_string())?.with_no_client_auth())
}

impl TlsFiles {
    fn read(&self) -> Result<Material, String> {
        let key = private_key(&self.key)?;
        let roots = self.ca.as_deref().map(certificates).transpose()?.unwrap_or_default();
        Ok(Material { chain: certificates(&self.cert)?, key, roots })
    }

    fn configure(&self, material: Material) -> Result<Loaded, String> {
        let build = || -> Result<_, Box<dyn std::error::Error>> {
            let Material { chain, key, roots } = &material;
            let roots = root_store(roots)?;
            let verifier = match self.ca {
                Some(_) => {
                    WebPkiClientVerifier::builder_with_provider(roots.clone().into(), provider()).build()?
                }
                None => WebPkiClientVerifier::no_client_auth(),
            };
            let server = ServerConfig::builder_with_provider(provider())
                .with_safe_default_protocol_versions()?
                .with_client_cert_verifier(verifier)
                .with_single_cert(chain.clone(), key.clone_key())?;
            Ok((
                Arc::new(server),
                Arc::new(client_builder(roots)?.with_client_auth_cert(chain.clone(), key.clone_key())?),
            ))
        };
        let (server, client) = build().map_err(|why| {
            let why = with_hint(why.to_string());
            format!("cannot use {} with {}: {why}", self.cert.display(), self.key.display())
        })?;
        let validity = Validity::of_chain(&material.chain)
            .ok_or_else(|| format!("cannot read the dates of the certificate in {}", self.cert.display()))?;
        let issuer_validity = Validity::of_issuer(&material.chain, &material.roots);
        Ok(Loaded { material, server, client, validity, issuer_validity })
    }
}

impl Tls {
    pub fn load(files: TlsFiles, mode: TlsMode) -> Result<Arc<Self>, String> {
        let loaded = RwLock::new(files.configure(files.read()?)?);
        Ok(Arc::new(Self { files, mode, certificate_failure: Mutex::default(), loaded }))
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.loaded.read().server.clone().into()
    }

    pub fn connector(&self) -> TlsConnector {
        self.loaded.read().client.clone().into()
    }

    /// That of the chain in use.
    pub fn validity(&self) -> Validity {
        self.loaded.read().validity
    }

    /// That of the chain's authority, if this port trusts it.
    pub fn issuer_validity(&self) -> Option<Validity> {
        self.loaded.read().issuer_validity
    }

    /// Takes up the files if they have changed, for new connections. It blocks on the disk.
    pub fn reload(&self) -> Result<(), String> {
        let material = self.files.read()?;
        if material != self.loaded.read().material {
            let loaded = self.files.configure(material)?;
            *self.loaded.write() = loaded;
            self.certificate_failure.lock().take();
            tracing::info!(cert = %self.files.cert.display(), "reloaded the certificate");
        }
        Ok(())
    }
}
