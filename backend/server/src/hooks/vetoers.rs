//! All of a server's vetoers. Rules are asked first, within the session; then the slow ones, in
//! order, outside it. The first refusal stands.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use tenure_engine::{self as engine, Review, Reviewer};
use tenure_types::ErrorCode::Vetoed;
use tenure_types::{Action, Error, Name, User};

use super::rule::Rule;
use super::vetoer::Case;
use super::webhook::Webhook;
use super::{Proposal, Verdict, Vetoer, check_unique};

const TRAIT_TIMEOUT: Duration = Duration::from_secs(10);
const REASON_CHARS: usize = 2000;

/// One `[[vetoer]]` of the configuration.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VetoerConfig {
    name: String,
    on: Vec<Action>,
    rule: Option<String>,
    reason: Option<String>,
    url: Option<String>,
    secret: Option<String>,
    timeout: Option<String>,
    #[serde(default)]
    on_error: OnError,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum OnError {
    #[default]
    Refuse,
    Allow,
}

struct Terms {
    name: String,
    on: Vec<Action>,
    reason: Option<String>,
    on_error: OnError,
}

/// Whether it is allowed, and perhaps why not; or why there is no answer.
type Opinion = Result<(bool, Option<String>), String>;

pub struct SlowVetoer {
    terms: Terms,
    ask: Box<dyn Fn(Arc<Proposal>) -> BoxFuture<'static, Opinion> + Send + Sync>,
}

#[derive(Default)]
pub struct Vetoers {
    rules: Vec<(Terms, Rule)>,
    slow: Vec<SlowVetoer>,
}

impl Vetoers {
    pub fn new(configured: Vec<VetoerConfig>, embedded: Vec<SlowVetoer>) -> Result<Self, String> {
        let mut vetoers = Self::default();
        for config in configured {
            let name = config.name.clone();
            vetoers.add(config).map_err(|fault| format!("vetoer {name:?}: {fault}"))?;
        }
        vetoers.slow.extend(embedded);
        check_unique("vetoer", vetoers.terms().map(|terms| terms.name.as_str()))?;
        Ok(vetoers)
    }

    fn add(&mut self, config: VetoerConfig) -> Result<(), String> {
        let VetoerConfig { name, on, rule, reason, url, secret, timeout, on_error } = config;
        if on.is_empty() {
            return Err("`on` lists no action".into());
        }
        let terms = Terms { name, on, reason, on_error };
        match (rule, url) {
            (Some(source), None) if secret.is_none() && timeout.is_none() => {
                let rule = Rule::compile(&source)
                    .map_err(|fault| format!("its rule does not compile: {fault}"))?;
                self.rules.push((terms, rule));
            }
            (None, Some(url)) => {
                let webhook = Arc::new(Webhook::new(
                    &url,
                    secret.as_deref(),
                    timeout.as_deref().unwrap_or("1s"),
                )?);
                let ask = move |proposal| ask_webhook(webhook.clone(), proposal).boxed();
                self.slow.push(SlowVetoer { terms, ask: Box::new(ask) });
            }
            _ => {
                return Err(
                    "it needs either a `rule`, or a `url` with its `secret` and `timeout`".into()
                );
            }
        }
        Ok(())
    }

    /// The vetoers as one session's master sees them, if there are any.
    pub fn gate(self: &Arc<Self>, session: &Name) -> Option<Arc<dyn Reviewer>> {
        self.terms().next()?;
        Some(Arc::new(SessionGate { vetoers: self.clone(), session: session.clone() }))
    }

    pub async fn vet_join(&self, session: &str, user: &User) -> Result<(), Error> {
        let case = Case { action: Action::Join, session, user, details: None };
        let verdict = match self.ask_rules(case) {
            Review::Allow => Ok(()),
            Review::Veto(reason) => Err(reason),
            Review::Consult => self.ask_slow(case).await,
        };
        verdict.map_err(|reason| Vetoed.because(reason))
    }

    pub async fn consult(&self, session: &str, proposal: &engine::Proposal) -> Result<(), String> {
        self.ask_slow(Case::of(session, proposal)).await
    }

    fn terms(&self) -> impl Iterator<Item = &Terms> {
        self.rules.iter().map(|(terms, _)| terms).chain(self.slow.iter().map(|slow| &slow.terms))
    }

    fn ask_rules(&self, case: Case) -> Review {
        let mut rules = self.rules.iter().filter(|(terms, _)| terms.on.contains(&case.action));
        match rules.try_for_each(|(terms, rule)| {
            terms.weigh(rule.allows(case).map(|allows| (allows, None)))
        }) {
            Err(reason) => Review::Veto(reason),
            Ok(()) if self.slow.iter().any(|slow| slow.terms.on.contains(&case.action)) => {
                Review::Consult
            }
            Ok(()) => Review::Allow,
        }
    }

    async fn ask_slow(&self, case: Case<'_>) -> Result<(), String> {
        let proposal = Arc::new(case.to_proposal());
        for slow in self.slow.iter().filter(|slow| slow.terms.on.contains(&case.action)) {
            slow.terms.weigh((slow.ask)(proposal.clone()).await)?;
        }
        Ok(())
    }
}

impl Terms {
    fn weigh(&self, opinion: Opinion) -> Result<(), String> {
        let name = &self.name;
        match opinion {
            Ok((true, _)) => Ok(()),
            Ok((false, reason)) => Err(match reason.as_ref().or(self.reason.as_ref()) {
                Some(reason) => reason.chars().take(REASON_CHARS).collect(),
                None => format!("vetoer {name:?} refused this"),
            }),
            Err(fault) => {
                let fault: String = fault.chars().take(REASON_CHARS).collect();
                tracing::warn!(vetoer = name, fault, "a vetoer failed");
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
        let ask = move |proposal: Arc<Proposal>| {
            let vetoer = vetoer.clone();
            let review =
                AssertUnwindSafe(async move { vetoer.review(&proposal).await }).catch_unwind();
            let opinion =
                tokio::time::timeout(TRAIT_TIMEOUT, review).map(|outcome| match outcome {
                    Ok(Ok(Verdict::Allow)) => Ok((true, None)),
                    Ok(Ok(Verdict::Refuse(reason))) => Ok((false, Some(reason))),
                    Ok(Err(_)) => Err("it panicked".to_owned()),
                    Err(_) => Err("it timed out".to_owned()),
                });
            opinion.boxed()
        };
        Self {
            terms: Terms { name, on, reason: None, on_error: OnError::Refuse },
            ask: Box::new(ask),
        }
    }
}

async fn ask_webhook(webhook: Arc<Webhook>, proposal: Arc<Proposal>) -> Opinion {
    let body = serde_json::to_vec(&*proposal).map_err(|error| error.to_string())?;
    let answer = webhook.post(format!("msg_{}", uuid::Uuid::new_v4().simple()), body).await?;
    let answer: serde_json::Value = serde_json::from_slice(&answer).unwrap_or_default();
    let allow = answer
        .get("allow")
        .and_then(|allow| allow.as_bool())
        .ok_or("the answer has no boolean `allow`")?;
    let reason = answer["reason"].as_str().filter(|reason| !reason.trim().is_empty());
    Ok((allow, reason.map(String::from)))
}

struct SessionGate {
    vetoers: Arc<Vetoers>,
    session: Name,
}

impl Reviewer for SessionGate {
    fn watches(&self, action: Action) -> bool {
        self.vetoers.terms().any(|terms| terms.on.contains(&action))
    }

    fn review(&self, proposal: &engine::Proposal) -> Review {
        self.vetoers.ask_rules(Case::of(&self.session, proposal))
    }
}
