//! Starting TLS on a connection, and telling a client that speaks plain HTTP what is wrong.

use std::io;

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::time::timeout;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use super::connections::LINGER;
use super::tls::{Tls, TlsMode};

const PLAIN_HTTP: &str = r#"{"title":"Bad Request","status":400,"code":"invalid_request","detail":"this port speaks TLS, and was sent plain HTTP. Use https://"}"#;

pub(super) async fn accept_tls<S: AsyncRead + AsyncWrite + Unpin>(
    tls: &Tls,
    stream: S,
) -> io::Result<Either<TlsStream<BufReader<S>>, BufReader<S>>> {
    // The buffer is there to peek at the first byte. Larger reads bypass it, so it costs the connection next
    // to nothing.
    let mut stream = BufReader::with_capacity(1, stream);
    // An HTTP request starts with a capital letter, and a TLS record with a byte below 32.
    if !stream.fill_buf().await?.first().is_some_and(u8::is_ascii_uppercase) {
        return tls.acceptor().accept(stream).await.map(Either::Left);
    }
    match tls.mode {
        TlsMode::Optional => return Ok(Either::Right(stream)),
        TlsMode::Required => {}
    }
    // The caller may be another node, which reads why it was refused from `x-seatkeeper-refusal`.
    let answer = format!(
        "HTTP/1.1 400 Bad Request\r\ncontent-type: application/problem+json\r\ncontent-length: {}\r\n\
         connection: close\r\nx-seatkeeper-refusal: it speaks TLS, and this node has no --peer-tls-cert\r\n\r\n{PLAIN_HTTP}",
        PLAIN_HTTP.len()
    );
    stream.write_all(answer.as_bytes()).await?;
    stream.shutdown().await?;
    // Closing with the request unread would reset the connection, and the answer with it.
    timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await??;
    Err(io::ErrorKind::InvalidData.into())
}
