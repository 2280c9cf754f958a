//! Vetoers written in CEL.
//!
//! A rule is given only the parts of a proposal that it mentions, so one that looks at props does
//! not pay for the length of a paragraph or of an edit.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use cel::common::ast::{EntryExpr, Expr};
use cel::common::types::{
    CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelNull, CelString,
};
use cel::common::value::Val;
use cel::{Context, Env, ExecutionError, IdedExpr, Program};
use serde::Deserialize;
use serde_json::Value;
use tenure_engine::document::Entry;

use super::arithmetic;
use super::vetoer::{ProposalRef, json};

const VARIABLES: [&str; 7] =
    ["action", "session", "user", "request", "nodes", "ancestors", "holders"];

/// How a rule sees the numbers in props.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Numbers {
    /// A whole number is an `int`, and any other a `double`.
    #[default]
    #[serde(skip)]
    ByValue,
    Double,
}

pub struct Rule {
    env: Arc<Env>,
    program: Program,
    variables: Vec<&'static str>,
    reads_text: bool,
    numbers: Numbers,
    warning: Option<&'static str>,
}

impl Rule {
    pub fn compile(source: &str, numbers: Numbers) -> Result<Self, String> {
        let env = Arc::new(Env::stdlib());
        let program = env.compile(source).map_err(|errors| match errors.errors.first() {
            Some(first) => {
                format!("{}, at column {} of its line {}", first.msg, first.pos.1, first.pos.0)
            }
            None => errors.to_string(),
        })?;
        let mut mentions = Mentions::default();
        mentions.visit(program.expression(), &mut Vec::new());
        let undeclared = |probe: &str| {
            let outcome =
                env.compile(probe).map(|probe| probe.execute(&Context::with_env(env.clone())));
            matches!(outcome, Ok(Err(ExecutionError::UndeclaredReference(_))))
        };
        if let Some(name) =
            mentions.names.iter().find(|name| !VARIABLES.contains(name) && undeclared(name))
        {
            return Err(format!("`{name}` is not one of {}", VARIABLES.join(", ")));
        }
        let unknown = |name: &&&str| {
            undeclared(&format!("{name}(0)")) && undeclared(&format!("(0).{name}(0)"))
        };
        if let Some(name) = mentions
            .functions
            .iter()
            .filter(|name| name.starts_with(char::is_alphabetic))
            .find(unknown)
        {
            return Err(format!("there is no function `{name}`"));
        }
        let variables =
            VARIABLES.into_iter().filter(|name| mentions.names.contains(name)).collect();
        let warning = match numbers {
            Numbers::ByValue => mentions.arithmetic.then_some(
                "a rule does arithmetic, where whole numbers in props are integers, so that 90 / 100 is 0 and 2 * 0.5 fails: set numbers = \"double\"",
            ),
            Numbers::Double => mentions.arithmetic_on_whole_prop.then_some(
                "a rule will fail, as its props are doubles and its arithmetic needs integers: write 2.0 for 2, or put the prop in int()",
            ),
        };
        Ok(Self { variables, reads_text: source.contains("text"), numbers, warning, program, env })
    }

    /// What the rule's author should be told at start-up.
    pub fn warning(&self) -> Option<&'static str> {
        self.warning
    }

    pub fn allows(&self, proposal: ProposalRef) -> Result<bool, String> {
        let mut context = Context::with_env(self.env.clone());
        for name in &self.variables {
            let value = match *name {
                "action" => value(&json(&proposal.action)),
                "session" => text(proposal.session),
                "user" => value(&json(proposal.user)),
                "request" => self.request(&proposal.request()),
                "nodes" => list(proposal.nodes().map(|entry| self.node(entry))),
                "ancestors" => list(proposal.ancestors().map(|entry| self.node(entry))),
                _ => list(proposal.holders().iter().map(value)),
            };
            context.add_variable_as_val(*name, value);
        }
        match self.program.execute(&context).map_err(|error| error.to_string())? {
            cel::Value::Bool(allows) => Ok(allows),
            _ => Err("its result is neither true nor false".into()),
        }
    }

    /// An operation's props are read as a node's are.
    fn request<'a>(&self, request: &Value) -> Box<dyn Val + 'a> {
        let op = |op| with_field(op, "props", |props| value_with(props, self.numbers));
        with_field(request, "ops", |ops| match ops {
            Value::Array(ops) => list(ops.iter().map(op)),
            _ => value(ops),
        })
    }

    fn node<'a>(&self, entry: &'a Entry) -> Box<dyn Val + 'a> {
        let fields = [
            ("id", text(&entry.id)),
            ("parent", entry.parent.as_deref().map_or_else(|| Box::new(CelNull), text)),
            ("kind", text(&entry.kind)),
            ("props", value_with(&entry.props.to_object().to_map().into(), self.numbers)),
        ];
        let delta = self.reads_text.then(|| ("text", value(&json(&entry.text.to_delta()))));
        map(fields.into_iter().chain(delta))
    }
}

fn value<'a>(json: &Value) -> Box<dyn Val + 'a> {
    value_with(json, Numbers::ByValue)
}

/// As [`value`], but `read` converts the field `name`.
fn with_field<'a, 'j>(
    json: &'j Value,
    name: &str,
    read: impl Fn(&'j Value) -> Box<dyn Val + 'a>,
) -> Box<dyn Val + 'a> {
    let Value::Object(fields) = json else { return value(json) };
    map(fields
        .iter()
        .map(|(key, it)| (key.clone(), if key == name { read(it) } else { value(it) })))
}

