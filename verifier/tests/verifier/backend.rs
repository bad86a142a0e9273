//! The three Universal OID4VP endpoints.

use serde_json::{Value, json};

use crate::fixture::{Fixture, ORIGIN, REQUESTS, Setup, VCT};
use crate::wallet::parameter;

#[tokio::test]
async fn a_website_gets_verified_claims_in_three_calls() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({})).await;
    assert_eq!(exchange.status().await["status"], "authorization_request_retrieved");
    let presentation = exchange.present();
    let credential = exchange.verified(exchange.answer(&presentation).await).await;
    assert_eq!(credential["id"], "age");
    assert_eq!(credential["type"], VCT);
    assert_eq!(credential["format"], "dc+sd-jwt");
    assert_eq!(credential["issuer"], ORIGIN);
    assert_eq!(credential["claims"], json!({"age_over_18": true}));
    let status = exchange.status().await;
    assert_eq!(
        status["verified_data"]["authorization_response"],
        json!({"vp_token": {"age": [presentation]}})
    );
    assert_eq!((&status["query_id"], &status["definition_id"]), (&json!("age"), &json!("age")));

    let status_uri = exchange.created["status_uri"].as_str().unwrap();
    fixture.backend("DELETE", status_uri, "").await.expect(204);
    fixture.backend("GET", status_uri, "").await.refused(404, "unknown_auth_request", "does not exist");
    fixture.backend("DELETE", status_uri, "").await.expect(404);
}

