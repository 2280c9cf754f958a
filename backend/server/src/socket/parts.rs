//! Joins an edit that comes in several messages. The limits on its size are a transaction's.

use tenure_types::ErrorCode::{BadRequest, Forbidden, TooLarge};
use tenure_types::{Error, Limits, Op, Request};

/// The `part` messages that have come since the socket's last request.
#[derive(Default)]
pub struct Parts {
    count: usize,
    bytes: usize,
    ops: Vec<Op>,
    /// Why the edit will be refused. No operations are kept then.
    refusal: Option<Error>,
}

impl Parts {
    /// `bytes` is the size of the message.
    pub fn add(&mut self, ops: Vec<Op>, bytes: usize, may_edit: bool, limits: &Limits) {
        self.count += 1;
        self.bytes = self.bytes.saturating_add(bytes);
        let sizes = [
            ("operations in a part", ops.len(), limits.ops_per_edit),
            ("operations in an edit", self.ops.len() + ops.len(), limits.ops_per_transaction),
            ("bytes in an edit", self.bytes, limits.transaction_bytes),
        ];
        let excess = sizes.into_iter().find(|(_, size, limit)| size > limit);
        let refusal = match excess {
            _ if !may_edit => Some(Forbidden.because("only an editor may edit")),
            Some((what, size, limit)) => {
                Some(TooLarge.because(format!("{size} {what} pass the limit of {limit}")))
            }
            None => None,
        };
        self.refusal = self.refusal.take().or(refusal);
        match self.refusal {
            Some(_) => self.ops = Vec::new(),
            None => self.ops.extend(ops),
        }
    }

    /// Gives the operations to `request`, if it is the edit that they belong to. Returns the bytes
    /// that the request has gained.
    pub fn join(mut self, request: &mut Request) -> Result<usize, Error> {
        let Request::Edit(edit) = request else { return Ok(0) };
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        let expected = edit.parts.unwrap_or(0);
        if expected != self.count {
            let count = self.count;
            return Err(BadRequest.because(format!("`parts` is {expected}, but {count} came")));
        }
        if edit.parts.is_none() {
            return Ok(0);
        }
        if !edit.ops.is_empty() || edit.txn.is_some() {
            return Err(BadRequest.because("an edit in parts has empty `ops`, and no `txn`"));
        }
        std::mem::swap(&mut edit.ops, &mut self.ops);
        Ok(self.bytes)
    }
}
