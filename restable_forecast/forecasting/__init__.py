"""The engine: one job from stored inputs to result tables. `graph` has the order of its steps."""
