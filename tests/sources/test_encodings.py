"""Bytes become the right text, or a message that names `encoding`."""

import gzip
import tomllib

import pytest

from gridchorus.cli.commands.onboarding import reader_settings, write_series
from gridchorus.configs.sources import ReaderSettings
from gridchorus.core.errors import BadInput
from gridchorus.sources.onboarding.inspection import inspect
from gridchorus.sources.origins import file_tables
from gridchorus.sources.reader.formats.detection import read_tables
from gridchorus.sources.reader.formats.packing import Document
from gridchorus.sources.series_file import read_template

UTFS = [
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "utf-32-le",
    "utf-32-be",
]
OTHERS = [
    ("cp1250", "Obciążenie"),
    ("cp1250", "Spotřeba síť"),
    ("shift_jis", "需要量[30分kWh]"),
    ("shift_jis", "電力"),
]


def table(column, rows=200, first=1000):
    lines = (f"2024-01-{13 + row // 24} {row % 24:02}:00;{first + row}\n" for row in range(rows))
    return f"time;{column}\n{''.join(lines)}"


def cells(data, encoding=None):
    (found,) = read_tables(Document("a.csv", data), encoding=encoding)
    return found


@pytest.mark.parametrize("encoding", [*UTFS, "cp1252"])
@pytest.mark.parametrize("rows", [1, 200])
def test_the_utfs_and_windows_1252_need_no_setting(encoding, rows):
    for column in ("Größe", "T °C", "Prix €", "Température", "Förbrukning"):
        found = cells(table(column, rows).encode(encoding))
        assert (found.columns, len(found.table)) == (["time", column], rows)
        assert bool(found.findings.doubts) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", [*UTFS, "cp1252"])
def test_a_table_that_is_mostly_separators(encoding):
    text = "time|Größe|Süd|Preço|€|Förbrukning|||||\n" + "2024-01-01 00:00|3040||||1.5|||||\n" * 5
    assert cells(text.encode(encoding)).columns[1:5] == ["Größe", "Süd", "Preço", "€"]


def test_windows_1252_after_the_mark_of_utf_8():
    assert cells(b"\xef\xbb\xbf" + table("Größe").encode("cp1252")).columns == ["time", "Größe"]


@pytest.mark.parametrize(("encoding", "column"), OTHERS)
@pytest.mark.parametrize("rows", [1, 3, 200])
def test_other_encodings_ask_for_the_setting_and_then_read(encoding, column, rows):
    data = table(column, rows).encode(encoding)
    with pytest.raises(BadInput, match="set encoding"):
        cells(data).matching(column)
    found = cells(gzip.compress(data), encoding)
    assert (found.columns, found.findings.doubts) == (["time", column], [])


@pytest.mark.parametrize("byte", [b"\xff", b"\x81"])
def test_utf_8_with_one_bad_byte(byte):
    data = table("Größe").encode() + b"# " + byte
    with pytest.raises(BadInput, match="set encoding"):
        cells(data).matching("Größe")
    with pytest.raises(BadInput, match=f"line 202: The byte 0x{byte.hex()} is not valid in utf-8"):
        cells(data, "utf-8")


@pytest.mark.parametrize("name", ["klingon", "zip", "rot13"])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(BadInput, match=f"encoding: '{name}' is not an encoding. Give one"):
        reader_settings({"encoding": name})


def test_a_changed_encoding_is_not_answered_from_the_cache(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(table("Zatížení č").encode("cp1250"))
    doubts = inspect(file_tables(str(path)), ReaderSettings(), "UTC").findings.doubts
    assert "read as Windows-1252" in " ".join(doubts)
    assert file_tables(str(path), encoding="cp1250")[0].columns == ["time", "Zatížení č"]


def test_init_writes_the_encoding_for_load_and_weather(tmp_path):
    files = {tmp_path / "load.csv": "需要量", tmp_path / "weather.csv": "気温 temperature"}
    for path, column in files.items():
        path.write_bytes(table(column, first=0).encode("shift_jis"))
    given = reader_settings({"encoding": "shift_jis"})
    write_series(list(map(str, files)), tmp_path / "a.toml", given, None, force=False)
    written = tomllib.loads((tmp_path / "a.toml").read_text("utf-8"))
    sources = [written["target"], written["inputs"]["temperature"]]
    assert [(one["column"], one["encoding"]) for one in sources] == [
        (column, "shift_jis") for column in files.values()
    ]


@pytest.mark.parametrize("encoding", [*UTFS, "cp1252"])
def test_a_series_file_in_each_encoding(tmp_path, encoding):
    (path := tmp_path / "a.toml").write_bytes('name = "a"\nunit = "€/t, Süd"\n'.encode(encoding))
    assert read_template(path).data["unit"] == "€/t, Süd"


def test_a_series_file_in_another_encoding_is_refused(tmp_path):
    (path := tmp_path / "a.toml").write_bytes('name = "a"\nunit = "需要、量"\n'.encode("shift_jis"))
    with pytest.raises(BadInput, match="save it with the encoding UTF-8"):
        read_template(path)
