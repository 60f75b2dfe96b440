"""A case while it is being edited, and the edits. Nothing here knows about the browser."""
