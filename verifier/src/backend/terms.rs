//! Settling how a wallet is asked: by the website's wish, else the query's policy, else the default.

use attesta_base::codes::LIMIT_EXCEEDED;
use attesta_base::{Refusal, Result};
use attesta_crypto::{Curve, random};
use attesta_oid4vp::{Prefix, ResponseMode, ResponseType, Version};

use super::create::NewRequest;
use crate::catalog::Entry;
use crate::challenge::{BrowserTransport, Challenge, LinkTransport};
use crate::codes::AUTH_REQUEST_INVALID;
use crate::destinations;
use crate::ephemeral_key::EphemeralKey;
use crate::protocol::Protocol;
use crate::service::Service;

const MAX_TRANSACTIONS: usize = 32;

impl Service {
    pub(super) fn challenge(&self, request: &NewRequest, entry: &Entry) -> Result<Challenge> {
        let named = request.protocol.or(entry.policy.protocol);
        let protocol = named.unwrap_or_else(|| entry.protocol());
        entry
            .require_protocol(protocol, self.platform.profile)
            .map_err(|cause| cause.within("`protocol`").recoded(AUTH_REQUEST_INVALID))?;
        let response_type = request.response_type.unwrap_or_default();
        if response_type != ResponseType::VpToken && (protocol.is_iso() || self.platform.profile.is_haip()) {
            return Err(invalid("`response_type` must be `vp_token` under ISO 18013-7 and the haip profile"));
        }
        let transaction_data = request.transaction_data.clone().unwrap_or_default();
        check_transactions(&transaction_data, protocol)?;
        let mode = self.response_mode(request, entry, protocol)?;
        let identity = self
            .identities
            .choose(request.client_id.as_deref().or(entry.policy.client_id.as_deref()), protocol)?;
        let mut origins =
            request.expected_origins.clone().unwrap_or_else(|| self.settings.expected_origins.clone());
        destinations::check_origins("expected_origins", &origins)?;
        if origins.is_empty() && (mode.is_browser() || protocol == Protocol::AnnexA) {
            origins.push(self.platform.public_url.origin().to_owned());
        }
        let link = match protocol {
            _ if mode.is_browser() => None,
            Protocol::AnnexA => Some(LinkTransport::AnnexA(None)),
            Protocol::AnnexB => Some(LinkTransport::AnnexB),
            _ => Some(LinkTransport::Oid4vp(mode)),
        };
        // Beside a link, the answer is encrypted in any case, so that the page's scripts see no claims.
        let browser_mode = if mode.is_browser() { mode } else { ResponseMode::DcApiJwt };
        let oid4vp = (!origins.is_empty() && is_browser_version(protocol)).then_some(browser_mode);
        // Safari speaks nothing else. It is offered unasked wherever it can carry the whole request.
        let carries_all = response_type == ResponseType::VpToken && transaction_data.is_empty();
        let unasked = named.is_none()
            && carries_all
            && entry.require_protocol(Protocol::AnnexC, self.platform.profile).is_ok();
        let annex_c = protocol == Protocol::AnnexC || (oid4vp.is_some() && unasked);
        let signed = request.sign_browser_request.unwrap_or(true) && identity.prefix() != Prefix::RedirectUri;
        let uses_iso_key = annex_c || protocol == Protocol::AnnexA;
        let uses_key = oid4vp.is_some_and(ResponseMode::is_encrypted)
            || matches!(
                link,
                Some(LinkTransport::AnnexB | LinkTransport::Oid4vp(ResponseMode::DirectPostJwt))
            );
        Ok(Challenge {
            version: protocol.version(),
            client_id: identity.name.clone(),
            response_type,
            nonce: random::token()?,
            state: random::token()?,
            key: if uses_key { self.encryption.fresh_key()? } else { None },
            iso_key: uses_iso_key.then(|| EphemeralKey::generate(Curve::P256).map(Box::new)).transpose()?,
            transaction_data,
            link,
            browser: (oid4vp.is_some() || annex_c).then_some(BrowserTransport { oid4vp, annex_c, signed }),
            origins,
        })
    }

    fn response_mode(&self, request: &NewRequest, entry: &Entry, protocol: Protocol) -> Result<ResponseMode> {
        let must_encrypt = entry.policy.require_encryption || self.platform.profile.is_haip();
        let (usual, is_fixed) = match protocol {
            Protocol::AnnexC => (ResponseMode::DcApiJwt, true),
            Protocol::AnnexA | Protocol::AnnexB => (ResponseMode::DirectPostJwt, true),
            Protocol::Oid4vp(_) if must_encrypt => (ResponseMode::DirectPostJwt, false),
            Protocol::Oid4vp(_) => (ResponseMode::DirectPost, false),
        };
        let mode =
            request.response_mode.or(entry.policy.response_mode.filter(|_| !is_fixed)).unwrap_or(usual);
        if (is_fixed && mode != usual) || (!is_fixed && mode.is_browser() && !is_browser_version(protocol)) {
            return Err(invalid(format!("`protocol` {protocol} does not have that `response_mode`")));
        }
        if must_encrypt && !mode.is_encrypted() {
            return Err(invalid(
                "`response_mode` must be encrypted, as the query's policy or the profile demands",
            ));
        }
        Ok(mode)
    }
}

fn is_browser_version(protocol: Protocol) -> bool {
    matches!(protocol, Protocol::Oid4vp(Version::V1 | Version::Draft24))
}

fn check_transactions(transactions: &[String], protocol: Protocol) -> Result<()> {
    if !transactions.is_empty() && (protocol.is_iso() || !protocol.version().has_transaction_data()) {
        return Err(invalid(format!("`protocol` {protocol} has no `transaction_data`")));
    }
    if transactions.len() > MAX_TRANSACTIONS {
        return Err(LIMIT_EXCEEDED
            .refuse(format!("`transaction_data` is past the limit of {MAX_TRANSACTIONS} entries")));
    }
    Ok(())
}

pub(super) fn invalid(cause: impl Into<String>) -> Refusal {
    AUTH_REQUEST_INVALID.refuse(cause)
}
