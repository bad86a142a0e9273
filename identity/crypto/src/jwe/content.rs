//! The `enc` algorithms (RFC 7518 5).

use attesta_base::Result;
use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{
    self, DecryptionContext, PaddedBlockDecryptingKey, PaddedBlockEncryptingKey, UnboundCipherKey,
};
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::iv::FixedLength;
use serde::{Deserialize, Deserializer};

use super::undecryptable;
use crate::{failed, hash};

/// How a JWE's content is encrypted.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum ContentEncryption {
    /// AES-128-GCM.
    A128Gcm,
    /// AES-192-GCM.
    A192Gcm,
    /// AES-256-GCM.
    A256Gcm,
    /// AES-128-CBC with HMAC-SHA-256.
    A128CbcHs256,
}

pub(super) struct Sealed {
    pub iv: Vec<u8>,
    pub ciphertext: Vec<u8>,
    pub tag: Vec<u8>,
}

const TAG_LEN: usize = 16;

impl ContentEncryption {
    /// Every algorithm, most widely used first.
    pub const ALL: [Self; 4] = [Self::A128Gcm, Self::A256Gcm, Self::A192Gcm, Self::A128CbcHs256];

    /// The registered name.
    pub fn name(self) -> &'static str {
        match self {
            Self::A128Gcm => "A128GCM",
            Self::A192Gcm => "A192GCM",
            Self::A256Gcm => "A256GCM",
            Self::A128CbcHs256 => "A128CBC-HS256",
        }
    }

    /// The algorithm of that name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|known| known.name() == name)
    }

    pub(super) fn key_len(self) -> usize {
        self.gcm().map_or(32, aead::Algorithm::key_len)
    }

    pub(super) fn seal(self, key: &[u8], aad: &[u8], content: Vec<u8>) -> Result<Sealed> {
        match self.gcm() {
            Some(algorithm) => seal_gcm(algorithm, key, aad, content),
            None => seal_cbc(key, aad, content),
        }
        .map_err(failed("encrypting"))
    }

    pub(super) fn open(self, key: &[u8], aad: &[u8], sealed: Sealed) -> Result<Vec<u8>> {
        // A shortened tag would be easier to forge.
        if sealed.tag.len() != TAG_LEN || key.len() != self.key_len() {
            return Err(undecryptable());
        }
        match self.gcm() {
            Some(algorithm) => open_gcm(algorithm, key, aad, sealed),
            None => open_cbc(key, aad, sealed),
        }
        .map_err(|_| undecryptable())
    }

    fn gcm(self) -> Option<&'static aead::Algorithm> {
        match self {
            Self::A128Gcm => Some(&aead::AES_128_GCM),
            Self::A192Gcm => Some(&aead::AES_192_GCM),
            Self::A256Gcm => Some(&aead::AES_256_GCM),
            Self::A128CbcHs256 => None,
        }
    }
}

impl<'de> Deserialize<'de> for ContentEncryption {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        super::deserialize_named(deserializer, &Self::ALL, Self::name)
    }
}

fn seal_gcm(
    algorithm: &'static aead::Algorithm,
    key: &[u8],
    aad: &[u8],
    mut content: Vec<u8>,
) -> Result<Sealed, Unspecified> {
    let mut iv = [0; aead::NONCE_LEN];
    aws_lc_rs::rand::fill(&mut iv)?;
    let key = LessSafeKey::new(UnboundKey::new(algorithm, key)?);
    let tag =
        key.seal_in_place_separate_tag(Nonce::assume_unique_for_key(iv), Aad::from(aad), &mut content)?;
    Ok(Sealed { iv: iv.to_vec(), ciphertext: content, tag: tag.as_ref().to_vec() })
}

fn open_gcm(
    algorithm: &'static aead::Algorithm,
    key: &[u8],
    aad: &[u8],
    sealed: Sealed,
) -> Result<Vec<u8>, Unspecified> {
    let Sealed { iv, ciphertext: mut content, tag } = sealed;
    let key = LessSafeKey::new(UnboundKey::new(algorithm, key)?);
    key.open_in_place_separate_tag(
        Nonce::try_assume_unique_for_key(&iv)?,
        Aad::from(aad),
        &tag,
        &mut content,
    )?;
    Ok(content)
}

fn seal_cbc(key: &[u8], aad: &[u8], mut content: Vec<u8>) -> Result<Sealed, Unspecified> {
    let (mac_key, cipher_key) = key.split_at_checked(16).ok_or(Unspecified)?;
    let cipher = PaddedBlockEncryptingKey::cbc_pkcs7(UnboundCipherKey::new(&cipher::AES_128, cipher_key)?)?;
    let context = cipher.encrypt(&mut content)?;
    let iv = <&[u8]>::try_from(&context)?.to_vec();
    Ok(Sealed { tag: cbc_tag(mac_key, aad, &iv, &content), iv, ciphertext: content })
}

fn open_cbc(key: &[u8], aad: &[u8], sealed: Sealed) -> Result<Vec<u8>, Unspecified> {
    let Sealed { iv, ciphertext: mut content, tag } = sealed;
    let (mac_key, cipher_key) = key.split_at_checked(16).ok_or(Unspecified)?;
    let context = DecryptionContext::Iv128(FixedLength::try_from(iv.as_slice())?);
    // The tag comes first: padding errors in unauthenticated data would be an oracle.
    if !hash::constant_time_eq(cbc_tag(mac_key, aad, &iv, &content), tag) {
        return Err(Unspecified);
    }
    let cipher = PaddedBlockDecryptingKey::cbc_pkcs7(UnboundCipherKey::new(&cipher::AES_128, cipher_key)?)?;
    let length = cipher.decrypt(&mut content, context)?.len();
    content.truncate(length);
    Ok(content)
}

fn cbc_tag(mac_key: &[u8], aad: &[u8], iv: &[u8], ciphertext: &[u8]) -> Vec<u8> {
    let aad_bits = (aad.len() as u64 * 8).to_be_bytes();
    hash::hmac_sha256(mac_key, [aad, iv, ciphertext, &aad_bits].concat())[..TAG_LEN].to_vec()
}
