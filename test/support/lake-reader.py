# For each lake named on standard input, prints what delta-rs sees in it: every table's live files, and a row count
# and a digest for each partition.
import hashlib, json, os, pathlib, sys
import deltalake


def read(folder):
    table = deltalake.DeltaTable(folder)
    columns = table.metadata().partition_columns
    partitions = {}
    for row in table.to_pyarrow_table(engine="datafusion").to_pylist():
        partitions.setdefault(str(row[columns[0]]) if columns else "", []).append(repr(row))
    digest = lambda rows: f"{len(rows)} rows {hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()[:12]}"
    return {"files": table.file_uris(), "partitions": {key: digest(rows) for key, rows in partitions.items()}}


for line in sys.stdin:
    lake = pathlib.Path(line.rstrip("\n"))
    try:
        folders = [first.parent.parent for first in lake.glob(f"*/*/*/_delta_log/{0:020}.json")]
        answer = {"tables": {str(folder.relative_to(lake)): read(str(folder)) for folder in folders}}
    except Exception as error:
        answer = {"error": repr(error)}
    print(json.dumps(answer), flush=True)
os._exit(0)  # The readers' threads can abort a normal exit.
