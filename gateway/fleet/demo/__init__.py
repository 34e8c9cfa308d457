"""The dispatcher and five model buildings, through one event."""
