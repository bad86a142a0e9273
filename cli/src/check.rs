//! `attesta check`: everything that a start would object to, and what a wallet would.

use attesta_config::{Problem, Problems};
use attesta_keys::{Finding, Severity};

use crate::Outcome;
use crate::deployment::{Config, Deployment};
use crate::keys::key_findings;
use crate::service::{Assembler, Kind};
use crate::tenants::{Choice, Chosen};

/// A shorter key can be guessed.
const STRONG_KEY_CHARS: usize = 16;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: Config,
    /// Check one service only, in a folder that lacks the other's keys
    #[arg(long)]
    service: Option<Kind>,
    #[command(flatten)]
    tenant: Choice,
}

pub async fn run(Arguments { config, service, tenant }: Arguments) -> Outcome {
    let deployment = config.load().await?;
    let kinds = service.map_or(Kind::ALL.to_vec(), |kind| vec![kind]);
    if let Some(tenant) = tenant.open(&deployment).await? {
        return check_tenant(&tenant, &kinds);
    }
    let (mut errors, mut warnings) = (Problems::new(), settings_warnings(&deployment));
    for &kind in &kinds {
        let assembler = errors.keep(Assembler::for_command(kind, &deployment));
        let assembled = assembler.and_then(|assembler| errors.keep(assembler.assemble(&deployment)));
        warnings.extend(assembled.into_iter().flat_map(|assembled| assembled.warnings));
    }
    errors.keep(deployment.settings.traces.as_ref().map_or(Ok(()), attesta_web::TraceSettings::check));
    report(&deployment, &kinds, errors, warnings)
}

fn check_tenant(tenant: &Chosen, kinds: &[Kind]) -> Outcome {
    let warnings = tenant.review(kinds)?;
    report(&tenant.deployment()?, kinds, Problems::new(), warnings)
}

/// Adds what wallets would object to in the keys, and prints the verdict.
fn report(deployment: &Deployment, kinds: &[Kind], mut errors: Problems, mut warnings: Problems) -> Outcome {
    for Finding { severity, problem } in kinds.iter().flat_map(|kind| key_findings(*kind, deployment)) {
        if severity == Severity::Error { errors.push(problem) } else { warnings.push(problem) }
    }
    deployment.sources.locate(warnings).iter().for_each(|warning| eprintln!("warning: {warning}"));
    deployment.sources.locate(errors).or(())?;
    kinds.iter().for_each(|kind| println!("ok: the {kind} is ready to start"));
    Ok(())
}

fn settings_warnings(Deployment { settings, sources, remote, .. }: &Deployment) -> Problems {
    let mut warnings: Problems = remote.iter().filter_map(|remote| remote.warning.clone()).collect();
    for (setting, key) in [("api_key", &settings.api_key), ("admin_key", &settings.admin_key)] {
        if key.as_ref().is_some_and(|key| key.expose().len() < STRONG_KEY_CHARS) {
            warnings
                .add(setting, format!("a key of fewer than {STRONG_KEY_CHARS} characters can be guessed"));
        }
    }
    let ignored = "ignored, as it names no setting; levels are joined by two underscores";
    warnings.extend(sources.ignored_variables().iter().map(|variable| Problem::new(variable, ignored)));
    warnings
}