#[tokio::test]
async fn every_backend_route_needs_a_key() {
    let fixture = Fixture::new();
    let created = fixture.create(json!({"correlation_id": "a"})).await.expect(201);
    let one = created["status_uri"].as_str().unwrap();
    for (method, target) in
        [("POST", REQUESTS), ("GET", one), ("DELETE", one), ("GET", &format!("{one}/timeline"))]
    {
        fixture.public(method, target, "application/json", r#"{"query_id":"age"}"#).await.expect(401);
    }
    assert_eq!(fixture.backend("GET", one, "").await.expect(200)["status"], "authorization_request_created");
}

#[tokio::test]
async fn a_correlation_id_is_kept_as_given_and_hidden_from_the_wallet() {
    let fixture = Fixture::new();
    let id = "order/17 ?#%&é";
    let exchange = fixture.exchange(json!({"correlation_id": id})).await;
    assert_eq!(exchange.status().await["correlation_id"], id);
    assert!(!format!("{} {}", exchange.created["request_uri"], exchange.request).contains("order"));
    fixture.create(json!({"correlation_id": id})).await.refused(409, "auth_request_exists", "correlation_id");
    exchange.verified(exchange.answer(&exchange.present()).await).await;
}

#[tokio::test]
async fn a_deleted_request_stays_dead_when_its_correlation_id_is_used_again() {
    let fixture = Fixture::new();
    let old = fixture.exchange(json!({"correlation_id": "a"})).await;
    fixture.backend("DELETE", &format!("{REQUESTS}/a"), "").await.expect(204);
    let new = fixture.exchange(json!({"correlation_id": "a"})).await;
    fixture.get(&parameter(&old.created["request_uri"], "request_uri").unwrap()).await.expect(404);
    old.answer(&old.present()).await.expect(404);
    new.verified(new.answer(&new.present()).await).await;
}

#[tokio::test]
async fn a_long_poll_is_not_given_the_next_request_under_its_correlation_id() {
    let fixture = Fixture::new();
    for (replaced, status) in [(false, 200), (true, 404)] {
        let fields = json!({"correlation_id": format!("order-{status}")});
        let mut exchange = fixture.exchange(fields.clone()).await;
        let target = format!("{}?wait=30", exchange.created["status_uri"].as_str().unwrap());
        let mut poll = std::pin::pin!(fixture.backend("GET", &target, ""));
        tokio::select! {
            biased;
            _ = &mut poll => panic!("it did not wait"),
            () = std::future::ready(()) => {}
        }
        if replaced {
            fixture.backend("DELETE", &format!("{REQUESTS}/order-{status}"), "").await.expect(204);
            exchange = fixture.exchange(fields).await;
        }
        exchange.verified(exchange.answer(&exchange.present()).await).await;
        poll.await.expect(status);
    }
}

#[tokio::test]
async fn a_bad_field_is_named_and_nothing_is_created() {
    let fixture = Fixture::new();
    let cases = [
        ("query_id", json!("nothing"), 404),
        ("query_id", json!(7), 400),
        ("client_id", json!("x509_san_dns:other.example"), 404),
        ("ttl_seconds", json!(0), 400),
        ("ttl_seconds", json!(86_401), 400),
        ("ttl_seconds", json!(-1), 400),
        ("response_mode", json!("fragment"), 400),
        ("response_type", json!("code"), 400),
        ("protocol", json!("oid4vp-draft21"), 400),
        ("request_uri_method", json!("PUT"), 400),
        ("request_uri_base", json!("javascript:alert(1)//"), 400),
        ("request_uri_base", json!("http://wallet.example"), 400),
        ("request_uri_base", json!("https://wallet.example/#x"), 400),
        ("request_uri_base", json!("no scheme"), 400),
        ("direct_post_response_redirect_uri", json!("http://shop.example/"), 400),
        ("direct_post_response_redirect_uri", json!("https://shop.example/\r\nX: y"), 400),
        ("direct_post_response_redirect_uri", json!("https://shop.example/?response_code=mine"), 400),
        ("require_response_code", json!(true), 400),
        ("qr_code", json!({"color_dark": "no colour"}), 400),
        ("callback", json!({"url": "ftp://shop.example"}), 400),
        ("transaction_data", json!(["not base64url"]), 400),
    ];
    for (field, value, status) in cases {
        let reply = fixture.create(json!({"correlation_id": "a", field: value})).await;
        reply.expect(status);
        assert!(reply.text.contains(field.trim_end_matches("_id")), "{field}: {}", reply.text);
    }
    for id in ["", ".", "..", "a\nb", &"x".repeat(257)] {
        fixture.create(json!({"correlation_id": id})).await.refused(
            400,
            "auth_request_invalid",
            "correlation_id",
        );
    }
    fixture.create(json!({"correlation_id": "a", "qr_code": null, "unknown": 1})).await.expect(201);
}

#[tokio::test]
async fn the_link_starts_with_the_base_that_was_asked_for() {
    let fixture = Fixture::new();
    for (base, start) in [
        (Value::Null, "openid4vp://?client_id=x509_hash%3A"),
        (json!("haip-vp://"), "haip-vp://?client_id="),
        (json!("https://wallet.example/open?lang=en"), "https://wallet.example/open?lang=en&client_id="),
    ] {
        let created = fixture.create(json!({"request_uri_base": base})).await.expect(201);
        assert!(created["request_uri"].as_str().unwrap().starts_with(start), "{created}");
        assert_eq!(created.get("qr_uri"), None);
    }
    let created = fixture.create(json!({"qr_code": {}})).await.expect(201);
    assert!(created["qr_uri"].as_str().unwrap().starts_with("data:image/png;base64,iVBOR"));
}

#[tokio::test]
async fn allow_lists_admit_whole_hosts_and_path_segments_only() {
    let lists =
        json!({"allowed_redirects": ["https://shop.example/back"], "allowed_wallets": ["haip-vp://"]});
    let fixture = Setup::new().settings(lists).start();
    let redirect = |uri| fixture.create(json!({"direct_post_response_redirect_uri": uri}));
    redirect("https://shop.example/back/1?x=y").await.expect(201);
    for uri in [
        "https://shop.example/backdoor",
        "https://shop.example/back/../out",
        "https://shop.example.test/back",
    ] {
        redirect(uri).await.refused(400, "auth_request_invalid", "allowed_redirects");
    }
    fixture.create(json!({"request_uri_base": "haip-vp://"})).await.expect(201);
    fixture.create(json!({"request_uri_base": "other://"})).await.refused(
        400,
        "auth_request_invalid",
        "allowed_wallets",
    );
}

#[tokio::test]
async fn a_request_ends_with_its_lifetime() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({"ttl_seconds": 100})).await;
    fixture.platform.clock.advance(80);
    exchange.status().await;
    fixture.platform.clock.advance(22);
    exchange.answer(&exchange.present()).await.expect(404);
    exchange.poll("").await.expect(404);
}

