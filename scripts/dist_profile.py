"""Prints the `dist` profile of a workspace's Cargo.toml as a `release` profile.

A packaged crate has no workspace, and `cargo install` builds it with its own `release` profile.
"""

import json
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Table = dict[str, Any]


def assignments(table: Table, prefix: str = "") -> Iterator[str]:
    """TOML writes a profile's strings, numbers and booleans as JSON does."""
    for key, value in table.items():
        path = prefix + json.dumps(key)
        if isinstance(value, dict):
            yield from assignments(value, f"{path}.")
        else:
            yield f"{path} = {json.dumps(value)}"


def main() -> None:
    profiles = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["profile"]
    dist = {key: value for key, value in profiles["dist"].items() if key != "inherits"}
    print("\n[profile.release]", *assignments(dist), sep="\n")


if __name__ == "__main__":
    main()
