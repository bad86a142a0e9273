//! Which addresses may be reached. Nothing here does I/O.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

/// IANA's special-purpose blocks that are not globally reachable (RFC 6890), and multicast. The few
/// reachable addresses within a block are of anycast protocols, and host no web server.
const SPECIAL_V4: [Ipv4Net; 15] = [
    v4([0, 0, 0, 0], 8),
    v4([10, 0, 0, 0], 8),
    v4([100, 64, 0, 0], 10),
    v4([127, 0, 0, 0], 8),
    // Azure's host agent: a public address that leads to the machine's own hypervisor.
    v4([168, 63, 129, 16], 32),
    v4([169, 254, 0, 0], 16),
    v4([172, 16, 0, 0], 12),
    v4([192, 0, 0, 0], 24),
    v4([192, 0, 2, 0], 24),
    v4([192, 88, 99, 0], 24),
    v4([192, 168, 0, 0], 16),
    v4([198, 18, 0, 0], 15),
    v4([198, 51, 100, 0], 24),
    v4([203, 0, 113, 0], 24),
    v4([224, 0, 0, 0], 3),
];

const GLOBAL_UNICAST: Ipv6Net = v6(0x2000, 0, 3);
/// Within global unicast: protocol assignments with Teredo, documentation, and 6to4.
const SPECIAL_V6: [Ipv6Net; 4] =
    [v6(0x2001, 0, 23), v6(0x2001, 0xdb8, 32), v6(0x3fff, 0, 20), v6(0x2002, 0, 16)];
/// RFC 6052: how an IPv6-only network reaches the IPv4 address in the last 32 bits.
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

/// What may be reached beside public addresses.
pub(crate) struct AddressRules {
    pub loopback: bool,
    pub networks: Vec<IpNet>,
}

impl AddressRules {
    pub fn allow(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        is_public(address)
            || (self.loopback && address.is_loopback())
            || self.networks.iter().any(|network| network.contains(&address))
    }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => !SPECIAL_V4.iter().any(|block| block.contains(&address)),
        IpAddr::V6(address) if NAT64.contains(&address) => {
            let [.., a, b, c, d] = address.octets();
            is_public([a, b, c, d].into())
        }
        IpAddr::V6(address) => {
            GLOBAL_UNICAST.contains(&address) && !SPECIAL_V6.iter().any(|block| block.contains(&address))
        }
    }
}

const fn v4([a, b, c, d]: [u8; 4], prefix: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, d), prefix)
}

const fn v6(first: u16, second: u16, prefix: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(first, second, 0, 0, 0, 0, 0, 0), prefix)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed<'a>(loopback: bool, networks: &[&str], addresses: &'a str) -> Vec<&'a str> {
        let rules =
            AddressRules { loopback, networks: networks.iter().map(|n| n.parse().unwrap()).collect() };
        addresses.split_whitespace().filter(|address| rules.allow(address.parse().unwrap())).collect()
    }

    #[test]
    fn special_blocks_are_refused_from_first_address_to_last() {
        let special = "0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1
            127.255.255.255 168.63.129.16 169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.8
            192.0.2.1 192.88.99.1 192.168.0.0 192.168.255.255 198.18.0.0 198.19.255.255 198.51.100.1
            203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 100::1 fc00::1 fdff::1 fe80::1 fec0::1
            ff02::1 2001:db8::1 3fff::1 5f00::1 192.0.0.0 192.0.0.255 192.0.2.255 192.88.99.2 198.51.100.255
            203.0.113.255 100:0:0:1::1 2001:: 2001:2::1 2001:10::1 2001:1ff:ffff:: 2001:db8:ffff::
            2002:ffff:: 3fff:fff:ffff::";
        assert_eq!(allowed(false, &[], special), [""; 0]);
    }

    #[test]
    fn their_public_neighbours_are_allowed() {
        let public = "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0
            169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0 198.17.255.255
            198.20.0.0 223.255.255.255 2001:200::1 2003::1 2a00::1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1
            192.0.1.0 192.0.3.0 192.88.98.255 192.88.100.0 198.51.99.255 198.51.101.0 203.0.112.255
            203.0.114.0 2001:db7:ffff:: 2001:db9:: 3ffe:ffff:: 3fff:1000::";
        assert_eq!(allowed(false, &[], public), public.split_whitespace().collect::<Vec<_>>());
    }

    #[test]
    fn a_private_address_cannot_hide_in_an_ipv6_one() {
        let wrapped = "::ffff:10.0.0.1 ::ffff:127.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::a00:1
            2002:a00:1::1 2001:0:a00:1::1";
        assert_eq!(allowed(false, &[], wrapped), [""; 0]);
    }

    #[test]
    fn an_allowance_opens_only_what_it_names() {
        let addresses = "127.0.0.1 ::1 0.0.0.0 10.1.2.3 10.2.0.1 fd00::1";
        assert_eq!(allowed(true, &[], addresses), ["127.0.0.1", "::1"]);
        assert_eq!(allowed(false, &["10.1.0.0/16", "fd00::/64"], addresses), ["10.1.2.3", "fd00::1"]);
    }
}
