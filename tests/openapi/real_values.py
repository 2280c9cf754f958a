"""Points generated requests at real data, so that they can succeed."""

import itertools
import re
import zlib
from typing import Any

from schemathesis import Case, Response
from schemathesis.core.parameters import ParameterLocation
from server import Server
from sessions import NODE_IDS, Session, make_session, revoke

# The fields and parameters that hold a `seq`.
SEQS = {"at", "base", "before", "from", "since", "to"}
# Writes remove its nodes, so a session is replaced after this many.
WRITES_PER_SESSION = 8
# For the operations whose path names no session.
COMMON_SESSION = "common"
REVOKED_USER = "leaver"
LONGEST_WAIT_MS = 20


class Sessions:
    """Each operation has a session of its own, so that none finds what it needs deleted or replaced by another."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.names = (f"session-{number}" for number in itertools.count())
        self.by_operation: dict[str, Session] = {}
        make_session(server, COMMON_SESSION)
        revoke(server, REVOKED_USER)

    def prepare(self, case: Case[Any]) -> None:
        """Gives most requests real values. A value that breaks the document's rules stays as it is."""
        # It follows from the generated values, so a request is treated alike in every run.
        draw = (
            zlib.crc32(ascii((case.path_parameters, case.query, case.body if case.media_type else None)).encode()) % 10
        )
        # An invalid request gets all the real values, so that nothing but its flaw can be why it is refused.
        if case.meta and case.meta.generation.mode.is_negative:
            draw = 9
        if isinstance(case.body, dict):
            case.body = with_plain_integers(case.body)
        shorten_wait(case)
        if case.path == "/v1/mcp" and draw > 2:
            call_tool(case)
        if case.path.startswith("/v1/revocations") and draw > 0:
            name_revoked_user(case)
        if "{session}" not in case.path:
            if draw > 2:
                drop_cursor(case)
            return
        if case.operation.label not in self.by_operation:
            self.by_operation[case.operation.label] = make_session(self.server, next(self.names))
        session = self.by_operation[case.operation.label]
        match draw:
            case 0:  # As it was generated.
                return
            case 1 | 2:  # A real session, and ids that it does not have.
                set_path(case, {"session": session.path["session"]})
                return
            case 3 | 4:  # A session that was never used.
                set_path(case, {"session": next(self.names)})
            case _:
                set_path(case, session.path)
        drop_cursor(case)
        case.query = with_real_values(session, case.query)
        if case.path.endswith("/content") and case.query.get("node") == NODE_IDS["node"]:
            case.query["node"] = "quote"
        if isinstance(case.body, dict):
            case.body = with_real_values(session, case.body)
        if case.path.endswith("/comments"):
            place_comment(case)

    def note_success(self, case: Case[Any], response: Response) -> None:
        session = self.by_operation.get(case.operation.label)
        if session and case.method != "GET" and case.path_parameters["session"] == session.path["session"]:
            session.seq = response.json().get("seq", session.seq)
            session.writes += 1
            is_final = case.method == "DELETE" or case.path.endswith(("/accept", "/reject"))
            if is_final or session.writes == WRITES_PER_SESSION:
                del self.by_operation[case.operation.label]


def set_path(case: Case[Any], values: dict[str, Any]) -> None:
    if not (case.meta and case.meta.is_negative_at(ParameterLocation.PATH)):
        case.path_parameters = {name: values.get(name, value) for name, value in case.path_parameters.items()}


def with_plain_integers(value: Any) -> Any:
    """JSON Schema takes 1.0 for an integer. The server wants it written as one, as generated clients do."""
    match value:
        case dict():
            return {name: with_plain_integers(field) for name, field in value.items()}
        case list():
            return [with_plain_integers(item) for item in value]
        case float() if value.is_integer() and abs(value) < 2**64:
            return int(value)
        case _:
            return value


def shorten_wait(case: Case[Any]) -> None:
    """Nobody releases the locks that a lease would wait for."""
    if isinstance(case.body, dict):
        wait = case.body.get("wait")
        if wait is True or (isinstance(wait, int) and LONGEST_WAIT_MS < wait < 2**53):
            case.body = case.body | {"wait": LONGEST_WAIT_MS}


def call_tool(case: Case[Any]) -> None:
    """No generated method is one of the protocol's."""
    if isinstance(case.body, dict) and isinstance(case.body.get("method"), str) and "id" in case.body:
        params = case.body.get("params", {})
        if isinstance(params, dict):
            params = params | {"name": "read_document", "arguments": {"session": COMMON_SESSION}}
        case.body = case.body | {"method": "tools/call", "params": params}


def name_revoked_user(case: Case[Any]) -> None:
    """A new revocation is answered only in the next second, and a repeat at once."""
    set_path(case, {"user": REVOKED_USER})
    if isinstance(case.body, dict) and isinstance(case.body.get("user"), str) and case.body["user"]:
        case.body = case.body | {"user": REVOKED_USER}
        if not (case.meta and case.meta.is_negative_at(ParameterLocation.HEADER)):
            case.headers["Idempotency-Key"] = REVOKED_USER


def place_comment(case: Case[Any]) -> None:
    """Few generated comments have exactly one of `node` and `reply_to`, and a range that fits."""
    if isinstance(case.body, dict) and case.meta and not case.meta.generation.mode.is_negative:
        is_reply = case.body.get("reply_to") is not None
        thread = {"node": NODE_IDS["node"], "range": case.body.get("range") and [4, 7]}
        case.body = case.body | ({"node": None, "range": None} if is_reply else thread)


def drop_cursor(case: Case[Any]) -> None:
    """No generated cursor is the `next` of a page."""
    case.query = {name: value for name, value in case.query.items() if name != "after"}


def with_real_values(session: Session, value: Any, key: str = "") -> Any:
    match value:
        case {"op": "insert", "node": node}:
            return with_real_values(session, value | {"op": None}) | {"op": "insert", "node": node}
        case dict():
            return {name: with_real_values(session, field, name) for name, field in value.items()}
        case list():
            return [with_real_values(session, item, key) for item in value]
        # A query's numbers may be text already.
        case int() | str() if key in SEQS and re.fullmatch("[0-9]+", str(value)) and int(value) < 2**64:
            return type(value)(session.seq - int(value) % session.seq)
        case int() if key == "fence" and 0 <= value < 2**64 and not isinstance(value, bool):
            return session.fields[key]
        case int() if key == "revision" and 0 <= value < 2**64 and not isinstance(value, bool):
            return 1
        case str() if key in session.fields and key != "fence" and value and not value.startswith("/"):
            return session.fields[key]
        case _:
            return value
