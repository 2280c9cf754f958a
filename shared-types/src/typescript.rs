//! Generates the TypeScript client's wire types, and fails when the committed ones are out of date.

use std::path::Path;

use ts_rs::{Config, TS};

use crate::*;

const PREAMBLE: &str = "\
// Generated from shared-types by `TENURE_REWRITE=1 cargo test -p tenure-types`. Do not edit.

export type Json = null | boolean | number | string | Json[] | JsonObject;

export type JsonObject = { [key: string]: Json };
";

macro_rules! declared_in_preamble {
    ($type:ty, $name:literal) => {
        impl TS for $type {
            type WithoutGenerics = Self;
            type OptionInnerType = Self;

            fn name(_: &Config) -> String {
                $name.into()
            }

            fn inline(_: &Config) -> String {
                $name.into()
            }
        }
    };
}

declared_in_preamble!(RawJson, "Json");
declared_in_preamble!(Object, "JsonObject");

macro_rules! declarations {
    ($($type:ty),* $(,)?) => {{
        let config = Config::new().with_large_int("number");
        [$(format!("\n{}export {}\n", <$type>::docs().unwrap_or_default(), <$type>::decl(&config))),*]
    }};
}

#[test]
fn the_committed_typescript_types_are_current() {
    #[rustfmt::skip]
    let declarations = declarations![
        DeltaOp, Node, Position, Op,
        Scope, Wait, OnIdle, Via, LockState, LeaseTerms, LockRecord, LeaseEnd, SaveHold,
        Writes, Preempt, DeadlockPolicy, ModeDeclaration, Policy, PolicyPatch, Limits,
        Control, Isolation, BeginRequest, ReadRequest, EnqueueRequest, DequeueRequest, Downgrade,
        DowngradeRequest, DoneRequest, TransactionRef, RollbackRequest, CommitRequest, Version,
        AbortReason, Part, PartScope, Live, User,
        Comment, Suggestion, SuggestionState, Carried, Acceptance, AcceptedSuggestion, RequestOrigin,
        CommentRequest, ChangeCommentRequest, CommentRef, SuggestRequest, AmendRequest, SuggestionRef,
        AcceptRequest,
        Hello, Resume, AuthRequest, EditRequest, LockRequest, LockRef, Request, KeptOut,
        Member, Ledger, UnlockReason, Edited, Change, Event,
        ErrorCode, Error, Done, Role, Peer, Welcome, ServerMessage,
    ];
    let text = PREAMBLE.to_owned() + &declarations.concat();
    let expected: String = text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../web-client/sdk/src/wire.ts");
    if std::env::var_os("TENURE_REWRITE").is_some() {
        std::fs::write(&path, &expected).unwrap();
    }
    let committed = std::fs::read_to_string(&path).unwrap();
    assert!(committed == expected, "run `TENURE_REWRITE=1 cargo test -p tenure-types`");
}
