use attesta_crypto::jwe::{self, ContentEncryption, DecryptionKey, KeyManagement};
use attesta_crypto::{AgreementKey, Curve, PublicKey};

use crate::metadata::ISSUER;
use crate::support::*;

/// A wallet's key for the answer, and the member that asks for it.
pub fn response_key() -> (DecryptionKey, Value) {
    let key = DecryptionKey::from(AgreementKey::generate(Curve::P256).unwrap());
    let jwk = patched(key.public_key().unwrap().to_jwk().into(), &json!({"alg": "ECDH-ES", "kid": "mine"}));
    (key, json!({"jwk": jwk, "enc": "A256GCM"}))
}

pub fn opened(reply: &Reply, key: &DecryptionKey) -> Value {
    assert_eq!(reply.header("content-type"), "application/jwt", "{}", reply.text());
    serde_json::from_slice(&jwe::Encrypted::parse(&reply.text()).unwrap().decrypt(key).unwrap()).unwrap()
}

async fn issuer_key(rig: &Rig) -> PublicKey {
    PublicKey::from_jwk(&rig.get(ISSUER).await.ok(200)["credential_request_encryption"]["jwks"]["keys"][0])
        .unwrap()
}

async fn post_to(key: &PublicKey, wallet: &Wallet, route: &str, body: &Value) -> Reply {
    let (management, encryption) = (KeyManagement::EcdhEs, ContentEncryption::A128Gcm);
    let token = jwe::encrypt(json!({}), body.to_string().as_bytes(), key, management, encryption).unwrap();
    wallet
        .rig
        .send(
            "POST",
            route,
            &wallet.headers_but(route, "content-type", "application/jwt".into()).await,
            token,
        )
        .await
}

async fn request(wallet: &Wallet, encryption: &Value) -> Value {
    patched(
        credential_request(SD_JWT, &[wallet.proof().await]),
        &json!({"credential_response_encryption": encryption}),
    )
}

#[tokio::test]
async fn a_request_encrypted_to_one_replica_is_answered_by_another_to_the_wallets_key() {
    let rig = Rig::new();
    let (recipient, (key, wanted)) = (issuer_key(&rig.replica()).await, response_key());
    for zip in [Value::Null, json!("DEF")] {
        let wallet = rig.offer(json!({})).await.wallet().await;
        let body = request(&wallet, &patched(wanted.clone(), &json!({"zip": zip}))).await;
        let reply = post_to(&recipient, &wallet, CREDENTIAL, &body).await;
        let header = part(&reply.text(), 0);
        assert_eq!(
            [&header["kid"], &header["enc"], &header["zip"]],
            [&json!("mine"), &json!("A256GCM"), &zip]
        );
        rig.verified(&opened(&reply, &key)["credentials"][0]["credential"]);
    }
}

#[tokio::test]
async fn unusable_encryption_parameters_are_refused_before_anything_is_issued() {
    let rig = Rig::new();
    let (offered, recipient, (key, wanted)) =
        (rig.offer(json!({})).await, issuer_key(&rig).await, response_key());
    let wallet = offered.wallet().await;
    let jwk = |changes| json!({"jwk": patched(wanted["jwk"].clone(), &changes)});
    let (error, code) = ("invalid_encryption_parameters", "encryption_parameters_invalid");
    for changes in [
        json!({"enc": "A1GCM"}),
        json!({"zip": "GZ"}),
        json!({"jwk": null}),
        jwk(json!({"alg": null})),
        jwk(json!({"alg": "dir"})),
        jwk(json!({"alg": "RSA-OAEP"})),
        patched(jwk(json!({"alg": "ECDH-ES+A128KW"})), &json!({"alg": "ECDH-ES"})),
    ] {
        let body = request(&wallet, &patched(wanted.clone(), &changes)).await;
        offered.refused(post_to(&recipient, &wallet, CREDENTIAL, &body).await, error, code).await;
    }
    let body = request(&wallet, &wanted).await;
    offered.refused(wallet.post(CREDENTIAL, body.clone()).await, error, code).await;
    offered
        .refused(
            post_to(&key.public_key().unwrap(), &wallet, CREDENTIAL, &body).await,
            error,
            "decryption_failed",
        )
        .await;
    post_to(&recipient, &wallet, CREDENTIAL, &body).await.ok(200);
}

#[tokio::test]
async fn demanded_encryption_holds_for_deferred_requests_too_each_with_its_own_key() {
    let rig = Setup::new().settings(json!({"wallets": {"require_encryption": true}})).start();
    let (offered, recipient) = (rig.offer(json!({"deferred": true})).await, issuer_key(&rig).await);
    let (wallet, (key, wanted), error) =
        (offered.wallet().await, response_key(), "invalid_encryption_parameters");
    wallet.fetch(SD_JWT).await.refused(error);
    post_to(&recipient, &wallet, CREDENTIAL, &request(&wallet, &Value::Null).await).await.refused(error);
    let reply = post_to(&recipient, &wallet, CREDENTIAL, &request(&wallet, &wanted).await).await;
    let mut body = json!({"transaction_id": opened(&reply, &key)["transaction_id"]});
    rig.backend("POST", &format!("{}/complete", offered.status_uri()), json!({})).await.ok(200);
    wallet.post(DEFERRED, body.clone()).await.refused(error);
    let (later_key, wanted) = response_key();
    body["credential_response_encryption"] = wanted;
    rig.verified(&opened(&post_to(&recipient, &wallet, DEFERRED, &body).await, &later_key)["credentials"][0]["credential"]);
}
