"""Facts about a portfolio: its nodes, its calendar, which plants are in service, and where the sun stands."""
