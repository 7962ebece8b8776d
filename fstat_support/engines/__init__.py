"""The two search engines, and what they share."""
