use attesta_base::{Code, Refusal};
use attesta_credential::codes::{CLAIM_MISSING, HOLDER_BINDING_MISSING};
use attesta_credential::{Authority, CredentialView, Format};
use attesta_dcql::codes::*;
use attesta_dcql::{Presented, Query};
use serde_json::json;

use crate::{VCT, asking, credential, evaluate, identity, query};

/// The first credential passes, and the second is refused with the code.
#[track_caller]
fn twins(query: &Query, good: &CredentialView, bad: &CredentialView, code: Code) -> Refusal {
    assert_eq!(evaluate(query, &[("a", good)]).unwrap()[0].id(), "a");
    let refusal = evaluate(query, &[("a", bad)]).unwrap_err();
    assert_eq!(refusal.code(), code.id(), "{refusal}");
    refusal
}

#[test]
fn the_format_must_be_the_one_asked_for() {
    let mdoc = credential(Format::Mdoc, VCT, json!({}));
    twins(&query(json!({})), &identity(json!({})), &mdoc, CREDENTIAL_FORMAT_MISMATCH);
}

#[test]
fn the_vct_must_be_listed() {
    let other = credential(Format::SdJwtVc, "urn:example:other", json!({}));
    let refusal = twins(&query(json!({})), &identity(json!({})), &other, CREDENTIAL_TYPE_MISMATCH);
    assert_eq!((refusal.expected(), refusal.received()), (Some(VCT), Some("urn:example:other")));
}

#[test]
fn the_doctype_must_be_the_one_asked_for() {
    let query = query(json!({"format": "mso_mdoc", "meta": {"doctype_value": "org.example.1"}}));
    let mdoc = |doctype| credential(Format::Mdoc, doctype, json!({}));
    twins(&query, &mdoc("org.example.1"), &mdoc("org.example.10"), CREDENTIAL_TYPE_MISMATCH);
}

#[test]
fn all_w3c_types_of_one_alternative_must_be_present() {
    for format in [Format::JwtVc, Format::LdpVc] {
        let types = json!([["https://example.org/A", "https://example.org/B"], ["C", "D"]]);
        let query = query(json!({"format": format, "meta": {"type_values": types}}));
        let typed = |names: [&str; 2]| {
            CredentialView::new(format, names.map(String::from).into(), json!({}))
                .with_expanded_types(names.map(|name| format!("https://example.org/{name}")).into())
                .with_holder_bound(true)
        };
        twins(&query, &typed(["B", "A"]), &typed(["A", "D"]), CREDENTIAL_TYPE_MISMATCH);
        twins(&query, &typed(["C", "D"]), &typed(["C", "E"]), CREDENTIAL_TYPE_MISMATCH);
    }
}

#[test]
fn a_trusted_authority_must_match_in_kind_and_value() {
    let query = query(json!({"trusted_authorities": [
        {"type": "aki", "values": ["AQI"]},
        {"type": "etsi_tl", "values": ["https://list.example"]},
        {"type": "openid_federation", "values": ["https://anchor.example"]},
    ]}));
    let backed = |authority| identity(json!({})).with_authorities(vec![authority]);
    let (list, anchor) = (|| "https://list.example".to_owned(), || "https://anchor.example".to_owned());
    for (good, bad) in [
        (Authority::KeyIdentifier(vec![1, 2]), Authority::KeyIdentifier(vec![1])),
        (Authority::TrustedList(list()), Authority::TrustedList(anchor())),
        (Authority::Federation(anchor()), Authority::Federation(list())),
    ] {
        twins(&query, &backed(good), &backed(bad), AUTHORITY_MISMATCH);
    }
    let refusal = evaluate(&query, &[("a", &identity(json!({})))]).unwrap_err();
    assert_eq!((refusal.code(), refusal.received()), (AUTHORITY_MISMATCH.id(), Some("none")));
}

#[test]
fn holder_binding_is_required_unless_the_query_waives_it() {
    let unbound = identity(json!({})).with_holder_bound(false);
    twins(&query(json!({})), &identity(json!({})), &unbound, HOLDER_BINDING_MISSING);
    evaluate(&query(json!({"require_cryptographic_holder_binding": false})), &[("a", &unbound)]).unwrap();
}

#[test]
fn a_missing_claim_is_named_with_its_query() {
    let query = query(json!({"claims": [{"path": ["name"]}, {"path": ["address", "locality"]}]}));
    let living = |address| identity(json!({"name": "Erika", "address": address}));
    let refusal = twins(&query, &living(json!({"locality": "Köln"})), &living(json!({})), CLAIM_MISSING);
    assert_eq!(refusal.message(), "`a`: the claim `address.locality` is missing");
}

