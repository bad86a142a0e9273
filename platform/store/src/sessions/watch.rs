//! Waiting for a session to change.

use std::collections::HashMap;
use std::time::Duration;

use attesta_base::Result;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use super::backend::Engine;
use crate::Stores;
use crate::keys::Digest;

/// Redis delivers a message at most once, so a watcher also looks for itself this often.
pub(super) const RENEWAL_INTERVAL: Duration = Duration::from_secs(20);

/// An interest in one session's changes, until it is dropped.
pub struct Watch {
    stores: Stores,
    digest: Digest,
    changes: watch::Receiver<()>,
    renew_at: Instant,
}

impl Watch {
    pub(super) async fn start(stores: Stores, digest: Digest) -> Result<Self> {
        let changes = stores.0.shared.sessions.watchers.join(digest);
        let mut watch = Self { stores, digest, changes, renew_at: Instant::now() };
        watch.renew().await?;
        Ok(watch)
    }

    /// Ends once the session may have been written or removed since the watch began or this last
    /// ended: read it again to know. Expiry wakes nobody. Cancelling it loses no change.
    pub async fn changed(&mut self) {
        if self.stores.0.shared.sessions.is_in_process() {
            let _ = self.changes.changed().await;
        } else if timeout_at(self.renew_at, self.changes.changed()).await.is_err() {
            // The read that follows reports an outage.
            let _ = self.renew().await;
        }
    }

    async fn renew(&mut self) -> Result<()> {
        let Engine::Redis(redis) = &self.stores.0.shared.sessions.engine else { return Ok(()) };
        let outcome = Box::pin(redis.watch(&self.stores.0.id, &self.digest)).await;
        self.renew_at = Instant::now() + RENEWAL_INTERVAL;
        outcome
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.stores.0.shared.sessions.watchers.leave(&self.digest);
    }
}

/// This process's watches, counted for each session.
#[derive(Default)]
pub(super) struct Watchers(Mutex<HashMap<Digest, (usize, watch::Sender<()>)>>);

impl Watchers {
    fn join(&self, digest: Digest) -> watch::Receiver<()> {
        let mut watchers = self.0.lock();
        let (count, sender) = watchers.entry(digest).or_default();
        *count += 1;
        sender.subscribe()
    }

    fn leave(&self, digest: &Digest) {
        let mut watchers = self.0.lock();
        match watchers.get_mut(digest) {
            Some((count, _)) if *count > 1 => *count -= 1,
            _ => _ = watchers.remove(digest),
        }
    }

    pub fn wake(&self, digest: &Digest) {
        if let Some((_, sender)) = self.0.lock().get(digest) {
            sender.send_replace(());
        }
    }

    pub fn wake_all(&self) {
        for (_, sender) in self.0.lock().values() {
            sender.send_replace(());
        }
    }
}
