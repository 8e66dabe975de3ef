"""The ranks' part of paper.py: mpiexec -n 8 python paper_balance.py POINTS ETA...

Prints, for each eta, every rank's direct pairs on a galaxy shared out in equal counts.
"""

import json
import sys

from teams import WORLD, one_cloud, say

import dafmm

points = one_cloud("galaxy", int(sys.argv[1]), WORLD)
counts = []
for eta in map(float, sys.argv[2:]):
    # The classic scheme's pairs do not depend on the order, so the cheapest will do.
    given = {"scheme": "classic", "theta": 0.5, "eta": eta, "levels": 3, "order": 1}
    stats = dafmm.solve(points, 1.0, comm=WORLD, **given).stats
    counts.append(WORLD.allgather(stats.direct_pairs))
say(json.dumps(counts))
