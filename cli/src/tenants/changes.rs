//! Creating, changing and deleting tenants. Each is one atomic write, made only if the result loads.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use attesta_base::{Refusal, Result, excerpt};
use attesta_config::{Problem, Problems};
use attesta_keys::{Finding, Severity};
use attesta_store::{Batch, Versioned};
use attesta_web::codes::{OVERLOADED, TENANT_CONFLICT, UNKNOWN_TENANT};
use tokio::task::block_in_place;

use super::draft::Draft;
use super::records::{ApiKey, Contents, Erasure, Placement, Tenant, is_id};
use super::{Failure, Tenants};
use crate::deployment::Deployment;
use crate::keys::key_findings;
use crate::service::Kind;

/// How often a change is made anew because another came first.
const MAX_ATTEMPTS: usize = 16;
/// How long replicas keep trying to erase a tenant whose store does not answer.
const ERASURE_SECONDS: i64 = 30 * 86_400;

/// The tenant that a caller means.
pub struct Target {
    pub id: String,
    /// For a tenant's own administrator, that tenant's space. No other is found then.
    pub only: Option<String>,
}

/// A tenant as it was stored.
pub struct Saved {
    pub draft: Draft,
    pub deployment: Deployment,
    pub warnings: Problems,
}

impl Tenants {
    pub(super) async fn find(&self, Target { id, only }: &Target) -> Result<Versioned<Tenant>> {
        let found = if is_id(id) { self.platform.stores.records::<Tenant>().get(id).await? } else { None };
        found
            .filter(|found| only.as_ref().is_none_or(|only| *only == found.value.space))
            .ok_or_else(|| unknown(id))
    }

    pub(super) async fn draft(&self, tenant: Tenant) -> Result<Draft> {
        let contents = self.platform.stores.records::<Contents>().get(&tenant.space).await?;
        let contents = contents.ok_or_else(|| unknown(&tenant.id))?;
        Draft::of(tenant, contents.value, contents.revision)
    }

    /// Gives a new tenant the keys that it lacks, and stores it.
    pub(super) async fn create(&self, mut draft: Draft) -> Result<Saved, Failure> {
        let saved = block_in_place(|| {
            draft.excesses().or(())?;
            self.generate_keys(&mut draft);
            self.checked(draft)
        })?;
        let tenant = &saved.draft.tenant;
        let errors = findings(&saved.deployment).filter(|finding| finding.severity == Severity::Error);
        errors.map(|finding| finding.problem).collect::<Problems>().or(())?;
        for _ in 0..MAX_ATTEMPTS {
            if self.platform.stores.records::<Tenant>().get(&tenant.id).await?.is_some() {
                return Err(TENANT_CONFLICT
                    .refuse(format!("there is a tenant {} already", tenant.id))
                    .into());
            }
            let batch = self.writing(None, &saved.draft).await?;
            self.reach_records(tenant).await?;
            if self.commit(batch).await? {
                return Ok(saved);
            }
        }
        Err(contended().into())
    }

    /// Applies `edit` to the newest state of a tenant, more than once if others change it meanwhile.
    pub(super) async fn change<T>(
        &self,
        target: &Target,
        edit: impl Fn(&mut Draft) -> Result<T, Failure>,
    ) -> Result<(T, Saved), Failure> {
        for _ in 0..MAX_ATTEMPTS {
            let old = self.find(target).await?;
            let mut draft = self.draft(Tenant { updated_at: self.now(), ..old.value.clone() }).await?;
            let (value, saved) = block_in_place(|| {
                let value = edit(&mut draft)?;
                draft.excesses().or(())?;
                self.follow_hosts(&old.value, &draft);
                Ok::<_, Failure>((value, self.checked(draft)?))
            })?;
            if self.commit(self.writing(Some(&old), &saved.draft).await?).await? {
                return Ok((value, saved));
            }
        }
        Err(contended().into())
    }

