"""`kgram --help` against `python -c "import aiohttp"`."""

import sys
from statistics import median

from benchmarks.commands import KGRAM, cost
from benchmarks.report import ms

if __name__ == "__main__":
    pairs = [(cost([*KGRAM, "--help"]), cost([sys.executable, "-c", "import aiohttp"])) for _ in range(11)]
    ours, theirs = (median(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
    print(f"kgram --help {ms(ours)} ms, import aiohttp {ms(theirs)} ms, ratio {ours / theirs:.2f}")
