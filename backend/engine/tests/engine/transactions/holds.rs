//! While a hold lasts, no other client is granted a conflicting lock or publishes an edit within it,
//! whatever its control.

use serde_json::json;
use tenure_types::{Change, Event, LockRecord, Op};

use super::audit::History;
use crate::oracle::{Oracle, as_lock, is_waiting};

pub const HOLD_MS: u64 = 300;

/// Each hold as a lock, and when its time is up.
#[derive(Default)]
pub struct Holds(Vec<(LockRecord, u64)>);

impl Holds {
    /// `history` does not have the event yet. `author` is its client or lease, if it is an edit.
    pub fn observe(
        &mut self,
        event: &Event,
        author: &str,
        history: &History,
    ) -> Result<(), String> {
        self.0.retain(|(_, until)| event.time < *until);
        let edited = match &event.change {
            Change::Edited(edited) => edited,
            Change::Hold { hold } => {
                self.0.push((as_lock(hold), event.time + HOLD_MS));
                return Ok(());
            }
            _ => return Ok(()),
        };
        for (hold, _) in self.0.iter().filter(|(hold, _)| *hold.client != *author) {
            let (document, target) = (&history.document, &hold.targets[0]);
            let intrudes = |op: &Op| match op {
                Op::Insert { parent, .. } if document.is_within(parent, target) => true,
                Op::Move { parent, .. } if document.is_within(parent, target) => true,
                Op::Move { node, .. } | Op::Remove { node } if document.is_within(target, node) => {
                    true
                }
                _ => document.is_within(op.node(), target),
            };
            if edited.ops.iter().any(intrudes) {
                return Err(format!("an edit during a hold: {} and {}", json!(event), json!(hold)));
            }
        }
        Ok(())
    }

    pub fn check_locks(
        &self,
        oracle: &Oracle,
        locks: &[LockRecord],
        now: u64,
    ) -> Result<(), String> {
        for (hold, _) in self.0.iter().filter(|(_, until)| now < *until) {
            let mut others = locks.iter().filter(|it| !is_waiting(it) && it.client != hold.client);
            if let Some(lock) = others.find(|lock| oracle.conflict(lock, hold)) {
                return Err(format!("a lock during a hold: {} and {}", json!(lock), json!(hold)));
            }
        }
        Ok(())
    }
}
