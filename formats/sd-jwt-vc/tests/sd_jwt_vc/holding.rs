//! RFC 9901 section 7.2.

use attesta_base::codes::MALFORMED;
use attesta_credential::codes::{CLAIM_MISSING, CREDENTIAL_EXPIRED, ISSUER_SIGNATURE_INVALID};
use attesta_credential::{Checks, HeldCredential};
use attesta_sd_jwt_vc::codes::DISCLOSURE_UNREFERENCED;
use attesta_sd_jwt_vc::{Held, Presentation};
use serde_json::{Value, json};

use crate::support::*;

fn credential() -> Value {
    let claims = json!({
        "name": "Erika",
        "address": {"locality": "Köln", "street": "Heidestraße 17", "country": "DE"},
        "degrees": [{"type": "BSc", "year": 2001}, {"year": 2003}, {"type": "PhD", "year": 2008}],
    });
    let hidden = json!([
        ["name"],
        ["address"],
        ["address", "locality"],
        ["address", "street"],
        ["degrees"],
        ["degrees", null],
        ["degrees", null, "year"],
    ]);
    builder(claims).with_disclosable(paths(hidden)).with_decoys(2).issue().unwrap()
}

fn shown(asked: Value) -> Value {
    subject_claims(verify(present(&credential(), &paths(asked))).unwrap())
}

#[test]
fn nothing_asked_is_nothing_shown() {
    assert_eq!(shown(json!([])), json!({}));
}

#[test]
fn a_nested_claim_brings_its_parents_and_no_hidden_sibling() {
    assert_eq!(
        shown(json!([["address", "locality"]])),
        json!({"address": {"locality": "Köln", "country": "DE"}})
    );
}

#[test]
fn a_claim_brings_all_below_it() {
    assert_eq!(shown(json!([["degrees", 2]])), json!({"degrees": [{"type": "PhD", "year": 2008}]}));
}

#[test]
fn elements_without_the_claim_stay_hidden() {
    assert_eq!(
        shown(json!([["degrees", null, "type"]])),
        json!({"degrees": [{"type": "BSc"}, {"type": "PhD"}]})
    );
}

#[test]
fn a_claim_that_is_not_there_is_refused() {
    let held = Held::parse(&credential()).unwrap();
    held.present(&[["name"].into()], None, &binding(), NOW).unwrap();
    assert_refused(held.present(&[["height"].into()], None, &binding(), NOW), CLAIM_MISSING);
}

#[test]
fn a_two_megabyte_portrait_is_presented() {
    let claims = json!({"portrait": "A".repeat(2_800_000)});
    let portrait = paths(json!([["portrait"]]));
    let credential = builder(claims.clone()).with_disclosable(portrait.clone()).issue().unwrap();
    assert!(subject_claims(verify(present(&credential, &portrait)).unwrap()) == claims);
}

#[test]
fn an_issued_credential_has_no_key_binding_and_no_stray_disclosure() {
    let token = sd_jwt(json!({}), &[]);
    assert_eq!(Held::parse(&token.as_str().into()).unwrap().holder_key(), Some(HOLDER.public_key()));
    assert_refused(Held::parse(&bound(&token, json!({})).into()), MALFORMED);
    let stray = sd_jwt(json!({}), &[&disclosure(json!(["salt", "a", 1]))]);
    assert_refused(Held::parse(&stray.into()), DISCLOSURE_UNREFERENCED);
}

#[test]
fn receipt_checks_signature_and_validity() {
    let (held, keys) = (Held::parse(&credential()).unwrap(), ISSUER.key().public_key().clone().into());
    held.verify(&keys, &Checks::at(NOW)).unwrap();
    assert_refused(held.verify(&keys, &Checks::at(NOW + 60)), CREDENTIAL_EXPIRED);
    assert_refused(
        held.verify(&new_key().public_key().clone().into(), &Checks::at(NOW)),
        ISSUER_SIGNATURE_INVALID,
    );
}

#[test]
fn debug_output_shows_no_claims() {
    let (credential, checks) = (credential(), Checks::at(NOW));
    let stages = (
        builder(json!({"name": "Erika"})),
        Held::parse(&credential),
        Presentation::parse(&credential),
        genuine(credential.clone(), ISSUER.key().public_key(), &checks),
        verify(credential),
    );
    let printed = format!("{stages:?}");
    assert!(
        printed.matches(VCT).count() == 5 && !printed.contains("Erika") && !printed.contains("WyJ"),
        "{printed}"
    );
}

#[test]
fn a_wallet_can_tell_which_claims_it_may_withhold() {
    let held = Held::parse(&credential()).unwrap();
    assert!(held.is_disclosable(&["address", "street"].into()));
    assert!(!held.is_disclosable(&["address", "country"].into()));
}
