"""Makes sessions with real data, and points generated requests at that data."""

import itertools
import json
import re
import uuid
import zlib
from dataclasses import dataclass
from typing import Any

import requests
import websocket
from schemathesis import Case, Response
from schemathesis.core.parameters import ParameterLocation
from server import Server

NODES = [
    {"id": "w", "parent": "root", "kind": "window", "props": {"title": "Terms"}},
    {"id": "p1", "parent": "w", "kind": "paragraph", "text": "The fee is fixed."},
    {"id": "p2", "parent": "w", "kind": "paragraph", "text": [{"insert": "Due", "attributes": {"bold": True}}]},
    {"id": "p3", "parent": "w", "kind": "paragraph"},
    {"id": "p4", "parent": "w", "kind": "paragraph"},
    {"id": "quote", "parent": "w", "kind": "blockquote"},
    {"id": "p5", "parent": "quote", "kind": "paragraph", "text": "Nobody locks this."},
]
EVERY_OP = [
    {"op": "insert", "node": "new", "parent": "w", "kind": "paragraph", "at": {"after": "p1"}, "text": "New"},
    {"op": "text", "node": "p1", "delta": [{"retain": 4}, {"delete": 3}, {"insert": "price"}]},
    {"op": "set", "node": "p2", "props": {"a": [1]}, "unset": ["b"]},
    {"op": "add", "node": "p2", "key": "count", "by": 1, "max": 9},
    {"op": "move", "node": "new", "parent": "w", "at": "start"},
    {"op": "remove", "node": "new"},
]

# The fields and parameters that hold a `seq`, and those that hold the id of a node.
SEQS = {"at", "base", "before", "from", "since", "to"}
NODE_IDS = {"node": "p1", "nodes": "p1", "keep": "p2", "parent": "root", "after": "p2", "before": "p2"}
# Writes remove its nodes, so a session is replaced after this many.
WRITES_PER_SESSION = 8
# For the operations whose path names no session.
COMMON_SESSION = "common"
HOUR_MS = 3_600_000
LONGEST_WAIT_MS = 20


@dataclass
class Session:
    # A real value for each parameter of a path.
    path: dict[str, Any]
    # And for other fields, by name.
    fields: dict[str, Any]
    seq: int
    writes: int = 0


def make_session(server: Server, name: str) -> Session:
    """It has nodes, history, a file, a version, a policy, a client with locks, leases and a conflict."""

    def call(method: str, path: str, status: int = 200, **options: Any) -> Any:
        headers = {"Authorization": f"Bearer {server.admin_token}", "Idempotency-Key": uuid.uuid4().hex}
        url = f"{server.url}/v1/sessions/{name}{path}"
        response = requests.request(method, url, headers=headers, timeout=60, **options)
        assert response.status_code == status, f"{method} {url}: {response.text}"
        return response.json()

    call("PUT", "", json={"nodes": NODES})
    call("DELETE", "/history?before=1")
    call("POST", "/edits", json={"ops": EVERY_OP})
    call("PUT", "/policy", json={"modes": [{"name": "review", "compatible": ["S"], "read_only": True}]})
    call("POST", "/versions", json={"name": "first"})
    file = call("POST", "/files", data=b"some bytes")["file"]
    client = join_and_lock(server, name)
    call("POST", "/edits", 423, json={"ops": [{"op": "remove", "node": "p3"}]})
    plain = call("POST", "/leases", json={"targets": ["/invoices"], "ttl_ms": HOUR_MS})
    call("POST", "/locks/verify", json={"target": "/invoices/1", "fence": plain["fence"], "hold_ms": 0})
    atomic = call("POST", "/leases", json={"targets": ["p4"], "ttl_ms": HOUR_MS, "atomic": True})["lease"]
    call("POST", "/edits", json={"lease": atomic, "ops": [{"op": "text", "node": "p4", "delta": [{"insert": "Half"}]}]})
    path = {"session": name, "file": file, "version": "first", "client": client, "id": 1, "lease": atomic}
    fields = NODE_IDS | {"lease": plain["lease"], "fence": plain["fence"], "target": "/invoices/2", "user": "ada"}
    return Session(path, fields | {"targets": "p3", "mode": "X"}, call("GET", "")["seq"])


def join_and_lock(server: Server, session: str) -> str:
    """Leaves a client in its grace that holds `p3`, and has run a live transaction. Returns its id."""
    socket = websocket.create_connection(f"ws{server.url.removeprefix('http')}/v1/sessions/{session}/ws", timeout=60)

    def ask(message: dict[str, Any], answer: str = "ok") -> Any:
        socket.send(json.dumps(message))
        while True:
            frame = json.loads(socket.recv())
            for received in frame if isinstance(frame, list) else [frame]:
                assert received["type"] != "error", received
                if received["type"] == answer:
                    return received

    client: str = ask({"type": "hello", "token": server.editor_token}, "welcome")["client"]
    ask({"type": "lock", "id": 1, "targets": ["p3"], "note": "Drafting"})
    ask({"type": "begin", "id": 2, "live": True})
    ask({"type": "edit", "id": 3, "txn": 2, "ops": [{"op": "text", "node": "p2", "delta": [{"insert": "Not "}]}]})
    ask({"type": "abort", "id": 4, "txn": 2})
    # With no closing handshake, which would make the client leave.
    assert socket.sock
    socket.sock.close()
    return client


class Sessions:
    """Each operation has a session of its own, so that none finds what it needs deleted or replaced by another."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.names = (f"session-{number}" for number in itertools.count())
        self.by_operation: dict[str, Session] = {}
        make_session(server, COMMON_SESSION)

    def prepare(self, case: Case[Any]) -> None:
        """Gives most requests real values. A value that breaks the document's rules stays as it is."""
        # It follows from the generated values, so a request is treated alike in every run.
        draw = (
            zlib.crc32(ascii((case.path_parameters, case.query, case.body if case.media_type else None)).encode()) % 10
        )
        # An invalid request gets all the real values, so that nothing but its flaw can be why it is refused.
        if case.meta and case.meta.generation.mode.is_negative:
            draw = 9
        shorten_wait(case)
        if case.path == "/v1/mcp" and draw > 2:
            call_tool(case)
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

    def note_success(self, case: Case[Any], response: Response) -> None:
        session = self.by_operation.get(case.operation.label)
        if session and case.method != "GET" and case.path_parameters["session"] == session.path["session"]:
            session.seq = response.json().get("seq", session.seq)
            session.writes += 1
            if case.method == "DELETE" or session.writes == WRITES_PER_SESSION:
                del self.by_operation[case.operation.label]


def set_path(case: Case[Any], values: dict[str, Any]) -> None:
    if not (case.meta and case.meta.is_negative_at(ParameterLocation.PATH)):
        case.path_parameters = {name: values.get(name, value) for name, value in case.path_parameters.items()}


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
        case str() if key in session.fields and key != "fence" and value and not value.startswith("/"):
            return session.fields[key]
        case _:
            return value
