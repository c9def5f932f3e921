"""Views of what was refused, and of adjustments that need a second operator."""
