use crate::support::*;

#[test]
fn a_mistake_in_a_file_is_reported_with_its_place() {
    let claim = |claim| json!({"claims": {"x": claim}});
    for (id, changes, expected) in [
        (SD_JWT, json!({"validty": "1d"}), "unknown field `validty`"),
        (SD_JWT, json!({"validity": 365}), "`validity`: expected a period"),
        (SD_JWT, json!({"format": "pdf"}), "unknown format `pdf`"),
        (SD_JWT, json!({"doctype": "x"}), "`doctype` does not apply"),
        (SD_JWT, json!({"scope": "two words"}), "`scope` must be"),
        (SD_JWT, json!({"scope": MDL}), "`scope` is also that of"),
        (SD_JWT, json!({"claims": {}}), "`claims` is empty"),
        (SD_JWT, json!({"claims": {"cnf": {"type": "string"}}}), "`cnf` has a name that its format reserves"),
        (SD_JWT, json!({"claims": {"aud": {"type": "string"}}}), "`aud` needs `\"disclosable\": false`"),
        (SD_JWT, json!({"display": [{"name": "a"}, {"name": "b"}]}), "two entries have the locale `en`"),
        (SD_JWT, json!({"key_attestation": {}}), "wallet-providers/"),
        (SD_JWT, claim(json!({"type": "text"})), "`claims.x.type`: unknown variant `text`"),
        (SD_JWT, claim(json!({"type": "array"})), "`x` must have `items`"),
        (SD_JWT, claim(json!({"type": "date", "default": "soon"})), "`x` has a `default` that does not fit"),
        (SD_JWT, claim(json!({"type": "boolean", "computed": "random"})), "`x` is `computed`"),
        (SD_JWT, claim(json!({"type": "string", "namespace": "n"})), "`x` has `namespace`"),
        (MDL, json!({"doctype": null}), "needs `doctype`"),
        (MDL, json!({"holder_binding": false}), "always bound"),
        (JWT_VC, json!({"types": []}), "needs `types`"),
        (JWT_VC, claim(json!({"type": "string", "disclosable": true})), "SD-JWT VC only"),
        (LDP_VC, json!({"cryptosuite": "eddsa-rdfc-2022"}), "eddsa-rdfc-2022"),
        (LDP_VC, json!({"context": ["https://unknown.example/v1"]}), "https://unknown.example/v1"),
        (
            LDP_VC,
            json!({"context": [{"IdentityCredential": "https://example.org/IdentityCredential"}]}),
            "given_name",
        ),
    ] {
        let problems = Setup::new().credential(id, changes).problems();
        assert!(problems.contains(expected) && problems.contains(".json"), "{expected}: {problems}");
    }
}

#[test]
fn an_audience_that_is_always_shown_is_no_mistake() {
    let claims = json!({"claims": {"aud": {"type": "string", "disclosable": false}}});
    assert!(Setup::new().credential(SD_JWT, claims).try_start().is_ok());
}

#[test]
fn every_broken_file_and_setting_is_reported_at_once() {
    let setup = Setup::new()
        .file("credentials/a.json", "{\n  \"format\": ,")
        .credential(MDL, json!({"doctype": null}));
    let problems = setup.settings(json!({"batch_size": 0})).problems();
    assert!(
        ["a.json:2:", "mdl.json", "issuer.batch_size"].iter().all(|place| problems.contains(place)),
        "{problems}"
    );
}

#[test]
fn a_mistake_in_the_settings_is_reported_under_its_name() {
    let oidc = json!({"issuer": "https://id.example", "client_id": "c"});
    let sign_in =
        |changes| json!({"sign_in": {"a": patched(json!({"credentials": [MDL], "oidc": oidc}), &changes)}});
    assert!(Setup::new().settings(sign_in(json!({}))).try_start().is_ok());
    for (settings, place) in [
        (json!({"did": "did:web:issuer.example"}), "issuer.did"),
        (json!({"offer_ttl_seconds": 0}), "issuer.offer_ttl_seconds"),
        (json!({"wallets": {"redirect_uris": ["http://wallet.example"]}}), "issuer.wallets.redirect_uris"),
        (sign_in(json!({"oidc": null})), "issuer.sign_in.a: needs exactly one"),
        (
            sign_in(json!({"oidc": {"issuer": "http://id.example", "client_id": "c"}})),
            "issuer.sign_in.a.oidc.issuer",
        ),
        (sign_in(json!({"credentials": ["other"]})), "issuer.sign_in.a.credentials"),
        (sign_in(json!({"claims": {"other": ["sub"]}})), "issuer.sign_in.a.claims.other"),
    ] {
        let problems = Setup::new().settings(settings).problems();
        assert!(problems.contains(place), "{place}: {problems}");
    }
}

#[test]
fn the_mdoc_key_is_needed_only_for_mdocs() {
    let without = |files: &[&str]| {
        let setup = Setup::new();
        files.iter().for_each(|file| std::fs::remove_file(setup.path(file)).unwrap());
        setup
    };
    assert!(without(&["keys/mdoc.key"]).problems().contains("issuer.mdoc_key"));
    assert!(without(&["keys/mdoc.key", "credentials/mdl.json"]).try_start().is_ok());
}

#[tokio::test]
async fn the_backend_lists_what_each_configuration_takes() {
    let listed =
        Rig::new().read("/oid4vci/backend/credential/configurations").await["configurations"].clone();
    assert_eq!(listed.as_array().unwrap().len(), SHIPPED.len());
    for configuration in listed.as_array().unwrap() {
        let claims = configuration["claims"].as_object().unwrap().iter();
        let mut required: Vec<_> =
            claims.filter(|(_, claim)| claim["required"] == true).map(|(name, _)| name).collect();
        required.sort();
        assert_eq!(required, ["age_over_18", "birth_date", "family_name", "given_name"]);
    }
}
