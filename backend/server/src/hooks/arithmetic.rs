//! Guesses from a rule's syntax whether it does arithmetic, for the warnings at start-up. CEL also
//! uses `+` and `-` on lists, strings and times, and a rule's types are not known until it runs.

use cel::IdedExpr;
use cel::common::ast::operators::{ADD, DIVIDE, INDEX, MODULO, MULTIPLY, SUBSTRACT};
use cel::common::ast::{CallExpr, Expr, LiteralValue};

/// The fields of a proposal that hold no number.
const OTHER_FIELDS: [&str; 13] = [
    "id", "name", "role", "kind", "parent", "text", "node", "op", "ops", "type", "mode", "note",
    "targets",
];

pub fn is_arithmetic(call: &CallExpr) -> bool {
    [ADD, SUBSTRACT, MULTIPLY, DIVIDE, MODULO].contains(&call.func_name.as_str())
        && call.args.iter().all(may_be_number)
}

/// Whether arithmetic would fail if props were doubles: CEL never mixes a double with an integer,
/// and has no `%` for doubles.
pub fn needs_whole_prop(call: &CallExpr) -> bool {
    let is_integer = |it: &IdedExpr| matches!(it.expr, Expr::Literal(LiteralValue::Int(_)));
    call.args.iter().any(is_prop) && (call.func_name == MODULO || call.args.iter().any(is_integer))
}

fn may_be_number(expression: &IdedExpr) -> bool {
    match &expression.expr {
        Expr::Literal(literal) => {
            matches!(
                literal,
                LiteralValue::Int(_) | LiteralValue::UInt(_) | LiteralValue::Double(_)
            )
        }
        // A macro such as `exists_one` counts in a variable whose name starts with `@`.
        Expr::Ident(name) => {
            !name.starts_with('@')
                && !["action", "session", "nodes", "ancestors", "descendants", "holders"]
                    .contains(&name.as_str())
        }
        Expr::Select(select) => is_prop(expression) || !OTHER_FIELDS.contains(&&*select.field),
        Expr::Call(call) => match call.func_name.as_str() {
            "string" | "bytes" | "timestamp" | "duration" => false,
            ADD | SUBSTRACT => is_arithmetic(call),
            _ => true,
        },
        _ => false,
    }
}

/// Whether it reads a value within some `props`, or within `claims`.
fn is_prop(expression: &IdedExpr) -> bool {
    let container = match &expression.expr {
        Expr::Select(select) => Some(&*select.operand),
        Expr::Call(call) if call.func_name == INDEX => call.args.first(),
        _ => None,
    };
    container.is_some_and(|it| {
        matches!(&it.expr, Expr::Select(select) if ["props", "claims"].contains(&&*select.field))
            || is_prop(it)
    })
}
