//! Three people type a trace's keystrokes into paragraphs, as the editor sends them, on a clock of their own.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::support::*;

const NAMES: [&str; 3] = ["ada.lovelace", "bob.fosse", "cy.twombly"];
/// After a longer pause, the lock is taken again.
const LOCK_KEPT_MS: u64 = 10_000;
/// As in the editor's ids.
const ID_LENGTH: usize = 21;

/// When each `seq` would have happened, in milliseconds from the start.
pub type Times = BTreeMap<u64, u64>;

struct Keystroke {
    /// Whether the caret was moved first.
    jumps: bool,
    inserted: String,
    deleted: usize,
}

struct Paragraph {
    id: String,
    text: Vec<char>,
}

struct Typist {
    client: Client,
    keystrokes: std::vec::IntoIter<Keystroke>,
    paragraphs: Vec<Paragraph>,
    current: usize,
    caret: usize,
    grant: Option<Value>,
    now: u64,
    times: Times,
}

fn keystrokes(trace: &Trace) -> Vec<Keystroke> {
    let mut caret = 0;
    let read = |delta: &String| {
        let steps: Vec<Value> = serde_json::from_str(delta).unwrap();
        let field = |name: &str| steps.iter().find_map(|step| step.get(name));
        let [at, deleted] =
            ["retain", "delete"].map(|it| field(it).and_then(Value::as_u64).unwrap_or(0) as usize);
        let inserted = field("insert").and_then(Value::as_str).unwrap_or_default().to_owned();
        let jumps = at != caret && at + deleted != caret;
        caret = at + inserted.encode_utf16().count();
        Keystroke { jumps, inserted, deleted }
    };
    trace.deltas.iter().map(read).collect()
}

/// Mostly the time between two keys, and sometimes a thought or a break.
fn pause_ms(rng: &mut Rng) -> u64 {
    match rng.u32(..1000) {
        0..3 => rng.u64(60_000..600_000),
        3..50 => rng.u64(1000..15_000),
        _ => rng.u64(60..400),
    }
}

impl Typist {
    /// It waits for the reply, so each request is a commit of its own.
    async fn request(&mut self, request: Value) -> Value {
        let reply = self.client.ok(request).await;
        self.client.received.clear();
        self.times.insert(self.client.seq, self.now);
        reply
    }

    async fn unlock(&mut self) {
        if let Some(grant) = self.grant.take() {
            self.request(unlock(&grant)).await;
        }
    }

    async fn add_paragraph(&mut self, rng: &mut Rng) {
        let id = String::from_iter((0..ID_LENGTH).map(|_| rng.alphanumeric()));
        self.request(edit([op::paragraph(&id, "main", "")])).await;
        (self.current, self.caret) = (self.paragraphs.len(), 0);
        self.paragraphs.push(Paragraph { id, text: Vec::new() });
        self.unlock().await;
    }

    async fn press(&mut self, key: Keystroke, rng: &mut Rng) {
        if key.inserted == "\n" {
            return self.add_paragraph(rng).await;
        }
        if key.jumps {
            // Half of the jumps stay in the paragraph.
            if rng.bool() {
                self.unlock().await;
                self.current = rng.usize(..self.paragraphs.len());
            }
            self.caret = rng.usize(..=self.paragraphs[self.current].text.len());
        }
        let node = self.paragraphs[self.current].id.clone();
        if self.grant.is_none() {
            self.grant = Some(self.request(lock(&node)).await);
        }
        let (text, start) =
            (&mut self.paragraphs[self.current].text, self.caret.saturating_sub(key.deleted));
        let units = |text: &[char]| text.iter().map(|it| it.len_utf16()).sum::<usize>();
        let (kept, deleted) = (units(&text[..start]), units(&text[start..self.caret]));
        // With nothing before the caret to delete, the key still makes an edit.
        let inserted = if key.inserted.is_empty() && deleted == 0 { " " } else { &key.inserted };
        text.splice(start..self.caret, inserted.chars());
        self.caret = start + inserted.chars().count();
        let steps = [
            (kept > 0).then(|| json!({"retain": kept})),
            (!inserted.is_empty()).then(|| json!({"insert": inserted})),
            (deleted > 0).then(|| json!({"delete": deleted})),
        ];
        let delta = Value::from_iter(steps.into_iter().flatten());
        self.request(edit([json!({"op": "text", "node": node, "delta": delta})])).await;
    }
}

/// Each person types a third of the trace. Whoever is next by the clock goes next.
pub async fn type_trace(server: &Server, trace: &Trace) -> Times {
    let (mut rng, mut left, mut typists) = (Rng::with_seed(1), keystrokes(trace), Vec::new());
    server.edit_in(SESSION, [op::window("main")]).await;
    for (name, others) in NAMES.into_iter().zip((0..NAMES.len()).rev()) {
        let mut typist = Typist {
            client: server.join(name).await,
            keystrokes: left.split_off(left.len() * others / (others + 1)).into_iter(),
            paragraphs: Vec::new(),
            current: 0,
            caret: 0,
            grant: None,
            now: 0,
            times: Times::new(),
        };
        typist.add_paragraph(&mut rng).await;
        typists.push(typist);
    }
    let mut times = Times::new();
    while let Some(next) = (0..typists.len()).min_by_key(|index| typists[*index].now) {
        let Some(key) = typists[next].keystrokes.next() else {
            let mut done = typists.remove(next);
            done.client.close(1000).await;
            times.append(&mut done.times);
            continue;
        };
        let (typist, pause) = (&mut typists[next], pause_ms(&mut rng));
        typist.press(key, &mut rng).await;
        if pause > LOCK_KEPT_MS {
            typist.unlock().await;
        }
        typist.now += pause;
    }
    times
}
