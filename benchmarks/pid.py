"""PID on the real ELPV modules, on the same through other cameras, and on simulated modules.

python benchmarks/pid.py [--model FOLDER] [--cameras 30] [--simulated 900] [--test]
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from plml.classify.pid import PidModel, load_pid_model, pid_probabilities
from plml.simulate.elpv import PID_MODULES, elpv_modules
from plml.simulate.pid import TILE_PX, cut_in_half, rephotograph
from plml.train.models.pid import CASES, examples

UNSEEN_SEED = 1000  # training and its validation use 0 and 1


def share(flags: list[bool]) -> str:
    interval = binomtest(int(sum(flags)), len(flags)).proportion_ci(method="wilson")
    return f"{sum(flags)} of {len(flags)}, {np.mean(flags):.1%} ({interval.low:.1%} to {interval.high:.1%})"


def real_modules(model: PidModel, cameras: int) -> None:
    rng = np.random.default_rng(UNSEEN_SEED)
    published: dict[bool, list[float]] = {True: [], False: []}
    again: dict[bool, list[bool]] = {True: [], False: []}
    cpu_ms = []
    for module in elpv_modules("train", "val"):
        pid, tiles = module.number in PID_MODULES, module.tiles()
        start = time.process_time()
        published[pid].append(pid_probabilities(tiles, model=model)[1])
        cpu_ms.append(1000 * (time.process_time() - start))
        small = module.tiles(TILE_PX).astype(np.float32)
        for camera in range(cameras):
            seen = rephotograph(rng, cut_in_half(small) if camera % 3 == 0 else small)
            turned = np.rot90(np.rot90(seen, camera), camera, axes=(2, 3))
            again[pid].append(pid_probabilities(turned, model=model)[1] >= 0.5)
    for pid, name in ((True, "with the PID pattern"), (False, "without")):
        p = np.array(published[pid])
        print(f"real, {name}: flagged {share(list(p >= 0.5))}; p_pid {p.min():.3f} to {p.max():.3f}")
        print(f"  through simulated cameras: flagged {share(again[pid])}")
    print(f"{np.median(cpu_ms):.1f} ms of CPU a module")


def held_out_modules(model: PidModel) -> None:
    """ELPV's `test` modules have no public PID label, so only the calls are counted."""
    p = np.array([pid_probabilities(module.tiles(), model=model)[1] for module in elpv_modules("test")])
    print(f"test: flagged {share(list(p >= 0.5))}; p_pid {np.sort(p).round(3).tolist()}")


def simulated_modules(model: PidModel, count: int) -> None:
    flagged: dict[str, list[bool]] = {case: [] for case in CASES}
    truth, calls = [], []
    for module in examples("val", count, UNSEEN_SEED):
        p_cell, p_module = pid_probabilities(module.tiles, model=model)
        flagged[module.case].append(p_module >= 0.5)
        truth += list((module.darkened & module.pid).ravel())
        calls += list(p_cell.ravel() >= 0.5)
    for case, flags in flagged.items():
        print(f"simulated {case:14} flagged {share(flags)}")
    recall, precision = np.compress(truth, calls).mean(), np.compress(calls, truth).mean()
    print(f"simulated cells: recall {recall:.1%} of {sum(truth)}, precision {precision:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a folder with pid.json, in place of the shipped one")
    parser.add_argument("--cameras", type=int, default=30, help="for each real module")
    parser.add_argument("--simulated", type=int, default=900, help="modules, made from ELPV val cells")
    parser.add_argument("--test", action="store_true", help="only the test modules: once for each model")
    options = parser.parse_args()
    model = load_pid_model(options.model) if options.model else load_pid_model()
    if options.test:
        held_out_modules(model)
        return
    real_modules(model, options.cameras)
    simulated_modules(model, options.simulated)


if __name__ == "__main__":
    main()
