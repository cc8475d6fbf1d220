"""What users can rely on, as found in the installed gridchorus and as pinned in surface.txt.

At a release, `python tests/surface.py` adds what is new to surface.txt. It removes nothing. New
JSON outputs, pages, tables, methods and members of `history` must first be added to the lists here.
"""

import dataclasses
import inspect
import json
import re
import tempfile
import textwrap
from collections import defaultdict
from contextlib import suppress
from operator import attrgetter
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from fastapi.testclient import TestClient
from helpers import CHEAP, Site, feed
from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command
from typer.testing import CliRunner

import gridchorus

# These four are not public. When one moves, only its import here changes.
from gridchorus.cli.main import app
from gridchorus.configs.fleet import FleetKeys
from gridchorus.configs.series import Series
from gridchorus.monitor.app import create_app

PINNED = Path(__file__).with_suffix(".txt")
PREAMBLE = """\
# The public surface of every release so far. test_surface.py fails if any of it goes or changes.
# Under each heading:  name  |  name=default or name=choice  |  2:name (its position)
#                      name:type (of a column)  |  needs:name (it cannot be left out)
# To add to it at a release: python tests/surface.py
"""
HISTORY = """values newest latest training_slots seed frame.levels frame.slots frame.days_before
    frame.grid.start frame.local frame.calendar.is_holiday"""
METHODS = "boa ewa ml_poly aa wa eg ridge bma qr qr_convex uniform"
TABLES = """observations forecasts expert_forecasts reference_forecasts weights level_weights scores
    leaderboard evaluation pinball pit events"""
API = """/api/series /api/series/north /api/series/north/forecast?levels=0.975&above=1 /healthz
    /api/series/north/leaderboard /api/series/north/evaluation /api/series/north/pinball
    /api/series/north/pit"""
PAGES = {
    "/": {},
    "/series/north": {"gate": "2024-03-09T10:00", "expert": "climatology"},
    "/series/north/experts": {},
    "/series/north/evaluation": {"window": "7d"},
    "/series/north/data": {},
}
LAST = "2024-03-10T10:00"


def found(folder):
    """Words by heading."""
    too_short = '[[experts]]\nkind = "boosting"\nwindow = "1w"'  # it sleeps, which is an event
    site = Site(folder).configure('at = "10:00"\nhorizon = 3', CHEAP + too_short)
    site.deliver(feed(LAST))
    surface = defaultdict(list)
    for part in (python(), flows(), commands(), settings(), outputs(site), web(site), tables(site)):
        for heading, words in part:
            words = [re.sub(r"\s", "", word) for word in words if not is_inner_percentile(word)]
            surface[heading] = list(dict.fromkeys([*surface[heading], *words]))
    return dict(surface)


def broken(pinned, surface):
    """All that a user of the pinned surface would stumble over."""
    for heading, words in pinned.items():
        if heading not in surface:
            yield f"{heading}: it is gone"
            continue
        for word in words:
            if word not in surface[heading] and not word.startswith("needs:"):
                yield f"{heading}: {word} is gone or changed"
        for word in surface[heading]:
            if word not in words and word.startswith("needs:"):
                yield f"{heading}: {word} is new"


def read_pinned():
    blocks = re.findall(r"^(\w.*)\n((?: .*\n)*)", PINNED.read_text(), re.MULTILINE)
    return {heading: words.split() for heading, words in blocks}


def is_inner_percentile(word):
    """q01, q50 and q99 stand for all 99."""
    return re.search(r"\bq(?!01|50|99)\d\d\b", word)


def parameters(function):
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, one in enumerate(listed, 1):
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield "**" if one.kind == one.VAR_KEYWORD else "*"
            continue
        yield one.name if one.kind == one.KEYWORD_ONLY else f"{position}:{one.name}"
        yield f"needs:{one.name}" if one.default is one.empty else f"{one.name}={one.default!r}"


def members(thing):
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return sorted(name for name in {*fields, *dir(thing)} if not name.startswith("_"))


