"""A batchpir client for the two-server schemes, xor and dpf, that follows docs/protocol.md.

It is an example. It takes no care over timing, so a server that measures it may learn something of what it
asks. It never retries, and it trusts the servers with its memory and its time.

    python3 client.py URL1 URL2 (--index N,... | --key K ...) [--public-key HEX [--name NAME]]
"""
import argparse
import json
import sys
import time
from contextlib import closing
from functools import reduce
from hashlib import sha256
from http.client import HTTPConnection, HTTPException, HTTPMessage, HTTPSConnection
from typing import Any, NoReturn
from urllib.parse import urlsplit

import msgpack
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from codes import Plan, ceil_div, make_code
from items import Layout, Lookup, number, parse
from schemes import SCHEMES, xor

TIMEOUT_SECONDS = 60
CLOCK_SKEW_SECONDS, MAX_FUTURE_SECONDS = 300, 86400
MAX_MANIFEST_BYTES, MAX_OVERHEAD_BYTES = 1 << 24, 1024
REVISION_BYTES, HEAD_BYTES, SIGNATURE_BYTES = 42, 132, 64
FIELD_PRIME = 2**255 - 19
ORDER_8_Y = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7
# The y coordinates of the points of small order. Anyone can forge signatures under such a key.
SMALL_ORDER_YS = (1, FIELD_PRIME - 1, 0, ORDER_8_Y, FIELD_PRIME - ORDER_8_Y)


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def origin(url: str) -> tuple[str, str, int]:
    parts = urlsplit(url)
    require(parts.scheme in ("http", "https") and parts.hostname, f"{url} is not an HTTP URL")
    return parts.scheme, str(parts.hostname), parts.port or (443 if parts.scheme == "https" else 80)


def request(url: str, route: str, body: bytes | None, limit: int) -> tuple[bytes, HTTPMessage]:
    # Unlike urllib.request, http.client follows no redirect and uses no proxy: either could see both queries.
    scheme, host, port = origin(url)
    connect = HTTPSConnection if scheme == "https" else HTTPConnection
    path = urlsplit(url).path.rstrip("/") + route
    headers = {"content-type": "application/vnd.msgpack"} if body else {}
    try:
        with closing(connect(host, port, timeout=TIMEOUT_SECONDS)) as connection:
            connection.request("POST" if body else "GET", path, body, headers)
            response = connection.getresponse()
            data = response.read(limit + 1)
    except (OSError, HTTPException) as error:
        raise ValueError(f"cannot reach {url}: {error}") from error
    require(response.status not in (409, 413), f"the database at {url} has changed: try again")
    require(response.status == 200, f"{url} answered with the status {response.status}")
    require(len(data) <= limit, f"{url} sent too much")
    return data, response.headers


def with_checksum(payload: bytes) -> dict[str, bytes]:
    return {"checksum": sha256(payload).digest(), "payload": payload}


def owner_key(key: bytes) -> Ed25519PublicKey:
    is_small = number(key) % 2**255 % FIELD_PRIME in SMALL_ORDER_YS
    require(not is_small, "the public key has small order, so anyone could forge its signatures")
    return Ed25519PublicKey.from_public_bytes(key)


