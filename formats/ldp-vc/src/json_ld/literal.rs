//! JSON values as RDF literals (JSON-LD 1.1 API section 8.2).

use std::borrow::Cow;

use attesta_base::Result;
use attesta_base::codes::{MALFORMED, UNSUPPORTED};
use attesta_base::json::{Members, Object};
use serde_json::{Number, Value};

use super::Naming;
use crate::codes::JSON_LD_AMBIGUOUS;
use crate::jcs;
use crate::rdf::Node;

const STRING: &str = "http://www.w3.org/2001/XMLSchema#string";
const BOOLEAN: &str = "http://www.w3.org/2001/XMLSchema#boolean";
const INTEGER: &str = "http://www.w3.org/2001/XMLSchema#integer";
const DOUBLE: &str = "http://www.w3.org/2001/XMLSchema#double";
const I18N: &str = "https://www.w3.org/ns/i18n#";
const JSON: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON";

/// A string with a language, or with none.
pub(super) fn text(text: &str, language: Option<&str>) -> Result<Node> {
    let Some(language) = language else { return Ok(Node::literal(text, "")) };
    Ok(Node::literal(text, &format!("@{}", language_tag(language)?)))
}

/// A string with its language, and perhaps its direction. Other value objects could show `false` as a
/// string or an object.
pub(super) fn value_object(object: &Object) -> Result<Node> {
    match (object.len(), object.optional_str("@language")?, object.optional_str("@direction")?) {
        (2, Some(language), None) => text(object.required_str("@value")?, Some(language)),
        (3, Some(language), Some(direction @ ("ltr" | "rtl"))) => {
            let datatype = format!("{I18N}{}_{direction}", language_tag(language)?);
            Ok(typed(object.required_str("@value")?, &datatype))
        }
        _ => {
            Err(UNSUPPORTED
                .refuse("`@value` is supported only with `@language` and an optional `@direction`"))
        }
    }
}

/// A value of a term of type `@json`.
pub(super) fn json(value: &Value) -> Result<Node> {
    Ok(typed(&jcs::canonicalize(value)?, JSON))
}

/// A string, boolean or number, of its own datatype or of the one that its term gives.
pub(super) fn scalar(value: &Value, datatype: Option<&str>) -> Result<Node> {
    let (text, natural) = lexical_form(value, datatype == Some(DOUBLE))?;
    Ok(typed(&text, datatype.unwrap_or(natural)))
}

/// Refuses a value that a JSON value of another type would give the same literal for: `"false"` for
/// `false` always, and the other pairs where the sender could have chosen the datatype.
pub(super) fn check_datatype(value: &Value, datatype: &str, naming: Naming, is_chosen: bool) -> Result<()> {
    let spells_boolean = value.is_boolean() || value == "true" || value == "false";
    let fits = match datatype {
        BOOLEAN => value.is_boolean(),
        _ if naming == Naming::Trusted => true,
        _ if spells_boolean => value.is_string() == (datatype == STRING),
        _ if !is_chosen => true,
        INTEGER | DOUBLE => value.is_number(),
        JSON => false,
        _ => value.is_string(),
    };
    if fits {
        Ok(())
    } else {
        Err(JSON_LD_AMBIGUOUS.refuse("the value's JSON type does not fit its term's datatype"))
    }
}

fn language_tag(language: &str) -> Result<String> {
    let is_subtag =
        |tag: &str| (1..=8).contains(&tag.len()) && tag.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if !language.split('-').all(is_subtag) {
        return Err(MALFORMED.refuse("`@language` is not a language tag"));
    }
    Ok(language.to_ascii_lowercase())
}

fn typed(text: &str, datatype: &str) -> Node {
    if datatype == STRING { Node::literal(text, "") } else { Node::literal(text, &format!("^^<{datatype}>")) }
}

fn lexical_form(value: &Value, as_double: bool) -> Result<(Cow<'_, str>, &'static str)> {
    match value {
        Value::String(text) => Ok((text.into(), STRING)),
        Value::Bool(truth) => Ok((truth.to_string().into(), BOOLEAN)),
        Value::Number(number) => {
            number_form(number, as_double).map(|(text, datatype)| (text.into(), datatype))
        }
        _ => Err(JSON_LD_AMBIGUOUS.refuse("a `null`, or an array in an array, would go unsigned")),
    }
}

/// Section 8.6. Adding zero turns `-0` into `0`.
fn number_form(number: &Number, as_double: bool) -> Result<(String, &'static str)> {
    let number = jcs::exact_double(number)? + 0.0;
    if !as_double && number.fract() == 0.0 && number.abs() < 1e21 {
        return Ok((format!("{number:.0}"), INTEGER));
    }
    let scientific = format!("{number:.15E}");
    let (mantissa, exponent) = scientific.split_once('E').unwrap_or_default();
    let mantissa = mantissa.trim_end_matches('0');
    let zero = if mantissa.ends_with('.') { "0" } else { "" };
    Ok((format!("{mantissa}{zero}E{exponent}"), DOUBLE))
}
