"""Streams a rewrite of one clause while people type around it. See docs/programs.md."""

import argparse
import atexit
import codecs
import contextlib
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import requests

RETRY_PAUSES_S = (0.2, 0.5, 1, 2, 4, 8)
WORD_PAUSE_S = 0.15
ENDINGS = {
    "preempted": "Someone took the clause.",
    "expired": "The lease expired.",
    "broken": "An admin broke the lease.",
    "removed": "The clause was removed.",
    "restarted": "The server restarted.",
}


class RewriteError(Exception):
    """Why the rewrite cannot go on, as a sentence."""


class NoAnswerError(RewriteError):
    """The request may or may not have taken effect."""


class Session:
    def __init__(self, url: str, session: str, name: str, token: str | None) -> None:
        self.url = f"{url.rstrip('/')}/v1/sessions/{quote(session, safe='')}"
        self.http = requests.Session()
        self.http.params = {"name": name}
        if token:
            self.http.headers["Authorization"] = f"Bearer {token}"

    def call(self, method: str, path: str, body: object = None, wait_s: float = 0) -> Any:
        """Repeats a request that broke. Each try has the same key, so it takes effect once."""
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        for pause in (0, *RETRY_PAUSES_S):
            time.sleep(pause)
            try:
                response = self.http.request(method, self.url + path, json=body, headers=headers, timeout=wait_s + 10)
                if response.status_code == 429 or response.status_code >= 500:
                    response.raise_for_status()
                answer = response.json()
            except requests.RequestException as error:
                # A wrong address, or an answer that is not JSON, will not get better.
                if isinstance(error, ValueError):
                    raise RewriteError(f"No Tenure server is at {self.url}.") from error
                continue
            if not response.ok:
                raise RewriteError(ENDINGS.get(answer.get("reason")) or f"{answer['message']}.")
            return answer
        raise NoAnswerError(f"No answer from {self.url}.")

    def find(self, words: str) -> tuple[str, str]:
        """The id and the text of the one node with these words. A line break reads as a space."""
        found = []
        for node in self.call("GET", "")["nodes"]:
            runs = [" " if run["insert"] == {"hardBreak": True} else run["insert"] for run in node["text"]]
            text = "".join(run if isinstance(run, str) else "\ufffc" for run in runs)
            if words in text:
                found.append((node["id"], text, [run for run in runs if not isinstance(run, str)]))
        if len(found) != 1:
            raise RewriteError(f"{len(found)} clauses have “{words}”, and exactly one must.")
        node_id, text, embeds = found[0]
        if embeds:
            raise RewriteError("The clause has an image or another embed, which plain text cannot keep.")
        return node_id, text


def utf16_length(text: str) -> int:
    """Offsets count UTF-16 units, of which an emoji has two."""
    return len(text.encode("utf-16-le")) // 2


def chunks_of(descriptor: int) -> Iterator[str]:
    """Text as soon as it arrives. A read may end inside a character."""
    return codecs.iterdecode(iter(lambda: os.read(descriptor, 1024), b""), "utf-8")


def new_text(args: argparse.Namespace, clause: str) -> Iterator[str]:
    """Put your own model here. If this raises, the rewrite is undone."""
    if args.text is not None:
        for word in re.findall(r"\s*\S+", args.text):
            yield word
            time.sleep(WORD_PAUSE_S)
    elif args.model:
        with tempfile.TemporaryFile() as prompt:
            prompt.write(clause.encode())
            prompt.seek(0)
            model = subprocess.Popen(args.model, shell=True, stdin=prompt, stdout=subprocess.PIPE)
        atexit.register(model.terminate)
        assert model.stdout
        yield from chunks_of(model.stdout.fileno())
        if model.wait() != 0:
            raise RewriteError(f"it exited with status {model.returncode}.")
    else:
        yield from chunks_of(sys.stdin.fileno())


