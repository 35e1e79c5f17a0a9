//! Calling the HTTP API, on whichever of the given nodes answers.

use std::path::PathBuf;
use std::time::Duration;

use axum::http::{HeaderMap, Method, StatusCode, header};
use clap::Args;
use futures_util::future::select_ok;
use reqwest::{Response, Url};
use serde_json::Value;

use super::{Exit, Failure};
use crate::net::{Secret, client_config, provider, root_cause};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// A node answers within five seconds, if only to say that it cannot.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(7);
/// Two of an event stream's keep-alives.
const SILENCE: Duration = Duration::from_secs(35);

#[derive(Args)]
#[command(next_help_heading = "Calling a node")]
pub(super) struct Connection {
    /// The nodes' API addresses, as HOST:PORT or URLs. One that answers is used
    #[arg(
        long,
        short,
        global = true,
        visible_alias = "endpoint",
        value_name = "URL,...",
        value_delimiter = ','
    )]
    #[arg(env = "SEATKEEPER_ENDPOINTS", hide_env_values = true, default_value = "127.0.0.1:7100")]
    endpoints: Vec<String>,
    /// The admin token, or for sessions and events the app token [default: $SEATKEEPER_ADMIN_TOKEN]
    #[arg(long, global = true, env = "SEATKEEPER_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Reads the token from a file [default: $SEATKEEPER_ADMIN_TOKEN_FILE]
    #[arg(long, global = true, value_name = "FILE", env = "SEATKEEPER_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// The PEM authorities to trust in place of the system's. With it, HOST:PORT means https
    #[arg(long, global = true, value_name = "FILE", env = "SEATKEEPER_CA_CERT")]
    ca_cert: Option<PathBuf>,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
}

impl Connection {
    fn secret(&self) -> Result<Option<Secret>, Failure> {
        let file = |path: PathBuf| Secret::read(&path);
        let text = |text: String| Secret::new(&text).map_err(String::from);
        let given = self.token_file.clone().map(file).or_else(|| self.token.clone().map(text));
        let inherited = || {
            let from_file = std::env::var_os("SEATKEEPER_ADMIN_TOKEN_FILE").map(PathBuf::from).map(file);
            from_file.or_else(|| std::env::var("SEATKEEPER_ADMIN_TOKEN").ok().map(text))
        };
        given.or_else(inherited).transpose().map_err(|why| Failure::usage(format!("the token {why}")))
    }

    fn url(&self, endpoint: &str) -> Result<Url, Failure> {
        let scheme = if self.ca_cert.is_some() { "https" } else { "http" };
        let endpoint = endpoint.trim();
        let url = if endpoint.contains("://") {
            endpoint.parse()
        } else {
            format!("{scheme}://{endpoint}").parse()
        };
        let sound = |url: &Url| {
            matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none()
        };
        url.ok()
            .filter(sound)
            .ok_or_else(|| Failure::usage("each of --endpoints must be HOST:PORT, or an http or https URL"))
    }

    pub async fn open(self) -> Result<Client, Failure> {
        let endpoints =
            self.endpoints.iter().map(|endpoint| self.url(endpoint)).collect::<Result<Vec<_>, _>>()?;
        let headers = self
            .secret()?
            .map(|token| (header::HeaderName::from_static("x-seatkeeper-token"), token.header().clone()));
        let mut http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .default_headers(HeaderMap::from_iter(headers))
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(SILENCE);
        if self.ca_cert.is_some() || endpoints.iter().all(|url| url.scheme() == "http") {
            http = http
                .tls_backend_preconfigured(client_config(self.ca_cert.as_deref()).map_err(Failure::usage)?);
        } else {
            (*provider()).clone().install_default().ok();
        }
        let http = http.build().map_err(|why| Failure::other(root_cause(why)))?;
        let mut client = Client { http, endpoints, json: self.json };
        client.prefer_ready().await;
        Ok(client)
    }
}

pub(super) struct Client {
    http: reqwest::Client,
    endpoints: Vec<Url>,
    pub json: bool,
}

/// One call below `/v1`.
#[derive(Clone)]
pub(super) struct Call {
    method: Method,
    path: Vec<String>,
    query: Vec<(&'static str, String)>,
    body: Option<Value>,
    pub last_event_id: Option<String>,
}

impl Call {
    pub fn new(method: Method, path: &[&str]) -> Self {
        let path = path.iter().map(|segment| segment.to_string()).collect();
        Self { method, path, query: Vec::new(), body: None, last_event_id: None }
    }

    pub fn get(path: &[&str]) -> Self {
        Self::new(Method::GET, path)
    }

    pub fn with(mut self, name: &'static str, value: impl Into<Option<String>>) -> Self {
        self.query.extend(value.into().map(|value| (name, value)));
        self
    }

