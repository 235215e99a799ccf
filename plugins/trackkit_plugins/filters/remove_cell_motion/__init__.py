"""Takes out the shift and turn of the cells that hold the spots."""

from trackkit_plugins.filters.remove_cell_motion.filter import RemoveCellMotion

__all__ = ["RemoveCellMotion"]
