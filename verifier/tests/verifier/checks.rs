//! Each test breaks one thing in a presentation that is otherwise the one in `the_twin_passes`.

use attesta_base::b64;
use attesta_credential::IssuerIdentity;
use attesta_crypto::hash;
use attesta_mdoc::SessionTranscript;
use serde_json::{Value, json};

use crate::fixture::{Fixture, MDL, MDL_NAMESPACE, Setup, age_query};
use crate::wallet::{DAY, Exchange, SdJwt, new_key};

async fn refuses(code: &str, presentation: impl Fn(&Fixture, &Exchange) -> String) -> Value {
    let fixture = Fixture::new();
    let mut error = Value::Null;
    for mode in ["direct_post", "direct_post.jwt"] {
        let exchange = fixture.exchange(json!({"response_mode": mode})).await;
        error = exchange.refused(exchange.answer(&presentation(&fixture, &exchange)).await, code).await;
    }
    error
}

async fn refuses_proof(code: &str, changes: impl Fn(&Exchange) -> Value) -> Value {
    refuses(code, |fixture, exchange| exchange.present_with(&fixture.sd_jwt(), changes(exchange))).await
}

async fn refuses_credential(code: &str, credential: impl Fn(&Fixture) -> SdJwt) -> Value {
    refuses(code, |fixture, exchange| exchange.present_with(&credential(fixture), json!({}))).await
}

fn adult(fixture: &Fixture, issuer: &IssuerIdentity, changes: Value) -> SdJwt {
    fixture.sd_jwt_with(issuer, changes, json!({"age_over_18": true}))
}

#[tokio::test]
async fn the_twin_passes() {
    let fixture = Fixture::new();
    for mode in ["direct_post", "direct_post.jwt"] {
        let exchange = fixture.exchange(json!({"response_mode": mode})).await;
        let credential = exchange.verified(exchange.answer(&exchange.present()).await).await;
        assert_eq!(credential["holder_bound"], true);
    }
}

#[tokio::test]
async fn another_nonce_is_refused() {
    refuses_proof("nonce_mismatch", |_| json!({"nonce": "another"})).await;
}

#[tokio::test]
async fn the_audience_must_be_the_whole_client_id() {
    refuses_proof(
        "audience_mismatch",
        |exchange| json!({"aud": exchange.text("client_id").split_once(':').unwrap().1}),
    )
    .await;
    refuses_proof("audience_mismatch", |exchange| json!({"aud": format!("{}x", exchange.text("client_id"))}))
        .await;
}

#[tokio::test]
async fn a_proof_from_a_year_ago_or_ahead_is_refused() {
    for offset in [-365 * DAY, 365 * DAY] {
        refuses_proof("presentation_not_fresh", |exchange| json!({"iat": exchange.fixture.now() + offset}))
            .await;
    }
}

#[tokio::test]
async fn the_freshness_window_is_a_setting() {
    let fixture =
        Setup::new().settings(json!({"proof_max_age_seconds": 1000, "clock_skew_seconds": 500})).start();
    for (offset, passes) in [(-900, true), (-1100, false), (400, true), (600, false)] {
        let exchange = fixture.exchange(json!({})).await;
        let reply = exchange
            .answer(&exchange.present_with(&fixture.sd_jwt(), json!({"iat": fixture.now() + offset})))
            .await;
        assert_eq!(reply.status == 200, passes, "{offset}: {}", reply.text);
    }
}

#[tokio::test]
async fn a_proof_over_other_disclosures_is_refused() {
    refuses_proof("sd_hash_mismatch", |_| json!({"sd_hash": b64::encode(hash::sha256("other"))})).await;
}

#[tokio::test]
async fn a_proof_by_another_key_is_refused() {
    refuses_credential("holder_signature_invalid", |fixture| SdJwt { key: new_key(), ..fixture.sd_jwt() })
        .await;
}

