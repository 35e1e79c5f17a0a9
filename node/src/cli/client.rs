//! Calling the HTTP API, on whichever of the given nodes answers.

use std::marker::PhantomData;
use std::path::PathBuf;
use std::time::Duration;

use axum::http::{HeaderValue, Method, StatusCode, header};
use clap::Args;
use futures_util::future::select_ok;
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Response, Url};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{Exit, Failure, output};
use crate::fields::{Count, Parsed};
use crate::net::{SecretList, client_config, provider, root_cause};
use crate::wire::page::Page;
use crate::wire::problem::Detail;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// A node answers within five seconds, if only to say that it cannot.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(7);
/// An event stream sends a keep-alive every 15 s, so a connection that misses two is taken for dead.
const READ_TIMEOUT: Duration = Duration::from_secs(35);
/// The most that a node puts on one page.
const PAGE_SIZE: u64 = 1_000;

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
    /// The admin token, or for sessions and events the app token [default: $SEATKEEPER_TOKEN, or else
    /// $SEATKEEPER_ADMIN_TOKEN]
    #[arg(long, global = true)]
    token: Option<String>,
    /// Reads the token from the first line of a file [default: $SEATKEEPER_TOKEN_FILE, or else $SEATKEEPER_ADMIN_TOKEN_FILE]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The PEM authorities to trust in place of the system's. With it, HOST:PORT means https
    #[arg(long, global = true, value_name = "FILE", env = "SEATKEEPER_CA_CERT")]
    ca_cert: Option<PathBuf>,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
}

/// The token that is sent, and the file that it came from.
struct Token {
    header: HeaderValue,
    file: Option<PathBuf>,
}

impl Token {
    fn of_text(text: String) -> Result<Self, String> {
        Ok(Self { header: SecretList::of_one(&text)?.first().clone(), file: None })
    }

    fn in_file(path: PathBuf) -> Result<Self, String> {
        // A pipe can be read only once.
        Ok(Self { header: SecretList::read(&path)?.first().clone(), file: path.is_file().then_some(path) })
    }

    /// Reads the file again, since a command that follows events may outlast several tokens.
    fn refresh(&mut self) {
        match self.file.as_deref().map(SecretList::read) {
            Some(Ok(list)) => self.header = list.first().clone(),
            Some(Err(why)) => output::note(format!("Keeping the old token, since the new one {why}.")),
            None => {}
        }
    }
}

impl Connection {
    fn token(&self) -> Result<Option<Token>, Failure> {
        let given =
            self.token_file.clone().map(Token::in_file).or_else(|| self.token.clone().map(Token::of_text));
        let inherited = |name: &str| {
            let from_file = std::env::var_os(format!("{name}_FILE")).map(PathBuf::from).map(Token::in_file);
            from_file.or_else(|| {
                std::env::var_os(name).map(|token| Token::of_text(token.to_string_lossy().into()))
            })
        };
        given
            .or_else(|| inherited("SEATKEEPER_TOKEN"))
            .or_else(|| inherited("SEATKEEPER_ADMIN_TOKEN"))
            .transpose()
            .map_err(|why| Failure::usage(format!("the token {why}")))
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
        let token = self.token()?.map(Mutex::new);
        let mut http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(READ_TIMEOUT);
        if self.ca_cert.is_some() || endpoints.iter().all(|url| url.scheme() == "http") {
            http = http
                .tls_backend_preconfigured(client_config(self.ca_cert.as_deref()).map_err(Failure::usage)?);
        } else {
            (*provider()).clone().install_default().ok();
        }
        let http = http.build().map_err(|why| Failure::other(root_cause(why)))?;
        let mut client = Client { http, endpoints, token, json: self.json };
        client.prefer_ready().await;
        Ok(client)
    }
}

pub(super) struct Client {
    http: reqwest::Client,
    endpoints: Vec<Url>,
    token: Option<Mutex<Token>>,
    pub json: bool,
}

/// One call below `/v1`.
pub(super) struct Call {
    method: Method,
    path: Vec<String>,
    query: Vec<(String, String)>,
    body: Option<Value>,
    pub last_event_id: Option<String>,
    if_match: Option<HeaderValue>,
}

impl Call {
    pub fn new(method: Method, path: &[&str]) -> Self {
        let path = path.iter().map(|segment| segment.to_string()).collect();
        Self { method, path, query: Vec::new(), body: None, last_event_id: None, if_match: None }
    }

    pub fn get(path: &[&str]) -> Self {
        Self::new(Method::GET, path)
    }

    pub fn query(self, query: &impl Serialize) -> Self {
        let pairs = given_fields(query).into_iter().map(|(name, value)| match value {
            Value::String(text) => (name, text),
            other => (name, other.to_string()),
        });
        Self { query: pairs.collect(), ..self }
    }

    pub fn if_match(self, if_match: Option<HeaderValue>) -> Self {
        Self { if_match, ..self }
    }

    pub fn body(self, body: &impl Serialize) -> Self {
        Self { body: Some(given_fields(body).into()), ..self }
    }
}

/// Leaves out the fields that are `None`. An older node would refuse one that it does not know, even as null.
fn given_fields(request: &impl Serialize) -> Map<String, Value> {
    let Value::Object(mut fields) = json!(request) else { unreachable!("every request is a struct") };
    fields.retain(|_, value| !value.is_null());
    fields
}

/// A node's answer, which should be a `T`.
pub(super) struct Answer<T> {
    /// All that the node sent, whether or not this release knows it.
    pub json: Value,
    message: PhantomData<T>,
}

