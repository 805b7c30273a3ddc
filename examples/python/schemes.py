"""Builds the query payloads for both servers, given the wanted column in each of a shard's buckets.

This follows "XOR" and "DPF" in docs/protocol.md.
"""
import secrets

from codes import ceil_div, keystream

Pair = tuple[bytes, bytes]


def xor(a: bytes, b: bytes) -> bytes:
    return bytes(x ^ y for x, y in zip(a, b, strict=True))


def flip(bits: bytes, bit: int) -> bytes:
    return xor(bits, (1 << bit).to_bytes(len(bits), "little"))


def xor_payloads(wanted: list[int], column_count: int) -> Pair:
    masks = [secrets.token_bytes(ceil_div(column_count, 8)) for _ in wanted]
    return b"".join(masks), b"".join(map(flip, masks, wanted))


def dpf_keys(salt: bytes, bucket: int, column: int, column_count: int) -> Pair:
    def block(seed: bytes, level: int) -> bytes:
        return keystream(seed * 2, salt + (32 * bucket + level).to_bytes(4, "little"), 64)

    depth = (ceil_div(column_count, 512) - 1).bit_length()
    roots, root_bit = [secrets.token_bytes(16), secrets.token_bytes(16)], secrets.randbits(1)
    seeds, controls = list(roots), [root_bit, root_bit ^ 1]
    seed_corrections, bit_corrections = b"", 0
    for level in range(depth):
        side = ((column // 512) >> (depth - 1 - level)) & 1  # 0 if the path goes left
        blocks = [block(seed, level) for seed in seeds]
        difference = xor(*blocks)
        seed_correction = difference[16 * (1 - side):][:16]
        bit_correction = (difference[32] & 3) ^ (1 << side)
        seed_corrections += seed_correction
        bit_corrections |= bit_correction << (1 + 2 * level)
        for server, node in enumerate(blocks):
            seed, bits = node[16 * side:][:16], node[32]
            if controls[server]:
                seed, bits = xor(seed, seed_correction), bits ^ bit_correction
            seeds[server], controls[server] = seed, (bits >> side) & 1
    leaf_difference = xor(block(seeds[0], depth), block(seeds[1], depth))
    leaf_correction = flip(leaf_difference, column % 512)[:ceil_div(column_count, 8)]

    def key(server: int) -> bytes:
        bits = (bit_corrections | (root_bit ^ server)).to_bytes(ceil_div(2 * depth + 1, 8), "little")
        return roots[server] + seed_corrections + bits + leaf_correction

    return key(0), key(1)


def dpf_payloads(wanted: list[int], column_count: int) -> Pair:
    salt = secrets.token_bytes(8)
    key_pairs = [dpf_keys(salt, bucket, column, column_count) for bucket, column in enumerate(wanted)]
    first, second = zip(*key_pairs)
    return salt + b"".join(first), salt + b"".join(second)


SCHEMES = {"xor": xor_payloads, "dpf": dpf_payloads}
