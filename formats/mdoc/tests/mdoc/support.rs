//! An issuer, a holder and a verifier, and the means to change one thing in what they exchange.

use attesta_base::{Code, Result, b64};
use attesta_credential::{
    Binding, Checks, ClaimPath, HolderKey, IssuerIdentity, IssuerVerified, UnverifiedPresentation, Validity,
};
use attesta_crypto::cbor::{self, Value, encode};
use attesta_crypto::{Algorithm, PublicKey, SigningKey, cose};
use attesta_mdoc::{Builder, DeviceResponse, Held, Presentation, SessionTranscript, Verified};

pub const NOW: i64 = 1_800_000_000;
pub const DAY: i64 = 86_400;
pub const MAX_DOCUMENTS: usize = 16;
pub const MAX_ELEMENTS: usize = 1024;
pub const MDL: &str = "org.iso.18013.5.1.mDL";
pub const ISO: &str = "org.iso.18013.5.1";
pub const CLIENT_ID: &str = "x509_san_dns:shop.example";
pub const RESPONSE_URI: &str = "https://shop.example/response";

/// Paths into a DeviceResponse, for [`get`] and [`set`].
pub const ELEMENTS: &str = "documents/0/issuerSigned/nameSpaces/org.iso.18013.5.1";
pub const ISSUER_AUTH: &str = "documents/0/issuerSigned/issuerAuth";
pub const DEVICE_SIGNED: &str = "documents/0/deviceSigned";

pub struct World {
    pub issuer: IssuerIdentity,
    pub device: SigningKey,
    pub binding: Binding,
    pub checks: Checks,
}

impl World {
    pub fn new() -> Self {
        Self::with_keys(key(), key())
    }

    pub fn with_keys(signer: SigningKey, device: SigningKey) -> Self {
        let issuer = IssuerIdentity::new("https://issuer.example", signer).with_chain(vec![b"leaf".to_vec()]);
        Self { issuer, device, binding: binding("nonce"), checks: Checks::at(NOW) }
    }

    pub fn blank(&self) -> Builder<'_> {
        Builder::new(MDL, &self.issuer, Validity::new(NOW - DAY, NOW + DAY))
    }

    pub fn builder(&self) -> Builder<'_> {
        self.blank().with_element(ISO, "family_name", "Mustermann").with_element(ISO, "age_over_18", false)
    }

    pub fn holder(&self) -> HolderKey {
        HolderKey::new(self.device.public_key().clone())
    }

    /// The encoded IssuerSigned.
    pub fn issue(&self, builder: &Builder) -> Vec<u8> {
        b64::decode("the mdoc", builder.issue(&self.holder()).unwrap().as_str().unwrap()).unwrap()
    }

    pub fn held(&self, builder: &Builder) -> Held {
        Held::from_bytes(&self.issue(builder)).unwrap()
    }

    pub fn present(&self, held: &Held, paths: &[ClaimPath]) -> Result<Vec<u8>> {
        Ok(DeviceResponse::new(vec![held.disclose(paths, Some(&self.device), &self.binding)?]).to_bytes())
    }

    /// A DeviceResponse with every element.
    pub fn response_of(&self, builder: &Builder) -> Vec<u8> {
        self.present(&self.held(builder), &[ClaimPath::default()]).unwrap()
    }

    pub fn response(&self) -> Vec<u8> {
        self.response_of(&self.builder())
    }

    pub fn verify(&self, response: &[u8]) -> Result<Vec<Verified>> {
        let presentation = Presentation::from_bytes(response)?;
        let keys = vec![self.issuer.key().public_key().clone().into(); presentation.issuers().len()];
        presentation.verify_issuers(&keys, &self.checks)?.verify_holder(None, &self.binding, &self.checks)
    }

    #[track_caller]
    pub fn accepts(&self, response: &[u8]) -> Verified {
        self.verify(response).unwrap().remove(0)
    }

    #[track_caller]
    pub fn refuses(&self, response: &[u8], code: Code) {
        assert_refused(self.verify(response), code);
    }

    /// The response with a member of its MSO changed, and signed again by the issuer.
    pub fn with_mso(&self, response: &[u8], path: &str, value: impl Into<Option<Vec<u8>>>) -> Vec<u8> {
        let payload = set(&get(response, &format!("{ISSUER_AUTH}/2/*")), &format!("*/{path}"), value);
        let signer = cose::Template::new(self.issuer.key()).with_chain(self.issuer.chain());
        set(response, ISSUER_AUTH, signer.sign(&payload).unwrap())
    }

    /// The response with these DeviceNameSpaces, and signed again by the device.
    pub fn with_device_elements(&self, response: &[u8], namespaces: Vec<u8>) -> Vec<u8> {
        let namespaces = encode::embedded(namespaces);
        let signature = cose::Template::new(&self.device).sign_detached(&self.covered(&namespaces)).unwrap();
        let auth = encode::record([("deviceSignature", signature)]);
        set(response, DEVICE_SIGNED, encode::record([("nameSpaces", namespaces), ("deviceAuth", auth)]))
    }

    /// DeviceAuthenticationBytes.
    pub fn covered(&self, namespaces: &[u8]) -> Vec<u8> {
        let (context, transcript) = (encode::text("DeviceAuthentication"), &self.binding.transcripts()[0]);
        encode::embedded(encode::array([&context, transcript, &encode::text(MDL), namespaces]))
    }
}

