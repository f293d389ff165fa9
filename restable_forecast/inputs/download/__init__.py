"""Weather runs, fetched from the services that publish them."""
