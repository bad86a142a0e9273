//! An auth request has one outcome, and junk is not one.

use std::sync::Arc;

use serde_json::json;

use crate::fixture::Fixture;
use crate::wallet::{form, parameter};

#[tokio::test]
async fn a_second_answer_changes_nothing() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({})).await;
    let presentation = exchange.present();
    exchange.answer(&presentation).await.expect(200);
    exchange.turns_away(exchange.answer(&presentation), "already been answered").await;
    exchange.turns_away(exchange.respond(json!({"error": "access_denied"})), "already been answered").await;
    fixture.get(&parameter(&exchange.created["request_uri"], "request_uri").unwrap()).await.expect(400);
}

#[tokio::test]
async fn a_refused_request_cannot_be_tried_again() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({})).await;
    exchange.refused(exchange.answer(&fixture.sd_jwt().unbound()).await, "holder_binding_missing").await;
    exchange.turns_away(exchange.answer(&exchange.present()), "already been answered").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn of_answers_that_race_one_wins_and_its_claims_are_the_result() {
    let fixture = Arc::new(Fixture::new());
    for _ in 0..5 {
        let exchange = fixture.exchange(json!({})).await;
        let start = Arc::new(tokio::sync::Barrier::new(16));
        let racers: Vec<_> = (0..16)
            .map(|racer| {
                let claims = json!({"age_over_18": true, "racer": racer});
                let credential = fixture.sd_jwt_with(&fixture.identity("issuer"), json!({}), claims);
                let token = json!({"age": [exchange.present_with(&credential, json!({}))]}).to_string();
                let body = form(&[("vp_token", &token), ("state", exchange.text("state"))]);
                let (fixture, uri, start) =
                    (fixture.clone(), exchange.text("response_uri").to_owned(), start.clone());
                tokio::spawn(async move {
                    start.wait().await;
                    (fixture.post_form(&uri, body).await.status == 200).then_some(racer)
                })
            })
            .collect();
        let mut winners = Vec::new();
        for racer in racers {
            winners.extend(racer.await.unwrap());
        }
        let status = exchange.status().await;
        assert_eq!(
            json!(winners),
            json!([status["verified_data"]["credential_claims"][0]["claims"]["racer"]])
        );
    }
}

#[tokio::test]
async fn junk_is_turned_away_and_the_wallet_can_still_answer() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({})).await;
    let (good, state) = (exchange.present(), exchange.text("state"));
    let with_state = |token: &str| form(&[("vp_token", token), ("state", state)]);
    let cases = [
        (String::new(), "neither `vp_token` nor `error`"),
        ("%ff%fe=%".to_owned(), "neither `vp_token` nor `error`"),
        (with_state("{\"age\":"), "not valid JSON"),
        (with_state(&"[".repeat(10_000)), "nested deeper"),
        (with_state("[1]"), "not an object"),
        (with_state(r#"{"age":[]}"#), "empty list"),
        (with_state(r#"{"age":[7]}"#), "`age`"),
        (with_state(r#"{"age":["a.b.c~"]}"#), "base64url"),
        (with_state(&json!({"age": vec![&good; 33]}).to_string()), "limit of 32"),
        (with_state(&json!({"age": [good]}).to_string()) + "&state=again", "given twice"),
        (form(&[("response", "a.b.c.d.e")]), "was not asked for"),
        ("x".repeat(9 << 20), "limit"),
    ];
    for (body, words) in cases {
        exchange.turns_away(exchange.post(body), words).await;
    }
    exchange.verified(exchange.answer(&good).await).await;
}

#[tokio::test]
async fn an_answer_needs_this_requests_state() {
    let fixture = Fixture::new();
    for mode in ["direct_post", "direct_post.jwt"] {
        let other = fixture.exchange(json!({})).await;
        let exchange = fixture.exchange(json!({"response_mode": mode})).await;
        let token = json!({"age": [exchange.present()]});
        exchange
            .turns_away(exchange.respond(json!({"vp_token": token, "state": other.text("state")})), "state")
            .await;
        exchange.turns_away(exchange.respond(json!({"vp_token": token, "state": null})), "state").await;
        exchange
            .turns_away(exchange.respond(json!({"error": "access_denied", "state": "another"})), "state")
            .await;
        exchange.verified(exchange.respond(json!({"vp_token": token})).await).await;
    }
}

#[tokio::test]
async fn an_invented_ticket_finds_nothing() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({"correlation_id": "a"})).await;
    let (base, ticket) = exchange.text("response_uri").rsplit_once('/').unwrap();
    let flipped = format!("{}{}", if ticket.starts_with('A') { 'B' } else { 'A' }, &ticket[1..]);
    for invented in ["a", "%ff", &flipped] {
        let reply = fixture.post_form(&format!("{base}/{invented}"), "error=access_denied").await;
        assert!(matches!(reply.status, 400 | 404), "{}", reply.text);
    }
    exchange.verified(exchange.answer(&exchange.present()).await).await;
}

#[tokio::test]
async fn a_wallets_error_ends_the_request_and_is_acknowledged() {
    let fixture = Fixture::new();
    for (error, code) in [("access_denied", "wallet_declined"), ("vp_formats_not_supported", "wallet_error")]
    {
        // In clear also where encryption was asked for, as section 8.3.1 allows.
        for (mode, in_clear) in [("direct_post", true), ("direct_post.jwt", true), ("direct_post.jwt", false)]
        {
            let exchange = fixture.exchange(json!({"response_mode": mode})).await;
            let members =
                json!({"error": error, "error_description": "no\nthanks", "state": exchange.text("state")});
            let reply =
                if in_clear { exchange.post_clear(&members).await } else { exchange.respond(members).await };
            assert_eq!(reply.expect(200), json!({}));
            assert_eq!(reply.headers["content-type"], "application/json");
            let status = exchange.status().await;
            assert_eq!((&status["status"], &status["error"]["code"]), (&json!("error"), &json!(code)));
            assert_eq!(
                status["error"]["message"],
                format!("the wallet answered `{error}`: no\u{fffd}thanks")
            );
        }
    }
}

#[tokio::test]
async fn a_portrait_of_two_megabytes_passes_encrypted() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({"response_mode": "direct_post.jwt"})).await;
    let portrait = attesta_base::b64::encode(vec![0xd8; 2 << 20]);
    let claims = json!({"age_over_18": true, "portrait": portrait});
    let credential = fixture.sd_jwt_with(&fixture.identity("issuer"), json!({}), claims);
    let reply = exchange.answer(&exchange.present_with(&credential, json!({}))).await;
    assert!(exchange.verified(reply).await["claims"]["portrait"] == portrait);
}

#[tokio::test]
async fn a_submission_that_dcql_does_not_check_is_not_passed_on() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({})).await;
    let token = json!({"age": [exchange.present()]});
    exchange
        .verified(exchange.respond(json!({"vp_token": token, "presentation_submission": {"id": "a"}})).await)
        .await;
    assert_eq!(
        exchange.status().await["verified_data"]["authorization_response"],
        json!({"vp_token": token})
    );
}
