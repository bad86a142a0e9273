//! Tenants: further instances of both services, whose settings and files are records.
//!
//! [`Tenants`] reads and changes those records and makes a service of them. The [`Dispatcher`] gives
//! each request to the deployment's own service or to one tenant's.

mod addresses;
mod api;
mod changes;
mod command;
mod dispatch;
mod draft;
mod instances;
mod records;
mod service;
mod settings;
mod signing_keys;
mod upkeep;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

pub use api::operator_routes;
use attesta_base::Refusal;
use attesta_config::{Inheritance, Problem, Problems};
use attesta_outbound::{Outbound, OutboundSettings};
use attesta_web::Platform;
pub use command::{Choice, Chosen};
pub use dispatch::Dispatcher;
pub use settings::{INHERITED, TenantsSettings, permitted};
pub use signing_keys::import_key;

use self::addresses::Home;
use crate::deployment::{Deployment, in_section};
use crate::service::Kind;

/// How long a replica goes by what it has read of a tenant. A revoked key works no longer than this.
const FRESH_FOR: Duration = Duration::from_secs(1);

/// A deployment's tenants, as one of its services sees them.
pub struct Tenants {
    kind: Kind,
    /// The deployment's own, whose stores hold the tenants' records.
    platform: Platform,
    home: Home,
    inheritance: Inheritance,
    /// One client for all tenants, so that they share connections.
    outbound: Outbound,
    max_loaded: usize,
    /// Counts the changes made through this replica, which it serves at once.
    changes: AtomicU64,
}

/// The moment just before a record was read.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Stamp {
    at: Instant,
    changes: u64,
}

/// Why a tenant was not read or changed.
#[derive(Debug)]
pub enum Failure {
    Refused(Refusal),
    /// It would not load.
    Invalid(Problems),
}

impl Tenants {
    /// Touches no store. `platform` is that of the deployment's own service of this kind.
    pub fn new(kind: Kind, deployment: &Deployment, platform: &Platform) -> Result<Arc<Self>, Problems> {
        let settings = &deployment.settings;
        let home = Home::new(kind, settings, &platform.public_url)?;
        // What the deployment may reach on its private network is not thereby open to its tenants.
        let outbound = OutboundSettings {
            allow_loopback: settings.outbound.allow_loopback.filter(|allowed| !allowed),
            allow_networks: settings.tenants.allow_networks.clone(),
            allow_origins: settings.tenants.allow_origins.clone(),
            ..settings.outbound.clone()
        };
        let outbound =
            Outbound::new(&outbound, deployment.folder.root(), platform.public_url.is_loopback(), None)
                .map_err(|refusal| {
                    let problem = in_section("outbound", &refusal);
                    Problem::new(problem.place().replace("outbound", "tenants"), problem.message())
                })?;
        // A tenant's services call each other. A default URL on loopback may be some other program's port,
        // and a tenant's own host resolves to whatever the tenant likes, so neither is opened.
        let shared = home.urls().into_iter().filter(|url| !url.is_loopback());
        let outbound = shared.fold(outbound, |outbound, url| outbound.allowing(url.url())).confined();
        let (platform, inheritance) = (platform.clone(), deployment.inheritance.clone());
        let (max_loaded, changes) = (settings.tenants.max_loaded.get(), AtomicU64::new(0));
        Ok(Arc::new(Self { kind, platform, home, inheritance, outbound, max_loaded, changes }))
    }

    fn now(&self) -> i64 {
        self.platform.clock.now()
    }

    fn stamp(&self) -> Stamp {
        Stamp { at: Instant::now(), changes: self.changes.load(Ordering::Acquire) }
    }

    fn is_fresh(&self, stamp: Stamp) -> bool {
        stamp.at.elapsed() < FRESH_FOR && stamp.changes == self.changes.load(Ordering::Acquire)
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Problems> for Failure {
    fn from(problems: Problems) -> Self {
        Self::Invalid(problems)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(refusal) => refusal.fmt(f),
            Self::Invalid(problems) => problems.fmt(f),
        }
    }
}

impl std::error::Error for Failure {}
