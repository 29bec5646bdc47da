"""The transform of a whole or partial sphere by plane-wave synthesis (Schoessow)."""
