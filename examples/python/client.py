"""A batchpir client for the two-server schemes, xor and dpf, that follows docs/protocol.md.

This is an example, with three limits. It does not hide its timing, so a server that times it may learn
something about what it fetches. It never retries. And it does not limit the memory or time that a hostile
manifest can make it use.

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
from items import Layout, Lookup, parse, read_uint
from schemes import SCHEMES, xor

TIMEOUT_SECONDS = 60
CLOCK_SKEW_SECONDS, MAX_FUTURE_SECONDS = 300, 86400
MAX_MANIFEST_BYTES, MAX_OVERHEAD_BYTES = 1 << 24, 1024
REVISION_BYTES, CHECKPOINT_BYTES, SIGNATURE_BYTES = 42, 132, 64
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
    # Unlike urllib.request, http.client follows no redirect and uses no proxy. Either of those could let
    # one party see the queries to both servers.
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
    is_small = read_uint(key) % 2**255 % FIELD_PRIME in SMALL_ORDER_YS
    require(not is_small, "the public key has small order, so anyone could forge its signatures")
    return Ed25519PublicKey.from_public_bytes(key)


class Database:
    """A database as its manifest describes it, at one revision if it has revisions."""

    def __init__(self, data: bytes, revision: bytes, public_key: bytes | None) -> None:
        manifest = msgpack.unpackb(data)
        require(manifest["protocol"] in range(1, 6), "the database is newer than this client")
        self.checkpoint: bytes = manifest.get("head", b"")
        self.manifest_hash = sha256(data[:-CHECKPOINT_BYTES] if self.checkpoint else data).digest()
        self.revision, self.shards = revision, manifest["shards"]
        # A signed database's description is nested as bytes, because the signature covers those bytes.
        description = msgpack.unpackb(manifest["database"]) if self.checkpoint else manifest["database"]
        require("oblivious" not in description, "oblivious databases are not supported")
        scheme = description["scheme"]
        require(scheme in SCHEMES, f"the scheme {scheme} is neither xor nor dpf")
        self.owner = None if public_key is None else owner_key(public_key)
        if self.owner:
            require(self.checkpoint, "the database is not signed")
            prefix = b"batchpir head 1" + sha256(manifest["database"]).digest()
            self.verify(prefix, self.checkpoint, "the database")
            signed_at = read_uint(self.checkpoint[26:32]) / 1000
            lifetime = read_uint(self.checkpoint[32:36])
            expired = lifetime and time.time() > signed_at + lifetime + CLOCK_SKEW_SECONDS
            require(not expired, "the database's signature has expired")
            is_early = signed_at > time.time() + MAX_FUTURE_SECONDS
            require(not is_early, "the database's signature is dated over a day in the future")
        self.description = description
        self.layout = Layout(description)
        packing = description["packing"]
        batch_items = self.layout.items_per_batch()
        self.code = make_code(description["code"], description["seed"], packing["itemCount"], batch_items)
        self.symbol_bytes: int = packing["itemBytes"] + (SIGNATURE_BYTES if self.checkpoint else 0)
        self.change_list_bytes: int = 12 * description["signed"]["maxChanges"] if self.checkpoint else 0
        self.item_nonces: dict[bytes, bytes] = {}

    def verify(self, prefix: bytes, signed: bytes, what: str) -> None:
        """Checks the signature at the end of `signed`. Without the owner's key, nothing is checked."""
        try:
            if self.owner:
                self.owner.verify(signed[-SIGNATURE_BYTES:], prefix + signed[:-SIGNATURE_BYTES])
        except InvalidSignature:
            raise ValueError(f"{what} is not signed by this public key") from None

    def query(self, shard: int, payload: bytes) -> dict[str, Any]:
        payload = self.revision[:32] + payload
        return {"protocol": 1, "version": self.manifest_hash, "shard": shard, **with_checksum(payload)}

    def check_answer(self, query: dict[str, Any], data: bytes, length: int) -> bytes:
        """Checks an answer against its query, and returns the scheme's `length` bytes."""
        answer = msgpack.unpackb(data)
        payload: bytes = answer["payload"]
        expected = {**query, "query": query["checksum"], **with_checksum(payload)}
        prefix = self.revision + self.checkpoint
        require(answer == expected, "an answer is damaged, or is for another query")
        payload_bytes = len(prefix) + self.change_list_bytes + length
        require(len(payload) == payload_bytes, "an answer has the wrong length")
        require(payload.startswith(prefix), "an answer is from another revision")
        if self.checkpoint:
            changes = payload[len(prefix):-length]
            hash_matches = sha256(changes).digest() == self.checkpoint[36:68]
            require(hash_matches, "an answer's change list does not match its signed checkpoint")
            slots = [changes[at:at + 12] for at in range(0, len(changes), 12)]
            self.item_nonces = {slot[:4]: slot[4:] for slot in slots if any(slot)}
        return payload[-length:]

    def check_item(self, item: int, stored: bytes) -> bytes:
        """Verifies and removes the item's signature, if the database is signed."""
        if not self.checkpoint:
            return stored
        epoch = self.checkpoint[:16]
        item_number = item.to_bytes(4, "little")
        nonce = self.item_nonces.get(item_number, bytes(8))
        self.verify(b"batchpir item 1" + epoch + item_number + nonce, stored, "an item")
        return stored[:-SIGNATURE_BYTES]

    def send_round(self, urls: list[str], plan: Plan) -> list[bytes]:
        """Queries every shard of both servers, and returns the symbol that was read from each bucket."""
        positions = dict(place for places in plan.values() for place in places)
        make_payloads = SCHEMES[self.description["scheme"]]
        symbols = []
        for shard, parameters in enumerate(self.shards):
            first = shard * self.code.bucket_count // len(self.shards)
            end = (shard + 1) * self.code.bucket_count // len(self.shards)
            height = parameters["symbolsPerColumn"]
            wanted = [divmod(positions.get(bucket, 0), height) for bucket in range(first, end)]
            column_count = ceil_div(self.code.bucket_size, height)
            payloads = make_payloads([column for column, _ in wanted], column_count)
            length = len(wanted) * height * self.symbol_bytes
            shares = []
            for url, payload in zip(urls, payloads):
                query = self.query(shard, payload)
                limit = length + self.change_list_bytes + MAX_OVERHEAD_BYTES
                data, _ = request(url, f"/v1/shards/{shard}/query", msgpack.packb(query), limit)
                shares.append(self.check_answer(query, data, length))
            for bucket, (_, row) in enumerate(wanted):
                start = (bucket * height + row) * self.symbol_bytes
                symbols.append(xor(*(share[start:start + self.symbol_bytes] for share in shares)))
        return symbols

    def fetch(self, urls: list[str], lookups: list[Lookup]) -> list[object]:
        k = self.description["batchSize"]
        batches = [{i for one in lookups[at:at + k] for i in one.items} for at in range(0, len(lookups), k)]
        plans = [self.code.plan(list(batch)) for batch in batches]
        # Send every round before checking any plan or item. Stopping early would tell the servers something
        # about which records are wanted.
        rounds = [self.send_round(urls, plan) for plan in plans]
        items = {}
        for batch, plan, symbols in zip(batches, plans, rounds):
            require(plan.keys() == batch, "the code cannot serve this batch")
            for item, places in plan.items():
                items[item] = self.check_item(item, reduce(xor, (symbols[bucket] for bucket, _ in places)))
        return [parse(self.description["format"], lookup.read(items)) for lookup in lookups]


