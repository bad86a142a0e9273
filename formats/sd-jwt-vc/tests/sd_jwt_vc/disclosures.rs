//! RFC 9901 section 7.1, steps 3 to 5.

use attesta_base::b64;
use attesta_base::codes::{LIMIT_EXCEEDED, MALFORMED};
use attesta_base::json::MAX_DEPTH;
use attesta_sd_jwt_vc::MAX_DISCLOSURES;
use attesta_sd_jwt_vc::codes::*;
use serde_json::{Value, json};

use crate::support::*;

/// A credential with one disclosure at the top.
fn in_object(content: Value) -> String {
    let disclosure = disclosure(content);
    sd_jwt(json!({"_sd": [digest(&disclosure)]}), &[&disclosure])
}

/// A credential with one disclosure in an array.
fn in_array(content: Value) -> String {
    let disclosure = disclosure(content);
    sd_jwt(json!({"list": [{"...": digest(&disclosure)}]}), &[&disclosure])
}

#[test]
fn digests_without_a_disclosure_leave_no_trace() {
    let hidden =
        json!({"_sd_alg": "sha-256", "_sd": ["a"], "object": {"_sd": ["b"]}, "list": [{"...": "c"}, 1]});
    assert_eq!(subject_claims(verify(sd_jwt(hidden, &[])).unwrap()), json!({"object": {}, "list": [1]}));
}

#[test]
fn an_altered_disclosure_is_refused_without_quoting_it() {
    let [signed, altered] = ["Erika", "Mallory"].map(|name| disclosure(json!(["salt", "given_name", name])));
    let token = |sent: &str| sd_jwt(json!({"_sd": [digest(&signed)]}), &[sent]);
    assert_twins(token(&signed), token(&altered), DISCLOSURE_UNREFERENCED);
    assert_eq!(
        verify(token(&altered)).unwrap_err().to_string(),
        "the issuer signed no digest of disclosure 1"
    );
}

#[test]
fn a_disclosure_without_its_parent_is_refused() {
    let child = disclosure(json!(["salt 1", "locality", "Köln"]));
    let parent = disclosure(json!(["salt 2", "address", {"_sd": [digest(&child)]}]));
    let token = |sent: &[&str]| sd_jwt(json!({"_sd": [digest(&parent)]}), sent);
    assert_twins(token(&[&child, &parent]), token(&[&child]), DISCLOSURE_UNREFERENCED);
}

#[test]
fn a_disclosure_sent_twice_is_refused() {
    let name = disclosure(json!(["salt", "name", "Erika"]));
    let token = |sent: &[&str]| sd_jwt(json!({"_sd": [digest(&name)]}), sent);
    assert_twins(token(&[&name]), token(&[&name, &name]), DISCLOSURE_REPEATED);
}

#[test]
fn an_empty_disclosure_is_refused() {
    assert_twins(sd_jwt(json!({}), &[]), sd_jwt(json!({}), &[""]), MALFORMED);
}

#[test]
fn a_digest_met_twice_is_refused_even_without_its_disclosure() {
    let token = |second| sd_jwt(json!({"_sd": ["a"], "list": [{"...": second}]}), &[]);
    assert_twins(token("b"), token("a"), DISCLOSURE_REPEATED);
}

#[test]
fn a_digest_repeated_inside_a_disclosure_is_refused() {
    let name = disclosure(json!(["salt 1", "name", "Erika"]));
    let token = |inner: &str| {
        let parent = disclosure(json!(["salt 2", "parent", {"_sd": [inner]}]));
        sd_jwt(json!({"_sd": [digest(&name), digest(&parent)]}), &[&name, &parent])
    };
    assert_twins(token("decoy"), token(&digest(&name)), DISCLOSURE_REPEATED);
}

#[test]
fn a_member_is_a_salt_a_name_and_a_value() {
    for bad in
        [json!(["s", 1]), json!(["s", "a", 1, 2]), json!([0, "a", 1]), json!(["s", 0, 1]), json!({"a": 1})]
    {
        assert_twins(in_object(json!(["s", "a", 1])), in_object(bad), DISCLOSURE_INVALID);
    }
}

#[test]
fn an_element_is_a_salt_and_a_value() {
    for bad in [json!(["s", "a", 1]), json!(["s"]), json!([0, 1])] {
        assert_twins(in_array(json!(["s", 1])), in_array(bad), DISCLOSURE_INVALID);
    }
}

