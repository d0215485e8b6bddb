"""`dynolake inspect --write`."""

import codecs
import re
import tomllib
from argparse import Namespace

import pytest

from dynolake import _chain
from dynolake._lake.inbox.scan import load_test
from dynolake._model.engine_test import EngineTest
from dynolake.pipelines.commands.inspect import _inspect
from tests.support.shared import FIELD_FILES, needs_field_files


def inspect(path, *, write=True):
    assert _inspect(None, Namespace(path=str(path), write=write)) == 0


def answered(text, truth=()):
    """Take the # from each question, and put in the true value where the proposal is not it."""

    def answer(match):
        key, value = match[1], dict(truth).get(match[1], match[2])
        return "" if value is None else f"{key} = {value}"

    return re.sub(r"(?m)^# ([^=\n]+) = (.*)$", answer, text)


def test_only_write_writes_and_it_keeps_the_files_encoding(tmp_path, capsys):
    (tmp_path / "log.csv").write_text("mode,CO\n1,0.05\n2,0.03\n")
    file, before = tmp_path / "Test.toml", '# Prüfstand\r\nbasis = "dry"\r\n'
    file.write_bytes(content := codecs.BOM_UTF16_LE + before.encode("utf-16-le"))
    inspect(tmp_path, write=False)
    assert file.read_bytes() == content
    inspect(tmp_path / "log.csv")
    after = file.read_bytes().decode("utf-16")
    assert after.endswith(before)
    assert '# channels.co.unit = "%"  # it reads 0.03 to 0.05\r\n' in after
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Test.toml", "log.csv"]
    assert "Added to" in capsys.readouterr().out


def test_nothing_is_written_into_a_multi_line_string(tmp_path):
    (tmp_path / "log.csv").write_text("mode,CO\n1,0.05\n2,0.03\n")
    note = "As set on the bench:\n[channels.co]\n[fuel]\n"
    (tmp_path / "test.toml").write_text(f'tags.note = """\n{note}"""\n')
    inspect(tmp_path)
    settings = tomllib.loads(answered((tmp_path / "test.toml").read_text()))
    assert (settings["tags"]["note"], settings["fuel"]) == (note, {"preset": "diesel"})


def test_an_invalid_setting_and_the_logs_questions_come_in_one_round(lab):
    lab.write("a/log.csv", "mode,CO2 [%]\n1,8.2\n2,7.1\n")
    lab.write("a/test.toml", 'max_power_kw = "much"\n')
    printed = lab.cli("inspect", lab.inbox / "a")
    assert (printed.code, "max_power_kw" in printed.err) == (2, True)
    assert '[channels.co2]\nbasis = "dry"' in printed.out


def test_a_later_stages_hold_is_written_too(tmp_path):
    rows = "mode,power [kW],fuel_flow [kg/h]\n1,60,13\n1,61,13\n"
    (tmp_path / "log.csv").write_text(rows)
    (tmp_path / "test.toml").write_text('kind = "modes"\n')
    inspect(tmp_path)
    assert '# series.repeated_modes = "average"' in (tmp_path / "test.toml").read_text()


# What each file's owner knows and no log says, by the folder's README.
GASES = ("co2", "co", "no", "no2", "ch4", "o2", "hcho", "hc", "nox")
WET = {f"channels.{gas}.basis": '"wet"' for gas in GASES}
PETROL = {"fuel.preset": '"gasoline"', "fuel.density_kg_l": "0.74"}
GARAGE = {"channels.hc.unit": '"ppmC6"'}
HEADLESS = '["load", "angle", "co [%]", "co2 [%]", "hc [ppmC6]", "o2 [%]", "nox [ppm]", "lambda"]'
FIELD_TESTS = [
    (["CFR_CH4_scheme.xls"], WET | {"fuel.preset": '"methane"'}, "nox_g_kwh", 23),
    (["Diesel_ManualData.xlsx"], GARAGE | {"channels.fuel_flow.unit": '"g/s"'}, "nox_g_h", 15),
    (["CompiledEmissions.csv"], GARAGE, "nox_g_kg_fuel", 55),
    (["emissions.txt"], {'files."emissions.txt".columns': HEADLESS}, "nox_g_kg_fuel", 15),
    (["SIM_FILE_001.AAA"], WET | PETROL, "co2_g_h", 1000),
    (
        ["20191122_172854_parSYNC-GasMOD_Data.csv", "CSVLog_20191122_160651.csv"],
        PETROL,
        "co2_g_h",
        4000,
    ),
    (["20191122_172854_parSYNC-GasMOD_Data.csv"], PETROL, "co2_g_kg_fuel", 3000),
    (["CSVLog_20191122_160651.csv"], PETROL, "fuel_kg_h", 9000),
    (["Report2_datasheet_79.xlsx"], {}, "bsfc_g_kwh", 4),
    (["testfile_oneminute.xls"], {}, "nox_g_kg_fuel", 61),
]


@needs_field_files
@pytest.mark.parametrize(
    ("names", "truth", "column", "least"), FIELD_TESTS, ids=lambda v: str(v)[:12]
)
def test_two_rounds_take_a_field_file_to_its_results(tmp_path, names, truth, column, least):
    for name in names:
        (tmp_path / name).write_bytes((FIELD_FILES / name).read_bytes())
    file = tmp_path / "test.toml"
    for _ in range(2):
        inspect(tmp_path)
        file.write_text(answered(file.read_text("utf-8"), truth), "utf-8")
    sources, settings, _ = load_test(tmp_path)
    test = _chain.calculate(EngineTest(settings, tuple(sources)), through=_chain.cycle_results)
    assert test.data.frames[0][column].count() >= least


def test_a_held_test_shows_and_writes_the_columns_that_were_passed_over(tmp_path, capsys):
    (tmp_path / "log.csv").write_text("speed [rpm],CO2 bench [%],NOx bench [ppm]\n1800,8.2,940\n")
    inspect(tmp_path)
    assert '[channels.nox]\ncolumn = "NOx bench [ppm]"' in capsys.readouterr().out
    channels = tomllib.loads(answered((tmp_path / "test.toml").read_text()))["channels"]
    assert [channels[gas]["column"] for gas in ("co2", "nox")] == [
        "CO2 bench [%]",
        "NOx bench [ppm]",
    ]
