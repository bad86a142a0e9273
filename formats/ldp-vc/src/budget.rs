//! A bound on the work of turning documents into the bytes that are signed.

use attesta_base::Result;
use attesta_base::codes::LIMIT_EXCEEDED;

/// The most steps spent on a presentation's credentials together, and again on the presentation itself.
///
/// A step is one term defined, statement made, hash taken or ordering tried, or 256 bytes handled by
/// any of these. An identity credential takes about 300, and a 2 MB portrait about 44,000.
#[doc(hidden)]
pub const MAX_WORK: usize = 200_000;

const BYTES_PER_STEP: usize = 256;

pub(crate) struct Budget {
    left: usize,
}

impl Budget {
    pub(crate) fn new() -> Self {
        Self { left: MAX_WORK }
    }

    /// Pays for one operation on that many bytes.
    pub(crate) fn spend(&mut self, bytes: usize) -> Result<()> {
        self.left = self.left.checked_sub(1 + bytes / BYTES_PER_STEP).ok_or_else(|| {
            LIMIT_EXCEEDED
                .refuse(format!("canonicalizing the document is past the limit of {MAX_WORK} steps"))
        })?;
        Ok(())
    }
}
