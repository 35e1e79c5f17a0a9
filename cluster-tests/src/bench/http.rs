//! The client of Seatkeeper's API, and the bare handler that is the limit of any HTTP server here.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use axum::serve::ListenerExt;
use seatkeeper::Consistency;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::call::Call;

const BARE_PRINCIPAL: u64 = 0;

pub struct Client {
    stream: TcpStream,
    names_principal: bool,
    login_fields: &'static str,
    body: Vec<u8>,
    buffer: Vec<u8>,
}

impl Client {
    pub fn new(stream: TcpStream, names_principal: bool, login_fields: &'static str) -> Self {
        Self { stream, names_principal, login_fields, body: Vec::new(), buffer: Vec::with_capacity(2_048) }
    }

    pub async fn call(&mut self, call: Call) -> Result<()> {
        self.body.clear();
        let (path, expected, principal) = match call {
            Call::Login { principal, id } => {
                write!(
                    self.body,
                    r#"{{"principal":"user-{principal}","session_id":"{id:032x}"{}}}"#,
                    self.login_fields
                )?;
                ("", 201, principal)
            }
            Call::Check { principal, id, consistency } => {
                let consistency = match consistency {
                    Consistency::Local => r#","consistency":"local""#,
                    Consistency::Quorum => r#","consistency":"quorum""#,
                    _ => "",
                };
                write!(self.body, r#"{{"session_id":"{id:032x}"{consistency}}}"#)?;
                ("/check", 200, if self.names_principal { principal } else { BARE_PRINCIPAL })
            }
        };
        self.buffer.clear();
        write!(
            self.buffer,
            "POST /v1/sessions{path} HTTP/1.1\r\nhost: 127.0.0.1:80\r\ncontent-type: application/json\r\n"
        )?;
        write!(self.buffer, "content-length: {}\r\n\r\n", self.body.len())?;
        self.buffer.extend_from_slice(&self.body);
        self.stream.write_all(&self.buffer).await?;

        self.body.clear();
        write!(self.body, r#""principal":"user-{principal}","state":"active""#)?;
        let (status, start) = self.response().await?;
        let answer = std::str::from_utf8(&self.buffer[start..])?;
        ensure!(
            status == expected && answer.contains(std::str::from_utf8(&self.body)?),
            "{status}: {answer}"
        );
        Ok(())
    }

    /// Asks the Spring sample for its page, which must greet this user.
    pub async fn visit(&mut self, user: &str, cookie: &str) -> Result<()> {
        self.buffer.clear();
        write!(self.buffer, "GET / HTTP/1.1\r\nhost: 127.0.0.1:80\r\ncookie: {cookie}\r\n\r\n")?;
        self.stream.write_all(&self.buffer).await?;
        let (status, start) = self.response().await?;
        let page = std::str::from_utf8(&self.buffer[start..])?;
        ensure!(status == 200 && page.trim_end().strip_prefix("Hello, ") == Some(user), "{status}: {page}");
        Ok(())
    }

    /// Returns the status, and where the body starts in the buffer.
    async fn response(&mut self) -> Result<(u16, usize)> {
        self.buffer.clear();
        loop {
            ensure!(self.stream.read_buf(&mut self.buffer).await? > 0, "the connection closed");
            let mut headers = [httparse::EMPTY_HEADER; 16];
            let mut response = httparse::Response::new(&mut headers);
            let httparse::Status::Complete(start) = response.parse(&self.buffer)? else { continue };
            let length = response
                .headers
                .iter()
                .find(|header| header.name.eq_ignore_ascii_case("content-length"))
                .context("no length")?;
            if self.buffer.len() >= start + std::str::from_utf8(length.value)?.parse::<usize>()? {
                return Ok((response.code.context("no status")?, start));
            }
        }
    }
}

/// Parses a check's body, and answers with a constant session.
pub async fn serve_bare(address: &str) -> Result<()> {
    let answer = format!(
        r#"{{"session":{{"handle":"{0:032x}","principal":"user-{0}","state":"active","policy":"default","group":null,"device":null,"pool":null,"place":null,"holder":null,"counted":true,"attributes":{{}},"created_at":{1},"last_seen_at":{1},"expires_at":{1}}}}}"#,
        BARE_PRINCIPAL,
        json!("2000-01-01T00:00:00.000Z"),
    );
    let answer = bytes::Bytes::from(answer);
    let handler = move |_: axum::Json<Value>| {
        std::future::ready(([("content-type", "application/json")], answer.clone()))
    };
    let listener = TcpListener::bind(address).await?.tap_io(|stream| _ = stream.set_nodelay(true));
    Ok(axum::serve(listener, axum::Router::new().route("/v1/sessions/check", axum::routing::post(handler)))
        .await?)
}
