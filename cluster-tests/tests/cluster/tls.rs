//! TLS on both ports.

use std::path::Path;

use anyhow::Result;
use cluster_tests::harness::{Api, Cluster, Load, Node, eventually, http_client};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::cli::run;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new(name: &str) -> Result<Self> {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Ok(Self(CertifiedIssuer::self_signed(params, KeyPair::generate()?)?))
    }

    /// Writes a certificate for loopback, its key and the trusted authority into a node's home.
    pub fn issue(&self, home: &Path, trusted: &Self) -> Result<()> {
        let key = KeyPair::generate()?;
        let cert = CertificateParams::new(["127.0.0.1".into()])?.signed_by(&key, &self.0)?;
        let files = [("cert.pem", cert.pem()), ("key.pem", key.serialize_pem()), ("ca.pem", trusted.0.pem())];
        Ok(files.into_iter().try_for_each(|(name, text)| std::fs::write(home.join(name), text))?)
    }

    pub fn client_of(&self, node: &Node) -> Api {
        let url = format!("https://{}", node.setting("listen"));
        Api { url, http: http_client(Some(self.0.der().clone())), ..node.api.clone() }
    }
}

pub fn use_files(node: &mut Node, settings: &[&str]) {
    for setting in settings {
        let file = node.home.join(format!("{}.pem", setting.rsplit('_').next().unwrap()));
        node.set(setting, file.display());
    }
}

const PEER_FILES: [&str; 3] = ["peer_tls_cert", "peer_tls_key", "peer_tls_ca"];

#[tokio::test]
async fn peers_need_a_certificate_from_the_authority_and_take_new_ones_without_a_restart() -> Result<()> {
    let (old, new) = (Authority::new("old")?, Authority::new("new")?);
    let mut cluster = Cluster::of(3).set("snapshot_every", 10).lay_out()?;
    for node in &mut cluster.nodes {
        old.issue(&node.home, &old)?;
        use_files(node, &PEER_FILES);
    }
    cluster.start_all().await?;
    let load = Load::start(&cluster).await?;

    // The joiner trusts the cluster, but the cluster does not trust the joiner.
    let joiner = cluster.add("joiner")?;
    new.issue(&cluster[joiner].home, &old)?;
    use_files(&mut cluster[joiner], &PEER_FILES);
    cluster[joiner].spawn()?;
    cluster[joiner].logs("not in a cluster yet: waiting for").await?;
    cluster[joiner].api.get("/readyz").await?.of(503)?;
    assert_eq!(cluster[0].api.cluster().await?["members"].as_array().map(Vec::len), Some(3));

    cluster.nodes.iter().try_for_each(|node| new.issue(&node.home, &new))?;
    cluster.settled(3).await?;
    cluster[joiner].logs("installed a snapshot").await?;
    load.finish(&cluster).await.map(drop)
}

#[tokio::test]
async fn the_api_serves_tls_and_keeps_its_certificate_while_the_new_one_is_unusable() -> Result<()> {
    let (old, new) = (Authority::new("old")?, Authority::new("new")?);
    let mut cluster = Cluster::of(1).lay_out()?;
    let (node, plain) = (&mut cluster.nodes[0], Api::at("unset"));
    old.issue(&node.home, &old)?;
    use_files(node, &["tls_cert", "tls_key"]);
    let plain = Api { url: node.api.url.clone(), ..plain };
    node.api = old.client_of(node);
    node.start().await?;
    assert!(new.client_of(node).get("/livez").await.is_err());
    assert_eq!(plain.get("/livez").await?.status, 400);
    run(&["status", "-e", node.setting("listen")]).await?.fails(2, "plain HTTP. Use https://");

    std::fs::write(node.home.join("cert.pem"), "half a file")?;
    node.logs("keeping the old certificate").await?;
    old.client_of(node).admit("alice", "a").await?.of(201)?;

    new.issue(&node.home, &new)?;
    let renewed = new.client_of(node);
    assert_eq!(eventually("the new certificate is served", || renewed.state("a")).await?, "active");
    let ca = node.home.join("ca.pem");
    assert!(
        run(&["status", "-e", node.setting("listen"), "--ca-cert", ca.to_str().unwrap()])
            .await?
            .ok()
            .contains("leader n1")
    );
    Ok(())
}
