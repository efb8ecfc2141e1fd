"""The calibration study. Each part returns Markdown blocks for ``docs/calibration.md``, by name."""
