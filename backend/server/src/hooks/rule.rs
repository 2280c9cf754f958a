//! Vetoers written in CEL.
//!
//! A rule is given only the parts of a proposal that it mentions, so one that looks at props does
//! not pay for the length of a paragraph or of an edit.

use std::sync::Arc;

use cel::{Context, Env, ExecutionError, Program};

use super::mentions::Mentions;
use super::rule_values::{Numbers, Reads, TooLarge, Values, text};
use super::vetoer::ProposalRef;

const VARIABLES: [&str; 10] = [
    "action",
    "session",
    "user",
    "request",
    "nodes",
    "ancestors",
    "holders",
    "descendants",
    "comment",
    "suggestion",
];

/// CEL compiles and runs a rule by recursion, and a chain such as `a + b + c` is as deep as it is long.
/// So each gets a stack of the size that it may need, even in a build that is not optimized.
const STACK_PER_LEVEL: usize = 64 << 10;
/// For brackets, whose depth the parser limits.
const LEAST_COMPILING_STACK: usize = 64 << 20;
const MOST_COMPILING_STACK: usize = 1 << 30;
const DEEPEST: usize = 4000;

pub struct Rule {
    env: Arc<Env>,
    source: String,
    program: Program,
    variables: Vec<&'static str>,
    reads: Reads,
    warning: Option<&'static str>,
    stack_bytes: usize,
}

impl Rule {
    pub fn compile(source: &str, numbers: Numbers) -> Result<Self, String> {
        let most_levels = source.bytes().filter(u8::is_ascii_punctuation).count();
        let stack = most_levels
            .saturating_mul(STACK_PER_LEVEL)
            .clamp(LEAST_COMPILING_STACK, MOST_COMPILING_STACK);
        stacker::grow(stack, || Self::compile_here(source, numbers))
    }

    fn compile_here(source: &str, numbers: Numbers) -> Result<Self, String> {
        let env = Arc::new(Env::stdlib());
        let program = env.compile(source).map_err(|errors| match errors.errors.first() {
            Some(first) => {
                format!("{}, at column {} of its line {}", first.msg, first.pos.1, first.pos.0)
            }
            None => errors.to_string(),
        })?;
        let mentions = Mentions::of(program.expression());
        if mentions.depth > DEEPEST {
            return Err(format!("it nests or chains more than {DEEPEST} operations"));
        }
        let stack_bytes = mentions.depth * STACK_PER_LEVEL;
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
        let props =
            (!mentions.any_prop).then(|| mentions.props.into_iter().map(String::from).collect());
        let reads = Reads {
            props,
            text: source.contains("text"),
            claims: source.contains("claims"),
            numbers,
        };
        Ok(Self { variables, reads, warning, stack_bytes, source: source.into(), program, env })
    }

    /// What the rule's author should be told at start-up.
    pub fn warning(&self) -> Option<&'static str> {
        self.warning
    }

    pub fn reads_descendants(&self) -> bool {
        self.variables.contains(&"descendants")
    }

    /// The inner error is the rule's own. Its variables may take `most_bytes` of memory. One that does not
    /// fit is left undefined, so that a rule which can decide without it, say for an admin, still does.
    pub fn allows(
        &self,
        proposal: ProposalRef,
        most_bytes: usize,
    ) -> Result<Result<bool, String>, TooLarge> {
        let values = Values::new(&self.reads, most_bytes);
        let mut context = Context::with_env(self.env.clone());
        let mut is_whole = true;
        for name in &self.variables {
            let value = values.all_or_nothing(|| match *name {
                "action" => values.plain(&proposal.action),
                "session" => Ok(text(proposal.session)),
                "user" => values.user(proposal.user()),
                "request" => values.request(&proposal.request()),
                "nodes" => values.nodes(proposal.nodes()),
                "descendants" => values.nodes(proposal.descendants()),
                "ancestors" => values.nodes(proposal.ancestors()),
                "comment" => values.plain(&proposal.comment()),
                // Its operations are read as a request's are.
                "suggestion" => values.request(&proposal.suggestion()),
                _ => values.plain(&proposal.holders()),
            });
            match value {
                Ok(value) => context.add_variable_as_val(*name, value),
                Err(TooLarge) => is_whole = false,
            }
        }
        let run = || self.program.execute(&context);
        Ok(match stacker::maybe_grow(self.stack_bytes, 2 * self.stack_bytes, run) {
            Ok(cel::Value::Bool(allows)) => Ok(allows),
            _ if !is_whole => return Err(TooLarge),
            Ok(_) => Err("its result is neither true nor false".into()),
            Err(error) => Err(self.describe(&error)),
        })
    }

    /// CEL's errors quote values, and the log must have no claim.
    fn describe(&self, error: &ExecutionError) -> String {
        match error {
            ExecutionError::NoSuchKey(key) if self.source.contains(&**key) => error.to_string(),
            _ if self.reads.claims => {
                let kind = String::from_iter(
                    format!("{error:?}").chars().take_while(char::is_ascii_alphabetic),
                );
                format!("{kind}, on values that are not shown since they may be claims")
            }
            _ => error.to_string(),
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
    fn a_rule_is_given_every_prop_unless_it_names_each_that_it_reads() {
        let keys = |check: &str| {
            let rule = Rule::compile(&format!("nodes.all(n, {check})"), Numbers::ByValue).unwrap();
            rule.reads
                .props
                .map(|keys| Vec::from_iter(std::collections::BTreeSet::from_iter(keys)).join(" "))
        };
        for (check, named) in [
            ("n.kind == 'a' && has(n.props)", ""),
            ("has(n.props.a) && n.props.b.c[0] == n.props['d e']", "a b d e"),
            ("'a' in n.props && request.ops[0].props.b.exists(x, x == 1)", "a b"),
        ] {
            assert_eq!(keys(check).as_deref(), Some(named), "{check}");
        }
        for check in [
            "size(n.props) > 1",
            "n.props.all(k, k != 'a')",
            "n.props[user.id] == 1",
            "user.id in n.props",
            "n['props'].a == 1",
            "n.exists(k, size(n[k]) > 5)",
            "[n.props][0].a == 1",
            "n.props.props.a == 1",
        ] {
            assert_eq!(keys(check), None, "{check}");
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
