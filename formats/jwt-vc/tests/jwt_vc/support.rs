use attesta_base::Result;
use attesta_credential::{Binding, Checks, CredentialView, IssuerIdentity, Validity};
use attesta_crypto::{Algorithm, jws};
use attesta_jwt_vc::{Builder, DataModel, Presentation};
use serde_json::{Value, json};

pub use crate::w3c::*;

pub const BASE_CONTEXT: &str = "https://www.w3.org/2018/credentials/v1";

impl Party {
    pub fn new() -> Self {
        Self::with(Algorithm::Es256)
    }

    /// A credential about `subject`. `edit` changes `{"header", "payload"}` before they are signed.
    pub fn credential(&self, subject: &Party, edit: impl FnOnce(&mut Value)) -> Value {
        let vc = json!({
            "@context": [BASE_CONTEXT],
            "type": ["VerifiableCredential", "IdentityCredential"],
            "credentialSubject": {"given_name": "Erika"},
        });
        self.sign(
            json!({"iss": self.did(), "sub": subject.did(), "nbf": NOW - 10, "exp": NOW + 10, "vc": vc}),
            edit,
        )
    }

    /// A presentation of the credentials, likewise.
    pub fn presentation(&self, credentials: &[Value], edit: impl FnOnce(&mut Value)) -> Value {
        let vp = json!({"@context": [BASE_CONTEXT], "type": ["VerifiablePresentation"], "verifiableCredential": credentials});
        self.sign(json!({"iss": self.did(), "aud": AUDIENCE, "nonce": NONCE, "iat": NOW, "vp": vp}), edit)
    }

    fn sign(&self, payload: Value, edit: impl FnOnce(&mut Value)) -> Value {
        let mut token = json!({"header": {"typ": "JWT", "kid": self.name.method_url()}, "payload": payload});
        edit(&mut token);
        jws::sign(token["header"].clone(), &token["payload"], &self.key).unwrap().into()
    }
}

pub fn identity(issuer: &IssuerIdentity, claims: Value, now: i64) -> Builder<'_> {
    Builder::new(DataModel::V1, issuer, ["IdentityCredential"], Validity::new(now, now + 3600))
        .with_claims(serde_json::from_value(claims).unwrap())
}

pub fn remove(object: &mut Value, name: &str) {
    object.as_object_mut().unwrap().remove(name).unwrap();
}

pub fn verify(entry: &Value) -> Result<Vec<CredentialView>> {
    verify_with(entry, &binding(), &Checks::at(NOW))
}

pub fn verify_with(entry: &Value, binding: &Binding, checks: &Checks) -> Result<Vec<CredentialView>> {
    verify_parsed(Presentation::parse(entry)?, binding, checks)
}
