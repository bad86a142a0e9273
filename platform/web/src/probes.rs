//! Routes for load balancers and monitoring.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde_json::{Value, json};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::codes::OVERLOADED;
use crate::{ApiError, Json, Metrics, Platform};

pub(crate) fn health(platform: &Platform) -> OpenApiRouter {
    OpenApiRouter::new().routes(routes!(healthz)).routes(routes!(readyz)).with_state(platform.clone())
}

pub(crate) fn metrics(platform: &Platform) -> OpenApiRouter {
    OpenApiRouter::new().routes(routes!(read_metrics)).with_state(platform.metrics.clone())
}

/// Whether the service listens
#[utoipa::path(get, path = "/healthz", tag = "Operations", responses((status = 200, description = "It does.", body = Object)))]
async fn healthz() -> Json<Value> {
    Json(json!({"status": "ok"}))
}

/// Whether the service can work
#[utoipa::path(get, path = "/readyz", tag = "Operations", responses(
    (status = 200, description = "Its stores answer.", body = Object),
    (status = 503, description = "A store does not answer, or the service is stopping.", body = ApiError),
))]
async fn readyz(State(platform): State<Platform>) -> Result<Json<Value>, ApiError> {
    if platform.shutdown.has_begun() {
        return Err(OVERLOADED.refuse("the service is stopping").into());
    }
    // Anyone may ask, so the cause goes to the log alone.
    platform.stores.ready().await.map_err(|cause| {
        tracing::warn!(%cause, "not ready");
        attesta_store::codes::STORE_UNAVAILABLE.refuse("a store does not answer")
    })?;
    Ok(Json(json!({"status": "ready"})))
}

/// Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "Operations", responses(
    (status = 200, description = "The metrics.", body = String, content_type = "application/openmetrics-text"),
))]
async fn read_metrics(State(metrics): State<Metrics>) -> Result<impl IntoResponse, ApiError> {
    let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, kind)], metrics.to_text()?))
}
