//! Reading and writing CBOR. The well-formed examples are those of RFC 8949 appendix A.

use attesta_base::Result;
use attesta_base::codes::{LIMIT_EXCEEDED, MALFORMED};
use attesta_crypto::cbor::{self, Item, MAX_DEPTH, MAX_ITEMS, encode};
use serde_json::{Value, json};

use crate::assert_refused;

fn read(text: &str) -> Result<Value> {
    cbor::parse("it", &hex::decode(text).unwrap())?.to_json()
}

#[test]
fn every_kind_of_item_has_its_json() {
    for (text, expected) in [
        ("1bffffffffffffffff", json!(u64::MAX)),
        ("3903e7", json!(-1000)),
        ("3bffffffffffffffff", json!("-18446744073709551616")),
        ("c349010000000000000000", json!("~AQAAAAAAAAAA")),
        ("d542fbff", json!("-_8")),
        ("d642fbff", json!("+/8=")),
        ("d7420aff", json!("0AFF")),
        ("d78341ffd541ffc241ff", json!(["FF", "_w", "_w"])),
        ("38ff", json!(-256)),
        ("f93e00", json!(1.5)),
        ("f97e00", json!(null)),
        ("83f4f6f7", json!([false, null, null])),
        ("64f0908591", json!("𐅑")),
        ("5f42010243030405ff", json!("AQIDBAU")),
        ("7f657374726561646d696e67ff", json!("streaming")),
        ("bf61610161629f0203ffff", json!({"a": 1, "b": [2, 3]})),
        ("a201020304", json!({"1": 2, "3": 4})),
        ("c11a514b67b0", json!("2013-03-21T20:04:00Z")),
        ("d8643929b3", json!("1940-10-09")),
    ] {
        assert_eq!(read(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn what_is_not_well_formed_is_refused_beside_its_twin() {
    for (good, bad) in [
        ("00", ""),
        ("00", "0000"),
        ("1800", "18"),
        ("1800", "1c"),
        ("4100", "5bffffffffffffffff00"),
        ("8100", "9bffffffffffffffff00"),
        ("9f00ff", "9f00"),
        ("8100", "81ff"),
        ("bf0000ff", "bf00ff"),
        ("5f4100ff", "5f6100ff"),
        ("7f6100ff", "7f7f6100ffff"),
        ("62c3bc", "62c328"),
        ("7f62c3bcff", "7f61c361bcff"),
        ("f5", "f815"),
        ("580100", "5801"),
        ("f5", "f0"),
        ("a10000", "a18000"),
    ] {
        read(good).unwrap();
        assert_refused(read(bad), MALFORMED);
    }
}

#[test]
fn a_key_may_not_return_in_any_spelling() {
    read("a301000200616100").unwrap();
    for twice in ["a3010002000100", "a20100180100", "a26161007f6161ff00", "81a201000100"] {
        assert_refused(cbor::parse("it", &hex::decode(twice).unwrap()), MALFORMED);
    }
    assert_refused(read("a20100613100"), MALFORMED);
}

#[test]
fn depth_and_size_stop_at_their_limits() {
    for head in ["81", "c6", "a100"] {
        read(&(head.repeat(MAX_DEPTH) + "00")).unwrap();
        assert_refused(read(&(head.repeat(MAX_DEPTH + 1) + "00")), LIMIT_EXCEEDED);
    }
    let items = |count: usize| encode::array(vec![[0]; count - 1]);
    cbor::parse("it", &items(MAX_ITEMS)).unwrap();
    assert_refused(cbor::parse("it", &items(MAX_ITEMS + 1)), LIMIT_EXCEEDED);
}

#[test]
fn an_item_keeps_its_bytes_and_a_mistyped_member_is_not_absent() {
    let bytes = hex::decode("a1616119002a").unwrap();
    let map = cbor::parse("it", &bytes).unwrap();
    assert_eq!(map.get("a").unwrap().raw(), [0x19, 0, 42]);
    assert_eq!(map.optional_field("a", Item::as_u64).unwrap(), Some(42));
    assert_eq!(map.optional_field("b", Item::as_u64).unwrap(), None);
    assert_refused(map.optional_field("a", Item::as_str), MALFORMED);
    assert_refused(map.field("b", Some), MALFORMED);
    assert_refused(map.get("a").unwrap().optional_field("b", Some), MALFORMED);
}

#[test]
fn encoding_is_the_shortest() {
    for (encoded, expected) in [
        (encode::integer(23), "17"),
        (encode::integer(-1000), "3903e7"),
        (encode::integer(i64::MIN), "3b7fffffffffffffff"),
        (encode::embedded(encode::text("IETF")), "d818456449455446"),
        (encode::record([("a", encode::array([encode::null()]))]), "a1616181f6"),
    ] {
        assert_eq!(hex::encode(encoded), expected);
    }
}

#[test]
fn a_key_may_not_return_in_a_map_of_any_size_or_order() {
    let parse = |labels: &[i64]| {
        cbor::parse("it", &encode::labelled(labels.iter().map(|label| (*label, [0])))).map(drop)
    };
    for length in [2, 8, 9, 30] {
        for labels in [Vec::from_iter(0..length), (0..length).rev().collect()] {
            parse(&labels).unwrap();
            let last = labels.len() - 1;
            for repeated in [0, last - 1] {
                assert_refused(parse(&[&labels[..last], &[labels[repeated]]].concat()), MALFORMED);
            }
        }
    }
}

#[test]
fn a_containers_head_grows_with_its_length() {
    for (length, head) in [(0, "80"), (23, "97"), (24, "9818"), (256, "990100")] {
        assert_eq!(hex::encode(encode::array(vec![[1]; length])), head.to_owned() + &"01".repeat(length));
    }
}
