//! Reads libpq's two forms of connection string: a URL, and `host=db1 user=tenure`.

use percent_encoding::percent_decode_str;

use super::parameters::{Values, is_known};

const INVALID_URL: &str = "the URL is not valid: expected \
    postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters percent-encoded";
const INVALID_PAIRS: &str = "the connection string is not valid: expected a postgres:// URL, or \
    NAME=VALUE pairs with any value that has a space in single quotes";

pub fn is_connection_string(text: &str) -> bool {
    after_scheme(text).is_some() || starts_with_parameter(text)
}

pub fn parse(text: &str) -> Result<Values, String> {
    match after_scheme(text) {
        Some(url) => parse_url(url),
        None => collect(split_pairs(text).ok_or(INVALID_PAIRS)?, INVALID_PAIRS),
    }
}

fn after_scheme(text: &str) -> Option<&str> {
    text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://"))
}

fn starts_with_parameter(text: &str) -> bool {
    text.split_once('=').is_some_and(|(name, _)| is_known(name.trim()))
}

fn parse_url(url: &str) -> Result<Values, String> {
    let has_query = |text: &str| {
        text.split_once('?').is_some_and(|(_, query)| query.split('&').any(starts_with_parameter))
    };
    // A password may hold a bare `/` or `?`, and a parameter's value a bare `@`.
    let split = url.split_once('@').filter(|(before, _)| !has_query(before));
    let (credentials, rest) = split.unwrap_or(("", url));
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (addresses, database) = location.split_once('/').unwrap_or((location, ""));
    // A bare `@` in a password shifts the rest of it into the host, which errors quote.
    if location.contains('@') {
        return Err(INVALID_URL.into());
    }
    let addresses: Option<Vec<_>> = addresses.split(',').map(split_address).collect();
    let (hosts, ports): (Vec<_>, Vec<_>) = addresses.ok_or(INVALID_URL)?.into_iter().unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));

    let pairs = query.split('&').filter(|pair| !pair.is_empty()).map(|pair| {
        let (name, value) = pair.split_once('=').ok_or(INVALID_URL)?;
        match &*percent_decode_str(name).decode_utf8_lossy() {
            // As JDBC's URLs have it.
            "ssl" if value == "true" => Ok(("sslmode".into(), b"require".into())),
            name if !is_known(name) && query.contains('@') => Err(INVALID_URL),
            name => Ok((name.into(), percent_decode_str(value).collect())),
        }
    });
    let mut values = collect(pairs.collect::<Result<_, _>>()?, INVALID_URL)?;
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];
    for (name, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
        values.entry(name.into()).or_insert_with(|| percent_decode_str(value).collect());
    }
    Ok(values)
}

/// The host and the port, either of which may be empty.
fn split_address(address: &str) -> Option<(&str, &str)> {
    let (host, port) = match address.strip_prefix('[') {
        Some(bracketed) => match bracketed.split_once(']')? {
            (host, "") => (host, ""),
            (host, rest) => (host, rest.strip_prefix(':')?),
        },
        None => address.split_once(':').unwrap_or((address, "")),
    };
    percent_decode_str(port).all(|byte| byte.is_ascii_digit()).then_some((host, port))
}

fn split_pairs(mut text: &str) -> Option<Vec<(String, Vec<u8>)>> {
    let mut pairs = Vec::new();
    while !text.trim().is_empty() {
        let (name, rest) = text.split_once('=')?;
        let quoted = rest.trim_start().strip_prefix('\'');
        let (mut characters, mut value) =
            (quoted.unwrap_or(rest.trim_start()).chars(), String::new());
        loop {
            match (characters.next(), quoted) {
                (Some('\\'), _) => value.extend(characters.next()),
                (Some('\''), Some(_)) | (None, None) => break,
                (Some(space), None) if space.is_whitespace() => break,
                (Some(character), _) => value.push(character),
                (None, Some(_)) => return None,
            }
        }
        pairs.push((name.trim().into(), value.into()));
        text = characters.as_str();
    }
    Some(pairs)
}

/// The last value of a name wins, except that hosts and ports add up to a list.
fn collect(pairs: Vec<(String, Vec<u8>)>, invalid: &str) -> Result<Values, String> {
    let mut values = Values::new();
    for (name, value) in pairs {
        if !is_known(&name) {
            let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            // What follows a password may be the rest of it.
            if !is_word || values.keys().any(|earlier| earlier.ends_with("password")) {
                return Err(format!("{invalid}, and only libpq's parameters"));
            }
            return Err(format!("the parameter `{name}` is not supported: remove it"));
        }
        match values.get_mut(&name) {
            Some(list) if matches!(&*name, "host" | "hostaddr" | "port") => {
                list.extend([b','].into_iter().chain(value));
            }
            _ => _ = values.insert(name, value),
        }
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::parse;

    fn read(text: &str) -> String {
        let pair = |(name, value): (_, Vec<u8>)| format!("{name}={}", value.escape_ascii());
        let mut pairs = Vec::from_iter(parse(text).unwrap().into_iter().map(pair));
        pairs.sort();
        pairs.join(" ")
    }

    #[test]
    fn each_part_goes_to_its_parameter() {
        for (text, expected) in [
            ("postgres://", ""),
            ("postgresql://u:@h/", "host=h user=u"),
            ("postgres://[::1]:1,b,[::2]/d%20b", "dbname=d b host=::1,b,::2 port=1,,"),
            ("postgres://%2Frun%2Fpg", "host=/run/pg"),
            ("postgres://u:a/b?c=d:%ff%@h", "host=h password=a/b?c=d:\\xff% user=u"),
            ("postgres://h/d?user=u@corp&", "dbname=d host=h user=u@corp"),
            ("postgres://u@h:1/d?port=2&user=v&user=w", "dbname=d host=h port=2 user=w"),
            ("postgres://?host=a&port=1&host=b&port=2", "host=a,b port=1,2"),
            (
                r" host = h password='a \'b' user=c\ d port=''",
                r"host=h password=a \'b port= user=c d",
            ),
        ] {
            assert_eq!(read(text), expected, "{text}");
        }
    }

    #[test]
    fn no_error_quotes_a_part_of_a_password() {
        for text in [
            "postgres://u:op@sesame@h/d",
            "postgres://u:op@en?sesame=1@h/d",
            "postgres://u:sesame/d",
            "postgres://[::1/d?password=sesame",
            "postgres://h/d?password=op&sesame=1",
            "postgres://h/d?password=op&sesame",
            "postgress://u:sesame@h/d?sslmode=require",
            "host=h password=op sesame=1",
            "host=h sslpassword=op sesame user=u",
            "host=h password='sesame",
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains("not valid") && !error.contains("sesame"), "{text}: {error}");
        }
    }
}
