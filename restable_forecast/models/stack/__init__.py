"""`stack`, in the order of its stages:

1. `expected`: each plant's expected output, from the predictors of `inputs`.
2. `spread`: quantiles around it, which make a `PlantForecast`.
3. `listening`: the plant's health and `drift` at the issue time, which make what was `heard`.
4. `node`: a node's quantiles, from the `sums` over its plants.
5. `tail`: its lowest quantiles, and the band that holds through a block.

`fleet` runs the first three, once for all nodes. `intraday` corrects a node by its last measurements.
"""
