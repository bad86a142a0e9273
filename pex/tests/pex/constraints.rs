use attesta_credential::codes::HOLDER_BINDING_MISSING;
use attesta_credential::{CredentialView, Format};
use attesta_pex::Definition;
use attesta_pex::codes::*;
use serde_json::{Value, json};

use crate::{MDL, credential, evaluate, load, sd_jwt, shown, twins, with_descriptor, with_field};

fn w3c(subject: Value) -> CredentialView {
    let id = subject["id"].as_str().map(str::to_owned);
    credential(Format::LdpVc, json!({"credentialSubject": subject})).with_subject(id)
}

#[test]
fn the_descriptors_format_narrows_the_definitions() {
    let mut json = with_descriptor(json!({"format": {"vc+sd-jwt": {}}}));
    json["format"] = json!({"dc+sd-jwt": {"sd-jwt_alg_values": ["ES256"]}, "ldp_vc": {}});
    let (definition, good) = (load(json), sd_jwt(json!({})).with_algorithm("ES256"));
    twins(&definition, &good, &w3c(json!({})), CREDENTIAL_FORMAT_MISMATCH);
    twins(&definition, &good, &good.clone().with_algorithm("ES384"), CREDENTIAL_FORMAT_MISMATCH);
}

#[test]
fn the_issuers_and_the_holders_algorithms_must_be_listed() {
    let suite = |name| json!({"proof_type": ["DataIntegrityProof"], "cryptosuite": [name]});
    for (format, listed, issuer, holder) in [
        (
            Format::SdJwtVc,
            json!({"dc+sd-jwt": {"sd-jwt_alg_values": ["ES384"], "kb-jwt_alg_values": ["ES256"]}}),
            "ES384",
            "ES256",
        ),
        (
            Format::JwtVc,
            json!({"jwt_vc_json": {"alg": ["EdDSA"]}, "jwt_vp_json": {"alg": ["ES256"]}}),
            "Ed25519",
            "ES256",
        ),
        (Format::JwtVc, json!({"jwt": {"alg": ["ES256"]}, "jwt_vc": {"alg": ["ES384"]}}), "ES384", "ES256"),
        (
            Format::LdpVc,
            json!({"di_vc": suite("eddsa-rdfc-2022"), "di_vp": suite("ecdsa-jcs-2019")}),
            "eddsa-rdfc-2022",
            "ecdsa-jcs-2019",
        ),
        (
            Format::LdpVc,
            json!({"ldp_vc": {"proof_type": ["Ed25519Signature2020"]}, "ldp_vp": {"proof_type": ["DataIntegrityProof"]}}),
            "Ed25519Signature2020",
            "ecdsa-rdfc-2019",
        ),
    ] {
        let definition = load(with_descriptor(json!({"format": listed})));
        let signed = |issuer, holder| {
            credential(format, json!({})).with_algorithm(issuer).with_holder_algorithm(holder)
        };
        twins(&definition, &signed(issuer, holder), &signed(holder, holder), CREDENTIAL_FORMAT_MISMATCH);
        twins(&definition, &signed(issuer, holder), &signed(issuer, issuer), CREDENTIAL_FORMAT_MISMATCH);
        twins(
            &definition,
            &signed(issuer, holder),
            &credential(format, json!({})),
            CREDENTIAL_FORMAT_MISMATCH,
        );
        // A wallet has made no proof yet.
        definition.select(&[&credential(format, json!({})).with_algorithm(issuer)]).unwrap();
    }
}

#[test]
fn an_mdocs_doctype_must_be_the_descriptors_id() {
    let field = json!({"path": ["$['ns']['privileges'][*].code"], "intent_to_retain": true});
    let claims = json!({"ns": {"name": "Erika", "privileges": [{"code": "A"}, {"code": "B"}]}});
    let licence = credential(Format::Mdoc, claims.clone());
    let other =
        CredentialView::new(Format::Mdoc, vec!["org.example.1".into()], claims).with_holder_bound(true);
    let unformatted = with_descriptor(json!({"id": MDL, "constraints": {"fields": [field]}}));
    let mut formatted = unformatted.clone();
    formatted["format"] = json!({"mso_mdoc": {}});
    for definition in [load(unformatted), load(formatted.clone())] {
        twins(&definition, &licence, &other, CREDENTIAL_TYPE_MISMATCH);
        assert_eq!(shown(definition.select(&[&other, &licence])), [format!("{MDL}#1: ns.privileges")]);
    }
    let requested = load(formatted).requested().next().unwrap().clone();
    assert_eq!(
        (requested.types(), requested.claims()[0].intent_to_retain()),
        (&[MDL.to_owned()][..], Some(true))
    );
}

