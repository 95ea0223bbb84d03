"""Passes over samples that are too many to hold: what a subsample taught is applied to all."""
