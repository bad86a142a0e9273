//! What all rows share: a folder, its issuer, and the two kinds of measurement.

use attesta_crypto::KeySet;
use attesta_tests::Deployment;
use attesta_trust::Certificate;
use serde_json::Value;

use crate::issuance::{self, Holder, Kind, MDOC, REVOCABLE_MDOC, REVOCABLE_SD_JWT, SD_JWT};
use crate::measure::{Figures, each, with_warm_up};
use crate::report::Report;
use crate::server::Server;
use crate::{floor, presentation};

pub struct Bench {
    pub deployment: Deployment,
    pub flows: usize,
    pub concurrency: usize,
    pub report: Report,
    /// Supplies the credentials to present, and serves their status lists.
    issuer: Server,
}

impl Bench {
    pub fn new(flows: usize, concurrency: usize) -> Self {
        // The default of a public issuer. On loopback, lists would be fetched for every presentation.
        let deployment = Deployment::init().with("ATTESTA_ISSUER__STATUS_TTL_SECONDS", 300);
        for (shipped, lasting) in [(REVOCABLE_SD_JWT, SD_JWT), (REVOCABLE_MDOC, MDOC)] {
            let file = |kind: Kind| format!("credentials/{}.json", kind.configuration);
            let mut configuration: Value = serde_json::from_str(&deployment.read(&file(shipped))).unwrap();
            configuration["revocable"] = false.into();
            deployment.write(&file(lasting), configuration.to_string());
        }
        let report = Report::new(flows, concurrency);
        Self { issuer: deployment.issuer().into(), deployment, flows, concurrency, report }
    }

    /// An issuer with records of its own.
    pub fn new_issuer(&self, data: &str) -> Server {
        self.deployment.with("ATTESTA_STORE__DATA", data).issuer().into()
    }

    /// Newly issued credentials for a measurement of this many flows.
    pub async fn holders(&self, kind: &Kind, flows: usize) -> Vec<Holder> {
        let signer = self.key(kind.signer);
        each(0..with_warm_up(flows), self.concurrency, async |_| {
            issuance::flow(&self.issuer, kind, &signer).await
        })
        .await
    }

    pub async fn present(&self, verifier: &Server, kind: &Kind, holders: &[Holder]) -> Figures {
        let signer = self.key("verifier");
        let flow = async |holder: &Holder| presentation::flow(verifier, kind, &signer, holder).await;
        verifier.process.measure(holders, self.concurrency, flow).await
    }

    /// The machine's speed drifts, so the row's floor is the mean of one just before and one just after.
    pub async fn present_against_floor(&mut self, work: &str, verifier: Server, kind: &Kind, limit: f64) {
        let holders = self.holders(kind, self.flows).await;
        let before = floor::measure();
        let figures = self.present(&verifier, kind, &holders).await;
        self.report.presentation(work, &figures, (before + floor::measure()) / 2, limit);
    }

    pub async fn issue(&self, issuer: &Server, flows: usize) -> Figures {
        let signer = self.key(REVOCABLE_SD_JWT.signer);
        let flow = async |(): &()| drop(issuance::flow(issuer, &REVOCABLE_SD_JWT, &signer).await);
        issuer.process.measure(&vec![(); with_warm_up(flows)], self.concurrency, flow).await
    }

    /// The public half of one of the folder's keys.
    pub fn key(&self, name: &str) -> KeySet {
        let chain = Certificate::from_pem(self.deployment.read(&format!("keys/{name}.pem"))).unwrap();
        chain[0].public_key().unwrap().clone().into()
    }
}
