//! All of a server's vetoers. Rules are asked first, within the session's task. The slow vetoers,
//! which are webhooks and Rust code, are then asked in order, in a task of their own. The first
//! refusal stands.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use tenure_engine::{self as engine, Review, Reviewer};
use tenure_types::ErrorCode::Vetoed;
use tenure_types::{Action, Error, Name, User};

use super::parsed_size::parsed_size;
use super::rule::Rule;
use super::rule_values::{Numbers, TooLarge};
use super::vetoer::ProposalRef;
use super::webhook::Webhook;
use super::{Proposal, Verdict, Vetoer, check_unique};
use crate::memory_pool::HeldMemory;
use crate::threads::make_way;

const EMBEDDED_TIMEOUT: Duration = Duration::from_secs(10);
const REASON_CHARS: usize = 2000;

/// One `[[vetoer]]` of the configuration.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VetoerConfig {
    name: String,
    on: Vec<Action>,
    rule: Option<String>,
    numbers: Option<Numbers>,
    reason: Option<String>,
    url: Option<String>,
    secret: Option<String>,
    timeout: Option<String>,
    #[serde(default)]
    on_error: OnError,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum OnError {
    #[default]
    Refuse,
    Allow,
}

/// What every kind of vetoer is configured with.
struct VetoerSettings {
    name: String,
    on: Vec<Action>,
    reason: Option<String>,
    on_error: OnError,
}

struct VetoerAnswer {
    allow: bool,
    reason: Option<String>,
}

/// The error says why the vetoer gave no answer.
type VetoerResult = Result<VetoerAnswer, String>;

struct RuleVetoer {
    settings: VetoerSettings,
    rule: Rule,
}

pub struct SlowVetoer {
    settings: VetoerSettings,
    kind: SlowKind,
}

enum SlowKind {
    Webhook(Box<Webhook>),
    Embedded(Box<dyn Fn(Proposal) -> BoxFuture<'static, VetoerResult> + Send + Sync>),
}

#[derive(Default)]
pub struct Vetoers {
    rules: Vec<RuleVetoer>,
    slow: Vec<Arc<SlowVetoer>>,
    /// What the webhooks were made from. They come first in `slow`.
    webhooks: Vec<VetoerConfig>,
}

impl Vetoers {
    pub fn new(
        configured: Vec<VetoerConfig>,
        embedded: Vec<Arc<SlowVetoer>>,
    ) -> Result<Self, String> {
        let mut vetoers = Self::default();
        for config in configured {
            let name = config.name.clone();
            vetoers.webhooks.extend(config.url.is_some().then(|| config.clone()));
            vetoers.add(config).map_err(|cause| format!("vetoer {name:?}: {cause}"))?;
        }
        vetoers.slow.extend(embedded);
        check_unique("vetoer", vetoers.names())?;
        Ok(vetoers)
    }

    /// In the order in which they are asked.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.settings().map(|settings| settings.name.as_str())
    }

    /// Whether a consultation would ask the same of both.
    pub fn consult_like(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|it| it.slow.iter().skip(it.webhooks.len()));
        self.webhooks == other.webhooks && ours.map(Arc::as_ptr).eq(theirs.map(Arc::as_ptr))
    }

    fn add(&mut self, config: VetoerConfig) -> Result<(), String> {
        let VetoerConfig { name, on, rule, numbers, reason, url, secret, timeout, on_error } =
            config;
        if on.is_empty() {
            return Err("`on` lists no action".into());
        }
        let settings = VetoerSettings { name, on, reason, on_error };
        match (rule, url) {
            (Some(source), None) if secret.is_none() && timeout.is_none() => {
                let rule = Rule::compile(&source, numbers.unwrap_or_default())
                    .map_err(|cause| format!("its rule does not compile: {cause}"))?;
                if let Some(warning) = rule.warning() {
                    tracing::warn!(vetoer = settings.name, "{warning}");
                }
                self.rules.push(RuleVetoer { settings, rule });
            }
            (None, Some(_)) if numbers.is_some() => {
                return Err("`numbers` is only for a `rule`".into());
            }
            (None, Some(url)) => {
                let webhook = Box::new(Webhook::new(
                    &url,
                    secret.as_deref(),
                    timeout.as_deref().unwrap_or("1s"),
                )?);
                self.slow.push(Arc::new(SlowVetoer { settings, kind: SlowKind::Webhook(webhook) }));
            }
            _ => {
                return Err(
                    "it needs either a `rule`, or a `url` with its `secret` and `timeout`".into()
                );
            }
        }
        Ok(())
    }

    /// The vetoers as one session's master sees them, if there are any. A rule's variables may take
    /// `most_bytes` of memory.
    pub fn reviewer(
        self: &Arc<Self>,
        session: &Name,
        most_bytes: usize,
    ) -> Option<Arc<dyn Reviewer>> {
        self.settings().next()?;
        Some(Arc::new(SessionReviewer {
            vetoers: self.clone(),
            session: session.clone(),
            most_bytes,
        }))
    }

    pub async fn review_join(&self, session: &str, user: &User) -> Result<(), Error> {
        let proposal = ProposalRef { action: Action::Join, session, user, details: None };
        let verdict = match self.ask_rules(proposal, usize::MAX) {
            Review::Allow => Ok(()),
            Review::Veto(reason) => Err(reason),
            Review::Consult => self.ask_slow(proposal, None).await,
        };
        verdict.map_err(|reason| Vetoed.because(reason))
    }

    /// `memory` covers the proposal as JSON, and grows to cover a parsed copy.
    pub async fn consult(
        &self,
        session: &str,
        proposal: &engine::Proposal,
        memory: HeldMemory,
    ) -> Result<(), String> {
        self.ask_slow(ProposalRef::of(session, proposal), Some(memory)).await
    }

    fn settings(&self) -> impl Iterator<Item = &VetoerSettings> {
        self.rules.iter().map(|it| &it.settings).chain(self.slow.iter().map(|slow| &slow.settings))
    }

    fn ask_rules(&self, proposal: ProposalRef, most_bytes: usize) -> Review {
        let mut rules = self.rules.iter().filter(|it| it.settings.on.contains(&proposal.action));
        match rules.try_for_each(|RuleVetoer { settings, rule }| {
            let allows = rule
                .allows(proposal, most_bytes)
                .map_err(|TooLarge| settings.too_large(most_bytes))?;
            settings.verdict(allows.map(|allow| VetoerAnswer { allow, reason: None }))
        }) {
            Err(reason) => Review::Veto(reason),
            Ok(()) if self.slow.iter().any(|slow| slow.settings.on.contains(&proposal.action)) => {
                Review::Consult
            }
            Ok(()) => Review::Allow,
        }
    }

    async fn ask_slow(
        &self,
        proposal: ProposalRef<'_>,
        mut memory: Option<HeldMemory>,
    ) -> Result<(), String> {
        for slow in self.slow.iter().filter(|slow| slow.settings.on.contains(&proposal.action)) {
            make_way(memory.as_ref().is_some_and(|held| !held.is_empty())).await;
            let answer = match &slow.kind {
                SlowKind::Webhook(webhook) => ask_webhook(webhook, proposal).await,
                SlowKind::Embedded(ask) => {
                    if let Some(memory) = &mut memory {
                        let bytes = parsed_size(&proposal);
                        if bytes > memory.share() {
                            return Err(slow.settings.too_large(memory.share()));
                        }
                        memory.cover(bytes).map_err(|busy| busy.message)?;
                    }
                    ask(proposal.to_proposal()).await
                }
            };
            slow.settings.verdict(answer)?;
        }
        Ok(())
    }
}

