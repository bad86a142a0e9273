//! The holder's side: device signature, device MAC and device-signed elements.

use attesta_base::codes::MALFORMED;
use attesta_credential::codes::{CLAIM_MISSING, HOLDER_SIGNATURE_INVALID};
use attesta_credential::{Binding, HeldCredential, VerifiedCredential};
use attesta_crypto::cbor::encode;
use attesta_crypto::codes::{ALGORITHM_NOT_ALLOWED, KEY_INVALID};
use attesta_crypto::{AgreementKey, Algorithm, Curve, SigningKey, cose, hash};
use attesta_mdoc::codes::MDOC_ELEMENT_NOT_AUTHORIZED;
use attesta_mdoc::{DeviceResponse, SessionTranscript};
use serde_json::json;

use crate::support::*;

fn one_element(namespace: &str, name: &str) -> Vec<u8> {
    encode::record([(namespace, encode::record([(name, encode::boolean(true))]))])
}

/// The response with a MAC for this reader in place of its signature.
fn with_mac(world: &World, response: &[u8], reader: &AgreementKey) -> Vec<u8> {
    let salt = hash::sha256(encode::embedded(&world.binding.transcripts()[0]));
    let key =
        hash::hkdf_sha256(&reader.agree(world.device.public_key()).unwrap(), &salt, b"EMacKey").unwrap();
    let mac = cose::Mac0::create(&world.covered(&encode::embedded(encode::empty_map())), &key);
    set(response, &format!("{DEVICE_SIGNED}/deviceAuth"), encode::record([("deviceMac", mac)]))
}

#[test]
fn a_response_for_another_session_is_refused() {
    let mut world = World::new();
    let response = world.response();
    world.accepts(&response);
    for other in [
        SessionTranscript::openid4vp("x509_san_dns:other.example", "nonce", None, RESPONSE_URI),
        SessionTranscript::openid4vp(CLIENT_ID, "other", None, RESPONSE_URI),
        SessionTranscript::openid4vp(CLIENT_ID, "nonce", Some([1; 32]), RESPONSE_URI),
        SessionTranscript::openid4vp(CLIENT_ID, "nonce", None, "https://other.example/response"),
        SessionTranscript::annex_b(CLIENT_ID, "nonce", "", RESPONSE_URI),
    ] {
        world.binding = Binding::new("nonce", CLIENT_ID).with_transcript(other.into_bytes());
        world.refuses(&response, HOLDER_SIGNATURE_INVALID);
    }
}

#[test]
fn any_of_the_verifiers_transcripts_will_do_but_one_is_needed() {
    let mut world = World::new();
    let (held, response) = (world.held(&world.builder()), world.response());
    world.binding = binding("other").with_transcript(transcript("nonce"));
    world.accepts(&response);
    world.binding = Binding::new("nonce", CLIENT_ID);
    world.refuses(&response, HOLDER_SIGNATURE_INVALID);
    assert_refused(world.present(&held, &[]), MALFORMED);
}

#[test]
fn the_signature_must_be_by_the_key_in_the_mso() {
    let mut world = World::new();
    let (held, response) = (world.held(&world.builder()), world.response());
    world.accepts(&world.with_device_elements(&response, encode::empty_map()));
    world.device = key();
    world.refuses(&world.with_device_elements(&response, encode::empty_map()), HOLDER_SIGNATURE_INVALID);
    assert_refused(world.present(&held, &[]), KEY_INVALID);
}

#[test]
fn the_signature_covers_the_doctype() {
    let world = World::new();
    let retyped = |doctype| {
        let response = world.with_mso(&world.response(), "docType", encode::text(doctype));
        set(&response, "documents/0/docType", encode::text(doctype))
    };
    world.accepts(&retyped(MDL));
    world.refuses(&retyped("other"), HOLDER_SIGNATURE_INVALID);
}

#[test]
fn the_devices_algorithm_must_be_allowed() {
    let mut world = World::with_keys(key(), SigningKey::generate(Algorithm::Es384).unwrap());
    let reader = AgreementKey::generate(Curve::P384).unwrap();
    world.binding = binding("nonce").with_reader_key(reader.clone());
    let responses = [world.response(), with_mac(&world, &world.response(), &reader)];
    responses.iter().for_each(|response| drop(world.accepts(response)));
    world.checks = world.checks.with_algorithms([Algorithm::Es256].into_iter().collect());
    responses.iter().for_each(|response| world.refuses(response, ALGORITHM_NOT_ALLOWED));
}

#[test]
fn a_device_key_that_names_an_algorithm_serves_that_one_only() {
    const ECDH_ES_HKDF_256: i64 = -25;
    let mut world = World::new();
    let reader = AgreementKey::generate(Curve::P256).unwrap();
    world.binding = binding("nonce").with_reader_key(reader.clone());
    let signed = |alg| world.with_mso(&world.response(), "deviceKeyInfo/deviceKey/3", encode::integer(alg));
    world.accepts(&signed(-7));
    world.accepts(&signed(-9));
    world.refuses(&signed(-35), ALGORITHM_NOT_ALLOWED);
    world.refuses(&signed(ECDH_ES_HKDF_256), ALGORITHM_NOT_ALLOWED);
    world.accepts(&with_mac(&world, &signed(ECDH_ES_HKDF_256), &reader));
    world.refuses(&with_mac(&world, &signed(-7), &reader), ALGORITHM_NOT_ALLOWED);
}

