//! Sessions that the memory keeps as they are. Their JSON is written for Redis alone.

use std::sync::Arc;

use attesta_base::Result;
use attesta_base::codes::INTERNAL;

use super::backend::Content;
use super::{Sessions, Watch};
use crate::keys::Digest;
use crate::{Job, Revision, Stored, Versioned, value};

/// A session that is read and written so often that its encoding would be a good part of the work.
pub trait Live: Stored + Send + Sync + 'static {
    /// About how much memory it takes, which counts against the store's limit.
    fn bytes_in_memory(&self) -> usize;
}

/// Like [`Sessions`], with values that readers share. A kind is used through one of the two only.
pub struct LiveSessions<T>(pub(crate) Sessions<T>);

/// An id as its table hashes it, once for several operations.
#[derive(Clone, Copy)]
pub struct LiveKey(Digest);

impl<T: Live> LiveSessions<T> {
    /// The key of an id in this table.
    pub fn key(&self, id: &str) -> LiveKey {
        LiveKey(self.0.place(id).digest)
    }

    /// See [`Sessions::get`].
    pub async fn get(&self, key: LiveKey) -> Result<Option<Versioned<Arc<T>>>> {
        let Some(entry) = self.0.backend().get(&self.0.place_of(key.0)).await? else { return Ok(None) };
        let value = match entry.value {
            Content::Encoded(bytes) => Arc::new(value::decode(&bytes)?),
            Content::Live(value, _) => value
                .downcast()
                .map_err(|_| INTERNAL.refuse(format!("two types have the kind {}", T::KIND)))?,
        };
        Ok(Some(Versioned { value, revision: entry.revision }))
    }

    /// See [`Sessions::swap`].
    pub async fn swap(
        &self,
        key: LiveKey,
        expected: Option<Revision>,
        value: &Arc<T>,
        expires_at: i64,
        job: Option<Job>,
    ) -> Result<Option<Revision>> {
        let content = if self.0.backend().is_in_process() {
            let bytes = value.bytes_in_memory();
            value::require_size(bytes)?;
            Content::Live(value.clone(), bytes)
        } else {
            Content::Encoded(value::encode(&**value)?.into())
        };
        self.0.write(self.0.place_of(key.0), expected, content, expires_at, job).await
    }

    /// See [`Sessions::remove`].
    pub async fn remove(&self, key: LiveKey) -> Result<bool> {
        Ok(self.0.backend().take(&self.0.place_of(key.0)).await?.is_some())
    }

    /// See [`Sessions::watch`].
    pub async fn watch(&self, key: LiveKey) -> Result<Watch> {
        Watch::start(self.0.stores.clone(), key.0).await
    }
}
