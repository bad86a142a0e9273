//! The wallet's calls, within the limits of a person waiting rather than those of a service.

use std::path::Path;

use attesta_base::Result;
use attesta_outbound::{Outbound, OutboundSettings, Request, Response};

/// Issuers may sign in a hardware module, and verifiers fetch keys and status lists before they answer.
const TIMEOUT_MS: u64 = 30_000;
/// A credential may hold several photographs, each encoded twice.
const MAX_ANSWER_BYTES: usize = 32 << 20;
/// Names neither software nor version (OpenID4VP 1.0 section 15.8). Firewalls refuse a request with none.
const USER_AGENT: &str = "wallet";

pub(crate) struct Http(Outbound);

impl Http {
    pub(crate) fn new(loopback: bool, allow_origins: Vec<String>) -> Result<Self> {
        let settings =
            OutboundSettings { allow_origins, timeout_ms: TIMEOUT_MS, ..OutboundSettings::default() };
        Outbound::new(&settings, Path::new(""), loopback, None).map(Self)
    }

    pub(crate) fn outbound(&self) -> &Outbound {
        &self.0
    }

    pub(crate) fn get(&self, url: &str) -> Request {
        self.0.get(url).header("user-agent", USER_AGENT).limit(MAX_ANSWER_BYTES)
    }

    pub(crate) fn post_form(&self, url: &str, form: String) -> Request {
        self.post_bytes(url, "application/x-www-form-urlencoded", form.into())
    }

    /// For an answer that may hold credentials.
    pub(crate) fn post(&self, url: &str, media_type: &str, body: String) -> Request {
        self.post_bytes(url, media_type, body.into()).limit(MAX_ANSWER_BYTES)
    }

    pub(crate) fn post_bytes(&self, url: &str, media_type: &str, body: Vec<u8>) -> Request {
        self.0.post(url).header("user-agent", USER_AGENT).body(media_type, body)
    }
}

pub(crate) fn is_success(answer: &Response) -> bool {
    answer.success().is_ok()
}
