//! Translates nodes and paths into the lock table's claims.

use tenure_types::ErrorCode::{BadRequest, TooLarge};
use tenure_types::{Control, Error, Limits, Name, Part, PartScope, Scope};

use crate::document::Document;
use crate::locks::{Claim, Facet, Hold, Mode, Modes, Resource};

pub fn is_path(target: &str) -> bool {
    target.starts_with('/')
}

pub fn facet(scope: Scope) -> Facet {
    match scope {
        Scope::Subtree => Facet::Subtree,
        Scope::Node => Facet::Content,
    }
}

/// `mode` on one facet of `target`, then its intention on each subtree that contains it, upwards.
pub fn claims_on<'a>(
    document: &'a Document,
    modes: &Modes,
    target: &'a Name,
    facet: Facet,
    mode: Mode,
) -> impl Iterator<Item = Claim> + use<'a> {
    let intention = modes.intention(mode);
    let own = (facet != Facet::Subtree).then(|| Resource::new(target, Facet::Subtree));
    let nodes =
        document.lineage(target).skip(1).map(|entry| Resource::new(&entry.id, Facet::Subtree));
    let path = if is_path(target) && target.len() > 1 { &**target } else { "" };
    let paths = path.rmatch_indices('/').map(|(end, _)| Resource::prefix(target, end.max(1)));
    let above = own.into_iter().chain(nodes).chain(paths).map(move |it| Claim::new(it, intention));
    [Claim::new(Resource::new(target, facet), mode)].into_iter().chain(above)
}

/// Everything that a lock on `targets` claims, each claim once.
pub fn claims_of(
    document: &Document,
    modes: &Modes,
    targets: &[Name],
    scope: Scope,
    mode: Mode,
) -> Vec<Claim> {
    let claims =
        targets.iter().flat_map(|target| claims_on(document, modes, target, facet(scope), mode));
    let mut claims: Vec<Claim> = claims.collect();
    if targets.len() > 1 {
        deduplicate(&mut claims);
    }
    claims
}

/// Everything that a transaction's lock claims, or `None` if it names an unknown mode.
pub fn claims_of_parts(
    document: &Document,
    modes: &Modes,
    parts: &[Part],
    control: Option<Control>,
) -> Option<Vec<Claim>> {
    let mut claims = Vec::new();
    for part in parts {
        let facet = match part.scope {
            PartScope::Subtree => Facet::Subtree,
            PartScope::Node => Facet::Content,
            PartScope::Head => Facet::Head,
            PartScope::Tail => Facet::Tail,
        };
        let walking = control == Some(Control::Tree) && facet == Facet::Content;
        for (name, retained, walk) in
            [(&part.holds, false, Mode::WALK), (&part.retains, true, Mode::WALKED)]
        {
            let Some(name) = name else { continue };
            let (mode, hold) = (
                if walking { walk } else { modes.recorded(name)? },
                Hold { retained, open: part.done.unwrap_or(0) },
            );
            claims.extend(
                claims_on(document, modes, &part.target, facet, mode)
                    .map(|claim| Claim { hold, ..claim }),
            );
        }
    }
    deduplicate(&mut claims);
    Some(claims)
}

/// One mode that something needs on one facet of a target.
#[derive(Clone)]
pub struct Need {
    pub target: Name,
    pub facet: Facet,
    pub mode: Mode,
    /// The claim itself, then its intentions, in the tree as the one in need sees it.
    pub claims: Vec<Claim>,
    /// Whether it writes without regard to what was there, as `set` does.
    pub blind: bool,
}

impl Need {
    pub fn new(
        document: &Document,
        modes: &Modes,
        target: &Name,
        facet: Facet,
        mode: Mode,
    ) -> Self {
        let claims = claims_on(document, modes, target, facet, mode).collect();
        Self { target: target.clone(), facet, mode, claims, blind: false }
    }
}

pub fn deduplicate(claims: &mut Vec<Claim>) {
    claims.sort_unstable();
    claims.dedup();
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
