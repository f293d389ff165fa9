"""Tomorrow's offer, and the offers of a backtest."""
