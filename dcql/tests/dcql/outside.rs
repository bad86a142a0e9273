//! Agreement with the npm package `dcql` on generated queries and wallets.

use attesta_dcql::Query;
use fastrand::Rng;
use serde_json::{Value, json};

use crate::vectors::view;

const NAMES: [&str; 3] = ["name", "größe", "𠮷田"];

fn pick(rng: &mut Rng, from: Value) -> Value {
    rng.choice(from.as_array().unwrap()).unwrap().clone()
}

fn scalar(rng: &mut Rng) -> Value {
    pick(rng, json!([true, "true", 18, "18"]))
}

fn some_of(rng: &mut Rng, ids: &[String]) -> Value {
    let subset = |rng: &mut Rng| {
        let count = rng.usize(1..=ids.len());
        json!(rng.choose_multiple(ids, count))
    };
    (0..rng.usize(1..=2)).map(|_| subset(rng)).collect()
}

fn credential(rng: &mut Rng) -> Value {
    let mut members = json!({});
    for name in NAMES {
        if rng.u8(..5) > 0 {
            members[name] = scalar(rng);
        }
    }
    let (kind, bound) = (pick(rng, json!(["a", "a", "b"])), rng.u8(..6) > 0);
    let list = json!([{"x": scalar(rng)}, {"x": scalar(rng)}]);
    let mut credential = match rng.u8(..3) {
        0 => json!({"credential_format": "mso_mdoc", "doctype": kind, "namespaces": {"ns": members}}),
        1 => json!({"credential_format": "dc+sd-jwt", "vct": kind, "claims": {"ns": members, "list": list}}),
        _ => {
            json!({"credential_format": "ldp_vc", "type": ["c", kind], "claims": {"ns": members, "list": list}})
        }
    };
    credential["cryptographic_holder_binding"] = bound.into();
    credential
}

fn credential_query(rng: &mut Rng, id: &str) -> Value {
    let mut query = pick(
        rng,
        json!([
            {"format": "mso_mdoc", "meta": {"doctype_value": "a"}},
            {"format": "dc+sd-jwt", "meta": {"vct_values": ["a", "c"]}},
            {"format": "ldp_vc", "meta": {"type_values": [["a", "c"], ["b", "d"]]}},
        ]),
    );
    let ids: Vec<String> = (0..rng.usize(1..=3)).map(|index| format!("c{index}")).collect();
    let is_mdoc = query["format"] == "mso_mdoc";
    let mut paths = Vec::new();
    let claim = |(id, name)| {
        let nested = json!(["list", pick(rng, json!([null, 0, 1, 2])), "x"]);
        // Section 6.1 forbids a path twice, and the two differ in what a wallet makes of it.
        let is_nested = !is_mdoc && rng.u8(..3) == 0 && !paths.contains(&nested);
        let path = if is_nested { nested } else { json!(["ns", name]) };
        paths.push(path.clone());
        let mut claim = json!({"id": id, "path": path});
        if rng.u8(..3) == 0 {
            claim["values"] = json!([scalar(rng), scalar(rng)]);
        }
        claim
    };
    query["claims"] = ids.iter().zip(NAMES).map(claim).collect();
    query["id"] = id.into();
    query["require_cryptographic_holder_binding"] = rng.bool().into();
    if rng.bool() {
        query["claim_sets"] = some_of(rng, &ids);
    }
    query
}

fn case(rng: &mut Rng) -> Value {
    let ids: Vec<String> = (0..rng.usize(1..=3)).map(|index| format!("q{index}")).collect();
    let mut query = json!({"credentials": ids.iter().map(|id| credential_query(rng, id)).collect::<Value>()});
    if rng.bool() {
        query["credential_sets"] =
            json!([{"options": some_of(rng, &ids)}, {"options": some_of(rng, &ids), "required": rng.bool()}]);
    }
    json!({"query": query, "credentials": (0..6).map(|_| credential(rng)).collect::<Value>()})
}

#[test]
#[ignore = "needs Node.js"]
fn dcql_ts_finds_the_same_credentials() {
    let mut rng = Rng::with_seed(1);
    let cases: Vec<Value> = (0..500).map(|_| case(&mut rng)).collect();
    let answers = attesta_testkit::node("dcql.mjs", &json!(cases));
    let mut satisfied = 0;
    for (index, case) in cases.iter().enumerate() {
        let query = Query::from_request(&case["query"]).unwrap();
        let views: Vec<_> = case["credentials"].as_array().unwrap().iter().map(view).collect();
        let matching =
            |id| (0..views.len()).filter(|&at| query.check(id, &views[at]).is_ok()).collect::<Value>();
        let matches: Value = query.requested().map(|requested| matching(requested.id())).collect();
        let selected = query.select(&views.iter().collect::<Vec<_>>()).is_ok();
        assert_eq!(json!({"satisfied": selected, "matches": matches}), answers[index], "{case}");
        satisfied += usize::from(selected);
    }
    assert!((100..400).contains(&satisfied), "{satisfied} satisfied: the cases must go both ways");
}
