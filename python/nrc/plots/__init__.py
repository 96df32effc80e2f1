"""Pictures, drawn straight to files so that no display is needed."""
