//! Checks of a request's role, names and sizes, which need no state.

use tenure_types::ErrorCode::{BadRequest, Forbidden, TooLarge};
use tenure_types::{Assume, Error, Limits, Role, User};

use crate::claims::is_path;

pub fn require_editor(user: &User) -> Result<(), Error> {
    if user.role < Role::Editor {
        let role = if user.role == Role::Commenter { "commenter" } else { "viewer" };
        return Err(Forbidden.because(format!("a {role} may not edit or lock")));
    }
    Ok(())
}

/// For a request that has only one execution. Ignoring its assumption would make certain what its
/// author meant only for one outcome.
pub fn refuse_assumption(assume: Option<&Assume>) -> Result<(), Error> {
    if assume.is_some_and(|assume| !assume.is_empty()) {
        return Err(BadRequest.because("`assume` is for speculative transactions"));
    }
    Ok(())
}

pub fn check_target(target: &str, limits: &Limits) -> Result<(), Error> {
    if !is_path(target) {
        return check_name("a node id", target, limits);
    }
    check_size("bytes in a path", target.len(), limits.path_bytes)?;
    if target != "/" && target[1..].split('/').any(str::is_empty) {
        return Err(BadRequest.because(format!("the path {target:?} has an empty segment")));
    }
    check_size("levels in a path", target.matches('/').count(), limits.tree_depth)
}

pub fn check_name(what: &str, name: &str, limits: &Limits) -> Result<(), Error> {
    if name.is_empty() {
        return Err(BadRequest.because(format!("{what} cannot be empty")));
    }
    check_size(format_args!("bytes in {what}"), name.len(), limits.name_bytes)
}

pub fn check_size(what: impl std::fmt::Display, size: usize, limit: usize) -> Result<(), Error> {
    if size > limit {
        return Err(TooLarge.because(format!("{size} {what} pass the limit of {limit}")));
    }
    Ok(())
}
