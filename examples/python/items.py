"""From a record to items and back: the packings, keys and formats of docs/protocol.md."""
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
BLANK = "".join(map(chr, range(0x2000, 0x200B))) + "\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff"


class Lookup(NamedTuple):
    items: list[int]
    read: Callable[[Items], bytes | None]


def number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def leb128(stream: BytesIO) -> int:
    value = shift = 0
    while byte := stream.read(1):
        value |= (byte[0] & 127) << shift
        shift += 7
        if byte[0] < 128:
            break
    return value


def take(stream: BytesIO, length: int) -> bytes:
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
    return normalize("NFC", key).strip(BLANK)


def locator(seed: bytes, normal: str) -> bytes:
    return sha256(seed + b"key " + normal.encode()).digest()[:20]


def home(located: bytes, choice: int, updatable: bool, homes: int) -> int:
    return number(located[4 * choice if updatable else 8 + 6 * choice:][:6]) % homes


def domain_keys(key: str, probes: list[int]) -> list[tuple[str, int]]:
    """The keys that count, each with its depth."""
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*\.?", key, re.ASCII):
        raise ValueError(f"{key!r} is not a host name in ASCII: give no URL, and use the xn-- form")
    name = key.lower().removesuffix(".")
    labels = name.split(".")
    if re.fullmatch("[0-9]+|0x[0-9a-f]*", labels[-1]):
        labels = [str(IPv4Address(name))]
    keys = []
    for probe in probes:
        depth, below = divmod(probe, 2)
        if probe == 0:
            keys.append((name, len(labels)))
        elif depth + below <= len(labels):
            keys.append(("*" * below + "." + ".".join(labels[-depth:]), depth))
    return keys


def key_number(rule: str, key: str) -> int:
    if rule == "ip":
        address = ip_address(key)
        return int(address) + (0xFFFF << 32 if address.version == 4 else 0)
    if not re.fullmatch("[0-9]+", key) or int(key) > 1 << 128:
        raise ValueError(f"{key!r} is not an integer from 0 to 2^128")
    return int(key)


class Layout:
    def __init__(self, description: dict[str, Any]) -> None:
        self.description, self.packing = description, description["packing"]
        self.updatable = self.packing.get("updatable", False)
        self.choices = self.packing.get("choices", 1)
        long = self.packing.get("long", b"")
        listings = [(long[at:at + 8], number(long[at + 8:at + 12])) for at in range(0, len(long), 12)]
        self.extents: dict[bytes, tuple[range, int]] = {}
        self.homes: int = self.packing["itemCount"]
        for name, length in reversed(listings):
            end = self.homes
            self.homes -= ceil_div(length, self.packing["itemBytes"])
            self.extents[name] = range(self.homes, end), length

    def batch_items(self) -> int:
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
        entry, item = divmod(index, self.homes)

        def read(items: Items) -> bytes | None:
            stream = BytesIO(items[item])
            for _ in range(entry + 1):
                length = number(stream.read(self.packing["lengthBytes"])) - self.updatable
                if length < 0:
                    return None
                value = take(stream, length)
            return value

        return self.listed(index.to_bytes(8, "little"), b"") or Lookup([item], read)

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

    def listed(self, name: bytes, tag: bytes) -> Lookup | None:
        if name not in self.extents:
            return None
        extent, length = self.extents[name]

        def read(items: Items) -> bytes | None:
            stream = BytesIO(b"".join(items[item] for item in extent)[:length])
            if not self.updatable:
                return stream.read()
            found, stored = stream.read(len(tag)), number(stream.read(4))
            return take(stream, stored - 1) if stored and found == tag else None

        return Lookup(list(extent), read)

    def keyed(self, normal: str) -> Lookup:
        located = locator(self.description["seed"], normal)
        tag = located[:10 if self.updatable else 8]
        homes = [home(located, choice, self.updatable, self.homes) for choice in range(self.choices)]

        def read(items: Items) -> bytes | None:
            for item in homes:
                stream = BytesIO(items[item])
                while found := stream.read(len(tag)):
                    length = number(stream.read(self.packing["lengthBytes"])) + self.packing["valueBytes"]
                    if found == tag:
                        return take(stream, length)
                    stream.read(length)
            return None

        return self.listed(located[:8], tag) or Lookup(homes, read)

    def in_domains(self, name: str) -> Lookup:
        probes = [(self.keyed(key), depth) for key, depth in domain_keys(name, self.packing["probes"])]

        def read(items: Items) -> bytes | None:
            found = [(value, depth) for probe, depth in probes if (value := probe.read(items)) is not None]
            if not found:
                return None
            excepted = any(value for value, depth in found if depth == found[0][1])
            return None if excepted and self.description["format"]["kind"] == "keys" else found[0][0]

        return Lookup([item for probe, _ in probes for item in probe.items], read)

    def in_ranges(self, key: int) -> Lookup:
        index, firsts = BytesIO(self.packing["index"]), [0]
        while step := leb128(index):
            firsts.append(firsts[-1] + step)
        page = bisect_right(firsts, key) - 1

        def read(items: Items) -> bytes | None:
            stream, start = BytesIO(items[page]), firsts[page]
            while True:
                stored = leb128(stream)
                value = take(stream, stored - 1) if stored else None
                step = leb128(stream)
                start += step
                if step == 0 or start > key:
                    return value

        return Lookup([page], read)


def parse(form: dict[str, Any], record: bytes | None) -> object:
    if record is None:
        return None
    if form.get("multiple"):
        stream, rows = BytesIO(record), []
        while stream.tell() < len(record):
            rows.append(parse({**form, "multiple": False}, take(stream, leb128(stream))))
        return rows
    match form["kind"]:
        case "keys":
            return True
        case "table":
            return dict(zip(form["columns"], msgpack.unpackb(record), strict=True))
        case "json":
            return json.loads(record)
        case "text":
            return record.decode()
    return record.hex()
