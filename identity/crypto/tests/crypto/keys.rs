//! Reading keys.

use attesta_base::{Result, b64};
use attesta_crypto::Algorithm::*;
use attesta_crypto::codes::{ALGORITHM_NOT_ALLOWED, KEY_INVALID};
use attesta_crypto::{AgreementKey, Curve, PublicKey, Signer, SigningKey, Verify, jws, keccak_signer};
use serde_json::{Value, json};

use crate::{RSA, assert_refused, key};

fn jwk_of(key: &PublicKey) -> Value {
    key.to_jwk().into()
}

fn with(jwk: &Value, name: &str, value: impl Into<Value>) -> Value {
    let mut jwk = jwk.clone();
    jwk[name] = value.into();
    jwk
}

fn number(jwk: &Value, name: &str) -> Vec<u8> {
    b64::decode(name, jwk[name].as_str().unwrap()).unwrap()
}

#[test]
fn an_ec_jwk_is_public_and_on_its_curve_at_full_length() {
    let key = key(Es256).public_key().clone();
    let jwk = jwk_of(&key);
    assert_eq!(PublicKey::from_jwk(&with(&jwk, "kid", "any")).unwrap().thumbprint(), key.thumbprint());
    let (x, y) = (number(&jwk, "x"), number(&jwk, "y"));
    for bad in [
        with(&jwk, "d", "AA"),
        with(&jwk, "kty", "OKP"),
        with(&jwk, "kty", "oct"),
        with(&jwk, "crv", "secp256k1"),
        with(&jwk, "crv", "P-224"),
        with(&jwk, "y", jwk["x"].clone()),
        with(&jwk, "y", Value::Null),
        with(&with(&jwk, "x", b64::encode(&x[..31])), "y", b64::encode([&x[31..], &y].concat())),
    ] {
        assert_refused(PublicKey::from_jwk(&bad), KEY_INVALID);
    }
}

#[test]
fn an_rsa_jwk_is_public_and_strong() {
    let jwk = jwk_of(RSA.public_key());
    let modulus = number(&jwk, "n");
    let padded = with(&jwk, "n", b64::encode([&[0], modulus.as_slice()].concat()));
    assert_eq!(PublicKey::from_jwk(&padded).unwrap().thumbprint(), RSA.public_key().thumbprint());
    let of_bits = |bits: usize| {
        with(
            &jwk,
            "n",
            b64::encode(
                [vec![0xff >> (bits.next_multiple_of(8) - bits)], vec![0xff; (bits - 1) / 8]].concat(),
            ),
        )
    };
    PublicKey::from_jwk(&of_bits(2048)).unwrap();
    for bad in [
        of_bits(2047),
        of_bits(8193),
        with(&jwk, "p", "AQ"),
        with(&jwk, "e", "AQ"),
        with(&jwk, "e", "Ag"),
        with(&jwk, "e", ""),
    ] {
        assert_refused(PublicKey::from_jwk(&bad), KEY_INVALID);
    }
}

#[test]
fn a_compressed_point_is_the_same_key_and_infinity_is_none() {
    for algorithm in [Es256, Es384, Es512, Es256k] {
        let (key, curve) = (key(algorithm).public_key().clone(), algorithm.curve().unwrap());
        let point = key.point().unwrap();
        let compressed = [&[2 + point[point.len() - 1] % 2], &point[1..=curve.coordinate_len()]].concat();
        assert_eq!(PublicKey::from_point(curve, &compressed).unwrap(), key);
        for bad in [&[][..], &[0], &point[1..], &[&[4][..], &vec![0; point.len() - 1]].concat()] {
            assert_refused(PublicKey::from_point(curve, bad), KEY_INVALID);
        }
    }
}

#[test]
fn a_point_has_the_length_and_the_form_of_its_curve() {
    let x25519 = |point: &[u8]| PublicKey::from_point(Curve::X25519, point);
    x25519(&[9; 32]).unwrap();
    for bad in [&[9; 31][..], &[2; 33], &[4; 65]] {
        assert_refused(x25519(bad), KEY_INVALID);
        assert_refused(PublicKey::from_own_point(Curve::X25519, bad), KEY_INVALID);
    }
    for key in [key(Es256), key(EdDsa)].map(|key| key.public_key().clone()) {
        let curve = key.curve().unwrap();
        PublicKey::from_point(curve, key.point().unwrap()).unwrap();
        assert_refused(PublicKey::from_point(curve, &key.to_spki_der().unwrap()), KEY_INVALID);
    }
}

#[test]
fn the_same_bytes_on_another_curve_are_another_key() {
    let point = key(EdDsa).public_key().point().unwrap().to_vec();
    let on = |curve| PublicKey::from_point(curve, &point).unwrap();
    assert_eq!(on(Curve::Ed25519), on(Curve::Ed25519));
    assert_ne!(on(Curve::Ed25519), on(Curve::X25519));
}

#[test]
fn only_a_secp256k1_key_has_an_ethereum_address() {
    assert!(key(Es256k).public_key().ethereum_address().is_some());
    assert!(key(Es256).public_key().ethereum_address().is_none());
}

#[test]
fn rsa_keys_are_equal_only_in_both_their_numbers() {
    let key = |byte: u8, exponent: u8| {
        PublicKey::from_jwk(
            &json!({"kty": "RSA", "n": b64::encode([byte; 256]), "e": b64::encode([1, 0, exponent])}),
        )
        .unwrap()
    };
    assert_eq!(key(0xff, 1), key(0xff, 1));
    assert_ne!(key(0xff, 1), key(0xfd, 1));
    assert_ne!(key(0xff, 1), key(0xff, 3));
}

