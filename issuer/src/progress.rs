//! An offer's progress for the browser, and its status as events for the backend.

use attesta_base::{Refusal, b64};
use attesta_web::ApiError;
use attesta_web::progress::{self, Progress, Reason, Snapshot, Wait};
use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;

use crate::codes::{ISSUANCE_DENIED, OFFER_EXPIRED, TX_CODE_ATTEMPTS_EXHAUSTED};
use crate::offer::{Change, Handle, Offer, OfferReport, unknown_offer};
use crate::service::{Service, Shared};

const BROWSER_BASE: &str = "/oid4vci/browser";

pub fn browser_routes(shared: &Shared) -> OpenApiRouter {
    let service = shared.clone();
    progress::browser_routes(BROWSER_BASE, &shared.platform, move |token, wait| {
        let service = service.clone();
        async move {
            let found = service.open_by(&token).await?;
            let offer =
                service.settled(found.filter(|it| service.browser_token(it).is(&token)), &wait).await?;
            Ok(Progress {
                status: offer.status.id(),
                finished: offer.status.is_final(),
                error: offer.error.as_ref().map(reason),
                expires_in: (offer.deadline - service.platform.clock.now()).max(0),
            })
        }
    })
}

pub fn backend_routes(shared: &Shared) -> OpenApiRouter {
    let service = shared.clone();
    progress::backend_routes("/oid4vci/backend/credential/offers", &shared.platform, move |id, wait| {
        let service = service.clone();
        async move {
            let offer = service.settled(service.open(&service.offer_key(&id)).await?, &wait).await?;
            Ok(Snapshot::new(offer.status.id(), offer.status.is_final(), &OfferReport::from(&offer))?)
        }
    })
}

impl Service {
    pub fn browser_uri(&self, change: &Change) -> String {
        self.platform.public_url.join(&format!("{BROWSER_BASE}/{}", self.browser_token(change).0))
    }

    /// Derived, so nothing is stored for it. It is no code or token of the wallet's, and is worthless
    /// for a later offer under the same correlation id.
    fn browser_token(&self, Change { key, offer, .. }: &Change) -> Handle {
        let tag = self.browser_secret.sign(&offer.listed_as);
        Handle([key.as_str(), &b64::encode(&tag[..16])].concat())
    }

    /// The offer that was found, after the wait that is due.
    async fn settled(&self, found: Option<Change>, wait: &Wait) -> Result<Offer, ApiError> {
        let unknown = || ApiError::new(StatusCode::NOT_FOUND, unknown_offer());
        let Change { key, offer, .. } = found.ok_or_else(unknown)?;
        let Some(limit) = wait.at(offer.status.id()).filter(|_| !offer.status.is_final()) else {
            return Ok(offer);
        };
        let later = self.status_after(&key, offer.status, limit).await?;
        later.filter(|later| later.listed_as == offer.listed_as).ok_or_else(unknown)
    }
}

fn reason(refusal: &Refusal) -> Reason {
    let reasons = [
        (OFFER_EXPIRED, Reason::Expired),
        (ISSUANCE_DENIED, Reason::Denied),
        (TX_CODE_ATTEMPTS_EXHAUSTED, Reason::WrongCode),
    ];
    reasons.into_iter().find(|(code, _)| refusal.is(*code)).map_or(Reason::Failed, |(_, reason)| reason)
}
