"""Daily operation: the issue and its record, the outbox, test windows, status and alerts."""
