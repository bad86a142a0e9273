use attesta_base::codes::{LIMIT_EXCEEDED, MALFORMED, UNSUPPORTED};
use attesta_base::{Result, b64};
use attesta_credential::codes::*;
use attesta_credential::{
    Checks, CredentialView, HeldCredential, IssuerVerified, TransactionData, UnverifiedPresentation,
    VerifiedCredential,
};
use attesta_crypto::Algorithm;
use attesta_crypto::codes::{KEY_INVALID, TOKEN_TYPE_MISMATCH};
use attesta_jwt_vc::codes::PRESENTER_NOT_SUBJECT;
use attesta_jwt_vc::{Held, MAX_CREDENTIALS, Presentation, issue};
use attesta_testkit::random_claims;
use serde_json::{Value, json};

use crate::support::*;

fn edited(edit: impl FnOnce(&mut Value)) -> Result<Vec<CredentialView>> {
    let holder = Party::new();
    verify(&holder.presentation(&[Party::new().credential(&holder, |_| ())], edit))
}

fn with_claim(name: &str, value: impl Into<Value>) -> Result<Vec<CredentialView>> {
    edited(|it| it["payload"][name] = value.into())
}

fn transaction() -> TransactionData {
    TransactionData::parse(&b64::encode(r#"{"type":"pay","credential_ids":["a"]}"#)).unwrap()
}

#[test]
fn claims_in_any_script_go_from_issuer_to_verifier() {
    let algorithms = [
        Algorithm::Es256,
        Algorithm::Es384,
        Algorithm::Es512,
        Algorithm::EdDsa,
        Algorithm::Es256k,
        Algorithm::Es256kR,
    ];
    for (seed, algorithm) in (0..36).zip(algorithms.into_iter().cycle()) {
        let (issuer, holder) = (Party::with(algorithm).as_issuer(), Party::with(algorithm));
        let mut claims = random_claims(seed);
        let credential =
            issue(identity(&issuer, claims.clone(), NOW).with_holder(holder.as_holder())).unwrap();
        let entry =
            Held::parse(&credential).unwrap().present(&[], Some(&holder.key), &binding(), NOW).unwrap();
        let view = &verify(&entry).unwrap()[0];
        claims["id"] = holder.did().into();
        assert_eq!(view.claims()["credentialSubject"], claims, "seed {seed}");
        assert!(view.is_holder_bound());
        assert_eq!((view.presenter(), view.holder_algorithm()), (Some(holder.did()), Some(algorithm.name())));
    }
}

#[test]
fn the_nonce_must_be_this_requests() {
    assert!(with_claim("nonce", NONCE).is_ok());
    assert_refused(with_claim("nonce", "another"), NONCE_MISMATCH);
    assert_refused(edited(|it| remove(&mut it["payload"], "nonce")), NONCE_MISMATCH);
}

#[test]
fn the_audience_must_be_the_whole_client_id() {
    assert!(with_claim("aud", json!(["https://other.example", AUDIENCE])).is_ok());
    for other in [
        json!("verifier.example"),
        json!(format!("{AUDIENCE}.org")),
        json!([]),
        json!(["https://other.example"]),
    ] {
        assert_refused(with_claim("aud", other), AUDIENCE_MISMATCH);
    }
    assert_refused(edited(|it| remove(&mut it["payload"], "aud")), AUDIENCE_MISMATCH);
}

#[test]
fn whichever_times_it_has_must_hold() {
    assert!(edited(|it| remove(&mut it["payload"], "iat")).is_ok());
    for (claim, good, bad) in [("iat", -300, -301), ("iat", 60, 61), ("nbf", 60, 61), ("exp", 1, 0)] {
        assert!(with_claim(claim, NOW + good).is_ok(), "{claim}");
        assert_refused(with_claim(claim, NOW + bad), PRESENTATION_NOT_FRESH);
    }
}

#[test]
fn the_signature_must_be_the_holders() {
    let holder = Party::new();
    let credentials = [Party::new().credential(&holder, |_| ())];
    let thief = Party { key: Party::new().key, name: holder.name.clone() };
    assert!(verify(&holder.presentation(&credentials, |_| ())).is_ok());
    assert_refused(verify(&thief.presentation(&credentials, |_| ())), HOLDER_SIGNATURE_INVALID);
}

#[test]
fn each_of_several_credentials_must_be_the_presenters() {
    let holder = Party::new();
    let with_second = |subject: &Party| {
        let credentials = [&holder, subject].map(|subject| Party::new().credential(subject, |_| ()));
        verify(&holder.presentation(&credentials, |_| ()))
    };
    assert_eq!(with_second(&holder).unwrap().iter().filter(|view| view.is_holder_bound()).count(), 2);
    assert_refused(with_second(&Party::new()), PRESENTER_NOT_SUBJECT);
}

#[test]
fn each_of_several_credentials_must_be_genuine() {
    let (issuer, holder) = (Party::new(), Party::new());
    let forger = Party { key: Party::new().key, name: issuer.name.clone() };
    let credentials = [issuer, forger].map(|signer| signer.credential(&holder, |_| ()));
    assert!(verify(&holder.presentation(&credentials[..1], |_| ())).is_ok());
    assert_refused(verify(&holder.presentation(&credentials, |_| ())), ISSUER_SIGNATURE_INVALID);
}

#[test]
fn each_subject_of_one_credential_must_be_the_presenter() {
    let holder = Party::new();
    let beside = |second: Value| {
        let credential = Party::new().credential(&holder, |it| {
            remove(&mut it["payload"], "sub");
            it["payload"]["vc"]["credentialSubject"] = json!([{"id": holder.did()}, second]);
        });
        verify(&holder.presentation(&[credential], |_| ()))
    };
    assert!(beside(json!({"id": holder.did(), "age": 40})).unwrap()[0].is_holder_bound());
    assert_refused(beside(json!({"id": Party::new().did(), "age": 40})), PRESENTER_NOT_SUBJECT);
    assert_refused(beside(json!({"age": 40})), PRESENTER_NOT_SUBJECT);
}

#[test]
fn a_subject_may_name_the_key_of_a_did_key() {
    let holder = Party::new();
    let credential =
        Party::new().credential(&holder, |it| it["payload"]["sub"] = holder.name.method_url().into());
    assert!(verify(&holder.presentation(&[credential], |_| ())).unwrap()[0].is_holder_bound());
}

#[test]
fn holder_iss_and_kid_must_name_one_did() {
    let other = Party::new();
    assert!(edited(|it| it["payload"]["vp"]["holder"] = it["payload"]["iss"].clone()).is_ok());
    assert_refused(edited(|it| it["payload"]["vp"]["holder"] = other.did().into()), PRESENTER_NOT_SUBJECT);
    assert_refused(edited(|it| it["header"]["kid"] = other.name.method_url().into()), PRESENTER_NOT_SUBJECT);
    assert_refused(with_claim("iss", "https://self-issued.example"), HOLDER_BINDING_MISSING);
}

#[test]
fn a_kid_may_be_a_fragment_of_the_holders_did() {
    let relative = edited(|it| {
        let url = it["header"]["kid"].as_str().unwrap();
        it["header"]["kid"] = url[url.find('#').unwrap()..].into();
    });
    assert!(relative.unwrap()[0].is_holder_bound());
}

#[test]
fn a_bearer_credential_is_bound_to_nobody_and_has_no_did_fetched() {
    let holder = Party::new();
    let credentials = [Party::new().credential(&holder, |it| remove(&mut it["payload"], "sub"))];
    assert!(!verify(&holder.presentation(&credentials, |_| ())).unwrap()[0].is_holder_bound());
    let by_a_stranger = holder.presentation(&credentials, |it| {
        it["payload"]["iss"] = "did:web:stranger.example".into();
        remove(&mut it["header"], "kid");
    });
    assert_refused(verify(&by_a_stranger), HOLDER_BINDING_MISSING);
}

#[test]
fn a_did_that_the_issuer_names_is_looked_up_and_authorizes_no_transaction() {
    const DID: &str = "did:web:holder.example";
    let (issuer, holder, checks) = (Party::new(), Party::new(), Checks::at(NOW));
    let credential = issuer.credential(&holder, |it| it["payload"]["sub"] = DID.into());
    let entry = holder.presentation(&[credential], |it| {
        it["payload"]["iss"] = DID.into();
        remove(&mut it["header"], "kid");
    });
    let keys = |party: &Party| party.key.public_key().clone().into();
    let genuine = Presentation::parse(&entry).unwrap().verify_issuers(&[keys(&issuer)], &checks).unwrap();
    assert_eq!(genuine.holder_reference().unwrap().did(), DID);
    let asked = binding().with_transaction_data(vec![transaction()]);
    let verified = genuine.verify_holder(Some(&keys(&holder)), &asked, &checks).unwrap();
    assert!(verified[0].view().is_holder_bound() && verified[0].authorized_transactions().is_empty());
}

#[test]
fn what_is_not_a_presentation_is_refused() {
    for (member, value) in [
        ("type", json!(["Other"])),
        ("@context", json!([])),
        ("verifiableCredential", json!([])),
        ("verifiableCredential", json!([{}])),
    ] {
        assert_refused(edited(|it| it["payload"]["vp"][member] = value), MALFORMED);
    }
    assert_refused(edited(|it| it["header"]["typ"] = "kb+jwt".into()), TOKEN_TYPE_MISMATCH);
}

#[test]
fn credentials_stop_at_the_limit() {
    let holder = Party::new();
    let credential = holder.credential(&holder, |_| ());
    let with = |count| Presentation::parse(&holder.presentation(&vec![credential.clone(); count], |_| ()));
    assert!(with(MAX_CREDENTIALS).is_ok());
    assert_refused(with(MAX_CREDENTIALS + 1), LIMIT_EXCEEDED);
}

#[test]
fn a_wallet_makes_no_presentation_that_would_fail() {
    let holder = Party::new();
    let credential = Party::new().credential(&holder, |_| ());
    let held = Held::parse(&credential).unwrap();
    assert_eq!(held.present(&[], None, &binding(), NOW).unwrap(), credential);
    assert_refused(held.present(&[], Some(&Party::new().key), &binding(), NOW), KEY_INVALID);
    assert_refused(
        held.present(&[], Some(&holder.key), &binding().with_transaction_data(vec![transaction()]), NOW),
        UNSUPPORTED,
    );
}

#[test]
fn nothing_personal_is_printed() {
    let holder = Party::new();
    let credential = Party::new().credential(&holder, |_| ());
    let stolen = Party::new().presentation(std::slice::from_ref(&credential), |_| ());
    let printed =
        format!("{:?}{:?}{:?}", Held::parse(&credential), Presentation::parse(&stolen), verify(&stolen));
    assert!(
        printed.contains("presenter_not_subject")
            && !printed.contains("Erika")
            && !printed.contains(holder.did())
    );
}