#[tokio::test]
async fn a_presentation_without_proof_passes_only_where_the_query_waives_it() {
    refuses("holder_binding_missing", |fixture, _| fixture.sd_jwt().unbound()).await;
    let mut query = age_query();
    query["credentials"][0]["require_cryptographic_holder_binding"] = false.into();
    let fixture = Setup::new().query("age", query).start();
    let exchange = fixture.exchange(json!({})).await;
    assert_eq!(
        exchange.verified(exchange.answer(&fixture.sd_jwt().unbound()).await).await["holder_bound"],
        false
    );
}

#[tokio::test]
async fn a_signature_by_another_key_than_the_certificates_is_refused() {
    refuses_credential("issuer_signature_invalid", |fixture| {
        let real = fixture.identity("issuer");
        adult(
            fixture,
            &IssuerIdentity::new(real.id(), new_key()).with_chain(real.chain().to_vec()),
            json!({}),
        )
    })
    .await;
}

#[tokio::test]
async fn an_issuer_under_another_root_is_refused() {
    let stranger = Fixture::new().identity("issuer");
    let error =
        refuses_credential("certificate_untrusted", |fixture| adult(fixture, &stranger, json!({}))).await;
    assert!(error["error_details"].as_str().unwrap().contains("trust/"), "{error}");
}

#[tokio::test]
async fn the_verifiers_own_certificate_cannot_issue() {
    refuses_credential("certificate_wrong_purpose", |fixture| {
        adult(fixture, &fixture.identity("verifier"), json!({}))
    })
    .await;
}

#[tokio::test]
async fn an_unsigned_credential_is_refused() {
    refuses_credential("algorithm_not_allowed", |fixture| {
        let good = fixture.sd_jwt();
        let header = b64::encode(json!({"alg": "none", "typ": "dc+sd-jwt"}).to_string());
        SdJwt { jwt: format!("{header}.{}.", good.jwt.split('.').nth(1).unwrap()), ..good }
    })
    .await;
}

#[tokio::test]
async fn an_algorithm_that_the_operator_left_out_is_refused() {
    let cases = [("ES256", json!(["ES256"]), 200), ("EdDSA", json!(["EdDSA", "Ed25519"]), 400)];
    for (algorithm, announced, status) in cases {
        let fixture = Setup::new().settings(json!({"algorithms": [algorithm]})).start();
        let exchange = fixture.exchange(json!({})).await;
        assert_eq!(
            exchange.request["client_metadata"]["vp_formats_supported"]["dc+sd-jwt"]["sd-jwt_alg_values"],
            announced
        );
        exchange.answer(&exchange.present()).await.expect(status);
    }
}

#[tokio::test]
async fn a_credential_outside_its_validity_is_refused() {
    let with = |fixture: &Fixture, changes| adult(fixture, &fixture.identity("issuer"), changes);
    refuses_credential("credential_expired", |fixture| with(fixture, json!({"exp": fixture.now() - 1})))
        .await;
    refuses_credential("credential_not_yet_valid", |fixture| {
        with(fixture, json!({"nbf": fixture.now() + 3600}))
    })
    .await;
}

#[tokio::test]
async fn a_disclosure_that_the_issuer_did_not_sign_is_refused() {
    refuses_credential("disclosure_unreferenced", |fixture| {
        let mut credential = fixture.sd_jwt();
        credential.disclosures.push(b64::encode(json!(["salt", "given_name", "Mallory"]).to_string()));
        credential
    })
    .await;
}

#[tokio::test]
async fn the_query_is_evaluated_on_what_was_disclosed() {
    let issued = |fixture: &Fixture, changes, claims| {
        fixture.sd_jwt_with(&fixture.identity("issuer"), changes, claims)
    };
    let error =
        refuses_credential("claim_missing", |fixture| SdJwt { disclosures: Vec::new(), ..fixture.sd_jwt() })
            .await;
    assert!(error["message"].as_str().unwrap().contains("age_over_18"), "{error}");
    refuses_credential("claim_value_mismatch", |fixture| {
        issued(fixture, json!({}), json!({"age_over_18": false}))
    })
    .await;
    refuses_credential("claim_value_mismatch", |fixture| {
        issued(fixture, json!({}), json!({"age_over_18": "true"}))
    })
    .await;
    refuses_credential("credential_type_mismatch", |fixture| {
        issued(fixture, json!({"vct": "urn:example:other"}), json!({"age_over_18": true}))
    })
    .await;
}