#[test]
fn a_disclosure_is_json_with_one_reading() {
    let token = |text: &str| {
        let disclosure = b64::encode(text);
        sd_jwt(json!({"_sd": [digest(&disclosure)]}), &[&disclosure])
    };
    assert_twins(token(r#"["s","a",{"b":1,"c":2}]"#), token(r#"["s","a",{"b":1,"b":2}]"#), MALFORMED);
}

#[test]
fn reserved_names_are_refused() {
    for name in ["_sd", "..."] {
        assert_twins(
            in_object(json!(["s", "....", []])),
            in_object(json!(["s", name, []])),
            DISCLOSURE_INVALID,
        );
    }
}

#[test]
fn reserved_members_hold_digests_only() {
    for bad in [json!({"_sd": "a"}), json!({"_sd": [1]}), json!([{"...": 1}]), json!([{"...": "a", "b": 1}])]
    {
        assert_twins(sd_jwt(json!({"a": [{"...": "a"}]}), &[]), sd_jwt(json!({"a": bad}), &[]), MALFORMED);
    }
}

#[test]
fn a_disclosure_cannot_replace_a_plain_claim() {
    let age = disclosure(json!(["salt", "age", 18]));
    let token = |plain: &str| sd_jwt(json!({plain: 12, "_sd": [digest(&age)]}), &[&age]);
    assert_twins(token("height"), token("age"), DISCLOSURE_COLLISION);
}

#[test]
fn two_disclosures_cannot_name_one_claim() {
    let token = |name| {
        let [a, b] = [json!(["salt 1", "age", 12]), json!(["salt 2", name, 18])].map(disclosure);
        sd_jwt(json!({"_sd": [digest(&a), digest(&b)]}), &[&a, &b])
    };
    assert_twins(token("height"), token("age"), DISCLOSURE_COLLISION);
}

#[test]
fn claims_that_decide_on_validity_cannot_be_disclosures() {
    let token = |name: &str, value: Value| {
        let disclosure = disclosure(json!(["salt", name, value]));
        sd_jwt(json!({name: null, "_sd": [digest(&disclosure)]}), &[&disclosure])
    };
    for name in ["iss", "nbf", "exp", "cnf", "vct#integrity", "aka_vcts", "status", "_sd_alg"] {
        assert_twins(token("iat", json!(NOW)), token(name, json!(NOW)), CLAIM_NOT_DISCLOSABLE);
    }
    assert_twins(token("sub", json!(VCT)), token("vct", json!(VCT)), MALFORMED);
}

#[test]
fn nor_can_a_part_of_them() {
    let list = disclosure(json!(["salt", "status_list", {"idx": 1, "uri": "https://issuer.example/1"}]));
    let token = |name: &str| sd_jwt(json!({name: {"_sd": [digest(&list)]}}), &[&list]);
    assert_twins(token("other"), token("status"), CLAIM_NOT_DISCLOSABLE);
}

#[test]
fn their_names_are_free_below_the_top() {
    let status = disclosure(json!(["salt", "status", "married"]));
    let hidden = json!({"_sd": [digest(&status)]});
    assert_twins(
        sd_jwt(json!({"family": hidden}), &[&status]),
        sd_jwt(hidden, &[&status]),
        CLAIM_NOT_DISCLOSABLE,
    );
}

#[test]
fn chained_array_elements_stop_at_the_depth_limit() {
    let chain = |length| {
        let mut disclosures = vec![disclosure(json!(["salt", 1]))];
        for _ in 1..length {
            disclosures.push(disclosure(json!(["salt", [{"...": digest(disclosures.last().unwrap())}]])));
        }
        let top = json!({"a": [{"...": digest(disclosures.last().unwrap())}]});
        sd_jwt(top, &disclosures.iter().map(String::as_str).collect::<Vec<_>>())
    };
    assert_twins(chain(MAX_DEPTH - 1), chain(MAX_DEPTH), LIMIT_EXCEEDED);
}

#[test]
fn chained_disclosures_stop_at_the_depth_limit() {
    let chain = |length| {
        let mut disclosures = vec![disclosure(json!(["salt", "a", 1]))];
        for _ in 1..length {
            disclosures
                .push(disclosure(json!(["salt", "a", {"_sd": [digest(disclosures.last().unwrap())]}])));
        }
        let top = json!({"_sd": [digest(disclosures.last().unwrap())]});
        sd_jwt(top, &disclosures.iter().map(String::as_str).collect::<Vec<_>>())
    };
    assert_twins(chain(MAX_DEPTH), chain(MAX_DEPTH + 1), LIMIT_EXCEEDED);
}

#[test]
fn the_number_of_disclosures_is_limited() {
    let token = |count| {
        let disclosures: Vec<_> =
            (0..count).map(|n: usize| disclosure(json!(["s", n.to_string(), 1]))).collect();
        let digests: Vec<_> = disclosures.iter().map(|it| digest(it)).collect();
        sd_jwt(json!({"_sd": digests}), &disclosures.iter().map(String::as_str).collect::<Vec<_>>())
    };
    assert_twins(token(MAX_DISCLOSURES), token(MAX_DISCLOSURES + 1), LIMIT_EXCEEDED);
}
