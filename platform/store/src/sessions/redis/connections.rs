//! Sending a call to Redis: time limits, reconnection, and waiting for replicas.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use attesta_base::Result;
use parking_lot::Mutex;
use redis::aio::ConnectionLike;
use redis::cluster_routing::{Route, SingleNodeRoutingInfo, SlotAddr};
use redis::{FromRedisValue, Pipeline, RedisError, RedisResult, Value};
use tokio::sync::OnceCell;

use super::call::Call;
use super::topology::{Connection, Topology, failure};
use crate::StoreSettings;
use crate::codes::STORE_FULL;
use crate::outage::unavailable;

/// WAIT holds up its connection for a round trip to the replicas, so such calls have several of their own.
const WAITING_CONNECTIONS: usize = 8;

pub(super) struct Connections {
    topology: Arc<Topology>,
    plain: Slot,
    waiting: [Slot; WAITING_CONNECTIONS],
    turn: AtomicUsize,
    min_replicas: u16,
    timeout: Duration,
}

/// A connection that is made on first use, and replaced after a failure.
type Slot = Mutex<Arc<OnceCell<Connection>>>;

impl Connections {
    pub fn new(topology: Arc<Topology>, settings: &StoreSettings) -> Self {
        Self {
            min_replicas: settings.redis_min_replicas.unwrap_or(topology.fails_over().into()),
            topology,
            plain: Slot::default(),
            waiting: Default::default(),
            turn: AtomicUsize::new(0),
            timeout: settings.timeout(),
        }
    }

    /// For a call that a failover may undo without harm.
    pub async fn run<T: FromRedisValue>(&self, call: Call) -> Result<T> {
        self.run_on(&self.plain, &call, 0).await
    }

    /// Succeeds only once enough replicas hold the change.
    pub async fn run_replicated<T: FromRedisValue>(&self, call: Call) -> Result<T> {
        let slot = match self.min_replicas {
            0 => &self.plain,
            _ => &self.waiting[self.turn.fetch_add(1, Relaxed) % WAITING_CONNECTIONS],
        };
        self.run_on(slot, &call, self.min_replicas).await
    }

    async fn run_on<T: FromRedisValue>(&self, slot: &Slot, call: &Call, replicas: u16) -> Result<T> {
        let deadline = tokio::time::Instant::now() + self.timeout;
        let mut may_repeat = true;
        loop {
            let cell = slot.lock().clone();
            may_repeat &= cell.initialized();
            let attempt = async {
                let connection = match cell.get() {
                    Some(connection) => connection,
                    // Boxed, or every call would carry and move the state of connecting.
                    None => Box::pin(cell.get_or_try_init(|| self.topology.connect())).await?,
                };
                self.send(connection.clone(), call, replicas).await
            };
            let error = match tokio::time::timeout_at(deadline, attempt).await {
                Ok(Ok(value)) => {
                    return T::from_redis_value(value)
                        .map_err(|_| unavailable("Redis", "an unexpected answer"));
                }
                Ok(Err(error)) => error,
                Err(_) => failure(format!("no answer within {:?}", self.timeout)),
            };
            if error.code() == Some("OOM") {
                return Err(STORE_FULL.refuse("Redis has reached its maxmemory"));
            }
            // The master may be elsewhere by now, so whatever went wrong, the next call starts afresh.
            // So do reads, which a master that is cut off from its replicas would go on answering.
            if Arc::ptr_eq(&slot.lock(), &cell) {
                for slot in [slot, &self.plain] {
                    *slot.lock() = Arc::default();
                }
            }
            // A connection that broke while idle says nothing of the server now. Every call is safe to
            // repeat: at worst it finds its own work done and reports that it lost.
            if !(std::mem::take(&mut may_repeat) && is_stale(&error)) {
                return Err(unavailable("Redis", error));
            }
        }
    }

    async fn send(&self, mut connection: Connection, call: &Call, replicas: u16) -> RedisResult<Value> {
        match self.exchange(&mut connection, call, replicas).await {
            Err(error) if error.code() == Some("NOSCRIPT") => {
                self.exchange(&mut connection, &call.with_source().ok_or(error)?, replicas).await
            }
            answer => answer,
        }
    }

    /// WAIT counts the writes of its own connection, so it travels in one pipeline with the command.
    async fn exchange(&self, connection: &mut Connection, call: &Call, replicas: u16) -> RedisResult<Value> {
        let command = &call.command;
        if replicas == 0 {
            return match connection {
                Connection::Node(node) => node.req_packed_command(command).await?.extract_error(),
                Connection::Cluster(cluster) => cluster.req_packed_command(command).await?.extract_error(),
            };
        }
        let mut pipeline = Pipeline::with_capacity(2);
        // A timeout of 0 would wait for ever.
        let wait_ms = (self.timeout.as_millis() / 2).max(1);
        pipeline.add_command(command.clone()).cmd("WAIT").arg(replicas).arg(wait_ms);
        let mut answers = match connection {
            Connection::Node(node) => node.req_packed_commands(&pipeline, 0, 2).await?,
            Connection::Cluster(cluster) => {
                let master =
                    SingleNodeRoutingInfo::SpecificNode(Route::with_key(call.key(), SlotAddr::Master));
                cluster.route_pipeline(pipeline, 0, 2, master).await?
            }
        }
        .into_iter();
        let answer = answers.next().unwrap_or(Value::Nil).extract_error()?;
        match answers.next().unwrap_or(Value::Nil).extract_error()? {
            Value::Int(count) if count >= replicas.into() => Ok(answer),
            _ => Err(failure(format!("fewer replicas than store.redis_min_replicas ({replicas}) confirmed"))),
        }
    }
}

fn is_stale(error: &RedisError) -> bool {
    error.is_connection_dropped() || matches!(error.code(), Some("READONLY" | "MOVED"))
}
