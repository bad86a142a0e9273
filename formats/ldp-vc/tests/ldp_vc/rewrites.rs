//! Changes to the JSON that leave the signed RDF as it was. `interop` confirms that they do.

use attesta_base::Code;
use attesta_base::codes::{MALFORMED, UNSUPPORTED};
use attesta_credential::Checks;
use attesta_ldp_vc::codes::{JSON_LD_AMBIGUOUS, TERM_UNDEFINED};
use attesta_ldp_vc::{Contexts, DataModel, Suite, issue};
use serde_json::{Value, json};

use crate::support::*;

const TERMS: &str = "https://www.w3.org/ns/credentials/undefined-term#";
const CREDENTIALS: &str = "https://www.w3.org/2018/credentials#";
const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const KNOWN: &str = "https://terms.example/v1";
const SUBJECT: &str = "credentialSubject";

pub fn original(now: i64) -> Value {
    let claims = json!({
        "id": "did:example:child",
        "age": 12,
        "postcode": "51147",
        "adult": false,
        "student": true,
        "languages": ["de"],
        "pastNames": ["Gabler", "Schmidt"],
        "parent": {"id": "did:example:parent", "child": {"id": "did:example:child"}},
    });
    issue(
        identity(DataModel::V2, &Party::new().as_issuer(), claims, now),
        Suite::EddsaRdfc2022,
        &Contexts::default(),
    )
    .unwrap()
}

fn define(credential: &mut Value, terms: Value) {
    push(&mut credential["@context"], terms);
}

fn rename(object: &mut Value, from: &str, to: &str) {
    object[to] = remove(object, from);
}

fn retype(credential: &mut Value, name: &str, datatype: &str, value: Value) {
    define(credential, json!({name: {"@id": format!("{TERMS}{name}"), "@type": format!("{XSD}{datatype}")}}));
    credential[SUBJECT][name] = value;
}

