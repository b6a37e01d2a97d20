import codecs
from pathlib import Path

import pytest

import damap_core as damap

TEXT = '# Größe\nformat_version = 1\nantennas = 128\nsnr_db = -2.5\nvr_model = "blockers"\nbeam_squint = true\n'
SCENARIO = damap.Scenario(antennas=128, snr_db=-2.5, vr_model="blockers", beam_squint=True)


@pytest.fixture
def load(tmp_path):
    def load_text(content):
        (tmp_path / "a.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return damap.load_scenario(tmp_path / "a.toml")

    return load_text


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.upper(),
        TEXT.title(),
        TEXT.replace("128", "128.0").replace("= 1\n", "= 1.0\n"),
        TEXT.replace("128", '"128"'),
        TEXT.replace('"', ""),
        TEXT.replace('"blockers"', "“blockers”").replace("-", "−"),
        TEXT.replace("_", "-"),
        TEXT.replace("-2.5", "–2.5 dB") + "carrier_hz = 28 GHz  # the default\nspeed_kmh = 3 km/h",
        TEXT.replace("format_version = 1", ""),
    ],
    ids=lambda content: "",
)
def test_a_file_as_people_type_it(load, content):
    assert load(content) == SCENARIO


@pytest.mark.parametrize(
    "content, words",
    [
        ("antenas = 3", "a.toml: There is no setting 'antenas'. Did you mean 'antennas'"),
        ("format_verison = 1", "Did you mean 'format_version'"),
        ("warp = 9\nformat_version = 2", "format_version is 2, but this release reads up to 1. Upgrade"),
        ("format_version = 'one'", "whole number"),
        ("\n", "empty"),
        ("antennas = 25.5", "whole number"),
        ("carrier_hz = 28", "for 28 GHz give 28e9"),
        ("frame_interval_s = 5 GHz", "frame_interval_s is '5 GHz', but must be a number"),
        ("seed = 1\nSEED = 2", "seed is set twice"),
        ("seed = 1\nseed = 2", "Line 2.*set twice"),
        ("paths = 1\nsnr_db = 2,5\n", "Line 2, 'snr_db = 2,5', is not TOML"),
        ("[system]\nantennas = 8", "flat"),
        ("snr_db = [0, 5]", "must be a number"),
        ("antennas = 10\nrf_chains = 3", "must divide"),
        (b"PK\x03\x04\x00\x00", "not a scenario"),
    ],
)
def test_a_mistake_names_its_cause(load, content, words):
    with pytest.raises(damap.InputError, match=words):
        load(content)


def test_a_saved_scenario_comes_back_exactly(tmp_path):
    scenario = SCENARIO.replace(user_m="-2,10", time_p01=1 / 3, delay_spread_s=1e-7, tracker_time_p10=0, rf_chains=8)
    damap.save_scenario(scenario, tmp_path / "a.toml")
    assert damap.load_scenario(tmp_path / "a.toml") == scenario


def test_format_version_1_still_opens():
    scenario = damap.load_scenario(Path(__file__).parent / "fixtures" / "scenario_v1.toml")
    assert (scenario.antennas, scenario.snr_db, scenario.user_m, scenario.tracker_time_p01) == (8, 20, "2,10", 0.1)
