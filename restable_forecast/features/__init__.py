"""Predictors: what a model may know about each step."""
