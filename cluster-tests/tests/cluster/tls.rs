//! TLS on both ports.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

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
        self.issue_for_days(home, trusted, -1..1_000)
    }

    /// The days are counted from now.
    fn issue_for_days(&self, home: &Path, trusted: &Self, days: Range<i64>) -> Result<()> {
        let (key, mut params) = (KeyPair::generate()?, CertificateParams::new(["127.0.0.1".into()])?);
        let now = UNIX_EPOCH.elapsed()?.as_secs();
        [params.not_before, params.not_after] = [days.start, days.end].map(|day| {
            rcgen::date_time_ymd(1970, 1, 1) + Duration::from_secs(now.saturating_add_signed(day * 86_400))
        });
        let cert = params.signed_by(&key, &self.0)?;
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

pub const PEER_FILES: [&str; 3] = ["peer_tls_cert", "peer_tls_key", "peer_tls_ca"];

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

#[tokio::test]
async fn the_end_of_each_certificate_is_shown_and_warned_of_until_it_is_renewed() -> Result<()> {
    let authority = Authority::new("ca")?;
    let mut cluster = Cluster::of(1).lay_out()?;
    let node = &mut cluster.nodes[0];
    authority.issue_for_days(&node.home, &authority, -345..20)?;
    use_files(node, &PEER_FILES);
    node.start().await?;

    node.logs("the certificate in `peer_tls_cert` expires at").await?;
    let end = node.api.metric(r#"certificate_expiry_timestamp_seconds{setting="peer_tls_cert"}"#).await?;
    assert_eq!(((end - UNIX_EPOCH.elapsed()?.as_secs_f64()) / 86_400.0).round(), 20.0);
    let status = run(&["status", "-e", node.setting("listen")]).await?.ok();
    for text in
        ["certificate peer_tls_cert expires 20", "certificate peer_tls_ca expires 4096", "n1 warns: the cert"]
    {
        assert!(status.contains(text), "{status}");
    }

    authority.issue_for_days(&node.home, &authority, -345..-1)?;
    node.logs("the certificate in `peer_tls_cert` has expired").await?;
    authority.issue_for_days(&node.home, &authority, 0..1)?;
    eventually("a fresh short-lived certificate clears the warning", || async {
        anyhow::ensure!(node.api.metric(r#"warning{reason="certificate_expiring"}"#).await? == 0.0);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn peer_tls_is_turned_on_in_two_rolling_restarts_with_no_failed_call() -> Result<()> {
    let authority = Authority::new("ca")?;
    let mut cluster = Cluster::of(3).start().await?;
    let load = Load::start(&cluster).await?;
    for optional in [true, false] {
        for node in &mut cluster.nodes {
            node.stop().await?;
            authority.issue(&node.home, &authority)?;
            use_files(node, &PEER_FILES);
            node.set("peer_tls_optional", optional).start().await?;
            load.progresses().await?;
            assert_eq!(node.api.metric(r#"warning{reason="peer_tls_optional"}"#).await? == 1.0, optional);
        }
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);

    let plain = cluster.add("plain")?;
    cluster[plain].spawn()?;
    cluster[plain].logs("it speaks TLS").await
}

#[tokio::test]
async fn while_peer_tls_is_optional_a_wrong_certificate_is_reported_and_costs_no_quorum() -> Result<()> {
    let (issuer, trusted) = (Authority::new("issuer")?, Authority::new("trusted")?);
    let mut cluster = Cluster::of(3).set("peer_tls_optional", true).lay_out()?;
    for node in &mut cluster.nodes {
        issuer.issue(&node.home, &trusted)?;
        use_files(node, &PEER_FILES);
    }
    cluster.start_all().await?;
    cluster[0].logs("Mend this before you remove it").await?;
    cluster[0].logs("No trusted authority signed it").await
}
