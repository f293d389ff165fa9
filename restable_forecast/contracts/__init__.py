"""What all rooms agree on: table schemas, quantile levels and weather variables."""
