//! What happened in one flow, for whoever asks why it failed.

use std::borrow::Cow;
use std::fmt::Display;

use attesta_base::{Refusal, excerpt};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Beyond this, events from the middle are dropped: the start and the end explain the most.
const MAX_EVENTS: usize = 32;

/// The steps of an auth request or offer, oldest first. It holds no personal data.
#[derive(Clone, PartialEq, Eq, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Timeline {
    events: Vec<TimelineEvent>,
    /// How many events from the middle were left out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dropped: Option<u32>,
}

/// One step.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize, ToSchema)]
pub struct TimelineEvent {
    /// When, in Unix milliseconds.
    pub at: i64,
    /// What happened, as a stable name.
    #[schema(value_type = String)]
    pub step: Cow<'static, str>,
    /// More about it, for people.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    /// Why the step failed: `code`, `message` and, where known, `expected`, `received` and `hint`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub error: Option<Refusal>,
}

impl Timeline {
    /// Adds a step that went well.
    pub fn note(&mut self, at_ms: i64, step: &'static str) {
        self.push(at_ms, step, None, None);
    }

    /// Adds a step that went well, with a detail that is cut to an [`excerpt`]. Never a claim or a token.
    pub fn note_with(&mut self, at_ms: i64, step: &'static str, detail: impl Display) {
        self.push(at_ms, step, Some(excerpt(detail)), None);
    }

    /// Adds a step that failed.
    pub fn fail(&mut self, at_ms: i64, step: &'static str, refusal: &Refusal) {
        self.push(at_ms, step, None, Some(refusal.clone()));
    }

    /// The steps, oldest first.
    pub fn events(&self) -> &[TimelineEvent] {
        &self.events
    }

    fn push(&mut self, at: i64, step: &'static str, detail: Option<String>, error: Option<Refusal>) {
        if self.events.len() >= MAX_EVENTS {
            self.events.remove(MAX_EVENTS / 2);
            self.dropped = Some(self.dropped.unwrap_or(0).saturating_add(1));
        }
        // Very many flows are open at once, and most have one event.
        self.events.reserve_exact(if self.events.len() < 2 { 1 } else { 0 });
        self.events.push(TimelineEvent { at, step: step.into(), detail, error });
    }
}
