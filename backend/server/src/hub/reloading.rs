//! Puts a new configuration in force.

use super::{Command, Hub};
use crate::config::Configuration;

impl Hub {
    /// Whatever a session is asked after this returns, it decides under `next`. Calls must not overlap.
    pub fn reconfigure(&self, next: Configuration) {
        self.budgets.resize(&next.limits);
        self.feeds.replace(&next.observers);
        self.options.configuration.replace(next);
        // A session whose inbox is full is about to take a command anyway.
        for (_, inbox) in self.loaded_sessions() {
            _ = inbox.try_send(Command::Reloaded);
        }
    }
}
