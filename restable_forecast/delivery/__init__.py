"""Judge what a pool delivered, second by second (REstable report, 2 and 3; Strahlhoff et al.; FutureFlow)."""
