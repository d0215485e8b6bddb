"""The page of a plot of any variable against any other."""

from collections.abc import Mapping

from dynolake._lake.storage.layout import LakeError
from dynolake._report.addresses import pages_url
from dynolake._report.charts.drawing import inline_svg
from dynolake._report.charts.plot import plot_picture
from dynolake._report.pages.rendering import Site, render
from dynolake._report.studies.points import Plot, PlotTests, plot_of

PLOT_FORMATS = {"png": "image/png", "svg": "image/svg+xml", "html": "text/html", "csv": "text/csv"}
"""The files that a plot can be saved as, with their media types."""


def plot_file(plot: Plot, file_format: str, site_url: str | None = None) -> bytes:
    """Return a plot as a file of one of `PLOT_FORMATS`. Its points link to the lab's pages."""
    site_url = site_url or pages_url()
    if file_format == "csv":
        return plot.as_csv().encode(errors="backslashreplace")
    if file_format == "html":
        svg = inline_svg(plot_picture(plot, "svg", site_url))
        return render("plot.html", None, plot=plot, svg=svg).encode(errors="backslashreplace")
    return plot_picture(plot, file_format, site_url)


def plot_page(tests: PlotTests, names: Mapping[str, str], site: Site) -> str:
    """Return the site's page: a form with the names `x`, `y` and `color`, and their plot.

    A name or glob that gives no plot keeps the form, with the reason under it.
    """
    plot, svg, problem, offered = None, "", "", []
    try:
        offered = tests.offered_variables()
        plot = plot_of(tests, names["x"], names["y"], names["color"])
        svg = inline_svg(plot_picture(plot, "svg"))
    except LakeError as error:
        problem = str(error)
    form = {"names": names, "globs": tests.globs, "offered": offered, "formats": PLOT_FORMATS}
    return render("plot.html", site, plot=plot, svg=svg, problem=problem, **form)
