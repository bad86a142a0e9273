//! The `alg` algorithms: how sender and recipient come to share the content key (RFC 7518 4.3, 4.6).

use std::fmt;

use attesta_base::codes::MALFORMED;
use attesta_base::json::{Members, Object};
use attesta_base::{Result, b64};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::kdf::{SskdfDigestAlgorithmId, get_sskdf_digest_algorithm, sskdf_digest};
use aws_lc_rs::rsa::{
    self, OaepAlgorithm, OaepPrivateDecryptingKey, OaepPublicEncryptingKey, PrivateDecryptingKey,
    PublicEncryptingKey,
};
use serde::{Deserialize, Deserializer};
use zeroize::Zeroizing;

use super::ContentEncryption;
use crate::codes::{ALGORITHM_NOT_ALLOWED, KEY_INVALID};
use crate::{AgreementKey, PublicKey, failed, random};

type ContentKey = Zeroizing<Vec<u8>>;

/// How a JWE's content key is established.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum KeyManagement {
    /// Direct key agreement with an ephemeral key.
    EcdhEs,
    /// RSA-OAEP with SHA-1.
    RsaOaep,
    /// RSA-OAEP with SHA-256.
    RsaOaep256,
}

impl KeyManagement {
    /// Every algorithm, most widely used first.
    pub const ALL: [Self; 3] = [Self::EcdhEs, Self::RsaOaep256, Self::RsaOaep];

    /// The registered name.
    pub fn name(self) -> &'static str {
        match self {
            Self::EcdhEs => "ECDH-ES",
            Self::RsaOaep => "RSA-OAEP",
            Self::RsaOaep256 => "RSA-OAEP-256",
        }
    }

    /// The algorithm of that name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|known| known.name() == name)
    }

    /// The sender's side: gives the content key and the JWE's encrypted key.
    pub(super) fn establish(
        self,
        recipient: &PublicKey,
        encryption: ContentEncryption,
        header: &mut Object,
    ) -> Result<(ContentKey, Vec<u8>)> {
        match (self.oaep(), recipient.curve()) {
            (None, Some(curve)) => {
                require_distinct_parties(header)?;
                let ephemeral = AgreementKey::generate(curve)?;
                header.insert("epk".into(), ephemeral.public_key()?.to_jwk().into());
                Ok((concat_kdf(&ephemeral.agree(recipient)?, encryption, header)?, Vec::new()))
            }
            (Some(padding), None) => {
                recipient.require_not_for_signing()?;
                let key = random_key(encryption)?;
                let recipient = PublicEncryptingKey::from_der(&recipient.to_spki_der()?)
                    .map_err(failed("loading a key"))?;
                let recipient = OaepPublicEncryptingKey::new(recipient).map_err(failed("loading a key"))?;
                let mut encrypted = vec![0; recipient.ciphertext_size()];
                recipient.encrypt(padding, &key, &mut encrypted, None).map_err(failed("encrypting"))?;
                Ok((key, encrypted))
            }
            _ => Err(KEY_INVALID.refuse(format!("the key is of the wrong kind for {}", self.name()))),
        }
    }

    fn oaep(self) -> Option<&'static OaepAlgorithm> {
        match self {
            Self::EcdhEs => None,
            Self::RsaOaep => Some(&rsa::OAEP_SHA1_MGF1SHA1),
            Self::RsaOaep256 => Some(&rsa::OAEP_SHA256_MGF1SHA256),
        }
    }
}

impl<'de> Deserialize<'de> for KeyManagement {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        super::deserialize_named(deserializer, &Self::ALL, Self::name)
    }
}

/// A recipient's private key.
#[derive(Clone)]
pub struct DecryptionKey(Private);

#[derive(Clone)]
enum Private {
    Agreement(AgreementKey),
    Rsa(PrivateDecryptingKey),
}

