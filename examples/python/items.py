"""Finds the items that hold a record, and reads the record from them.

This follows "From a record to items" in docs/protocol.md.
"""
import csv
import json
import re
from bisect import bisect_right
from collections.abc import Callable, Mapping
from hashlib import sha256
from io import BytesIO
from ipaddress import IPv4Address, ip_address
from typing import Any, NamedTuple
from unicodedata import normalize

import msgpack

from codes import ceil_div

Items = Mapping[int, bytes]
# The characters that ECMAScript trims, which differ from those that str.strip() removes by default.
WHITE_SPACE = "\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff"
WHITE_SPACE += "".join(map(chr, range(0x2000, 0x200B)))


class Lookup(NamedTuple):
    """The items to fetch for one record, and a function that returns the record, or None if it is absent."""

    items: list[int]
    read: Callable[[Items], bytes | None]


def read_uint(data: bytes) -> int:
    return int.from_bytes(data, "little")


def read_leb128(stream: BytesIO) -> int:
    value = shift = 0
    while byte := stream.read(1):
        value |= (byte[0] & 127) << shift
        shift += 7
        if byte[0] < 128:
            break
    return value


def read_exactly(stream: BytesIO, length: int) -> bytes:
    data = stream.read(length)
    if len(data) != length:
        raise ValueError("a record is damaged")
    return data


def normal_form(rule: str, key: str | list[str]) -> str:
    if isinstance(key, list):
        parts = [normal_form(rule, part) for part in key]
        return json.dumps(parts, separators=(",", ":"), ensure_ascii=False)
    if rule == "nfc-casefold":
        key = re.sub("[^\u0131]+", lambda run: run[0].lower().upper().lower(), normalize("NFD", key))
    return normalize("NFC", key).strip(WHITE_SPACE)


def locator(seed: bytes, normal: str) -> bytes:
    return sha256(seed + b"key " + normal.encode()).digest()[:20]


def bin_of_key(key_locator: bytes, choice: int, updatable: bool, bin_count: int) -> int:
    offset = 4 * choice if updatable else 8 + 6 * choice
    return read_uint(key_locator[offset:offset + 6]) % bin_count


def domain_keys(key: str, probes: list[int]) -> list[tuple[str, int]]:
    """Returns the key and the depth of each probe that applies to this name."""
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*\.?", key, re.ASCII):
        raise ValueError(f"{key!r} is not a host name in ASCII: give no URL, and use the xn-- form")
    name = key.lower().removesuffix(".")
    labels = name.split(".")
    # By the URL standard, a name whose last label is a number is an IPv4 address. It counts as one label.
    if re.fullmatch("[0-9]+|0x[0-9a-f]*", labels[-1]):
        labels = [str(IPv4Address(name))]
    keys = []
    for probe in probes:
        depth, wildcard = divmod(probe, 2)
        if probe == 0:
            keys.append((name, len(labels)))
        elif depth + wildcard <= len(labels):
            keys.append(("*" * wildcard + "." + ".".join(labels[-depth:]), depth))
    return keys


def key_number(rule: str, key: str) -> int:
    """Converts a key of a ranges packing to a number. An IPv4 address takes its IPv4-mapped form."""
    if rule == "ip":
        address = ip_address(key)
        return int(address) + (0xFFFF << 32 if address.version == 4 else 0)
    if not re.fullmatch("[0-9]+", key) or int(key) > 1 << 128:
        raise ValueError(f"{key!r} is not an integer from 0 to 2^128")
    return int(key)


