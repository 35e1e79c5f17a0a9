//! The place that an IP address stands for.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use seatkeeper_raft_store::registry::{Invalid, Place};

/// Gives all the devices of one household the same place, however their address is written.
///
/// An IPv4 address is the place. In IPv6 each device has addresses of its own and changes them daily, so the place is
/// the network: the first 64 bits. Sessions store the result, so its text must never change.
pub(super) fn place_of(address: &str) -> Result<Place, Invalid> {
    let address = parse(address.trim()).ok_or_else(|| {
        Invalid::new(
            "must be one IP address, such as \"203.0.113.7\" or \"2001:db8::1\", and not a list or a range",
        )
    })?;
    let text = match address {
        IpAddr::V4(address) => address.to_string(),
        IpAddr::V6(address) => match embedded_ipv4(address) {
            Some(address) => address.to_string(),
            None => format!("{}/64", Ipv6Addr::from_bits(address.to_bits() >> 64 << 64)),
        },
    };
    Place::new(&text)
}

/// Servers also report an address with its port, in brackets, or with the zone of a link.
fn parse(text: &str) -> Option<IpAddr> {
    if let Some(bracketed) = text.strip_prefix('[') {
        let (address, port) = bracketed.split_once(']')?;
        if !port.is_empty() {
            port.strip_prefix(':')?.parse::<u16>().ok()?;
        }
        return parse_ipv6(address);
    }
    let with_port = || text.parse().ok().map(|socket: SocketAddr| socket.ip());
    text.parse().ok().or_else(with_port).or_else(|| parse_ipv6(text))
}

fn parse_ipv6(text: &str) -> Option<IpAddr> {
    let address = match text.split_once('%') {
        None => text,
        Some((address, zone)) if !zone.is_empty() && !zone.contains([',', ' ', '/']) => address,
        Some(_) => return None,
    };
    address.parse().ok().map(IpAddr::V6)
}

/// The IPv4 client behind an IPv6 address. Most of these forms give every client the same first 64 bits.
fn embedded_ipv4(address: Ipv6Addr) -> Option<Ipv4Addr> {
    let joined = |high: u16, low: u16| Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low));
    match address.segments() {
        // The unspecified address and loopback only look like the compatible form.
        [0, 0, 0, 0, 0, 0, 0, _] => None,
        // These are the mapped form, the compatible form and the well-known prefix of NAT64.
        [0, 0, 0, 0, 0, 0xffff | 0, high, low] | [0x64, 0xff9b, 0, 0, 0, 0, high, low] => {
            Some(joined(high, low))
        }
        // This is 6to4.
        [0x2002, high, low, ..] => Some(joined(high, low)),
        // Teredo inverts the bits.
        [0x2001, 0, .., high, low] => Some(joined(!high, !low)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_household_is_one_place_however_its_address_is_written() {
        let ipv4 = [
            "192.0.2.7",
            " 192.0.2.7 ",
            "192.0.2.7:443",
            "::ffff:192.0.2.7",
            "::FFFF:C000:0207",
            "[::ffff:192.0.2.7]:80",
            "::192.0.2.7",
            "64:ff9b::192.0.2.7",
            "2002:c000:207:5::1",
            "2001:0:4136:e378:8000:63bf:3fff:fdf8",
        ];
        let ipv6 = [
            "2001:db8:1:2::a",
            "2001:db8:1:2::b",
            "2001:0DB8:0001:0002:ffff:0:0:1",
            "[2001:db8:1:2::a]",
            "[2001:db8:1:2::a]:443",
            "2001:db8:1:2::a%eth0",
            "[2001:db8:1:2::a%25eth0]:1",
        ];
        for (place, addresses) in [
            ("192.0.2.7", &ipv4[..]),
            ("2001:db8:1:2::/64", &ipv6),
            ("2001:db8:1:3::/64", &["2001:db8:1:3::a"]),
            ("::/64", &["::1", "0:0:0:0:0:0:0:1"]),
        ] {
            for address in addresses {
                assert_eq!(place_of(address).unwrap().as_str(), place, "{address}");
            }
        }
    }

    #[test]
    fn anything_but_one_address_is_refused() {
        for text in [
            "",
            "unknown",
            "home.example",
            "192.0.2",
            "192.0.2.07",
            "192.0.2.7, 10.0.0.1",
            "192.0.2.0/24",
            "192.0.2.7%eth0",
            "[192.0.2.7]",
            "[::1]x",
            "[::1]:99999",
            "::1%",
            "fe80::1%eth0, ::1",
            "2001:db8::/64",
        ] {
            assert!(place_of(text).is_err(), "{text}");
        }
    }
}
