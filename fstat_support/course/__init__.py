"""Figures, tables and widgets for the notebooks. They change with them, and are no public interface."""