    pub fn body(self, body: Value) -> Self {
        Self { body: Some(body), ..self }
    }
}

fn below<'a>(endpoint: &Url, path: impl IntoIterator<Item = &'a str>) -> Url {
    let mut url = endpoint.clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.pop_if_empty().extend(path);
    }
    url
}

impl Client {
    /// A write is sent only once, so it should go to a node that has a quorum.
    async fn prefer_ready(&mut self) {
        if self.endpoints.len() < 2 {
            return;
        }
        let probes = self.endpoints.iter().enumerate().map(|(at, endpoint)| {
            let probe = self.http.get(below(endpoint, ["readyz"])).timeout(CONNECT_TIMEOUT).send();
            Box::pin(async move { probe.await?.error_for_status().map(|_| at) })
        });
        if let Ok((ready, _)) = select_ok(probes).await {
            self.endpoints.swap(0, ready);
        }
    }

    /// Returns the first successful response, with its body unread.
    pub async fn send(&self, call: &Call) -> Result<Response, Failure> {
        if call.path.iter().any(|segment| matches!(&**segment, "" | "." | "..")) {
            return Err(Failure::usage("a name must not be empty, \".\" or \"..\""));
        }
        let mut troubles = Vec::new();
        for endpoint in &self.endpoints {
            let mut url = below(endpoint, ["v1"].into_iter().chain(call.path.iter().map(String::as_str)));
            if !call.query.is_empty() {
                url.query_pairs_mut().extend_pairs(&call.query);
            }
            let mut request = self.http.request(call.method.clone(), url);
            request = call.body.iter().fold(request, |request, body| request.body(body.to_string()));
            request =
                call.last_event_id.iter().fold(request, |request, id| request.header("last-event-id", id));
            let (trouble, was_sent) = match tokio::time::timeout(ANSWER_TIMEOUT, request.send()).await {
                Ok(Ok(response)) if response.status().is_success() => return Ok(response),
                Ok(Ok(response)) => match refusal(response).await {
                    Failure { exit: Exit::Unavailable, why } => (why, true),
                    settled => return Err(settled),
                },
                Ok(Err(why)) if why.is_connect() => (root_cause(why), false),
                Ok(Err(why)) => (root_cause(why), true),
                Err(_) => ("it did not answer".into(), true),
            };
            troubles.push(format!("{endpoint}: {trouble}"));
            if was_sent && call.method != Method::GET {
                return Err(Failure::new(
                    Exit::Unavailable,
                    format!("the outcome is unknown. {}", troubles.join("; ")),
                ));
            }
        }
        Err(Failure::new(
            Exit::Unavailable,
            format!("no node could answer; check --endpoints. {}", troubles.join("; ")),
        ))
    }

    pub async fn call(&self, call: Call) -> Result<Value, Failure> {
        let body = self
            .send(&call)
            .await?
            .bytes()
            .await
            .map_err(|why| Failure::new(Exit::Unavailable, root_cause(why)))?;
        let object = serde_json::from_slice(&body).ok().filter(Value::is_object);
        object.ok_or_else(|| {
            Failure::other("the answer is not a JSON object; is that a Seatkeeper API address?")
        })
    }

    /// Every page of a listing, as one.
    pub async fn all(&self, call: Call, key: &str) -> Result<Value, Failure> {
        let (mut items, mut after) = (Vec::new(), None);
        loop {
            let mut page =
                self.call(call.clone().with("limit", "1000".to_owned()).with("after", after)).await?;
            items.extend(page[key].as_array_mut().into_iter().flat_map(std::mem::take));
            after = page["next"].as_str().map(str::to_owned);
            if after.is_none() {
                return Ok(serde_json::json!({ key: items }));
            }
        }
    }
}

async fn refusal(response: Response) -> Failure {
    let status = response.status();
    let exit = match status {
        StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE => Exit::Usage,
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Exit::Denied,
        StatusCode::NOT_FOUND => Exit::NotFound,
        StatusCode::BAD_GATEWAY | StatusCode::SERVICE_UNAVAILABLE | StatusCode::GATEWAY_TIMEOUT => {
            Exit::Unavailable
        }
        _ => Exit::Failed,
    };
    let problem: Value =
        serde_json::from_slice(&response.bytes().await.unwrap_or_default()).unwrap_or_default();
    match problem["detail"].as_str() {
        _ if status == StatusCode::UNAUTHORIZED => {
            Failure::new(exit, "the node needs a valid token; give it with --token or --token-file")
        }
        Some(detail) => Failure::new(exit, detail),
        None => Failure::new(
            exit,
            format!("it answered {status}; is that a Seatkeeper API address, and not a peer port?"),
        ),
    }
}
