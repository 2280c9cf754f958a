//! Finds what a rule uses, from its syntax.

use std::collections::HashSet;

use cel::IdedExpr;
use cel::common::ast::operators::{IN, INDEX, OPT_INDEX};
use cel::common::ast::{EntryExpr, Expr, LiteralValue};

use super::arithmetic;

#[derive(Default)]
pub struct Mentions<'a> {
    /// CEL's parser does not check that these free names and functions exist.
    pub names: HashSet<&'a str>,
    pub functions: HashSet<&'a str>,
    /// The keys of the props that it names.
    pub props: HashSet<&'a str>,
    /// Whether it may also read props that it does not name.
    pub any_prop: bool,
    pub arithmetic: bool,
    pub arithmetic_on_whole_prop: bool,
    /// Of the syntax tree.
    pub depth: usize,
    level: usize,
}

impl<'a> Mentions<'a> {
    pub fn of(expression: &'a IdedExpr) -> Self {
        let mut mentions = Self::default();
        mentions.visit(expression, &mut Vec::new());
        mentions
    }

    fn visit(&mut self, expression: &'a IdedExpr, bound: &mut Vec<&'a str>) {
        self.level += 1;
        self.depth = self.depth.max(self.level);
        self.visit_parts(expression, bound);
        self.level -= 1;
    }

    fn visit_parts(&mut self, expression: &'a IdedExpr, bound: &mut Vec<&'a str>) {
        if let Some((key, owner)) = named_prop(expression) {
            self.props.insert(key);
            return self.visit(owner, bound);
        }
        self.any_prop |= may_give_props(expression);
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

/// If the expression reads or tests one prop that it names: that key, and what has the props.
fn named_prop(expression: &IdedExpr) -> Option<(&str, &IdedExpr)> {
    let (key, props) = match &expression.expr {
        Expr::Select(select) => (&*select.field, &*select.operand),
        Expr::Call(call) => match (&*call.func_name, &call.args[..]) {
            (INDEX, [props, key]) | (IN, [key, props]) => (string_in(key)?, props),
            _ => return None,
        },
        _ => return None,
    };
    match &props.expr {
        Expr::Select(select) if select.field == "props" => Some((key, &select.operand)),
        _ => None,
    }
}

/// Whether the expression may give some props as a whole.
fn may_give_props(expression: &IdedExpr) -> bool {
    match &expression.expr {
        Expr::Select(select) => select.field == "props" && !select.test,
        Expr::Call(call) if [INDEX, OPT_INDEX].contains(&&*call.func_name) => {
            !matches!(call.args.last().map(|index| &index.expr), Some(Expr::Literal(_)))
        }
        _ => string_in(expression) == Some("props"),
    }
}

fn string_in(expression: &IdedExpr) -> Option<&str> {
    match &expression.expr {
        Expr::Literal(LiteralValue::String(string)) => Some(string.inner()),
        _ => None,
    }
}
