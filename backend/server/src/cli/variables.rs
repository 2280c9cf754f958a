//! An empty variable counts as unset: Compose passes `TENURE_X=` for one that has no value.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

/// The flags whose defaults can do harm where a value was meant to be given: they name another
/// store, or make a token for every session.
const RISKY_DEFAULTS: [&str; 3] = ["store", "from", "sessions"];

pub fn is_empty(variable: impl AsRef<std::ffi::OsStr>) -> bool {
    std::env::var_os(variable).is_some_and(|value| value.is_empty())
}

fn has_empty_variable(flag: &Arg) -> bool {
    flag.get_env().is_some_and(is_empty)
}

/// Takes each empty variable away from its flag, in `command` and in its subcommands.
pub fn without_empty(command: Command) -> Command {
    command
        .mut_args(|flag| if has_empty_variable(&flag) { flag.env(None) } else { flag })
        .mut_subcommands(without_empty)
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
