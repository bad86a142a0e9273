//! Private keys for Diffie-Hellman key agreement.

use std::fmt;
use std::sync::Arc;

use attesta_base::Result;
use attesta_base::json::Members;
use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey};
use aws_lc_rs::encoding::{AsBigEndian, Curve25519SeedBin, EcPrivateKeyBin};
use zeroize::Zeroizing;

use crate::codes::KEY_INVALID;
use crate::{Curve, PublicKey, failed, jwk};

/// A private key on P-256, P-384, P-521 or X25519.
#[derive(Clone)]
pub struct AgreementKey {
    curve: Curve,
    private: Arc<PrivateKey>,
}

impl AgreementKey {
    /// A new key.
    pub fn generate(curve: Curve) -> Result<Self> {
        let private = PrivateKey::generate(scheme(curve)?).map_err(failed("generating a key"))?;
        Ok(Self { curve, private: Arc::new(private) })
    }

    /// From what [`AgreementKey::to_scalar`] gave.
    #[doc(hidden)]
    pub fn from_scalar(curve: Curve, scalar: &[u8]) -> Result<Self> {
        let private = PrivateKey::from_private_key(scheme(curve)?, scalar)
            .map_err(|_| KEY_INVALID.refuse(format!("not a private key on {}", curve.name())))?;
        Ok(Self { curve, private: Arc::new(private) })
    }

    /// From a private JWK.
    pub fn from_jwk(jwk: &impl Members) -> Result<Self> {
        let public_key = jwk::public_part(jwk)?;
        let curve =
            public_key.curve().ok_or_else(|| KEY_INVALID.refuse("an RSA key cannot agree on a secret"))?;
        let key = Self::from_scalar(curve, &Zeroizing::new(jwk::number(jwk, "d")?))?;
        if key.public_key()? != public_key {
            return Err(KEY_INVALID.refuse("the JWK's `d` does not fit its public key"));
        }
        Ok(key)
    }

    /// The secret number, for storage.
    #[doc(hidden)]
    pub fn to_scalar(&self) -> Result<Zeroizing<Vec<u8>>> {
        let scalar = match self.curve {
            Curve::X25519 => self.private.as_be_bytes().map(|seed: Curve25519SeedBin| seed.as_ref().to_vec()),
            _ => self.private.as_be_bytes().map(|number: EcPrivateKeyBin| number.as_ref().to_vec()),
        };
        scalar.map(Zeroizing::new).map_err(failed("encoding a key"))
    }

    /// The key's curve.
    pub fn curve(&self) -> Curve {
        self.curve
    }

    /// The public half, computed on each call.
    pub fn public_key(&self) -> Result<PublicKey> {
        let point = self.private.compute_public_key().map_err(failed("computing a public key"))?;
        PublicKey::from_own_point(self.curve, point.as_ref())
    }

    /// The raw shared secret, to be fed to a key derivation.
    #[doc(hidden)]
    pub fn agree(&self, peer: &PublicKey) -> Result<Zeroizing<Vec<u8>>> {
        peer.require_not_for_signing()?;
        self.agree_with_point(peer.curve().zip(peer.point()))
    }

    /// For a public JWK that is used once, which is then not parsed into a key first.
    pub(crate) fn agree_with_jwk(&self, peer: &impl Members) -> Result<Zeroizing<Vec<u8>>> {
        jwk::require_public(peer)?;
        self.agree_with_point(jwk::unchecked_point(peer)?.as_ref().map(|(curve, point)| (*curve, &point[..])))
    }

    /// aws-lc-rs refuses a point that is off the curve as it parses it. `None` stands for an RSA key.
    fn agree_with_point(&self, peer: Option<(Curve, &[u8])>) -> Result<Zeroizing<Vec<u8>>> {
        let Some((_, point)) = peer.filter(|(curve, _)| *curve == self.curve) else {
            let theirs = peer.map_or("RSA", |(curve, _)| curve.name());
            return Err(KEY_INVALID
                .refuse("the peer's key is on another curve")
                .with_values(self.curve.name(), theirs));
        };
        let peer = UnparsedPublicKey::new(scheme(self.curve)?, point);
        agreement::agree(&self.private, peer, (), |secret| Ok(Zeroizing::new(secret.to_vec())))
            .map_err(|()| KEY_INVALID.refuse("the peer's key is off its curve, or of small order"))
    }
}

impl fmt::Debug for AgreementKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AgreementKey({})", self.curve.name())
    }
}

fn scheme(curve: Curve) -> Result<&'static agreement::Algorithm> {
    match curve {
        Curve::P256 => Ok(&agreement::ECDH_P256),
        Curve::P384 => Ok(&agreement::ECDH_P384),
        Curve::P521 => Ok(&agreement::ECDH_P521),
        Curve::X25519 => Ok(&agreement::X25519),
        _ => Err(KEY_INVALID.refuse(format!("key agreement on {} is not supported", curve.name()))),
    }
}