def python():
    yield "python gridchorus", [*gridchorus.__all__, *{"__version__"} & set(dir(gridchorus))]
    for name in gridchorus.__all__:
        thing = getattr(gridchorus, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield f"python {name} is caught as", [kind.__name__ for kind in thing.__mro__[:-2]]
            continue
        yield f"python {name}()", parameters(thing)
        if inspect.isclass(thing):
            yield f"python {name}", members(thing)
            yield (
                f"python {name}",
                [f"needs:{m}" for m in getattr(thing, "__abstractmethods__", ())],
            )
            for member in members(thing):
                if callable(getattr(thing, member)):
                    yield f"python {name}.{member}()", parameters(getattr(thing, member))

    outcomes, levels = np.arange(4.0), [0.25, 0.75]
    quantiles = np.arange(16.0).reshape(4, 2, 2)
    combined = gridchorus.combine(outcomes, quantiles, levels)
    yield "python combine() result", members(combined)
    forecast = gridchorus.Aggregator(2, levels).predict(quantiles[0])
    yield "python Aggregator.predict() result", members(forecast)
    regrets = gridchorus.hindsight(outcomes, quantiles, levels, combined.quantiles)
    yield "python hindsight() result", members(regrets)

    for method in METHODS.split():
        with suppress(gridchorus.BadInput):
            gridchorus.Aggregator(2, levels, method)
            yield "methods of aggregation", [method]

    history = history_given_to_experts()
    for name in HISTORY.split():
        with suppress(AttributeError):
            member = attrgetter(name)(history)
            yield f"expert's history.{name}", parameters(member) if callable(member) else []
    local = history.frame.local(np.array([0]))
    documented = ["hour", "weekday", "day_of_year", "day"]
    yield "expert's history.frame.local() result", [n for n in documented if hasattr(local, n)]


def history_given_to_experts():
    given = []

    class Probe:
        def fit(self, history, at):
            given.append(history)
            raise gridchorus.NotEnoughHistory

    with suppress(gridchorus.NotEnoughHistory):
        gridchorus.check_expert(Probe())
    return given[0]


def flows():
    """Users' prefect.yaml files name this module."""
    from gridchorus.flows import forecasting

    for name in ("run", "backfill", "retrain"):
        flow = getattr(forecasting, name)
        yield f"flow {forecasting.__name__}.{name}", [f"name:{flow.name}", *parameters(flow.fn)]


def commands():
    group = get_command(app)
    for name, command in {"": group, **group.commands}.items():
        words = []
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            names = [f"argument{arguments.index(one) + 1}"] if one in arguments else one.opts
            words += names
            if one.required:
                words.append(f"needs:{names[0]}")
            elif one.default not in (None, False):
                words.append(f"{names[0]}={one.default}")
            words += [f"{names[0]}..."] * (one.multiple or one.nargs == -1)
            words += [f"{names[0]}:flag"] * getattr(one, "is_flag", False)
            words += [f"{names[0]}:${one.envvar}"] * bool(one.envvar)
        yield f"command gridchorus {name}".strip(), words


def settings():
    for model in (Series, FleetKeys):
        schema = model.model_json_schema()
        yield from settings_tables("settings", schema, schema.get("$defs", {}))


def alternatives(schema, definitions):
    """The tables and plain values that a setting can be, or be a list or a mapping of."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    inner += [schema.get(key) for key in ("items", "additionalProperties")]
    yield schema
    for one in inner:
        if isinstance(one, dict):
            yield from alternatives(one, definitions)


def choices(schema):
    return schema.get("enum", [schema["const"]] if "const" in schema else [])


def settings_tables(heading, table, definitions):
    yield heading, [f"needs:{key}" for key in table.get("required", ()) if key != "kind"]
    for key, setting in table["properties"].items():
        yield heading, [key]
        for one in alternatives(setting, definitions):
            if key != "kind" or heading == "settings":
                yield heading, [f"{key}={choice}" for choice in choices(one)]
            if "properties" in one:
                for kind in choices(one["properties"].get("kind", {})) or [None]:
                    below = f"{heading} {key}" + (f" of kind {kind}" if kind else "")
                    below = "settings experts domain" if key == "domain" else below
                    yield from settings_tables(below, one, definitions)


def keys_in(value, above=""):
    if isinstance(value, list):
        for one in value:
            yield from keys_in(one, f"{above}[]")
    elif isinstance(value, dict):
        for key, one in value.items():
            yield f"{above}.{key}"
            if key != "mix_weights":  # its keys are names of experts
                yield from keys_in(one, f"{above}.{key}")


def outputs(site):
    """This also fills the store, for the pages and tables."""
    lines = [
        "backfill SERIES --direct --from=2024-03-01 --to=2024-03-10",
        f"run SERIES --direct --at={LAST}",
        f"run SERIES --preview --at={LAST}",
        "status SERIES",
        "evaluate SERIES",
        "evaluate SERIES --hindsight",
        "inspect FILE --column=load",
    ]
    places = {"SERIES": [site.series, "--store", site.store], "FILE": [site.folder / "data.csv"]}
    for line in lines:
        arguments = [str(one) for word in line.split() for one in places.get(word, [word])]
        done = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
        yield (
            f"json of {re.sub(r' --(direct|[a-z]+=[^ ]+)', '', line)}",
            keys_in(json.loads(done.stdout)),
        )


def web(site):
    client = TestClient(create_app(str(site.store), None))
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, route in methods.items():
            words = []
            for one in route.get("parameters", ()):
                words += [one["name"], *(f"{one['name']}={c}" for c in choices(one["schema"]))]
                words += [f"needs:{one['name']}"] * one["required"]
            yield f"route {method.upper()} {path}", words
    for path, query in PAGES.items():
        if (plain := client.get(path)).status_code == 200:
            pages = {key: client.get(path, params={key: value}) for key, value in query.items()}
            heeded = [k for k, page in pages.items() if page.is_success and page.text != plain.text]
            yield f"page {path}", heeded
    for path in API.split():
        yield f"json of {path}", keys_in(client.get(path).json())
    yield "json of an error of the API", keys_in(client.get("/api/series/nowhere").json())
    for metric in text_string_to_metric_families(client.get("/metrics").text):
        # A further label would change the identity of users' time series.
        labels = {",".join(sorted(sample.labels)) for sample in metric.samples}
        yield f"metric {metric.name}", [metric.type, *(f"labels:{one}" for one in sorted(labels))]


def tables(site):
    for name in TABLES.split():
        if files := sorted(site.store.glob(f"north/{name}/**/*.parquet")):
            columns = [f"{column.name}:{column.type}" for column in pq.read_schema(files[0])]
            partitions = re.findall(r"/(\w+=)", str(files[0].relative_to(site.store)))
            yield f"table {name}", [*columns, *(f"folder:{one}" for one in partitions)]


def extend_pinned():
    pinned = read_pinned() if PINNED.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        surface = found(Path(folder))
    if problems := list(broken(pinned, surface)):
        raise SystemExit("\n".join(problems))
    indent = {"initial_indent": "    ", "subsequent_indent": "    ", "break_on_hyphens": False}
    lines = [PREAMBLE]
    for heading, words in surface.items():
        lines += [heading, *textwrap.wrap(" ".join(words), 100, **indent)]
    PINNED.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    extend_pinned()
