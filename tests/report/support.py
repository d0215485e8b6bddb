"""A lab of awkward tests (all simulated or from the demo), and a reader of pages."""

import json
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import polars as pl

from dynolake._lake.publication.signing import sign
from dynolake._report.pages.report import report_page
from dynolake._report.records import open_warehouse
from dynolake._report.studies.comparison import Comparison
from tests.support.simulated_lab import ENGINES, Cell, write_lab
from tests.support.transient import ANALYZER_HEADERS, FLOW_HEADERS, SETTINGS, Transient

ODD_ID = '=Ю "it\'s" <i>$x_{$ 試験'
ODD_CHANNEL = "T <img src=x> turbine"
ODD_LABEL = '=HYPERLINK("https://example.org","<b>$\\frac$ 試験</b>")'


def write_steps(lab, test_id):
    """Three 60 s modes at 1 Hz, whose NOx is over range on lines 52 to 54."""
    points = Transient(600).readings(np.array([40.0, 200.0, 420.0]))
    headers, random = FLOW_HEADERS | ANALYZER_HEADERS, np.random.default_rng(0)
    lines = [",".join(["time [s]", "mode", *headers.values()])]
    for second in range(180):
        row = {key: points[key][second // 60] * random.normal(1, 0.002) for key in headers}
        cells = {key: f"{value:.6g}" for key, value in row.items()}
        if 50 <= second <= 52:
            cells["nox"] = "OVR"
        lines.append(",".join([str(second), str(second // 60 + 1), *cells.values()]))
    lab.write(f"{test_id}/log.csv", "\n".join(lines) + "\n")
    lab.write(f"{test_id}/test.toml", f"weights = [0.5, 0.3, 0.2]\n{SETTINGS}")


def build_troubled(lab):
    write_steps(lab, "steps")
    for test_id in ("no-fuel", "revised", ODD_ID):
        lab.add(test_id)
    labels = f'engine = {json.dumps(ODD_LABEL)}\ncell = "<r><t>cell</t></r>"\nprocedure'
    lab.edit(f"{ODD_ID}/test.toml", "procedure", labels)
    lab.run()
    lab.edit("no-fuel/test.toml", "[fuel]\nh_c = 1.75", "")
    lab.edit("revised/test.toml", "3.0343 g/kg", "6 g/kg")
    lab.run()
    return lab


def write_esc(lab, test_id, settings="", cell=None, engine=ENGINES["cell-1"][0], **factors):
    """An ESC without scatter in the engine, so that two differ only by `factors` and the cell."""
    log = (cell or Cell(np.random.default_rng(1))).log(
        engine.modes(np.random.default_rng(0)), **factors
    )
    log = log.with_row_index("mode", 1).with_columns(
        (150 + pl.col(FLOW_HEADERS["torque"]) / 4).alias("T exhaust [degC]"),
        (pl.col(ANALYZER_HEADERS["nox"]) * 10).alias("upstream [ppm dry]"),
        pl.lit("fine").alias("remark"),
    )
    lab.write(f"{test_id}/log.csv", log.write_csv(float_precision=5))
    lab.write(f"{test_id}/test.toml", f"{settings}\n{engine.settings}")
    return log


def write_purged(lab, test_id, settings=""):
    """300 s at 10 Hz with a channel of the lab's own. The probe is purged from 100 s to 110 s,
    which is excluded, and the fuel meter reads three times too much from 200 s to 205 s."""
    lab.add_transient(test_id, 300)
    time, fuel = pl.first(), pl.col(FLOW_HEADERS["fuel_flow"])
    flows = pl.read_csv(lab.inbox / test_id / "flow.csv").with_columns(
        fuel * pl.when(time.is_between(200, 205)).then(3).otherwise(1),
        (300 + time).alias(ODD_CHANNEL + " [degC]"),
    )
    lab.write(f"{test_id}/flow.csv", flows.write_csv())
    excluded = '[[series.exclude]]\nstart = "100 s"\nend = "110 s"\nreason = "Probe <purge>"\n'
    lab.write(f"{test_id}/test.toml", f"{settings}\n{SETTINGS}{excluded}")


def signed(lab, test_id, by="A. Signer", note=""):
    sign(lab.lake, test_id, by, note)


def build_week(lab, tests=70):
    """The simulated lab, and what its engineers did in that week. Gives the ids by trouble."""
    troubles = write_lab(lab.inbox, tests)
    labels = "tags.simulated = true\ntested_at = 2026-03-08 21:00:00"
    write_purged(lab, "rig/purged", f"{labels}\nlimits = {{ nox = 20 }}")
    accepted = 'accept.carbon_balance = "Air meter <known> low"'
    write_esc(lab, "rig/accepted", f"{labels}\n{accepted}", air_flow=0.93)
    write_esc(
        lab,
        "rig/scr",
        f'{labels}\nparts.engine_out.channels.nox.column = "upstream [ppm dry]"',
        nox=0.1,
    )
    write_esc(lab, "rig/over", labels, nox=1.5)
    write_esc(lab, "rig/signed", labels)
    write_esc(lab, "rig/resigned", labels)
    log = write_esc(lab, "rig/alone", labels)
    kept = [FLOW_HEADERS[key] for key in ("speed", "torque")]
    lab.write("rig/alone/log.csv", log.select("mode", *kept).write_csv())
    lab.write("rig/alone/test.toml", f"{labels}\n{SETTINGS}")
    lab.run()
    signed(lab, "rig/signed", "A. <Signer>", "For the customer")
    signed(lab, "rig/resigned")
    write_esc(lab, "rig/resigned", labels, nox=1.05)
    lab.run()
    return troubles


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.links, self.rows, self._words = html, [], [], [], []
        self._row = None
        self.feed(re.sub(r"<style>.*?</style>", "", html, flags=re.S))
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]
        if tag == "tr":
            self._row = []
        elif tag in ("td", "th"):
            self._row.append("")
        if tag not in ("b", "code", "a", "span"):
            self._words.append(" ")

    def handle_endtag(self, tag):
        if tag == "tr":
            self.rows.append([" ".join(cell.split()) for cell in self._row])
            self._row = None

    def handle_data(self, data):
        self._words.append(data)
        if self._row:
            self._row[-1] += data

    def section(self, name):
        return Page(re.search(rf'<section id="{name}".*?</section>', self.html, re.S)[0])


def report_of(lab, test_id):
    with open_warehouse(lab.lake) as warehouse:
        return Page(report_page(warehouse.record(test_id)))


def compared(lab, first, second):
    """The rows of a comparison, the channels whose gains cancel, and its notes."""
    with open_warehouse(lab.lake) as warehouse:
        comparison = Comparison([warehouse.record(first)], [warehouse.record(second)])
        notes = [*comparison.method_notes()]
        return SimpleNamespace(rows=comparison.rows, gains=comparison.shared_channels, notes=notes)
