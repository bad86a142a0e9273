//! `--tenant`, for the commands that look at or change one.

use std::sync::Arc;

use attesta_config::{Problem, Problems};
use attesta_keys::{Role, Slot};
use attesta_store::{DEFAULT_TENANT, Stores};
use attesta_web::{Platform, RateLimits};

use super::changes::Target;
use super::draft::Draft;
use super::{Failure, Tenants};
use crate::deployment::Deployment;
use crate::service::{Assembler, Kind};

#[derive(clap::Args)]
pub struct Choice {
    /// A tenant, in place of the deployment itself
    #[arg(long, value_name = "ID")]
    tenant: Option<String>,
}

/// The tenant that a command was given.
pub struct Chosen {
    tenants: Arc<Tenants>,
    target: Target,
    draft: Draft,
}

impl Choice {
    /// Reads the tenant from the deployment's records, if one was named.
    pub async fn open(&self, deployment: &Deployment) -> Result<Option<Chosen>, Failure> {
        let Some(id) = self.tenant.clone().filter(|id| id != DEFAULT_TENANT) else { return Ok(None) };
        let (tenants, target) = (tenants_of(deployment)?, Target { id, only: None });
        let draft = tenants.draft(tenants.find(&target).await?.value).await?;
        Ok(Some(Chosen { tenants, target, draft }))
    }

    /// The settings and files of the tenant, or else the deployment's own.
    pub async fn within(&self, deployment: Deployment) -> Result<Deployment, Failure> {
        Ok(self.open(&deployment).await?.map_or(Ok(deployment), |tenant| tenant.deployment())?)
    }
}

impl Chosen {
    pub fn deployment(&self) -> Result<Deployment, Problems> {
        self.tenants.deployment(&self.draft)
    }

    pub fn stores(&self) -> Result<Stores, Problem> {
        self.tenants.stores(&self.draft.tenant)
    }

    pub fn platform(&self, kind: Kind) -> Result<Platform, Problems> {
        Ok(self.tenants.platform_of(kind, &self.draft.tenant, &self.deployment()?, RateLimits::default())?)
    }

    /// Everything that keeps these services of it from loading, or else their warnings.
    pub fn review(&self, kinds: &[Kind]) -> Result<Problems, Problems> {
        self.tenants.review(&self.draft, kinds).map(|(_, warnings)| warnings)
    }

    /// Works on one of its keys and stores the result, which running services take up by themselves.
    pub async fn change_key<T>(
        &self,
        role: Role,
        work: impl Fn(Slot<'_>) -> Result<T, Problems>,
    ) -> Result<(T, Deployment), Failure> {
        let (value, saved) = self.tenants.change_key(&self.target, role, work).await?;
        Ok((value, saved.deployment))
    }
}

fn tenants_of(deployment: &Deployment) -> Result<Arc<Tenants>, Problems> {
    if !deployment.settings.tenants.enabled {
        return Err(Problem::new("--tenant", "this deployment has no tenants; set `tenants.enabled`").into());
    }
    let platform = Assembler::for_command(Kind::Verifier, deployment)?.platform(deployment)?;
    Tenants::new(Kind::Verifier, deployment, &platform)
}
