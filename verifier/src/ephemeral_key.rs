//! One auth request's key pair, in memory and as it is stored.

use attesta_base::{Result, b64};
use attesta_crypto::codes::KEY_INVALID;
use attesta_crypto::{AgreementKey, Curve, PublicKey};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

const KEY_ID_BYTES: usize = 18;

/// The public half is kept too, as computing it costs a scalar multiplication.
#[derive(Clone)]
pub(crate) struct EphemeralKey {
    curve: Curve,
    private: Private,
    point: Box<[u8]>,
}

#[derive(Clone)]
enum Private {
    Ready(AgreementKey),
    /// As it came from Redis. Loading it costs two scalar multiplications, and only the response needs it.
    Encoded(Box<str>),
}

#[derive(Serialize, Deserialize)]
struct StoredKey {
    curve: String,
    private: Box<str>,
    public: String,
}

impl EphemeralKey {
    pub fn generate(curve: Curve) -> Result<Self> {
        let key = AgreementKey::generate(curve)?;
        let point = key.public_key()?.point().unwrap_or_default().into();
        Ok(Self { curve, private: Private::Ready(key), point })
    }

    pub fn private_key(&self) -> Result<AgreementKey> {
        match &self.private {
            Private::Ready(key) => Ok(key.clone()),
            Private::Encoded(scalar) => {
                AgreementKey::from_scalar(self.curve, &b64::decode("a stored key", &**scalar)?)
            }
        }
    }

    pub fn public_key(&self) -> Result<PublicKey> {
        PublicKey::from_own_point(self.curve, &self.point)
    }

    /// Its `kid`. The point's start is as unique as its thumbprint, and costs nothing.
    pub fn id(&self) -> String {
        b64::encode(self.point.get(..KEY_ID_BYTES).unwrap_or(&self.point))
    }

    fn to_stored(&self) -> Result<StoredKey> {
        let private = match &self.private {
            Private::Ready(key) => b64::encode(key.to_scalar()?).into(),
            Private::Encoded(scalar) => scalar.clone(),
        };
        Ok(StoredKey { curve: self.curve.name().to_owned(), private, public: b64::encode(&self.point) })
    }

    fn from_stored(stored: StoredKey) -> Result<Self> {
        let curve = Curve::from_name(&stored.curve)
            .ok_or_else(|| KEY_INVALID.refuse("a stored key is on an unknown curve"))?;
        let point = b64::decode("a stored key", &stored.public)?.into();
        Ok(Self { curve, private: Private::Encoded(stored.private), point })
    }
}

impl Serialize for EphemeralKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_stored().map_err(ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for EphemeralKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_stored(StoredKey::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_the_same_after_it_was_stored_twice() {
        for curve in [Curve::P256, Curve::P521, Curve::X25519] {
            let key = EphemeralKey::generate(curve).unwrap();
            let stored = |key| serde_json::from_value::<EphemeralKey>(serde_json::json!(key)).unwrap();
            let read = stored(stored(key.clone()));
            assert_eq!((read.id(), read.public_key()), (key.id(), key.public_key()));
            assert_eq!(read.private_key().unwrap().public_key(), key.public_key());
        }
    }
}
