"""Draws crossings for so many minutes, from a first seed on. With 0 minutes it checks that seed."""

import itertools
import logging
import random
import sys
import time
import traceback
import warnings

import asynclip as al
from crossings.draw import draw
from crossings.ways import check

minutes = float(sys.argv[1])
first = int(sys.argv[2]) if len(sys.argv) > 2 else random.randrange(10**9)
warnings.simplefilter("ignore", al.AsynclipWarning)
logging.getLogger("asynclip").setLevel(logging.ERROR)
end, wrong = time.monotonic() + 60 * minutes, []
for seed in itertools.count(first):
    try:
        check(draw(seed))
    except Exception:
        wrong.append(seed)
        print(f"\n{draw(seed)}\n{traceback.format_exc()}", flush=True)
    if time.monotonic() > end:
        break
print(
    f"Seeds {first} to {seed}: {seed + 1 - first - len(wrong)} passed, {len(wrong)} failed {wrong}"
)
sys.exit(bool(wrong))