pub fn key() -> SigningKey {
    SigningKey::generate(Algorithm::Es256).unwrap()
}

pub fn brainpool_key(seed: u8) -> SigningKey {
    struct Brainpool(ecdsa::SigningKey<bp256::BrainpoolP256r1>);
    impl attesta_crypto::Signer for Brainpool {
        fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
            let signature: ecdsa::Signature<_> = ecdsa::signature::Signer::sign(&self.0, message);
            Ok(signature.to_bytes().to_vec())
        }
    }
    let key = Brainpool(ecdsa::SigningKey::from_slice(&[seed; 32]).unwrap());
    let point = key.0.verifying_key().to_sec1_point(false);
    let public = PublicKey::from_point(attesta_crypto::Curve::BrainpoolP256r1, point.as_bytes()).unwrap();
    SigningKey::external(Algorithm::Esb256, public, key).unwrap()
}

pub fn transcript(nonce: &str) -> Vec<u8> {
    SessionTranscript::openid4vp(CLIENT_ID, nonce, None, RESPONSE_URI).into_bytes()
}

pub fn binding(nonce: &str) -> Binding {
    Binding::new(nonce, CLIENT_ID).with_transcript(transcript(nonce))
}

pub fn tdate(text: &str) -> Vec<u8> {
    encode::tagged(0, encode::text(text))
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T>, code: Code) {
    let refusal = result.unwrap_err();
    assert_eq!(refusal.code(), code.id(), "{refusal}");
}

/// The encoded item at a path of map keys and array indices. `*` steps into a byte string.
pub fn get(bytes: &[u8], path: &str) -> Vec<u8> {
    path.split('/').fold(bytes.to_vec(), |bytes, step| {
        let item = cbor::parse("the test's input", &bytes).unwrap();
        match item.value() {
            Value::Array(items) => items[step.parse::<usize>().unwrap()].raw(),
            Value::Map(_) => item.get(key_of(step)).unwrap().raw(),
            _ => item.as_embedded().or(item.as_bytes()).unwrap(),
        }
        .to_vec()
    })
}

/// Puts an encoded item at such a path, or with `None` removes what is there.
pub fn set(bytes: &[u8], path: &str, value: impl Into<Option<Vec<u8>>>) -> Vec<u8> {
    let (step, value) = match path.split_once('/') {
        Some((step, rest)) => (step, Some(set(&get(bytes, step), rest, value.into()))),
        None => (path, value.into()),
    };
    match cbor::parse("the test's input", bytes).unwrap().value() {
        Value::Array(items) => {
            let mut items: Vec<_> = items.iter().map(|item| item.raw().to_vec()).collect();
            let index: usize = step.parse().unwrap();
            items.splice(index..items.len().min(index + 1), value);
            encode::array(items)
        }
        Value::Map(entries) => {
            let others = entries.iter().filter(|(key, _)| key.as_key() != Some(key_of(step)));
            let key = step.parse().map_or_else(|_| encode::text(step), encode::integer);
            let others = others.map(|(key, value)| (key.raw().to_vec(), value.raw().to_vec()));
            encode::map(others.chain(value.map(|value| (key, value))))
        }
        Value::Tag(..) => encode::embedded(value.unwrap()),
        _ => encode::bytes(value.unwrap()),
    }
}

fn key_of(step: &str) -> cbor::Key<'_> {
    step.parse::<i64>().map_or(step.into(), Into::into)
}
