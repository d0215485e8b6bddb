"""A client that fills in and sends the site's forms as a browser would, to a server of its own."""

import http.client
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from html.parser import HTMLParser
from urllib.parse import urlencode, urlsplit

from dynolake._editing.reruns import Reruns
from dynolake._report.addresses import address
from dynolake._report.site.editing import Editor
from dynolake._report.site.server import serving
from tests.report.support import Page

# Simulated: the five modes of the walk-through's generator set.
EXPORT = """\
Mode;Speed [rpm];Torque [Nm];Fuel;Air flow [kg/h];CO2 [%];CO [ppm];NOx [ppm]
1;1502;640,2;21,45;559,1;8,42;82,8;426,9
2;1501;479,5;16,55;492,9;7,35;77,4;346,3
3;1502;319,6;11,77;424,9;6,03;92,6;261,7
4;1498;157,6;6,84;357,9;4,14;118,3;164,0
5;1502;65,8;4,08;316,6;2,78;116,1;103,7
"""
SETTINGS = """\
# Prüfstand 2
cycle = "D2"  # agreed with the customer
limits = { nox = 4.0 }
basis = "dry"
constants.humidity = "7.8 g/kg"
channels.fuel_flow = { column = "Fuel", unit = "kg/h" }

[fuel]
preset = "diesel"
"""


def add_genset(lab, test_id="genset", settings=SETTINGS):
    lab.write(f"{test_id}/export.csv", EXPORT)
    return lab.write(f"{test_id}/test.toml", settings)


@dataclass
class Input:
    name: str
    value: str
    label: str
    is_sent: bool = True
    options: list = field(default_factory=list)


class Forms(HTMLParser):
    """The inputs of each form of a page, by its action."""

    def __init__(self, html):
        super().__init__()
        self.by_action, self._inputs, self._open = {}, [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self._inputs = self.by_action.setdefault(given.get("action"), [])
        elif tag in ("input", "select", "textarea") and "name" in given:
            is_sent = given.get("type") not in ("checkbox", "radio") or "checked" in given
            self._inputs.append(
                Input(given["name"], given.get("value", ""), given.get("aria-label"), is_sent)
            )
            self._open = tag if tag == "textarea" else None
        elif tag == "option" and "selected" in given:
            self._inputs[-1].value = given["value"]

    def handle_data(self, data):
        if self._open:
            self._inputs[-1].value, self._open = data.removeprefix("\n"), None


@dataclass
class Screen:
    """One page as the client sees it."""

    url: str
    path: str
    status: int
    page: Page

    def __post_init__(self):
        self.text, self.forms = self.page.text, Forms(self.page.html).by_action

    @property
    def can_save(self):
        return 'name="save"' in self.page.html

    def value(self, label):
        return next(each.value for each in self.forms["/edit"] if each.label == label)

    def fill(self, values, action="/edit"):
        """Type into the first input that has each label or name."""
        for label, value in values.items():
            inputs = (each for each in self.forms[action] if label in (each.label, each.name))
            found = next(inputs)
            found.value, found.is_sent = value, True
        return self

    def tick(self, start, is_on=True):
        """Tick the box whose name and value start so."""
        inputs = self.forms["/edit"]
        next(i for i in inputs if f"{i.name}={i.value}".startswith(start)).is_sent = is_on
        return self

    def submit(self, action="/edit", extra=(), **headers):
        inputs = [each for each in self.forms[action] if each.is_sent]
        pairs = [(each.name, each.value.replace("\n", "\r\n")) for each in inputs]
        body = urlencode([*pairs, *extra])
        return visit(self.url, action, "POST", body, **{"Origin": self.url} | headers)

    def save(self):
        return self.submit(extra=[("save", "")])


def visit(url, path, method="GET", body=None, *, wait=True, **headers):
    """Follow redirects, and wait on a progress page until its run has ended."""
    while True:
        connection = http.client.HTTPConnection(urlsplit(url).netloc)
        try:
            connection.request(method, path, body, {k: v for k, v in headers.items() if v})
            reply = connection.getresponse()
            html = reply.read().decode()
        finally:
            connection.close()
        if reply.status == 303:
            path, method, body = reply.headers["Location"].partition("#")[0], "GET", None
        elif wait and 'http-equiv="refresh"' in html:
            time.sleep(0.1)
        else:
            return Screen(url, path, reply.status, Page(html))


def form_of(url, test_id="genset"):
    return visit(url, address("edit", test=test_id))


@contextmanager
def editing(lab, run_job=None):
    """Serve with --edit. Unless told otherwise, a run is the job's work without Dagster."""
    reruns = Reruns(run_job or (lambda test_ids, _: lab.run(*test_ids)))
    with serving(lab.lake.create(), 0, editor=Editor(lab.lake, lab.inbox, reruns)) as url:
        yield url
