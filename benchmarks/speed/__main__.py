"""Prints the tables of docs/speed.md."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.speed import growth, music, radar, readers, records, rivals, service, wideband

PARTS = {
    "music": music.report,
    "rivals": rivals.report,
    "growth": growth.report,
    "recordings": growth.report_recordings,
    "wideband": wideband.report,
    "radar": radar.report,
    "records": records.report,
    "readers": readers.report,
    "service": service.report_requests,
    "start": service.report_starts,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
parser.add_argument("--only", action="append", choices=PARTS, help="a part to run; default: all")
with threadpool_limits(1):
    for name in parser.parse_args().only or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