impl VetoerSettings {
    /// This refuses whatever `on_error` says, so that nobody gets past a vetoer by size.
    fn too_large(&self, most_bytes: usize) -> String {
        let name = &self.name;
        format!(
            "what vetoer {name:?} would be shown passes the limit of {most_bytes} bytes of memory: change fewer nodes at once"
        )
    }

    /// The error is the reason that the client is given.
    fn verdict(&self, answer: VetoerResult) -> Result<(), String> {
        let name = &self.name;
        match answer {
            Ok(VetoerAnswer { allow: true, .. }) => Ok(()),
            Ok(VetoerAnswer { allow: false, reason }) => {
                Err(match reason.as_ref().or(self.reason.as_ref()) {
                    Some(reason) => reason.chars().take(REASON_CHARS).collect(),
                    None => format!("vetoer {name:?} refused this"),
                })
            }
            Err(cause) => {
                let cause: String = cause.chars().take(REASON_CHARS).collect();
                tracing::warn!(vetoer = name, fault = cause, "a vetoer failed");
                match self.on_error {
                    OnError::Allow => Ok(()),
                    OnError::Refuse => Err(format!("vetoer {name:?} could not decide")),
                }
            }
        }
    }
}

impl SlowVetoer {
    pub fn embedded(name: String, on: Vec<Action>, vetoer: impl Vetoer) -> Self {
        let vetoer = Arc::new(vetoer);
        let ask = move |proposal: Proposal| {
            let vetoer = vetoer.clone();
            let review =
                AssertUnwindSafe(async move { vetoer.review(&proposal).await }).catch_unwind();
            let answer =
                tokio::time::timeout(EMBEDDED_TIMEOUT, review).map(|outcome| match outcome {
                    Ok(Ok(Verdict::Allow)) => Ok(VetoerAnswer { allow: true, reason: None }),
                    Ok(Ok(Verdict::Refuse(reason))) => {
                        Ok(VetoerAnswer { allow: false, reason: Some(reason) })
                    }
                    Ok(Err(_)) => Err("it panicked".to_owned()),
                    Err(_) => Err("it timed out".to_owned()),
                });
            answer.boxed()
        };
        Self {
            settings: VetoerSettings { name, on, reason: None, on_error: OnError::Refuse },
            kind: SlowKind::Embedded(Box::new(ask)),
        }
    }
}

async fn ask_webhook(webhook: &Webhook, proposal: ProposalRef<'_>) -> VetoerResult {
    let body = serde_json::to_vec(&proposal).map_err(|error| error.to_string())?;
    let message = webhook.sign(format!("msg_{}", uuid::Uuid::new_v4().simple()), body);
    let answer = webhook.post(message).await.map_err(|error| error.cause)?;
    let answer: serde_json::Value = serde_json::from_slice(&answer).unwrap_or_default();
    let allow = answer
        .get("allow")
        .and_then(|allow| allow.as_bool())
        .ok_or("the answer has no boolean `allow`")?;
    let reason = answer["reason"].as_str().filter(|reason| !reason.trim().is_empty());
    Ok(VetoerAnswer { allow, reason: reason.map(String::from) })
}

struct SessionReviewer {
    vetoers: Arc<Vetoers>,
    session: Name,
    most_bytes: usize,
}

impl Reviewer for SessionReviewer {
    fn watches(&self, action: Action) -> bool {
        self.vetoers.settings().any(|settings| settings.on.contains(&action))
    }

    fn reads_descendants(&self) -> bool {
        self.vetoers.rules.iter().any(|it| it.rule.reads_descendants())
    }

    fn review(&self, proposal: &engine::Proposal) -> Review {
        self.vetoers.ask_rules(ProposalRef::of(&self.session, proposal), self.most_bytes)
    }
}
