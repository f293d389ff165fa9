"""Whether the promised reserve was there."""

from datetime import timedelta

import numpy as np
import pandas as pd

TOLERANCE_MW = 1e-6  # the precision of the result files


def reserve_scores(blocks: pd.DataFrame, node: pd.DataFrame, capacity: float, step: timedelta) -> dict[str, float]:
    """Scores of one method's blocks (start, end, reserve_mw), against `Observations.of` their node."""
    lengths = ((blocks.end - blocks.start) // step).to_numpy()
    block = np.repeat(np.arange(len(blocks)), lengths)
    position = np.arange(len(block)) - np.repeat(lengths.cumsum() - lengths, lengths)
    observed = node.reindex(pd.DatetimeIndex(blocks.start)[block] + position * pd.Timedelta(step))
    power, band = observed.power.to_numpy(), blocks.reserve_mw.to_numpy()[block]
    steps = pd.DataFrame(
        {
            "block": block,
            "band": band,
            "short": band > power + TOLERANCE_MW,
            "short_n1": band > power - observed.largest.to_numpy() + TOLERANCE_MW,
        }
    )
    measured = ~np.isnan(power)
    scored = steps[measured & ~observed.flagged.to_numpy(dtype=bool)]
    by_block = scored.groupby("block").max()
    return {
        "mean": scored.band.mean() / capacity,
        "availability": 1 - scored.short.mean(),
        "availability_all_hours": 1 - steps.short[measured].mean(),
        "under_fulfilment": scored.short.mean(),
        "failed_blocks": by_block.short.mean(),
        "failed_offered_blocks": by_block.short[by_block.band > 0].mean(),
        "failed_blocks_n1": by_block.short_n1.mean(),
    }
