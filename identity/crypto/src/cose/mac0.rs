//! COSE_Mac0 (RFC 9052 6.2) with HMAC-SHA-256 and a detached payload, as ISO 18013-5 uses it.

use std::fmt;

use attesta_base::Result;
use coset::iana::{self, CborTag};

use super::{ALG, Parts, covered, require_no_other};
use crate::cbor::{Item, encode};
use crate::codes::{ALGORITHM_NOT_ALLOWED, SIGNATURE_INVALID};
use crate::hash;

const HMAC_256: i64 = iana::Algorithm::HMAC_256_256 as i64;

/// A well-formed COSE_Mac0 whose tag nobody has checked.
#[derive(Clone)]
pub struct Mac0 {
    protected: Vec<u8>,
    payload: Option<Vec<u8>>,
    tag: Vec<u8>,
}

impl Mac0 {
    /// The encoded, untagged message for a detached payload.
    pub fn create(payload: &[u8], key: &[u8; 32]) -> Vec<u8> {
        let protected = encode::labelled([(ALG, encode::integer(HMAC_256))]);
        let tag = encode::bytes(compute(&protected, payload, key));
        encode::array([encode::bytes(protected), encode::empty_map(), encode::null(), tag])
    }

    /// Reads a message, with or without tag 17.
    pub fn from_item(message: &Item<'_>) -> Result<Self> {
        let parts = Parts::read(message, CborTag::CoseMac0 as u64)
            .map_err(|refusal| refusal.within("the COSE_Mac0"))?;
        ALGORITHM_NOT_ALLOWED.require_equal("the COSE_Mac0's `alg`", HMAC_256, parts.algorithm)?;
        Ok(Self {
            protected: parts.protected_bytes.to_vec(),
            payload: parts.payload.map(<[u8]>::to_vec),
            tag: parts.proof.to_vec(),
        })
    }

    /// Checks the tag over the payload.
    pub fn verify(&self, payload: &[u8], key: &[u8; 32]) -> Result<()> {
        require_no_other(self.payload.as_deref(), payload)?;
        if hash::constant_time_eq(compute(&self.protected, payload, key), &self.tag) {
            return Ok(());
        }
        Err(SIGNATURE_INVALID.refuse("the MAC does not verify"))
    }
}

impl fmt::Debug for Mac0 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cose::Mac0")
    }
}

fn compute(protected: &[u8], payload: &[u8], key: &[u8; 32]) -> [u8; 32] {
    hash::hmac_sha256(key, covered("MAC0", protected, payload))
}
