"""`stack`, in the order of its stages:

1. `expected`: each plant's expected output, from the predictors of `inputs`.
2. `spread`: quantiles around it. `fleet` runs both stages, once for all nodes, and hands on a `PlantForecast`.
3. `node`: a node's quantiles, from the `sums` over its plants.
4. `tail`: its lowest quantiles, and the band that holds through a block.
"""