#[tokio::test]
async fn a_late_result_stays_long_enough_to_be_read() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({"ttl_seconds": 100})).await;
    fixture.platform.clock.advance(80);
    let reply = exchange.answer(&exchange.present()).await;
    fixture.platform.clock.advance(40);
    exchange.verified(reply).await;
    fixture.platform.clock.advance(21);
    exchange.poll("").await.expect(404);
}

#[tokio::test]
async fn a_long_poll_answers_at_the_next_change() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({})).await;
    let presentation = exchange.present();
    let (waited, _) = tokio::join!(exchange.poll("?wait=60"), async {
        tokio::task::yield_now().await;
        exchange.answer(&presentation).await
    });
    assert_eq!(waited.expect(200)["verified_data"]["credential_claims"][0]["claims"]["age_over_18"], true);
    exchange.poll("?wait=soon").await.refused(400, "malformed", "wait");
}

#[tokio::test]
async fn a_long_poll_ends_with_its_time_a_deletion_or_a_shutdown() {
    let fixture = Fixture::new();
    let exchange = fixture.exchange(json!({"correlation_id": "a"})).await;
    assert_eq!(exchange.poll("?wait=0").await.expect(200)["status"], "authorization_request_retrieved");
    let target = format!("{REQUESTS}/a");
    let (waited, _) = tokio::join!(exchange.poll("?wait=60"), fixture.backend("DELETE", &target, ""));
    waited.expect(404);
    let exchange = fixture.exchange(json!({})).await;
    let (waited, ()) = tokio::join!(exchange.poll("?wait=60"), async { fixture.platform.shutdown.begin() });
    assert_eq!(waited.expect(200)["status"], "authorization_request_retrieved");
}

#[tokio::test]
async fn the_timeline_tells_each_step_and_no_claim() {
    let fixture = Fixture::new();
    let claims = json!({"age_over_18": true, "given_name": "Erika"});
    let credential = fixture.sd_jwt_with(&fixture.identity("issuer"), json!({}), claims);
    let steps = |timeline: &Value| -> Vec<Value> {
        timeline["events"].as_array().unwrap().iter().map(|event| event["step"].clone()).collect()
    };
    let good = fixture.exchange(json!({})).await;
    good.answer(&good.present_with(&credential, json!({}))).await.expect(200);
    let timeline = good.poll("/timeline").await.expect(200);
    let expected =
        ["created", "request_fetched", "response_received", "credential_check", "query_check", "verified"];
    assert_eq!(steps(&timeline), expected);
    assert!(!timeline.to_string().contains("Erika"));

    let bad = fixture.exchange(json!({})).await;
    bad.post("junk".into()).await.expect(400);
    bad.post("more junk".into()).await.expect(400);
    bad.answer(&bad.present_with(&credential, json!({"aud": "someone else"}))).await.expect(400);
    let timeline = bad.poll("/timeline").await.expect(200);
    assert_eq!(steps(&timeline)[2..], ["response_unreadable", "response_received", "credential_check"]);
    let error = &timeline["events"][4]["error"];
    assert_eq!((&error["expected"], &error["received"]), (&bad.request["client_id"], &json!("someone else")));
    assert!(error["hint"].is_string());
}
