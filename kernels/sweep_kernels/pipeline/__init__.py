"""A batch's way from driver to driver."""
