"""Random series in random forms read back exactly, or are refused with their cause."""

import gzip
import io
import re
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from forms import Export

from gridchorus.configs.sources import ReaderSettings
from gridchorus.core.errors import BadInput
from gridchorus.sources.onboarding.inspection import inspect
from gridchorus.sources.reader import limits
from gridchorus.sources.reader.formats.detection import read_tables
from gridchorus.sources.reader.formats.packing import Document

UNCLEAR = "Name the decimal mark|day first or month first|does not say which|not a clear one"


def read(data, zone="UTC", **settings):
    return inspect(read_tables(Document("a", data)), ReaderSettings(**settings), zone)


def reads_back(seed):
    export = Export(seed)
    try:
        found = read(export.data, export.zone, **export.settings)
    except BadInput as error:
        assert re.match(rf"a\S*, (line|row|record) \d+: .*({UNCLEAR})", str(error)), (seed, error)
        return False
    assert found.starts.tolist() == export.starts.tolist(), seed
    assert found.values.tolist() == export.values.tolist(), seed
    return True


def test_random_forms_read_back_exactly():
    assert np.mean([reads_back(seed) for seed in range(120)]) > 0.8


def mutated(data, rng):
    place = int(rng.integers(len(data)))
    match rng.integers(4):
        case 0:
            return data[:place]
        case 1:
            return data[:place] + data[place + int(rng.integers(1, 40)) :]
        case 2:
            return (
                data[:place]
                + rng.choice([b'"', b",", b"\n", b"\0", b"9" * 30, b":"])
                + data[place:]
            )
    spoilt = np.frombuffer(data, np.uint8).copy()
    spoilt[rng.integers(len(data), size=5)] = rng.integers(256, size=5)
    return spoilt.tobytes()


def test_damaged_files_never_give_a_traceback():
    refused = 0
    for seed in range(40):
        export, rng = Export(seed), np.random.default_rng(seed)
        for _ in range(3):
            try:
                read(mutated(export.data, rng), export.zone, **export.settings)
            except BadInput:
                refused += 1
    assert refused > 40


def test_damaged_exports_never_give_a_traceback(shared):
    rng, read_all_the_same = np.random.default_rng(0), 0
    for path in sorted((shared / "exports").iterdir()):
        for _ in range(3):
            with suppress(BadInput):
                read_all_the_same += len(read(mutated(path.read_bytes(), rng)).values) > 0
    assert read_all_the_same


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped, lambda d: zipped(gzip.compress(d))])
def test_what_unpacks_beyond_the_limit_is_refused(monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    with pytest.raises(BadInput, match="limit of 1 MB"):
        read(pack(b"0" * (10**6 + 1)))


def far_cell():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 1, 1
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"time" + b",x" * 5001 + b"\n", "limit of 5,000 columns"),
        (far_cell(), "limit of 5,000 columns"),
        (b"time,load\n2024-01-01,1\n2024-01-02,1\n2150-01-01,1", "line 4: .* over 100 years"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not expanded"),
    ],
    ids=["columns", "cells", "years", "entities"],
)
def test_limits(data, said):
    with pytest.raises(BadInput, match=said):
        read(data)
