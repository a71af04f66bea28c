"""delta-rs as the other engine. Each line of input is [action, table folder], and gets one line of JSON."""
import json
import pathlib
import sys

import deltalake


def clean_log(table, folder):
    """What log retention does in time: only a checkpoint and the newest commit are left."""
    table.create_checkpoint()
    for file in pathlib.Path(folder, "_delta_log").glob("0*"):
        if int(file.name[:20]) < table.version():
            file.unlink()


def rows(table, _):
    data = table.to_pyarrow_table(engine="datafusion").to_pylist()
    return sorted(json.dumps(row, default=str, sort_keys=True, ensure_ascii=False) for row in data)


ACTIONS = {
    "compact": lambda table, _: table.optimize.compact()["numFilesAdded"],
    "z-order": lambda table, _: table.optimize.z_order([table.schema().fields[0].name])["numFilesAdded"],
    "vacuum": lambda table, _: table.vacuum(0, dry_run=False, enforce_retention_duration=False, full=True),
    "checkpoint": lambda table, _: table.create_checkpoint(),
    "clean log": clean_log,
    "allow removal": lambda table, _: table.alter.set_table_properties({"delta.appendOnly": "false"}),
    "delete first id": lambda table, _: table.delete("id = 1")["num_deleted_rows"],
    "delete id 7": lambda table, _: table.delete("id = 7")["num_deleted_rows"],
    "update id 7": lambda table, _: table.update({"id": "8"}, predicate="id = 7")["num_updated_rows"],
    "rows": rows,
}

for line in sys.stdin:
    action, folder = json.loads(line)
    try:
        exists = any(pathlib.Path(folder, "_delta_log").glob("*.json"))
        answer = {"value": ACTIONS[action](deltalake.DeltaTable(folder), folder) if exists else None}
    except Exception as error:
        answer = {"error": f"{action} {folder}: {error}"}
    print(json.dumps(answer), flush=True)
