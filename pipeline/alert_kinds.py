"""Every kind of alert and note, with its meaning and its remedy. The runbook lists the same."""

from typing import NamedTuple


class Kind(NamedTuple):
    """What a kind of condition means, and what to do about it."""

    meaning: str
    remedy: str


ALERTS = {
    "run_failed": Kind(
        "the latest run of the series failed, or its series file was refused",
        "mend what the message names, and the next good run clears it; if the series is no longer "
        "wanted, `gridchorus retire SERIES`",
    ),
    "run_stopped": Kind(
        "a warm-up, catch-up or backfill ended before its last gate, or has written nothing for "
        "an hour",
        "start the same command again, and it goes on where it stopped; if it was killed, check "
        "the machine's memory",
    ),
    "overdue_gate": Kind(
        "a gate is past its deadline, or by default half a period (at most 30 minutes)",
        "see that `serve` runs, and read `_prefect/runner.log`; `gridchorus run --direct` issues "
        "it now; if the series is no longer wanted, `gridchorus retire SERIES`",
    ),
    "stale_feed": Kind(
        "an outcome is over `[target] stale_after` (3h) late, or all since then are flagged",
        "chase the source, or `trust` flagged values that are right. If it is always late, set "
        "`delay`; for a file that comes once a day, raise `stale_after`",
    ),
    "unreadable_source": Kind(
        "a file is missing, half-written or malformed, or a feed or a database does not answer",
        "mend what the message names; write files aside and rename them",
    ),
    "missing_input": Kind(
        "an input's forecast does not cover a lead, or experts sleep for lack of an input",
        "chase the source; if its `lead` is too short, use a forecast that is made earlier, or a "
        "shorter horizon",
    ),
    "bad_input": Kind(
        "values of an input or its forecast are flagged at all stations, or over a quarter of the"
        " temperature's stations are flagged or gone",
        "mend the source, and correct the values in it; `trust` flagged values that are right. "
        "After a change of unit, convert the whole source to one unit",
    ),
    "missing_cost": Kind(
        "a source of `[costs]` has no value that the gate could use, so the bid rests on the "
        "cost's recent mean, or is the median",
        "chase the source; if its values come only afterwards, remove `known` and `forecast`",
    ),
    "vendor_missing": Kind(
        "two hours before a daily gate, an external expert has nothing for it", "chase the vendor"
    ),
    "expert_failed": Kind(
        "an expert raised, timed out, or gave nothing or an absurd answer",
        "read the reason; put it `asleep` meanwhile",
    ),
    "fit_failed": Kind("an earlier fit stands in", "look at recent data; `exclude` what is wrong"),
    "expert_off": Kind("it cannot run on this machine", "install what the message names"),
    "fallback": Kind(
        "no expert answered",
        "tell those who use the forecast; look at the other alerts, and for flags in `events`",
    ),
    "vendor_far_off": Kind(
        "an external forecast pulls the mix far from the other experts",
        "check the vendor's file; if it is wrong, put the expert `asleep` meanwhile",
    ),
    "absurd_forecast": Kind(
        "the mix was far outside all outcomes on record, or missing, and was cut off or replaced",
        "read the reason, and look for wrong values in the recent data; `exclude` them",
    ),
    "sudden_change": Kind(
        "in the last week the load jumped, or its daily shape moved by hours, as it never did in "
        "the weeks before; the forecast follows it, and is `degraded`",
        "check the source's unit, meters and time zone; correct wrong values there, or `exclude` "
        "them. If the change is real, wait a week, or `trust` that week",
    ),
    "new_level": Kind(
        "the load has stayed under half or over twice its old level for five days, and the last "
        "days are repeated until the experts follow",
        "nothing, if the change is real; otherwise mend the source, and `exclude` those days",
    ),
    "large_adjustment": Kind(
        "an adjustment takes the median beyond `floor` or `ceiling`, or far outside all outcomes "
        "on record; the forecast has it, and is `degraded`",
        "check its size, sign and unit; if it is right, this clears when the outcomes follow",
    ),
    "unlearned_input": Kind(
        "an input has left the only value that it had in training, so no expert knows its effect",
        "state the effect with `gridchorus adjust`; it is learned at the next refit",
    ),
    "limit_likely": Kind(
        "the chance of passing a limit within the horizon is above its `alert_at`",
        "tell the control room; the series' page shows when. It clears when the chance falls",
    ),
    "member_missing": Kind(
        "a member of a total issued no forecast for the gate, so the total was forecast directly",
        "look at that member's alerts; if it is gone for good, take it out of `[totals]`",
    ),
    "coverage_drift": Kind(
        "over 14 days (84 for prices), the 90% interval held under 75% or over 99.5%",
        "look for a change in the data; it clears as the learners adapt",
    ),
    "skill_drift": Kind(
        "over those days the naive baseline did better (for prices, by 15%)",
        "check the inputs and the leaderboard",
    ),
    "delivery_failed": Kind("`[publish]` did not succeed", "mend the destination; nothing is lost"),
    "delivery_refused": Kind(
        "the receiver refused a forecast for its content, so it is parked, and later ones go on",
        "mend the receiver and run `gridchorus redeliver SERIES`, or give the forecast up with "
        "`--drop`",
    ),
    "step_failed": Kind(
        "evaluation, explanation, delivery or the watch on the sources raised",
        "read the message; the next run makes up for it",
    ),
    "store_unreadable": Kind(
        "the state is damaged, or from a newer release", "run the series once, or upgrade"
    ),
    "store_damaged": Kind(
        "files of the store are lost or damaged",
        "run `gridchorus verify --repair`, or restore them from a backup",
    ),
    "file_set_aside": Kind(
        "a run found a damaged file, moved it to the series' `_damaged` folder, and made again "
        "what it could. This clears after a day",
        "check the disk, and run `gridchorus verify`",
    ),
}

