//! A scenario's vetoer.

use tenure_engine::{Proposal, Review, Reviewer};
use tenure_types::Action;

use super::request::first_word;
use super::words::word;

/// A rule that refuses whatever is at or below a node with the prop `frozen`, or, if it is slow, a
/// webhook that the scenario answers.
#[derive(Clone)]
pub struct Vetoer {
    action: String,
    slow: bool,
}

impl Vetoer {
    pub fn new(line: &str) -> Self {
        let (action, speed) = first_word(line);
        Self { action: action.into(), slow: speed == "slow" }
    }
}

impl Reviewer for Vetoer {
    fn watches(&self, action: Action) -> bool {
        word(&action) == self.action
    }

    fn review(&self, proposal: &Proposal) -> Review {
        if self.slow {
            return Review::Consult;
        }
        let mut shown = proposal.nodes.iter().chain(&proposal.ancestors);
        match shown.find(|node| node.props.get("frozen").is_some()) {
            Some(node) => Review::Veto(format!("{} is frozen", node.id)),
            None => Review::Allow,
        }
    }
}