impl<T: DeserializeOwned> Answer<T> {
    pub fn new(json: Value) -> Self {
        Self { json, message: PhantomData }
    }

    pub fn read(&self) -> Result<T, Failure> {
        T::deserialize(&self.json).map_err(|why| {
            Failure::other(format!("the node's answer cannot be read ({why}); --json prints it as it is"))
        })
    }
}

fn below<'a>(endpoint: &Url, path: impl IntoIterator<Item = &'a str>) -> Url {
    // Left to itself, `Url` drops tabs and line ends, and would make "default\r" into "default".
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    let segments = path.into_iter().map(|segment| format!("/{}", utf8_percent_encode(segment, ESCAPED)));
    let mut url = endpoint.clone();
    url.set_path(&(endpoint.path().trim_end_matches('/').to_owned() + &String::from_iter(segments)));
    url
}

impl Client {
    /// Moves a node that has a quorum to the front. A write is never sent to a second node, since it might
    /// then act twice, so the first choice matters.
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

    /// Fails with the node's own reason, unless the preferred node is ready.
    pub async fn require_ready(&self) -> Result<(), Failure> {
        let endpoint = self.endpoints.first().ok_or_else(|| Failure::usage("--endpoints is empty"))?;
        match self.http.get(below(endpoint, ["readyz"])).timeout(CONNECT_TIMEOUT).send().await {
            Ok(response) if response.status().is_success() => Ok(()),
            // Docker reserves the exit code 2, and takes only 1 for unhealthy.
            Ok(response) => Err(Failure::other(refusal(response).await.why)),
            Err(why) => Err(Failure::other(format!("{endpoint}: {}", root_cause(why)))),
        }
    }

    pub fn refresh_token(&self) {
        if let Some(token) = &self.token {
            token.lock().refresh();
        }
    }

    /// Returns the first successful response, with its body unread.
    pub async fn send(&self, call: &Call) -> Result<Response, Failure> {
        if call.path.iter().any(|segment| matches!(&**segment, "" | "." | "..")) {
            return Err(Failure::usage("a name must not be empty, \".\" or \"..\""));
        }
        let mut failures = Vec::new();
        for endpoint in &self.endpoints {
            let mut url = below(endpoint, ["v1"].into_iter().chain(call.path.iter().map(String::as_str)));
            if !call.query.is_empty() {
                url.query_pairs_mut().extend_pairs(&call.query);
            }
            let mut request = self.http.request(call.method.clone(), url);
            if let Some(token) = &self.token {
                request = request.header("x-seatkeeper-token", &token.lock().header);
            }
            if let Some(body) = &call.body {
                request = request.body(body.to_string());
            }
            if let Some(tag) = &call.if_match {
                request = request.header(header::IF_MATCH, tag);
            }
            if let Some(id) = &call.last_event_id {
                request = request.header("last-event-id", id);
            }
            let (failure, was_sent) = match tokio::time::timeout(ANSWER_TIMEOUT, request.send()).await {
                Ok(Ok(response)) if response.status().is_success() => return Ok(response),
                Ok(Ok(response)) => match refusal(response).await {
                    Failure { exit: Exit::Unavailable, why } => (why, true),
                    settled => return Err(settled),
                },
                Ok(Err(why)) if why.is_connect() => (root_cause(why), false),
                Ok(Err(why)) => (root_cause(why), true),
                Err(_) => ("it did not answer".into(), true),
            };
            failures.push(format!("{endpoint}: {failure}"));
            if was_sent && call.method != Method::GET {
                return Err(Failure::new(
                    Exit::Unavailable,
                    format!("the outcome is unknown. {}", failures.join("; ")),
                ));
            }
        }
        Err(Failure::new(
            Exit::Unavailable,
            format!("no node could answer; check --endpoints. {}", failures.join("; ")),
        ))
    }

    pub async fn call<T: DeserializeOwned>(&self, call: Call) -> Result<Answer<T>, Failure> {
        let response = self.send(&call).await?;
        let body = response.bytes().await.map_err(|why| Failure::new(Exit::Unavailable, root_cause(why)))?;
        match serde_json::from_slice(&body) {
            Ok(json @ Value::Object(_)) => Ok(Answer::new(json)),
            Ok(_) | Err(_) => {
                Err(Failure::other("the answer is not a JSON object; is that a Seatkeeper API address?"))
            }
        }
    }

    /// Every page of a listing, as one. `page` makes the call for a page from its `limit` and `after`.
    pub async fn all<T: Page + DeserializeOwned>(
        &self,
        page: impl Fn(Option<Parsed<Count>>, Option<String>) -> Call,
    ) -> Result<Answer<T>, Failure> {
        let (mut items, mut after) = (Vec::new(), None);
        loop {
            // The items are joined as JSON, so that `--json` keeps the fields that this release lacks.
            let mut json = self.call::<T>(page(Some(Parsed(Count(PAGE_SIZE))), after)).await?.json;
            if let Value::Array(more) = json[T::ITEMS].take() {
                items.extend(more);
            }
            after = json[T::NEXT].as_str().map(str::to_owned);
            if after.is_none() {
                return Ok(Answer::new(json!({ T::ITEMS: items })));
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
    let body = response.bytes().await.unwrap_or_default();
    match serde_json::from_slice(&body) {
        _ if status == StatusCode::UNAUTHORIZED => {
            Failure::new(exit, "the node needs a valid token; give it with --token or --token-file")
        }
        Ok(Detail { detail }) => Failure::new(exit, detail),
        Err(_) => Failure::new(
            exit,
            format!("it answered {status}; is that a Seatkeeper API address, and not a peer port?"),
        ),
    }
}