fn value_with<'a>(json: &Value, numbers: Numbers) -> Box<dyn Val + 'a> {
    let value = |item| value_with(item, numbers);
    match json {
        Value::Null => Box::new(CelNull),
        Value::Bool(truth) => Box::new(CelBool::from(*truth)),
        Value::Number(number) => match (number.as_i64(), numbers) {
            (Some(whole), Numbers::ByValue) => Box::new(CelInt::from(whole)),
            _ => Box::new(CelDouble::from(number.as_f64().unwrap_or(f64::NAN))),
        },
        Value::String(string) => Box::new(CelString::from(string.clone())),
        Value::Array(items) => list(items.iter().map(value)),
        Value::Object(fields) => map(fields.iter().map(|(key, item)| (key.clone(), value(item)))),
    }
}

fn text(string: &str) -> Box<dyn Val + '_> {
    Box::new(CelString::from(string))
}

fn list<'a>(items: impl Iterator<Item = Box<dyn Val + 'a>>) -> Box<dyn Val + 'a> {
    Box::new(CelList::from(items.collect::<Vec<_>>()))
}

fn map<'a>(
    fields: impl Iterator<Item = (impl Into<CelMapKey<'a>>, Box<dyn Val + 'a>)>,
) -> Box<dyn Val + 'a> {
    Box::new(CelMap::from(fields.map(|(key, item)| (key.into(), item)).collect::<HashMap<_, _>>()))
}

/// What an expression uses. CEL's parser does not check that its free names and functions exist.
#[derive(Default)]
struct Mentions<'a> {
    names: HashSet<&'a str>,
    functions: HashSet<&'a str>,
    arithmetic: bool,
    arithmetic_on_whole_prop: bool,
}

impl<'a> Mentions<'a> {
    fn visit(&mut self, expression: &'a IdedExpr, bound: &mut Vec<&'a str>) {
        match &expression.expr {
            Expr::Ident(name) if !bound.contains(&name.as_str()) => _ = self.names.insert(name),
            Expr::Select(select) => self.visit(&select.operand, bound),
            Expr::List(items) => items.elements.iter().for_each(|item| self.visit(item, bound)),
            Expr::Call(call) => {
                self.functions.insert(&call.func_name);
                if arithmetic::is_arithmetic(call) {
                    self.arithmetic = true;
                    self.arithmetic_on_whole_prop |= arithmetic::needs_whole_prop(call);
                }
                call.target
                    .as_deref()
                    .into_iter()
                    .chain(&call.args)
                    .for_each(|part| self.visit(part, bound));
            }
            Expr::Map(fields) => {
                for field in &fields.entries {
                    if let EntryExpr::MapEntry(entry) = &field.expr {
                        self.visit(&entry.key, bound);
                        self.visit(&entry.value, bound);
                    }
                }
            }
            Expr::Comprehension(each) => {
                self.visit(&each.iter_range, bound);
                let outer = bound.len();
                bound.extend(
                    [&each.iter_var, &each.accu_var]
                        .into_iter()
                        .chain(&each.iter_var2)
                        .map(String::as_str),
                );
                for part in [&each.accu_init, &each.loop_cond, &each.loop_step, &each.result] {
                    self.visit(part, bound);
                }
                bound.truncate(outer);
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misspelt_name_or_function_does_not_compile() {
        let cause = |source| Rule::compile(source, Numbers::ByValue).err().unwrap_or_default();
        assert!(cause("usr.role == 'admin'").contains("`usr`"));
        assert!(cause("nodes.all(n, m.kind == 'a')").contains("`m`"));
        assert!(cause("session.beginsWith('a')").contains("`beginsWith`"));
        assert!(cause("user.role ==").contains("column"));
        for good in [
            "nodes.all(n, n.id.startsWith('a') && size(n.text) < 5 && n.kind.matches('^p'))",
            "type(user.priority) == int && session.contains('x') && string(1) in ['1']",
            "request.ops.exists(o, has(o.props) && 'approved' in o.props) ? false : nodes.size() > 0",
        ] {
            assert_eq!(cause(good), "", "{good}");
        }
    }

    #[test]
    fn only_arithmetic_on_numbers_gets_a_warning() {
        let warns = |check: &str, numbers| {
            let source = format!("nodes.all(n, {check})");
            Rule::compile(&source, numbers).unwrap().warning().is_some()
        };
        for (check, by_value, with_doubles) in [
            ("n.props.a + n.props.b < 5", true, false),
            ("n.props.id - 1.0 < 5", true, false),
            ("int(n.props.a) % 2 == 0 && size(nodes) * 2 < 5", true, false),
            ("2 * n.props['a'].b < 5", true, true),
            ("n.props.a % n.props.b == 0", true, true),
            ("n.props.a > -5 && size(nodes + ancestors) < 5", false, false),
            ("n.props.a + '-' + n.props.b == user.id + n.props.c", false, false),
            ("nodes.map(m, m.id).exists_one(id, id == 'a')", false, false),
            ("timestamp(n.props.a) - timestamp(n.props.b) < duration('1h')", false, false),
        ] {
            let warned = (warns(check, Numbers::ByValue), warns(check, Numbers::Double));
            assert_eq!(warned, (by_value, with_doubles), "{check}");
        }
    }
}
