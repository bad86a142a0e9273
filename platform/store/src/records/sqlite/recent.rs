//! The short-lived records that this process wrote last, so that a flow's next step needs no other thread.
//!
//! Other processes may write to the same file. One that commits after another raises the file's
//! `user_version` in the same transaction, which starts its turn. Copies hold only within one turn.

use std::collections::HashMap;

use parking_lot::Mutex;
use rusqlite::Connection;

use crate::keys::Digest;
use crate::records::sql::{Effect, Snapshot, Statement};

/// Past this, all copies are dropped. It holds about a thousand issuances.
const MAX_CACHED_BYTES: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Recent(Mutex<Copies>);

#[derive(Default)]
struct Copies {
    turn: Option<Turn>,
    records: HashMap<Digest, Snapshot>,
    bytes: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Turn(i32);

impl Turn {
    pub fn of(connection: &Connection) -> rusqlite::Result<Self> {
        connection.prepare_cached("PRAGMA user_version")?.query_row([], |row| row.get(0)).map(Self)
    }
}

impl Recent {
    /// The copy is current if the file is in the same turn afterwards.
    pub fn get(&self, place: &Digest) -> Option<(Snapshot, Turn)> {
        let copies = self.0.lock();
        copies.records.get(place).cloned().zip(copies.turn)
    }

    /// Goes before the commit, from which on other processes see the changes. Gives this process's turn.
    pub fn announce<'a>(
        &self,
        transaction: &Connection,
        statements: impl Iterator<Item = &'a Statement>,
    ) -> rusqlite::Result<Turn> {
        let (found, mut copies) = (Turn::of(transaction)?, self.0.lock());
        if copies.turn == Some(found) {
            statements.for_each(|statement| copies.forget(&statement.effect));
            return Ok(found);
        }
        *copies = Copies::default();
        drop(copies);
        let next = found.0.wrapping_add(1);
        transaction.pragma_update(None, "user_version", next).map(|()| Turn(next))
    }

    /// Goes after the commit, with the statements that it made durable.
    pub fn keep<'a>(&self, turn: Turn, statements: impl Iterator<Item = &'a Statement>) {
        let mut copies = self.0.lock();
        copies.turn = Some(turn);
        for Statement { effect, .. } in statements {
            copies.forget(effect);
            if let Effect::Record(place, Some(snapshot)) = effect {
                if copies.bytes > MAX_CACHED_BYTES {
                    copies.forget(&Effect::ManyRecords);
                }
                copies.bytes += size(snapshot);
                copies.records.insert(*place, snapshot.clone());
            }
        }
    }
}

impl Copies {
    fn forget(&mut self, effect: &Effect) {
        match effect {
            Effect::Nothing => {}
            Effect::Record(place, _) => self.bytes -= self.records.remove(place).as_ref().map_or(0, size),
            Effect::ManyRecords => {
                self.records.clear();
                self.bytes = 0;
            }
        }
    }
}

fn size(snapshot: &Snapshot) -> usize {
    size_of::<(Digest, Snapshot)>() + snapshot.sealed.len()
}
