use attesta_base::codes::LIMIT_EXCEEDED;
use attesta_credential::Format;
use attesta_credential::codes::CLAIM_MISSING;
use attesta_pex::Definition;
use attesta_pex::codes::QUERY_INVALID;
use serde_json::json;

use crate::{credential, load, sd_jwt, shown, twins, with_field};

#[test]
fn the_spellings_of_real_definitions_select_their_claims() {
    let held = sd_jwt(json!({
        "@context": ["c"], "given-name": 1, "a:b": 1, "größe": 1, "it's": 1, "x]y": 1, "$ref": 1,
        "org.iso": {"18": true}, "over": {"18": true},
        "list": [{"kind": "a===", "v": 1}, {"kind": "b", "v": 2}],
    }));
    for (path, claims) in [
        ("$.given-name", "given-name"),
        ("$.@context", "@context"),
        ("$['@context'].[0]", "@context[0]"),
        ("$.a:b", "a:b"),
        ("$.größe ", "größe"),
        ("$.it's", "it's"),
        (r"$['it\'s']", "it's"),
        ("$['x]y']", "x]y"),
        ("$.$ref", "$ref"),
        ("$.over.18", "over.18"),
        ("over.18", "over.18"),
        ("$[over]['18']", "over.18"),
        (r#"$.['org.iso']["18"]"#, "org.iso.18"),
        ("$.list.[*].v", "list[0].v list[1].v"),
        ("$.list.*.v", "list[0].v list[1].v"),
        ("$..v", "list[0].v list[1].v"),
        ("$.list[-1:].v", "list[1].v"),
        ("$.list[(@.length-1)].v", "list[1].v"),
        ("$['größe','a:b']", "größe a:b"),
        // The verifier needs `kind` too, to select the element again.
        ("$.list[?(@.kind == 'b')].v", "list[1]"),
        ("$.list[?(@.kind === 'a===')].v", "list[0]"),
        ("$.list[?(@.kind !== 'b')]", "list[0]"),
    ] {
        let definition = load(with_field(json!({"path": [path]})));
        assert_eq!(shown(definition.select(&[&held])), [format!("a#0: {claims}")], "{path}");
    }
}

#[test]
fn what_is_no_path_is_refused_when_the_definition_loads() {
    for path in [
        "",
        "$.",
        "$..",
        "$a",
        ".a",
        "$.a[",
        "$.a]",
        "$['a",
        "$[]",
        "$[0]é",
        "$.a.length()",
        "$[(1+1)]",
        "$[?(@.a =~ /x/)]",
        "$[?(@.a in ['x'])]",
        "$[?(@.a == $.b)]",
        "$[?match(@.a, 'x')]",
    ] {
        let refusal = Definition::from_request(&with_field(json!({"path": [path]}))).unwrap_err();
        assert!(refusal.is(QUERY_INVALID), "{path}: {refusal}");
        assert!(refusal.message().starts_with("input_descriptors[0].constraints.fields[0].path[0]: "));
    }
}

#[test]
fn a_costly_path_stops_at_a_limit() {
    let nested = |levels| format!("${}{}", "[?@".repeat(levels), "]".repeat(levels));
    for (within, past) in [
        (nested(5), nested(6)),
        ("$..a..b".into(), "$..a..b..c".into()),
        (format!("${}", "[0,0]".repeat(8)), format!("${}", "[0,0]".repeat(9))),
        (format!("$.{}", "a".repeat(1022)), format!("$.{}", "a".repeat(1023))),
    ] {
        load(with_field(json!({"path": [within]})));
        assert!(
            Definition::from_request(&with_field(json!({"path": [past]}))).unwrap_err().is(LIMIT_EXCEEDED)
        );
    }
}

#[test]
fn no_arrangement_of_syntax_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    let pieces =
        ["$", ".", "[", "]", "'", "\"", "\\", "?", "(", ")", "@", "*", "=", ",", ":", "-1", "é", " "];
    let held = sd_jwt(json!({"é": [{"é": 1}]}));
    let mut loaded = 0;
    for _ in 0..5000 {
        let path: String = (0..rng.usize(..9)).map(|_| rng.choice(pieces).unwrap()).collect();
        if let Ok(definition) = Definition::from_request(&with_field(json!({"path": [format!("$.{path}")]})))
        {
            loaded += 1;
            drop(definition.select(&[&held]));
        }
    }
    assert!(loaded > 500, "{loaded}");
}

#[test]
fn a_jwt_credential_is_addressed_with_or_without_its_payload() {
    let jwt = |subject| {
        let document = json!({"credentialSubject": subject});
        credential(Format::JwtVc, document.clone()).with_envelope(json!({"vc": document}))
    };
    for path in ["$.credentialSubject.name", "$.vc.credentialSubject.name"] {
        let definition = load(with_field(json!({"path": [path]})));
        twins(&definition, &jwt(json!({"name": "Erika"})), &jwt(json!({})), CLAIM_MISSING);
        assert_eq!(
            shown(definition.select(&[&jwt(json!({"name": "Erika"}))])),
            ["a#0: credentialSubject.name"]
        );
    }
}

#[test]
fn the_first_path_with_a_value_that_passes_is_the_only_one_disclosed() {
    let definition =
        load(with_field(json!({"path": ["$.w", "$.x", "$.y[*]", "$.z"], "filter": {"const": 1}})));
    assert_eq!(shown(definition.select(&[&sd_jwt(json!({"x": 2, "y": [2, 1], "z": 1}))])), ["a#0: y[1]"]);
}

#[test]
fn every_operator_of_the_specifications_syntax_selects() {
    let held = sd_jwt(
        json!({"list": [{"kind": "a", "v": 1.5, "tag": 1}, {"kind": "b", "v": 2}, {"kind": "a", "v": 9}]}),
    );
    for (path, claims) in [
        ("$..list[2]", "list[2]"),
        ("$..list[0,2]", "list[0] list[2]"),
        ("$..list[:2]", "list[0] list[1]"),
        ("$.list[0:3:2]", "list[0] list[2]"),
        ("$..list[?(@.tag)]", "list[0]"),
        ("$..list[?(@.v==1.5)]", "list[0]"),
        (r#"$..list[?(@.v<5 && @.kind=="b")]"#, "list[1]"),
    ] {
        let definition = load(with_field(json!({"path": [path]})));
        assert_eq!(shown(definition.select(&[&held])), [format!("a#0: {claims}")], "{path}");
    }
}
