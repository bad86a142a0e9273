//! The elliptic-curve operations that no presentation flow can do without, straight on `aws-lc-rs`.

use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use aws_lc_rs::agreement::{self, ECDH_P256};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, ParsedPublicKey,
    UnparsedPublicKey,
};

const ROUNDS: u32 = 250;

/// CPU for one signature, one key generation, one key agreement and two verifications on P-256.
pub fn measure_on(core: u32) -> Duration {
    let pinned = thread::spawn(move || {
        let this = fs::read_link("/proc/thread-self").unwrap();
        let mut taskset = Command::new("taskset");
        taskset.args(["--cpu-list", "--pid", &core.to_string()]).arg(this.file_name().unwrap());
        assert!(taskset.output().expect("the benchmark needs taskset").status.success());
        measure()
    });
    pinned.join().unwrap()
}

fn measure() -> Duration {
    let (random, message) = (SystemRandom::new(), [7; 32]);
    let signer = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
    let point = signer.public_key().as_ref();
    // The issuer's key is known beforehand, and the wallet's keys are not.
    let issuer = ParsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).unwrap();
    let round = || {
        let signature = signer.sign(&random, &message).unwrap();
        let key = agreement::PrivateKey::generate(&ECDH_P256).unwrap();
        key.compute_public_key().unwrap();
        agreement::agree(&key, agreement::UnparsedPublicKey::new(&ECDH_P256, point), (), |_| Ok(())).unwrap();
        issuer.verify_sig(&message, signature.as_ref()).unwrap();
        UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).verify(&message, signature.as_ref()).unwrap();
    };
    // A thread's first random bytes are slow, as it seeds a generator of its own.
    (0..ROUNDS / 10).for_each(|_| round());
    let before = thread_cpu();
    (0..ROUNDS).for_each(|_| round());
    (thread_cpu() - before) / ROUNDS
}

fn thread_cpu() -> Duration {
    // Linux brings the count up to date when it schedules.
    thread::yield_now();
    let counts = fs::read_to_string("/proc/thread-self/schedstat").unwrap();
    Duration::from_nanos(counts.split(' ').next().unwrap().parse().unwrap())
}
