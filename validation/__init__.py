"""Our figures beside the published ones. ``python -m validation`` writes docs/validation.md."""
