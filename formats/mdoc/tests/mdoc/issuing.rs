//! What the builder writes, and what it will not.

use std::collections::BTreeSet;

use attesta_base::clock::parse_date;
use attesta_base::codes::{LIMIT_EXCEEDED, MALFORMED, UNSUPPORTED};
use attesta_credential::{IssuerIdentity, StatusReference, Validity, VerifiedCredential};
use attesta_crypto::cbor::{self, encode};
use attesta_crypto::codes::KEY_INVALID;
use attesta_mdoc::Builder;
use attesta_mdoc::ElementValue::{self, *};
use serde_json::json;

use crate::support::*;

#[test]
fn each_type_has_its_cbor_and_its_json() {
    let (world, day) = (World::new(), parse_date("1964-08-12").unwrap());
    for (value, cbor, json) in [
        ("ü".into(), "62c3bc", json!("ü")),
        (Integer(-25), "3818", json!(-25)),
        (Float(1.5), "f93e00", json!(1.5)),
        (Bool(true), "f5", json!(true)),
        (Bytes(vec![0xff, 0xd8]), "42ffd8", json!("_9g")),
        (FullDate(day + 5), "d903ec6a313936342d30382d3132", json!("1964-08-12")),
        (DateTime(day + 5), "c074313936342d30382d31325430303a30303a30355a", json!("1964-08-12T00:00:05Z")),
        (Array(vec![Map(vec![("a".into(), Integer(1))])]), "81a1616101", json!([{"a": 1}])),
    ] {
        let response = world.response_of(&world.blank().with_element(ISO, "x", value));
        assert_eq!(hex::encode(get(&response, &format!("{ELEMENTS}/0/*/elementValue"))), cbor);
        assert_eq!(world.accepts(&response).view().claims()[ISO]["x"], json);
    }
}

#[test]
fn times_are_written_with_tag_0_in_whole_seconds_of_utc() {
    let world = World::new();
    let until = get(&world.issue(&world.builder()), "issuerAuth/2/*/*/validityInfo/validUntil");
    assert_eq!(until, tdate("2027-01-16T08:00:00Z"));
}

#[test]
fn salts_and_digest_ids_are_new_each_time_and_digests_are_in_the_order_of_their_ids() {
    let world = World::new();
    let builder =
        (0..8).fold(world.blank(), |builder, index| builder.with_element(ISO, index.to_string(), true));
    let (mut salts, mut id_lists) = (BTreeSet::new(), BTreeSet::new());
    for issued in [world.issue(&builder), world.issue(&builder)] {
        salts.extend((0..8).map(|index| get(&issued, &format!("nameSpaces/{ISO}/{index}/*/random"))));
        let digests = get(&issued, &format!("issuerAuth/2/*/*/valueDigests/{ISO}"));
        let digests = cbor::parse("x", &digests).unwrap();
        let ids: Vec<_> = digests.as_map().unwrap().iter().map(|(id, _)| id.as_u64().unwrap()).collect();
        assert!(ids.is_sorted() && ids[7] < 1 << 31);
        id_lists.insert(ids);
    }
    assert_eq!((salts.len(), id_lists.len()), (16, 2));
    assert!(salts.iter().all(|salt| salt.len() == encode::bytes([0; 16]).len()));
}

#[test]
fn a_portrait_of_two_megabytes_goes_through() {
    let world = World::new();
    let response =
        world.response_of(&world.blank().with_element(ISO, "portrait", Bytes(vec![0; 3 * 700_000])));
    assert_eq!(
        world.accepts(&response).view().claims()[ISO]["portrait"].as_str().unwrap().len(),
        4 * 700_000
    );
}

#[test]
fn what_no_reader_would_take_is_not_issued() {
    let world = World::new();
    let issue = |builder: Builder| builder.issue(&world.holder());
    let with = |name: &str, value: ElementValue| issue(world.builder().with_element(ISO, name, value));
    with("x", Map(vec![("a".into(), Bool(true)), ("b".into(), DateTime(0))])).unwrap();
    assert_refused(with("family_name", Bool(true)), MALFORMED);
    assert_refused(with("x", Map(vec![("a".into(), Bool(true)); 2])), MALFORMED);
    assert_refused(with("x", DateTime(i64::MAX)), MALFORMED);
    assert_refused(
        with("x", (0..cbor::MAX_DEPTH).fold(Bool(true), |inner, _| Array(vec![inner]))),
        LIMIT_EXCEEDED,
    );
    assert_refused(issue(world.blank()), MALFORMED);
    let many = (0..=MAX_ELEMENTS)
        .fold(world.blank(), |builder, index| builder.with_element(ISO, index.to_string(), 1));
    assert_refused(issue(many), LIMIT_EXCEEDED);
    assert_refused(
        issue(world.builder().with_status(StatusReference::Unknown { mechanism: "x".into() })),
        UNSUPPORTED,
    );
}

#[test]
fn issuing_needs_a_certificate_and_a_validity_that_lasts() {
    let world = World::new();
    let issue = |issuer, end| {
        Builder::new(MDL, issuer, Validity::new(NOW, end)).with_element(ISO, "a", 1).issue(&world.holder())
    };
    issue(&world.issuer, NOW + 1).unwrap();
    assert_refused(issue(&world.issuer, NOW), MALFORMED);
    assert_refused(issue(&IssuerIdentity::new("https://issuer.example", key()), NOW + 1), KEY_INVALID);
}
