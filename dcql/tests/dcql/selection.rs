use attesta_credential::Format;
use attesta_dcql::codes::CREDENTIAL_MISSING;
use attesta_dcql::{Query, Selection};
use serde_json::{Value, json};

use crate::{asking, credential, identity, query};

/// Each choice as `id#credential: paths`.
fn shown(selection: Selection) -> Vec<String> {
    let show = |choice: &attesta_dcql::Choice| {
        let paths: Vec<String> = choice.paths().iter().map(ToString::to_string).collect();
        format!("{}#{}: {}", choice.id(), choice.credential(), paths.join(" "))
    };
    selection.choices().iter().map(show).collect()
}

/// Each of `a`, `b` and `c` asks for the claim of that name.
fn with_sets(sets: Value) -> Query {
    let credentials = ["a", "b", "c"].map(|id| asking(id, json!({"claims": [{"path": [id]}]})));
    Query::from_json(&json!({"credentials": credentials, "credential_sets": sets})).unwrap()
}

#[test]
fn without_claims_nothing_is_disclosed() {
    assert_eq!(shown(query(json!({})).select(&[&identity(json!({"x": 1}))]).unwrap()), ["a#0: "]);
}

#[test]
fn only_elements_with_an_accepted_value_are_disclosed() {
    let query = query(json!({"claims": [{"path": ["degrees", null, "type"], "values": ["MSc"]}]}));
    let held = identity(json!({"degrees": [{"type": "BSc"}, {"type": "MSc", "year": 2001}]}));
    assert_eq!(shown(query.select(&[&held]).unwrap()), ["a#0: degrees[1].type"]);
}

#[test]
fn the_first_claim_set_wins_over_the_first_credential() {
    let query = query(json!({
        "claims": [{"id": "over", "path": ["age_over_18"]}, {"id": "born", "path": ["birth_date"]}],
        "claim_sets": [["over"], ["born"]],
    }));
    let born = identity(json!({"birth_date": "2000-01-01"}));
    let both = identity(json!({"birth_date": "2000-01-01", "age_over_18": true}));
    assert_eq!(shown(query.select(&[&born, &both]).unwrap()), ["a#1: age_over_18"]);
    assert_eq!(shown(query.select(&[&born]).unwrap()), ["a#0: birth_date"]);
}

#[test]
fn several_credentials_are_offered_only_on_request_and_under_multiple() {
    let held = identity(json!({}));
    let count = |selection: attesta_base::Result<Selection>| selection.unwrap().choices().len();
    assert_eq!(count(query(json!({"multiple": true})).select(&[&held, &held])), 1);
    assert_eq!(count(query(json!({"multiple": true})).select_all(&[&held, &held])), 2);
    assert_eq!(count(query(json!({})).select_all(&[&held, &held])), 1);
}

#[test]
fn an_optional_set_is_answered_only_on_request() {
    let query = with_sets(json!([{"options": [["c"]], "required": false}, {"options": [["a"], ["b"]]}]));
    let held = identity(json!({"b": 1, "c": 1}));
    assert_eq!(shown(query.select(&[&held]).unwrap()), ["b#0: b"]);
    assert_eq!(shown(query.select_all(&[&held]).unwrap()), ["b#0: b", "c#0: c"]);
}

#[test]
fn a_set_is_met_by_what_is_sent_anyway() {
    let query = with_sets(json!([{"options": [["a"], ["b"]]}, {"options": [["b", "c"]]}]));
    assert_eq!(
        shown(query.select(&[&identity(json!({"a": 1, "b": 1, "c": 1}))]).unwrap()),
        ["b#0: b", "c#0: c"]
    );
}

#[test]
fn if_no_set_is_required_the_first_that_can_be_met_is_answered() {
    let query = with_sets(["a", "b", "c"].map(|id| json!({"options": [[id]], "required": false})).into());
    assert_eq!(shown(query.select(&[&identity(json!({"b": 1, "c": 1}))]).unwrap()), ["b#0: b"]);
    assert!(query.select(&[&identity(json!({}))]).unwrap_err().is(CREDENTIAL_MISSING));
}

#[test]
fn nothing_is_sent_unless_every_required_set_is_met() {
    let query = with_sets(json!([{"options": [["a"]]}, {"options": [["b"], ["c"]]}]));
    query.select(&[&identity(json!({"a": 1, "c": 1}))]).unwrap();
    assert!(query.select(&[&identity(json!({"a": 1}))]).unwrap_err().is(CREDENTIAL_MISSING));
}

#[test]
fn a_refusal_tells_why_the_closest_credential_fails() {
    let query = query(json!({"claims": [{"path": ["x"]}]}));
    let unrelated = credential(Format::Mdoc, "org.example.1", json!({}));
    let refusal = query.select(&[&unrelated, &identity(json!({})), &unrelated]).unwrap_err();
    assert_eq!(refusal.message(), "no credential answers `a`; the closest fails: the claim `x` is missing");
}

#[test]
fn an_unbound_credential_is_chosen_only_where_binding_is_waived() {
    let unbound = identity(json!({})).with_holder_bound(false);
    assert!(query(json!({})).select(&[&unbound]).unwrap_err().is(CREDENTIAL_MISSING));
    let selection =
        query(json!({"require_cryptographic_holder_binding": false})).select(&[&unbound]).unwrap();
    assert!(!selection.choices()[0].requires_holder_binding());
    let selection = query(json!({})).select(&[&identity(json!({}))]).unwrap();
    assert!(selection.choices()[0].requires_holder_binding());
}

#[test]
fn a_wallet_ignores_a_claim_query_that_repeats_a_path() {
    let held = identity(json!({"x": 1, "y": 1}));
    let then = |path: &str| {
        let claims = json!([{"path": ["x"]}, {"path": [path], "values": [2]}]);
        Query::from_request(&json!({"credentials": [asking("a", json!({"claims": claims}))]})).unwrap()
    };
    assert_eq!(shown(then("x").select(&[&held]).unwrap()), ["a#0: x"]);
    assert_eq!(then("x").requested().next().unwrap().claims().len(), 1);
    assert!(then("y").select(&[&held]).unwrap_err().is(CREDENTIAL_MISSING));
}
