//! What the builder writes.

use attesta_base::codes::{LIMIT_EXCEEDED, MALFORMED, UNSUPPORTED};
use attesta_base::json::MAX_DEPTH;
use attesta_credential::*;
use attesta_sd_jwt_vc::codes::CLAIM_NOT_DISCLOSABLE;
use attesta_sd_jwt_vc::{Builder, Held, MediaType};
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_header_says_where_the_key_is() {
    let issuer = ISSUER.clone().with_key_id("key-1").with_chain(vec![vec![1, 2, 3]]);
    let builder = Builder::new(&issuer, VCT, Validity::new(NOW, NOW + 1));
    let credential = builder.with_media_type(MediaType::VerifiableCredential).issue().unwrap();
    let header = json!({"typ": "vc+sd-jwt", "kid": "key-1", "x5c": ["AQID"], "alg": "ES256"});
    assert_eq!(json!(issuer_jwt(&credential).header()), header);
    let held = Held::parse(&credential).unwrap();
    assert_eq!((held.issuer_claim().key_id(), held.issuer_claim().chain()), (Some("key-1"), issuer.chain()));
}

#[test]
fn without_disclosures_the_payload_has_no_digests() {
    let status = StatusReference::TokenList { uri: "https://issuer.example/1".into(), index: 7 };
    let builder = builder(json!({"a": 1})).with_decoys(2).with_status(status).with_vct_integrity("sha256-AA");
    let status = json!({"status_list": {"idx": 7, "uri": "https://issuer.example/1"}});
    let expected = payload(json!({"a": 1, "vct#integrity": "sha256-AA", "status": status}));
    assert_eq!(json!(issuer_jwt(&builder.issue().unwrap()).dangerous_payload()), expected);
}

#[test]
fn a_holder_with_a_did_is_named_by_it() {
    let holder = HolderKey::new(HOLDER.public_key().clone()).with_did_url("did:web:holder.example#key-1");
    let held = Held::parse(&builder(json!({})).with_holder(holder).issue().unwrap()).unwrap();
    assert_eq!(held.view().claims()["cnf"], json!({"kid": "did:web:holder.example#key-1"}));
    assert_eq!((held.holder_did(), held.holder_key()), (Some("did:web:holder.example"), None));
}

#[test]
fn digests_are_sorted_among_decoys_and_differ_each_time() {
    let builder = builder(json!({"a": 1, "b": 2})).with_disclosable(paths(json!([["a"], ["b"], ["absent"]])));
    let digests = || -> Vec<String> {
        let credential = builder.clone().with_decoys(6).issue().unwrap();
        serde_json::from_value(issuer_jwt(&credential).dangerous_payload()["_sd"].clone()).unwrap()
    };
    let (first, second) = (digests(), digests());
    assert!(first.len() == 8 && first.is_sorted());
    assert!(first.iter().all(|digest| digest.len() == 43 && !second.contains(digest)));
}

#[test]
fn subject_claims_cannot_set_what_the_format_owns() {
    builder(json!({"sub": "1", "nested": {"exp": 1}})).issue().unwrap();
    for claims in
        [json!({"exp": 1}), json!({"cnf": {}}), json!({"a": {"_sd": []}}), json!({"a": [{"...": "x"}]})]
    {
        assert_refused(builder(claims).issue(), MALFORMED);
    }
}

#[test]
fn claims_that_decide_on_validity_cannot_be_made_disclosable() {
    let hiding = |path| builder(json!({})).with_disclosable(paths(json!([path]))).issue();
    assert_eq!(issuer_jwt(&hiding(json!(["iat"])).unwrap()).dangerous_payload().get("iat"), None);
    assert_refused(hiding(json!(["exp"])), CLAIM_NOT_DISCLOSABLE);
    assert_refused(hiding(json!(["cnf", "jwk"])), CLAIM_NOT_DISCLOSABLE);
}

#[test]
fn the_audience_can_be_made_disclosable_entry_by_entry_only() {
    let hiding = |path| builder(json!({"aud": [AUDIENCE]})).with_disclosable(paths(json!([path]))).issue();
    let credential = hiding(json!(["aud", null])).unwrap();
    verify(present(&credential, &[["aud"].into()])).unwrap();
    assert_refused(verify(present(&credential, &[])), codes::AUDIENCE_MISMATCH);
    assert_refused(hiding(json!(["aud"])), CLAIM_NOT_DISCLOSABLE);
}

#[test]
fn a_status_of_another_format_is_refused() {
    let (uri, purpose) = ("https://issuer.example/1".to_owned(), "revocation".to_owned());
    let status = StatusReference::Bitstring { uri, index: 1, purpose, size: 1 };
    assert_refused(builder(json!({})).with_status(status).issue(), UNSUPPORTED);
}

#[test]
fn what_is_issued_is_never_too_deep_to_verify() {
    let issue = |depth| {
        let claims = (0..depth).fold(Value::Null, |inner, _| json!({"a": inner}));
        builder(claims).with_disclosable([vec!["a"; depth].into_iter().collect()]).issue()
    };
    verify(issue(MAX_DEPTH - 1).unwrap()).unwrap();
    assert_refused(issue(MAX_DEPTH), LIMIT_EXCEEDED);
}
