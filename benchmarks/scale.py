"""Time, memory and disk space of `plml inspect` as the number of files grows.

python benchmarks/scale.py --photographs 50 300 --crops 2000 10000
"""

import argparse
import tempfile
from pathlib import Path

from measure import run_inspect, write_crops, write_photographs

from plml.survey.store import STORE_FILE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--photographs", type=int, nargs="*", default=[10, 40], metavar="N")
    parser.add_argument("--crops", type=int, nargs="*", default=[1000, 4000], metavar="N")
    arguments = parser.parse_args()
    kinds = (
        ("photographs", write_photographs, arguments.photographs, ()),
        ("thermal crops", write_crops, arguments.crops, ("--modality", "ir", "--kind", "module")),
    )
    print("| Files | Seconds | ms a file | Peak memory, MB | Store, kB a file | All output, kB a file |")
    print("|---|---|---|---|---|---|")
    for kind, write, counts, flags in kinds:
        for count in counts:
            with tempfile.TemporaryDirectory() as scratch:
                folder, out = Path(scratch, "images"), Path(scratch, "out")
                write(folder, count)
                seconds, megabytes = run_inspect(folder, out, flags)
                store_kb = (out / STORE_FILE).stat().st_size / 1000 / count
                all_kb = sum(file.stat().st_size for file in out.rglob("*")) / 1000 / count
            print(
                f"| {count:,} {kind} | {seconds:.1f} | {seconds * 1000 / count:.1f} | {megabytes:.0f} "
                f"| {store_kb:.1f} | {all_kb:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
