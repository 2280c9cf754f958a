//! The settings that a reload replaces: what they are made from, and which are in force.

mod file;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tenure_engine::Settings;
use tenure_types::{Limits, Policy};
use tokio::sync::watch;

use crate::auth::TokenMapping;
use crate::hooks::{NamedObserver, Observers, SlowVetoer, Vetoers};
pub use file::{ConfigFile, MAX_JSON_DEPTH};

/// The file's settings after they have been checked, with what an embedding program adds.
pub struct Configuration {
    pub policy: Policy,
    pub limits: Arc<Limits>,
    /// With none, a token has Tenure's own claims.
    pub tokens: Option<TokenMapping>,
    pub vetoers: Arc<Vetoers>,
    pub observers: Observers,
}

impl Configuration {
    /// What a session's engine is given.
    pub fn settings(&self, grace_ms: u64) -> Settings {
        Settings { policy: self.policy.clone(), limits: *self.limits, grace_ms }
    }
}

/// What a configuration is made from. Only the file's content changes while a server runs.
#[derive(Clone, Default)]
pub struct Sources {
    pub file: Option<PathBuf>,
    pub tokens: Option<TokenMapping>,
    pub vetoers: Vec<Arc<SlowVetoer>>,
    pub observers: Vec<Arc<NamedObserver>>,
    /// Whether the server has a secret or a JWKS.
    pub has_keys: bool,
}

impl Sources {
    /// A start, a check and a reload all call this. It reads the file, and has no other effect.
    pub fn load(&self) -> Result<Configuration, String> {
        let file = self.file.as_deref().map(ConfigFile::read).transpose()?;
        let ConfigFile { policy, limits, tokens, vetoer, observer } = file.unwrap_or_default();
        if tokens.is_some() && self.tokens.is_some() {
            return Err(
                "give [tokens] in the configuration file or to the builder, not both".into()
            );
        }
        self.tokens.iter().try_for_each(TokenMapping::check)?;
        let tokens = tokens.or_else(|| self.tokens.clone());
        if tokens.is_some() && !self.has_keys {
            return Err("[tokens] needs --secret or --jwks".into());
        }
        Ok(Configuration {
            policy,
            limits: Arc::new(limits),
            tokens,
            vetoers: Arc::new(Vetoers::new(vetoer, self.vetoers.clone())?),
            observers: Observers::new(observer, self.observers.clone())?,
        })
    }

    /// A pipe that has been read once is empty, which would pass for a file with no vetoers.
    pub fn load_again(&self) -> Result<Configuration, String> {
        match self.file.as_ref().filter(|path| path.metadata().is_ok_and(|it| !it.is_file())) {
            Some(path) => Err(format!(
                "configuration {}: it is not a plain file, so it cannot be read again",
                path.display()
            )),
            None => self.load(),
        }
    }
}

/// The configuration that is in force.
pub struct CurrentConfiguration {
    current: watch::Sender<Arc<Configuration>>,
    reloads: AtomicU64,
}

impl CurrentConfiguration {
    pub fn new(first: Configuration) -> Self {
        Self { current: watch::Sender::new(Arc::new(first)), reloads: AtomicU64::new(0) }
    }

    pub fn get(&self) -> Arc<Configuration> {
        self.current.borrow().clone()
    }

    /// How often it has been replaced. This is one atomic load, so a session can ask before each
    /// command. A later [`Self::get`] gives a configuration that is at least this new.
    pub fn reloads(&self) -> u64 {
        self.reloads.load(Ordering::Acquire)
    }

    /// When the receiver wakes, [`Self::reloads`] has the new number.
    pub fn changes(&self) -> watch::Receiver<Arc<Configuration>> {
        self.current.subscribe()
    }

    pub fn replace(&self, next: Configuration) {
        self.current.send_modify(|current| {
            *current = Arc::new(next);
            self.reloads.fetch_add(1, Ordering::Release);
        });
    }
}
