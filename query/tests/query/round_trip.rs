//! Select, present, evaluate: what a wallet picks is enough for the verifier, and none of it is spare.

use attesta_credential::{ClaimPath, CredentialView, Format, Segment};
use attesta_query::{Presented, Query, Selection};
use fastrand::Rng;
use serde_json::{Value, json};

const NAMES: &[&str] = &[
    "given_name",
    "given-name",
    "größe",
    "𠮷田",
    "الاسم",
    "имя",
    "नाम",
    "👩‍👩‍👧",
    "org.iso.1",
    "18",
    "@id",
    "it's",
    "a\"b",
    "a\\b",
    "a]b",
    "*",
    "$",
    "?",
    "a,b",
    "a..b",
    " ",
    "",
    "e\u{301}",
    "\n",
];

/// A credential, and the claims of it that a verifier wants.
struct Wish {
    id: String,
    held: CredentialView,
    claims: Vec<(ClaimPath, Value)>,
}

fn wish(rng: &mut Rng, index: usize) -> Wish {
    let format = *rng.choice(Format::ALL).unwrap();
    let (mut all, mut claims) = (json!({}), Vec::new());
    for &outer in rng.choose_multiple(NAMES, 3) {
        for &inner in rng.choose_multiple(NAMES, 3) {
            let value =
                [json!(rng.bool()), json!(rng.i32(..)), json!(rng.choice(NAMES))][rng.usize(..3)].clone();
            let path = if format != Format::Mdoc && rng.u8(..4) == 0 {
                all[outer][inner] = json!([null, value]);
                ClaimPath::from([outer, inner]).join(Segment::All)
            } else {
                all[outer][inner] = value.clone();
                [outer, inner].into()
            };
            if claims.is_empty() || rng.u8(..3) == 0 {
                claims.push((path, value));
            }
        }
    }
    // The kind keeps one wish's credential from answering another's.
    let id = format!("kind{index}");
    all["about"]["kind"] = json!(id);
    claims.push((["about", "kind"].into(), json!(id)));
    Wish { held: CredentialView::new(format, vec![id.clone()], all).with_holder_bound(true), id, claims }
}

fn dcql(wishes: &[Wish]) -> Value {
    let credential = |wish: &Wish| {
        let claims: Value =
            wish.claims.iter().map(|(path, value)| json!({"path": path, "values": [value]})).collect();
        json!({"id": wish.id, "format": wish.held.format(), "meta": {}, "claims": claims})
    };
    json!({"credentials": wishes.iter().map(credential).collect::<Value>()})
}

fn definition(wishes: &[Wish]) -> Value {
    let step = |segment: &Segment| match segment {
        Segment::All => "[*]".to_owned(),
        name => format!("[{}]", json!(name)),
    };
    let field = |(path, value): &(ClaimPath, Value)| json!({"path": [format!("${}", path.segments().iter().map(step).collect::<String>())], "filter": {"const": value}});
    let descriptor = |wish: &Wish| {
        let fields: Value = wish.claims.iter().map(field).collect();
        json!({"id": wish.id, "format": {wish.held.format().id(): {}}, "constraints": {"fields": fields}})
    };
    json!({"id": "test", "input_descriptors": wishes.iter().map(descriptor).collect::<Value>()})
}

/// What is left of a value when only `paths` are disclosed. Withheld array elements close up, as in an SD-JWT.
fn disclose(value: &Value, paths: &[&[Segment]]) -> Option<Value> {
    let below = |step: Segment, child| {
        let rest: Vec<_> =
            paths.iter().filter_map(|path| path.strip_prefix(std::slice::from_ref(&step))).collect();
        disclose(child, &rest)
    };
    match value {
        _ if paths.is_empty() => None,
        _ if paths.iter().any(|path| path.is_empty()) => Some(value.clone()),
        Value::Object(members) => Some(Value::Object(
            members
                .iter()
                .filter_map(|(name, child)| Some((name.clone(), below(name.as_str().into(), child)?)))
                .collect(),
        )),
        Value::Array(items) => {
            Some(items.iter().enumerate().filter_map(|(at, item)| below(at.into(), item)).collect())
        }
        _ => None,
    }
}

/// The ids that the verifier matches when the selection is presented, less one path of one choice.
fn verify(
    query: &Query,
    selection: &Selection,
    wallet: &[&CredentialView],
    withheld: Option<(usize, usize)>,
) -> Option<Vec<String>> {
    let mut views = Vec::new();
    for (index, choice) in selection.choices().iter().enumerate() {
        let held = wallet[choice.credential()];
        let kept = choice.paths().iter().enumerate().filter(|(at, _)| withheld != Some((index, *at)));
        let claims =
            disclose(held.claims(), &kept.map(|(_, path)| path.segments()).collect::<Vec<_>>()).unwrap();
        let view = CredentialView::new(held.format(), held.types().to_vec(), claims);
        views.push((choice.id(), view.with_holder_bound(choice.requires_holder_binding())));
    }
    let presented: Vec<_> =
        views.iter().enumerate().map(|(at, (id, view))| Presented::new(view, at, 0).answering(id)).collect();
    let matches = query.evaluate(&presented, query.submission(selection).as_ref()).ok()?;
    Some(matches.iter().map(|found| found.id().to_owned()).collect())
}

#[test]
fn a_selection_is_enough_and_none_of_it_is_spare() {
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let wishes: Vec<Wish> = (0..rng.usize(1..=3)).map(|index| wish(&mut rng, index)).collect();
        let mut wallet: Vec<_> = wishes.iter().map(|wish| &wish.held).collect();
        rng.shuffle(&mut wallet);
        for json in [dcql(&wishes), definition(&wishes)] {
            let query = Query::from_json(&json).unwrap_or_else(|refusal| panic!("seed {seed}: {refusal}"));
            let selection =
                Query::from_request(query.language(), query.as_json()).unwrap().select(&wallet).unwrap();
            let ids: Vec<String> = query.ids().map(str::to_owned).collect();
            assert_eq!(verify(&query, &selection, &wallet, None), Some(ids), "seed {seed}");
            for (index, (choice, wish)) in selection.choices().iter().zip(&wishes).enumerate() {
                assert_eq!(choice.paths().len(), wish.claims.len(), "seed {seed}");
                for path in 0..choice.paths().len() {
                    assert_eq!(verify(&query, &selection, &wallet, Some((index, path))), None, "seed {seed}");
                }
            }
        }
    }
}
