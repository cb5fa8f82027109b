"""Chromosomes to schedules."""
