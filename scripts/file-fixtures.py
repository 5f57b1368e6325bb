"""Writes test/fixtures/files: one generated table, as real libraries compress and encode it.

Needs pyarrow, fastavro, cramjam and zstandard. Run: python scripts/file-fixtures.py
"""

import bz2
import datetime
import decimal
import io
import json
import pathlib
import struct
import tarfile

import fastavro
import pyarrow as pa
import pyarrow.orc
import zstandard

OUT = pathlib.Path(__file__).parent.parent / "test/fixtures/files"
ROWS = 20_000
TEXT = ("n,town\n" + "".join(f"{i % 50},town {i % 7}\n" for i in range(ROWS))).encode()
HALVES = [TEXT[:100_001], TEXT[100_001:]]


def zstd(data):
    return zstandard.ZstdCompressor(write_checksum=True, write_content_size=False).compress(data)


def hadoop_snappy(data):
    blocks = [pa.compress(data[at : at + 65_536], "snappy", asbytes=True) for at in range(0, len(data), 65_536)]
    return struct.pack(">I", len(data)) + b"".join(struct.pack(">I", len(block)) + block for block in blocks)


def tar(files):
    sink = io.BytesIO()
    with tarfile.open(fileobj=sink, mode="w:gz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return sink.getvalue()


def avro(name, fields, records, codec):
    schema = {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}
    sink = io.BytesIO()
    fastavro.writer(sink, schema, records, codec=codec, sync_interval=100)
    return sink.getvalue()


FIELDS = {
    "id": "long",
    "price": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    "at": ["null", {"type": "long", "logicalType": "timestamp-micros"}],
    "day": {"type": "int", "logicalType": "date"},
    "name": ["null", "string"],
    "kind": {"type": "enum", "name": "Kind", "symbols": ["A", "B"]},
    "again": "Kind",
    "share": "float",
    "item": {"type": "record", "name": "Item", "fields": [{"name": "tags", "type": {"type": "array", "items": "string"}}]},
}
AT = datetime.datetime(2024, 1, 31, 13, 5, 0, 250_000, datetime.timezone.utc)
RECORDS = [
    dict(zip(FIELDS, [2**62 + 1, decimal.Decimal("-12.50"), AT, AT.date(), "Null", "A", "B", 0.5, {"tags": ["x", "y"]}])),
    dict(zip(FIELDS, [-3, decimal.Decimal("0.07"), None, datetime.date(1969, 12, 31), None, "B", "A", float("nan"), {"tags": []}])),
] * 3
BODIES = ['{"n": 1}', json.dumps({"n": 2}, indent=2), '[{"n": 3}, {"n": 4}]', '{"n": 5}\n{"n": 6}\n']
EVENTS = [{"SequenceNumber": i, "Body": body.encode()} for i, body in enumerate(BODIES)]

FILES = {
    "two-frames.zst": b"".join(map(zstd, HALVES)),
    "two-streams.bz2": b"".join(map(bz2.compress, HALVES)),
    "two-frames.snappy": b"".join(map(hadoop_snappy, HALVES)),
    "one-table.tar.gz": tar({"data/._t.csv": b"x", "README.md": b"x", f"data/{'long' * 30}.csv": TEXT}),
    "two-tables.tar.gz": tar({"a.csv": b"n\n1\n", "b.csv": b"n\n2\n"}),
    "bomb.zst": zstd(b"n\n" + b"1\n" * 2**25),
    "bomb.bz2": bz2.compress(b"n\n" + (b"1" * 999 + b"\n") * 20_000),
    "capture.avro": avro("Microsoft.ServiceBus.Messaging.EventData", {"SequenceNumber": "long", "Body": ["null", "bytes"]}, EVENTS, "null"),
    **{f"{codec}.avro": avro("Row", FIELDS, RECORDS, codec) for codec in ["null", "deflate", "snappy", "bzip2", "zstandard", "xz"]},
}
OUT.mkdir(exist_ok=True)
for file, content in FILES.items():
    (OUT / file).write_bytes(content)
for compression in ["uncompressed", "zlib", "snappy"]:
    pyarrow.orc.write_table(pa.table({"n": [1, 2]}), OUT / f"{compression}.orc", compression=compression)
