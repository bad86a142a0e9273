//! `attesta keys`, and what becomes of earlier credentials when a key changes.

use std::process::Command;

use attesta_tests::{Deployment, Service};
use serde_json::{Value, json};

const CONFIGURATIONS: [&str; 4] = ["identity_sd_jwt", "mdl", "identity_jwt_vc", "identity_ldp_vc"];

struct Scene {
    deployment: Deployment,
    issuer: Service,
    verifier: Service,
}

impl Scene {
    /// With a query for each configuration, of the same name.
    fn new() -> Self {
        let deployment = Deployment::init();
        let w3c = json!({"type_values": [["IdentityCredential"]]});
        let wanted = [
            ("dc+sd-jwt", json!({"vct_values": ["urn:example:identity:1"]})),
            ("mso_mdoc", json!({"doctype_value": "org.iso.18013.5.1.mDL"})),
            ("jwt_vc_json", w3c.clone()),
            ("ldp_vc", w3c),
        ];
        for (id, (format, meta)) in CONFIGURATIONS.into_iter().zip(wanted) {
            let query = json!({"credentials": [{"id": "it", "format": format, "meta": meta}]});
            deployment.write(&format!("queries/{id}.json"), query.to_string());
        }
        Self { issuer: deployment.issuer(), verifier: deployment.verifier(), deployment }
    }

    fn wallet(&self, name: &str, action: &str, link: &Value) -> attesta_tests::Finished {
        let link = link.as_str().unwrap();
        self.deployment.run(&["wallet", action, link, "--wallet", name, "--trust", "keys/ca.pem", "--yes"])
    }

    /// Gives the route of the credential's status.
    async fn issue(&self, wallet: &str, id: &str) -> String {
        let subject = json!({"given_name": "Erika", "family_name": "Mustermann", "birth_date": "1964-08-12", "age_over_18": true});
        let (backend, body) = (
            self.issuer.backend(),
            json!({"credential_configuration_ids": [id], "credential_subject_data": subject}),
        );
        let offer = backend.post("/oid4vci/backend/credential/offers", &body).await.expect(201);
        self.wallet(wallet, "accept", &offer["offer_uri"]).succeeded();
        let status = backend.get(offer["status_uri"].as_str().unwrap()).await.expect(200);
        format!(
            "/oid4vci/backend/credentials/{}/status",
            status["issuance_data"]["credential_identifiers"][0].as_str().unwrap()
        )
    }

    /// The code of the refusal, or else the request's status.
    async fn outcome(&self, wallet: &str, id: &str) -> Value {
        let backend = self.verifier.backend();
        let request =
            backend.post("/oid4vp/backend/auth/requests", &json!({"query_id": id})).await.expect(201);
        self.wallet(wallet, "present", &request["request_uri"]);
        let status = backend.get(request["status_uri"].as_str().unwrap()).await.expect(200);
        status.pointer("/error/code").unwrap_or(&status["status"]).clone()
    }
}

#[tokio::test]
async fn credentials_of_a_rotated_key_still_verify_and_can_still_be_revoked() {
    let (mut scene, mut routes) = (Scene::new(), Vec::new());
    for id in CONFIGURATIONS {
        routes.push(scene.issue("before.json", id).await);
    }
    for role in ["issuer", "mdoc", "verifier"] {
        let old = scene.deployment.read(&format!("keys/{role}.key"));
        scene.deployment.run(&["keys", "rotate", role]).succeeded();
        assert_ne!(scene.deployment.read(&format!("keys/{role}.key")), old);
    }
    scene.issuer.restart();
    scene.verifier.restart();
    for (id, route) in CONFIGURATIONS.into_iter().zip(routes) {
        scene.issue("after.json", id).await;
        assert_eq!(scene.outcome("before.json", id).await, "authorization_response_verified", "{id}");
        scene.issuer.backend().put(&route, &json!({"status": "revoked"})).await.expect(200);
        assert_eq!(scene.outcome("before.json", id).await, "credential_revoked", "{id}");
        assert_eq!(scene.outcome("after.json", id).await, "authorization_response_verified", "{id}");
    }
}

#[test]
fn the_remedy_that_check_names_for_a_new_host_works() {
    let deployment = Deployment::init().with("ATTESTA_VERIFIER__PUBLIC_URL", "https://id.example");
    assert!(deployment.run(&["check"]).failed().contains("attesta keys rotate verifier --keep-key"));
    deployment.run(&["keys", "rotate", "verifier", "--keep-key"]).succeeded();
    deployment.run(&["check"]).succeeded();
    assert!(deployment.run(&["keys", "list"]).succeeded().contains("id.example"));
}

#[test]
fn roots_can_be_tied_to_types_in_the_settings() {
    let with_root = |name: &str| {
        let rules = format!(r#"[{{ name = "{name}", types = ["org.iso.18013.5.1.mDL"] }}]"#);
        Deployment::init().with("ATTESTA_VERIFIER__TRUST__ROOTS", rules).run(&["check"])
    };
    with_root("development-ca").succeeded();
    assert!(with_root("development").failed().contains("did you mean `development-ca`"));
}

#[test]
#[ignore = "needs openssl"]
fn a_request_goes_to_a_ca_and_its_answer_is_imported() {
    let deployment = Deployment::init();
    let request = deployment.run(&[
        "keys",
        "csr",
        "verifier",
        "--new-key",
        "--country",
        "de",
        "--organization",
        "Müller & Co",
    ]);
    deployment.write("request.pem", request.succeeded());
    for arguments in [
        "req -x509 -nodes -newkey rsa:2048 -subj /CN=Registrar -keyout root.key -out root.pem -days 90",
        "x509 -req -in request.pem -copy_extensions copy -days 90 -CA root.pem -CAkey root.key -outform der -out answer.cer",
    ] {
        let openssl =
            Command::new("openssl").args(arguments.split(' ')).current_dir(deployment.path(".")).output();
        assert!(openssl.unwrap().status.success(), "{arguments}");
    }
    assert!(
        deployment
            .run(&["keys", "import", "issuer", "answer.cer"])
            .failed()
            .contains("no certificate is for")
    );
    let report = deployment.run(&["keys", "import", "verifier", "root.pem", "answer.cer"]).succeeded();
    assert!(
        ["C=DE, O=Müller & Co", "CN=Registrar", "x509_hash:"].iter().all(|part| report.contains(part)),
        "{report}"
    );
    deployment.run(&["check"]).succeeded();
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn the_crl_that_development_certificates_name_is_served_while_the_folder_has_it() {
    let deployment = Deployment::init();
    let openssl = |line: &str| {
        let output = Command::new("openssl").args(line.split(' ')).current_dir(deployment.path("")).output();
        let output = output.unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert!(openssl("x509 -in keys/mdoc.pem -noout -text").contains("URI:https://localhost/ca.crl"));
    for service in [deployment.verifier(), deployment.issuer()] {
        let answer = service.public().request(reqwest::Method::GET, "/ca.crl").send().await.unwrap();
        assert_eq!(answer.headers()["content-type"], "application/pkix-crl");
        deployment.write("served.crl", answer.bytes().await.unwrap());
        assert!(openssl("crl -inform DER -in served.crl -CAfile keys/ca.pem -noout").contains("verify OK"));
    }
    std::fs::remove_file(deployment.path("trust/development-ca.crl")).unwrap();
    let issuer = deployment.issuer();
    assert_eq!(issuer.public().get("/ca.crl").await.status, 404);
}
