//! One call of a tool, by a caller who may make it.

use std::sync::Arc;

use tenure_engine::document::Document;
use tenure_types::{Error, Name, User};

use crate::content::{self, Present};
use crate::hub::Hub;

#[derive(Clone)]
pub struct Call {
    pub hub: Arc<Hub>,
    pub session: Name,
    pub user: User,
}

impl Call {
    pub async fn present(&self) -> Result<Present, Error> {
        self.hub.read(&self.session, Present::of).await
    }

    /// Runs `work`, which takes time and memory in proportion to the document, within the server's budgets.
    pub async fn convert<T, E: From<Error>>(
        &self,
        document: &Document,
        work: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let _turn = self.hub.budgets.convert(document.bytes()).await;
        let mut held = self.hub.budgets.responses.holder(&self.session);
        held.cover(content::MEMORY_PER_JSON_BYTE * document.bytes())?;
        work()
    }
}
