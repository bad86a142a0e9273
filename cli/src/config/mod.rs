//! `attesta config`: the settings in effect, each with its source.

use std::io::Write;

use attesta_config::Problems;
use serde_json::Value;

use crate::Outcome;
use crate::deployment::{Config, public_url};
use crate::service::Kind;
use crate::tenants::{self, Choice};

/// For showing only. The defaults are those of the settings' types, which hold secrets and so cannot be
/// serialised; a test keeps this file equal to them.
const DEFAULTS: &str = include_str!("defaults.json");

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: Config,
    #[command(flatten)]
    tenant: Choice,
}

pub async fn run(Arguments { config, tenant }: Arguments) -> Outcome {
    let deployment = tenant.within(config.load().await?).await?;
    let mut defaults: Value = serde_json::from_str(DEFAULTS)?;
    for kind in Kind::ALL {
        let url = public_url(None, kind.addresses(&deployment.settings).listen)?;
        defaults[kind.to_string()]["public_url"] = url.as_str().into();
    }
    if deployment.folder.is_confined() {
        defaults = tenants::permitted(&defaults, &mut Problems::new());
    }

    let (sources, mut output) = (&deployment.sources, std::io::stdout().lock());
    for value in sources.values() {
        writeln!(output, "{} = {}  # {}", value.setting, value.shown, value.source)?;
    }
    writeln!(output)?;
    for (setting, value) in leaves("", &defaults).into_iter().filter(|(setting, _)| !sources.covers(setting))
    {
        match value {
            Value::Null => writeln!(output, "# {setting} is not set")?,
            value => writeln!(output, "{setting} = {value}  # default")?,
        }
    }
    if deployment.settings.profile.is_haip() {
        writeln!(output, "# The haip profile makes its own demands, whatever is shown here.")?;
    }
    for variable in sources.ignored_variables() {
        writeln!(output, "# {variable} is ignored: it names no setting.")?;
    }
    Ok(())
}

/// Each setting below a dotted path.
fn leaves<'a>(path: &str, value: &'a Value) -> Vec<(String, &'a Value)> {
    match value.as_object().filter(|members| !members.is_empty()) {
        Some(members) => {
            members.iter().flat_map(|(key, value)| leaves(&format!("{path}.{key}"), value)).collect()
        }
        None => vec![(path.trim_start_matches('.').to_owned(), value)],
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use attesta_config::{Folder, Layers};

    use super::*;
    use crate::deployment::Settings;

    fn layers() -> Layers {
        Layers::new(Folder::new("."))
    }

    #[test]
    fn the_defaults_shown_are_those_in_effect() {
        let shown = layers().json("defaults.json", &serde_json::from_str(DEFAULTS).unwrap());
        let shown = format!("{:#?}", shown.build::<Settings>().unwrap().settings);
        let real = format!("{:#?}", Settings::default());
        shown.lines().zip(real.lines()).for_each(|(shown, real)| assert_eq!(shown, real));
    }

    #[test]
    fn every_setting_is_shown() {
        let defaults: Value = serde_json::from_str(DEFAULTS).unwrap();
        let mut sections = vec![(String::new(), defaults.as_object().unwrap())];
        while let Some((path, members)) = sections.pop() {
            // The refusal of an unknown setting lists those of its section.
            let refusal =
                layers().toml("", &format!("{path}zzzzzzzz = 1")).build::<Settings>().err().unwrap();
            let refusal = refusal.iter().next().unwrap().to_string();
            let known: BTreeSet<_> = refusal.split_once("expected one of: ").unwrap().1.split(", ").collect();
            assert_eq!(members.keys().map(String::as_str).collect::<BTreeSet<_>>(), known, "in `{path}`");
            for (key, value) in members {
                let section = value.as_object().filter(|members| !members.is_empty());
                sections.extend(section.map(|members| (format!("{path}{key}."), members)));
            }
        }
    }
}
