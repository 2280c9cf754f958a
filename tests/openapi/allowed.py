"""The failures of a check that are not faults, each with its reason."""

import re
from typing import Any

import jsonschema_rs
from schemathesis import Case, Response
from schemathesis.core.failures import AcceptedNegativeData, Failure
from schemathesis.core.parameters import ParameterLocation
from schemathesis.openapi.checks import RejectedPositiveData

# A request that fits the document may get a 400 only with one of these messages.
RULES_BEYOND_A_SCHEMA = [
    # They depend on the session's state.
    r"^`\w+` \d+ is ahead of the session",
    r"^`after` must be the `next` of",
    r"offset \d+ is (past the end|inside a surrogate pair)",
    r"is not a safe integer$",
    r"^`mode`: .* nor in the policy",
    r"^the root node cannot be removed",
    r"^node .* cannot hold these blocks",
    r"^`range` passes the end of",
    r"^a suggestion's `ops` must change something",
    # They compare one field with another, which generators of clients cannot follow.
    r"^give `node` or `nodes`, and not both",
    r"^give `(text`, `resolved|ops`, `note)` or both",
    r"^a comment has a `node` and maybe a `range`, or else `reply_to`",
    r"^the start of `range` must be below its end",
    r"^`ops` need a `base`",
    r"^a suggestion cannot (insert node|both move and remove)",
    r"^an atomic lease has the mode X",
    r"^node .* has no `parent`",
    r"^mode .* lists (the unknown mode|X,)",
    r"^the mode name .* already in use",
    # The field's description gives the rule. A pattern would need look-ahead, which Go and Rust lack.
    r"^a version's name(, and each side of a slash| must .* not only spaces)",
    # An import's comments and suggestions have the schemas of a response, which state no bounds.
    r"^among the comments and suggestions: ",
    # The media type says that Markdown is text.
    r"a zero byte, so this is not a text file",
    # A schema counts characters, and the server bytes.
    r"^a session's name must have from 1 to 256 bytes",
]


def is_allowed(failure: Failure, case: Case[Any], response: Response) -> bool:
    if isinstance(failure, RejectedPositiveData) and response.status_code == 400:
        return any(re.search(rule, response.json().get("message", ""), re.DOTALL) for rule in RULES_BEYOND_A_SCHEMA)
    if isinstance(failure, AcceptedNegativeData):
        return (
            has_no_route(response)
            or is_refused_earlier(response)
            or takes_any_body(case)
            or repeats_a_node(case)
            or passes_over_annotations(case)
            or is_valid_without_nulls(case)
        )
    return False


def has_no_route(response: Response) -> bool:
    """An empty parameter, or one that is `..`, makes a path that no route has."""
    return response.status_code == 404 and response.json().get("message") == "there is no such route"


def is_refused_earlier(response: Response) -> bool:
    """A session finds these conflicts before it looks at the ids and numbers in a request."""
    causes = ("the session is not empty", "this Idempotency-Key was used", "the id ", "suggestion ")
    return response.status_code == 409 and response.json()["message"].startswith(causes)


def takes_any_body(case: Case[Any]) -> bool:
    """On the wire, any body is a file and any text is Markdown, and so is a missing body."""
    others = (ParameterLocation.PATH, ParameterLocation.QUERY)
    if case.meta and any(case.meta.is_negative_at(location) for location in others):
        return False
    return case.path.endswith("/files") or case.query.get("format") == "markdown"


def repeats_a_node(case: Case[Any]) -> bool:
    """The limit on labels counts a node once, however often it is given."""
    nodes = case.query.get("node")
    return case.path.endswith("/labels") and isinstance(nodes, list) and len(set(map(str, nodes))) <= 100 < len(nodes)


def passes_over_annotations(case: Case[Any]) -> bool:
    """Unless an import asks for them, its `comments` and `suggestions` may be another program's fields."""
    if case.operation.label != "PUT /v1/sessions/{session}" or not isinstance(case.body, dict):
        return False
    is_asked = str(case.query.get("annotations")).lower() == "true"
    return not is_asked and any(case.body.get(field) not in (None, []) for field in ("comments", "suggestions"))


def is_valid_without_nulls(case: Case[Any]) -> bool:
    """The server reads null in some optional fields as their absence. The document does not promise that."""
    document: Any = case.operation.schema.raw_schema
    content = document["paths"][case.path][case.method.lower()].get("requestBody", {}).get("content", {})
    if case.media_type != "application/json" or case.media_type not in content:
        return False
    validator = jsonschema_rs.Draft202012Validator(
        content[case.media_type]["schema"] | {"components": document["components"]}
    )
    return not validator.is_valid(case.body) and validator.is_valid(without_nulls(case.body))


def without_nulls(value: Any) -> Any:
    match value:
        case dict():
            return {name: without_nulls(field) for name, field in value.items() if field is not None}
        case list():
            return [without_nulls(item) for item in value]
        case _:
            return value
