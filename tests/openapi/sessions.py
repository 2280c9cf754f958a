"""Makes sessions with real data."""

import json
import uuid
from dataclasses import dataclass
from typing import Any

import requests
import websocket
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

# For each field that holds the id of a node, a real one.
NODE_IDS = {"node": "p1", "nodes": "p1", "keep": "p2", "parent": "root", "after": "p2", "before": "p2", "targets": "p3"}
HOUR_MS = 3_600_000


@dataclass
class Session:
    # A real value for each parameter of a path.
    path: dict[str, Any]
    # And for other fields, by name.
    fields: dict[str, Any]
    seq: int
    writes: int = 0


def make_session(server: Server, name: str) -> Session:
    """It has nodes, history, a file, a version, a policy, a client with locks, leases, a conflict and annotations."""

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
    call("POST", "/comments", json={"comment": "thread", "node": "p5", "range": [0, 6], "text": "Nobody?"})
    call("POST", "/comments", json={"reply_to": "thread", "text": "Nobody."})
    call("PATCH", "/comments/thread", json={"resolved": True})
    for suggestion in ("open", "rejected", "accepted"):
        ops = [{"op": "text", "node": "p5", "delta": [{"insert": "So "}]}]
        call("POST", "/suggestions", json={"suggestion": suggestion, "ops": ops, "base": call("GET", "")["seq"]})
    call("POST", "/suggestions/rejected/reject")
    call("POST", "/suggestions/accepted/accept", json={"revision": 1})
    path = {"session": name, "file": file, "version": "first", "client": client, "id": 1, "lease": atomic}
    fields = {"lease": plain["lease"], "fence": plain["fence"], "target": "/invoices/2", "user": "ada"}
    path |= {"comment": "thread", "suggestion": "open"}
    return Session(path, NODE_IDS | fields | {"mode": "X", "reply_to": "thread"}, call("GET", "")["seq"])


def revoke(server: Server, user: str) -> None:
    """The user's id is also the call's `Idempotency-Key`."""
    headers = {"Authorization": f"Bearer {server.admin_token}", "Idempotency-Key": user}
    requests.post(f"{server.url}/v1/revocations", headers=headers, json={"user": user}, timeout=60).raise_for_status()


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
