//! `tenure token`.

use std::time::Duration;

use clap::builder::{
    BoolishValueParser, NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser,
};
use tenure_types::Role;

use crate::auth::{Claims, sign};
use crate::clock::{millis, wall_ms};

#[derive(clap::Args)]
pub struct Args {
    /// The server's secret
    #[arg(long, env = "TENURE_SECRET", hide_env_values = true, allow_hyphen_values = true)]
    secret: String,
    /// The user's id
    #[arg(long, env = "TENURE_USER", value_parser = NonEmptyStringValueParser::new())]
    user: String,
    /// The name that others see; by default the client chooses
    #[arg(long, env = "TENURE_NAME")]
    name: Option<String>,
    /// What the user may do
    #[arg(long, env = "TENURE_ROLE", default_value = "editor", value_parser = roles())]
    role: Role,
    /// The sessions that it covers, separated by commas; * stands for any text
    #[arg(
        long,
        env = "TENURE_SESSIONS",
        default_value = "*",
        value_delimiter = ',',
        value_name = "PATTERNS"
    )]
    sessions: Vec<String>,
    /// Whose locks the user may take: those of a lower priority
    #[arg(long, env = "TENURE_PRIORITY", default_value_t = 0, allow_negative_numbers = true)]
    priority: i64,
    /// Let the user read only the present: no events, past states, versions or restoring
    #[arg(long, env = "TENURE_NO_HISTORY", value_parser = BoolishValueParser::new())]
    no_history: bool,
    /// How long it is valid
    #[arg(long, env = "TENURE_TTL", default_value = "1h", value_parser = humantime::parse_duration, value_name = "DURATION")]
    ttl: Duration,
}

fn roles() -> impl TypedValueParser<Value = Role> {
    PossibleValuesParser::new(["viewer", "commenter", "editor", "admin"])
        .try_map(|role| serde_json::from_value(role.into()))
}

pub fn run(args: Args) -> Result<(), String> {
    let claims = Claims {
        sub: args.user.into(),
        exp: wall_ms().saturating_add(millis(args.ttl)).div_ceil(1000).into(),
        iat: Some(wall_ms() / 1000),
        role: args.role,
        sessions: args.sessions,
        name: args.name.map(Into::into),
        priority: Some(args.priority),
        history: args.no_history.then_some(false),
    };
    super::print(&sign(&args.secret, &claims)?)
}
