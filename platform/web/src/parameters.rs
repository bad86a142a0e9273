//! The parameters of a form or query string.

use attesta_base::codes::MALFORMED;
use attesta_base::{Result, form};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use crate::ApiError;

/// Decoded parameters. As an extractor, those of the query string.
#[derive(Clone, Default)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// Reads a form or query string. Only `resource` may repeat (RFC 8707).
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        form::parse(encoded, &["resource"]).map(Self)
    }

    /// A parameter, if present.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(given, _)| *given == name).map(|(_, value)| value)
    }

    /// A parameter that must be there.
    pub fn required(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| MALFORMED.refuse(format!("`{name}` is missing")))
    }

    /// Names and values, in the order sent.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Ok(Self::parse(parts.uri.query().unwrap_or_default().as_bytes())?)
    }
}