#[tokio::test]
async fn the_vp_token_must_answer_the_query_and_nothing_else() {
    let fixture = Fixture::new();
    type Shape = fn(String) -> Value;
    let cases: [(&str, Shape); 4] = [
        ("credential_missing", |_| json!({})),
        ("credential_not_requested", |good| json!({"other": [good]})),
        ("credential_not_requested", |good| json!({"age": [good], "other": [good]})),
        ("too_many_credentials", |good| json!({"age": [good, good]})),
    ];
    for (code, shape) in cases {
        let exchange = fixture.exchange(json!({})).await;
        exchange.refused(exchange.respond(json!({"vp_token": shape(exchange.present())})).await, code).await;
    }
}

#[tokio::test]
async fn one_bad_presentation_among_several_refuses_them_all() {
    let mut query = age_query();
    query["credentials"][0]["multiple"] = true.into();
    let fixture = Setup::new().query("age", query).start();
    let exchange = fixture.exchange(json!({})).await;
    exchange
        .respond(json!({"vp_token": {"age": [exchange.present(), exchange.present()]}}))
        .await
        .expect(200);
    assert_eq!(exchange.status().await["verified_data"]["credential_claims"].as_array().unwrap().len(), 2);
    let exchange = fixture.exchange(json!({})).await;
    let replayed = exchange.present_with(&fixture.sd_jwt(), json!({"nonce": "another"}));
    let reply = exchange.respond(json!({"vp_token": {"age": [exchange.present(), replayed]}})).await;
    exchange.refused(reply, "nonce_mismatch").await;
}

#[tokio::test]
async fn a_policy_replaces_the_folders_trust() {
    let policy = |roots| json!({"query": age_query(), "policy": {"trust": {"roots": roots}}});
    let fixture = Setup::new()
        .query("fitting", policy(json!([{"name": "development-ca", "types": [crate::fixture::VCT]}])))
        .query("other_type", policy(json!([{"name": "development-ca", "types": ["urn:example:other"]}])))
        .start();
    let exchange = fixture.exchange(json!({"query_id": "fitting"})).await;
    exchange.verified(exchange.answer(&exchange.present()).await).await;
    let exchange = fixture.exchange(json!({"query_id": "other_type"})).await;
    exchange.refused(exchange.answer(&exchange.present()).await, "issuer_not_authorized").await;
}

#[tokio::test]
async fn an_mdoc_must_cover_client_nonce_key_and_response_uri() {
    let fixture = Fixture::new();
    for broken in [None, Some("client_id"), Some("nonce"), Some("thumbprint"), Some("response_uri")] {
        let exchange = fixture.exchange(json!({"query_id": "mdl", "response_mode": "direct_post.jwt"})).await;
        let value = |name| if broken == Some(name) { "another" } else { exchange.text(name) };
        let thumbprint = (broken != Some("thumbprint")).then(|| exchange.encryption_key().thumbprint());
        let transcript = SessionTranscript::openid4vp(
            value("client_id"),
            value("nonce"),
            thumbprint,
            value("response_uri"),
        );
        let reply = exchange.respond(json!({"vp_token": {"mdl": [exchange.present_mdl(transcript)]}})).await;
        if broken.is_some() {
            exchange.refused(reply, "holder_signature_invalid").await;
        } else {
            let credential = exchange.verified(reply).await;
            assert_eq!(
                (&credential["type"], &credential["claims"]),
                (&json!(MDL), &json!({MDL_NAMESPACE: {"age_over_18": true}}))
            );
        }
    }
}

#[tokio::test]
async fn a_genuine_credential_of_another_format_is_refused() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({"query_id": "mdl"})).await;
    let reply = exchange.respond(json!({"vp_token": {"mdl": [exchange.present()]}})).await;
    exchange.refused(reply, "credential_format_mismatch").await;
}
