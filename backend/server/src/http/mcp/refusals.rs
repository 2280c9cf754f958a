//! Words a refusal for an agent: what happened, who is in the way, and what to do next.

use tenure_types::{Error, ErrorCode, LockRecord};

use super::call::Call;
use super::describe::{self, LIST_BYTES};
use super::report::{Report, clipped};

const MESSAGE_BYTES: usize = 2000;

pub struct ToolError {
    pub error: Box<Error>,
    /// For a refusal that only a tool makes, and that the error's code does not tell apart.
    name: Option<&'static str>,
    advice: Option<&'static str>,
}

impl From<Error> for ToolError {
    fn from(error: Error) -> Self {
        Self { error: error.into(), name: None, advice: None }
    }
}

impl ToolError {
    pub fn named(name: &'static str, error: Error) -> Self {
        Self { name: Some(name), ..error.into() }
    }

    pub fn advising(self, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..self }
    }
}

/// `details` is what the tool has reported. There is no `call` if the caller was not let into the session.
pub async fn explain(call: Option<&Call>, refusal: ToolError, details: Report) -> Report {
    let (ToolError { error, name, advice }, mut report) = (refusal, Report::default());
    report.say(format!("refused: {}", name.map_or_else(|| error.code.to_string(), String::from)));
    report_reason(&error, &mut report);
    if error.code != ErrorCode::Unavailable {
        report.say("Nothing was changed.");
    }
    report.say(format!("Next: {}", advice.unwrap_or_else(|| usual_advice(call, &error))));
    // A message quotes ids and names, or is a vetoer's own.
    report.data("message", format!("{}\n", clipped(&error.message, MESSAGE_BYTES)));
    if let Some(call) = call.filter(|_| !error.blockers.is_empty()) {
        let document = &call.present().await.unwrap_or_default().document;
        let blockers = error.blockers.iter().map(|it| describe::lock(document, it, &call.user));
        report.list("blockers", blockers, LIST_BYTES);
        describe::warn_if_unfinished(&error.blockers, &mut report);
        describe::present_texts(document, &error.target, &mut report);
    }
    report.append(details);
    report
}

/// Says how a lease ended, if the error is about one.
pub fn report_reason(error: &Error, report: &mut Report) {
    if let Some(reason) = error.reason {
        report.say(format!("reason: {}", serde_json::json!(reason).as_str().unwrap_or_default()));
    }
}

fn usual_advice(call: Option<&Call>, error: &Error) -> &'static str {
    let is_own =
        |lock: &LockRecord| call.is_some_and(|call| describe::is_own_lease(lock, &call.user));
    let own = error.blockers.iter().filter(|lock| is_own(lock)).count();
    match error.code {
        ErrorCode::Locked if own > 0 && own == error.blockers.len() => {
            "A lease of your own user is in the way. If you took it, give it as `lease` with your edit. To lock more, unlock it, and lock all the targets in one call."
        }
        ErrorCode::Locked if own > 0 => {
            "Someone else is working there: see `blockers`. Leave their part out, or propose that change with suggest. A lease of your own user is in the way too, but unlocking it will not be enough."
        }
        ErrorCode::Locked => {
            "Someone else is working there: see `blockers`. Propose your change to them with suggest, which no lock keeps out. Or work on another part, and read this part again before you try again."
        }
        ErrorCode::Stale => {
            "The document has changed since you read it. Read it again, and make your change to the new text. Do not send the same text with a newer `base`: that would undo others' work."
        }
        ErrorCode::NotHeld if error.reason.is_some() => {
            "That lease is not held. Read the document again, and go on with no `lease`, or lock again. If someone took the lease from you, leave that part to them."
        }
        ErrorCode::NotHeld => {
            "The edit lies outside what that lease covers. Edit only its targets."
        }
        ErrorCode::Missing => {
            "Check the spelling of `session`, and take ids from a new read_document. To create a session, call write_document with `base` 0."
        }
        ErrorCode::Exists => {
            "Read it first with read_document, and give that result's `seq` as `base`. For a new document, choose another `session`."
        }
        ErrorCode::Forbidden => {
            "Your token does not allow this, so do not try again. Tell your user."
        }
        ErrorCode::Vetoed => {
            "A rule of this server forbids the change. Make one that the message allows, or tell your user."
        }
        ErrorCode::TooLarge => {
            "Send less, such as one section at a time. The message names the limit."
        }
        ErrorCode::BadRequest => "Correct the arguments as the message says, and call again.",
        ErrorCode::Unavailable | ErrorCode::RateLimited => {
            "Wait a few seconds. An edit may or may not have been stored, so read the document before you send it again."
        }
        _ => "Read the document again, and then try again.",
    }
}