/// Each becomes a test, and an entry of `all`.
macro_rules! rewrites {
    ($($name:ident: $code:expr => $rewrite:expr,)+) => {
        $(#[test] fn $name() { refuses($code, $rewrite); })+

        pub fn all() -> Vec<(&'static str, Rewrite)> {
            vec![$((stringify!($name), $rewrite)),+]
        }
    };
}

type Rewrite = fn(&mut Value);

fn refuses(code: Code, rewrite: Rewrite) {
    let mut credential = original(NOW);
    assert!(verify(&credential).is_ok());
    rewrite(&mut credential);
    assert_refused(verify(&credential), code);
}

rewrites! {
    two_claims_cannot_swap_names: JSON_LD_AMBIGUOUS => |it| {
        define(it, json!({"adult": format!("{TERMS}student"), "student": format!("{TERMS}adult")}));
        (it[SUBJECT]["adult"], it[SUBJECT]["student"]) = (true.into(), false.into());
    },
    a_type_cannot_take_another_name: JSON_LD_AMBIGUOUS => |it| {
        define(it, json!({"Passport": format!("{TERMS}IdentityCredential")}));
        it["type"][1] = "Passport".into();
    },
    a_vocabulary_cannot_cut_a_name_short: JSON_LD_AMBIGUOUS => |it| {
        let names = ["IdentityCredential", "age", "adult", "student", "languages", "pastNames", "parent", "child"];
        define(it, names.into_iter().map(|name| (name, format!("{TERMS}{name}"))).collect());
        define(it, json!({"@vocab": format!("{TERMS}post")}));
        rename(&mut it[SUBJECT], "postcode", "code");
    },
    the_status_cannot_hide_under_its_iri: JSON_LD_AMBIGUOUS => |it| {
        rename(it, "credentialStatus", &format!("{CREDENTIALS}credentialStatus"));
    },
    the_status_cannot_hide_under_an_alias: JSON_LD_AMBIGUOUS => |it| {
        define(it, json!({"credential_status": format!("{CREDENTIALS}credentialStatus")}));
        rename(it, "credentialStatus", "credential_status");
    },
    the_status_cannot_hide_in_an_included_block: UNSUPPORTED => |it| {
        let status = remove(it, "credentialStatus");
        it["@included"] = json!([{"id": it["id"], "type": "VerifiableCredential", "credentialStatus": status}]);
    },
    the_expiry_cannot_hide_under_an_alias: JSON_LD_AMBIGUOUS => |it| {
        define(it, json!({"valid_until": {"@id": format!("{CREDENTIALS}validUntil"), "@type": format!("{XSD}dateTime")}}));
        rename(it, "validUntil", "valid_until");
    },
    the_expiry_cannot_hide_in_a_value_object: MALFORMED => |it| {
        it["validUntil"] = json!({"@value": it["validUntil"], "@type": format!("{XSD}dateTime")});
    },
    a_claim_cannot_hide_under_its_iri: JSON_LD_AMBIGUOUS => |it| rename(&mut it[SUBJECT], "adult", &format!("{TERMS}adult")),
    a_claim_cannot_hide_in_a_second_description: JSON_LD_AMBIGUOUS => |it| {
        it[SUBJECT]["parent"]["child"]["adult"] = remove(&mut it[SUBJECT], "adult");
    },
    a_claim_cannot_hide_in_a_nest: UNSUPPORTED => |it| {
        define(it, json!({"former": "@nest"}));
        it[SUBJECT]["former"] = json!({"adult": remove(&mut it[SUBJECT], "adult")});
    },
    the_subject_cannot_hide_under_the_keyword: UNSUPPORTED => |it| rename(&mut it[SUBJECT], "id", "@id"),
    the_subject_cannot_hide_under_an_alias: UNSUPPORTED => |it| {
        define(it, json!({"reference": "@id"}));
        rename(&mut it[SUBJECT], "id", "reference");
    },
    an_identifier_cannot_hide_behind_a_prefix: JSON_LD_AMBIGUOUS => |it| {
        define(it, json!({"urn2": "did:example:"}));
        it[SUBJECT]["parent"]["id"] = "urn2:parent".into();
    },
    an_identifier_cannot_become_a_term: UNSUPPORTED => |it| {
        define(it, json!({"child": {"@id": format!("{TERMS}child"), "@type": "@vocab"}}));
        define(it, json!({"minor": "did:example:child"}));
        it[SUBJECT]["parent"]["child"] = "minor".into();
    },
    an_identifier_cannot_be_relative: TERM_UNDEFINED => |it| {
        define(it, json!({"@base": "https://issuer.example/"}));
        it["credentialStatus"]["statusListCredential"] = "status".into();
    },
    false_cannot_become_a_string: JSON_LD_AMBIGUOUS => |it| retype(it, "adult", "boolean", json!("false")),
    false_cannot_become_an_object: UNSUPPORTED => |it| it[SUBJECT]["adult"] = json!({"@value": false}),
    false_cannot_become_an_array: JSON_LD_AMBIGUOUS => |it| it[SUBJECT]["adult"] = json!([false]),
    a_value_cannot_hide_under_a_second_name: JSON_LD_AMBIGUOUS => |it| {
        define(it, json!({"past_names": format!("{TERMS}pastNames")}));
        (it[SUBJECT]["pastNames"], it[SUBJECT]["past_names"]) = (json!(["Gabler"]), json!(["Schmidt"]));
    },
    a_number_cannot_become_a_string: JSON_LD_AMBIGUOUS => |it| retype(it, "age", "integer", json!("12")),
    a_string_cannot_become_a_number: JSON_LD_AMBIGUOUS => |it| retype(it, "postcode", "string", json!(51147)),
    a_null_cannot_be_added: JSON_LD_AMBIGUOUS => |it| it[SUBJECT]["licence"] = Value::Null,
    an_empty_array_cannot_be_added: JSON_LD_AMBIGUOUS => |it| it[SUBJECT]["convictions"] = json!([]),
    a_value_cannot_be_repeated: JSON_LD_AMBIGUOUS => |it| push(&mut it[SUBJECT]["languages"], "de"),
    an_array_cannot_be_nested: JSON_LD_AMBIGUOUS => |it| it[SUBJECT]["languages"] = json!([["de"]]),
    an_index_cannot_be_added: UNSUPPORTED => |it| it[SUBJECT]["@index"] = "adult".into(),
    an_index_map_cannot_add_names: UNSUPPORTED => |it| {
        define(it, json!({"student": {"@id": format!("{TERMS}student"), "@container": "@index"}}));
        it[SUBJECT]["student"] = json!({"of_medicine": true});
    },
    a_claim_mapped_to_null_cannot_be_added: TERM_UNDEFINED => |it| {
        define(it, json!({"licence": null}));
        it[SUBJECT]["licence"] = "B".into();
    },
    a_claim_mapped_to_a_blank_node_cannot_be_added: TERM_UNDEFINED => |it| {
        define(it, json!({"licence": "_:licence"}));
        it[SUBJECT]["licence"] = "B".into();
    },
    a_nested_context_cannot_be_added: JSON_LD_AMBIGUOUS => |it| it[SUBJECT]["@context"] = json!({"licence": "urn:B"}),
    a_scoped_context_cannot_be_added: UNSUPPORTED => |it| {
        define(it, json!({"parent": {"@id": format!("{TERMS}parent"), "@context": {"name": null}}}));
        it[SUBJECT]["parent"]["name"] = "Erika".into();
    },
}

#[test]
fn a_protected_term_cannot_be_redefined_or_cleared() {
    refuses(JSON_LD_AMBIGUOUS, |it| define(it, json!({"name": format!("{TERMS}name")})));
    refuses(JSON_LD_AMBIGUOUS, |it| define(it, Value::Null));
}

#[test]
fn a_blank_node_cannot_be_given_an_identifier() {
    refuses(TERM_UNDEFINED, |it| it[SUBJECT]["parent"]["id"] = "_:b0".into());
}

#[test]
fn an_inline_context_is_not_shown_to_queries() {
    let mut credential = original(NOW);
    define(&mut credential, json!({"licence": "urn:licence:B"}));
    credential["proof"]["@context"] = credential["@context"].clone();
    let view = &verify(&credential).unwrap()[0];
    assert_eq!(view.claims()["@context"], json!([V2]));
    assert!(!view.claims().to_string().contains("licence"));
}

#[test]
fn an_inline_term_may_be_its_iris_name_in_snake_case() {
    let issuing = |name: &str| {
        let issuer = Party::new().as_issuer();
        let builder = identity(DataModel::V2, &issuer, json!({name: "Erika"}), NOW)
            .with_context(json!({"@vocab": TERMS, name: "https://schema.org/givenName"}));
        verify(&issue(builder, Suite::EddsaRdfc2022, &Contexts::default())?)
    };
    assert!(issuing("givenName").is_ok() && issuing("given_name").is_ok());
    assert_refused(issuing("first_name"), JSON_LD_AMBIGUOUS);
}

/// Signs `not_adult` under a known context that also has `adult`, and shows it as that through `inline`.
fn refuses_to_bend(terms: Value, inline: Value) {
    let contexts = Contexts::default().with(KNOWN, json!({"@context": terms}));
    let issuer = Party::new().as_issuer();
    let builder = identity(DataModel::V2, &issuer, json!({"not_adult": true}), NOW)
        .with_context(json!({"@vocab": TERMS, "ex": TERMS}))
        .with_context(KNOWN);
    let mut credential = issue(builder, Suite::EddsaRdfc2022, &contexts).unwrap();
    assert!(verify_with(&credential, &contexts, &Checks::at(NOW)).is_ok());

    credential["@context"].as_array_mut().unwrap().insert(2, inline);
    define(&mut credential, json!({"@vocab": TERMS}));
    rename(&mut credential[SUBJECT], "not_adult", "adult");
    assert_refused(verify_with(&credential, &contexts, &Checks::at(NOW)), JSON_LD_AMBIGUOUS);
}

#[test]
fn a_known_term_cannot_be_bent_by_defining_its_iri_as_a_term() {
    let (adult, not_adult) = (format!("{TERMS}adult"), format!("{TERMS}not_adult"));
    let terms = json!({"@protected": true, "adult": adult, "not_adult": not_adult});
    refuses_to_bend(terms, json!({adult: not_adult}));
}

#[test]
fn a_known_term_cannot_be_bent_by_the_prefix_that_it_uses() {
    let prefix = json!({"@id": format!("{TERMS}not_"), "@prefix": true});
    refuses_to_bend(json!({"adult": "ex:adult"}), json!({"ex": prefix}));
}

#[test]
fn a_known_term_cannot_be_bent_by_the_vocabulary_that_it_falls_in() {
    refuses_to_bend(json!({"adult": {"@container": "@set"}}), json!({"@vocab": format!("{TERMS}not_")}));
}

/// Signs the claims under a known context. `rewrite` gets the credential without that context.
fn refuses_in_place_of(mut terms: Value, claims: Value, rewrite: impl FnOnce(&mut Value)) {
    terms["@vocab"] = TERMS.into();
    let contexts = Contexts::default().with(KNOWN, json!({"@context": terms}));
    let issuer = Party::new().as_issuer();
    let builder = identity(DataModel::V2, &issuer, claims, NOW).with_context(KNOWN);
    let mut credential = issue(builder, Suite::EddsaRdfc2022, &contexts).unwrap();
    assert!(verify_with(&credential, &contexts, &Checks::at(NOW)).is_ok());

    credential["@context"] = json!([V2, {"@vocab": TERMS}]);
    rewrite(&mut credential);
    assert_refused(verify_with(&credential, &contexts, &Checks::at(NOW)), JSON_LD_AMBIGUOUS);
}

#[test]
fn a_claim_cannot_shed_the_name_that_a_known_context_gives_it() {
    let iri = "https://terms.example/guardian#adult";
    let as_own = |it: &mut Value| {
        define(it, json!({"adult": iri}));
        rename(&mut it[SUBJECT], "guardian_adult", "adult");
    };
    refuses_in_place_of(json!({"guardian_adult": iri}), json!({"guardian_adult": true}), as_own);

    let scoped =
        json!({"g": "https://terms.example/guardian#", "Ward": {"@context": {"guardian_adult": "g:adult"}}});
    refuses_in_place_of(scoped, json!({"type": "Ward", "guardian_adult": true}), as_own);
}

#[test]
fn a_context_that_is_added_after_a_verification_guards_its_names_too() {
    let (iri, contexts) = ("https://terms.example/guardian#adult", Contexts::default());
    let added = json!({"@context": {"@vocab": TERMS, "adult": iri}});
    let issuer = Party::new().as_issuer();
    let builder = identity(DataModel::V2, &issuer, json!({"adult": true}), NOW).with_context(KNOWN);
    let mut credential =
        issue(builder, Suite::EddsaRdfc2022, &Contexts::default().with(KNOWN, added)).unwrap();
    credential["@context"] = json!([V2, {"@vocab": TERMS, "adult": iri}]);
    assert!(verify_with(&credential, &contexts, &Checks::at(NOW)).is_ok());
    let contexts = contexts.with(KNOWN, json!({"@context": {"guardian_adult": iri}}));
    assert_refused(verify_with(&credential, &contexts, &Checks::at(NOW)), JSON_LD_AMBIGUOUS);
}

#[test]
fn a_type_cannot_shed_the_name_that_a_known_context_gives_it() {
    let iri = "https://terms.example/specimen/Passport";
    refuses_in_place_of(json!({"IdentityCredential": iri}), json!({"age": 12}), |it| {
        define(it, json!({"Passport": iri}));
        it["type"][1] = "Passport".into();
    });
}

#[test]
fn two_claims_whose_iris_end_alike_cannot_be_exchanged() {
    let (own, guardians) = ("https://terms.example/own#isAdult", "https://terms.example/guardian#isAdult");
    let terms = json!({"isAdult": own, "is_adult": guardians});
    refuses_in_place_of(terms, json!({"isAdult": false, "is_adult": true}), |it| {
        define(it, json!({"isAdult": guardians, "is_adult": own}));
        it[SUBJECT] = json!({"isAdult": true, "is_adult": false});
    });
}

#[test]
fn a_name_with_a_slash_cannot_be_cut_short() {
    refuses_in_place_of(json!({}), json!({"not/adult": true}), |it| {
        define(it, json!({"adult": format!("{TERMS}not/adult")}));
        rename(&mut it[SUBJECT], "not/adult", "adult");
    });
}

#[test]
fn false_cannot_become_a_string_under_any_datatype() {
    let terms = json!({"adult": {"@type": "https://schema.org/Boolean"}});
    refuses_in_place_of(terms.clone(), json!({"adult": false}), |it| {
        define(it, terms);
        it[SUBJECT]["adult"] = "false".into();
    });
}

#[test]
fn a_list_cannot_be_spelled_as_its_cells() {
    let terms = json!({"licences": {"@container": "@list"}});
    refuses_in_place_of(terms.clone(), json!({"licences": []}), |it| {
        it[SUBJECT]["licences"] = json!({"id": format!("{RDF}nil")});
    });
    refuses_in_place_of(terms, json!({"licences": ["A", "B"]}), |it| {
        let rest = json!({"@id": format!("{RDF}rest"), "@container": "@list"});
        define(it, json!({"first": format!("{RDF}first"), "rest": rest}));
        it[SUBJECT]["licences"] = json!({"first": "A", "rest": ["B"]});
    });
}

/// The inner one has no expiry and no status.
#[test]
fn a_credential_inside_the_subject_cannot_take_the_place_of_the_whole() {
    let issuer = Party::new().as_issuer();
    let issuing = |successor: &str| {
        let earlier = json!({
            "id": "urn:example:earlier",
            "type": "VerifiableCredential",
            "issuer": issuer.id(),
            "credentialSubject": {"licence": "B"},
            "successor": {"id": successor},
        });
        let builder = identity(DataModel::V2, &issuer, json!({"earlier": earlier}), NOW);
        issue(builder.with_id("urn:example:whole"), Suite::EddsaRdfc2022, &Contexts::default())
    };
    let mut whole = issuing("urn:example:another").unwrap();
    assert!(verify(&whole).is_ok());
    assert_refused(issuing("urn:example:whole"), JSON_LD_AMBIGUOUS);

    let mut inner = whole[SUBJECT]["earlier"].take();
    whole[SUBJECT]["earlier"] = json!({"id": inner["id"]});
    (inner["@context"], inner["proof"]) = (remove(&mut whole, "@context"), remove(&mut whole, "proof"));
    inner["successor"] = whole;
    assert_refused(verify(&inner), JSON_LD_AMBIGUOUS);
}