def connect(urls: list[str], public_key: bytes | None) -> Database:
    require(origin(urls[0]) != origin(urls[1]), "the two URLs have the same origin")
    manifest, headers = request(urls[0], "/v1/manifest", None, MAX_MANIFEST_BYTES)
    other_manifest, other_headers = request(urls[1], "/v1/manifest", None, MAX_MANIFEST_BYTES)
    instance, revision = headers["batchpir-instance"], headers.get("batchpir-revision", "")
    are_distinct = not instance or instance != other_headers["batchpir-instance"]
    require(are_distinct, "the two URLs lead to the same server")
    database = Database(manifest, bytes.fromhex(revision), public_key)
    same = manifest == other_manifest and revision == other_headers.get("batchpir-revision", "")
    require(same, "the servers hold different databases or revisions")
    return database


class Parser(argparse.ArgumentParser):
    """Reports each error on one line, without the usage text."""

    def error(self, message: str) -> NoReturn:
        sys.exit("error: " + " ".join(message.split()))


def indices(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def main() -> None:
    parser = Parser(description="Fetch records from two batchpir servers, neither of which learns which.")
    parser.add_argument("urls", nargs=2, metavar="URL")
    wanted = parser.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--index", action="extend", type=indices, default=[],
                        help="indices to fetch, such as 0,7,9; may be repeated")
    wanted.add_argument("--key", action="append", default=[],
                        help="a key to look up, or a composite key as a CSV row; may be repeated")
    parser.add_argument("--public-key", metavar="HEX", type=bytes.fromhex, help="the owner's public key")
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