#[test]
fn one_v1_schema_must_match_and_every_required_one() {
    let typed = |context, schema| {
        credential(Format::LdpVc, json!({"@context": [context], "credentialSchema": {"id": schema}}))
    };
    let asking = |required| {
        load(with_descriptor(json!({"schema": [{"uri": "urn:a"}, {"uri": "urn:b", "required": required}]})))
    };
    twins(&asking(false), &typed("urn:a", "urn:x"), &typed("urn:ab", "urn:x"), CREDENTIAL_TYPE_MISMATCH);
    twins(&asking(true), &typed("urn:x", "urn:b"), &typed("urn:a", "urn:x"), CREDENTIAL_TYPE_MISMATCH);
}

#[test]
fn holder_binding_is_required_unless_the_verifier_waives_it() {
    let (definition, bound) = (load(with_descriptor(json!({}))), sd_jwt(json!({})));
    let unbound = bound.clone().with_holder_bound(false);
    twins(&definition, &bound, &unbound, HOLDER_BINDING_MISSING);
    assert_eq!(shown(definition.select(&[&unbound, &bound])), ["a#1: "]);
    assert!(!definition.select(&[&unbound]).unwrap().choices()[0].requires_holder_binding());
    evaluate(&definition.without_holder_binding(), &[("a", &unbound)]).unwrap();
}

#[test]
fn an_optional_claim_may_be_absent_but_not_wrong() {
    let definition = load(with_field(json!({"path": ["$.x"], "optional": true, "filter": {"const": 1}})));
    let (right, wrong) = (sd_jwt(json!({"x": 1})), sd_jwt(json!({"x": 2})));
    twins(&definition, &sd_jwt(json!({})), &wrong, CLAIM_VALUE_MISMATCH);
    assert_eq!(shown(definition.select(&[&right])), ["a#0: "]);
    assert_eq!(shown(definition.select_all(&[&right])), ["a#0: x"]);
    assert_eq!(shown(definition.select_all(&[&wrong])), ["a#0: "]);
    assert!(
        definition.select(&[&credential(Format::LdpVc, json!({"x": 2}))]).unwrap_err().is(CREDENTIAL_MISSING)
    );
}

#[test]
fn a_bare_true_does_not_stand_in_for_a_predicate() {
    for predicate in ["preferred", "required"] {
        let field =
            json!({"path": ["$.age"], "predicate": predicate, "filter": {"type": "number", "minimum": 18}});
        let (definition, adult) = (load(with_field(field)), sd_jwt(json!({"age": 30})));
        twins(&definition, &adult, &sd_jwt(json!({"age": true})), CLAIM_VALUE_MISMATCH);
        assert_eq!(definition.select(&[&adult]).is_ok(), predicate == "preferred");
    }
    let signed_boolean =
        load(with_field(json!({"path": ["$.adult"], "predicate": "required", "filter": {"const": true}})));
    assert_eq!(shown(signed_boolean.select(&[&sd_jwt(json!({"adult": true}))])), ["a#0: adult"]);
}

#[test]
fn a_wallet_sends_nothing_that_it_cannot_limit_as_required() {
    let limiting = |directive| {
        let fields = json!([{"path": ["$.credentialSubject.address.city"]}]);
        load(with_descriptor(json!({"constraints": {"limit_disclosure": directive, "fields": fields}})))
    };
    let exact = w3c(json!({"id": "did:example:1", "address": {"city": "Köln"}}));
    let more = w3c(json!({"id": "did:example:1", "address": {"city": "Köln", "street": "Heidestraße"}}));
    limiting("required").select(&[&exact]).unwrap();
    limiting("preferred").select(&[&more]).unwrap();
    let refusal = limiting("required").select(&[&more]).unwrap_err();
    assert!(refusal.message().ends_with("cannot withhold `credentialSubject.address.street`"), "{refusal}");
}

