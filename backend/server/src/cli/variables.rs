//! An empty variable counts as unset: Compose passes `TENURE_X=` for one that has no value. So does a
//! `TENURE_LEASE` that `tenure lock` has set, for the server's `--lease`, whose variable has the same name.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use tenure_types::LEASE_PREFIX;

/// The flags whose defaults can do harm where a value was meant to be given: they name another
/// store, or make a token for every session.
const RISKY_DEFAULTS: [&str; 3] = ["store", "from", "sessions"];

pub fn is_empty(variable: impl AsRef<std::ffi::OsStr>) -> bool {
    std::env::var_os(variable).is_some_and(|value| value.is_empty())
}

fn has_empty_variable(flag: &Arg) -> bool {
    flag.get_env().is_some_and(is_empty)
}

pub const LEASE_VARIABLE: &str = "TENURE_LEASE";

/// The lease of a `tenure lock` that runs this process.
pub fn inherited_lease() -> Option<String> {
    std::env::var(LEASE_VARIABLE).ok().filter(|value| value.starts_with(LEASE_PREFIX))
}

fn counts_as_unset(flag: &Arg) -> bool {
    has_empty_variable(flag)
        || (flag.get_env().is_some_and(|it| it == LEASE_VARIABLE) && inherited_lease().is_some())
}

/// Takes each variable that counts as unset away from its flag, in `command` and in its subcommands.
pub fn without_unset(command: Command) -> Command {
    command
        .mut_args(|flag| if counts_as_unset(&flag) { flag.env(None) } else { flag })
        .mut_subcommands(without_unset)
}

/// A line for each risky default that stands in for an empty variable. `command` must still have
/// all its variables.
pub fn warnings(command: &Command, given: &ArgMatches) -> Vec<String> {
    if let Some((name, given)) = given.subcommand() {
        return command.find_subcommand(name).map_or_else(Vec::new, |it| warnings(it, given));
    }
    let warning = |flag: &Arg| {
        let id = flag.get_id().as_str();
        let is_risky = RISKY_DEFAULTS.contains(&id)
            && has_empty_variable(flag)
            && given.value_source(id) == Some(ValueSource::DefaultValue);
        let (variable, default) = (flag.get_env()?, flag.get_default_values().first()?);
        is_risky
            .then(|| format!("{} is empty, so --{id} is {}", variable.display(), default.display()))
    };
    command.get_arguments().filter_map(warning).collect()
}
