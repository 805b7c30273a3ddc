"""Checks the client's functions against docs/vectors.json."""
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from client import REVISION_BYTES, Database
from codes import Copies, Subcube, make_code, permutation, words
from items import domain_keys, home, key_number, locator, normal_form

VECTORS = json.loads((Path(__file__).parents[2] / "docs/vectors.json").read_bytes())
SEED = bytes.fromhex(VECTORS["seed"])

Vector = dict[str, Any]
Checks = Iterator[tuple[object, object]]  # what the client gives, and what it should


def permutations(v: Vector) -> Checks:
    yield list(words(SEED, v["label"], len(v["firstWords"]))), v["firstWords"]
    yield [[x, permutation(SEED, v["label"], v["size"])(x)] for x, _ in v["images"]], v["images"]


def subcube_symbol(code: Subcube, n: int, bucket: int, position: int) -> set[int]:
    base, span = code.base, code.base**code.depth
    digits = [bucket // (base + 1) ** i % (base + 1) for i in range(code.depth)]
    row = range(position * span, min(n, (position + 1) * span))
    return {x for x in row if all(digit in (base, x // base**i % base) for i, digit in enumerate(digits))}


def codes(v: Vector) -> Checks:
    code = make_code(v["code"], SEED, v["itemCount"], v["batchItems"])
    yield (code.buckets, code.size), (v["bucketCount"], v["bucketSize"])
    for symbol in v["symbols"]:
        place = symbol["bucket"], symbol["position"]
        if isinstance(code, Copies):
            yield [item for item in symbol["items"] if place in code.places(item)], symbol["items"]
        else:
            yield subcube_symbol(code, v["itemCount"], *place), set(symbol["items"])
    if isinstance(code, Subcube):
        # Items with the same digits all want the same bucket.
        crowded = [i * code.base**code.depth for i in range(v["batchItems"])]
        for item, places in code.plan(crowded).items():
            total: set[int] = set()
            for place in places:
                total ^= subcube_symbol(code, v["itemCount"], *place)
            yield total, {item}


def keys(v: Vector) -> Checks:
    yield normal_form(v["keyRule"], v["key"]), v["normal"]
    located = locator(SEED, v["normal"])
    yield located.hex(), v["locator"]
    for updatable, field in (False, "homes"), (True, "updatableHomes"):
        yield [home(located, choice, updatable, v["homeCount"]) for choice in (0, 1)], v[field]


def domains(v: Vector) -> Checks:
    # The client takes only host names in ASCII, so it is given that form of any other.
    name = v["key"] if v["key"].isascii() else v["keysThatCount"][0]
    yield [key for key, _ in domain_keys(name, v["probes"])], [key for key in v["keysThatCount"] if key]


def addresses(v: Vector) -> Checks:
    yield key_number("ip", v["key"]), int(v["number"])


def databases(v: Vector) -> Checks:
    revision = bytes.fromhex(v.get("revision", ""))[:REVISION_BYTES]
    public_key = bytes.fromhex(v["publicKey"]) if "publicKey" in v else None
    database = Database(bytes.fromhex(v["manifest"]), revision, public_key)
    yield database.version.hex(), v["version"]
    query, answer = (bytes.fromhex(v["exchange"][name]) for name in ("query", "answer"))
    length = database.code.buckets * database.shards[0]["symbolsPerColumn"] * database.symbol_bytes
    yield len(database.open_answer(msgpack.unpackb(query), answer, length)), length
    items = {i: database.open_item(i, bytes.fromhex(stored)) for i, stored in enumerate(v["items"])}
    for case in v["lookups"]:
        layout = database.layout
        lookup = layout.by_key(case["key"]) if "key" in case else layout.by_index(case["index"])
        value = lookup.read({item: items[item] for item in lookup.items})
        yield None if value is None else value.hex(), case["value"]


def main() -> None:
    count = 0
    for check in permutations, codes, keys, domains, addresses, databases:
        for i, vector in enumerate(VECTORS[check.__name__]):
            for actual, expected in check(vector):
                if actual != expected:
                    sys.exit(f"{check.__name__}[{i}]: got {actual!r}, expected {expected!r}")
                count += 1
    print(f"{count} checks passed")


if __name__ == "__main__":
    main()
