//! One interface over every credential format.
//!
//! A [`Parser`] picks the format. What it gives implements the traits of `attesta-credential`, so that
//! a verifier or a wallet is written once for all of them.
//!
//! ```
//! use attesta_formats::common::*;
//! use attesta_formats::{Parser, sd_jwt_vc};
//!
//! let issuer = IssuerIdentity::new("https://issuer.example", SigningKey::generate(Algorithm::Es256)?);
//! let validity = Validity::new(1_800_000_000, 1_900_000_000);
//! let credential = sd_jwt_vc::Builder::new(&issuer, "urn:example:ticket", validity).issue()?;
//!
//! let held = Parser::default().held(None, &credential)?;
//! assert_eq!(held.view().format(), Format::SdJwtVc);
//! assert_eq!(held.issuer_claim().issuer(), Some("https://issuer.example"));
//! # Ok::<(), attesta_formats::Refusal>(())
//! ```
#![warn(missing_docs)]

mod parser;
mod revealed;
mod stages;

pub use attesta_base::{Refusal, Result};
pub use attesta_credential as common;
pub use attesta_jwt_vc as jwt_vc;
pub use attesta_ldp_vc as ldp_vc;
pub use attesta_mdoc as mdoc;
pub use attesta_sd_jwt_vc as sd_jwt_vc;
pub use parser::Parser;
pub use stages::{Genuine, Held, Presentation, Verified};
