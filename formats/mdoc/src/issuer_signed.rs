//! IssuerSigned: the elements with the issuer's signature, and their checks (ISO 18013-5 9.3.1).

use attesta_base::codes::MALFORMED;
use attesta_base::{Refusal, Result};
use attesta_credential::codes::ISSUER_SIGNATURE_INVALID;
use attesta_credential::{Checks, CredentialView, Format, IssuerClaim};
use attesta_crypto::cbor::{self, Item};
use attesta_crypto::cose::Sign1;
use attesta_crypto::{Algorithm, KeySet};

use crate::digests::Digests;
use crate::elements::{Element, Elements};
use crate::mso::Mso;
use crate::wire;

pub(crate) struct IssuerSigned {
    pub auth: Sign1,
    /// Not to be relied on before [`IssuerSigned::verify`].
    pub mso: Mso,
    /// Whether every element has its digest in the MSO. They are compared while both are at hand, so that
    /// neither is copied; the answer means something only once the signature holds.
    digests_match: Result<()>,
}

const MSO: &str = "the mobile security object";

impl IssuerSigned {
    /// `visit` is shown each element.
    pub fn read(structure: &Item<'_>, mut visit: impl FnMut(&Element<'_>)) -> Result<(Self, Elements)> {
        let auth = Sign1::from_item(structure.field("issuerAuth", Some)?)
            .map_err(|refusal| refusal.within("`issuerAuth`"))?;
        let mut digests_match = Ok(());
        let (mso, elements) = {
            let payload = cbor::parse(MSO, auth.dangerous_payload()?)?;
            let encoded =
                payload.as_embedded().ok_or_else(|| MALFORMED.refuse(format!("{MSO} lacks tag 24")));
            let object = cbor::parse(MSO, encoded?)?;
            let within = |refusal: Refusal| refusal.within(MSO);
            let mso = Mso::read(&object).map_err(within)?;
            let digests = Digests::read(&object).map_err(within)?;
            let elements = Elements::read(structure, |element| {
                if digests_match.is_ok() {
                    digests_match = digests.require(element);
                }
                visit(element);
            })?;
            (mso, elements)
        };
        Ok((Self { auth, mso, digests_match }, elements))
    }

    pub fn issuer_claim(&self) -> IssuerClaim {
        IssuerClaim::new(Format::Mdoc, vec![self.mso.doctype.clone()])
            .with_chain(self.auth.certificate_chain().to_vec())
    }

    /// Checks signature, digests and validity, and gives the issuer's algorithm.
    pub fn verify(&self, keys: &KeySet, checks: &Checks) -> Result<Algorithm> {
        let attempts = keys
            .keys()
            .iter()
            .map(|key| self.auth.verify(key, checks.algorithms()).map(|_| self.auth.algorithm(key)));
        let algorithm = wire::first_success(attempts)
            .unwrap_or_else(|| Err(ISSUER_SIGNATURE_INVALID.refuse("no key of the issuer is known")))
            .map_err(wire::blame(ISSUER_SIGNATURE_INVALID, "the issuer's signature"))?;
        self.digests_match.clone()?;
        checks.validity(Some(self.mso.valid_from.max(self.mso.signed)), Some(self.mso.valid_until))?;
        Ok(algorithm)
    }

    pub fn view(&self, elements: Elements, algorithm: Algorithm) -> Result<CredentialView> {
        Ok(CredentialView::new(Format::Mdoc, vec![self.mso.doctype.clone()], elements.into_claims()?)
            .with_algorithm(algorithm.name())
            .with_status(self.mso.status.clone())
            .with_times(Some(self.mso.signed), Some(self.mso.valid_until)))
    }
}
