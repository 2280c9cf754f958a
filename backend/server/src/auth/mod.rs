//! Who is calling, and what they may do.

mod jwks;
mod jwt;
mod keys;
mod mapping;
mod name_ranges;
mod token;

use std::ops::Range;

use jsonwebtoken::DecodingKey;
use tenure_types::ErrorCode::{Forbidden, TooLarge, Unauthorized};
use tenure_types::{Error, Limits, Name, Role, User};

use jwks::Jwks;
use keys::Key;
pub use mapping::TokenMapping;
pub use token::{Claims, sign};

/// As many bits as HS256 has: a shorter secret can be guessed offline from any one token.
const MIN_SECRET_BYTES: usize = 32;

#[derive(Default)]
pub struct AuthSettings {
    pub secret: Option<String>,
    pub jwks: Option<String>,
    pub issuer: Option<String>,
    pub audience: Option<String>,
}

pub struct Auth {
    /// With none, the server is open: everyone is an admin.
    keys: Option<Keys>,
    issuer: Option<String>,
    audience: Option<String>,
}

enum Keys {
    Secret(Box<Key>),
    Published(Jwks),
}

/// Who a caller is, which sessions its token covers, and until when.
#[derive(Clone)]
pub struct Permissions {
    pub user: User,
    /// Patterns of session names, in which `*` stands for any text.
    sessions: Vec<String>,
    /// Both are Unix milliseconds.
    issued: Option<u64>,
    expires: Option<u64>,
}

pub fn check_secret(secret: &str) -> Result<&[u8], String> {
    if secret.len() < MIN_SECRET_BYTES {
        return Err(format!(
            "--secret is too short to be safe: it needs at least {MIN_SECRET_BYTES} bytes, such as `openssl rand -hex 32` prints"
        ));
    }
    Ok(secret.as_bytes())
}

/// In a pattern, `*` stands for any text.
pub fn matches_any(patterns: &[String], session: &str) -> bool {
    patterns.iter().any(|it| wildmatch::WildMatchPattern::<'*', '\0'>::new(it).matches(session))
}

impl Auth {
    pub fn new(settings: AuthSettings) -> Result<Self, String> {
        let AuthSettings { secret, jwks, issuer, audience } = settings;
        let keys = match (secret, jwks) {
            (Some(_), Some(_)) => return Err("give --secret or --jwks, not both".into()),
            (Some(secret), None) => {
                let key = DecodingKey::from_secret(check_secret(&secret)?);
                Some(Keys::Secret(Key::Library(key.map_err(|error| error.to_string())?).into()))
            }
            (None, Some(url)) => Some(Keys::Published(Jwks::new(&url)?)),
            (None, None) if issuer.is_some() || audience.is_some() => {
                return Err("--issuer and --audience need --secret or --jwks".into());
            }
            (None, None) => None,
        };
        Ok(Self { keys, issuer, audience })
    }

    /// Fetches any published keys, now and from time to time. Nobody is called before this.
    pub fn start(&mut self) {
        if let Some(Keys::Published(jwks)) = &mut self.keys {
            jwks.start();
        }
    }

    pub fn is_open(&self) -> bool {
        self.keys.is_none()
    }

    /// `name` is what the caller calls itself. A token's own name takes precedence. Call this through
    /// the hub, which also checks revocations.
    pub async fn authenticate(
        &self,
        token: Option<&str>,
        name: Option<Name>,
        mapping: Option<&TokenMapping>,
        limits: &Limits,
    ) -> Result<Permissions, Error> {
        let name = name.filter(|name| !name.is_empty());
        let permissions = match (&self.keys, token) {
            (None, _) => Permissions::unlimited(name.unwrap_or_else(|| "anonymous".into())),
            (Some(_), None) => return Err(Unauthorized.because("this server needs a token")),
            (Some(keys), Some(token)) => {
                Self::permissions(&self.verify(keys, token).await?, mapping, name)?
            }
        };
        if permissions.user.id.len().max(permissions.user.name.len()) > limits.name_bytes {
            return Err(TooLarge.because(format!(
                "a user's id or `name` passes the limit of {} bytes",
                limits.name_bytes
            )));
        }
        Ok(permissions)
    }
}

impl Permissions {
    /// For another server of the cluster.
    pub fn for_cluster() -> Self {
        Self::unlimited("cluster".into())
    }

    fn unlimited(name: Name) -> Self {
        let user = User::new(name.clone(), name, Role::Admin, 0);
        Self { user, sessions: vec!["*".into()], issued: None, expires: None }
    }

    pub fn covers(&self, session: &str) -> bool {
        matches_any(&self.sessions, session)
    }

    pub fn session_patterns(&self) -> &[String] {
        &self.sessions
    }

    /// Disjoint ranges, in order, that hold every name that is covered. `None` stands for all names.
    pub fn name_ranges(&self) -> Option<Vec<Range<String>>> {
        name_ranges::name_ranges(&self.sessions)
    }

    pub fn require(&self, role: Role) -> Result<(), Error> {
        if self.user.role < role {
            let needed = match role {
                Role::Admin => "an admin",
                Role::Commenter => "a commenter or an editor",
                _ => "an editor",
            };
            return Err(Forbidden.because(format!("only {needed} may do this")));
        }
        Ok(())
    }

    pub fn require_session(&self, session: &str) -> Result<(), Error> {
        if !self.covers(session) {
            return Err(Forbidden.because(format!("the token does not cover session {session:?}")));
        }
        Ok(())
    }

    pub fn require_all_sessions(&self) -> Result<(), Error> {
        if !self.sessions.iter().any(|it| !it.is_empty() && it.bytes().all(|byte| byte == b'*')) {
            return Err(Forbidden.because("only an admin of all sessions may do this"));
        }
        Ok(())
    }

    /// Whether the token says that it was made after `time`, and by `now`.
    pub fn is_issued_between(&self, time: u64, now: u64) -> bool {
        self.issued.is_some_and(|issued| time < issued && issued <= now)
    }

    /// Resolves, with the reason to give, when the token expires.
    pub fn expiry(&self) -> impl Future<Output = Error> + use<> {
        let expires = self.expires;
        async move {
            let Some(expires) = expires else { return std::future::pending().await };
            // At most a minute at a time, because the system clock may be stepped meanwhile.
            while let Some(left) =
                expires.checked_sub(crate::clock::wall_ms()).filter(|left| *left > 0)
            {
                tokio::time::sleep(std::time::Duration::from_millis(left.min(60_000))).await;
            }
            token::expired()
        }
    }
}
