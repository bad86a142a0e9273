//! Answers in JSON.

use attesta_base::codes::INTERNAL;
use axum::body::Body;
use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::ApiError;

/// Room for most answers.
const USUAL_BYTES: usize = 1024;

/// Like `axum::Json`, which writes through a buffer that is slow for small pieces.
pub struct Json<T>(pub T);

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        let mut bytes = Vec::with_capacity(USUAL_BYTES);
        match serde_json::to_writer(&mut bytes, &self.0) {
            Ok(()) => respond(bytes),
            Err(_) => ApiError::from(INTERNAL.refuse("an answer cannot be written as JSON")).into_response(),
        }
    }
}

fn respond(json: Vec<u8>) -> Response {
    let mut response = Response::new(Body::from(json));
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}
