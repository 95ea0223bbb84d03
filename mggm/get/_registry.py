"""The registry of tables."""

from mggm._store.tables import register as register