#[test]
fn an_attached_payload_must_be_the_one_that_the_verifier_rebuilds() {
    let mut world = World::new();
    let path = format!("{DEVICE_SIGNED}/deviceAuth/deviceSignature/2");
    let covered = world.covered(&encode::embedded(encode::empty_map()));
    let attached = set(&world.response(), &path, encode::bytes(covered));
    world.accepts(&attached);
    world.refuses(&set(&attached, &path, encode::bytes("other")), HOLDER_SIGNATURE_INVALID);
    world.binding = binding("other");
    world.refuses(&attached, HOLDER_SIGNATURE_INVALID);
}

#[test]
fn a_document_without_a_proof_is_not_holder_bound() {
    let world = World::new();
    assert!(world.accepts(&world.response()).view().is_holder_bound());
    let document = world.held(&world.builder()).disclose(&[], None, &world.binding).unwrap();
    assert!(!world.accepts(&DeviceResponse::new(vec![document]).to_bytes()).view().is_holder_bound());
}

#[test]
fn device_auth_holds_exactly_one_proof() {
    let world = World::new();
    let (response, auth) = (world.response(), format!("{DEVICE_SIGNED}/deviceAuth"));
    world.accepts(&set(&response, &format!("{auth}/deviceMac"), encode::null()));
    world
        .refuses(&set(&response, &format!("{auth}/deviceMac"), cose::Mac0::create(b"", &[0; 32])), MALFORMED);
    world.refuses(&set(&response, &auth, encode::empty_map()), MALFORMED);
}

#[test]
fn a_mac_needs_the_reader_key_and_transcript_that_it_was_made_for() {
    let mut world = World::new();
    let reader = AgreementKey::generate(Curve::P256).unwrap();
    let response = with_mac(&world, &world.response(), &reader);
    world.binding = binding("nonce").with_reader_key(reader.clone());
    assert_eq!(world.accepts(&response).view().holder_algorithm(), Some("HS256"));
    for other in [
        binding("nonce"),
        binding("other").with_reader_key(reader),
        binding("nonce").with_reader_key(AgreementKey::generate(Curve::P256).unwrap()),
        binding("nonce").with_reader_key(AgreementKey::generate(Curve::X25519).unwrap()),
    ] {
        world.binding = other;
        world.refuses(&response, HOLDER_SIGNATURE_INVALID);
    }
}

#[test]
fn a_device_signed_element_never_stands_in_for_the_issuers() {
    let world = World::new();
    let response = world.response_of(&world.builder().with_device_namespace(ISO));
    let verified = world.accepts(&world.with_device_elements(&response, one_element(ISO, "age_over_18")));
    assert_eq!(verified.view().claims()[ISO]["age_over_18"], false);
    assert_eq!(verified.device_elements()[ISO], json!({"age_over_18": true}));
}

#[test]
fn the_device_signs_only_what_the_issuer_authorized() {
    let world = World::new();
    let signing =
        |response: &[u8], namespace, name| world.with_device_elements(response, one_element(namespace, name));
    let response = world.response();
    world.refuses(&signing(&response, "own", "a"), MDOC_ELEMENT_NOT_AUTHORIZED);

    let listed =
        encode::record([("dataElements", encode::record([("own", encode::array([encode::text("a")]))]))]);
    let response = world.with_mso(&response, "deviceKeyInfo/keyAuthorizations", listed);
    world.accepts(&signing(&response, "own", "a"));
    world.refuses(&signing(&response, "own", "b"), MDOC_ELEMENT_NOT_AUTHORIZED);
    world.refuses(&signing(&response, "other", "a"), MDOC_ELEMENT_NOT_AUTHORIZED);
}

#[test]
fn device_signed_elements_are_under_the_signature_and_named() {
    let world = World::new();
    let response = world.response_of(&world.builder().with_device_namespace("own"));
    world.accepts(&world.with_device_elements(&response, one_element("own", "a")));
    let added = set(&response, &format!("{DEVICE_SIGNED}/nameSpaces/*"), one_element("own", "a"));
    world.refuses(&added, HOLDER_SIGNATURE_INVALID);
    world.refuses(
        &world.with_device_elements(&response, encode::record([("own", encode::null())])),
        MALFORMED,
    );
}

#[test]
fn a_wallet_shows_the_elements_on_the_paths_and_no_others() {
    let world = World::new();
    let held = world.held(&world.builder().with_element("other", "age_over_18", true));
    let shown = |paths| world.accepts(&world.present(&held, paths).unwrap()).into_view().into_claims();
    let (element, namespace) = ([[ISO, "age_over_18"].into()], [["other"].into()]);
    assert_eq!(shown(&element), json!({ISO: {"age_over_18": false}}));
    assert_eq!(shown(&namespace), json!({"other": {"age_over_18": true}}));
    assert_eq!(shown(&[]), json!({}));
    assert_refused(
        held.present(&[[ISO, "portrait"].into()], Some(&world.device), &world.binding, NOW),
        CLAIM_MISSING,
    );
}
