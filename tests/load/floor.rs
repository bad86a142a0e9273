//! The elliptic-curve operations that no presentation flow can do without, straight on `aws-lc-rs`.

use std::time::Duration;

use aws_lc_rs::agreement::{self, ECDH_P256};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, ParsedPublicKey,
    UnparsedPublicKey,
};

use crate::measure::Process;

const ROUNDS: u32 = 5_000;

/// CPU for one signature, one key generation, one key agreement and two verifications on P-256.
pub fn measure() -> Duration {
    let (random, message) = (SystemRandom::new(), [7; 32]);
    let signer = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
    let point = signer.public_key().as_ref();
    // The issuer's key is known beforehand, and the wallet's keys are not.
    let issuer = ParsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).unwrap();
    let before = Process::this().cpu();
    for _ in 0..ROUNDS {
        let signature = signer.sign(&random, &message).unwrap();
        let key = agreement::PrivateKey::generate(&ECDH_P256).unwrap();
        key.compute_public_key().unwrap();
        agreement::agree(&key, agreement::UnparsedPublicKey::new(&ECDH_P256, point), (), |_| Ok(())).unwrap();
        issuer.verify_sig(&message, signature.as_ref()).unwrap();
        UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).verify(&message, signature.as_ref()).unwrap();
    }
    (Process::this().cpu() - before) / ROUNDS
}
