"""Priors, denoisers, schedules, models and state evolution. Nothing here touches a matrix."""
