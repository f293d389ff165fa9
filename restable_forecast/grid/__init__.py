"""A small model that stands in for a whole feeder in fault studies (REstable report, 4.1)."""
