use attesta_base::Result;
use attesta_credential::{
    Binding, Checks, CredentialView, HeldCredential, IssuerIdentity, StatusReference, Validity,
};
use attesta_crypto::{Algorithm, hash};
use attesta_did::multikey;
use attesta_ldp_vc::{Builder, Contexts, DataModel, Held, Presentation, Suite, issue};
use serde_json::{Value, json};

pub use crate::w3c::*;

pub const V2: &str = "https://www.w3.org/ns/credentials/v2";
pub const EXAMPLES: &str = "https://www.w3.org/ns/credentials/examples/v2";

/// Every suite with every kind of key that it takes, in both data models.
pub fn every_kind() -> impl Iterator<Item = (DataModel, Suite, Algorithm)> {
    let suites = || {
        Suite::ALL.iter().flat_map(|suite| suite.algorithms().iter().map(|algorithm| (*suite, *algorithm)))
    };
    [DataModel::V1, DataModel::V2]
        .into_iter()
        .flat_map(move |model| suites().map(move |(suite, algorithm)| (model, suite, algorithm)))
}

impl Party {
    pub fn new() -> Self {
        Self::with(Algorithm::EdDsa)
    }

    /// A credential about `subject`, which `edit` changes before it is signed.
    pub fn credential(&self, subject: &Party, edit: impl FnOnce(&mut Value)) -> Value {
        let document = json!({
            "@context": [V2, EXAMPLES],
            "type": ["VerifiableCredential", "IdentityCredential"],
            "issuer": self.did(),
            "credentialSubject": {"id": subject.did(), "given_name": "Erika"},
            "proof": {"proofPurpose": "assertionMethod"},
        });
        self.sign(document, edit)
    }

    /// A presentation of the credentials, likewise.
    pub fn presentation(&self, credentials: &[Value], edit: impl FnOnce(&mut Value)) -> Value {
        let document = json!({
            "@context": [V2],
            "type": ["VerifiablePresentation"],
            "verifiableCredential": credentials,
            "proof": {"proofPurpose": "authentication", "challenge": NONCE, "domain": AUDIENCE},
        });
        self.sign(document, edit)
    }

    pub fn present(&self, credential: &Value, nonce: &str, now: i64) -> Value {
        let held = Held::parse(credential, &Contexts::default()).unwrap();
        held.present(&[], Some(&self.key), &Binding::new(nonce, AUDIENCE), now).unwrap()
    }

    /// `eddsa-jcs-2022`, spelled out so that it signs what the library would refuse to.
    fn sign(&self, mut document: Value, edit: impl FnOnce(&mut Value)) -> Value {
        document["proof"]["type"] = "DataIntegrityProof".into();
        document["proof"]["cryptosuite"] = "eddsa-jcs-2022".into();
        document["proof"]["verificationMethod"] = self.name.method_url().into();
        edit(&mut document);
        let mut proof = remove(&mut document, "proof");
        let message = [&proof, &document]
            .map(|part| hash::sha256(serde_json_canonicalizer::to_vec(part).unwrap()))
            .concat();
        proof["proofValue"] = multikey::encode_multibase(self.key.sign(&message).unwrap()).into();
        document["proof"] = proof;
        document
    }
}

pub fn status() -> StatusReference {
    StatusReference::Bitstring {
        uri: "https://issuer.example/status".into(),
        index: 7,
        purpose: "revocation".into(),
        size: 1,
    }
}

pub fn identity(model: DataModel, issuer: &IssuerIdentity, claims: Value, now: i64) -> Builder<'_> {
    Builder::new(model, issuer, ["IdentityCredential"], Validity::new(now, now + 3600))
        .with_claims(serde_json::from_value(claims).unwrap())
        .with_status([status()])
}

/// A credential whose RDF is signed.
pub fn issue_rdfc(claims: Value) -> Result<Value> {
    issue(
        identity(DataModel::V2, &Party::new().as_issuer(), claims, NOW),
        Suite::EddsaRdfc2022,
        &Contexts::default(),
    )
}

pub fn remove(object: &mut Value, name: &str) -> Value {
    object.as_object_mut().unwrap().remove(name).unwrap()
}

pub fn push(array: &mut Value, item: impl Into<Value>) {
    array.as_array_mut().unwrap().push(item.into());
}

pub fn verify(entry: &Value) -> Result<Vec<CredentialView>> {
    verify_with(entry, &Contexts::default(), &Checks::at(NOW))
}

pub fn verify_with(entry: &Value, contexts: &Contexts, checks: &Checks) -> Result<Vec<CredentialView>> {
    verify_parsed(Presentation::parse(entry, contexts)?, &binding(), checks)
}
