//! libpq's connection parameters: their names, their variables, and which of the two wins.

use std::collections::HashMap;
use std::path::PathBuf;
use std::str::FromStr;

/// Each parameter, and the variable that gives it if the connection string does not.
const SUPPORTED: &[(&str, Option<&str>)] = &[
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("port", Some("PGPORT")),
    ("dbname", Some("PGDATABASE")),
    ("user", Some("PGUSER")),
    ("password", Some("PGPASSWORD")),
    ("passfile", Some("PGPASSFILE")),
    ("options", Some("PGOPTIONS")),
    ("application_name", Some("PGAPPNAME")),
    ("fallback_application_name", None),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("gssencmode", Some("PGGSSENCMODE")),
    ("sslmode", Some("PGSSLMODE")),
    ("requiressl", Some("PGREQUIRESSL")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslsni", Some("PGSSLSNI")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("keepalives", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("keepalives_count", None),
    // tokio-postgres's name for `keepalives_count`.
    ("keepalives_retries", None),
    ("tcp_user_timeout", None),
];

/// Accepted, since to ignore them weakens nothing and reaches no other database.
const WITHOUT_EFFECT: &[&str] = &[
    "client_encoding",
    "gssdelegation",
    "gsslib",
    "krbsrvname",
    "load_balance_hosts",
    "max_protocol_version",
    "sslcompression",
    "sslpassword",
];

/// Refused, since to ignore them would skip a check. Each has its variable, and what to do instead.
const UNSUPPORTED: &[(&str, Option<&str>, &str)] = &[
    ("service", Some("PGSERVICE"), "put the service's parameters in the URL"),
    ("sslcrldir", Some("PGSSLCRLDIR"), "put the lists in one file, and name it in sslcrl"),
    ("require_auth", Some("PGREQUIREAUTH"), "use channel_binding=require or sslmode=verify-full"),
    ("requirepeer", Some("PGREQUIREPEER"), "let only PostgreSQL write to the socket's folder"),
    ("min_protocol_version", Some("PGMINPROTOCOLVERSION"), "remove it"),
    ("replication", None, "remove it"),
];

pub fn is_known(name: &str) -> bool {
    SUPPORTED.iter().any(|(known, _)| *known == name)
        || UNSUPPORTED.iter().any(|(known, ..)| *known == name)
        || WITHOUT_EFFECT.contains(&name)
}

/// Values by name. They are bytes, because a password need not be UTF-8.
pub type Values = HashMap<String, Vec<u8>>;

/// No error of its methods quotes a value, which may be a part of a mistyped password.
pub struct Parameters {
    values: Values,
    /// The variable behind each value that came from one.
    variables: HashMap<&'static str, &'static str>,
}

impl Parameters {
    /// An empty value in the connection string asks for the default, whatever its variable says. An
    /// empty variable counts as unset.
    pub fn with_environment(values: Values) -> Result<Self, String> {
        let mut all = Self { values, variables: HashMap::new() };
        let unsupported = UNSUPPORTED.iter().map(|&(name, variable, _)| (name, variable));
        for (name, variable) in SUPPORTED.iter().copied().chain(unsupported) {
            if let Some(variable) = variable
                && !all.values.contains_key(name)
                && let Some(value) = std::env::var_os(variable).filter(|value| !value.is_empty())
            {
                all.values.insert(name.into(), value.into_encoded_bytes());
                all.variables.insert(name, variable);
            }
        }
        match UNSUPPORTED.iter().find(|(name, ..)| all.bytes(name).is_some()) {
            Some((name, _, advice)) => {
                Err(format!("{} is not supported: {advice}", all.source(name)))
            }
            None => Ok(all),
        }
    }

    /// The name by which the operator gave the parameter: its own, or its variable's.
    pub fn source<'a>(&self, name: &'a str) -> &'a str {
        self.variables.get(name).copied().unwrap_or(name)
    }

    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.values.get(name).map(Vec::as_slice).filter(|value| !value.is_empty())
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>, String> {
        let text = self.bytes(name).map(str::from_utf8).transpose();
        text.map_err(|_| format!("{} is not UTF-8", self.source(name)))
    }

    pub fn path(&self, name: &str) -> Result<Option<PathBuf>, String> {
        Ok(self.text(name)?.map(PathBuf::from))
    }

    pub fn list(&self, name: &str) -> Result<Vec<&str>, String> {
        Ok(self.text(name)?.map_or_else(Vec::new, |list| list.split(',').collect()))
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, String> {
        let number = self.text(name)?.map(|text| text.trim().parse()).transpose();
        number.map_err(|_| format!("{} must be a whole number", self.source(name)))
    }

    /// An empty value is no choice, so that a template with a gap cannot turn `sslmode` off.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
        let Some(value) = self.values.get(name) else { return Ok(None) };
        match choices.iter().find(|(word, _)| word.as_bytes() == value) {
            Some(&(_, choice)) => Ok(Some(choice)),
            None => {
                let words = Vec::from_iter(choices.iter().map(|(word, _)| *word)).join(", ");
                Err(format!("{} must be one of {words}", self.source(name)))
            }
        }
    }
}

/// One of the files that libpq looks for in the home folder, if it is there.
pub fn file_at_home(name: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(name)).filter(|path| path.exists())
}