#[test]
fn a_keccak_signature_gives_its_signers_address_for_its_own_message_only() {
    let key = key(Es256k);
    let (signature, address) = (key.sign_keccak(b"a").unwrap(), key.public_key().ethereum_address().unwrap());
    assert_eq!(keccak_signer(b"a", &signature), Some(address));
    assert_ne!(keccak_signer(b"b", &signature), Some(address));
}

#[test]
fn der_must_be_whole_and_end_where_it_says() {
    for key in [key(Es256), key(EdDsa), key(Rs256)] {
        let (spki, pkcs8) = (key.public_key().to_spki_der().unwrap(), key.to_pkcs8_der().unwrap());
        assert_eq!(
            &PublicKey::from_spki_der(&spki).unwrap(),
            SigningKey::from_der(&pkcs8).unwrap().public_key()
        );
        assert_refused(PublicKey::from_spki_der(&spki[..spki.len() - 1]), KEY_INVALID);
        assert_refused(SigningKey::from_der(&pkcs8[..pkcs8.len() - 1]), KEY_INVALID);
        assert_refused(SigningKey::from_der(&spki), KEY_INVALID);
    }
}

#[test]
fn a_private_jwk_must_fit_its_public_part() {
    let [ours, other] = [(); 2].map(|()| AgreementKey::generate(Curve::P256).unwrap());
    let jwk = |key: &AgreementKey| {
        with(&jwk_of(&ours.public_key().unwrap()), "d", b64::encode(&*key.to_scalar().unwrap()))
    };
    AgreementKey::from_jwk(&jwk(&ours)).unwrap();
    SigningKey::from_jwk(&jwk(&ours)).unwrap();
    assert_refused(AgreementKey::from_jwk(&jwk(&other)), KEY_INVALID);
    assert_refused(SigningKey::from_jwk(&jwk(&other)), KEY_INVALID);
}

#[test]
fn a_stored_scalar_agrees_on_the_same_secret() {
    for curve in [Curve::P256, Curve::P384, Curve::P521, Curve::X25519] {
        let [a, b] = [(); 2].map(|()| AgreementKey::generate(curve).unwrap());
        let restored = AgreementKey::from_scalar(curve, &a.to_scalar().unwrap()).unwrap();
        assert_eq!(
            restored.agree(&b.public_key().unwrap()).unwrap(),
            b.agree(&a.public_key().unwrap()).unwrap()
        );
    }
    assert_refused(AgreementKey::from_scalar(Curve::P256, &[0; 32]), KEY_INVALID);
}

#[test]
fn a_key_signs_only_in_algorithms_of_its_kind() {
    key(Es256k).with_algorithm(Es256kR).unwrap();
    assert_refused(key(Es256k).with_algorithm(Es256), KEY_INVALID);
    assert_refused(SigningKey::generate(Esb256), KEY_INVALID);
}

struct Elsewhere(SigningKey);

impl Signer for Elsewhere {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        self.0.sign(message)
    }
}

#[test]
fn an_external_key_signs_in_one_algorithm_and_cannot_be_exported() {
    let external =
        |algorithm| SigningKey::external(algorithm, RSA.public_key().clone(), Elsewhere(RSA.clone()));
    let key = external(Rs256).unwrap();
    RSA.public_key().verify(Rs256, b"a", &key.sign(b"a").unwrap()).unwrap();
    assert_refused(key.to_pkcs8_der(), KEY_INVALID);
    assert_refused(key.with_algorithm(Ps256), KEY_INVALID);
    assert_refused(external(Es256), KEY_INVALID);
}

#[test]
fn a_brainpool_key_signs_no_jws() {
    let private = ecdsa::SigningKey::<bp256::BrainpoolP256r1>::from_slice(&[1; 32]).unwrap();
    let public = PublicKey::from_point(
        Curve::BrainpoolP256r1,
        private.verifying_key().to_sec1_point(false).as_bytes(),
    );
    let key = SigningKey::external(Esb256, public.unwrap(), Elsewhere(key(Es256))).unwrap();
    assert_refused(jws::sign(json!({}), &json!({}), &key), ALGORITHM_NOT_ALLOWED);
}

#[test]
fn debug_output_names_only_the_kind_of_key() {
    let (signing, agreement) = (key(Es256), AgreementKey::generate(Curve::X25519).unwrap());
    assert_eq!(
        format!("{signing:?} {:?} {agreement:?}", signing.public_key()),
        "SigningKey(ES256) PublicKey(P-256) AgreementKey(X25519)"
    );
}

#[test]
fn a_key_of_our_own_is_parsed_when_it_first_verifies() {
    let key = SigningKey::generate(Es256).unwrap();
    let (signature, mut point) = (key.sign(b"text").unwrap(), key.public_key().point().unwrap().to_vec());
    let own = PublicKey::from_own_point(Curve::P256, &point).unwrap();
    assert!(own.verify(Es256, b"text", &signature).is_ok());
    assert!(own.verify(Es256, b"other", &signature).is_err());
    assert!(PublicKey::from_own_point(Curve::P256, &point[1..]).is_err());
    point[64] ^= 1;
    let off_curve = PublicKey::from_own_point(Curve::P256, &point).unwrap();
    assert!(off_curve.verify(Es256, b"text", &signature).is_err());
}

#[test]
fn a_thumbprint_is_the_digest_of_the_bare_jwk() {
    for key in [Es256, Es512, EdDsa, Rs256].map(key) {
        let key = key.public_key();
        assert_eq!(key.thumbprint(), attesta_crypto::hash::sha256(jwk_of(key).to_string()));
    }
}
