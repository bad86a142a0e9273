//! The settings' reader and the folder, through their public API.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod environment;
mod files;
mod layers;
mod public_url;
mod writing;

use std::collections::BTreeMap;

use attesta_base::Secret;
use attesta_config::{Folder, Layers, Loaded, Problems, Profile};
use serde::Deserialize;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    api_key: Option<Secret>,
    profile: Profile,
    verifier: Section,
    keys: Vec<Key>,
    names: BTreeMap<String, String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Section {
    public_url: Option<String>,
    port: u16,
    strict: bool,
    issuers: Vec<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Key {
    name: String,
    key: Option<Secret>,
}

fn layers(toml: &str, variables: &[(&str, &str)]) -> Layers {
    let variables = variables.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned()));
    Layers::new(Folder::new(".")).toml("a.toml", toml).environment(variables)
}

fn loaded(toml: &str, variables: &[(&str, &str)]) -> Loaded<Settings> {
    layers(toml, variables).build().unwrap()
}

fn settings(toml: &str, variables: &[(&str, &str)]) -> Settings {
    loaded(toml, variables).settings
}

fn problems(toml: &str, variables: &[(&str, &str)]) -> Vec<String> {
    let problems: Problems = layers(toml, variables).build::<Settings>().err().expect("it is refused");
    problems.iter().map(ToString::to_string).collect()
}
