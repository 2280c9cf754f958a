//! Turns the parameters into one target for each host.

use std::net::IpAddr;
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslNegotiation, TargetSessionAttrs};

use super::parameters::Parameters;

const DEFAULT_PORT: u16 = 5432;

/// The folders in which builds of libpq expect the socket. A password file calls them `localhost`.
const DEFAULT_SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/run/postgresql", "/tmp"];

pub struct Target {
    /// `HOST:PORT`, for errors.
    pub name: String,
    pub is_unix_socket: bool,
    /// All but `sslmode`, and a password from a file.
    pub config: Config,
    pub password_file_fields: [String; 4],
}

pub fn targets(parameters: &Parameters) -> Result<Vec<Target>, String> {
    let common = common_config(parameters)?;
    let (hosts, addresses) = (parameters.list("host")?, parameters.list("hostaddr")?);
    let (count, ports) = (hosts.len().max(addresses.len()).max(1), parameters.list("port")?);
    if ![0, count].contains(&hosts.len()) || ![0, count].contains(&addresses.len()) {
        return Err("host and hostaddr must be lists of the same length".into());
    }
    if ![0, 1, count].contains(&ports.len()) {
        return Err(format!(
            "{} must be one port, or one for each host",
            parameters.source("port")
        ));
    }
    let target = |index: usize| {
        let [host, address, port] =
            [hosts.get(index), addresses.get(index), ports.get(index).or(ports.first())]
                .map(|item| item.copied().filter(|item| !item.is_empty()));
        let host = host.or(address).ok_or(
            "no host is named: give a name, an address or a socket's folder in the URL or in PGHOST",
        )?;
        let port = port.map_or(Ok(DEFAULT_PORT), |port| port.trim().parse()).map_err(|_| {
            format!("{} is not valid: expected a number up to 65535", parameters.source("port"))
        })?;
        let mut config = common.clone();
        config.host(host).port(port);
        if let Some(address) = address {
            let invalid = |_| format!("{} must be an IP address", parameters.source("hostaddr"));
            config.hostaddr(address.parse::<IpAddr>().map_err(invalid)?);
        }
        let user = common.get_user().unwrap_or_default();
        let password_file_fields = [
            if DEFAULT_SOCKET_FOLDERS.contains(&host) { "localhost" } else { host },
            &port.to_string(),
            common.get_dbname().unwrap_or(user),
            user,
        ]
        .map(String::from);
        let is_unix_socket = address.is_none() && host.starts_with('/');
        Ok(Target { name: format!("{host}:{port}"), is_unix_socket, config, password_file_fields })
    };
    (0..count).map(target).collect()
}

fn common_config(parameters: &Parameters) -> Result<Config, String> {
    check_possible(parameters)?;
    let mut config = Config::new();
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    match parameters.text("user")? {
        Some(user) => config.user(user),
        None => {
            config.user(whoami::username().map_err(|_| "no user is named: give one in the URL")?)
        }
    };
    parameters.bytes("password").map(|password| config.password(password));
    parameters.text("dbname")?.map(|name| config.dbname(name));
    parameters.text("options")?.map(|options| config.options(options));
    let name =
        parameters.text("application_name")?.or(parameters.text("fallback_application_name")?);
    config.application_name(name.unwrap_or("tenure"));

    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    parameters.choice("channel_binding", &bindings)?.map(|it| config.channel_binding(it));
    let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
    parameters.choice("sslnegotiation", &negotiations)?.map(|it| config.ssl_negotiation(it));

    let seconds =
        |name| positive(parameters, name).map(|it| it.map(|it| Duration::from_secs(it.into())));
    config.keepalives(parameters.number::<i64>("keepalives")? != Some(0));
    seconds("keepalives_idle")?.map(|time| config.keepalives_idle(time));
    seconds("keepalives_interval")?.map(|time| config.keepalives_interval(time));
    let count =
        positive(parameters, "keepalives_count")?.or(positive(parameters, "keepalives_retries")?);
    count.map(|count| config.keepalives_retries(count));
    let milliseconds = positive(parameters, "tcp_user_timeout")?;
    milliseconds.map(|time| config.tcp_user_timeout(Duration::from_millis(time.into())));
    Ok(config)
}

/// Zero or less asks for the default.
pub fn positive(parameters: &Parameters, name: &str) -> Result<Option<u32>, String> {
    let number = parameters.number::<i64>(name)?.filter(|number| *number > 0);
    Ok(number.map(|number| number.try_into().unwrap_or(u32::MAX)))
}

/// Refuses the values that libpq has, and that this server cannot honour.
fn check_possible(parameters: &Parameters) -> Result<(), String> {
    let check = |name, possible: &[&str], impossible: &[&str], advice| {
        let words = possible.iter().chain(impossible);
        match parameters.choice(name, &Vec::from_iter(words.map(|word| (*word, *word))))? {
            Some(word) if impossible.contains(&word) => {
                Err(format!("{}={word} is not supported: {advice}", parameters.source(name)))
            }
            _ => Ok(()),
        }
    };
    check(
        "target_session_attrs",
        &["any", "read-write", "primary", "prefer-standby"],
        &["read-only", "standby"],
        "Tenure needs the primary, so remove it",
    )?;
    check("gssencmode", &["disable", "prefer"], &["require"], "use sslmode=verify-full")?;
    check("sslcertmode", &["disable", "allow"], &["require"], "use allow")
}