def never_silent(chunks: Iterator[str], pause_s: float) -> Iterator[str]:
    """The same chunks, with an empty one whenever the next takes longer than the pause."""
    arrived: queue.Queue[str | Exception | None] = queue.Queue(maxsize=64)

    def read() -> None:
        try:
            for chunk in chunks:
                arrived.put(chunk)
            arrived.put(None)
        except Exception as error:
            arrived.put(error)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            chunk = arrived.get(timeout=pause_s)
        except queue.Empty:
            chunk = ""
        if chunk is None:
            return
        if isinstance(chunk, Exception):
            raise RewriteError(f"The source of the new text failed: {chunk}") from chunk
        yield chunk


def renew(session: Session, lease: str) -> None:
    """Gives way to a person who asks, which is to wait with a note. Programs must wait."""
    for waiter in session.call("PUT", f"/leases/{lease}")["waiters"]:
        if waiter.get("note") and "lease" not in waiter:
            raise RewriteError(f"{waiter['name']} asked for the clause.")


def stream(session: Session, lease: str, node: str, args: argparse.Namespace) -> None:
    # Whoever had the clause may have changed it. From here on nobody can.
    found, clause = session.find(args.words)
    if found != node:
        raise RewriteError(f"“{args.words}” has moved to another clause.")
    print(clause, flush=True)

    renew_s = min(1, args.ttl / 3)
    renewed, written, unsent = time.monotonic(), 0, ""
    for chunk in never_silent(new_text(args, clause), renew_s):
        # An edit renews the lease too, but does not say who waits.
        if not chunk or time.monotonic() - renewed >= renew_s:
            renew(session, lease)
            renewed = time.monotonic()
        # A clause is one line, with no space at its ends.
        unsent = unsent + chunk if written else (unsent + chunk).lstrip()
        piece = re.sub(r"\s*\n\s*", " ", unsent.rstrip())
        unsent = unsent[len(unsent.rstrip()) :]
        if piece:
            first = {"retain": written} if written else {"delete": utf16_length(clause)}
            op = {"op": "text", "node": node, "delta": [first, {"insert": piece}]}
            session.call("POST", "/edits", {"lease": lease, "ops": [op]})
            written += utf16_length(piece)
    if not written:
        raise RewriteError("The new text was empty.")


def rewrite(session: Session, args: argparse.Namespace) -> None:
    node, _ = session.find(args.words)
    request = {"targets": [node], "atomic": True, "note": args.note}
    times = {"wait": round(args.wait * 1000), "ttl_ms": round(args.ttl * 1000)}
    lease = session.call("POST", "/leases", request | times, args.wait)["lease"]
    try:
        stream(session, lease, node, args)
    except BaseException:
        # If this fails, the lease has ended already or will expire, which undoes its edits too.
        with contextlib.suppress(RewriteError):
            session.call("DELETE", f"/leases/{lease}?rollback=true")
        raise
    try:
        session.call("DELETE", f"/leases/{lease}")
    except (NoAnswerError, KeyboardInterrupt):
        sys.exit("The release got no answer, so the clause has all of the rewrite or none of it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session")
    parser.add_argument("words", help="words that only this clause has")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--text", help="the new text; by default, the standard input")
    source.add_argument("--model", help="a command that reads the clause and prints the new text")
    parser.add_argument("--url", default=os.environ.get("TENURE_URL", "http://localhost:7700"))
    parser.add_argument("--token", default=os.environ.get("TENURE_TOKEN"))
    parser.add_argument("--name", default="Rewriter", help="what people see, unless the token says")
    parser.add_argument("--note", default="Rewriting this clause")
    parser.add_argument("--wait", type=float, default=120, help="seconds to wait for the clause")
    parser.add_argument("--ttl", type=float, default=15, help="seconds that a lease outlives us")
    args = parser.parse_args()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        rewrite(Session(args.url, args.session, args.name, args.token), args)
    except (RewriteError, KeyboardInterrupt) as error:
        why = str(error) or "Interrupted."
        sys.exit(f"{why[0].upper()}{why[1:]} Nothing of the rewrite stands.")


if __name__ == "__main__":
    main()