NOTES = {
    "stale_target": Kind(
        "an outcome that was due is late or flagged, so the forecast is `degraded`",
        "nothing, if it comes soon; otherwise `stale_feed` follows. If it is always late, set "
        "`delay`",
    ),
    "expert_waiting": Kind(
        "an expert sleeps until there is more history", "nothing, or add older data"
    ),
    "expert_without_data": Kind(
        "an expert sleeps because the recent values that it needs are missing",
        "mend the source, which has its own alert; the expert then wakes by itself",
    ),
    "short_history": Kind(
        "the horizon is over a week and the load has under two years of history, so growth, and "
        "perhaps whole seasons, are unknown",
        "add older load if there is any; older weather helps too",
    ),
    "short_input": Kind(
        "an input has far less history than the load, so the experts make little or no use of it",
        "add its older values; otherwise it clears at a refit, once there are enough",
    ),
    "constant_input": Kind(
        "an input has never varied in training, so the experts cannot learn its effect",
        "add history in which it varies, or use `gridchorus adjust` when it does",
    ),
    "unseen_kind_of_day": Kind(
        "a kind of `[calendar] days` lies ahead, and the history has none of it",
        "list its past dates too, or state its effect with `gridchorus adjust`",
    ),
    "station_bridged": Kind(
        "some stations of an input are flagged or gone, and the others stand in for them",
        "mend the station, or take it out of the settings",
    ),
    "bad_cell": Kind("a cell of a source cannot be read, and counts as a gap", "correct the cell"),
    "assumption": Kind(
        "a source could be read in more than one way, and one was chosen",
        "check the choice, and state it in the series file",
    ),
}
"""These are on record, but are sent to nobody."""

KINDS = ALERTS | NOTES


def remedy_for(kind: str) -> str:
    """Empty for a kind that only a newer release knows."""
    return KINDS[kind].remedy if kind in KINDS else ""
