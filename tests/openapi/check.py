"""Checks the server against its OpenAPI document, with schemathesis. Other arguments go to `schemathesis run`."""

import argparse
import contextlib
import json
import os
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import requests
import schemathesis
from allowed import is_allowed
from real_values import Sessions
from schemathesis import Case, HookContext, Response
from schemathesis.cli import schemathesis as command_line
from schemathesis.core.failures import Failure
from server import Server, refuse_other_addresses, running

HERE = Path(__file__).resolve().parent
FORMATS = {"text/markdown": "markdown", "application/json": "prosemirror"}

# For each operation, how often it gave each status.
Statuses = defaultdict[str, Counter[int]]


def operations(document: Any) -> dict[str, Any]:
    paths = document["paths"].items()
    return {f"{method.upper()} {path}": it for path, methods in paths for method, it in methods.items()}


def never_ends(operation: Any) -> bool:
    responses = operation["responses"]
    return "101" in responses or list(responses.get("200", {}).get("content", {})) == ["text/event-stream"]


def bound_integers(value: Any) -> None:
    """Schemathesis does not know the range that `uint64` stands for."""
    if isinstance(value, dict) and value.get("format") == "uint64":
        value.setdefault("maximum", 2**64 - 1)
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else []:
        bound_integers(inner)


def add_hooks(server: Server, statuses: Statuses) -> None:
    sessions = Sessions(server)
    schemathesis.serializer.alias("text/markdown", "text/plain")

    @schemathesis.hook
    def before_call(context: HookContext, case: Case[Any], kwargs: dict[str, Any]) -> None:
        # The server reads a body by `format`. A document cannot tie that to the media type.
        if case.media_type in FORMATS and case.query.get("format") in FORMATS.values():
            case.query["format"] = FORMATS[case.media_type]
        sessions.prepare(case)

    @schemathesis.hook
    def after_call(context: HookContext, case: Case[Any], response: Response) -> None:
        if case.method.upper() == case.operation.method.upper():
            statuses[case.operation.label][response.status_code] += 1
            if response.status_code == 200:
                sessions.note_success(case, response)

    @schemathesis.hook
    def filter_failure(context: HookContext, failure: Failure, case: Case[Any], response: Response) -> bool:
        return not is_allowed(failure, case, response)


def check(server: Server, arguments: list[str]) -> bool:
    refuse_other_addresses(server.url)
    os.environ["OPENAPI_TOKEN"] = server.admin_token
    document = requests.get(f"{server.url}/v1/openapi.json", timeout=60).json()
    documented = operations(document)
    bound_integers(document)
    for operation in documented.values():
        # With a `default`, every status would conform.
        operation["responses"].pop("default", None)
    Path("openapi.json").write_text(json.dumps(document))
    endless = [label for label, operation in documented.items() if never_ends(operation)]
    statuses: Statuses = defaultdict(Counter)
    add_hooks(server, statuses)

    run = ["--config-file", str(HERE / "schemathesis.toml"), "run", "openapi.json", "--url", server.url]
    try:
        command_line.main([*run, *(f"--exclude-name={label}" for label in endless), *arguments])
    except SystemExit as end:
        passed = not end.code

    print("\nStatuses:")
    for label in sorted(documented.keys() - endless):
        counts = ", ".join(f"{count} of {status}" for status, count in sorted(statuses[label].items()))
        succeeded = any(200 <= status < 300 for status in statuses[label])
        print(f"  {label}: {counts}{'' if succeeded else '  FAILED: it never succeeded'}")
        passed = passed and succeeded
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--seed", default="1")
    parser.add_argument("--max-examples", default="20", help="random requests for each operation")
    parser.add_argument("--store", default="tenure.db", help="the server's; it must be empty")
    options, others = parser.parse_known_args()
    binary = Path(os.environ.get("TENURE_BIN") or HERE / "../../target/debug/tenure").resolve()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        running(binary, options.store) as server,
    ):
        passed = check(server, ["--seed", options.seed, "--max-examples", options.max_examples, *others])
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
