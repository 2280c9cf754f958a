//! `tenure check`: the part of a start that comes before the port and the store.

use std::fmt::Debug;

use serde::Serialize;
use tenure_types::{Limits, Policy};

use super::serve::{self, Args};
use super::{print, printable};
use crate::store;

pub fn run(args: Args, warnings: Vec<String>) -> Result<(), String> {
    serve::in_runtime(args, |args| check(args, warnings))
}

async fn check(args: Args, mut warnings: Vec<String>) -> Result<(), String> {
    let address = serve::addresses(&args).await?[0];
    warnings.extend(serve::warnings(&args, address));
    let store = match args.store.as_str() {
        "memory" => "memory".into(),
        url if store::is_postgres(url) => "PostgreSQL".into(),
        path => format!("SQLite, {path}"),
    };
    let keys = match (&args.secret, &args.jwks) {
        (Some(_), _) => "signed with a secret",
        (_, Some(_)) => "signed with published keys",
        (None, None) => "not needed",
    };
    let file = args.config.as_ref().map_or("none".into(), |path| path.display().to_string());
    let configuration = serve::builder(args, address).check()?.configuration.get();
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));

    let claims = if configuration.tokens.is_some() { ", and read as [tokens] says" } else { "" };
    let lines = [
        format!("listen: {address}"),
        format!("store: {store}"),
        format!("tokens: {keys}{claims}"),
        format!("file: {file}"),
        format!("policy: {}", changes(&configuration.policy, &Policy::default())),
        format!("limits: {}", changes(&*configuration.limits, &Limits::default())),
        format!("vetoers: {}", names(configuration.vetoers.names())),
        format!("observers: {}", names(configuration.observers.names())),
        "the configuration is valid".into(),
    ];
    print(&lines.map(|line| printable(&line)).join("\n"))
}

/// The fields that differ from their defaults.
fn changes<T: Serialize>(given: &T, default: &T) -> String {
    let [given, default] = [given, default].map(|it| serde_json::to_value(it).unwrap_or_default());
    let fields = given.as_object().into_iter().flatten();
    let changed = fields.filter(|(key, value)| default.get(key) != Some(value));
    listed(changed.map(|(key, value)| format!("{key} = {value}")), "the defaults")
}

fn names(names: impl Iterator<Item = impl Debug>) -> String {
    listed(names.map(|name| format!("{name:?}")), "none")
}

fn listed(items: impl Iterator<Item = String>, if_none: &str) -> String {
    let items = Vec::from_iter(items);
    if items.is_empty() { if_none.into() } else { items.join(", ") }
}
