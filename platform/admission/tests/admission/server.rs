//! A web server whose documents a test can change, and which counts its requests.

use std::collections::HashMap;
use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode, Uri};
use parking_lot::Mutex;

#[derive(Default)]
struct State {
    documents: HashMap<String, Vec<u8>>,
    headers: HeaderMap,
    requests: usize,
}

pub struct Server {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let state = Arc::clone(&server.state);
        let router = axum::Router::new().fallback(move |uri: Uri| async move {
            let mut state = state.lock();
            state.requests += 1;
            (state.headers.clone(), state.documents.get(uri.path()).cloned().ok_or(StatusCode::NOT_FOUND))
        });
        tokio::spawn(async { axum::serve(listener, router).await });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub fn did(&self, name: &str) -> String {
        format!("did:web:127.0.0.1%3A{}:{name}", self.port)
    }

    pub fn put(&self, path: &str, body: impl Into<Vec<u8>>) {
        self.state.lock().documents.insert(path.into(), body.into());
    }

    /// Sets a header of every answer.
    pub fn set_header(&self, name: &'static str, value: &str) {
        self.state.lock().headers.insert(name, value.parse().unwrap());
    }

    pub fn remove(&self, path: &str) {
        self.state.lock().documents.remove(path);
    }

    pub fn requests(&self) -> usize {
        self.state.lock().requests
    }
}
