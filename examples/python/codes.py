"""From items to buckets: the batch codes of docs/protocol.md."""
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from math import isqrt

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

Place = tuple[int, int]  # a bucket, and a position in it
Plan = dict[int, list[Place]]  # for each item, the symbols whose XOR it is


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
class Copies:
    """A code whose symbols are copies of items."""

    buckets: int
    size: int
    places: Callable[[int], list[Place]]

    def plan(self, items: list[int]) -> Plan:
        """Leaves out any item for which there is no bucket."""
        holders: dict[int, tuple[int, int]] = {}
        for item in items:
            holders.update(self.moves_to_fit(item, holders))
        return {item: [(bucket, position)] for bucket, (item, position) in holders.items()}

    def moves_to_fit(self, item: int, holders: dict[int, tuple[int, int]]) -> dict[int, tuple[int, int]]:
        queue: list[tuple[int, dict[int, tuple[int, int]]]] = [(item, {})]
        seen = set()
        for mover, moves in queue:
            for bucket, position in self.places(mover):
                if bucket not in holders:
                    return {**moves, bucket: (mover, position)}
                if bucket not in seen:
                    seen.add(bucket)
                    queue.append((holders[bucket][0], {**moves, bucket: (mover, position)}))
        return {}


class Subcube:
    def __init__(self, n: int, batch_items: int, base: int, depth: int) -> None:
        self.base, self.depth = base, depth
        self.buckets = ceil_div(batch_items, 1 << depth) * (base + 1) ** depth
        self.size = ceil_div(n, base**depth)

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
                for target in [own] if len(own) < 1 << depth - 1 else [s for s in slices if s is not own]:
                    target.append(item)
            for digit, members in enumerate(slices):
                descend(members, bucket * (self.base + 1) + digit, depth - 1)

        room = 1 << self.depth
        for copy in range(ceil_div(len(items), room)):
            descend(items[copy * room:][:room], copy, self.depth)
        return plan


def expander(seed: bytes, n: int, d: int, p: int, m: int) -> Copies:
    width, share = m // p, ceil_div(n, p)
    size = ceil_div(n if p == d else d * share, width)

    def places(item: int) -> list[Place]:
        if p == d:
            parts = {q: item for q in range(p)}
        else:
            z = permutation(seed, f"expander {p}", p * share)(item)
            parts = {q: z - share if q < z // share else z for q in range(p) if q != z // share}
        images = {q: permutation(seed, f"expander {q}", width * size)(y) for q, y in parts.items()}
        return [(q * width + image % width, image // width) for q, image in images.items()]

    return Copies(m, size, places)


def hashing(seed: bytes, n: int, m: int, t: int) -> Copies:
    def places(item: int) -> list[Place]:
        y = permutation(seed, "hashing", n)(item)
        return [(y % m + m * j, y // m) for j in range(t)]

    return Copies(m * t, ceil_div(n, m), places)


def make_code(spec: str, seed: bytes, n: int, batch_items: int) -> Copies | Subcube:
    name, _, rest = spec.partition(":")
    given = {key: int(value) for key, value in (pair.split("=") for pair in rest.split(",") if pair)}
    if name in ("expander", "expander-all"):
        return expander(seed, n, given["d"], given["p"], given["m"])
    if name == "replication":
        return Copies(batch_items, n, lambda item: [(bucket, item) for bucket in range(batch_items)])
    if name == "hashing":
        return hashing(seed, n, given["m"], given["t"])
    if name == "subcube":
        return Subcube(n, batch_items, given["l"], given["d"])
    raise ValueError(f"the code {name} is not supported: build the database with --code expander")
