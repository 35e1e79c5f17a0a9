//! A client of one node's HTTP API.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use rustls::pki_types::CertificateDer;
use serde_json::{Value, json};

use super::PATIENCE;

/// Returns a client that trusts only the authority in `root`, uses no proxy and follows no redirect.
pub fn http_client(root: Option<CertificateDer<'static>>) -> reqwest::Client {
    let build = || -> Result<_> {
        let mut roots = rustls::RootCertStore::empty();
        roots.add_parsable_certificates(root);
        let tls =
            rustls::ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
        let tls =
            tls.with_safe_default_protocol_versions()?.with_root_certificates(roots).with_no_client_auth();
        let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        Ok(client.tls_backend_preconfigured(tls).build()?)
    };
    build().expect("the settings are constant")
}

#[derive(Debug, Clone)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// This is null if the body is not JSON.
    pub json: Value,
}

impl Answer {
    pub async fn to(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = String::from_utf8_lossy(&response.bytes().await?).into_owned();
        Ok(Self { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text })
    }

    /// Returns the body, or fails if the status is another.
    pub fn of(self, status: u16) -> Result<Value> {
        ensure!(self.status == status, "expected {status}, got {}: {}", self.status, self.text);
        Ok(self.json)
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub struct Api {
    pub url: String,
    pub http: reqwest::Client,
    pub token: Option<String>,
    pub timeout: Duration,
}

impl Api {
    pub fn at(address: &str) -> Self {
        Self { url: format!("http://{address}"), http: http_client(None), token: None, timeout: PATIENCE }
    }

    pub fn within(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        let method = Method::from_bytes(method.as_bytes()).expect("a test names a real method");
        let request = self.http.request(method, format!("{}{path}", self.url)).timeout(self.timeout);
        self.token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    /// Sends no body if `body` is null.
    pub async fn call(&self, method: &str, path: &str, body: Value) -> reqwest::Result<Answer> {
        let request = self.request(method, path);
        Answer::to(if body.is_null() { request } else { request.body(body.to_string()) }).await
    }

    pub async fn get(&self, path: &str) -> reqwest::Result<Answer> {
        self.call("GET", path, Value::Null).await
    }

    pub async fn post(&self, path: &str, body: Value) -> reqwest::Result<Answer> {
        self.call("POST", path, body).await
    }

    pub async fn delete(&self, path: &str) -> reqwest::Result<Answer> {
        self.call("DELETE", path, Value::Null).await
    }

    pub async fn admit(&self, principal: &str, session_id: &str) -> reqwest::Result<Answer> {
        self.post("/v1/sessions", json!({ "principal": principal, "session_id": session_id })).await
    }

    /// Admits a login that has these further fields.
    pub async fn admit_with(
        &self,
        principal: &str,
        session_id: &str,
        mut more: Value,
    ) -> reqwest::Result<Answer> {
        (more["principal"], more["session_id"]) = (principal.into(), session_id.into());
        self.post("/v1/sessions", more).await
    }

    /// Checks a session, and returns `active`, `unknown`, the reason of its ending, or the error's code.
    pub async fn state(&self, session_id: &str) -> Result<String> {
        let Answer { status, json, .. } =
            self.post("/v1/sessions/check", json!({ "session_id": session_id })).await?;
        let word = match status {
            200 => json["session"]["state"].as_str(),
            404 => Some("unknown"),
            410 => json["reason"].as_str(),
            _ => json["code"].as_str(),
        };
        Ok(word.context("the answer has no state")?.into())
    }

    pub async fn put_policy(&self, name: &str, policy: Value) -> Result<()> {
        self.call("PUT", &format!("/v1/policies/{name}"), policy).await?.of(200).map(drop)
    }

    /// Sets the default policy.
    pub async fn limit(&self, max_sessions: u32, on_limit: &str) -> Result<()> {
        self.put_policy("default", json!({ "max_sessions": max_sessions, "on_limit": on_limit })).await
    }

    /// Returns a principal's sessions from all pages.
    pub async fn sessions(&self, principal: &str, include_ended: bool) -> Result<Vec<Value>> {
        let (mut all, mut after) = (Vec::new(), String::new());
        loop {
            let path = format!(
                "/v1/sessions?principal={principal}&include_ended={include_ended}&limit=1000&after={after}"
            );
            let page = self.get(&path).await?.of(200)?;
            all.extend(page["sessions"].as_array().context("no list")?.iter().cloned());
            let Some(next) = page["next"].as_str() else { return Ok(all) };
            after = next.into();
        }
    }

    pub async fn cluster(&self) -> Result<Value> {
        self.get("/v1/cluster").await?.of(200)
    }

    /// Returns the value of one line of `/metrics`, named without `seatkeeper_`.
    pub async fn metric(&self, series: &str) -> Result<f64> {
        let text = self.get("/metrics").await?.text;
        let value = text
            .lines()
            .find_map(|line| line.strip_prefix("seatkeeper_")?.strip_prefix(series)?.strip_prefix(' '));
        Ok(value.with_context(|| format!("no metric {series}"))?.parse()?)
    }

    pub async fn backup(&self) -> Result<bytes::Bytes> {
        Ok(self.request("GET", "/v1/backup").send().await?.error_for_status()?.bytes().await?)
    }
}

/// Server-sent events, read one at a time.
#[derive(Debug)]
pub struct EventStream {
    response: reqwest::Response,
    unread: Vec<u8>,
    pub last_id: String,
}

impl EventStream {
    pub async fn open(request: RequestBuilder) -> Result<Self> {
        Ok(Self {
            response: request.send().await?.error_for_status()?,
            unread: Vec::new(),
            last_id: String::new(),
        })
    }

    /// Returns the event's name and data, or None once the stream has ended.
    pub async fn next(&mut self) -> Result<Option<(String, Value)>> {
        loop {
            let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") else {
                let Some(chunk) = self.response.chunk().await? else { return Ok(None) };
                self.unread.extend(chunk);
                continue;
            };
            let frame = String::from_utf8(self.unread.drain(..end + 2).collect())?;
            let field = |name| frame.lines().find_map(|line| line.strip_prefix(name));
            self.last_id = field("id: ").unwrap_or(&self.last_id).into();
            if let Some((name, data)) = field("event: ").zip(field("data: ")) {
                return Ok(Some((name.into(), serde_json::from_str(data).unwrap_or(data.into()))));
            }
        }
    }

    /// Returns the data of the next event that has this name.
    pub async fn skip_to(&mut self, name: &str) -> Result<Value> {
        let find = async {
            loop {
                let (got, data) = self.next().await?.context("the stream ended")?;
                if got == name {
                    return Ok(data);
                }
            }
        };
        tokio::time::timeout(super::PATIENCE, find).await.with_context(|| format!("no event {name} came"))?
    }

    /// Returns the data of the next event, which must have this name.
    pub async fn expect(&mut self, name: &str) -> Result<Value> {
        let (got, data) = self.next().await?.context("the stream ended")?;
        ensure!(got == name, "expected the event {name}, got {got}: {data}");
        Ok(data)
    }
}