    /// Asks nothing of the rest of the tenant, so that a key can be revoked even while that does not load.
    pub(super) async fn change_api_keys<T>(
        &self,
        target: &Target,
        edit: impl Fn(&mut BTreeMap<String, ApiKey>) -> Result<T>,
    ) -> Result<T> {
        for _ in 0..MAX_ATTEMPTS {
            let Versioned { value: mut tenant, revision } = self.find(target).await?;
            let value = edit(&mut tenant.api_keys)?;
            tenant.updated_at = self.now();
            let mut batch = self.platform.stores.batch();
            batch.replace(&tenant.id, revision, &tenant, None)?;
            if self.commit(batch).await? {
                return Ok(value);
            }
        }
        Err(contended())
    }

    /// Deletes a tenant, and tells whether its data was erased too. If not, the replicas keep trying.
    pub(super) async fn delete(&self, target: &Target) -> Result<bool> {
        for _ in 0..MAX_ATTEMPTS {
            let Versioned { value: tenant, revision } = self.find(target).await?;
            let mut batch = self.platform.stores.batch();
            self.move_urls(&mut batch, Some(&tenant), None).await?;
            batch.remove::<Tenant>(&tenant.id, revision);
            batch.remove::<Contents>(&tenant.space, None);
            let erasure = Erasure { records: tenant.records, deleted_at: self.now(), finished: false };
            batch.insert(&tenant.space, &erasure, self.now() + ERASURE_SECONDS)?;
            if self.commit(batch).await? {
                return Ok(self.erase(&tenant.space, &erasure).await);
            }
        }
        Err(contended())
    }

    pub(super) async fn erase(&self, space: &str, erasure: &Erasure) -> bool {
        let erased = async { erasure.records.stores(&self.platform.stores, space)?.erase().await };
        let warn = |refusal: &Refusal| tracing::warn!(tenant = space, %refusal, "a deleted tenant is not yet erased");
        erased.await.inspect_err(warn).is_ok()
    }

    fn checked(&self, draft: Draft) -> Result<Saved, Problems> {
        let (deployment, mut warnings) = self.review(&draft, &Kind::ALL)?;
        warnings.extend(findings(&deployment).map(|finding| finding.problem));
        Ok(Saved { warnings: deployment.sources.locate(warnings), draft, deployment })
    }

    /// A placement cannot be changed later, so a mistake in it must show now.
    async fn reach_records(&self, tenant: &Tenant) -> Result<(), Problems> {
        if tenant.records == Placement::default() {
            return Ok(());
        }
        let reached = self.stores(tenant)?.ready().await;
        Ok(reached.map_err(|refusal| Problem::new("records", format!("{refusal}; the log has the cause")))?)
    }

    async fn writing(&self, old: Option<&Versioned<Tenant>>, draft: &Draft) -> Result<Batch> {
        let (tenant, mut batch) = (&draft.tenant, self.platform.stores.batch());
        self.move_urls(&mut batch, old.map(|old| &old.value), Some(tenant)).await?;
        batch.swap(&tenant.id, old.map(|old| old.revision), tenant, None, None)?;
        batch.swap(&tenant.space, draft.revision, &draft.contents(), None, None)?;
        Ok(batch)
    }

    async fn commit(&self, batch: Batch) -> Result<bool> {
        let committed = batch.commit().await;
        // Also after a failure, since the write may still have been made.
        self.changes.fetch_add(1, Ordering::Release);
        committed
    }
}

fn findings(deployment: &Deployment) -> impl Iterator<Item = Finding> {
    Kind::ALL.into_iter().flat_map(|kind| key_findings(kind, deployment))
}

pub fn unknown(id: &str) -> Refusal {
    UNKNOWN_TENANT.refuse(format!("there is no tenant {}", excerpt(id)))
}

fn contended() -> Refusal {
    OVERLOADED.refuse("too many changes are being made at once")
}
