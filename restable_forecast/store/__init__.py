"""The Parquet store: inputs, what was known of them at an instant, trained models and issued forecasts."""
