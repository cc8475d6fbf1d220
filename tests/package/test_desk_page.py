"""The commands on the manual's page for a desk run, in order, and do what it says."""

import re
import shlex
from pathlib import Path

import pandas as pd
from helpers import CHEAP, ROOT, command, feed, prices

PAGE = (ROOT / "docs/desk.md").read_text()


def test_a_desks_day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDCHORUS_STORE", raising=False)
    desk, _, carbon = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    publish = re.search(r"\[publish\].*?\n\n", desk, re.DOTALL)[0]
    challenger = desk.replace('"desk"', '"challenger"').replace(publish, "")
    challenger += '[[experts]]\nkind = "seasonal_naive"\n'
    Path("desk.toml").write_text(desk + CHEAP)
    Path("challenger.toml").write_text(challenger)
    Path("carbon.toml").write_text(carbon + '[[experts]]\nkind = "smoothing"\n')
    feed().to_csv("data.csv", index=False)
    vendor = feed().assign(value=lambda rows: rows["load"] + 20)
    vendor[["time", "value"]].to_csv("vendor.csv", index=False)
    prices().to_csv("prices.csv", index=False)

    printed = ""
    for line in re.findall(r"(?m)^gridchorus (.*)$", PAGE):
        if line.startswith("run desk.toml challenger.toml"):  # the second step of the switch
            Path("desk.toml").write_text(desk.replace(publish, "") + CHEAP)
            Path("challenger.toml").write_text(challenger + publish.replace("{series}", "desk"))
        direct = ["--direct"] * line.startswith(("run", "backfill"))
        printed += command(*shlex.split(line), *direct)

    printed = " ".join(printed.split())
    for text in ("against bidding the median", "against vendor as delivered", "The difference"):
        assert text in printed
    assert "The record of the value at risk" in printed
    assert sorted(path.name for path in Path("outbox").iterdir()) == [
        "desk_2024-04-02_20240401T0800Z.csv",
        "desk_2024-04-02_20240401T1300Z.csv",
        "desk_2024-04-03_20240402T0800Z.csv",
    ]
    sent = pd.read_csv("outbox/desk_2024-04-02_20240401T0800Z.csv")
    assert list(sent.filter(regex=r"^q\d")) == ["q05", "q50", "q95"]
    assert sent["target_start"][0] == "2024-04-02 00:00:00+02:00"
    previewed = pd.read_excel("preview.xlsx", engine="openpyxl")
    assert previewed["bid"].tolist() == sent["bid"].tolist()
    assert (str(previewed["target_start"][0]), previewed["utc_offset"][0]) == (
        "2024-04-02 00:00:00",
        "+02:00",
    )
    assert list(pd.read_excel("latest.xlsx", engine="openpyxl").filter(regex=r"^q\d")) == ["q667"]
    assert len(pd.read_excel("risk.xlsx", engine="openpyxl")) == 20
