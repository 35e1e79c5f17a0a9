//! Why a request failed, in words for people.

use std::error::Error;

/// The last error in the chain of sources. The outer errors of HTTP clients say only that the request failed.
pub(crate) fn root_cause(error: impl Error) -> String {
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    with_hint(cause.to_string())
}

/// Part of a message from rustls, and what the operator can do about it. The errors arrive wrapped in others
/// that hide their types, so they are recognised by their text. The tests of TLS would notice if that
/// changed.
const TLS_HINTS: [(&str, &str); 9] = [
    (
        "CaUsedAsEndEntity",
        "The server shows an authority's own certificate, which is what a self-signed one usually is. Issue \
         it one from that authority, or sign it with `-addext basicConstraints=critical,CA:FALSE`",
    ),
    (
        "UnsupportedCertVersion",
        "It is a version 1 certificate, which can name no host. Issue one with a subjectAltName extension",
    ),
    ("UnknownIssuer", "No trusted authority signed it. Give its authority in --ca-cert or --peer-tls-ca"),
    ("not valid for name", "Add that host to the certificate's subjectAltName, or use a name that it has"),
    ("certificate expired", "Renew the certificate"),
    ("KeyMismatch", "The key is not that of the file's first certificate"),
    ("InvalidContentType", "That port does not speak TLS. Use http://, or give that node a certificate"),
    ("alert: UnknownCA", "That node's --peer-tls-ca lacks the authority of this node's certificate"),
    ("alert: CertificateRequired", "That is a peer port, which needs a client's certificate"),
];

pub(super) fn with_hint(cause: String) -> String {
    match TLS_HINTS.iter().find(|(word, _)| cause.contains(word)) {
        Some((_, hint)) => format!("{cause}. {hint}"),
        None => cause,
    }
}
