"""The files that a study leaves in its folder."""

FORMATS = ("pdf", "svg", "png")
