"""`restable control --arm` against 100 local plants, a fifth of each kind, which this process serves.

Usage: python benchmarks/control_cycles.py [SECONDS]
"""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from measure import restable

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plant_servers import KINDS, portfolio_of

seconds = int(sys.argv[1]) if sys.argv[1:] else 300
with ExitStack() as stack:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    plants = [stack.enter_context(kind()) for kind in KINDS * 20]
    (folder / "p.yaml").write_text(yaml.safe_dump(portfolio_of(plants, lead_in="3s")))
    times = pd.date_range("2025-01-01", periods=seconds, freq="s", tz="UTC")
    signal = pd.DataFrame({"time": times, "setpoint_mw": 100 * np.sin(np.arange(seconds) / 50)})
    signal.to_csv(folder / "s.csv", index=False)
    flags = ["--node", "area/a", "--product", "afrr", "--band-mw", 100, "--signal", folder / "s.csv", "--arm"]
    run = restable("control", folder / "p.yaml", *flags)
    print(*(line for line in run.output.splitlines() if "cycles" in line or "quality" in line), sep="\n")
    print(
        f"{run}; {run.cpu_seconds / seconds:.2f} s of CPU a cycle; {sum(each.enable for each in plants)} left limited"
    )