#[test]
fn subject_is_issuer_needs_both_named_and_equal() {
    let asking = |directive| load(with_descriptor(json!({"constraints": {"subject_is_issuer": directive}})));
    let issued = |issuer: &str| {
        sd_jwt(json!({})).with_subject(Some("did:example:1".into())).with_issuer(Some(issuer.into()))
    };
    let (own, foreign) = (issued("did:example:1"), issued("did:example:2"));
    twins(&asking("required"), &own, &foreign, SUBJECT_CONSTRAINT_UNMET);
    twins(&asking("required"), &own, &sd_jwt(json!({})), SUBJECT_CONSTRAINT_UNMET);
    evaluate(&asking("preferred"), &[("a", &foreign)]).unwrap();
    assert_eq!(shown(asking("required").select(&[&foreign, &own])), ["a#1: sub"]);
}

#[test]
fn is_holder_needs_the_sender_to_be_the_subject_of_that_claim() {
    let definition = load(with_descriptor(json!({"constraints": {
        "fields": [{"id": "name", "path": ["$..name"]}],
        "is_holder": [{"field_id": ["name"], "directive": "required"}],
    }})))
    .without_holder_binding();
    let named = sd_jwt(json!({"name": "Erika"}));
    twins(&definition, &named, &named.clone().with_holder_bound(false), SUBJECT_CONSTRAINT_UNMET);

    let couple = w3c(json!([{"id": "did:example:1"}, {"id": "did:example:2", "name": "Erika"}]));
    let sent_by = |did: &str| couple.clone().with_presenter(Some(did.into()));
    twins(&definition, &sent_by("did:example:2"), &sent_by("did:example:1"), SUBJECT_CONSTRAINT_UNMET);
}

fn same_subject() -> Definition {
    let field = |id| json!([{"id": id, "path": [format!("$.{id}")]}]);
    let relation = json!([{"field_id": ["x", "y"], "directive": "required"}]);
    load(json!({"id": "test", "input_descriptors": [
        {"id": "a", "constraints": {"fields": field("x"), "same_subject": relation}},
        {"id": "b", "constraints": {"fields": field("y")}},
    ]}))
}

fn about(claim: &str, subject: Option<&str>, issuer: &str) -> CredentialView {
    sd_jwt(json!({claim: 1})).with_subject(subject.map(str::to_owned)).with_issuer(Some(issuer.into()))
}

#[test]
fn same_subject_needs_an_identifier_that_means_the_same_in_both() {
    for (first, second, second_issuer, is_same) in [
        (Some("did:example:1"), Some("did:example:1"), "j", true),
        (Some("did:example:1"), Some("did:example:2"), "i", false),
        (Some("7"), Some("7"), "i", true),
        (Some("7"), Some("7"), "j", false),
        (None, None, "i", false),
    ] {
        let (x, y) = (about("x", first, "i"), about("y", second, second_issuer));
        for outcome in
            [evaluate(&same_subject(), &[("a", &x), ("b", &y)]).err(), same_subject().select(&[&x, &y]).err()]
        {
            assert_eq!(
                outcome.map(|refusal| refusal.is(SUBJECT_CONSTRAINT_UNMET)),
                (!is_same).then_some(true)
            );
        }
    }
}

#[test]
fn a_wallet_looks_past_its_first_credential_for_the_same_subject() {
    let held =
        [about("x", Some("urn:1"), "i"), about("x", Some("urn:2"), "i"), about("y", Some("urn:2"), "i")];
    assert_eq!(shown(same_subject().select(&held.each_ref())), ["a#1: sub x", "b#2: sub y"]);
}

#[test]
fn one_credential_is_its_own_subject_but_two_copies_of_it_prove_nothing() {
    let both = sd_jwt(json!({"x": 1, "y": 1}));
    assert_eq!(same_subject().evaluate(&[attesta_pex::Presented::new(&both, 0, 0)], None).unwrap().len(), 2);
    assert!(same_subject().select(&[&both]).unwrap_err().is(SUBJECT_CONSTRAINT_UNMET));
}

#[test]
fn same_subject_tells_the_subjects_of_one_credential_apart() {
    let fields = ["x", "y"].map(|id| json!({"id": id, "path": [format!("$.credentialSubject[*].{id}")]}));
    let relation = json!([{"field_id": ["x", "y"], "directive": "required"}]);
    let definition =
        load(with_descriptor(json!({"constraints": {"fields": fields, "same_subject": relation}})));
    let (one, two) = (w3c(json!([{}, {"x": 1, "y": 1}])), w3c(json!([{"x": 1}, {"y": 1}])));
    twins(&definition, &one, &two, SUBJECT_CONSTRAINT_UNMET);
}
