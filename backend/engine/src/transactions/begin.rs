//! Checking a `begin`, and building its transaction.

use std::collections::{BTreeMap, BTreeSet};

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{BeginRequest, Error, Isolation, Limits};

use super::client_index::ClientIndex;
use super::controls::Capabilities;
use super::leases::CallTerms;
use super::transaction::{BeginOptions, Size, Transaction, Work};
use super::writes::{FamilyWrites, Tick};
use crate::checks::{check_size, check_target};
use crate::input::Caller;
use crate::locks::Age;
use crate::log::Log;
use crate::replica::{is_lease, plain_owner, transaction_name};

const DEFAULT_TIMEOUT_MS: u64 = 60_000;
const LONGEST_TIMEOUT_MS: u64 = 24 * 60 * 60 * 1000;

pub fn new_transaction(
    log: &Log,
    limits: &Limits,
    clients: &ClientIndex,
    caller: Caller,
    request: BeginRequest,
    parent: Option<&Transaction>,
    begun: Tick,
) -> Result<Transaction, Error> {
    let options = resolve_options(&request, parent.map(|parent| parent.options))?;
    Capabilities::of(options.control).check_role(caller.user)?;
    check_limits(&request, limits, clients.open_count(caller.client), parent)?;
    let (memory, bytes) = (clients.memory_of(caller), bytes_of(&request));
    memory.check_room(bytes, limits)?;
    clients.check_old_versions(caller.client, log.replica().document().turnover(), limits)?;

    let name = transaction_name(caller.client, caller.id);
    let retried = request.retry_of.and_then(|txn| clients.ended(caller.client, txn));
    let age = retried
        .and_then(|ended| ended.age)
        .unwrap_or(Age { seq: log.replica().seq(), order: begun });
    let defeats = retried.map(|ended| ended.defeats).max(parent.map(|parent| parent.defeats));
    Ok(Transaction {
        client: caller.client.clone(),
        id: caller.id,
        user: caller.user.clone(),
        owner: match parent {
            Some(parent) => parent.owner.child(name.clone(), request.inherit.unwrap_or(false)),
            None => plain_owner(caller.client, None).delegate(name.clone(), age),
        },
        parent: parent.map(|parent| parent.name().clone()),
        root: parent.map_or(name, |parent| parent.root.clone()),
        root_id: parent.map_or(caller.id, |parent| parent.root_id),
        children: BTreeSet::new(),
        dependencies: BTreeMap::new(),
        dependents: BTreeSet::new(),
        options,
        lease_call: is_lease(caller.client).then(CallTerms::default),
        targets: request.targets.map(BTreeSet::from_iter),
        begun,
        since: log.now(),
        defeats: defeats.unwrap_or(0),
        work: Work::default(),
        size: Size::default(),
        family_writes: FamilyWrites::default(),
        has_done_nodes: false,
        _charge: memory.charge(bytes),
        memory,
        abort: None,
    })
}

/// About the memory of a transaction that has done nothing yet.
fn bytes_of(request: &BeginRequest) -> usize {
    const EMPTY_BYTES: usize = 2048;
    const TARGET_BYTES: usize = 64;

    let targets = request.targets.iter().flatten().map(|target| TARGET_BYTES + target.len());
    EMPTY_BYTES + targets.sum::<usize>()
}

/// A child takes what it leaves out from its parent.
fn resolve_options(
    request: &BeginRequest,
    parent: Option<BeginOptions>,
) -> Result<BeginOptions, Error> {
    let defaults = parent
        .unwrap_or(BeginOptions { timeout_ms: DEFAULT_TIMEOUT_MS, ..BeginOptions::default() });
    let options = BeginOptions {
        control: request.control.unwrap_or(defaults.control),
        isolation: request.isolation.unwrap_or(defaults.isolation),
        live: request.live.unwrap_or(defaults.live),
        speculative: request.speculative.unwrap_or(defaults.speculative),
        timeout_ms: request.timeout_ms.unwrap_or(defaults.timeout_ms),
    };
    let (capabilities, refuse) =
        (Capabilities::of(options.control), |rule: &str| Err(BadRequest.because(rule)));
    match parent {
        Some(parent) if (options.control, options.live) != (parent.control, parent.live) => {
            return refuse("a child has its parent's `control` and `live`");
        }
        Some(parent) => {
            capabilities.children.check()?;
            if parent.speculative && !options.speculative {
                return refuse("the child of a speculative transaction is speculative");
            }
        }
        None if request.inherit == Some(true) => return refuse("`inherit` needs a `parent`"),
        None => {}
    }
    let is_weak = options.isolation != Isolation::Serializable;
    if options.live || options.speculative || is_weak {
        capabilities.options.check()?;
    }
    if options.speculative && (options.live || is_weak) {
        return refuse("a speculative transaction is serializable, and not `live`");
    }
    Ok(options)
}

fn check_limits(
    request: &BeginRequest,
    limits: &Limits,
    open: usize,
    parent: Option<&Transaction>,
) -> Result<(), Error> {
    check_size("open transactions for one client", open + 1, limits.transactions_per_client)?;
    // A lock record counts levels in one byte.
    let deepest = limits.transaction_depth.min(u8::MAX.into());
    let depth = parent.map_or(0, |parent| parent.owner.nesting().count());
    check_size("levels of transactions", depth + 1, deepest)?;
    let targets = request.targets.as_deref().unwrap_or_default();
    check_size("declared targets", targets.len(), limits.targets_per_lock)?;
    targets.iter().try_for_each(|target| check_target(target, limits))?;
    if request.timeout_ms.is_some_and(|ms| ms == 0 || ms > LONGEST_TIMEOUT_MS) {
        return Err(
            BadRequest.because(format!("`timeout_ms` must be from 1 to {LONGEST_TIMEOUT_MS}"))
        );
    }
    Ok(())
}
