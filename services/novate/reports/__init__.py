"""Members' reports: declarations over the views, their formats, and publishing them on time."""
