//! Credentials' ids, which are shown and may be typed in short.

use attesta_base::excerpt;
use attesta_holder::{Credential, Deferred, Wallet};

use super::Result;

const SHORT_ID_CHARS: usize = 12;

/// The one id that starts so.
pub async fn complete(wallet: &Wallet, start: &str) -> Result<String> {
    let mut ids = all_ids(wallet).await?;
    ids.retain(|id| id.starts_with(start));
    match ids.as_slice() {
        [id] if !start.is_empty() => Ok(id.clone()),
        _ => Err(format!("`{}` is not the start of exactly one credential's id", excerpt(start)).into()),
    }
}

pub async fn all_ids(wallet: &Wallet) -> Result<Vec<String>> {
    let (credentials, deferred) = (wallet.credentials().await?, wallet.deferred().await?);
    Ok(credentials
        .iter()
        .map(Credential::id)
        .chain(deferred.iter().map(Deferred::id))
        .map(str::to_owned)
        .collect())
}

pub fn short_id(credential: &Credential) -> &str {
    short(credential.id())
}

pub fn short(id: &str) -> &str {
    &id[..SHORT_ID_CHARS]
}
