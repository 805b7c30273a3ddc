"""The batch codes, which say where to read each item.

This follows "From items to buckets" in docs/protocol.md, and uses the same letters.
"""
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from math import isqrt

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

Location = tuple[int, int]  # a bucket, and a position in it
Plan = dict[int, list[Location]]  # for each item, the symbols to XOR together to recover it
Matching = dict[int, tuple[int, int]]  # for each bucket, the item that is read from it, and its position


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def keystream(key: bytes, nonce: bytes, length: int) -> bytes:
    # This library takes the counter as the first 4 bytes of the nonce.
    return Cipher(algorithms.ChaCha20(key, bytes(4) + nonce), None).encryptor().update(bytes(length))


def words(seed: bytes, label: str, count: int) -> tuple[int, ...]:
    key = sha256(seed + label.encode()).digest()
    return struct.unpack(f"<{count}I", keystream(key, bytes(12), 4 * count))


@cache
def permutation(seed: bytes, label: str, size: int) -> Callable[[int], int]:
    if size <= 4096:
        table = [0] * size
        for i, word in enumerate(words(seed, label, size)):
            j = word % (i + 1)
            table[i] = table[j]
            table[j] = i
        return lambda x: table[x]

    side = isqrt(size - 1) + 1
    w = words(seed, label, 10 * side)

    def feistel(x: int) -> int:
        a, b = divmod(x, side)
        while True:
            for r in range(10):
                a, b = b, (a + w[r * side + b]) % side
            if a * side + b < size:
                return a * side + b

    return feistel


@dataclass
class CopyCode:
    """A code whose symbols are copies of items."""

    bucket_count: int
    bucket_size: int
    locations: Callable[[int], list[Location]]

    def plan(self, items: list[int]) -> Plan:
        """Matches items to distinct buckets. An item that cannot be matched is left out of the plan."""
        matching: Matching = {}
        for item in items:
            matching.update(self.augmenting_path(item, matching))
        return {item: [(bucket, position)] for bucket, (item, position) in matching.items()}

    def augmenting_path(self, item: int, matching: Matching) -> Matching:
        """Searches breadth first for reassignments that make room for the item. Returns {} if none do."""
        queue: list[tuple[int, Matching]] = [(item, {})]
        seen = set()
        for mover, moves in queue:
            for bucket, position in self.locations(mover):
                if bucket not in matching:
                    return {**moves, bucket: (mover, position)}
                if bucket not in seen:
                    seen.add(bucket)
                    queue.append((matching[bucket][0], {**moves, bucket: (mover, position)}))
        return {}


class Subcube:
    """The code subcube:l,d, where `base` is l and `depth` is d."""

    def __init__(self, n: int, batch_items: int, base: int, depth: int) -> None:
        self.base, self.depth = base, depth
        self.bucket_count = ceil_div(batch_items, 1 << depth) * (base + 1) ** depth
        self.bucket_size = ceil_div(n, base**depth)

    def plan(self, items: list[int]) -> Plan:
        plan: Plan = {item: [] for item in items}

        def descend(group: list[int], bucket: int, depth: int) -> None:
            if depth == 0:
                for item in group:
                    plan[item].append((bucket, item // self.base**self.depth))
                return
            slices: list[list[int]] = [[] for _ in range(self.base + 1)]
            for item in group:
                own = slices[item // self.base ** (depth - 1) % self.base]
                has_room = len(own) < 2 ** (depth - 1)
                targets = [own] if has_room else [other for other in slices if other is not own]
                for target in targets:
                    target.append(item)
            for digit, members in enumerate(slices):
                descend(members, bucket * (self.base + 1) + digit, depth - 1)

        items_per_copy = 1 << self.depth
        for copy in range(ceil_div(len(items), items_per_copy)):
            descend(items[copy * items_per_copy:][:items_per_copy], copy, self.depth)
        return plan


def expander(seed: bytes, n: int, d: int, p: int, m: int) -> CopyCode:
    width = m // p  # b, the number of buckets in a part
    share = ceil_div(n, p)  # C, the number of items that may skip each part
    size = ceil_div(n if p == d else d * share, width)

    def locations(item: int) -> list[Location]:
        if p == d:
            parts = {q: item for q in range(p)}
        else:
            z = permutation(seed, f"expander {p}", p * share)(item)
            skipped = z // share
            parts = {q: z - share if q < skipped else z for q in range(p) if q != skipped}
        images = {q: permutation(seed, f"expander {q}", width * size)(y) for q, y in parts.items()}
        return [(q * width + image % width, image // width) for q, image in images.items()]

    return CopyCode(m, size, locations)


def hashing(seed: bytes, n: int, m: int, t: int) -> CopyCode:
    def locations(item: int) -> list[Location]:
        y = permutation(seed, "hashing", n)(item)
        return [(y % m + m * j, y // m) for j in range(t)]

    return CopyCode(m * t, ceil_div(n, m), locations)


def make_code(spec: str, seed: bytes, n: int, batch_items: int) -> CopyCode | Subcube:
    name, _, rest = spec.partition(":")
    given = {key: int(value) for key, value in (pair.split("=") for pair in rest.split(",") if pair)}
    if name in ("expander", "expander-all"):
        return expander(seed, n, given["d"], given["p"], given["m"])
    if name == "replication":
        return CopyCode(batch_items, n, lambda item: [(bucket, item) for bucket in range(batch_items)])
    if name == "hashing":
        return hashing(seed, n, given["m"], given["t"])
    if name == "subcube":
        return Subcube(n, batch_items, given["l"], given["d"])
    raise ValueError(f"the code {name} is not supported: build the database with --code expander")
