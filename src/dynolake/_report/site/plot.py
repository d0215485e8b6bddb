"""The earlier place of the traces page, until its last importer has switched."""

from dynolake._report.site.traces import plot_data, traces_page

__all__ = ["plot_data", "traces_page"]
