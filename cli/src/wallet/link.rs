//! From the command's argument to a wallet link.

use std::fs::File;
use std::io::Read;

use attesta_base::{b64, excerpt};

use super::{Result, qr};

/// A phone's photograph is under half of this.
const MAX_FILE_BYTES: u64 = 32 << 20;

/// The argument is a link, a `qr_uri` of the backend API, or a file with either or with a QR code.
pub fn read(argument: &str) -> Result<String> {
    let file = match File::open(argument) {
        Ok(file) => file,
        Err(_) if is_link(argument) => return from_text(argument),
        Err(cause) => {
            return Err(format!("{} is neither a link nor a file: {cause}", excerpt(argument)).into());
        }
    };
    Ok(from_file(file).map_err(|cause| format!("{}: {cause}", excerpt(argument)))?)
}

fn from_file(file: File) -> Result<String> {
    let mut content = Vec::new();
    if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut content)? as u64 > MAX_FILE_BYTES {
        return Err(format!("the file is past the limit of {MAX_FILE_BYTES} bytes").into());
    }
    match attesta_config::decode_text("", &content).as_deref() {
        Ok(text) if is_link(text) && text.trim().lines().count() == 1 => from_text(text),
        Ok(_) => Err("the file holds something other than one link".into()),
        Err(_) => qr::decode(&content),
    }
}

fn from_text(text: &str) -> Result<String> {
    let text = text.trim_start_matches('\u{feff}').trim();
    match text.strip_prefix("data:image/").and_then(|uri| uri.split_once(";base64,")) {
        Some((_, image)) => qr::decode(&b64::decode_standard("the image in the data URI", image)?),
        None => Ok(text.to_owned()),
    }
}

/// Whether the link's query has a parameter whose name starts so.
pub fn has_parameter(link: &str, start: &str) -> bool {
    link.split(['?', '&']).skip(1).any(|parameter| parameter.starts_with(start))
}

/// Tells a mistyped file name from a link, whose own parser says what else is wrong with it.
fn is_link(text: &str) -> bool {
    ["://", ":?", "data:image/"].iter().any(|mark| text.contains(mark))
}
