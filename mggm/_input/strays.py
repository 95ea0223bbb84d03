"""Moved to `extraneous`."""

from mggm._input.extraneous import doubts as doubts
