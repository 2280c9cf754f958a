//! Reloads a server's configuration.

use super::Server;

const RELOADED: &str = "configuration reloaded";
const NOT_RELOADED: &str = "cannot reload";

impl Server {
    /// Replaces the file that [`super::Setup::config`] wrote, and waits until it is in force.
    pub async fn reload(&mut self, toml: &str) {
        self.reload_until_logged(toml, RELOADED).await;
    }

    /// Like [`Self::reload`], for a file that must be refused. Returns the line that says why.
    pub async fn fail_to_reload(&mut self, toml: &str) -> String {
        self.reload_until_logged(toml, NOT_RELOADED).await;
        self.log().lines().rfind(|line| line.contains(NOT_RELOADED)).unwrap().into()
    }

    async fn reload_until_logged(&mut self, toml: &str, outcome: &str) {
        let before = self.log().matches(outcome).count();
        std::fs::write(self.setup.path("tenure.toml"), toml).unwrap();
        self.signal("HUP");
        self.logged(outcome, before + 1).await;
    }
}
