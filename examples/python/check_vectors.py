"""Checks the client's functions against docs/vectors.json."""
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from client import REVISION_BYTES, Database
from codes import CopyCode, Subcube, make_code, permutation, words
from items import bin_of_key, domain_keys, key_number, locator, normal_form

VECTORS = json.loads((Path(__file__).parents[2] / "docs/vectors.json").read_bytes())
SEED = bytes.fromhex(VECTORS["seed"])

Vector = dict[str, Any]
Checks = Iterator[tuple[object, object]]  # pairs of an actual value and the expected one


def permutations(v: Vector) -> Checks:
    yield list(words(SEED, v["label"], len(v["firstWords"]))), v["firstWords"]
    yield [[x, permutation(SEED, v["label"], v["size"])(x)] for x, _ in v["images"]], v["images"]


def subcube_symbol(code: Subcube, n: int, bucket: int, position: int) -> set[int]:
    """Returns the items whose XOR is the symbol at this position of the bucket."""
    base, span = code.base, code.base**code.depth
    digits = [bucket // (base + 1) ** i % (base + 1) for i in range(code.depth)]
    row = range(position * span, min(n, (position + 1) * span))
    return {x for x in row if all(digit in (base, x // base**i % base) for i, digit in enumerate(digits))}


def codes(v: Vector) -> Checks:
    code = make_code(v["code"], SEED, v["itemCount"], v["batchItems"])
    yield (code.bucket_count, code.bucket_size), (v["bucketCount"], v["bucketSize"])
    for symbol in v["symbols"]:
        location = symbol["bucket"], symbol["position"]
        if isinstance(code, CopyCode):
            yield [item for item in symbol["items"] if location in code.locations(item)], symbol["items"]
        else:
            yield subcube_symbol(code, v["itemCount"], *location), set(symbol["items"])
    if isinstance(code, Subcube):
        # Items with the same digits compete for one bucket, so most must be recovered from other buckets.
        crowded = [i * code.base**code.depth for i in range(v["batchItems"])]
        for item, locations in code.plan(crowded).items():
            total: set[int] = set()
            for location in locations:
                total ^= subcube_symbol(code, v["itemCount"], *location)
            yield total, {item}


def keys(v: Vector) -> Checks:
    yield normal_form(v["keyRule"], v["key"]), v["normal"]
    key_locator = locator(SEED, v["normal"])
    yield key_locator.hex(), v["locator"]
    for updatable, field in (False, "homes"), (True, "updatableHomes"):
        yield [bin_of_key(key_locator, choice, updatable, v["homeCount"]) for choice in (0, 1)], v[field]


def domains(v: Vector) -> Checks:
    # The client accepts only ASCII host names. For any other name, the vector's first key is its ASCII form.
    name = v["key"] if v["key"].isascii() else v["keysThatCount"][0]
    yield [key for key, _ in domain_keys(name, v["probes"])], [key for key in v["keysThatCount"] if key]


def addresses(v: Vector) -> Checks:
    yield key_number("ip", v["key"]), int(v["number"])


def databases(v: Vector) -> Checks:
    revision = bytes.fromhex(v.get("revision", ""))[:REVISION_BYTES]
    public_key = bytes.fromhex(v["publicKey"]) if "publicKey" in v else None
    database = Database(bytes.fromhex(v["manifest"]), revision, public_key)
    yield database.manifest_hash.hex(), v["version"]
    query, answer = (bytes.fromhex(v["exchange"][name]) for name in ("query", "answer"))
    length = database.code.bucket_count * database.shards[0]["symbolsPerColumn"] * database.symbol_bytes
    yield len(database.check_answer(msgpack.unpackb(query), answer, length)), length
    items = {i: database.check_item(i, bytes.fromhex(stored)) for i, stored in enumerate(v["items"])}
    for case in v["lookups"]:
        layout = database.layout
        lookup = layout.by_key(case["key"]) if "key" in case else layout.by_index(case["index"])
        value = lookup.read({item: items[item] for item in lookup.items})
        yield None if value is None else value.hex(), case["value"]


def main() -> None:
    count = 0
    # Each function is named after its section of vectors.json.
    for check in permutations, codes, keys, domains, addresses, databases:
        for i, vector in enumerate(VECTORS[check.__name__]):
            for actual, expected in check(vector):
                if actual != expected:
                    sys.exit(f"{check.__name__}[{i}]: got {actual!r}, expected {expected!r}")
                count += 1
    print(f"{count} checks passed")


if __name__ == "__main__":
    main()
