//! RFC 9901 section 7.3.

use attesta_base::codes::MALFORMED;
use attesta_credential::codes::*;
use attesta_credential::{Checks, IssuerVerified, KeyReference, VerifiedCredential};
use attesta_crypto::codes::{ALGORITHM_NOT_ALLOWED, KEY_INVALID, TOKEN_TYPE_MISMATCH};
use attesta_crypto::{Algorithm, KeySet, SigningKey, jws};
use attesta_sd_jwt_vc::codes::SD_HASH_MISMATCH;
use serde_json::{Value, json};

use crate::support::*;

fn with(changes: Value) -> String {
    bound(&sd_jwt(json!({}), &[]), changes)
}

fn signed(sd_jwt: &str, header: Value, key: &SigningKey) -> String {
    sd_jwt.to_owned() + &jws::sign(header, &proof_payload(sd_jwt, json!({})), key).unwrap()
}

fn with_confirmation(cnf: Value) -> String {
    bound(&sd_jwt(json!({"cnf": cnf}), &[]), json!({}))
}

#[test]
fn only_a_proof_makes_a_presentation_holder_bound() {
    let view = verify(with(json!({}))).unwrap().into_view();
    assert!(view.is_holder_bound());
    assert_eq!((view.algorithm(), view.holder_algorithm()), (Some("ES256"), Some("ES256")));
    assert!(!verify(sd_jwt(json!({}), &[])).unwrap().view().is_holder_bound());
}

#[test]
fn a_proof_by_another_key_is_refused_whatever_its_header_says() {
    let (token, thief) = (sd_jwt(json!({}), &[]), new_key());
    let header = json!({"typ": "kb+jwt", "jwk": thief.public_key().to_jwk()});
    assert_twins(
        signed(&token, header.clone(), &HOLDER),
        signed(&token, header, &thief),
        HOLDER_SIGNATURE_INVALID,
    );
}

#[test]
fn a_proof_has_its_own_type() {
    let token = |typ| signed(&sd_jwt(json!({}), &[]), json!({"typ": typ}), &HOLDER);
    assert_twins(token("kb+jwt"), token("openid4vci-proof+jwt"), TOKEN_TYPE_MISMATCH);
}

#[test]
fn the_operators_algorithms_hold_for_the_proof_too() {
    let holder = SigningKey::generate(Algorithm::EdDsa).unwrap();
    let credential = sd_jwt(json!({"cnf": {"jwk": holder.public_key().to_jwk()}}), &[]);
    let token = signed(&credential, json!({"typ": "kb+jwt"}), &holder);
    verify(token.as_str()).unwrap();
    let narrow = Checks::at(NOW).with_algorithms([Algorithm::Es256].into_iter().collect());
    assert_refused(verify_with(token, ISSUER.key().public_key(), &binding(), &narrow), ALGORITHM_NOT_ALLOWED);
}

#[test]
fn a_proof_needs_a_key_in_the_credential() {
    let jwk = HOLDER.public_key().to_jwk();
    for bad in [Value::Null, json!({"kid": "key-1"}), json!(jwk)] {
        assert_twins(with_confirmation(json!({"jwk": jwk})), with_confirmation(bad), HOLDER_BINDING_MISSING);
    }
}

#[test]
fn a_kid_that_is_no_did_is_not_handed_on_to_be_resolved() {
    let naming =
        |kid| genuine(with_confirmation(json!({"kid": kid})), ISSUER.key().public_key(), &Checks::at(NOW));
    assert_eq!(
        naming("did:web:holder.example#1").unwrap().holder_reference().unwrap().key_id(),
        Some("did:web:holder.example#1")
    );
    assert_refused(naming("https://holder.example#1"), HOLDER_BINDING_MISSING);
}

#[test]
fn a_private_key_in_the_credential_is_refused() {
    let with = |more| with_confirmation(json!({"jwk": patched(HOLDER.public_key().to_jwk().into(), more)}));
    assert_twins(with(json!({"kid": "1", "use": "sig"})), with(json!({"d": "AA"})), KEY_INVALID);
}

#[test]
fn a_proof_is_made_inside_the_window() {
    assert_twins(with(json!({"iat": NOW - 300})), with(json!({"iat": NOW - 301})), PRESENTATION_NOT_FRESH);
    assert_twins(with(json!({"iat": NOW + 60})), with(json!({"iat": NOW + 61})), PRESENTATION_NOT_FRESH);
}

#[test]
fn a_proofs_own_times_are_respected() {
    assert_twins(with(json!({"exp": NOW + 1})), with(json!({"exp": NOW})), PRESENTATION_NOT_FRESH);
    assert_twins(with(json!({"nbf": NOW})), with(json!({"nbf": NOW + 61})), PRESENTATION_NOT_FRESH);
}

#[test]
fn another_nonce_is_refused() {
    assert_twins(with(json!({})), with(json!({"nonce": "another"})), NONCE_MISMATCH);
}

#[test]
fn the_audience_is_the_whole_client_id() {
    for audience in ["shop.example", "x509_san_dns:shop.example.org", "x509_san_dns:shop"] {
        assert_twins(with(json!({})), with(json!({"aud": audience})), AUDIENCE_MISMATCH);
    }
    assert_refused(verify(with(json!({"aud": [AUDIENCE, "another"]}))), MALFORMED);
}

#[test]
fn each_claim_of_a_proof_is_required() {
    for name in ["iat", "aud", "nonce", "sd_hash"] {
        assert_twins(with(json!({})), with(json!({name: null})), MALFORMED);
    }
}

#[test]
fn a_disclosure_cannot_be_added_or_dropped_after_the_proof() {
    let name = disclosure(json!(["salt", "name", "Erika"]));
    let without = sd_jwt(json!({"_sd": [digest(&name)]}), &[]);
    let full = format!("{without}{name}~");
    for (proved, sent) in [(&without, &full), (&full, &without)] {
        let token = bound(proved, json!({}));
        assert_twins(token.as_str(), token.replace(proved, sent), SD_HASH_MISMATCH);
    }
}

#[test]
fn a_holder_named_by_did_proves_with_that_dids_keys() {
    let checks = Checks::at(NOW);
    let under = |keys: Option<KeySet>| {
        let token = with_confirmation(json!({"kid": "did:web:holder.example#key-1"}));
        let genuine = genuine(token, ISSUER.key().public_key(), &checks).unwrap();
        let expected =
            KeyReference::new("did:web:holder.example", Some("did:web:holder.example#key-1".into()));
        assert_eq!(genuine.holder_reference(), Some(&expected));
        genuine.verify_holder(keys.as_ref(), &binding(), &checks)
    };
    let verified = under(Some(HOLDER.public_key().clone().into())).unwrap();
    assert_eq!(verified[0].view().presenter(), Some("did:web:holder.example"));
    assert_refused(under(Some(new_key().public_key().clone().into())), HOLDER_SIGNATURE_INVALID);
    assert_refused(under(None), HOLDER_BINDING_MISSING);
}

#[test]
fn no_did_is_looked_up_without_a_proof_to_check() {
    let token = sd_jwt(json!({"cnf": {"kid": "did:web:holder.example#key-1"}}), &[]);
    assert_eq!(genuine(token, ISSUER.key().public_key(), &Checks::at(NOW)).unwrap().holder_reference(), None);
}
