//! What lives for minutes: in memory, or in Redis.

mod backend;
mod live;
mod memory;
mod memory_jobs;
mod redis;
mod watch;

use std::marker::PhantomData;

use attesta_base::Result;

pub(crate) use self::backend::Backend;
use self::backend::{Content, Place, Swap};
pub use self::live::{Live, LiveKey, LiveSessions};
pub use self::watch::Watch;
use crate::keys::Digest;
use crate::queue::NewJob;
use crate::{Job, Revision, Stored, Stores, Versioned, value};

/// One tenant's sessions of one kind. An entry is gone from the Unix second `expires_at` on.
///
/// A change that fails with `store_unavailable` may still have been made.
pub struct Sessions<T> {
    stores: Stores,
    kind: PhantomData<fn() -> T>,
}

impl<T: Stored> Sessions<T> {
    pub(crate) fn new(stores: Stores) -> Self {
        Self { stores, kind: PhantomData }
    }

    /// The entry, unless it is absent or has expired.
    pub async fn get(&self, id: &str) -> Result<Option<Versioned<T>>> {
        let Some(entry) = self.backend().get(&self.place(id)).await? else { return Ok(None) };
        Ok(Some(Versioned { value: value::decode(entry.value.encoded()?)?, revision: entry.revision }))
    }

    /// Adds an entry. Gives `false` if the id is in use.
    pub async fn insert(&self, id: &str, value: &T, expires_at: i64) -> Result<bool> {
        Ok(self.swap(id, None, value, expires_at, None).await?.is_some())
    }

    /// Changes an entry. Gives `false` if it has changed or gone since `revision` was read.
    pub async fn replace(&self, id: &str, revision: Revision, value: &T, expires_at: i64) -> Result<bool> {
        Ok(self.swap(id, Some(revision), value, expires_at, None).await?.is_some())
    }

    /// Writes the entry and the job in one step, if the entry is at the `expected` revision (`None`:
    /// if it is absent). Gives the new revision, or `None` if nothing was written.
    pub async fn swap(
        &self,
        id: &str,
        expected: Option<Revision>,
        value: &T,
        expires_at: i64,
        job: Option<Job>,
    ) -> Result<Option<Revision>> {
        let content = Content::Encoded(value::encode(value)?.into());
        self.write(self.place(id), expected, content, expires_at, job).await
    }

    async fn write(
        &self,
        place: Place<'_>,
        expected: Option<Revision>,
        value: Content,
        expires_at: i64,
        job: Option<Job>,
    ) -> Result<Option<Revision>> {
        let job = job.map(|job| NewJob::new(job, place.digest)).transpose()?;
        let news = job.as_ref().map(|job| job.news.clone());
        let revision = self.stores.next_revision();
        let swap = Swap { expected, revision, value, expires_at, job };
        if !self.backend().swap(&place, swap).await? {
            return Ok(None);
        }
        if let Some(news) = news {
            news.announce(Some(self.backend().shard(&place.digest)));
        }
        Ok(Some(revision))
    }

    /// Erases the entry, and its jobs even if it has expired. Gives `true` to one caller only.
    pub async fn remove(&self, id: &str) -> Result<bool> {
        Ok(self.backend().take(&self.place(id)).await?.is_some())
    }

    /// Like [`Sessions::remove`], and gives the value.
    pub async fn take(&self, id: &str) -> Result<Option<T>> {
        self.backend()
            .take(&self.place(id))
            .await?
            .map(|entry| value::decode(entry.value.encoded()?))
            .transpose()
    }

    /// Starts to watch for changes by any replica. Watch first and then read, so as to miss none.
    pub async fn watch(&self, id: &str) -> Result<Watch> {
        Watch::start(self.stores.clone(), self.place(id).digest).await
    }

    fn place(&self, id: &str) -> Place<'_> {
        self.place_of(self.stores.digest("session", T::KIND, id.as_bytes()))
    }

    fn place_of(&self, digest: Digest) -> Place<'_> {
        Place { tenant: &self.stores.0.id, kind: T::KIND, digest }
    }

    fn backend(&self) -> &Backend {
        &self.stores.0.shared.sessions
    }
}

impl<T> Clone for Sessions<T> {
    fn clone(&self) -> Self {
        Self { stores: self.stores.clone(), kind: PhantomData }
    }
}
