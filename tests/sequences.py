"""Random sequences of what can happen to a store. Through all of them, no published row changes."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from helpers import CHEAP, Site, feed, stamp
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from gridchorus.core.errors import BadInput
from gridchorus.pipeline.queries.health import stored_job
from gridchorus.pipeline.runs.repair import repair
from gridchorus.storage.backends.disk import Disk

START = stamp("2024-03-31T12:00")  # a UTC month ends within two gates
GATE = pd.Timedelta(hours=6)
crashes = st.none() | st.integers(1, 45)


class Crash(BaseException):
    pass


class StoreUnderStress(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.site, self.clock, self.backup = Site(self.folder), START, None
        self.published = {}
        """Every row that a reader has seen `run` publish, by gate and lead."""

    def teardown(self):
        shutil.rmtree(self.folder)

    def deliver(self, factor=1.0):
        rows = feed(self.clock)[lambda rows: rows["time"] >= stamp("2024-03-14")]
        self.site.deliver(rows.assign(load=rows["load"] * factor))

    def attempt(self, action, crash_at=None):
        """Do something that may be refused, or cut short at its nth move of a file."""
        moves, move = [], Disk.move

        def counted(*arguments):
            moves.append(1)
            if crash_at and len(moves) >= crash_at:
                raise Crash
            move(*arguments)

        with pytest.MonkeyPatch.context() as patch, suppress(Crash):
            patch.setattr(Disk, "move", counted)
            try:
                action()
            except BadInput as error:
                assert "--rebuild" in str(error) or "gate" in str(error)
            else:
                assert "step evaluation" not in self.site.job.store.state().conditions

    @initialize()
    def begin(self):
        self.change_settings("boa", "", 2, "")
        self.deliver()
        self.site.backfill("2024-03-31", "2024-03-31T07:00")
        self.site.run(self.clock)
        self.back_up()

    @rule(gates=st.integers(0, 3), factor=st.sampled_from([1.0, 1.02]), crash_at=crashes)
    def run(self, gates, factor, crash_at):
        self.clock += gates * GATE
        self.deliver(factor)
        self.attempt(lambda: self.site.run(self.clock), crash_at)

    @rule(gates=st.integers(0, 2), crash_at=crashes)
    def backfill(self, gates, crash_at):
        self.clock += gates * GATE
        self.deliver()
        self.attempt(lambda: self.site.backfill(None, (self.clock + GATE).isoformat()), crash_at)

    @rule(
        start=st.sampled_from([None, "2024-03-30", "2024-03-31T18:00"]),
        end=st.sampled_from([None, "2024-03-31T19:00"]),
        method=st.sampled_from(["boa", "wa", "ewa"]),
        crash_at=st.none() | st.integers(1, 120),
    )
    def rebuild(self, start, end, method, crash_at):
        self.change_settings(method, *self.others)
        self.attempt(lambda: self.site.backfill(start, end, rebuild=True), crash_at)

    @rule(
        method=st.sampled_from(["boa", "boa", "wa"]),
        levels=st.sampled_from(["", "", "levels = [0.025, 0.5]"]),
        horizon=st.sampled_from([2, 2, 30]),  # with 30 leads, most tables have a file a day
        extra=st.sampled_from(["", 'name = "other"\nwindow = "10d"']),
    )
    def change_settings(self, method, levels, horizon, extra):
        self.others = (levels, horizon, extra)
        rest = f'[aggregator]\nmethod = "{method}"\n{CHEAP}{extra}'
        self.site.configure(f'every = "6h"\nhorizon = {horizon}', rest, top=levels)

    @rule()
    def back_up(self):
        shutil.rmtree(self.folder / "backup", ignore_errors=True)
        shutil.copytree(self.site.store, self.folder / "backup")
        self.backup = self.rows(), self.site.series.read_text()

    @rule(over_what_is_there=st.booleans(), crash_at=crashes)
    def restore(self, over_what_is_there, crash_at):
        """A restore gives up what was published after the backup, and nothing else."""
        if not over_what_is_there:
            shutil.rmtree(self.site.store)
        shutil.copytree(self.folder / "backup", self.site.store, dirs_exist_ok=True)
        if over_what_is_there:
            repair(self.stored_job())
        self.published = dict(self.backup[0])
        self.site.series.write_text(self.backup[1])
        self.attempt(lambda: self.site.run(self.clock), crash_at)

    @rule(
        pattern=st.sampled_from(
            ["forecasts/*/*", "_published/*/*", "_state/*", "observations/*/*", "weights/*/*"]
        ),
        nth=st.integers(0, 3),
    )
    def damage_and_repair(self, pattern, nth):
        repair(self.stored_job(), accept_loss=True)
        if paths := sorted(self.site.store.glob(f"north/{pattern}")):
            path = paths[nth % len(paths)]
            path.write_bytes(path.read_bytes()[:-30])
            repair(self.stored_job())

    def stored_job(self):
        return stored_job(str(self.site.store), "north")

    def rows(self):
        """The published rows as a plain reader finds them, file by file."""
        paths = sorted(self.site.store.glob("north/forecasts/*/*.parquet"))
        rows = pd.concat(map(pd.read_parquet, paths))
        assert not rows.duplicated(["issued_at", "lead"]).any()
        return {
            (row["issued_at"], row["lead"]): {k: v for k, v in row.items() if pd.notna(v)}
            for row in rows[rows["origin"] != "backfill"].to_dict("records")
        }

    @invariant()
    def no_published_row_has_changed(self):
        rows = self.rows()
        assert {key: rows.get(key) for key in self.published} == self.published
        self.published = rows


def try_sequences(count, steps, number=0):
    """Run so many sequences, which follow from the seed `number`."""
    chosen = settings(
        max_examples=count,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(StoreUnderStress), settings=chosen)
