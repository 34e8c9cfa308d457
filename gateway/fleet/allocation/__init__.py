"""Dividing a total in kW among the sites, and keeping it delivered."""
