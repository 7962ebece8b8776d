"""Figures, tables and widgets for the notebooks. They change with the notebooks, and are no public interface."""
