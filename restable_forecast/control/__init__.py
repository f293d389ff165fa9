"""Deliver reserve: the loop, simulated plants to rehearse it on, and a driver for each protocol."""
