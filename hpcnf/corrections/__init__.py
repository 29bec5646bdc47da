"""Corrections of the samples, made before the transform."""
