//! A naive document: a list of nodes, with ASCII text.
//!
//! Two writers may place children under one parent at once, so only a queue's order is promised.

use serde_json::{Map, Value};

use super::{items, text};

pub const QUEUE: &str = "queue";
/// Each entry adds to `LEDGER`. Its custom compensation leaves that, and adds the same to `VOIDED`.
pub const LEDGER: &str = "ledger";
pub const VOIDED: &str = "voided";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    pub id: String,
    pub parent: String,
    props: Map<String, Value>,
    /// The prop `n`, which counts as 0 when absent.
    pub count: i64,
    text: String,
}

impl Node {
    /// From a node as it is read, or from an `insert`.
    pub fn new(id: &Value, fields: &Value) -> Self {
        let mut props = fields["props"].as_object().cloned().unwrap_or_default();
        let count = props.remove("n").and_then(|count| count.as_i64()).unwrap_or(0);
        let runs = items(&fields["text"]).iter().map(|run| text(&run["insert"]));
        let (id, parent) = (text(id).into(), text(&fields["parent"]).into());
        Self { id, parent, props, count, text: runs.collect() }
    }
}

#[derive(Clone)]
pub struct Model(Vec<Node>);

impl Default for Model {
    fn default() -> Self {
        Self(vec![Node { id: "root".into(), ..Node::default() }])
    }
}

impl Model {
    pub fn of(nodes: &Value) -> Self {
        Self(items(nodes).iter().map(|node| Node::new(&node["id"], node)).collect())
    }

    pub fn get(&self, id: &str) -> Option<&Node> {
        self.0.iter().find(|node| node.id == id)
    }

    pub fn children(&self, id: &str) -> impl Iterator<Item = &Node> {
        self.0.iter().filter(move |node| node.parent == id)
    }

    pub fn is_within(&self, id: &str, top: &str) -> bool {
        id == top || self.get(id).is_some_and(|node| self.is_within(&node.parent, top))
    }

    pub fn read(&self, target: &str, subtree: bool) -> Self {
        let wanted =
            |node: &&Node| node.id == target || (subtree && self.is_within(&node.parent, target));
        Self(self.0.iter().filter(wanted).cloned().collect())
    }

    /// Describes the first difference. The ledger is left out: an abort may change it.
    pub fn must_equal(&self, seen: &Self) -> Result<(), String> {
        let [expected, seen] = [self, seen].map(|model| {
            let mut nodes: Vec<&Node> =
                model.0.iter().filter(|node| node.id != LEDGER && node.id != VOIDED).collect();
            nodes.sort_by_key(|node| Some(&node.id).filter(|_| node.parent != QUEUE));
            nodes
        });
        let mut pairs = (0..expected.len().max(seen.len())).map(|i| (expected.get(i), seen.get(i)));
        match pairs.find(|(expected, seen)| expected != seen) {
            Some((expected, seen)) => Err(format!("expected {expected:?}, but saw {seen:?}")),
            None => Ok(()),
        }
    }

    pub fn apply(&mut self, op: &Value) -> Result<(), String> {
        self.try_apply(op).ok_or_else(|| format!("{op} does not apply"))
    }

    fn try_apply(&mut self, op: &Value) -> Option<()> {
        let (id, parent) = (text(&op["node"]), text(&op["parent"]));
        let place = self.0.iter().position(|node| node.id == id);
        match text(&op["op"]) {
            "insert" => {
                self.get(parent).filter(|_| place.is_none())?;
                self.0.push(Node::new(&op["node"], op));
            }
            "move" => {
                self.get(parent).filter(|_| !self.is_within(parent, id))?;
                self.0[place?].parent = parent.into();
            }
            "remove" => {
                place?;
                self.0 = self.0.iter().filter(|it| !self.is_within(&it.id, id)).cloned().collect();
            }
            "set" => {
                let props = &mut self.0[place?].props;
                props.extend(op["props"].as_object().cloned().unwrap_or_default());
                items(&op["unset"]).iter().for_each(|key| _ = props.remove(text(key)));
            }
            "add" => {
                let count = &mut self.0[place?].count;
                *count += op["by"].as_i64()?;
                let (min, max) = (op["min"].as_i64(), op["max"].as_i64());
                (min.unwrap_or(i64::MIN)..=max.unwrap_or(i64::MAX)).contains(count).then_some(())?;
            }
            _ => {
                let (content, mut at) = (&mut self.0[place?].text, 0);
                for step in items(&op["delta"]) {
                    at += step["retain"].as_u64().unwrap_or(0) as usize;
                    let end = at + step["delete"].as_u64().unwrap_or(0) as usize;
                    content.get(at..end)?;
                    content.replace_range(at..end, text(&step["insert"]));
                    at += text(&step["insert"]).len();
                }
            }
        }
        Some(())
    }
}
