"""The 13-plant backtest beside the plain script, one after the other.

Usage: python benchmarks/against_plain_forest.py [MODEL...]
"""

import sys
import tempfile
from pathlib import Path

from measure import CASES, backtest, measure

plain = measure(Path(__file__).with_name("plain_forest.py"), CASES["vpp"][0])
print(f"plain script: {plain}; {plain.output.strip()}")
for model in sys.argv[1:] or ["stack", "qrf"]:
    with tempfile.TemporaryDirectory() as folder:
        run, scores = backtest(*CASES["vpp"], Path(folder), "--model", model)
    grid = scores[model]["area/grid"]
    figures = grid.filter(regex=r"^(nrmse|pinball|below_q0.0+1|.*_reserve_(mean|failed_blocks(_n1)?))$")
    print(f"{model}: {run}, {run.seconds / plain.seconds:.2f} of the plain script's time; {figures.round(5).to_dict()}")
