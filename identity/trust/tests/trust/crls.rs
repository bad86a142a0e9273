use attesta_base::codes::MALFORMED;
use attesta_trust::Crl;
use attesta_trust::codes::{CERTIFICATE_REVOKED, CRL_UNAVAILABLE};
use rcgen::{
    CertificateRevocationListParams, CrlDistributionPoint, CrlIssuingDistributionPoint, CrlScope,
    KeyIdMethod, RevokedCertParams,
};

use crate::pki::*;

fn crl(ca: &Party, revoked: u64, change: impl FnOnce(&mut CertificateRevocationListParams)) -> Crl {
    Crl::parse(&crl_der(ca, revoked, change)).unwrap()
}

fn crl_der(ca: &Party, revoked: u64, change: impl FnOnce(&mut CertificateRevocationListParams)) -> Vec<u8> {
    let entry = RevokedCertParams {
        serial_number: revoked.into(),
        revocation_time: at(NOW),
        reason_code: None,
        invalidity_date: None,
    };
    let mut params = CertificateRevocationListParams {
        this_update: at(NOW - 1),
        next_update: at(NOW + 10),
        crl_number: 1.into(),
        issuing_distribution_point: None,
        revoked_certs: vec![entry],
        key_identifier_method: KeyIdMethod::Sha256,
    };
    change(&mut params);
    params.signed_by(&ca.issuer).unwrap().der().to_vec()
}

fn point(url: &str) -> CrlDistributionPoint {
    CrlDistributionPoint { uris: vec![url.into()] }
}

fn leaf(root: &Party) -> attesta_trust::Certificate {
    let leaf = signer(root, |params| {
        params.serial_number = Some(200.into());
        params.crl_distribution_points = vec![point("http://ca.example/1")];
    });
    leaf.certificate
}

#[test]
fn a_listed_serial_is_revoked() {
    let root = root();
    crl(&root, 201, |_| ()).require_unrevoked(&leaf(&root), &root.certificate, NOW).unwrap();
    refused(
        crl(&root, 200, |_| ()).require_unrevoked(&leaf(&root), &root.certificate, NOW),
        CERTIFICATE_REVOKED,
    );
}

#[test]
fn a_stale_list_clears_nobody() {
    let root = root();
    let crl = crl(&root, 1, |_| ());
    crl.require_unrevoked(&leaf(&root), &root.certificate, NOW + 9).unwrap();
    refused(crl.require_unrevoked(&leaf(&root), &root.certificate, NOW + 10), CRL_UNAVAILABLE);
}

#[test]
fn a_list_signed_by_another_key_clears_nobody() {
    let same_id = |params: &mut rcgen::CertificateParams| {
        params.key_identifier_method = KeyIdMethod::PreSpecified(vec![1])
    };
    let (root, namesake) = (ca("Root", None, same_id), ca("Root", None, same_id));
    let crl = crl(&namesake, 1, |params| params.key_identifier_method = KeyIdMethod::PreSpecified(vec![1]));
    crl.require_unrevoked(&leaf(&namesake), &namesake.certificate, NOW).unwrap();
    assert!(crl.covers(&leaf(&root)));
    refused(crl.require_unrevoked(&leaf(&root), &root.certificate, NOW), CRL_UNAVAILABLE);
}

#[test]
fn a_list_for_other_certificates_clears_nobody() {
    let root = root();
    let scoped = |url, scope| {
        let point = CrlIssuingDistributionPoint { distribution_point: point(url), scope: Some(scope) };
        let crl = crl(&root, 1, |params| params.issuing_distribution_point = Some(point));
        crl.require_unrevoked(&leaf(&root), &root.certificate, NOW)
    };
    scoped("http://ca.example/1", CrlScope::UserCertsOnly).unwrap();
    refused(scoped("http://ca.example/2", CrlScope::UserCertsOnly), CRL_UNAVAILABLE);
    refused(scoped("http://ca.example/1", CrlScope::CaCertsOnly), CRL_UNAVAILABLE);
}

#[test]
fn one_distribution_points_list_can_revoke_but_not_clear_a_certificate_that_names_none() {
    let root = root();
    let bare = signer(&root, |params| params.serial_number = Some(200.into())).certificate;
    let check = |revoked, url: Option<&str>| {
        let point =
            url.map(|url| CrlIssuingDistributionPoint { distribution_point: point(url), scope: None });
        let crl = crl(&root, revoked, |params| params.issuing_distribution_point = point);
        crl.require_unrevoked(&bare, &root.certificate, NOW)
    };
    check(1, None).unwrap();
    refused(check(1, Some("http://ca.example/1")), CRL_UNAVAILABLE);
    refused(check(200, Some("http://ca.example/1")), CERTIFICATE_REVOKED);
}

#[test]
fn a_distribution_point_that_is_no_uri_does_not_stand_for_all() {
    const URL: &str = "http://ca.example/1";
    let root = root();
    let point = CrlIssuingDistributionPoint { distribution_point: point(URL), scope: None };
    let mut der = crl_der(&root, 1, |params| params.issuing_distribution_point = Some(point));
    assert!(Crl::parse(&der).unwrap().covers(&leaf(&root)));
    // rcgen writes URIs only, so the name's tag is changed to that of a DNS name.
    let name = der.windows(URL.len()).position(|bytes| bytes == URL.as_bytes()).unwrap();
    der[name - 2] = 0x82;
    assert!(!Crl::parse(&der).unwrap().covers(&leaf(&root)));
}

#[test]
fn what_is_no_crl_is_refused() {
    for bytes in [&b""[..], b"<html>", root().certificate.der()] {
        refused(Crl::parse(bytes), MALFORMED);
    }
}
