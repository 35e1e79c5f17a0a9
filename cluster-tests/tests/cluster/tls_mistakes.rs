//! Certificates as `openssl` makes them by default, and what the operator is told of each.

use std::process::Command;

use anyhow::Result;
use cluster_tests::harness::{Cluster, seatkeeper};

use crate::cli::{Ran, run};

const FILES: &str = "
    openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=n -addext subjectAltName=IP:127.0.0.1 -keyout key -out self
    openssl x509 -x509toreq -in self -key key -out request
    openssl pkey -in key -aes128 -passout pass:secret -out locked
    openssl rsa -in key -traditional -aes128 -passout pass:secret -out locked-traditional
    openssl genrsa -out other 2048
    # Newer releases make version 3 unless they are told, and older ones lack the flag.
    openssl req -x509v1 -new -key key -subj /CN=n -config /dev/null -out v1 || openssl x509 -req -in request -key key -out v1
    for file in key self; do iconv -t UTF-16 $file > $file.utf16; done";

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_failure_of_tls_names_its_cause_and_its_cure() -> Result<()> {
    let mut cluster = Cluster::of(1).start().await?;
    let (dir, address) = (cluster.dir().to_owned(), cluster[0].setting("listen").to_owned());
    let mut openssl = Command::new("sh");
    openssl.args(["-ec", FILES]).current_dir(&dir);
    Ran::from(openssl).await?.ok();

    for (cert, key, cure) in [
        ("v1", "key", "version 1 certificate"),
        ("self", "locked", "Decrypt it with"),
        ("self", "locked-traditional", "Decrypt it with"),
        ("self", "other", "The key is not that of"),
    ] {
        let mut serve = seatkeeper();
        serve.args(["serve", "--tls-cert", cert, "--tls-key", key]).current_dir(&dir);
        serve.args(["--listen", "127.0.0.1:0", "--peer-listen", "127.0.0.1:0"]);
        Ran::from(serve).await?.fails(2, cure);
    }

    let ca = dir.join("self.utf16").display().to_string();
    let status = ["status", "-e", &address, "--ca-cert", &ca];
    let said = run(&status).await?.err;
    assert!(said.contains("does not speak TLS"), "{said}");
    cluster[0].stop().await?;
    cluster[0].set("tls_cert", &ca).set("tls_key", dir.join("key.utf16").display()).spawn()?;
    cluster_tests::harness::eventually("the self-signed certificate is explained", || async {
        let said = run(&status).await?.err;
        anyhow::ensure!(said.contains("CA:FALSE"), "{said}");
        Ok(())
    })
    .await
}
