//! Encodes data items with definite, shortest lengths. Containers take items that are already
//! encoded, so that bytes which someone signed go in unchanged.

use ciborium_ll::{Encoder, Header, simple};

pub(crate) const LONGEST_HEAD: usize = 9;

/// An integer.
pub fn integer(number: i64) -> Vec<u8> {
    item(integer_header(number), &[])
}

/// An integer that is not negative.
pub fn unsigned(number: u64) -> Vec<u8> {
    item(Header::Positive(number), &[])
}

/// A floating-point number, in the shortest width that keeps its value.
pub fn float(number: f64) -> Vec<u8> {
    item(Header::Float(number), &[])
}

/// `true` or `false`.
pub fn boolean(value: bool) -> Vec<u8> {
    item(Header::Simple(if value { simple::TRUE } else { simple::FALSE }), &[])
}

/// `null`.
pub fn null() -> Vec<u8> {
    item(Header::Simple(simple::NULL), &[])
}

/// A text string.
pub fn text(text: &str) -> Vec<u8> {
    item(Header::Text(Some(text.len())), text.as_bytes())
}

/// A byte string.
pub fn bytes(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    item(Header::Bytes(Some(bytes.as_ref().len())), bytes.as_ref())
}

/// A tag on an encoded item.
pub fn tagged(tag: u64, content: impl AsRef<[u8]>) -> Vec<u8> {
    item(Header::Tag(tag), content.as_ref())
}

/// An encoded item inside a byte string with tag 24.
pub fn embedded(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoded = Vec::with_capacity(2 * LONGEST_HEAD + content.as_ref().len());
    append(&mut encoded, Header::Tag(super::EMBEDDED), &[]);
    append_bytes(&mut encoded, content.as_ref());
    encoded
}

/// An array of encoded items.
pub fn array(items: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    container(Header::Array, items, |encoded, element| encoded.extend_from_slice(element.as_ref()))
}

/// A map of encoded keys and values, in the order given.
pub fn map(entries: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>) -> Vec<u8> {
    keyed(entries, |encoded, key| encoded.extend_from_slice(key.as_ref()))
}

/// A map with no entries.
pub fn empty_map() -> Vec<u8> {
    item(Header::Map(Some(0)), &[])
}

/// A map from names to encoded values.
pub fn record(entries: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>) -> Vec<u8> {
    keyed(entries, |encoded, name| append_text(encoded, name.as_ref()))
}

/// A map from integer labels to encoded values, as in COSE and CWT.
pub fn labelled(entries: impl IntoIterator<Item = (i64, impl AsRef<[u8]>)>) -> Vec<u8> {
    keyed(entries, |encoded, label| append(encoded, integer_header(label), &[]))
}

fn integer_header(number: i64) -> Header {
    u64::try_from(number).map_or_else(|_| Header::Negative(number.unsigned_abs() - 1), Header::Positive)
}

fn keyed<K>(
    entries: impl IntoIterator<Item = (K, impl AsRef<[u8]>)>,
    write_key: impl Fn(&mut Vec<u8>, K),
) -> Vec<u8> {
    container(Header::Map, entries, |encoded, (key, value)| {
        write_key(encoded, key);
        encoded.extend_from_slice(value.as_ref());
    })
}

/// The length is known last, so the head is written last and turned to the front.
fn container<T>(
    header: fn(Option<usize>) -> Header,
    members: impl IntoIterator<Item = T>,
    write: impl Fn(&mut Vec<u8>, T),
) -> Vec<u8> {
    const USUAL_BYTES: usize = 128;
    let (mut encoded, mut length) = (Vec::with_capacity(USUAL_BYTES), 0);
    for member in members {
        write(&mut encoded, member);
        length += 1;
    }
    let content_len = encoded.len();
    append(&mut encoded, header(Some(length)), &[]);
    encoded.rotate_left(content_len);
    encoded
}

fn item(header: Header, content: &[u8]) -> Vec<u8> {
    let mut encoded = Vec::with_capacity(LONGEST_HEAD + content.len());
    append(&mut encoded, header, content);
    encoded
}

pub(crate) fn append_text(encoded: &mut Vec<u8>, text: &str) {
    append(encoded, Header::Text(Some(text.len())), text.as_bytes());
}

pub(crate) fn append_bytes(encoded: &mut Vec<u8>, bytes: &[u8]) {
    append(encoded, Header::Bytes(Some(bytes.len())), bytes);
}

pub(crate) fn append(encoded: &mut Vec<u8>, header: Header, content: &[u8]) {
    // Writing to a vector cannot fail.
    let _ = Encoder::from(&mut *encoded).push(header);
    encoded.extend_from_slice(content);
}
