//! The DeviceResponse around the documents.

use attesta_base::b64;
use attesta_base::codes::{LIMIT_EXCEEDED, MALFORMED, UNSUPPORTED};
use attesta_credential::codes::HOLDER_SIGNATURE_INVALID;
use attesta_crypto::cbor::{self, encode};
use attesta_mdoc::codes::{MDOC_NOT_RETURNED, MDOC_RESPONSE_ERROR};
use attesta_mdoc::{DeviceResponse, Presentation, ResponseError};
use serde_json::json;

use crate::support::*;

#[test]
fn an_error_status_is_refused_with_its_number_even_beside_documents() {
    let world = World::new();
    for (error, status, meaning) in [
        (ResponseError::General, "10", "gives no reason"),
        (ResponseError::CborDecoding, "11", "could not decode"),
        (ResponseError::CborValidation, "12", "structure invalid"),
    ] {
        let refusal = world.verify(&DeviceResponse::error(error).to_bytes()).unwrap_err();
        assert_eq!((refusal.code(), refusal.received()), (MDOC_RESPONSE_ERROR.id(), Some(status)));
        assert!(refusal.message().contains(meaning), "{refusal}");
    }
    let with_status = |status| set(&world.response(), "status", encode::unsigned(status));
    world.accepts(&with_status(0));
    world.refuses(&with_status(10), MDOC_RESPONSE_ERROR);
    world.refuses(&with_status(20), MDOC_RESPONSE_ERROR);
}

#[test]
fn a_response_without_documents_declines() {
    let world = World::new();
    let declined = DeviceResponse::new(Vec::new()).with_withheld(MDL).to_bytes();
    assert_eq!(
        cbor::parse("x", &declined).unwrap().to_json().unwrap(),
        json!({"version": "1.0", "documentErrors": [{MDL: 0}], "status": 0})
    );
    world.refuses(&declined, MDOC_NOT_RETURNED);
    world.refuses(&set(&declined, "status", encode::unsigned(20)), MDOC_NOT_RETURNED);
    world.refuses(&set(&declined, "zkDocuments", vec![0x80]), UNSUPPORTED);
}

#[test]
fn only_major_version_1_is_read() {
    let world = World::new();
    world.accepts(&set(&world.response(), "version", encode::text("1.1")));
    world.refuses(&set(&world.response(), "version", encode::text("2.0")), UNSUPPORTED);
}

#[test]
fn every_document_is_verified_up_to_the_limit() {
    let world = World::new();
    let held = world.held(&world.builder());
    let document = |nonce| held.disclose(&[], Some(&world.device), &binding(nonce)).unwrap();
    let response = |documents| DeviceResponse::new(documents).to_bytes();
    assert_eq!(world.verify(&response(vec![document("nonce"); MAX_DOCUMENTS])).unwrap().len(), MAX_DOCUMENTS);
    world.refuses(&response(vec![document("nonce"); MAX_DOCUMENTS + 1]), LIMIT_EXCEEDED);
    world.refuses(&response(vec![document("nonce"), document("other")]), HOLDER_SIGNATURE_INVALID);
}

#[test]
fn an_entry_is_base64url_with_or_without_padding() {
    let text = b64::encode(World::new().response());
    Presentation::parse(&json!(text)).unwrap();
    Presentation::parse(&json!(format!("{text}=="))).unwrap();
    for other in [json!([text]), json!(format!("{text} ")), json!("")] {
        assert_refused(Presentation::parse(&other), MALFORMED);
    }
}

#[test]
fn a_response_has_one_reading() {
    let world = World::new();
    let response = world.response();
    let extended = |name| [&[0xa4], &response[1..], &encode::text(name), &[0]].concat();
    world.accepts(&extended("extension"));
    world.refuses(&extended("status"), MALFORMED);
    world.refuses(&[&response[..], &[0]].concat(), MALFORMED);
}
