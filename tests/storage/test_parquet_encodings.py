"""The public tables use only what Spark reads. benchmarks/safety/spark.py tries Spark itself."""

import pyarrow.parquet as pq
from helpers import CHEAP, prices

from gridchorus.storage.layout import PUBLIC

SPARK_READS = {"PLAIN", "RLE", "RLE_DICTIONARY"}


def test_every_public_table_has_encodings_that_spark_reads(site):
    too_short = '[[experts]]\nkind = "boosting"\nwindow = "1w"'  # it sleeps, which is an event
    site.configure(rest=CHEAP + too_short + "\n[limits]\ncable = 100")
    site.backfill("2024-03-01", "2024-03-02")
    site.deliver(prices()).series.write_text(
        'name = "eua"\nkind = "price"\ntime_zone = "UTC"\nstep = "trading_day"\n'
        'target = { path = "data.csv", column = "price" }\nposition = { size = 1 }\n'
        'schedule = { at = "18:00", horizon = 1 }\nexperts = [{ kind = "smoothing" }]\n'
    )
    site.backfill("2024-03-01", "2024-03-02")
    for table in PUBLIC:
        files = list(site.store.glob(f"*/{table}/**/*.parquet"))
        assert files, table
        for file in files:
            group = pq.read_metadata(file).row_group(0)
            for column in map(group.column, range(group.num_columns)):
                assert set(column.encodings) <= SPARK_READS, (table, column.path_in_schema)
