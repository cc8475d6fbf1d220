"""Read every public table with Spark, and compare each value with what pyarrow reads.

It needs Java 17, and pyspark in any Python, which is named here:

    python benchmarks/safety/spark.py /path/to/python-with-pyspark
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.parquet as pq

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import command, markdown

from gridchorus.storage.layout import PUBLIC

# Spark writes back what it read, so that the two Pythons share nothing but files.
READ_WITH_SPARK = """
import sys
from pyspark.sql import SparkSession

series, copies, *tables = sys.argv[1:]
spark = (
    SparkSession.builder.master("local[1]")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.ui.enabled", "false")
    .config("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS")
    .getOrCreate()
)
spark.sparkContext.setLogLevel("OFF")
print("Spark", spark.version)
for table in tables:
    try:
        spark.read.parquet(f"{series}/{table}").write.parquet(f"{copies}/{table}")
    except Exception as error:
        print(table, "failed:", str(error)[:300])
"""


def same_values(ours, theirs):
    if not list(theirs.glob("*.parquet")):
        return False
    expected = pq.read_table(ours, partitioning=None)
    found = pq.read_table(theirs).select(expected.column_names).cast(expected.schema)
    order = [(name, "ascending") for name in expected.column_names]
    return found.sort_by(order).to_pandas().equals(expected.sort_by(order).to_pandas())


def main(spark_python):
    with tempfile.TemporaryDirectory() as folder:
        store, copies = Path(folder, "store"), Path(folder, "copies")
        command("demo", "--direct", "--store", store)
        series = store / "demo_load"
        tables = [name for name in PUBLIC if (series / name).is_dir()]
        subprocess.run(
            [spark_python, "-c", READ_WITH_SPARK, series, copies, *tables],
            env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": spark_python},
            cwd=folder,
            check=True,
        )
        rows = [
            (name, len(pq.read_table(series / name)), same_values(series / name, copies / name))
            for name in tables
        ]
    print(markdown(["table", "rows", "Spark reads the same values"], rows))
    return 0 if all(same for *_, same in rows) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
