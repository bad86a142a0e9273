//! The store key, and what is derived from it.

use std::fs;
use std::path::Path;

use attesta_base::{Result, b64};
use attesta_config::files::{self, Readers};
use attesta_crypto::{SealingKey, hash, random};
use zeroize::Zeroizing;

use crate::codes::STORE_MISCONFIGURED;

pub(crate) const KEY_FILE: &str = "keys/store.key";
const KEY_BYTES: usize = 32;

/// Writes a new `keys/store.key` in a deployment folder. Gives `false`, and leaves it, if there is one.
pub fn create_key(folder: &Path) -> Result<bool> {
    let key = Zeroizing::new(b64::encode_standard(random::bytes::<KEY_BYTES>()?));
    let line = Zeroizing::new([&key, "\n"].concat());
    files::create(&folder.join(KEY_FILE), &line, Readers::Owner)
        .map_err(|problem| STORE_MISCONFIGURED.refuse(problem.to_string()))
}

/// A keyed hash that stands for a tenant, a kind and an id. Nobody without the store key can aim
/// for a collision or test a guess.
pub(crate) type Digest = [u8; 16];

pub(crate) struct Keys {
    digests: hash::MacKey,
    secrets: Zeroizing<[u8; 32]>,
    pub sealing: SealingKey,
    /// Tells this key from another without revealing it.
    pub fingerprint: String,
}

impl Keys {
    pub fn load(path: &Path) -> Result<Self> {
        let text = fs::read_to_string(path).map(Zeroizing::new).map_err(|error| {
            STORE_MISCONFIGURED
                .refuse(format!("store.key: cannot read {}: {error}", path.display()))
                .with_hint("`attesta init` writes this key. Every replica needs a copy of the same one.")
        })?;
        let key = b64::decode_standard("", text.trim_start_matches('\u{feff}').trim()).map(Zeroizing::new);
        match key {
            Ok(key) if key.len() == KEY_BYTES => Self::derive(&key),
            _ => Err(STORE_MISCONFIGURED
                .refuse(format!("store.key: {} does not hold {KEY_BYTES} bytes in base64", path.display()))),
        }
    }

    pub fn derive(key: &[u8]) -> Result<Self> {
        let derive = |purpose: &[u8]| hash::hkdf_sha256(key, b"attesta store", purpose);
        Ok(Self {
            digests: hash::MacKey::new(derive(b"digests")?.as_ref()),
            secrets: derive(b"secrets")?,
            sealing: SealingKey::derive(key, "store")?,
            fingerprint: b64::encode(&derive(b"fingerprint")?[..6]),
        })
    }

    pub fn digest(&self, parts: [&[u8]; 4]) -> Digest {
        let mut digest = Digest::default();
        digest.copy_from_slice(&self.digests.sign(join(&parts))[..size_of::<Digest>()]);
        digest
    }

    pub fn secret(&self, tenant: &str, purpose: &str) -> [u8; 32] {
        hash::hmac_sha256(&*self.secrets, join(&[tenant.as_bytes(), purpose.as_bytes()]))
    }
}

/// Each part follows its length, so that no two lists give the same bytes.
fn join(parts: &[&[u8]]) -> Vec<u8> {
    let mut joined = Vec::with_capacity(128);
    for part in parts {
        joined.extend_from_slice(&(part.len() as u64).to_be_bytes());
        joined.extend_from_slice(part);
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writers_that_race_all_find_one_whole_key() {
        let (folder, start) = (tempfile::tempdir().unwrap(), std::sync::Barrier::new(8));
        let create = || {
            start.wait();
            (
                create_key(folder.path()).unwrap(),
                Keys::load(&folder.path().join(KEY_FILE)).unwrap().fingerprint,
            )
        };
        let outcomes = std::thread::scope(|scope| {
            [(); 8].map(|()| scope.spawn(create)).map(|writer| writer.join().unwrap())
        });
        assert_eq!(outcomes.iter().filter(|(wrote, _)| *wrote).count(), 1);
        assert!(outcomes.iter().all(|(_, fingerprint)| *fingerprint == outcomes[0].1));
        assert_eq!(folder.path().join("keys").read_dir().unwrap().count(), 1);
    }
}
