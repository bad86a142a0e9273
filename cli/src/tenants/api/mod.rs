//! The administrator's API for tenants.

mod api_keys;
mod files;
mod tenants;
mod views;

use std::sync::Arc;

use attesta_web::codes::{
    FORBIDDEN, TENANT_CONFLICT, TENANT_INVALID, UNKNOWN_API_KEY, UNKNOWN_FILE, UNKNOWN_ROUTE, UNKNOWN_TENANT,
};
use attesta_web::{ApiError, Json};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::views::ProblemView;
use super::changes::Target;
use super::draft::Draft;
use super::records::Tenant;
use super::{Failure, Tenants};

/// Whose routes these are: the operator's, or those of one tenant's own administrator.
#[derive(Clone)]
struct Admin {
    tenants: Arc<Tenants>,
    /// That tenant's space.
    only: Option<String>,
}

/// For the deployment's own service: every tenant.
pub fn operator_routes(tenants: &Arc<Tenants>) -> OpenApiRouter {
    routes_of_one()
        .routes(routes!(tenants::create_tenant, tenants::list_tenants))
        .routes(routes!(tenants::delete_tenant))
        .with_state(Admin { tenants: tenants.clone(), only: None })
}

/// For a tenant's service: that tenant alone.
pub fn tenant_routes(tenants: &Arc<Tenants>, tenant: &Tenant) -> OpenApiRouter {
    routes_of_one().with_state(Admin { tenants: tenants.clone(), only: Some(tenant.space.clone()) })
}

fn routes_of_one() -> OpenApiRouter<Admin> {
    OpenApiRouter::new()
        .routes(routes!(tenants::read_tenant, tenants::change_tenant))
        .routes(routes!(tenants::read_webhook_secret))
        .routes(routes!(files::read_file, files::write_file, files::delete_file))
        .routes(routes!(files::import_signing_key))
        .routes(routes!(files::rotate_signing_key))
        .routes(routes!(api_keys::create_api_key))
        .routes(routes!(api_keys::rotate_api_key))
        .routes(routes!(api_keys::revoke_api_key))
}

impl Admin {
    fn target(&self, id: String) -> Target {
        Target { id, only: self.only.clone() }
    }

    async fn draft(&self, id: String) -> attesta_base::Result<Draft> {
        self.tenants.draft(self.tenants.find(&self.target(id)).await?.value).await
    }
}

/// A change that was refused because the tenant would not load.
#[derive(Serialize, ToSchema)]
struct TenantInvalid {
    #[serde(flatten)]
    error: ApiError,
    /// Every cause.
    problems: Vec<ProblemView>,
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let refusal = match self {
            Self::Refused(refusal) => refusal,
            Self::Invalid(problems) => {
                let first = problems.iter().next().map(ToString::to_string).unwrap_or_default();
                let error = TENANT_INVALID.refuse(format!("nothing was changed: {first}")).into();
                let body = TenantInvalid { error, problems: ProblemView::all(&problems) };
                return (StatusCode::BAD_REQUEST, Json(body)).into_response();
            }
        };
        let statuses = [
            (UNKNOWN_TENANT, StatusCode::NOT_FOUND),
            (UNKNOWN_FILE, StatusCode::NOT_FOUND),
            (UNKNOWN_API_KEY, StatusCode::NOT_FOUND),
            (UNKNOWN_ROUTE, StatusCode::NOT_FOUND),
            (TENANT_CONFLICT, StatusCode::CONFLICT),
            (FORBIDDEN, StatusCode::FORBIDDEN),
        ];
        let status = statuses.into_iter().find(|(code, _)| refusal.is(*code));
        ApiError::new(status.map_or(StatusCode::BAD_REQUEST, |(_, status)| status), refusal).into_response()
    }
}