class Layout:
    """Turns indices and keys into lookups, according to a database's packing."""

    def __init__(self, description: dict[str, Any]) -> None:
        self.description, self.packing = description, description["packing"]
        self.updatable = self.packing.get("updatable", False)
        self.choices = self.packing.get("choices", 1)
        long = self.packing.get("long", b"")
        listings = [(long[at:at + 8], read_uint(long[at + 8:at + 12])) for at in range(0, len(long), 12)]
        self.extents: dict[bytes, tuple[range, int]] = {}
        self.bin_count: int = self.packing["itemCount"]
        # The extents are the last items. Going backwards also makes the first listing of a name win.
        for name, length in reversed(listings):
            end = self.bin_count
            self.bin_count -= ceil_div(length, self.packing["itemBytes"])
            self.extents[name] = range(self.bin_count, end), length

    def items_per_batch(self) -> int:
        """Returns K, the number of distinct items that the batch code must serve."""
        keys = self.description["batchSize"] * len(self.packing.get("probes", [0]))
        extra = sorted(max(0, len(extent) - self.choices) for extent, _ in self.extents.values())
        return int(min(self.packing["itemCount"], self.choices * keys + sum(extra[-keys:])))

    def by_index(self, index: int) -> Lookup:
        if self.packing["kind"] not in ("fixed", "grouped"):
            raise ValueError("this database is read by key")
        if not 0 <= index < (1 << 32 if self.updatable else self.description["recordCount"]):
            raise ValueError(f"the index {index} is out of range")
        if self.packing["kind"] == "fixed":
            return Lookup([index], lambda items: items[index])
        entry, item = divmod(index, self.bin_count)

        def read(items: Items) -> bytes | None:
            stream = BytesIO(items[item])
            for _ in range(entry + 1):
                length = read_uint(stream.read(self.packing["lengthBytes"]))
                if self.updatable:
                    length -= 1  # The field holds the length plus one, so that 0 can end the entries.
                if length < 0:
                    return None
                value = read_exactly(stream, length)
            return value

        return self.long_record(index.to_bytes(8, "little"), b"") or Lookup([item], read)

    def by_key(self, key: str) -> Lookup:
        rule = self.packing.get("keyRule")
        if rule is None:
            raise ValueError("this database is read by index")
        if rule in ("ip", "number"):
            return self.in_ranges(key_number(rule, key))
        if rule in ("domain", "subdomains"):
            return self.in_domains(key)
        if "keyParts" not in self.packing:
            return self.keyed(normal_form(rule, key))
        parts = next(csv.reader([key]))
        if len(parts) != self.packing["keyParts"]:
            raise ValueError(f"{key!r} is not a CSV row of {self.packing['keyParts']} parts")
        return self.keyed(normal_form(rule, parts))

    def long_record(self, name: bytes, tag: bytes) -> Lookup | None:
        """Returns the lookup of a record that is split into fragments, or None if the name is not listed."""
        if name not in self.extents:
            return None
        extent, length = self.extents[name]

        def read(items: Items) -> bytes | None:
            stream = BytesIO(b"".join(items[item] for item in extent)[:length])
            if not self.updatable:
                return stream.read()
            found_tag = stream.read(len(tag))
            length_plus_one = read_uint(stream.read(4))
            if length_plus_one == 0 or found_tag != tag:
                return None
            return read_exactly(stream, length_plus_one - 1)

        return Lookup(list(extent), read)

    def keyed(self, normal: str) -> Lookup:
        key_locator = locator(self.description["seed"], normal)
        tag = key_locator[:10 if self.updatable else 8]
        bins = [bin_of_key(key_locator, c, self.updatable, self.bin_count) for c in range(self.choices)]

        def read(items: Items) -> bytes | None:
            for item in bins:
                stream = BytesIO(items[item])
                while found_tag := stream.read(len(tag)):
                    length = read_uint(stream.read(self.packing["lengthBytes"])) + self.packing["valueBytes"]
                    if found_tag == tag:
                        return read_exactly(stream, length)
                    stream.read(length)
            return None

        return self.long_record(key_locator[:8], tag) or Lookup(bins, read)

    def in_domains(self, name: str) -> Lookup:
        probes = [(self.keyed(key), depth) for key, depth in domain_keys(name, self.packing["probes"])]

        def read(items: Items) -> bytes | None:
            found = [(value, depth) for probe, depth in probes if (value := probe.read(items)) is not None]
            if not found:
                return None
            first_value, first_depth = found[0]
            if self.description["format"]["kind"] == "keys":
                # In a list of keys, a non-empty value marks an exception.
                if any(value for value, depth in found if depth == first_depth):
                    return None
            return first_value

        return Lookup([item for probe, _ in probes for item in probe.items], read)

    def in_ranges(self, key: int) -> Lookup:
        index, page_starts = BytesIO(self.packing["index"]), [0]
        while distance := read_leb128(index):
            page_starts.append(page_starts[-1] + distance)
        page = bisect_right(page_starts, key) - 1

        def read(items: Items) -> bytes | None:
            stream, start = BytesIO(items[page]), page_starts[page]
            while True:
                length_plus_one = read_leb128(stream)
                value = read_exactly(stream, length_plus_one - 1) if length_plus_one else None
                distance = read_leb128(stream)
                start += distance
                if distance == 0 or start > key:
                    return value

        return Lookup([page], read)


def parse(record_format: dict[str, Any], record: bytes | None) -> object:
    """Converts a record to a value that can be printed as JSON."""
    if record is None:
        return None
    if record_format.get("multiple"):
        stream, rows = BytesIO(record), []
        while stream.tell() < len(record):
            row = read_exactly(stream, read_leb128(stream))
            rows.append(parse({**record_format, "multiple": False}, row))
        return rows
    match record_format["kind"]:
        case "keys":
            return True
        case "table":
            return dict(zip(record_format["columns"], msgpack.unpackb(record), strict=True))
        case "json":
            return json.loads(record)
        case "text":
            return record.decode()
    return record.hex()
