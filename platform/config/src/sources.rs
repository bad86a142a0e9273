//! Where each setting came from.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use serde_json::json;
use url::Url;

use crate::tree::{Node, Value, dotted};
use crate::{Problem, Problems};

const MASK: &str = "********";
/// Keyed for this process, so that a fingerprint says nothing about a secret.
static FINGERPRINTS: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// The values that some layer set. Secrets are masked, and not kept.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    values: Vec<SetValue>,
    ignored_variables: Vec<String>,
}

/// One setting that does not have its default.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct SetValue {
    /// Its dotted path.
    pub setting: String,
    /// Its value as TOML, masked if it is a secret, and as written if it holds a reference.
    pub shown: String,
    /// The file with line and column, the variable or the layer that set it.
    pub source: String,
    fingerprint: u64,
}

impl Sources {
    pub(crate) fn new(root: Node, ignored_variables: Vec<String>) -> Self {
        let mut values = Vec::new();
        collect(&root, &mut Vec::new(), &mut values);
        Self { values, ignored_variables }
    }

    /// Every value that was set, in the order of the files.
    pub fn values(&self) -> &[SetValue] {
        &self.values
    }

    /// `ATTESTA_…` variables that name no setting.
    pub fn ignored_variables(&self) -> &[String] {
        &self.ignored_variables
    }

    /// Moves each problem whose place is a setting's path to the line or variable that set it.
    pub fn locate(&self, problems: Problems) -> Problems {
        let locate = |problem: Problem| {
            let value = self.within(problem.place()).next();
            match value {
                Some(value) => {
                    Problem::new(&value.source, format!("`{}`: {}", problem.place(), problem.message()))
                }
                None => problem,
            }
        };
        problems.into_iter().map(locate).collect()
    }

    /// Whether a setting or section has the same values in both, secrets included.
    pub fn agrees_with(&self, other: &Self, setting: &str) -> bool {
        let values = |sources: &Self| -> BTreeSet<_> {
            sources.within(setting).map(|value| (value.setting.clone(), value.fingerprint)).collect()
        };
        values(self) == values(other)
    }

    /// Whether a layer set this setting, a part of it, or a whole section around it in one variable.
    pub fn covers(&self, setting: &str) -> bool {
        self.values
            .iter()
            .any(|value| is_within(&value.setting, setting) || is_within(setting, &value.setting))
    }

    fn within(&self, setting: &str) -> impl Iterator<Item = &SetValue> {
        self.values.iter().filter(move |value| is_within(&value.setting, setting))
    }
}

fn is_within(setting: &str, outer: &str) -> bool {
    setting.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

fn collect(node: &Node, path: &mut Vec<String>, values: &mut Vec<SetValue>) {
    let mut descend = |key: String, child| {
        path.push(key);
        collect(child, path, values);
        path.pop();
    };
    let shown = match &node.value {
        Value::Unset => return,
        Value::Table(members) => return members.iter().for_each(|(key, child)| descend(key.clone(), child)),
        Value::List(items) if items.is_empty() => json!([]),
        Value::List(items) => {
            return items.iter().enumerate().for_each(|(at, item)| descend(at.to_string(), item));
        }
        Value::Bool(flag) => json!(flag),
        Value::Integer(number) => json!(number),
        Value::Float(number) => json!(number),
        Value::String(text) | Value::Text(text) => match &node.template {
            Some(template) if is_one_reference(template) => json!(template),
            _ if node.secret.get() => json!(MASK),
            template => json!(without_url_secrets(template.as_ref().unwrap_or(text))),
        },
    };
    let shown = shown.to_string();
    let fingerprint = FINGERPRINTS.hash_one(match &node.value {
        Value::String(text) | Value::Text(text) => text,
        _ => &shown,
    });
    values.push(SetValue { setting: dotted(path), shown, source: node.source.clone(), fingerprint });
}

fn is_one_reference(template: &str) -> bool {
    template.starts_with("${") && template.find('}') == Some(template.len() - 1)
}

fn without_url_secrets(text: &str) -> String {
    match Url::parse(text) {
        Ok(url) if url.has_host() && (url.authority().contains('@') || url.query().is_some()) => {
            let user = if url.authority().contains('@') { format!("{MASK}@") } else { String::new() };
            let query = url.query().map_or_else(String::new, |_| format!("?{MASK}"));
            format!(
                "{}://{user}{}{query}",
                url.scheme(),
                &url[url::Position::BeforeHost..url::Position::AfterPath]
            )
        }
        _ => text.to_owned(),
    }
}
