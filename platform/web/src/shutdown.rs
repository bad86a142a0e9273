//! The signal to stop.

use tokio::sync::watch;

/// Tells listeners, long polls and background work that the process is stopping. Clones are one signal.
#[derive(Clone, Debug, Default)]
pub struct Shutdown(watch::Sender<bool>);

impl Shutdown {
    /// A shutdown that begins on SIGTERM or Ctrl-C. A second signal ends the process at once.
    pub fn on_signal() -> std::io::Result<Self> {
        #[cfg(unix)]
        let (mut interrupt, mut terminate) = {
            use tokio::signal::unix::{SignalKind, signal};
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
        };
        #[cfg(windows)]
        let (mut interrupt, mut terminate) =
            (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_close()?);
        let shutdown = Self::default();
        let handle = shutdown.clone();
        tokio::spawn(async move {
            loop {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                }
                if handle.has_begun() {
                    std::process::exit(1);
                }
                handle.begin();
            }
        });
        Ok(shutdown)
    }

    /// Gives the signal.
    pub fn begin(&self) {
        self.0.send_replace(true);
    }

    /// Whether it has been given.
    pub(crate) fn has_begun(&self) -> bool {
        *self.0.borrow()
    }

    /// Waits for it. A long poll or event stream selects on this, and then answers with what it has.
    pub async fn begun(&self) {
        // It cannot fail, as `self` is a sender.
        let _ = self.0.subscribe().wait_for(|begun| *begun).await;
    }
}
