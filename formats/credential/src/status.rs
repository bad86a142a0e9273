//! A credential's pointer to its published status.

use attesta_base::codes::MALFORMED;
use attesta_base::json::{Members, Object};
use attesta_base::{Result, excerpt};
use serde_json::{Value, json};

/// Where to look up whether a credential still holds.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum StatusReference {
    /// An entry of a Token Status List.
    TokenList {
        /// The list's address.
        uri: String,
        /// The entry.
        index: u64,
    },
    /// An entry of a W3C Bitstring Status List, or of its forerunner Status List 2021.
    Bitstring {
        /// The address of the list's credential.
        uri: String,
        /// The entry.
        index: u64,
        /// What a set entry means, such as `revocation` or `suspension`.
        purpose: String,
        /// Bits per entry.
        size: u64,
    },
    /// A mechanism that cannot be checked. It is kept, so that it is not mistaken for no status.
    Unknown {
        /// Its name.
        mechanism: String,
    },
}

impl StatusReference {
    /// Reads the `status` claim of a JWT, or that of an mdoc as JSON.
    pub fn from_status_claim(status: &Object) -> Result<Vec<Self>> {
        let Some(list) = status.optional_object("status_list")? else {
            let mechanism =
                status.keys().next().ok_or_else(|| MALFORMED.refuse("`status` names no mechanism"))?;
            return Ok(vec![Self::Unknown { mechanism: excerpt(mechanism) }]);
        };
        let index = list.get("idx").and_then(Value::as_u64);
        let index =
            index.ok_or_else(|| MALFORMED.refuse("`status_list.idx` is not a non-negative integer"))?;
        Ok(vec![Self::TokenList { uri: list.required_str("uri")?.to_owned(), index }])
    }

    /// Reads a W3C credential's `credentialStatus`: one entry or several.
    pub fn from_credential_status(status: &Value) -> Result<Vec<Self>> {
        let entries = status.as_array().map_or(std::slice::from_ref(status), Vec::as_slice);
        entries
            .iter()
            .map(|entry| Self::from_entry(entry).map_err(|cause| cause.within("`credentialStatus`")))
            .collect()
    }

    /// As the `status` claim of a JWT (a token list), or a `credentialStatus` entry (a bitstring).
    pub fn to_json(&self) -> Option<Value> {
        match self {
            Self::TokenList { uri, index } => Some(json!({"status_list": {"idx": index, "uri": uri}})),
            Self::Bitstring { uri, index, purpose, size: 1 } => Some(json!({
                "id": format!("{uri}#{index}"),
                "type": "BitstringStatusListEntry",
                "statusPurpose": purpose,
                "statusListIndex": index.to_string(),
                "statusListCredential": uri,
            })),
            Self::Bitstring { .. } | Self::Unknown { .. } => None,
        }
    }

    fn from_entry(entry: &Value) -> Result<Self> {
        let kind = entry.required_str("type")?;
        if !matches!(kind, "BitstringStatusListEntry" | "StatusList2021Entry") {
            return Ok(Self::Unknown { mechanism: excerpt(kind) });
        }
        // Rust would also read `+5`.
        let index = entry.required_str("statusListIndex")?;
        let index = index.parse().ok().filter(|_| !index.starts_with('+'));
        let size = entry.get("statusSize").map_or(Some(1), Value::as_u64).filter(|size| *size > 0);
        Ok(Self::Bitstring {
            uri: entry.required_str("statusListCredential")?.to_owned(),
            index: index
                .ok_or_else(|| MALFORMED.refuse("`statusListIndex` is not a non-negative integer"))?,
            purpose: entry.required_str("statusPurpose")?.to_owned(),
            size: size.ok_or_else(|| MALFORMED.refuse("`statusSize` is not a positive integer"))?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry_with(member: &str, value: Value) -> Result<Vec<StatusReference>> {
        let mut entry = json!({
            "type": "BitstringStatusListEntry",
            "statusPurpose": "revocation",
            "statusListIndex": "1",
            "statusListCredential": "https://issuer.example/1",
        });
        entry[member] = value;
        StatusReference::from_credential_status(&entry)
    }

    #[test]
    fn a_bitstring_index_is_a_string_of_digits() {
        let read = |index| entry_with("statusListIndex", index);
        assert!(matches!(read(json!("5")).unwrap()[..], [StatusReference::Bitstring { index: 5, .. }]));
        for index in [json!("+5"), json!("-5"), json!("5.0"), json!(""), json!(5)] {
            assert!(read(index).unwrap_err().is(MALFORMED));
        }
    }

    #[test]
    fn a_bitstring_entry_has_at_least_one_bit() {
        let read = |size: u64| entry_with("statusSize", size.into());
        assert!(matches!(read(2).unwrap()[..], [StatusReference::Bitstring { size: 2, .. }]));
        assert!(read(0).unwrap_err().is(MALFORMED));
    }
}