class Database:
    """What follows from a manifest and, if it has one, a revision."""

    def __init__(self, data: bytes, revision: bytes, public_key: bytes | None) -> None:
        manifest = msgpack.unpackb(data)
        require(manifest["protocol"] in range(1, 6), "the database is newer than this client")
        self.head: bytes = manifest.get("head", b"")
        self.version = sha256(data[:-HEAD_BYTES] if self.head else data).digest()
        self.revision, self.shards = revision, manifest["shards"]
        about = msgpack.unpackb(manifest["database"]) if self.head else manifest["database"]
        require("oblivious" not in about, "oblivious databases are not supported")
        require(about["scheme"] in SCHEMES, f"the scheme {about['scheme']} is neither xor nor dpf")
        self.owner = None if public_key is None else owner_key(public_key)
        if self.owner:
            require(self.head, "the database is not signed")
            self.verify(b"batchpir head 1" + sha256(manifest["database"]).digest(), self.head, "the database")
            signed_at, lifetime = number(self.head[26:32]) / 1000, number(self.head[32:36])
            expired = lifetime and time.time() > signed_at + lifetime + CLOCK_SKEW_SECONDS
            require(not expired, "the database's signature has expired")
            is_early = signed_at > time.time() + MAX_FUTURE_SECONDS
            require(not is_early, "the database's signature is dated over a day in the future")
        self.description, packing, self.layout = about, about["packing"], Layout(about)
        self.code = make_code(about["code"], about["seed"], packing["itemCount"], self.layout.batch_items())
        self.symbol_bytes: int = packing["itemBytes"] + (SIGNATURE_BYTES if self.head else 0)
        self.list_bytes: int = 12 * about["signed"]["maxChanges"] if self.head else 0
        self.versions: dict[bytes, bytes] = {}

    def verify(self, prefix: bytes, signed: bytes, what: str) -> None:
        try:
            if self.owner:
                self.owner.verify(signed[-SIGNATURE_BYTES:], prefix + signed[:-SIGNATURE_BYTES])
        except InvalidSignature:
            raise ValueError(f"{what} is not signed by this public key") from None

    def query(self, shard: int, payload: bytes) -> dict[str, Any]:
        payload = self.revision[:32] + payload
        return {"protocol": 1, "version": self.version, "shard": shard, **with_checksum(payload)}

    def open_answer(self, query: dict[str, Any], data: bytes, length: int) -> bytes:
        answer = msgpack.unpackb(data)
        payload: bytes = answer["payload"]
        expected = {**query, "query": query["checksum"], **with_checksum(payload)}
        prefix = self.revision + self.head
        require(answer == expected, "an answer is damaged, or is for another query")
        require(len(payload) == len(prefix) + self.list_bytes + length, "an answer has the wrong length")
        require(payload.startswith(prefix), "an answer is from another revision")
        if self.head:
            changes = payload[len(prefix):-length]
            require(sha256(changes).digest() == self.head[36:68], "an answer's list is not that of its head")
            places = [changes[at:at + 12] for at in range(0, len(changes), 12)]
            self.versions = {place[:4]: place[4:] for place in places if any(place)}
        return payload[-length:]

    def open_item(self, item: int, stored: bytes) -> bytes:
        if not self.head:
            return stored
        name = item.to_bytes(4, "little")
        version = self.versions.get(name, bytes(8))
        self.verify(b"batchpir item 1" + self.head[:16] + name + version, stored, "an item")
        return stored[:-SIGNATURE_BYTES]

    def send_round(self, urls: list[str], plan: Plan) -> list[bytes]:
        """Gives the symbol that was read from each bucket."""
        positions = dict(place for places in plan.values() for place in places)
        make_payloads = SCHEMES[self.description["scheme"]]
        symbols = []
        for shard, parameters in enumerate(self.shards):
            first, end = (edge * self.code.buckets // len(self.shards) for edge in (shard, shard + 1))
            height = parameters["symbolsPerColumn"]
            wanted = [divmod(positions.get(bucket, 0), height) for bucket in range(first, end)]
            payloads = make_payloads([column for column, _ in wanted], ceil_div(self.code.size, height))
            length = len(wanted) * height * self.symbol_bytes
            halves = []
            for url, payload in zip(urls, payloads):
                query = self.query(shard, payload)
                limit = length + self.list_bytes + MAX_OVERHEAD_BYTES
                data, _ = request(url, f"/v1/shards/{shard}/query", msgpack.packb(query), limit)
                halves.append(self.open_answer(query, data, length))
            for bucket, (_, row) in enumerate(wanted):
                start = (bucket * height + row) * self.symbol_bytes
                symbols.append(xor(*(half[start:start + self.symbol_bytes] for half in halves)))
        return symbols

    def fetch(self, urls: list[str], lookups: list[Lookup]) -> list[object]:
        k = self.description["batchSize"]
        batches = [{i for one in lookups[at:at + k] for i in one.items} for at in range(0, len(lookups), k)]
        plans = [self.code.plan(list(batch)) for batch in batches]
        # No failure that depends on the records may show before the last round is sent.
        rounds = [self.send_round(urls, plan) for plan in plans]
        items = {}
        for batch, plan, symbols in zip(batches, plans, rounds):
            require(plan.keys() == batch, "the code cannot serve this batch")
            for item, places in plan.items():
                items[item] = self.open_item(item, reduce(xor, (symbols[bucket] for bucket, _ in places)))
        return [parse(self.description["format"], lookup.read(items)) for lookup in lookups]


def connect(urls: list[str], public_key: bytes | None) -> Database:
    require(origin(urls[0]) != origin(urls[1]), "the two URLs have the same origin")
    (data, first), (other, second) = (request(url, "/v1/manifest", None, MAX_MANIFEST_BYTES) for url in urls)
    instance, revision = first["batchpir-instance"], first.get("batchpir-revision", "")
    require(not instance or instance != second["batchpir-instance"], "the two URLs lead to the same server")
    database = Database(data, bytes.fromhex(revision), public_key)
    same = data == other and revision == second.get("batchpir-revision", "")
    require(same, "the servers hold different databases or revisions")
    return database


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        sys.exit("error: " + " ".join(message.split()))


def indices(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def main() -> None:
    parser = Parser(description="Fetch records from two batchpir servers, neither of which learns which.")
    parser.add_argument("urls", nargs=2, metavar="URL")
    wanted = parser.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--index", action="extend", type=indices, default=[], help="as 0,7,9; repeatable")
    wanted.add_argument("--key", action="append", default=[], help="a composite one as a CSV row; repeatable")
    parser.add_argument("--public-key", metavar="HEX", type=bytes.fromhex, help="the owner's, to verify with")
    parser.add_argument("--name", help="the name that the database must be signed as")
    args = parser.parse_args()
    if args.name is not None and args.public_key is None:
        parser.error("--name needs --public-key, since only a signature vouches for it")
    try:
        database = connect(args.urls, args.public_key)
        if args.name is not None:
            name = database.description["signed"].get("name", "")
            require(name == args.name, f"the database is signed as {name!r}, and not as {args.name!r}")
        lookups = [*map(database.layout.by_index, args.index), *map(database.layout.by_key, args.key)]
        print(json.dumps(database.fetch(args.urls, lookups)))
    except ValueError as error:
        parser.error(str(error))
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        parser.error(f"a server sent a malformed message ({error!r})")


if __name__ == "__main__":
    main()
