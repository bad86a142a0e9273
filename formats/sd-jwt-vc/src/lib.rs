//! SD-JWT VC on RFC 9901: issue with a [`Builder`], present from a [`Held`], verify a [`Presentation`].
//!
//! The crate does no I/O. The caller brings the time, and the keys of an issuer that it trusts.
//!
//! ```
//! use attesta_sd_jwt_vc::common::*;
//! use attesta_sd_jwt_vc::{Builder, Held, Presentation};
//! use serde_json::json;
//!
//! let now = 1_800_000_000;
//! let issuer = IssuerIdentity::new("https://issuer.example", SigningKey::generate(Algorithm::Es256)?);
//! let holder = SigningKey::generate(Algorithm::Es256)?;
//! let claims = json!({"given_name": "Erika", "age_over_18": true});
//! let credential = Builder::new(&issuer, "urn:example:identity:1", Validity::new(now, now + 3600))
//!     .with_claims(claims.as_object().unwrap().clone())
//!     .with_disclosable([["given_name"].into(), ["age_over_18"].into()])
//!     .with_holder(HolderKey::new(holder.public_key().clone()))
//!     .issue()?;
//!
//! let binding = Binding::new("a fresh nonce", "x509_san_dns:shop.example");
//! let entry = Held::parse(&credential)?.present(&[["age_over_18"].into()], Some(&holder), &binding, now)?;
//!
//! let (trusted, checks) = (KeySet::from(issuer.key().public_key().clone()), Checks::at(now));
//! let verified =
//!     Presentation::parse(&entry)?.verify_issuers(&[trusted], &checks)?.verify_holder(None, &binding, &checks)?;
//! let view = verified[0].view();
//! assert!(view.is_holder_bound());
//! assert_eq!(view.claims()["age_over_18"], true);
//! assert_eq!(view.claims().get("given_name"), None);
//! # Ok::<(), attesta_sd_jwt_vc::Refusal>(())
//! ```
#![warn(missing_docs)]

mod builder;
pub mod codes;
mod conceal;
mod disclosure;
mod held;
mod key_binding;
mod layout;
mod presentation;
mod token;

pub use attesta_base::{Refusal, Result};
pub use attesta_credential as common;
pub use builder::{Builder, MediaType};
pub use disclosure::MAX_DISCLOSURES;
pub use held::Held;
pub use presentation::{Genuine, Presentation, Verified};