impl DecryptionKey {
    /// From an RSA private key in PKCS#8 DER.
    pub fn from_rsa_pkcs8_der(der: &[u8]) -> Result<Self> {
        let key = PrivateDecryptingKey::from_pkcs8(der)
            .map_err(|_| KEY_INVALID.refuse("not an RSA private key of 2048 to 8192 bits in PKCS#8"))?;
        Ok(Self(Private::Rsa(key)))
    }

    /// The key to encrypt to.
    pub fn public_key(&self) -> Result<PublicKey> {
        match &self.0 {
            Private::Agreement(key) => key.public_key(),
            Private::Rsa(key) => PublicKey::from_spki_der(
                key.public_key().as_der().map_err(failed("encoding a key"))?.as_ref(),
            ),
        }
    }

    pub(super) fn content_key(
        &self,
        management: KeyManagement,
        encryption: ContentEncryption,
        header: &Object,
        encrypted_key: &[u8],
    ) -> Result<ContentKey> {
        match (&self.0, management.oaep()) {
            (Private::Agreement(_), None) if !encrypted_key.is_empty() => {
                Err(MALFORMED.refuse("an ECDH-ES JWE has an encrypted key"))
            }
            (Private::Agreement(key), None) => {
                let secret = header.required_object("epk").and_then(|epk| key.agree_with_jwk(epk));
                concat_kdf(&secret.map_err(|refusal| refusal.within("the JWE's `epk`"))?, encryption, header)
            }
            (Private::Rsa(key), Some(padding)) => {
                // Going on with a random key hides whether the padding was good (RFC 7516 11.5).
                let decoy = random_key(encryption)?;
                let key = OaepPrivateDecryptingKey::new(key.clone()).map_err(failed("loading a key"))?;
                let mut buffer = Zeroizing::new(vec![0; key.min_output_size()]);
                Ok(match key.decrypt(padding, encrypted_key, &mut buffer, None) {
                    Ok(unwrapped) if unwrapped.len() == decoy.len() => Zeroizing::new(unwrapped.to_vec()),
                    _ => decoy,
                })
            }
            _ => Err(ALGORITHM_NOT_ALLOWED
                .refuse(format!("{} does not fit the recipient's key", management.name()))),
        }
    }
}

impl From<AgreementKey> for DecryptionKey {
    fn from(key: AgreementKey) -> Self {
        Self(Private::Agreement(key))
    }
}

impl fmt::Debug for DecryptionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DecryptionKey")
    }
}

fn random_key(encryption: ContentEncryption) -> Result<ContentKey> {
    Ok(Zeroizing::new(random::bytes::<32>()?[..encryption.key_len()].to_vec()))
}

/// RFC 7518 4.6.2, which binds the sender.
fn require_distinct_parties(header: &Object) -> Result<()> {
    let sender = header.optional_str("apu")?.filter(|party| !party.is_empty());
    if sender.is_some() && sender == header.optional_str("apv")? {
        return Err(MALFORMED.refuse("the JWE's `apu` and `apv` are the same"));
    }
    Ok(())
}

fn concat_kdf(secret: &[u8], encryption: ContentEncryption, header: &Object) -> Result<ContentKey> {
    let party = |name| header.optional_str(name)?.map_or(Ok(Vec::new()), |text| b64::decode(name, text));
    let mut info = Vec::with_capacity(128);
    for field in [encryption.name().as_bytes(), &party("apu")?, &party("apv")?] {
        let length =
            u32::try_from(field.len()).map_err(|_| MALFORMED.refuse("`apu` or `apv` is too long"))?;
        info.extend_from_slice(&length.to_be_bytes());
        info.extend_from_slice(field);
    }
    info.extend_from_slice(&(encryption.key_len() as u32 * 8).to_be_bytes());
    let mut key = Zeroizing::new(vec![0; encryption.key_len()]);
    let digest = get_sskdf_digest_algorithm(SskdfDigestAlgorithmId::Sha256).ok_or(());
    sskdf_digest(digest.map_err(failed("deriving a key"))?, secret, &info, &mut key)
        .map_err(failed("deriving a key"))?;
    Ok(key)
}
