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
use serde_json::Value;
use tenure_engine::document::Entry;

use super::vetoer::{ProposalRef, json};

const VARIABLES: [&str; 7] =
    ["action", "session", "user", "request", "nodes", "ancestors", "holders"];

pub struct Rule {
    env: Arc<Env>,
    program: Program,
    variables: Vec<&'static str>,
    reads_text: bool,
}

impl Rule {
    pub fn compile(source: &str) -> Result<Self, String> {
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
        Ok(Self { variables, reads_text: source.contains("text"), program, env })
    }

    pub fn allows(&self, proposal: ProposalRef) -> Result<bool, String> {
        let mut context = Context::with_env(self.env.clone());
        for name in &self.variables {
            let value = match *name {
                "action" => value(&json(&proposal.action)),
                "session" => text(proposal.session),
                "user" => value(&json(proposal.user)),
                "request" => value(&proposal.request()),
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

    fn node<'a>(&self, entry: &'a Entry) -> Box<dyn Val + 'a> {
        let fields = [
            ("id", text(&entry.id)),
            ("parent", entry.parent.as_deref().map_or_else(|| Box::new(CelNull), text)),
            ("kind", text(&entry.kind)),
            ("props", value(&json(&entry.props.to_object()))),
        ];
        let delta = self.reads_text.then(|| ("text", value(&json(&entry.text.to_delta()))));
        map(fields.into_iter().chain(delta))
    }
}

fn value<'a>(json: &Value) -> Box<dyn Val + 'a> {
    match json {
        Value::Null => Box::new(CelNull),
        Value::Bool(truth) => Box::new(CelBool::from(*truth)),
        Value::Number(number) => match number.as_i64() {
            Some(whole) => Box::new(CelInt::from(whole)),
            None => Box::new(CelDouble::from(number.as_f64().unwrap_or(f64::NAN))),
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

/// The free names and the functions in an expression. CEL's parser does not check that they exist.
#[derive(Default)]
struct Mentions<'a> {
    names: HashSet<&'a str>,
    functions: HashSet<&'a str>,
}

impl<'a> Mentions<'a> {
    fn visit(&mut self, expression: &'a IdedExpr, bound: &mut Vec<&'a str>) {
        match &expression.expr {
            Expr::Ident(name) if !bound.contains(&name.as_str()) => _ = self.names.insert(name),
            Expr::Select(select) => self.visit(&select.operand, bound),
            Expr::List(items) => items.elements.iter().for_each(|item| self.visit(item, bound)),
            Expr::Call(call) => {
                self.functions.insert(&call.func_name);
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
        let cause = |source| Rule::compile(source).err().unwrap_or_default();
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
}
