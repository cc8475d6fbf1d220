"""Write a known series in a random mix of the forms that people's files have."""

import csv
import gzip
import io
import json
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import xlwt

ZONES = ["UTC", "Europe/Berlin", "America/New_York", "Europe/London", "Australia/Adelaide"]
BEFORE_CHANGES = [
    "2021-03-10",
    "2021-03-25",
    "2021-04-01",
    "2021-10-01",
    "2021-10-28",
    "2021-11-04",
]
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%b-%Y",
    "%Y/%m/%d",
    "%d/%m/%y",
    "%Y%m%d",
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p"]
TIMES = [
    "iso",
    "text",
    "ending",
    "range",
    "two",
    "period",
    "wide",
    "excel",
    "unix",
    "packed",
    "abbr",
]
NUMBERS = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]


class Export:
    """`data` holds `values` at `starts`, when read in `zone` with `settings`."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.zone, self.step = self.pick(ZONES), self.pick([900, 1800, 3600, 3600])
        first = pd.Timestamp(self.pick([*BEFORE_CHANGES, "2020-12-29", "2021-02-02"]))
        last = first + pd.Timedelta(days=int(rng.integers(1, 16)))
        limits = (day.tz_localize(self.zone) for day in (first, last))
        self.local = pd.date_range(*limits, freq=f"{self.step}s", inclusive="left")
        self.digits, self.marks = self.pick([0, 1, 2, 3]), self.pick(NUMBERS)
        values = rng.normal(self.pick([0, 900, 30_000]), 300, len(self.local)).round(self.digits)
        values[rng.random(len(values)) < self.pick([0, 0.03])] = np.nan
        present = np.isfinite(values)
        self.starts, self.values = self.local.as_unit("s").asi8[present], values[present]
        self.settings, self.form = {"column": "load"}, self.pick(TIMES)
        self.container = self.pick(["csv"] * 5 + ["gz", "zip", "xlsx", "xls", "parquet", "json"])
        self.data = self.packed(self.untidy(self.table(values)))

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def table(self, values):
        local, step = self.local, pd.Timedelta(seconds=self.step)
        wall, date, clock = local.tz_localize(None), self.pick(DATES), self.pick(CLOCKS)
        periods = (local - local.normalize()) // step + 1
        match self.form:
            case "iso":
                times = {"time": [t.isoformat() for t in local.tz_convert(self.pick(ZONES))]}
            case "text":
                times = {"time": wall.strftime(f"{date} {clock}")}
            case "abbr":
                times = {"time": local.strftime(f"{date} {clock} %Z")}
            case "ending":
                self.settings["stamp"] = "end"
                ends = self.pick([wall + step, (local + step).tz_localize(None)])
                midnight = (ends - step).strftime(f"{date} 24:00")
                as_24 = (ends == ends.normalize()) & self.pick([True, False])
                times = {"time": np.where(as_24, midnight, ends.strftime(f"{date} %H:%M"))}
            case "range":
                both = (some.strftime(f"{date} {clock}") for some in (wall, wall + step))
                times = {"time": [f"{a} - {b}" for a, b in zip(*both, strict=True)]}
            case "two":
                times = {"date": wall.strftime(date), "time": wall.strftime(clock)}
            case "period" | "wide":
                times = {"date": wall.strftime(date), "period": periods.astype(str)}
            case "excel":
                serials = (wall - datetime(1899, 12, 30)) / pd.Timedelta(days=1)
                times = {"time": [f"{serial:.6f}" for serial in serials]}
            case "unix":
                times = {"time": (local.as_unit(self.pick(["s", "ms"])).asi8).astype(str)}
            case _:
                times = {"time": [f"{t.month}{t.day}{t.year} {t.hour}:{t:%M}" for t in wall]}
        table = pd.DataFrame(times).assign(load=values)
        if self.form != "wide":
            return table
        self.settings["column"] = "h*"
        wide = table.assign(period=periods).pivot(index="date", columns="period", values="load")
        wide = wide.reindex(table["date"].unique(), columns=range(1, 25 * 3600 // self.step + 1))
        return wide.add_prefix("h").reset_index()

    def untidy(self, table):
        if self.pick([True, False, False]):
            other = table.assign(
                zone="South", **{n: table[n] + 7 for n in table.select_dtypes(float)}
            )
            table = pd.concat([table.assign(zone="North"), other]).sort_index(kind="stable")
            self.settings["where"] = {"ZONE": "north"}
        match self.pick(["as is"] * 3 + ["reversed", "shuffled", "overlap"]):
            case "reversed":
                table = table[::-1]
            case "shuffled":
                table = table.iloc[self.rng.permutation(len(table))]
            case "overlap":
                table = pd.concat([table, table[len(table) // 2 :]])
        return table.rename(columns=self.pick([str, str.upper, lambda name: f" {name.title()} "]))

    def rows(self, table, number):
        header, missing = list(table.columns), self.pick(["", "-", "NA", "n/a", "NaN", "#N/A"])
        body = [
            [c if isinstance(c, str) else missing if np.isnan(c) else number(c) for c in row]
            for row in table.to_numpy().tolist()
        ]
        for extra in self.pick([[], [[]], [header], [[], header]]):
            body.insert(int(self.rng.integers(1, len(body) + 1)), extra)
        titles = [
            [],
            [["Netzlast für Süd"], []],
            [["Exported", "2024-05-06 10:00"], ["Unit", "MW"]],
        ]
        footers = [
            [],
            [[], ["Source: the operator, 2024"]],
            [["Total", *[""] * (len(header) - 2), "12"]],
        ]
        return [*self.pick(titles), header, *body, *self.pick(footers)]

    def packed(self, table):
        buffer = io.BytesIO()
        if self.container == "parquet":
            return table.to_parquet(index=False)
        if self.container == "json":
            return json.dumps({"data": json.loads(table.to_json(orient="records"))}).encode()
        if self.container == "xlsx":
            book = openpyxl.Workbook()
            for row in self.rows(table, float):
                book.active.append(row)
            book.save(buffer)
            return buffer.getvalue()
        if self.container == "xls":
            book = xlwt.Workbook()
            sheet = book.add_sheet("data")
            for line, row in enumerate(self.rows(table, float)):
                for place, cell in enumerate(row):
                    sheet.write(line, place, cell)
            book.save(buffer)
            return buffer.getvalue()
        text, marks = io.StringIO(), str.maketrans(dict(zip(",.", self.marks, strict=True)))
        csv.writer(
            text,
            # Between commas, a column of 1.234 is decimal by the documented rule.
            delimiter=self.pick(";\t|" if (self.marks[0], self.digits) == (".", 0) else ",;\t|"),
            quoting=self.pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            lineterminator=self.pick(["\n", "\r\n", "\r"]),
        ).writerows(self.rows(table, lambda value: f"{value:,.{self.digits}f}".translate(marks)))
        data = text.getvalue().encode(
            self.pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
        )
        if self.container == "zip":
            with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("export/data.csv", data)
                archive.writestr("README.txt", "Nothing to read.")
            return buffer.getvalue()
        return gzip.compress(data) if self.container == "gz" else data
