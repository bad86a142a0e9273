use attesta_base::Result;
use attesta_base::clock::format_rfc3339;
use attesta_credential::codes::*;
use attesta_credential::{Binding, CredentialView, HeldCredential};
use attesta_ldp_vc::codes::{PRESENTER_NOT_SUBJECT, PROOF_PURPOSE_MISMATCH};
use attesta_ldp_vc::{Contexts, Held, Presentation, issue};
use attesta_testkit::random_claims;
use serde_json::{Value, json};

use crate::support::*;

fn edited(edit: impl FnOnce(&mut Value)) -> Result<Vec<CredentialView>> {
    let holder = Party::new();
    verify(&holder.presentation(&[Party::new().credential(&holder, |_| ())], edit))
}

fn with_option(name: &str, value: impl Into<Value>) -> Result<Vec<CredentialView>> {
    edited(|it| it["proof"][name] = value.into())
}

#[test]
fn claims_in_any_script_go_from_issuer_to_verifier_in_every_suite() {
    let kinds: Vec<_> = every_kind().collect();
    for (seed, (model, suite, algorithm)) in (0..56).zip(kinds.into_iter().cycle()) {
        let (issuer, holder) = (Party::with(algorithm).as_issuer(), Party::with(algorithm));
        let mut claims = random_claims(seed);
        let builder = identity(model, &issuer, claims.clone(), NOW).with_holder(holder.as_holder());
        let credential = issue(builder, suite, &Contexts::default()).unwrap();
        let view = &verify(&holder.present(&credential, NONCE, NOW)).unwrap()[0];
        claims["id"] = holder.did().into();
        assert_eq!(view.claims()["credentialSubject"], claims, "seed {seed}");
        assert!(view.is_holder_bound());
        assert_eq!((view.presenter(), view.holder_algorithm()), (Some(holder.did()), Some(suite.name())));
    }
}

#[test]
fn in_every_suite_a_replayed_presentation_cannot_take_the_new_challenge() {
    for (model, suite, algorithm) in every_kind() {
        let (issuer, holder) = (Party::with(algorithm).as_issuer(), Party::new());
        let builder = identity(model, &issuer, json!({}), NOW).with_holder(holder.as_holder());
        let credential = issue(builder, suite, &Contexts::default()).unwrap();
        assert!(verify(&holder.present(&credential, NONCE, NOW)).is_ok());
        let mut replayed = holder.present(&credential, "earlier", NOW);
        assert_refused(verify(&replayed), NONCE_MISMATCH);
        replayed["proof"]["challenge"] = NONCE.into();
        assert_refused(verify(&replayed), HOLDER_SIGNATURE_INVALID);
    }
}

#[test]
fn challenge_and_domain_are_required() {
    assert!(edited(|_| ()).is_ok());
    assert_refused(edited(|it| _ = remove(&mut it["proof"], "challenge")), NONCE_MISMATCH);
    assert_refused(edited(|it| _ = remove(&mut it["proof"], "domain")), AUDIENCE_MISMATCH);
}

#[test]
fn the_domain_must_be_the_whole_client_id() {
    assert!(with_option("domain", json!([AUDIENCE])).is_ok());
    assert_refused(with_option("domain", json!([AUDIENCE, "other.example"])), AUDIENCE_MISMATCH);
    assert_refused(with_option("domain", "verifier.example"), AUDIENCE_MISMATCH);
    assert_refused(with_option("domain", format!("{AUDIENCE}.org")), AUDIENCE_MISMATCH);
}

#[test]
fn the_proof_must_be_an_authentication() {
    assert!(with_option("proofPurpose", "authentication").is_ok());
    assert_refused(with_option("proofPurpose", "assertionMethod"), PROOF_PURPOSE_MISMATCH);
}

#[test]
fn whichever_times_the_proof_has_must_hold() {
    for (option, good, bad) in [("created", -300, -301), ("created", 60, 61), ("expires", 1, 0)] {
        assert!(with_option(option, format_rfc3339(NOW + good)).is_ok(), "{option}");
        assert_refused(with_option(option, format_rfc3339(NOW + bad)), PRESENTATION_NOT_FRESH);
    }
}

#[test]
fn each_of_several_credentials_must_be_genuine_and_the_presenters() {
    let (issuer, holder) = (Party::new(), Party::new());
    let beside = |second| verify(&holder.presentation(&[issuer.credential(&holder, |_| ()), second], |_| ()));
    let views = beside(Party::new().credential(&holder, |_| ())).unwrap();
    assert_eq!(views.iter().filter(|view| view.is_holder_bound()).count(), 2);
    assert_refused(beside(issuer.credential(&Party::new(), |_| ())), PRESENTER_NOT_SUBJECT);
    let forger = Party { key: Party::new().key, name: issuer.name.clone() };
    assert_refused(beside(forger.credential(&holder, |_| ())), ISSUER_SIGNATURE_INVALID);
}

#[test]
fn naming_the_subject_as_holder_does_not_make_a_stranger_the_presenter() {
    let holder = Party::new();
    let credentials = [Party::new().credential(&holder, |_| ())];
    let signed_by =
        |signer: &Party| verify(&signer.presentation(&credentials, |it| it["holder"] = holder.did().into()));
    assert!(signed_by(&holder).is_ok());
    assert_refused(signed_by(&Party::new()), PRESENTER_NOT_SUBJECT);
    assert_refused(
        signed_by(&Party { key: Party::new().key, name: holder.name.clone() }),
        HOLDER_SIGNATURE_INVALID,
    );
    assert_refused(edited(|it| it["holder"] = holder.did().into()), PRESENTER_NOT_SUBJECT);
}

#[test]
fn a_presentation_without_a_proof_binds_nothing() {
    let holder = Party::new();
    let mut presentation = holder
        .presentation(&[Party::new().credential(&holder, |_| ())], |it| it["holder"] = holder.did().into());
    remove(&mut presentation, "proof");
    let view = &verify(&presentation).unwrap()[0];
    assert!(!view.is_holder_bound() && view.presenter().is_none());
}

#[test]
fn a_wallet_must_name_the_method_of_a_did_that_holds_no_key() {
    let (holder, binding) = (Party::new(), Binding::new(NONCE, AUDIENCE));
    let credential = Party::new()
        .credential(&holder, |it| it["credentialSubject"]["id"] = "did:web:holder.example".into());
    let held = Held::parse(&credential, &Contexts::default()).unwrap();
    assert_refused(held.present(&[], Some(&holder.key), &binding, NOW), HOLDER_BINDING_MISSING);
    let entry =
        held.with_holder_method("did:web:holder.example#k").present(&[], Some(&holder.key), &binding, NOW);
    assert_eq!(entry.unwrap()["proof"]["verificationMethod"], "did:web:holder.example#k");
}

#[test]
fn nothing_personal_is_printed() {
    let (holder, contexts) = (Party::new(), Contexts::default());
    let credential = Party::new().credential(&holder, |_| ());
    let stolen = Party::new().presentation(std::slice::from_ref(&credential), |_| ());
    let printed = format!(
        "{:?}{:?}{:?}",
        Held::parse(&credential, &contexts),
        Presentation::parse(&stolen, &contexts),
        verify(&stolen)
    );
    assert!(
        printed.contains("presenter_not_subject")
            && !printed.contains("Erika")
            && !printed.contains(holder.did())
    );
}
