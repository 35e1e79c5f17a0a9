//! When certificates end, and when that is worth a warning.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustls::pki_types::CertificateDer;
use x509_parser::prelude::{ASN1Time, X509Certificate, parse_x509_certificate};

const LONGEST_NOTICE: Duration = Duration::from_secs(30 * 86_400);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Validity {
    start: SystemTime,
    pub end: SystemTime,
}

fn parse<'a>(der: &'a CertificateDer<'_>) -> Option<X509Certificate<'a>> {
    parse_x509_certificate(der).ok().map(|(_, certificate)| certificate)
}

impl Validity {
    fn of(certificate: &X509Certificate<'_>) -> Self {
        let time = |at: ASN1Time| UNIX_EPOCH + Duration::from_secs(at.timestamp().try_into().unwrap_or(0));
        Self { start: time(certificate.validity().not_before), end: time(certificate.validity().not_after) }
    }

    /// A chain ends with the first of its certificates.
    pub(super) fn of_chain(chain: &[CertificateDer<'_>]) -> Option<Self> {
        chain.iter().filter_map(parse).map(|one| Self::of(&one)).min_by_key(|validity| validity.end)
    }

    /// That of the authority which has issued the chain. A file of authorities may also hold others, and an old
    /// edition of this one, whose ends do not matter to this node.
    pub(super) fn of_issuer(
        chain: &[CertificateDer<'_>],
        authorities: &[CertificateDer<'_>],
    ) -> Option<Self> {
        let chain = Vec::from_iter(chain.iter().filter_map(parse));
        let authorities = authorities.iter().filter_map(parse);
        let issuers =
            authorities.filter(|authority| chain.iter().any(|one| one.issuer() == authority.subject()));
        issuers.map(|issuer| Self::of(&issuer)).max_by_key(|validity| validity.end)
    }

    /// What to tell the operator at `now`, if anything.
    pub fn warning(self, setting: &str, now: SystemTime) -> Option<String> {
        // Tools renew a short-lived certificate when a third of its life is left, so it is overdue a little later.
        let lifetime = self.end.duration_since(self.start).unwrap_or_default();
        let notice = LONGEST_NOTICE.min(lifetime * 3 / 10);
        let verb = match self.end.duration_since(now) {
            Ok(left) if left > notice => return None,
            Ok(_) => "expires",
            Err(_) => "has expired",
        };
        let end = humantime::format_rfc3339_seconds(self.end);
        Some(format!(
            "the certificate in `{setting}` {verb} at {end}. New connections can fail after that, so replace the \
             file; no restart is needed"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn warning(lifetime_hours: u64, age_hours: u64) -> Option<String> {
        let hour = |count: u64| UNIX_EPOCH + Duration::from_secs(count * 3_600);
        Validity { start: hour(0), end: hour(lifetime_hours) }.warning("tls_cert", hour(age_hours))
    }

    #[test]
    fn the_warning_begins_thirty_days_before_the_end() {
        assert_eq!(warning(365 * 24, 335 * 24 - 1), None);
        assert!(warning(365 * 24, 335 * 24).unwrap().contains("expires at 1971-01-01T00:00:00Z"));
        assert!(warning(365 * 24, 366 * 24).unwrap().contains("has expired"));
    }

    #[test]
    fn a_short_lived_certificate_is_left_alone_until_its_renewal_is_overdue() {
        assert_eq!(warning(24, 16), None);
        assert!(warning(24, 17).is_some());
    }
}