#[test]
fn a_value_must_match_in_type_too_and_is_never_quoted() {
    let query = query(json!({"claims": [{"path": ["x"], "values": [true, 18, "NL"]}]}));
    for (good, bad) in [(json!(true), json!("true")), (json!(18), json!("18")), (json!("NL"), json!(["NL"]))]
    {
        let refusal =
            twins(&query, &identity(json!({"x": good})), &identity(json!({"x": bad})), CLAIM_VALUE_MISMATCH);
        assert_eq!(refusal.to_string(), "`a`: the claim `x` has none of the accepted values");
    }
}

#[test]
fn null_takes_any_element_and_an_index_just_one() {
    let of = |countries| identity(json!({"nationalities": countries}));
    let at = |step| query(json!({"claims": [{"path": ["nationalities", step], "values": ["NL"]}]}));
    twins(&at(json!(null)), &of(json!(["DE", "NL"])), &of(json!(["DE"])), CLAIM_VALUE_MISMATCH);
    twins(&at(json!(1)), &of(json!(["DE", "NL"])), &of(json!(["NL", "DE"])), CLAIM_VALUE_MISMATCH);
}

#[test]
fn one_claim_set_must_be_complete() {
    let claims: Vec<_> = ["x", "y", "z"].iter().map(|id| json!({"id": id, "path": [id]})).collect();
    let query = query(json!({"claims": claims, "claim_sets": [["x"], ["y", "z"]]}));
    let refusal =
        twins(&query, &identity(json!({"y": 1, "z": 1})), &identity(json!({"y": 1})), CLAIM_MISSING);
    assert_eq!(refusal.message(), "`a`: none of the claim sets is complete: the claim `z` is missing");
}

#[test]
fn an_answer_must_name_a_credential_query() {
    let (query, view) = (query(json!({})), identity(json!({})));
    assert!(evaluate(&query, &[("a", &view), ("b", &view)]).unwrap_err().is(CREDENTIAL_NOT_REQUESTED));
    assert!(query.evaluate(&[Presented::new(&view, 0, 0)]).unwrap_err().is(CREDENTIAL_NOT_REQUESTED));
}

#[test]
fn several_credentials_need_multiple_and_each_must_fit() {
    let (good, bad) = (identity(json!({"x": 1})), identity(json!({})));
    let allowing = |multiple| query(json!({"multiple": multiple, "claims": [{"path": ["x"]}]}));
    let matches = evaluate(&allowing(true), &[("a", &good), ("a", &good)]).unwrap();
    assert_eq!(matches.iter().map(|found| found.credential()).collect::<Vec<_>>(), [0, 1]);
    assert!(evaluate(&allowing(false), &[("a", &good), ("a", &good)]).unwrap_err().is(TOO_MANY_CREDENTIALS));
    assert!(evaluate(&allowing(true), &[("a", &good), ("a", &bad)]).unwrap_err().is(CLAIM_MISSING));
}

#[test]
fn without_credential_sets_every_query_must_be_answered() {
    let query =
        Query::from_json(&json!({"credentials": [asking("a", json!({})), asking("b", json!({}))]})).unwrap();
    let view = identity(json!({}));
    evaluate(&query, &[("b", &view), ("a", &view)]).unwrap();
    let refusal = evaluate(&query, &[("a", &view)]).unwrap_err();
    assert_eq!(
        (refusal.code(), refusal.message()),
        ("credential_missing", "no credential was presented for `b`")
    );
}

#[test]
fn a_required_set_needs_a_whole_option_and_an_optional_answer_is_still_checked() {
    let credentials = ["a", "b", "c", "d"].map(|id| asking(id, json!({"claims": [{"path": ["x"]}]})));
    let sets = json!([{"options": [["a"], ["b", "c"]]}, {"options": [["d"]], "required": false}]);
    let query = Query::from_json(&json!({"credentials": credentials, "credential_sets": sets})).unwrap();
    let (good, bad) = (identity(json!({"x": 1})), identity(json!({})));
    evaluate(&query, &[("b", &good), ("c", &good)]).unwrap();
    evaluate(&query, &[("a", &good), ("d", &good)]).unwrap();
    assert!(evaluate(&query, &[("b", &good), ("d", &good)]).unwrap_err().is(CREDENTIAL_MISSING));
    assert!(evaluate(&query, &[("a", &good), ("d", &bad)]).unwrap_err().is(CLAIM_MISSING));
}

#[test]
fn an_empty_response_fails_even_if_all_is_optional() {
    let sets = json!([{"options": [["a"]], "required": false}]);
    let query =
        Query::from_json(&json!({"credentials": [asking("a", json!({}))], "credential_sets": sets})).unwrap();
    evaluate(&query, &[("a", &identity(json!({})))]).unwrap();
    assert!(evaluate(&query, &[]).unwrap_err().is(CREDENTIAL_MISSING));
}
