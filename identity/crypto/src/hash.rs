//! Digests, MACs and key derivation.

use attesta_base::Result;
use aws_lc_rs::{constant_time, digest, hkdf, hmac};
use sha3::Digest as _;
use zeroize::Zeroizing;

use crate::failed;

/// A SHA-2 or SHA-3 digest algorithm.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum HashAlgorithm {
    /// SHA-256.
    #[default]
    Sha256,
    /// SHA-384.
    Sha384,
    /// SHA-512.
    Sha512,
    /// SHA3-256, which the EUDI reference issuer uses for SD-JWT.
    Sha3_256,
    /// SHA3-384.
    Sha3_384,
    /// SHA3-512.
    Sha3_512,
}

impl HashAlgorithm {
    /// Its name in IANA's Named Information registry, such as `sha-256`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sha256 => "sha-256",
            Self::Sha384 => "sha-384",
            Self::Sha512 => "sha-512",
            Self::Sha3_256 => "sha3-256",
            Self::Sha3_384 => "sha3-384",
            Self::Sha3_512 => "sha3-512",
        }
    }

    /// The algorithm of that name.
    pub fn from_name(name: &str) -> Option<Self> {
        let all = [Self::Sha256, Self::Sha384, Self::Sha512, Self::Sha3_256, Self::Sha3_384, Self::Sha3_512];
        all.into_iter().find(|known| known.name() == name)
    }

    /// Hashes the bytes.
    #[doc(hidden)]
    pub fn digest(self, bytes: impl AsRef<[u8]>) -> Digest {
        let algorithm = match self {
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
            Self::Sha3_256 => &digest::SHA3_256,
            Self::Sha3_384 => &digest::SHA3_384,
            Self::Sha3_512 => &digest::SHA3_512,
        };
        Digest(digest::digest(algorithm, bytes.as_ref()))
    }
}

/// A digest's bytes.
#[derive(Clone, Copy, Debug)]
pub struct Digest(digest::Digest);

impl AsRef<[u8]> for Digest {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

/// SHA-256.
pub fn sha256(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    to_array(HashAlgorithm::Sha256.digest(bytes).as_ref())
}

/// Keccak-256, as Ethereum uses it.
pub fn keccak256(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    sha3::Keccak256::digest(bytes).into()
}

/// HMAC-SHA-256.
pub fn hmac_sha256(key: &[u8], message: impl AsRef<[u8]>) -> [u8; 32] {
    MacKey::new(key).sign(message)
}

/// A key for HMAC-SHA-256, set up once for many messages.
#[derive(Clone, Debug)]
pub struct MacKey(hmac::Key);

impl MacKey {
    /// From the key's bytes.
    pub fn new(key: &[u8]) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, key))
    }

    /// The message's tag.
    pub fn sign(&self, message: impl AsRef<[u8]>) -> [u8; 32] {
        to_array(hmac::sign(&self.0, message.as_ref()).as_ref())
    }
}

/// HKDF-SHA-256 with 32 bytes of output.
pub fn hkdf_sha256(secret: &[u8], salt: &[u8], info: &[u8]) -> Result<Zeroizing<[u8; 32]>> {
    let mut key = Zeroizing::new([0; 32]);
    hkdf::Salt::new(hkdf::HKDF_SHA256, salt)
        .extract(secret)
        .expand(&[info], hkdf::HKDF_SHA256)
        .and_then(|output| output.fill(key.as_mut()))
        .map_err(failed("deriving a key"))?;
    Ok(key)
}

/// Compares in a time that depends on the lengths alone. To hide the length too, compare digests.
pub fn constant_time_eq(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    constant_time::verify_slices_are_equal(a.as_ref(), b.as_ref()).is_ok()
}

fn to_array(output: &[u8]) -> [u8; 32] {
    let mut array = [0; 32];
    array.copy_from_slice(output);
    array
}
