use attesta_base::clock::format_rfc3339;
use attesta_base::codes::{MALFORMED, UNSUPPORTED};
use attesta_base::{Result, b64};
use attesta_credential::codes::{CREDENTIAL_EXPIRED, CREDENTIAL_NOT_YET_VALID, ISSUER_SIGNATURE_INVALID};
use attesta_credential::{Checks, CredentialView, HeldCredential, IssuerIdentity, Validity};
use attesta_crypto::Algorithm;
use attesta_crypto::codes::{ALGORITHM_NOT_ALLOWED, KEY_INVALID};
use attesta_did::multikey;
use attesta_ldp_vc::codes::{JSON_LD_AMBIGUOUS, PROOF_PURPOSE_MISMATCH, SIGNER_NOT_ISSUER, TERM_UNDEFINED};
use attesta_ldp_vc::{Builder, Contexts, DataModel, Held, Suite, issue};
use serde_json::{Value, json};

use crate::support::*;

fn edited(edit: impl FnOnce(&mut Value)) -> Result<CredentialView> {
    verify(&Party::new().credential(&Party::new(), edit)).map(|mut views| views.remove(0))
}

#[test]
fn a_bare_credential_shows_its_facts_and_is_not_holder_bound() {
    let view = &verify(&issue_rdfc(json!({"given_name": "Erika"})).unwrap()).unwrap()[0];
    assert!(!view.is_holder_bound());
    assert_eq!(view.types(), ["VerifiableCredential", "IdentityCredential"]);
    assert_eq!(
        view.expanded_types(),
        [
            "https://www.w3.org/2018/credentials#VerifiableCredential",
            "https://www.w3.org/ns/credentials/undefined-term#IdentityCredential"
        ]
    );
    assert_eq!((view.status(), view.algorithm()), (&[status()][..], Some("eddsa-rdfc-2022")));
    assert_eq!((view.issued_at(), view.expires_at()), (Some(NOW), Some(NOW + 3600)));
}

#[test]
fn in_every_suite_a_changed_claim_or_proof_option_breaks_the_signature() {
    for (model, suite, algorithm) in every_kind() {
        let issuer = Party::with(algorithm).as_issuer();
        let credential =
            issue(identity(model, &issuer, json!({"age": 17}), NOW), suite, &Contexts::default()).unwrap();
        assert!(verify(&credential).is_ok(), "{suite}");
        for (pointer, value) in
            [("/credentialSubject/age", json!(18)), ("/proof/created", json!("2020-01-01T00:00:00Z"))]
        {
            let mut changed = credential.clone();
            *changed.pointer_mut(pointer).unwrap() = value;
            assert_refused(verify(&changed), ISSUER_SIGNATURE_INVALID);
        }
    }
}

#[test]
fn a_key_of_another_did_does_not_sign_for_the_issuer() {
    let signer = Party::new();
    let naming = |issuer: &str| {
        let held =
            Held::parse(&signer.credential(&signer, |it| it["issuer"] = issuer.into()), &Contexts::default());
        held?.verify(&signer.key.public_key().clone().into(), &Checks::at(NOW))
    };
    assert!(naming(signer.did()).is_ok());
    assert_refused(naming(Party::new().did()), SIGNER_NOT_ISSUER);
}

#[test]
fn the_proof_must_be_an_assertion_in_a_supported_suite() {
    assert!(edited(|_| ()).is_ok());
    assert_refused(
        edited(|it| it["proof"]["proofPurpose"] = "authentication".into()),
        PROOF_PURPOSE_MISMATCH,
    );
    assert_refused(edited(|it| it["proof"]["cryptosuite"] = "ecdsa-sd-2023".into()), UNSUPPORTED);
    assert_refused(edited(|it| it["proof"]["type"] = "Ed25519Signature2020".into()), UNSUPPORTED);
    assert_refused(
        edited(|it| it["proof"]["cryptosuite"] = "ecdsa-jcs-2019".into()),
        ISSUER_SIGNATURE_INVALID,
    );
    let mut unsigned = Party::new().credential(&Party::new(), |_| ());
    remove(&mut unsigned, "proof");
    assert_refused(verify(&unsigned), MALFORMED);
}

#[test]
fn of_several_proofs_the_issuers_counts_and_is_shown() {
    let mut credential = Party::new().credential(&Party::new(), |_| ());
    let own = credential["proof"].clone();
    credential["proof"] = json!([Party::new().credential(&Party::new(), |_| ())["proof"], own]);
    assert_eq!(verify(&credential).unwrap()[0].claims()["proof"], own);
}

#[test]
fn of_the_issuers_proofs_the_assertion_counts() {
    let (issuer, holder) = (Party::new(), Party::new());
    let mut credential = issuer.credential(&holder, |_| ());
    let other = issuer.credential(&holder, |it| it["proof"]["proofPurpose"] = "authentication".into());
    let assertion = credential["proof"].clone();
    credential["proof"] = json!([other["proof"], assertion]);
    assert_eq!(verify(&credential).unwrap()[0].claims()["proof"], assertion);
}

#[test]
fn a_proof_value_is_in_base58() {
    let mut credential = Party::new().credential(&Party::new(), |_| ());
    assert!(verify(&credential).is_ok());
    let signature =
        multikey::decode_multibase("it", credential["proof"]["proofValue"].as_str().unwrap()).unwrap();
    credential["proof"]["proofValue"] = format!("u{}", b64::encode(signature)).into();
    assert_refused(verify(&credential), MALFORMED);
}

#[test]
fn every_date_of_credential_and_proof_is_checked() {
    let dated = |parent: &str, member: &str, offset| {
        edited(|it| it.pointer_mut(parent).unwrap()[member] = format_rfc3339(NOW + offset).into())
    };
    for (parent, member) in [("", "validUntil"), ("", "expirationDate"), ("/proof", "expires")] {
        assert!(dated(parent, member, 1).is_ok());
        assert_refused(dated(parent, member, 0), CREDENTIAL_EXPIRED);
    }
    for (parent, member) in [("", "validFrom"), ("", "issuanceDate"), ("/proof", "created")] {
        assert!(dated(parent, member, 60).is_ok());
        assert_refused(dated(parent, member, 61), CREDENTIAL_NOT_YET_VALID);
    }
    assert_refused(edited(|it| it["validUntil"] = "2020-01-01T00:00:00".into()), CREDENTIAL_EXPIRED);
    assert_refused(edited(|it| it["validUntil"] = json!(["2020-01-01T00:00:00Z"])), MALFORMED);
}

#[test]
fn the_older_data_model_needs_an_issuance_date() {
    let older = |member: &str| {
        edited(|it| {
            it["@context"][0] = DataModel::V1.base_context().into();
            it[member] = "2020-01-01T00:00:00Z".into();
        })
    };
    assert!(older("issuanceDate").is_ok());
    assert_refused(older("validFrom"), MALFORMED);
}

#[test]
fn the_operator_can_narrow_the_algorithms() {
    let credential = Party::new().credential(&Party::new(), |_| ());
    let allowing = |only| {
        verify_with(
            &credential,
            &Contexts::default(),
            &Checks::at(NOW).with_algorithms([only].into_iter().collect()),
        )
    };
    assert!(allowing(Algorithm::EdDsa).is_ok());
    assert_refused(allowing(Algorithm::Es256), ALGORITHM_NOT_ALLOWED);
}

#[test]
fn a_jcs_proof_must_cover_every_context() {
    let mut credential =
        Party::new().credential(&Party::new(), |it| it["proof"]["@context"] = it["@context"].clone());
    assert!(verify(&credential).is_ok());
    push(&mut credential["@context"], json!({"@vocab": "https://other.example/#"}));
    assert_refused(verify(&credential), JSON_LD_AMBIGUOUS);
}

#[test]
fn signed_json_may_hold_what_rdf_would_lose_but_no_undefined_term() {
    let view = edited(|it| {
        push(&mut it["@context"], json!({"surname": "https://schema.org/familyName"}));
        it["credentialSubject"] = json!({"surname": "Gabler", "title": null, "visas": [], "grades": [1, 1]});
    });
    assert_eq!(view.unwrap().claims()["credentialSubject"]["grades"], json!([1, 1]));
    assert_refused(edited(|it| it["@context"] = json!([V2])), TERM_UNDEFINED);
}

#[test]
fn an_integer_too_long_for_a_double_is_refused() {
    let limit = (1_u64 << 53) - 1;
    assert!(issue_rdfc(json!({"number": limit})).is_ok());
    assert_refused(issue_rdfc(json!({"number": limit + 1})), JSON_LD_AMBIGUOUS);
    assert!(edited(|it| it["proof"]["number"] = limit.into()).is_ok());
    assert_refused(edited(|it| it["proof"]["number"] = (limit + 1).into()), JSON_LD_AMBIGUOUS);
}

#[test]
fn a_claim_that_cannot_be_signed_is_named_without_its_value() {
    let refusal = issue_rdfc(json!({"address": {"id": "Heidestraße 17"}})).unwrap_err();
    assert!(
        refusal.is(TERM_UNDEFINED) && refusal.message().starts_with("credentialSubject: address: `id`"),
        "{refusal}"
    );
    assert!(!format!("{refusal:?}").contains("Heide"));
    assert_refused(issue_rdfc(json!({"given name": "Erika"})), TERM_UNDEFINED);
}

#[test]
fn the_issuers_key_must_be_named_and_fit_the_suite() {
    let issuing = |issuer: &IssuerIdentity, suite| {
        issue(identity(DataModel::V2, issuer, json!({"a": 1}), NOW), suite, &Contexts::default())
    };
    let issuer = IssuerIdentity::new("did:web:issuer.example", Party::new().key);
    assert_refused(issuing(&issuer, Suite::EddsaRdfc2022), MALFORMED);
    let issuer = issuer.with_key_id("key-1");
    assert_eq!(
        issuing(&issuer, Suite::EddsaRdfc2022).unwrap()["proof"]["verificationMethod"],
        "did:web:issuer.example#key-1"
    );
    assert_refused(issuing(&issuer, Suite::EcdsaRdfc2019), KEY_INVALID);
    assert_refused(Suite::for_key(Party::with(Algorithm::Es256k).key.public_key()), KEY_INVALID);
}

#[test]
fn a_status_list_credential_is_issued_and_read_in_both_models() {
    let (issuer, contexts, url) =
        (Party::new().as_issuer(), Contexts::default(), "https://issuer.example/status");
    let list = json!({"id": format!("{url}#list"), "type": "BitstringStatusList", "statusPurpose": "revocation", "encodedList": "uH4sI"});
    for model in [DataModel::V1, DataModel::V2] {
        let builder =
            Builder::new(model, &issuer, ["BitstringStatusListCredential"], Validity::new(NOW, NOW + 60))
                .with_id(url)
                .with_claims(list.as_object().unwrap().clone());
        let held = Held::parse(&issue(builder, Suite::EddsaRdfc2022, &contexts).unwrap(), &contexts).unwrap();
        held.verify(&issuer.key().public_key().clone().into(), &Checks::at(NOW)).unwrap();
        assert_eq!(held.view().claims()["credentialSubject"], list);
        assert_eq!(
            held.view().expanded_types()[1],
            "https://www.w3.org/ns/credentials/status#BitstringStatusListCredential"
        );
    }
}
